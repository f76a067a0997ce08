//! One go at the schedules, and the judging of the executions that it ends.

use super::dfs::{Dfs, Position};
use super::schedule::{Schedule, Token};
use super::table::lock;
use super::{Halt, Search, linearize};
use crate::machine::{End, Fault, Machine, Violation};
use crate::value::Digest;
use crate::{Bound, FailureKind};
use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

/// What one way of searching has done, over all of its passes.
#[derive(Default)]
pub(super) struct Tally {
    pub executions: AtomicU64,
    pub bounds: Mutex<BTreeSet<Bound>>,
}

pub(super) struct Pass<'s, 'a> {
    pub search: &'s Search<'a>,
    tally: &'s Tally,
    /// The pass gives way at the end of the first execution after this. The table keeps its work.
    pause: Option<Instant>,
    pub tasks: AtomicUsize,
    pub waiting: AtomicUsize,
    pub may_share: AtomicBool,
}

// Relaxed, throughout: the counters are read for a verdict only after the workers have been joined.
impl<'s, 'a> Pass<'s, 'a> {
    pub fn new(search: &'s Search<'a>, tally: &'s Tally, pause: Option<Instant>) -> Self {
        let may_share = search.options.reduction.into();
        Pass { search, tally, pause, tasks: 1.into(), waiting: 0.into(), may_share }
    }

    /// Another pass with the same tally, and a turn of its own.
    pub fn aside(&self, turn: Duration) -> Self {
        Pass::new(self.search, self.tally, Instant::now().checked_add(turn))
    }

    /// Searches from a state. Tells whether the budget kept it from some schedule.
    pub fn search_from(
        &self,
        machine: &Machine,
        prefix: Schedule,
        budget: Option<u32>,
    ) -> Result<bool, Halt> {
        let position = Position { budget, last: 0, steps_unremembered: 0, contested_steps: 0 };
        rayon::scope(|scope| Ok(Dfs::new(self, prefix, 0).search(scope, machine.clone(), position)?.is_short))
    }

    pub fn note(&self, bound: Bound) {
        lock(&self.tally.bounds).insert(bound);
    }

    /// Workers do not see each other's paths, so each would go round the same cycles.
    pub fn note_cycle(&self) {
        self.may_share.store(false, Relaxed);
    }

    pub fn count(&self, executions: u64) {
        self.tally.executions.fetch_add(executions, Relaxed);
        self.search.options.progress.fetch_add(executions, Relaxed);
    }

    pub fn count_execution(&self) -> Result<(), Halt> {
        self.count(1);
        self.check_pause()
    }

    pub fn check_time(&self) -> Result<(), Halt> {
        if self.search.is_over() { Err(Halt) } else { Ok(()) }
    }

    pub fn check_pause(&self) -> Result<(), Halt> {
        if self.pause.is_some_and(|pause| Instant::now() >= pause) { Err(Halt) } else { self.check_time() }
    }

    /// Reports the failure of an execution that has ended. Tells whether it ended by itself, not by a bound.
    pub fn judge(&self, machine: &Machine, schedule: impl FnOnce() -> Schedule) -> Result<bool, Halt> {
        match self.assess(machine)? {
            Some(kind) => {
                self.count(1);
                Err(self.search.fail(kind, Token { schedule: schedule(), cycle: None }))
            }
            None => Ok(!matches!(machine.end, Some(End::Cut(_)))),
        }
    }

    /// Reports a state from which the program, or a call that must be lock-free, may never finish.
    pub fn hang(
        &self,
        kind: FailureKind,
        machine: &Machine,
        schedule: impl FnOnce() -> Schedule,
    ) -> Result<(), Halt> {
        if kind == FailureKind::EndlessWait && self.search.options.collects_outcomes {
            self.search.note_outcome(machine);
            return Ok(());
        }
        self.count(1);
        Err(self.search.fail(kind, Token { schedule: schedule(), cycle: Some(0) }))
    }

    /// How an execution that has ended fails, if it does.
    pub fn assess(&self, machine: &Machine) -> Result<Option<FailureKind>, Halt> {
        let search = self.search;
        let kind = match &machine.end {
            Some(End::Cut(bound)) => return self.cut(*bound),
            Some(End::Refused(pc, what)) => return Err(search.refuse(*pc, what)),
            Some(End::Fault(_, _, Fault::Obstructed)) => return Ok(Some(FailureKind::NotLockFree)),
            Some(End::Fault(_, _, Fault::Violation(violation))) => return Ok(Some(kind_of(violation))),
            Some(End::Fault(_, _, Fault::Trap(why))) if why.starts_with("deadlock") => {
                Some(FailureKind::Deadlock)
            }
            Some(End::Fault(_, _, Fault::Trap(_))) => Some(FailureKind::Trap),
            Some(End::Exit(_)) => None,
            None if machine.unfinished().next().is_none() => None,
            None if machine.unfinished().any(|slot| machine.is_in_waiting_loop(slot)) => {
                Some(FailureKind::EndlessWait)
            }
            None => Some(FailureKind::Deadlock),
        };
        if search.options.collects_outcomes {
            search.note_outcome(machine);
        } else if kind.is_some() {
            return Ok(kind);
        }
        if machine.history().is_empty() { Ok(None) } else { self.linearize(machine) }
    }

    fn cut(&self, bound: Bound) -> Result<Option<FailureKind>, Halt> {
        if bound == Bound::Time {
            return Err(Halt);
        }
        self.note(bound);
        Ok(None)
    }

    fn linearize(&self, machine: &Machine) -> Result<Option<FailureKind>, Halt> {
        let (search, key) = (self.search, machine.history_digest() ^ Digest::of([]));
        if search.table.get(key).is_some() {
            return Ok(None);
        }
        let mut runner = search.runner();
        (runner.settings.is_serial, runner.settings.compares_outcomes) = (true, false);
        match linearize::is_linearizable(&mut runner, &search.start, machine.history()) {
            Ok(true) => search.table.insert(key, Default::default(), None),
            Ok(false) => return Ok(Some(FailureKind::NotLinearizable)),
            Err(bound) => return self.cut(bound),
        }
        Ok(None)
    }
}

fn kind_of(violation: &Violation) -> FailureKind {
    match violation {
        Violation::TwoOwners { .. } => FailureKind::TwoOwners,
        Violation::NotPristine(_) | Violation::LoanKept(_) => FailureKind::PristineAliased,
        Violation::StableChanged(_) => FailureKind::StableChanged,
        Violation::Race { .. } => FailureKind::Race,
    }
}
