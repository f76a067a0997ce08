//! Finding deadlocks. A task that is about to sleep, for a lock or for a thread, says what it waits for
//! and what waits for it, and then looks for a cycle. Tasks that do not sleep pay nothing.
//!
//! A sleeper is *held up* by each other sleeper that has the holder of its lock, or its thread, among its
//! [ties](super::Tie). That cannot change while both are listed, so a cycle is a deadlock; and the last
//! task of a deadlock to fall asleep finds the cycle.

use super::locks::{Lock, Mode};
use super::{TaskId, Tie};
use crate::frames;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::trap::{self, Trap};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy)]
pub(crate) enum Wish {
    /// The end of the thread with this handle.
    Thread(usize),
    /// Its object is a root of the sleeper.
    Lock(&'static Lock, Mode),
}

impl Wish {
    /// The ties of the tasks that stand in its way.
    fn obstacles(self) -> impl Iterator<Item = RangeInclusive<Tie>> {
        let (writer, other) = match self {
            Wish::Thread(handle) => (None, Some(Tie::Thread(handle))),
            Wish::Lock(lock, mode) => {
                (lock.writer().map(TaskId), (mode != Mode::Read).then_some(Tie::Read(lock.address())))
            }
        };
        let writer = writer.map(|task| Tie::Task(task)..=Tie::Task(task.deepest()));
        writer.into_iter().chain(other.map(|tie| tie..=tie))
    }
}

pub(crate) enum Deadlock {
    /// This many threads, and no lock.
    Joins(usize),
    Held,
    HeldByWaiter,
    /// The task or an ancestor has a read hold, other than the one that is being upgraded.
    StillRead,
    /// This many tasks, at least one of which waits for a lock.
    Cycle(usize),
}

impl fmt::Display for Deadlock {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Deadlock::Joins(1) => write!(f, "this thread joins itself"),
            Deadlock::Joins(threads) => write!(f, "{threads} threads join each other in a cycle"),
            Deadlock::Held => write!(f, "this task already holds the lock"),
            Deadlock::HeldByWaiter => write!(f, "the lock is held by a task that waits for this one"),
            Deadlock::StillRead => {
                write!(f, "the lock is held for reading by this task, or by one that waits for it")
            }
            Deadlock::Cycle(tasks) => write!(f, "{tasks} tasks wait for each other in a cycle"),
        }
    }
}

struct Sleeper {
    wish: Wish,
    /// The frame of the stub that it called.
    anchor: usize,
    ties: Vec<Tie>,
}

impl Sleeper {
    /// Why this task stands in its own way, if it does.
    fn own_obstacle(&self, task: TaskId) -> Option<Deadlock> {
        let mut in_the_way =
            self.wish.obstacles().flat_map(|range| self.ties.iter().filter(move |tie| range.contains(tie)));
        let is_upgrade = matches!(self.wish, Wish::Lock(_, Mode::Upgrade));
        Some(match (in_the_way.nth(is_upgrade.into())?, self.wish) {
            (Tie::Thread(_), _) => Deadlock::Joins(1),
            (Tie::Read(_), _) => Deadlock::StillRead,
            (_, Wish::Lock(lock, _)) if lock.writer() == Some(task.0) => Deadlock::Held,
            (Tie::Task(_), _) => Deadlock::HeldByWaiter,
        })
    }
}

#[derive(Default)]
pub(crate) struct Sleepers {
    by_task: BTreeMap<TaskId, Sleeper>,
    by_tie: BTreeSet<(Tie, TaskId)>,
}

impl Sleepers {
    /// Lists a sleeper, and gives the deadlock that it completes and the anchor of the task to report.
    fn add(&mut self, task: TaskId, sleeper: Sleeper) -> Option<(Deadlock, usize)> {
        if let Some(deadlock) = sleeper.own_obstacle(task) {
            return Some((deadlock, sleeper.anchor));
        }
        self.by_tie.extend(sleeper.ties.iter().map(|&tie| (tie, task)));
        self.by_task.insert(task, sleeper);
        let cycle: Vec<_> = self.cycle(task)?.iter().map(|task| &self.by_task[task]).collect();
        let for_locks: Vec<_> =
            cycle.iter().filter(|sleeper| matches!(sleeper.wish, Wish::Lock(..))).collect();
        Some(match for_locks[..] {
            [] => (Deadlock::Joins(cycle.len()), cycle[0].anchor),
            [only] => (Deadlock::HeldByWaiter, only.anchor),
            [first, ..] => (Deadlock::Cycle(cycle.len()), first.anchor),
        })
    }

    fn remove(&mut self, task: TaskId) {
        for tie in self.by_task.remove(&task).into_iter().flat_map(|sleeper| sleeper.ties) {
            self.by_tie.remove(&(tie, task));
        }
    }

    /// The other sleepers that hold this one up. It can seem to hold itself up: by the read hold that it
    /// is upgrading, or by a lock that was just handed to it.
    fn holding_up(&self, task: TaskId) -> impl Iterator<Item = TaskId> {
        let tied = |ties: RangeInclusive<Tie>| {
            self.by_tie.range((*ties.start(), TaskId(0))..=(*ties.end(), TaskId(usize::MAX)))
        };
        self.by_task[&task]
            .wish
            .obstacles()
            .flat_map(tied)
            .map(|&(_, other)| other)
            .filter(move |&other| other != task)
    }

    /// The sleepers in a cycle through this one, which comes first.
    fn cycle(&self, start: TaskId) -> Option<Vec<TaskId>> {
        let mut reached_from = BTreeMap::new();
        let mut pending = vec![start];
        while let Some(task) = pending.pop() {
            for next in self.holding_up(task) {
                if next == start {
                    let mut cycle: Vec<_> =
                        std::iter::successors(Some(task), |task| reached_from.get(task).copied()).collect();
                    cycle.reverse();
                    return Some(cycle);
                }
                reached_from.entry(next).or_insert_with(|| {
                    pending.push(next);
                    task
                });
            }
        }
        None
    }
}

impl Runtime {
    /// Runs `sleep` for the current task of the calling thread, which is blocked. If its wish can never
    /// come true, this traps instead: at its call, or at that of a task which waits for a lock.
    pub fn wait_for<R>(&self, wish: Wish, seat: &Seat, sleep: impl FnOnce() -> R) -> R {
        // Relaxed: this thread's own stub wrote it.
        let anchor = seat.context.anchor.load(Relaxed);
        let (task, sleeper) =
            (seat.current_task().task, Sleeper { wish, anchor, ties: seat.ties().collect() });
        let found = crate::lock(&self.sleepers).add(task, sleeper);
        if let Some((deadlock, anchor)) = found {
            // SAFETY: a task in a deadlock never wakes, so its frames stay as they are.
            trap::report(self, Trap::Deadlock(deadlock), unsafe { frames::calls(self, anchor) });
        }
        let result = sleep();
        crate::lock(&self.sleepers).remove(task);
        result
    }
}
