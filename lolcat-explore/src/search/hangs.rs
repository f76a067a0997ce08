//! Waits that come to no state twice, because they count or draw random numbers as they go.

use super::dfs::{Dfs, Frame};
use super::schedule::{Fair, Schedule};
use super::summary::Threads;
use super::{Halt, Pass};
use crate::machine::{End, Hope, Machine, Runner, Scope, Slot, bit};
use crate::{Bound, FailureKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// After so many steps a back-off has reached its longest delay, and a loop may be proved endless.
pub(super) const SETTLING_STEPS: u64 = 1024;

/// For so many more a loop is watched for a state that it has been in.
const WATCHED_STEPS: usize = 64;

/// A thread is suspected of spinning once it has come to one site so often, within so many frames.
const SPINS: usize = 5;
const SPINNING_FRAMES: usize = 160;

/// How often a cycle of recorded calls is gone round.
const POLLS: usize = 3;

/// How many steps of a hang are shown after it has become certain.
const SHOWN_STEPS: u64 = 8;

/// The failure that is sure to come of this state, if one can be proved.
pub(super) fn diagnose(runner: &Runner, machine: &Machine) -> Option<FailureKind> {
    let is_obstructed = |slot: Slot| {
        machine.must_progress(slot)
            && !machine.is_deferred(slot)
            && runner.refute(Hope::Progress, machine, |other| other == slot).is_some()
    };
    if machine.is_starved() {
        Some(FailureKind::EndlessWait)
    } else if !runner.settings.reduces || machine.end.is_some() {
        None
    } else if machine.unfinished().any(is_obstructed) {
        Some(FailureKind::NotLockFree)
    } else {
        runner.refute(Hope::End, machine, |_| true).map(|_| FailureKind::EndlessWait)
    }
}

/// Runs these threads in turn, unless they are deferred. Gives the steps, if the threads are still going and
/// none of them is `enough`.
fn settle(
    runner: &mut Runner,
    machine: &mut Machine,
    runs: impl Fn(Slot) -> bool,
    enough: Hope,
) -> Option<Schedule> {
    let (mut schedule, mut last) = (Schedule::default(), 0);
    for _ in 0..SETTLING_STEPS {
        last = next_after(last, machine, &runs)?;
        let is_long = machine.takes_long(last);
        runner.step(machine, last);
        schedule.push(last, 1);
        if enough == Hope::Progress && runner.footprint.finishes_call {
            return None;
        } else if is_long {
            break;
        }
    }
    Some(schedule)
}

/// A state in which a recorded call has just been made, but for its history; and the length of that.
#[derive(Clone, Copy)]
pub(super) struct Round {
    future: u128,
    events: usize,
}

impl Dfs<'_, '_> {
    /// Nothing unless the history has grown since the last round.
    pub fn round_of_calls(&mut self, machine: &Machine) -> Option<Round> {
        let events =
            Some(machine.history().len()).filter(|&events| events > 0 && self.runner.settings.reduces)?;
        let last = self.recent_rounds().next().map(|round| round.events);
        (last != Some(events))
            .then(|| Round { future: self.runner.fingerprint(machine, Scope::Future), events })
    }

    /// Whether the threads have gone round a cycle a few times, and only the history tells the rounds apart. So it
    /// is when one polls by a call that takes a lock.
    pub fn repeats_calls(&self, round: Option<Round>) -> bool {
        round.is_some_and(|round| {
            self.recent_rounds().filter(|earlier| earlier.future == round.future).count() >= POLLS
        })
    }

    fn recent_rounds(&self) -> impl Iterator<Item = Round> {
        self.frames.iter().rev().take(SPINNING_FRAMES).filter_map(|frame| frame.round)
    }

    /// Whether the thread has gone round a loop a few times, and the threads that moved meanwhile could go
    /// on so for ever, through states that are all new. A loop that writes nothing is the machine's concern.
    pub fn is_spinning(&mut self, machine: &Machine, slot: Slot) -> bool {
        let is_busy = |frame: &Frame| frame.footprint.has_effect || frame.steps > 1;
        if !self.runner.settings.reduces
            || !self.frames.last().is_some_and(is_busy)
            || slot >= machine.threads.len()
        {
            return false;
        }
        let (site, mut spins, mut threads) = (machine.site(slot), 0, 0);
        let has_spun = self.frames.iter().rev().take(SPINNING_FRAMES).any(|frame| {
            threads |= bit(frame.slot);
            spins += usize::from(frame.site == site);
            spins == SPINS
        });
        has_spun && self.spinners.include(&mut self.runner, machine, slot, threads)
    }
}

/// Remembers which loops go on for ever while the other threads stand still.
#[derive(Default)]
pub(super) struct Spinners(FxHashMap<(u64, Threads), Suspicion>);

#[derive(Default)]
struct Suspicion {
    times: u32,
    is_confirmed: bool,
}

impl Spinners {
    /// Whether these threads, while they alone run, keep the one in `slot` in its loop and come to no state twice.
    fn include(&mut self, runner: &mut Runner, machine: &Machine, slot: Slot, threads: Threads) -> bool {
        let site = machine.site(slot);
        let suspicion = self.0.entry((site, threads)).or_default();
        suspicion.times = suspicion.times.wrapping_add(1);
        // The same loop may end in one state and not in another, so it is looked at again now and then. To take
        // one for endless that is not only brings a bound, which the verdict names.
        if !suspicion.is_confirmed && suspicion.times.is_power_of_two() {
            let still = machine.unfinished().fold(0, |set, slot| set | bit(slot)) & !threads;
            suspicion.is_confirmed =
                spins(runner, machine.clone(), Hope::Escape(slot, site), |slot| still & bit(slot) == 0);
        }
        suspicion.is_confirmed
    }
}

fn spins(runner: &mut Runner, mut machine: Machine, escape: Hope, runs: impl Fn(Slot) -> bool) -> bool {
    if settle(runner, &mut machine, &runs, Hope::End).is_none()
        || runner.refute(escape, &machine, &runs).is_none()
    {
        return false;
    }
    let (mut seen, mut last) = (FxHashSet::default(), 0);
    (0..WATCHED_STEPS).all(|_| {
        let Some(slot) = next_after(last, &machine, &runs) else { return false };
        runner.step(&mut machine, slot);
        last = slot;
        seen.insert((slot, runner.fingerprint(&machine, Scope::Whole)))
    })
}

fn next_after(last: Slot, machine: &Machine, runs: impl Fn(Slot) -> bool) -> Option<Slot> {
    let mut slots = machine.enabled();
    slots.retain(|&mut slot| runs(slot) && !machine.is_deferred(slot));
    slots.iter().find(|&&slot| slot > last).or(slots.first()).copied()
}

/// Takes at most so many steps of the fair schedule. Gives them if they lead to a hang that `diagnose` knows.
pub(super) fn run_fairly(
    runner: &mut Runner,
    machine: &mut Machine,
    most_steps: u64,
    diagnose: fn(&Runner, &Machine) -> Option<FailureKind>,
) -> Option<(FailureKind, Schedule)> {
    let (mut fair, mut schedule, mut long_steps) = (Fair::default(), Schedule::default(), 0u64);
    for steps in 0..most_steps {
        let slot = fair.next(machine)?;
        let is_long = machine.takes_long(slot);
        long_steps += u64::from(is_long);
        let is_due = is_long && long_steps.is_power_of_two();
        if (is_due || steps >= SETTLING_STEPS && steps.is_power_of_two())
            && let Some(kind) = diagnose(runner, machine)
        {
            return Some((kind, schedule));
        }
        runner.step(machine, slot);
        schedule.push(slot, 1);
        if (is_long || steps % 256 == 0) && machine.end.is_none() && runner.is_out_of_time() {
            machine.end = Some(End::Cut(Bound::Time));
        }
    }
    None
}

impl Pass<'_, '_> {
    /// Ends an execution in which no more choices are searched. Tells whether it came to an end.
    pub fn finish_fairly(
        &self,
        runner: &mut Runner,
        machine: &mut Machine,
        so_far: impl Fn() -> Schedule,
    ) -> Result<bool, Halt> {
        // The fair schedule would hide a call that cannot finish alone, and a wait for a deferred thread.
        let callers = machine.unfinished().filter(|&slot| machine.must_progress(slot)).map(Some);
        let has_deferred = machine.unfinished().any(|slot| machine.is_deferred(slot));
        for alone in callers.chain(has_deferred.then_some(None)).filter(|_| machine.is_small()) {
            let (mut ahead, hope) =
                (machine.clone(), if alone.is_some() { Hope::Progress } else { Hope::End });
            if let Some(steps) =
                settle(runner, &mut ahead, |slot| alone.is_none_or(|alone| alone == slot), hope)
                && let Some(kind) = diagnose(runner, &ahead)
            {
                self.hang_at_last(kind, &ahead, so_far().followed_by(&steps))?;
            }
        }
        if let Some((kind, steps)) = run_fairly(runner, machine, u64::MAX, diagnose) {
            self.hang_at_last(kind, machine, so_far().followed_by(&steps))?;
            return Ok(false);
        }
        Ok(true)
    }

    /// Reports the hang that a schedule leads to, with as little of it as makes that certain.
    pub fn hang_at_last(&self, kind: FailureKind, machine: &Machine, schedule: Schedule) -> Result<(), Halt> {
        self.hang(kind, machine, || {
            let mut runner = self.search.runner();
            runner.settings.deadline = None;
            let mut hangs_after = |steps| {
                let mut machine = self.search.start.clone();
                schedule.first(steps).steps().for_each(|slot| runner.step(&mut machine, slot));
                diagnose(&runner, &machine) == Some(kind)
            };
            let (mut unsure, mut sure) = (0, schedule.len());
            while unsure < sure && !self.search.is_over() {
                let steps = (unsure + sure) / 2;
                if hangs_after(steps) { sure = steps } else { unsure = steps + 1 }
            }
            schedule.first(if hangs_after(sure + SHOWN_STEPS) { sure + SHOWN_STEPS } else { sure })
        })
    }
}
