//! When to collect, and how hard. These figures only steer, so all access to them is Relaxed.

use super::blocks::BLOCK_BYTES;
use super::protocol::Phase;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// With little live, a collection costs microseconds, and a heap this small stays in the cache.
const BASE_BUDGET: usize = 384 << 10;
const BUDGET_PER_THREAD: usize = 128 << 10;

/// Up to here memory is cheap, and is spent on collecting less often.
const GENEROUS_BUDGET: usize = 6 << 20;

/// Bytes to trace for each byte allocated while marking.
pub(super) const TRACING_RATE: usize = 8;

pub(super) struct Pace {
    /// Bytes handed to threads since the program began.
    allocated: AtomicUsize,
    /// What `allocated` was when the last cycle began.
    allocated_at_start: AtomicUsize,
    /// Bytes handed out between the beginnings of the last two cycles.
    demand: AtomicUsize,
    /// How much may be allocated from the beginning of one cycle to that of the next.
    budget: AtomicUsize,
    /// The objects that this cycle has traced, and the frames that it has scanned, in bytes.
    traced: AtomicUsize,
    scanned: AtomicUsize,
    /// What the last cycle traced.
    live: AtomicUsize,
    /// What it traced and scanned.
    last_work: AtomicUsize,
    capacity: usize,
    stress: bool,
}

impl Pace {
    pub fn new(capacity: usize, stress: bool) -> Pace {
        let [allocated, allocated_at_start, demand, budget, traced, scanned, live, last_work] =
            Default::default();
        let pace = Pace {
            allocated,
            allocated_at_start,
            demand,
            budget,
            traced,
            scanned,
            live,
            last_work,
            capacity,
            stress,
        };
        pace.end_cycle(1);
        pace
    }

    pub fn note_allocated(&self, bytes: usize) {
        self.allocated.fetch_add(bytes, Relaxed);
    }

    pub fn note_traced(&self, bytes: usize) {
        self.traced.fetch_add(bytes, Relaxed);
    }

    pub fn note_scanned(&self, bytes: usize) {
        self.scanned.fetch_add(bytes, Relaxed);
    }

    pub fn allocated(&self) -> usize {
        self.allocated.load(Relaxed)
    }

    pub fn live(&self) -> usize {
        self.live.load(Relaxed)
    }

    fn allocated_this_cycle(&self) -> usize {
        self.allocated().saturating_sub(self.allocated_at_start.load(Relaxed))
    }

    pub fn cycle_is_due(&self) -> bool {
        self.allocated_this_cycle() >= self.budget.load(Relaxed)
    }

    /// How many blocks have been allocated since the phase should have ended.
    pub fn blocks_behind(&self, phase: Phase) -> usize {
        let halves = if phase == Phase::Idle { 3 } else { 1 };
        self.allocated_this_cycle().saturating_sub(self.budget.load(Relaxed) / 2 * halves) / BLOCK_BYTES
    }

    pub fn begin_cycle(&self) {
        self.demand.store(self.allocated_this_cycle(), Relaxed);
        self.allocated_at_start.store(self.allocated(), Relaxed);
    }

    pub fn end_cycle(&self, threads: usize) {
        let live = self.traced.swap(0, Relaxed);
        let work = live + self.scanned.swap(0, Relaxed);
        // What a late round caught in passing, such as a stale stretch of a queue, is gone by the next.
        let lasting = work.min(self.last_work.swap(work, Relaxed));
        let budget = if self.stress {
            // Every allocation at first, and seldom enough later for a long program to finish.
            (self.allocated() / 256).min(BLOCK_BYTES).max(work / 2)
        } else {
            // Marking adds an eighth of what is live, which keeps the whole under twice that.
            (BASE_BUDGET + threads * BUDGET_PER_THREAD + 32 * lasting).min(GENEROUS_BUDGET).max(work / 4 * 3)
        };
        self.live.store(live, Relaxed);
        self.budget.store(budget.min((self.capacity.saturating_sub(live) / 2).max(BLOCK_BYTES)), Relaxed);
    }

    /// The longest run that a thread is given. Under stress it is short, so that a program runs between
    /// all the steps of a cycle.
    pub fn longest_run(&self) -> usize {
        if self.stress { (self.budget.load(Relaxed) / 8).min(BLOCK_BYTES) } else { BLOCK_BYTES }
    }

    /// How much free memory is worth keeping from the system.
    pub fn spare_bytes_to_keep(&self) -> usize {
        GENEROUS_BUDGET.max(self.budget.load(Relaxed).max(self.demand.load(Relaxed)) / 2 * 3)
    }
}
