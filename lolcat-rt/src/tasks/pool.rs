//! The workers that steal branches: rayon's pool, started by the first offer.
//!
//! While a core is spare, each offer sends the pool a *helper*: a job that takes a seat and runs what it
//! can steal, until it finds nothing. An idle worker has no seat, so the collector knows nothing of it.

use super::offers::{SEARCHES, Stolen};
use crate::gc::Padded;
use crate::mutator::Mutator;
use crate::os::cpus;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::signals::{self, Watched};
use crate::threads::{self, MAIN_STACK_BYTES, Role, Stack};
use rayon_core::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

thread_local! {
    static WORKERS_STACK: Cell<Option<Stack>> = const { Cell::new(None) };
}

pub(crate) struct Pool {
    /// Where no thread can be started, each runs its own branches.
    workers: OnceLock<Option<ThreadPool>>,
    /// How many more helpers are welcome. It is negative when a lender has woken and its stand-in is still
    /// at work. It guards no data, and is SeqCst only where an offer must not be missed.
    spare_cores: Padded<AtomicIsize>,
}

impl Default for Pool {
    fn default() -> Pool {
        Pool { workers: OnceLock::new(), spare_cores: Padded(AtomicIsize::new(1)) }
    }
}

impl Pool {
    pub(super) fn has_spare_core(&self) -> bool {
        self.spare_cores.load(SeqCst) > 0
    }

    fn take_core(&self) -> bool {
        self.spare_cores.fetch_update(Relaxed, Relaxed, |spare| (spare > 0).then_some(spare - 1)).is_ok()
    }

    /// Makes the calling thread's core spare, and tells whether there is work for it all the same.
    fn give_up_core(&self, runtime: &Runtime) -> bool {
        self.spare_cores.fetch_add(1, SeqCst);
        has_offers(runtime)
    }

    /// Sends a helper, if a core is spare.
    pub(super) fn recruit(&self, runtime: &'static Runtime) {
        if self.take_core()
            && let Some(workers) = self.workers.get_or_init(|| self.start())
        {
            workers.spawn(move || help(runtime));
        }
    }

    fn start(&self) -> Option<ThreadPool> {
        // One core is that of the thread which offers, and one was spare from the start.
        self.spare_cores.fetch_add(cpus::count().saturating_sub(2) as isize, Relaxed);
        let builder = ThreadPoolBuilder::new().num_threads(cpus::count());
        let start = |worker: ThreadBuilder| {
            // A branch has as much stack on a worker as it could have had where it was offered.
            threads::start(Role::Worker, MAIN_STACK_BYTES, |stack| {
                // SAFETY: a thread's stack outlasts it.
                unsafe { signals::get_ready(stack) };
                WORKERS_STACK.set(Some(stack));
                worker.run();
            })
        };
        builder.spawn_handler(start).build().ok()
    }

    /// Lets a helper stand in for the calling thread while it sleeps.
    pub(super) fn lending_core<R>(&self, runtime: &'static Runtime, sleep: impl FnOnce() -> R) -> R {
        if self.give_up_core(runtime) {
            self.recruit(runtime);
        }
        let result = sleep();
        self.spare_cores.fetch_sub(1, Relaxed);
        result
    }

    /// A helper's next branch. Without one, it has given up its core.
    fn search(&self, runtime: &'static Runtime, thief: &Seat) -> Option<Stolen> {
        loop {
            for _ in 0..SEARCHES {
                if self.spare_cores.load(Relaxed) < 0 {
                    break;
                }
                if let Some(stolen) = runtime.seats.with_offers().find_map(|seat| seat.try_steal(thief)) {
                    // Many branches may have been offered at once.
                    if self.has_spare_core() && has_offers(runtime) {
                        self.recruit(runtime);
                    }
                    return Some(stolen);
                }
                std::thread::yield_now();
            }
            if !(self.give_up_core(runtime) && self.take_core()) {
                return None;
            }
        }
    }
}

fn has_offers(runtime: &Runtime) -> bool {
    runtime.seats.with_offers().any(|seat| seat.offers.has_any())
}

fn help(runtime: &'static Runtime) {
    // Where memory is too short for a seat, the core is left unused.
    let Ok(seat) = runtime.seats.take(runtime) else { return };
    let stack = WORKERS_STACK.get().expect("a helper runs on a worker");
    signals::watching(Watched { runtime, seat, stack }, || {
        Mutator::seated(runtime, seat, |mutator| {
            while let Some(stolen) = mutator.blocking(|| runtime.pool.search(runtime, seat)) {
                mutator.run_stolen(stolen);
            }
        });
    });
    runtime.seats.vacate(seat);
}
