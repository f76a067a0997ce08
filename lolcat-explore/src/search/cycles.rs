//! Executions that go round and round.

use super::dfs::Dfs;
use super::hangs::SETTLING_STEPS;
use super::schedule::{Schedule, Token};
use super::{Halt, Pass};
use crate::machine::{End, Fault, Hope, Machine, Runner, Scope, Slot};
use crate::{Bound, FailureKind};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// How many words of states may be looked through for a cycle to show.
const CYCLE_WORDS: usize = 1 << 23;

/// How long a call may run alone. Only after the first few steps is it suspected of a cycle.
const STEPS_ALONE: u64 = 100_000;
const TRUSTED_STEPS: u64 = 64;

/// The shortest schedule from a state back to it if there is one. One that starts with `first` is
/// to show a lack of progress, so no call finishes in it. Any other starts no deferred thread.
pub(super) fn way_back(
    runner: &mut Runner,
    start: &Machine,
    first: Option<(Slot, u64)>,
) -> Result<Option<Schedule>, Bound> {
    let (goal, mut machine, mut schedule) =
        (runner.fingerprint(start, Scope::Whole), start.clone(), Schedule::default());
    if let Some((slot, steps)) = first {
        (0..steps).for_each(|_| runner.step(&mut machine, slot));
        schedule.push(slot, steps);
    }
    let (mut seen, mut pending, mut words) = (FxHashSet::default(), VecDeque::from([(machine, schedule)]), 0);
    while let Some((machine, schedule)) = pending.pop_front() {
        if words >= CYCLE_WORDS {
            return Err(Bound::Length);
        }
        let key = runner.fingerprint(&machine, Scope::Whole);
        if key == goal && schedule.len() > 0 {
            return Ok(Some(schedule));
        }
        for slot in if seen.insert(key) { machine.enabled() } else { Default::default() } {
            let (mut next, mut longer) = (machine.clone(), schedule.clone());
            runner.step(&mut next, slot);
            let is_barred =
                if first.is_some() { runner.footprint.finishes_call } else { machine.is_deferred(slot) };
            if is_barred {
                continue;
            }
            longer.push(slot, 1);
            words += next.size();
            pending.push_back((next, longer));
        }
    }
    Ok(None)
}

/// A full search comes to run each thread alone from each state. One that may not switch threads here
/// must do so on the side.
pub(super) fn check_alone(dfs: &mut Dfs, machine: &Machine, running: Slot) -> Result<(), Halt> {
    match run_others_alone(dfs.pass, &mut dfs.runner, machine, running) {
        Some(obstructed) => Err(obstructed.report(dfs.pass, dfs.schedule_to(dfs.frames.len()))),
        None => Ok(()),
    }
}

/// A thread that does not finish its call when it runs alone.
pub(super) struct Obstructed {
    slot: Slot,
    steps: u64,
    cycle: Option<u64>,
}

impl Obstructed {
    pub fn report(self, pass: &Pass, mut schedule: Schedule) -> Halt {
        schedule.push(self.slot, self.steps);
        pass.search.fail(FailureKind::NotLockFree, Token { schedule, cycle: self.cycle })
    }
}

pub(super) fn run_others_alone(
    pass: &Pass,
    runner: &mut Runner,
    machine: &Machine,
    running: Slot,
) -> Option<Obstructed> {
    let mut others = machine.unfinished().filter(|&slot| slot != running && machine.must_progress(slot));
    others.find_map(|slot| run_alone(pass, runner, machine.clone(), slot))
}

fn run_alone(pass: &Pass, runner: &mut Runner, mut machine: Machine, slot: Slot) -> Option<Obstructed> {
    let mut seen = FxHashMap::default();
    for steps in 1..=STEPS_ALONE {
        if machine.end.is_some() || !machine.can_step(slot) {
            return None;
        }
        runner.step(&mut machine, slot);
        if matches!(machine.end, Some(End::Fault(_, _, Fault::Obstructed))) {
            return Some(Obstructed { slot, steps, cycle: None });
        } else if runner.footprint.finishes_call {
            return None;
        } else if steps == SETTLING_STEPS
            && runner.refute(Hope::Progress, &machine, |other| other == slot).is_some()
        {
            return Some(Obstructed { slot, steps, cycle: Some(0) });
        } else if steps > TRUSTED_STEPS {
            if let Some(earlier) = seen.insert(runner.fingerprint(&machine, Scope::Whole), steps) {
                return Some(Obstructed { slot, steps, cycle: Some(steps - earlier) });
            } else if runner.is_out_of_time() {
                break;
            }
        }
    }
    pass.note(Bound::Length);
    None
}
