//! Gets a thread through the middle of a long waiting loop in one step.
//!
//! What other threads do matters most at a loop's first rounds and at its last, when it gives up. So the step
//! ends a few rounds before the loop changes its course.

use super::numbers::Varying;
use super::proof::Doubt;
use super::waiting::{HURRIED_STEPS, Lookahead};
use super::{Footprint, Hope, Machine, Scope, Slot};
use crate::value::{Digest, Touch, VARIES, Value, Word};
use rustc_hash::FxHashSet;

/// How many rounds before the change are interleaved with other threads.
const LAST_ROUNDS: usize = 2;

/// After so many ticks a back-off has reached its longest delay, and the loop may be proved endless.
const SETTLING_TICKS: usize = 512;

/// How far off a loop's end is looked for step by step: in any loop, and in one that is seen to have a way out.
const FAR_STEPS: usize = 1 << 18;
const FURTHEST_STEPS: usize = 1 << 22;

/// A loop is taken to have no limit if that is further off than this.
const MOST_ROUNDS: u64 = 1 << 44;

pub(super) enum Hurry {
    /// So many rounds only add to some numbers.
    Skips(u64, Strides),
    /// The last rounds begin after so many steps.
    Stops(usize),
    /// The loop never ends by itself, and this is all that it does.
    Endless(Footprint),
    GoesOn,
}

#[derive(Clone, Copy)]
enum Place {
    Stack(usize),
    Heap(Word),
}

/// What one round adds to each number that it changes.
pub(super) struct Strides(Vec<(Place, i64)>);

impl Machine {
    fn number_at(&self, slot: Slot, place: Place) -> Value {
        match place {
            Place::Stack(at) => self.threads[slot].stack[at],
            Place::Heap(word) => self.heap.get(word),
        }
    }

    fn varying_places(&self, slot: Slot) -> impl Iterator<Item = Place> {
        let words = (0..self.heap.ids() as u32).flat_map(|object| {
            (0..self.heap.words(object).len() as u32).map(move |offset| Place::Heap(Word { object, offset }))
        });
        let places = (0..self.threads[slot].stack.len()).map(Place::Stack).chain(words);
        places.filter(move |&place| self.number_at(slot, place).has(VARIES))
    }

    /// Gives nothing if a number would overflow.
    pub(super) fn skip(&mut self, slot: Slot, rounds: u64, strides: &Strides) -> Option<()> {
        for &(place, stride) in &strides.0 {
            let before = self.number_at(slot, place);
            let bits = (before.bits as i64).checked_add(stride.checked_mul(rounds as i64)?)? as u64;
            match place {
                Place::Stack(at) => self.threads[slot].stack[at].bits = bits,
                Place::Heap(word) => self.heap.set(word, Value { bits, ..before }),
            }
        }
        Some(())
    }
}

impl Lookahead<'_, '_> {
    /// The loop's end always counts as a change of course. If `is_curious`, so does any new way round it.
    pub fn plan_hurry(&mut self, machine: &mut Machine, is_curious: bool) -> Hurry {
        let (start, slot) = (machine.clone(), self.slot);
        let (mut sites, mut round, mut tries) = (FxHashSet::default(), None, 0);
        let mut looks_further = false;
        for tick in 0..FURTHEST_STEPS {
            // A history of more calls would take too long to check.
            let is_enough = tick >= HURRIED_STEPS && machine.history().len() > start.history().len()
                || tick >= FAR_STEPS && !looks_further;
            if is_enough || tick % 64 == 0 && self.runner.is_out_of_time() {
                break;
            } else if tick > SETTLING_TICKS && machine.heap.wants_collection() {
                machine.collect();
            }
            let is_new = sites.insert(machine.site(slot)) && round.is_some() && is_curious;
            if is_new || !self.tick(machine) {
                return Hurry::Stops(tick.saturating_sub(LAST_ROUNDS * round.unwrap_or(4)));
            }
            if is_curious
                && tries < 4
                && tick <= SETTLING_TICKS
                && machine.position(slot) == start.position(slot)
            {
                tries += 1;
                if let Some((rounds, strides)) = self.linear_rounds(&start, machine, tick + 1) {
                    return Hurry::Skips(rounds, strides);
                }
            }
            if round.is_none() && machine.position(slot) == start.position(slot) {
                round = Some(tick + 1);
            }
            if tick == SETTLING_TICKS {
                match self.runner.refute_or_doubt(Hope::Effect, machine, |other| other == slot) {
                    Ok(all) => return Hurry::Endless(all),
                    // A leap of the clock gets to a deadline sooner.
                    Err(doubt) => {
                        looks_further = doubt == Doubt::MayHappen
                            && !self.runner.footprint.accesses.contains(&(Word::CLOCK, Touch::Write))
                    }
                }
            }
        }
        Hurry::GoesOn
    }

    /// How many rounds can be skipped, if each only adds to some numbers what the one from `start` to `next`
    /// did. Such numbers are linear in the count of rounds, so comparisons that come out alike in two rounds
    /// do so in all between.
    fn linear_rounds(&mut self, start: &Machine, next: &Machine, ticks: usize) -> Option<(u64, Strides)> {
        // Each recorded call has its place in the history.
        if next.history().len() != start.history().len() {
            return None;
        }
        let (slot, mut general) = (self.slot, start.clone());
        general.generalise(next, slot);
        let stride = |place| next.number_at(slot, place).bits.wrapping_sub(start.number_at(slot, place).bits);
        let strides =
            Strides(general.varying_places(slot).map(|place| (place, stride(place) as i64)).collect());

        let (footprint, deadlines) = (self.runner.footprint.clone(), self.runner.deadlines.take());
        let first = self.course(&general, 0, &strides, ticks);
        let (mut alike, mut unlike) = (0, if first.is_some() { MOST_ROUNDS } else { 0 });
        while alike + 1 < unlike {
            let round = (alike + unlike) / 2;
            if self.course(&general, round, &strides, ticks) == first {
                alike = round
            } else {
                unlike = round
            }
        }
        (self.runner.footprint, self.runner.deadlines) = (footprint, deadlines);
        let rounds = unlike.saturating_sub(LAST_ROUNDS as u64);
        (rounds > 0 && unlike < MOST_ROUNDS).then_some((rounds, strides))
    }

    /// How the comparisons of this round come out, if it does nothing but take the strides.
    fn course(&mut self, general: &Machine, round: u64, strides: &Strides, ticks: usize) -> Option<u128> {
        let (slot, mut machine) = (self.slot, general.clone());
        machine.skip(slot, round, strides)?;
        let mut expected = machine.clone();
        expected.skip(slot, 1, strides)?;
        self.runner.varying = Varying::Linear(Digest::new());
        let is_idle = (0..ticks).all(|_| self.tick(&mut machine));
        let Varying::Linear(course) = std::mem::take(&mut self.runner.varying) else { return None };
        let is_expected = |&(place, _): &(Place, i64)| {
            machine.number_at(slot, place).bits == expected.number_at(slot, place).bits
        };
        let is_alike = is_idle
            && self.runner.fingerprint(&machine, Scope::Running)
                == self.runner.fingerprint(general, Scope::Running)
            && strides.0.iter().all(is_expected);
        is_alike.then(|| course.finish())
    }
}
