//! The branches that a thread has offered to others, and how they are stolen.
//!
//! Offers form a stack. Its thread pushes and pops them with one atomic step each, on the offer's own
//! word. Thieves take the oldest, which is likely the largest, under a lock. A stolen offer stays where it
//! is and tells who has it, so its thread can *leapfrog*: while it waits it steals from that thief, all of
//! whose offers then descend from the stolen one (Wagner and Calder; the stack is as in Faxén's Wool).

use super::{Lineage, Parent, TaskId};
use crate::gc::Padded;
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::{lock, os};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

/// A branch that is nested deeper than this on one thread is not offered.
const CAPACITY: usize = 1 << 18;

/// How often a thread looks for work, yielding in between, before it sleeps.
pub(super) const SEARCHES: usize = 64;

// An offer's state is one of these, the address of its task, or its thief's seat with `STOLEN` set.
const VACANT: usize = 0;
const STOLEN: usize = 1;
const FINISHED: usize = 2;

fn is_task(state: usize) -> bool {
    state != VACANT && state & (STOLEN | FINISHED) == 0
}

/// The state publishes the rest, which is written while it is vacant and read once it is stolen.
struct Offer {
    state: AtomicUsize,
    function: AtomicUsize,
    parent: AtomicUsize,
    lineage: AtomicUsize,
}

impl Offer {
    fn is_finished(&self) -> bool {
        // Acquire: pairs with `finish`, so that all that the branch did comes first.
        self.state.load(Acquire) == FINISHED
    }
}

/// A branch that the calling thread is to run. Its parent's frame keeps the task alive.
pub(super) struct Stolen {
    offer: &'static Offer,
    task: usize,
}

#[derive(Default)]
pub(crate) struct Offers {
    /// Reserved by the first offer. If that fails there are none, and nothing is offered.
    slots: OnceLock<&'static [Offer]>,
    /// How many are outstanding. Only the seated thread uses it.
    depth: Padded<AtomicUsize>,
    /// Those below this are stolen. It changes only under `stealing`, and is a hint without it.
    oldest: AtomicUsize,
    /// Held to steal from this seat, and by its thread to finish a stolen branch.
    stealing: Mutex<()>,
    /// Someone sleeps until this thread offers a branch or finishes one.
    is_watched: AtomicBool,
    news: Condvar,
}

impl Offers {
    fn slot(&self, depth: usize) -> Option<&'static Offer> {
        self.slots.get()?.get(depth)
    }

    #[cold]
    fn reserve(&self) {
        self.slots.get_or_init(|| match os::reserve(CAPACITY * size_of::<Offer>()) {
            // SAFETY: the memory is zeroed, aligned to a page and never freed.
            Ok(start) => unsafe { std::slice::from_raw_parts(start as *const Offer, CAPACITY) },
            Err(_) => &[],
        });
    }

    /// The oldest offer that is not stolen, and its task.
    fn available(&self) -> Option<Stolen> {
        let offer = self.slot(self.oldest.load(Relaxed))?;
        // SeqCst: whoever has just said that it wants work sees the offer, or `offer` sees the wish.
        let task = offer.state.load(SeqCst);
        is_task(task).then_some(Stolen { offer, task })
    }

    pub(super) fn has_any(&self) -> bool {
        self.available().is_some()
    }

    pub(super) fn try_steal(&self, thief: &Seat) -> Option<Stolen> {
        self.available()?;
        self.steal(&self.stealing.try_lock().ok()?, thief)
    }

    fn steal(&self, _stealing: &MutexGuard<()>, thief: &Seat) -> Option<Stolen> {
        let stolen = self.available()?;
        let mark = std::ptr::from_ref(thief) as usize | STOLEN;
        // Acquire: pairs with `offer`. Release: pairs with `retract`, which goes on to use the thief's seat.
        stolen.offer.state.compare_exchange(stolen.task, mark, SeqCst, Relaxed).ok()?;
        self.oldest.fetch_add(1, Relaxed);
        Some(stolen)
    }

    /// Waits until this seat's thread has finished `awaited`, or has a descendant of it to spare.
    fn leapfrog(&self, awaited: &Offer, runtime: &'static Runtime, waiter: &Seat) -> Option<Stolen> {
        for _ in 0..SEARCHES {
            if self.has_any() {
                // Under the lock, an unfinished branch stays so, and so what is on offer descends from it.
                let stealing = lock(&self.stealing);
                if !awaited.is_finished()
                    && let Some(stolen) = self.steal(&stealing, waiter)
                {
                    return Some(stolen);
                }
            }
            if awaited.is_finished() {
                return None;
            }
            std::thread::yield_now();
        }
        runtime.pool.lending_core(runtime, || {
            let mut stealing = lock(&self.stealing);
            while !awaited.is_finished() {
                // SeqCst: see `available`.
                self.is_watched.store(true, SeqCst);
                if let Some(stolen) = self.steal(&stealing, waiter) {
                    return Some(stolen);
                }
                stealing = self.news.wait(stealing).unwrap_or_else(PoisonError::into_inner);
            }
            None
        })
    }

    fn wake_watchers(&self, _stealing: &MutexGuard<()>) {
        // Relaxed: it is set under the lock.
        if self.is_watched.swap(false, Relaxed) {
            self.news.notify_all();
        }
    }

    fn finish(&self, offer: &Offer) {
        let stealing = lock(&self.stealing);
        // Release: pairs with `is_finished`.
        offer.state.store(FINISHED, Release);
        self.wake_watchers(&stealing);
    }
}

