//! The workers that steal branches: rayon's pool, started by the first offer.
//!
//! While a core is spare, each offer sends the pool a *helper*: a job that takes a seat and runs what it
//! can steal, until it finds nothing. An idle worker has no seat, so the collector knows nothing of it.

use super::cores::SpareCores;
use super::offer_stack::Stolen;
use super::offers::SEARCHES;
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

thread_local! {
    static WORKERS_STACK: Cell<Option<Stack>> = const { Cell::new(None) };
}

#[derive(Default)]
pub(crate) struct Pool {
    /// Where no thread can be started, each runs its own branches.
    workers: OnceLock<Option<ThreadPool>>,
    pub(super) cores: Padded<SpareCores>,
}

impl Pool {
    /// Sends a helper, if a core is spare.
    pub(super) fn recruit(&self, runtime: &'static Runtime) {
        if self.cores.take()
            && let Some(workers) = self.workers.get_or_init(|| self.start())
        {
            workers.spawn(move || help(runtime));
        }
    }

    fn start(&self) -> Option<ThreadPool> {
        // One core is that of the thread which offers, and one was spare from the start.
        self.cores.add(cpus::count().saturating_sub(2));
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
        if self.cores.give_up(|| has_offers(runtime)) {
            self.recruit(runtime);
        }
        let result = sleep();
        self.cores.take_back();
        result
    }

    /// A helper's next branch. Without one, it has given up its core.
    fn search(&self, runtime: &'static Runtime, thief: &Seat) -> Option<Stolen> {
        loop {
            for _ in 0..SEARCHES {
                if self.cores.are_overdrawn() {
                    break;
                }
                if let Some(stolen) = runtime.seats.with_offers().find_map(|seat| seat.try_steal(thief)) {
                    // Many branches may have been offered at once.
                    if self.cores.has_any() && has_offers(runtime) {
                        self.recruit(runtime);
                    }
                    return Some(stolen);
                }
                std::thread::yield_now();
            }
            if !(self.cores.give_up(|| has_offers(runtime)) && self.cores.take()) {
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
