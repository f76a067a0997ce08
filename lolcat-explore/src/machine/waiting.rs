//! Recognises loops that only wait.
//!
//! When a thread is about to repeat a read that gave it the same value before, a copy of the machine
//! runs it ahead, alone. If it comes back to a state that it was in, having changed nothing, further
//! rounds would add no behaviour. It is let pass once through each of those states, since others may
//! act between any two of its reads, and is then parked until a word that it read changes.
//!
//! A loop whose rounds are not alike, because it counts them and the count is used, has no end of
//! states. It is cut after a few rounds, or hurried to its last, and the verdict says so.

use super::hurry::Hurry;
use super::interpret::Stop;
use super::runner::FUEL;
use super::{End, Fault, Footprint, Hope, Machine, Note, Runner, Scope, Slot, Status, Thread};
use crate::Bound;
use crate::code::Pc;
use crate::value::{Digest, OBJECT, Touch, VARIES, Value, Word};
use smallvec::SmallVec;

/// A loop with more reads than this in a round is looked for only now and then.
const REMEMBERED_READS: usize = 32;

/// How far a thread is run ahead, unless the state is so large that this would take long.
const LOOKAHEAD: usize = 256;
const LOOKAHEAD_WORDS: usize = 1 << 22;

/// How many more rounds of a counting loop are interleaved with other threads.
const PATIENT_ROUNDS: u32 = 4;

/// How many steps of a counting loop are then taken at once, in the hope that it gives up by itself.
pub(super) const HURRIED_STEPS: usize = 20_000;

/// How often a thread that stays idle is stopped because its loop takes a new way round.
const MOST_STOPS: u32 = 4;

/// When to look ahead. This is no part of the state: it changes only how soon a wait is noticed.
#[derive(Clone, Default)]
pub(super) struct Idleness {
    /// Digests of the reads since the thread's last effect.
    recent: SmallVec<[u32; 4]>,
    steps: u32,
    /// For so many steps it is known not to be waiting, unless something changes.
    trusted: u32,
    /// How often it has been hurried to its last rounds.
    stops: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rounds {
    Alike,
    /// They differ, but only in numbers that cannot end the loop.
    Counted,
    /// They differ, and the loop may end by itself.
    Uncertain,
    /// And it has not, although it was hurried.
    Wearying,
}

#[derive(Clone)]
pub(super) struct Wait {
    rounds: Rounds,
    steps_left: u32,
    watched: SmallVec<[Word; 2]>,
}

impl Wait {
    pub fn summary(&self) -> u64 {
        u64::from(self.steps_left) << 8 | self.rounds as u64
    }
}

impl Thread {
    fn has_used_up(&self, rounds: Rounds) -> bool {
        self.wait.as_ref().is_some_and(|wait| wait.steps_left == 0 && wait.rounds == rounds)
    }

    pub fn is_parked(&self) -> bool {
        self.wait.as_ref().is_some_and(|wait| wait.steps_left == 0 && wait.rounds != Rounds::Uncertain)
    }

    pub(super) fn is_out_of_patience(&self) -> bool {
        self.has_used_up(Rounds::Uncertain)
    }

    /// It runs on only if no other thread can.
    pub(super) fn is_weary(&self) -> bool {
        self.has_used_up(Rounds::Wearying)
    }

    /// The words that it is waiting on.
    pub fn watched(&self) -> &[Word] {
        self.wait.as_ref().map_or(&[], |wait| &wait.watched)
    }

    pub(super) fn stop_waiting(&mut self) {
        (self.wait, self.idleness) = Default::default();
    }
}

impl Machine {
    pub(super) fn wake(&mut self, changed: Word) {
        for thread in &mut self.threads {
            thread.idleness.trusted = 0;
            if thread.watched().iter().any(|&word| word == changed || word == Word::EVERYTHING) {
                thread.stop_waiting();
            }
        }
    }

