//! The janitor: a thread that gives memory back when the program allocates too little to start a collection.
//!
//! It exists only while the heap is large, and does nothing while cycles come by themselves.

use super::policy::{self, UNWATCHED_BYTES};
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::{os, threads};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// How often it looks whether a cycle has come.
const GLANCE: Duration = Duration::from_millis(250);

impl Mutator {
    /// Starts the janitor, if the heap has become large. This is a safepoint.
    pub(super) fn call_janitor(&mut self) {
        let (runtime, heap) = (self.runtime, self.heap());
        // Relaxed: the flag only keeps their number to one. If none can be started, it stays set.
        if is_large(runtime) && !heap.has_janitor.load(Relaxed) && !heap.has_janitor.swap(true, Relaxed) {
            _ = self.blocking(|| threads::start_servant(move || watch(runtime)));
        }
    }
}

fn is_large(runtime: &Runtime) -> bool {
    runtime.heap.blocks.space.mapped_bytes() > UNWATCHED_BYTES
}

fn time_of_other_threads() -> Duration {
    os::process_time().saturating_sub(os::thread_time())
}

fn watch(runtime: &'static Runtime) {
    let heap = &runtime.heap;
    let (mut cost, mut fruitless, mut run_before) = (Duration::ZERO, 0, time_of_other_threads());
    let (mut cycle, mut quiet) = (heap.protocol.round().finished_cycle(), Duration::ZERO);
    while is_large(runtime) {
        std::thread::sleep(GLANCE);
        quiet += GLANCE;
        let run = time_of_other_threads().saturating_sub(run_before);
        if cycle != heap.protocol.round().finished_cycle() {
            fruitless = 0;
        } else if quiet >= policy::time_between_tidyings(cost, fruitless, run) {
            let (start, before) = (os::thread_time(), heap.blocks.claimed_bytes());
            run_before += run;
            tidy(runtime);
            cost = os::thread_time() - start;
            fruitless =
                if policy::was_fruitful(before, heap.blocks.claimed_bytes()) { 0 } else { fruitless + 1 };
        } else {
            continue;
        }
        (cycle, quiet) = (heap.protocol.round().finished_cycle(), Duration::ZERO);
    }
    heap.has_janitor.store(false, Relaxed);
}

pub(super) fn tidy(runtime: &'static Runtime) {
    if let Ok(seat) = runtime.seats.take(runtime) {
        Mutator::seated(runtime, seat, Mutator::collect_fully);
        runtime.seats.vacate(seat);
    }
    runtime.heap.blocks.space.trim(policy::spare_bytes_to_keep(0, 0));
}