impl Mutator {
    /// # Safety
    /// `task` is a new task that stays a root of this thread until it is retracted, and `function` is its
    /// task function.
    #[inline]
    pub unsafe fn offer(&mut self, task: usize, function: usize) {
        let (runtime, offers) = (self.runtime, &self.seat.offers);
        let depth = offers.depth.load(Relaxed);
        offers.depth.store(depth + 1, Relaxed);
        if offers.slots.get().is_none() {
            offers.reserve();
        }
        let Some(offer) = offers.slot(depth) else { return };
        let parent = self.seat.current_task();
        offer.function.store(function, Relaxed);
        offer.parent.store(parent.task.0, Relaxed);
        offer.lineage.store(parent.lineage.0, Relaxed);
        // SeqCst, here and below: see `available`.
        offer.state.store(task, SeqCst);
        if offers.is_watched.load(SeqCst) || runtime.pool.has_spare_core() {
            self.announce_offer();
        }
    }

    #[cold]
    fn announce_offer(&mut self) {
        let (runtime, offers) = (self.runtime, &self.seat.offers);
        self.blocking(|| {
            offers.wake_watchers(&lock(&offers.stealing));
            runtime.pool.recruit(runtime);
        });
    }

    /// Takes back the last offer, which is of this task. If it was stolen, this waits for its result to be in
    /// the task, and answers `false`.
    #[inline]
    pub fn retract(&mut self, task: usize) -> bool {
        let offers = &self.seat.offers;
        let depth = offers.depth.load(Relaxed) - 1;
        // Acquire: pairs with `steal`.
        let stolen = (offers.slot(depth)).and_then(|offer| {
            Some((offer, offer.state.compare_exchange(task, VACANT, Acquire, Acquire).err()?))
        });
        if let Some((offer, state)) = stolen {
            self.await_stolen(offer, state, depth);
        }
        offers.depth.store(depth, Relaxed);
        stolen.is_none()
    }

    #[cold]
    fn await_stolen(&mut self, offer: &Offer, state: usize, depth: usize) {
        let (runtime, seat) = (self.runtime, self.seat);
        if state != FINISHED {
            // SAFETY: `steal` stored the address of a seat, and seats are never freed.
            let thief = unsafe { &*((state & !STOLEN) as *const Seat) };
            while let Some(stolen) = self.blocking(|| thief.offers.leapfrog(offer, runtime, seat)) {
                self.run_stolen(stolen);
            }
        }
        self.blocking(|| {
            let _stealing = lock(&seat.offers.stealing);
            // Relaxed: the lock orders these.
            offer.state.store(VACANT, Relaxed);
            seat.offers.oldest.store(depth, Relaxed);
        });
    }

    pub(super) fn run_stolen(&mut self, Stolen { offer, task }: Stolen) {
        let seat = self.seat;
        let [function, parent, lineage] =
            [&offer.function, &offer.parent, &offer.lineage].map(|word| word.load(Relaxed));
        let parent = Parent { task: TaskId(parent), lineage: Lineage(lineage) };
        // SAFETY: whoever offered the task vouched for it and its function.
        seat.as_branch(Some(parent), || unsafe { self.enter(function, task) });
        self.blocking(|| seat.offers.finish(offer));
    }
}