    /// Tells a pending read by its instruction, its word and what that holds.
    fn pending_read(&self, slot: Slot) -> Option<u32> {
        let Thread { status: Status::Ready(word), pc, .. } = self.threads[slot] else { return None };
        let value = if word.object == 0 { Value::default() } else { self.heap.get(word) };
        let mut digest = Digest::new();
        digest.add_pair(u64::from(pc) << 32 | u64::from(word.object), word.offset.into());
        digest.add_pair(value.bits, value.untimed().tags);
        Some(digest.finish() as u32)
    }

    pub(super) fn position(&self, slot: Slot) -> (Pc, Status, usize) {
        let thread = &self.threads[slot];
        (thread.pc, thread.status, thread.returns.len())
    }

    /// Lets each number that differs from what it was in `earlier` stand for any number.
    pub(super) fn generalise(&mut self, earlier: &Machine, slot: Slot) {
        let widened = |now: Value, then: Value| {
            (now.bits != then.bits && !now.has(OBJECT) && !then.has(OBJECT)).then_some(now.with(VARIES))
        };
        for (now, &then) in self.threads[slot].stack.iter_mut().zip(&earlier.threads[slot].stack) {
            *now = widened(*now, then).unwrap_or(*now);
        }
        for object in 0..self.heap.ids().min(earlier.heap.ids()) as u32 {
            for (&then, offset) in
                earlier.heap.words(object).iter().zip(0..self.heap.words(object).len() as u32)
            {
                let word = Word { object, offset };
                widened(self.heap.get(word), then).into_iter().for_each(|value| self.heap.set(word, value));
            }
        }
    }
}

/// What a thread would do if it ran on alone.
enum Outlook {
    /// It has an effect after so many idle ticks.
    Acts(u32),
    /// It passes through so many states, and then through some of them again.
    Repeats(u32),
    Unknown,
}

/// A thread that is run ahead, by ticks: from one scheduling point to the next, or in a computation that
/// has none, from one backward jump to the next.
pub(super) struct Lookahead<'r, 'a> {
    pub runner: &'r mut Runner<'a>,
    pub slot: Slot,
    is_computing: bool,
    ticks: usize,
}

impl Lookahead<'_, '_> {
    /// Tells whether the tick was idle.
    pub fn tick(&mut self, machine: &mut Machine) -> bool {
        self.runner.footprint.has_effect = false;
        let stop = self.runner.turn(machine, self.slot, &mut if self.is_computing { 1 } else { FUEL });
        let goes_on = match stop {
            Stop::OutOfFuel => self.is_computing,
            Stop::Paused(Status::Ready(_)) => !self.is_computing,
            _ => false,
        };
        goes_on && !self.runner.footprint.has_effect
    }

    fn outlook(&mut self, machine: &mut Machine, ticks: usize) -> Outlook {
        let mut seen = rustc_hash::FxHashSet::default();
        for tick in 0..ticks as u32 {
            if !seen.insert(self.runner.fingerprint(machine, Scope::Running)) {
                return Outlook::Repeats(tick);
            } else if !self.tick(machine) {
                return Outlook::Acts(tick);
            }
        }
        Outlook::Unknown
    }

    /// The kind of wait, the steps to allow before parking, and whether it keeps a lock-free call from
    /// finishing; or for how many steps there is no wait. `round` is the length of the last round.
    fn classify(&mut self, machine: &mut Machine, round: Option<u32>) -> Result<(Rounds, u32, bool), u32> {
        let (rounds, steps) = match (self.outlook(machine, self.ticks), round) {
            (Outlook::Acts(ticks), _) => return Err(ticks),
            (Outlook::Unknown, None) => return Err(0),
            (Outlook::Repeats(states), _) => (Rounds::Alike, states - 1),
            (Outlook::Unknown, Some(round)) => (
                if self.only_counts(machine) { Rounds::Counted } else { Rounds::Uncertain },
                PATIENT_ROUNDS * round,
            ),
        };
        let mut is_obstructed = rounds != Rounds::Uncertain && machine.must_progress(self.slot);
        if is_obstructed {
            self.runner.footprint.finishes_call = false;
            self.outlook(machine, self.ticks);
            is_obstructed = !self.runner.footprint.finishes_call;
        }
        Ok((rounds, steps, is_obstructed))
    }

