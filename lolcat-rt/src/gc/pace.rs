//! The figures that the [`policy`] goes by. They only steer, so all access to them is Relaxed.

use super::policy::{self, Census, Progress};
use super::{Heap, Padded};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Sizes are in bytes.
#[derive(Default)]
pub(super) struct Pace {
    /// What threads have used since the program began.
    allocated: Padded<AtomicUsize>,
    /// What had been allocated, and what was claimed, when the last cycle began.
    allocated_at_start: AtomicUsize,
    claimed_at_start: AtomicUsize,
    /// What was allocated between the beginnings of the last two cycles.
    demand: AtomicUsize,
    budget: AtomicUsize,
    /// The objects that this cycle has traced, and the frames that it has scanned.
    traced: AtomicUsize,
    scanned: AtomicUsize,
    /// See [`Census::fetches`].
    fetches: Padded<AtomicUsize>,
    /// What the last cycle traced.
    live: AtomicUsize,
    /// What it traced and scanned.
    work: AtomicUsize,
    /// Its [`Census::slack`].
    slack: AtomicUsize,
}

impl Pace {
    pub fn note_traced(&self, bytes: usize) {
        self.traced.fetch_add(bytes, Relaxed);
    }

    pub fn note_scanned(&self, bytes: usize) {
        self.scanned.fetch_add(bytes, Relaxed);
    }

    pub fn note_fetches(&self, count: usize) {
        if count != 0 {
            self.fetches.fetch_add(count, Relaxed);
        }
    }

    pub fn allocated(&self) -> usize {
        self.allocated.load(Relaxed)
    }

    pub fn traced(&self) -> usize {
        self.traced.load(Relaxed)
    }

    pub fn work(&self) -> usize {
        self.work.load(Relaxed)
    }

    pub fn budget(&self) -> usize {
        self.budget.load(Relaxed)
    }

    pub fn spare_bytes_to_keep(&self) -> usize {
        policy::spare_bytes_to_keep(self.budget(), self.demand.load(Relaxed))
    }
}

impl Heap {
    pub(super) fn note_allocated(&self, bytes: usize) {
        if bytes != 0 {
            self.pace.allocated.fetch_add(bytes, Relaxed);
        }
    }

    pub(super) fn progress(&self) -> Progress {
        let pace = &self.pace;
        Progress {
            budget: pace.budget(),
            allocated: pace.allocated().saturating_sub(pace.allocated_at_start.load(Relaxed)),
            grown: self.blocks.claimed_bytes().saturating_sub(pace.claimed_at_start.load(Relaxed)),
        }
    }

    pub(super) fn note_cycle_begun(&self) {
        let pace = &self.pace;
        pace.demand.store(self.progress().allocated, Relaxed);
        pace.allocated_at_start.store(pace.allocated(), Relaxed);
        pace.claimed_at_start.store(self.blocks.claimed_bytes(), Relaxed);
    }

    /// Sets the next budget, and gives what is live.
    pub(super) fn note_cycle_marked(&self, threads: usize) -> usize {
        let pace = &self.pace;
        let live = pace.traced.swap(0, Relaxed);
        let work = live + pace.scanned.swap(0, Relaxed);
        let explained = pace.live.swap(live, Relaxed) + pace.demand.load(Relaxed) + self.progress().allocated;
        let slack = self.blocks.claimed_bytes().saturating_sub(explained);
        let census = Census {
            live,
            work,
            earlier_work: pace.work.swap(work, Relaxed),
            slack,
            earlier_slack: pace.slack.swap(slack, Relaxed),
            threads,
            fetches: pace.fetches.swap(0, Relaxed),
            allocated: pace.allocated(),
            capacity: self.blocks.capacity(),
            stress: self.stress,
        };
        pace.budget.store(policy::budget(census), Relaxed);
        live
    }
}