    /// Whether the loop repeats whatever the numbers that change from round to round are. To depend on
    /// one of those counts as an effect.
    fn only_counts(&mut self, earlier: &Machine) -> bool {
        let (mut later, mut tries) = (earlier.clone(), 0);
        for tick in 1..self.ticks {
            if !self.tick(&mut later) || tries == 8 {
                break;
            } else if later.position(self.slot) == earlier.position(self.slot) {
                let mut general = later.clone();
                general.generalise(earlier, self.slot);
                if matches!(self.outlook(&mut general, self.ticks.min(4 * tick + 2)), Outlook::Repeats(_)) {
                    return true;
                }
                tries += 1;
            }
        }
        false
    }
}

impl<'a> Runner<'a> {
    /// Gives the footprint of what was run ahead, too. The runner is left as it was.
    fn look_ahead<T>(
        &mut self,
        machine: &Machine,
        slot: Slot,
        look: impl FnOnce(&mut Lookahead<'_, 'a>, &mut Machine) -> T,
    ) -> (T, Footprint) {
        let (footprint, born) = (std::mem::take(&mut self.footprint), std::mem::take(&mut self.born));
        let observer = self.observer.take();
        let is_computing = machine.threads[slot].status == Status::Computing;
        let wanted = LOOKAHEAD.max(2 * machine.threads[slot].idleness.steps as usize);
        let ticks = (LOOKAHEAD_WORDS / machine.size()).clamp(4, wanted);
        let found = look(&mut Lookahead { runner: self, slot, is_computing, ticks }, &mut machine.clone());
        (self.observer, self.born) = (observer, born);
        (found, std::mem::replace(&mut self.footprint, footprint))
    }

    /// Whether a thread that is in a long computation is sure never to come out of it.
    pub(super) fn computes_for_ever(&mut self, machine: &Machine, slot: Slot) -> bool {
        let is_endless = |ahead: &mut Lookahead, copy: &mut Machine| match ahead.outlook(copy, ahead.ticks) {
            Outlook::Acts(_) => false,
            Outlook::Repeats(_) => true,
            Outlook::Unknown => {
                ahead.only_counts(copy)
                    || copy.is_alone()
                        && ahead.runner.refute(Hope::End, copy, |_| true).is_some_and(|all| !all.has_effect)
            }
        };
        machine.end.is_none()
            && machine.size() < LOOKAHEAD_WORDS / 16
            && self.look_ahead(machine, slot, is_endless).0
    }

    pub(super) fn step_minding_waits(&mut self, machine: &mut Machine, slot: Slot) {
        let (read, thread) = (machine.pending_read(slot), &machine.threads[slot]);
        // Whether this step is its last before it parks depends on all that it is waiting on.
        thread.watched().iter().for_each(|&word| self.footprint.touch(word, Touch::Read));
        let steps = if thread.is_out_of_patience() || thread.is_weary() { HURRIED_STEPS } else { 1 };
        let is_planned = thread.is_out_of_patience() && self.settings.setup.stops_short;
        if is_planned && self.hurry(machine, slot) || !self.stays_idle(machine, slot, steps) {
            return;
        }

        let thread = &mut machine.threads[slot];
        match &mut thread.wait {
            Some(wait) if wait.steps_left == 0 => wait.rounds = Rounds::Wearying,
            Some(wait) => wait.steps_left -= 1,
            None => self.look_for_wait(machine, slot, read),
        }
        let thread = &machine.threads[slot];
        if let Some(wait) = thread.wait.as_ref().filter(|wait| wait.steps_left == 0) {
            self.footprint.cuts_wait |= wait.rounds != Rounds::Alike;
            if steps == 1 && machine.end.is_none() {
                self.note(machine, slot, Note::Waits(thread.watched()));
            }
        }
    }

    /// Takes so many steps, or stops at the first that is not idle.
    fn stays_idle(&mut self, machine: &mut Machine, slot: Slot, steps: usize) -> bool {
        for _ in 0..steps {
            self.advance(machine, slot);
            if machine.end.is_some() || slot >= machine.threads.len() {
                return false;
            } else if self.footprint.has_effect || !matches!(machine.threads[slot].status, Status::Ready(_)) {
                machine.threads[slot].stop_waiting();
                return false;
            } else if steps > 1 && self.is_out_of_time() {
                machine.end = Some(End::Cut(Bound::Time));
                return false;
            }
        }
        true
    }

    /// Takes the thread to its loop's last rounds, or parks it if there are none. Tells whether it did either.
    fn hurry(&mut self, machine: &mut Machine, slot: Slot) -> bool {
        let stops = machine.threads[slot].idleness.stops;
        let (plan, mut ahead) =
            self.look_ahead(machine, slot, |ahead, copy| ahead.plan_hurry(copy, stops < MOST_STOPS));
        self.footprint.hurries = true;
        ahead.accesses.iter().for_each(|&(word, _)| self.footprint.touch(word, Touch::Read));
        match plan {
            Hurry::GoesOn => return false,
            Hurry::Endless(all) => {
                all.accesses.iter().for_each(|&(word, touch)| ahead.touch(word, touch));
                let is_obstructed = machine.must_progress(slot) && !ahead.finishes_call && !all.finishes_call;
                self.begin_wait(machine, slot, (Rounds::Counted, 0, is_obstructed), &ahead);
                self.note(machine, slot, Note::Waits(machine.threads[slot].watched()));
                return true;
            }
            Hurry::Stops(steps) if !self.stays_idle(machine, slot, steps.max(1)) => return true,
            Hurry::Stops(_) => {}
            Hurry::Skips(rounds, strides) => {
                machine.skip(slot, rounds, &strides).expect("a later round was reached by these strides");
                ahead.accesses.iter().for_each(|&(word, touch)| self.footprint.touch(word, touch));
                self.note(machine, slot, Note::Skipped(rounds));
            }
        }
        let thread = &mut machine.threads[slot];
        thread.stop_waiting();
        thread.idleness.stops = stops + 1;
        true
    }

    /// The thread has just taken an idle step, which was this read.
    fn look_for_wait(&mut self, machine: &mut Machine, slot: Slot, read: Option<u32>) {
        let next = machine.pending_read(slot);
        let idleness = &mut machine.threads[slot].idleness;
        if idleness.recent.len() == REMEMBERED_READS {
            idleness.recent.remove(0);
        }
        idleness.recent.extend(read);
        idleness.steps = idleness.steps.saturating_add(1);
        let round =
            idleness.recent.iter().rev().position(|&recent| Some(recent) == next).map(|back| back as u32 + 1);
        let is_due = idleness.steps > REMEMBERED_READS as u32 && idleness.steps.is_power_of_two();
        if idleness.trusted > 0 || round.is_none() && !is_due {
            idleness.trusted = idleness.trusted.saturating_sub(1);
            return;
        }

        let (found, ahead) = self.look_ahead(machine, slot, |ahead, copy| ahead.classify(copy, round));
        match found {
            Ok(wait) => self.begin_wait(machine, slot, wait, &ahead),
            Err(ticks) => machine.threads[slot].idleness.trusted = ticks,
        }
    }

    /// `ahead` is what the loop does.
    fn begin_wait(
        &mut self,
        machine: &mut Machine,
        slot: Slot,
        wait: (Rounds, u32, bool),
        ahead: &Footprint,
    ) {
        let (rounds, steps_left, is_obstructed) = wait;
        let mut watched: SmallVec<_> = ahead.accesses.iter().map(|&(word, _)| word).collect();
        watched.dedup();
        // A history says how often a thread polls by recorded calls.
        if self.settings.is_serial && watched.contains(&Word::HISTORY) {
            machine.threads[slot].stop_waiting();
            return machine.threads[slot].idleness.trusted = LOOKAHEAD as u32;
        }
        watched.iter().for_each(|&word| self.footprint.touch(word, Touch::Read));
        machine.threads[slot].wait = Some(Wait { rounds, steps_left, watched });
        if is_obstructed && !self.settings.is_serial {
            machine.end = Some(End::Fault(slot, machine.threads[slot].pc, Fault::Obstructed));
        }
    }
}
