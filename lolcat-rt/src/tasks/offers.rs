//! The branches that a thread has offered to others, and how they are stolen.
//!
//! A branch starts out [`Pending`] and private, which costs its thread no atomic step. Whenever other
//! threads have few branches to choose from, it offers all that are pending. So the many small branches at
//! the bottom of a recursion are hardly ever offered.
//!
//! Offers form a stack. Its thread pushes and pops them with one atomic step each, on the offer's own
//! word. Thieves take the oldest, which is likely the largest, under a lock. A stolen offer stays where it
//! is and tells who has it, so its thread can *leapfrog*: while it waits it steals from that thief, all of
//! whose offers then descend from the stolen one. Leapfrogging is Wagner and Calder's, and the stack is
//! as in Faxén's Wool.

use super::{Lineage, Parent, TaskId};
use crate::abi::Pending;
use crate::gc::Padded;
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::{lock, os};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

/// A branch that is nested deeper than this on one thread is not offered.
const CAPACITY: usize = 1 << 21;

/// While a thread has this many offers that are not stolen, it makes no more.
const STOCK: usize = 8;

/// How often a thread looks for work, yielding in between, before it sleeps.
pub(super) const SEARCHES: usize = 64;

// An offer's state is one of these, the address of its task, or its thief's seat with `STOLEN` set.
const VACANT: usize = 0;
const STOLEN: usize = 1;
const FINISHED: usize = 2;

fn is_task(state: usize) -> bool {
    state != VACANT && state & (STOLEN | FINISHED) == 0
}

struct Offer {
    state: AtomicUsize,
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

    fn reserve(&self) {
        self.slots.get_or_init(|| match os::memory::map(CAPACITY * size_of::<Offer>()) {
            // SAFETY: the memory is zeroed, aligned to a page and never freed.
            Ok(start) => unsafe { std::slice::from_raw_parts(start as *const Offer, CAPACITY) },
            Err(_) => &[],
        });
    }

    /// The oldest offer that is not stolen, and its task.
    fn available(&self) -> Option<Stolen> {
        let offer = self.slot(self.oldest.load(Relaxed))?;
        // SeqCst: whoever has just said that it wants work sees the offer, or its maker sees the wish.
        let task = offer.state.load(SeqCst);
        is_task(task).then_some(Stolen { offer, task })
    }

    pub(super) fn has_any(&self) -> bool {
        self.available().is_some()
    }

    fn is_stocked(&self) -> bool {
        // Relaxed: it is a hint.
        let last = self.slot(self.oldest.load(Relaxed) + STOCK - 1);
        last.is_some_and(|offer| is_task(offer.state.load(Relaxed)))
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

impl Seat {
    pub(super) fn try_steal(&self, thief: &Seat) -> Option<Stolen> {
        self.offers.available()?;
        self.steal(&self.offers.stealing.try_lock().ok()?, thief)
    }

    fn steal(&self, _stealing: &MutexGuard<()>, thief: &Seat) -> Option<Stolen> {
        let stolen = self.offers.available()?;
        let mark = std::ptr::from_ref(thief) as usize | STOLEN;
        // Acquire: pairs with `offer_pending`. Release: pairs with `retract`, which goes on to use the thief's seat.
        stolen.offer.state.compare_exchange(stolen.task, mark, SeqCst, Relaxed).ok()?;
        self.offers.oldest.fetch_add(1, Relaxed);
        // The thread may be far from its next `par`. Relaxed: these are hints.
        if !self.offers.is_stocked() && self.context.is_stocked.swap(0, Relaxed) != 0 {
            self.context.poll.store(1, Relaxed);
        }
        Some(stolen)
    }

    /// Waits until this seat's thread has finished `awaited`, or has a descendant of it to spare.
    fn leapfrog(&self, awaited: &Offer, runtime: &'static Runtime, waiter: &Seat) -> Option<Stolen> {
        for _ in 0..SEARCHES {
            if self.offers.has_any() {
                // Under the lock, an unfinished branch stays so, and so what is on offer descends from it.
                let stealing = lock(&self.offers.stealing);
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
            let mut stealing = lock(&self.offers.stealing);
            while !awaited.is_finished() {
                // SeqCst: see `available`.
                self.offers.is_watched.store(true, SeqCst);
                if let Some(stolen) = self.steal(&stealing, waiter) {
                    return Some(stolen);
                }
                stealing = self.offers.news.wait(stealing).unwrap_or_else(PoisonError::into_inner);
            }
            None
        })
    }
}

/// # Safety
/// `task` is a branch that has not been retracted, so that its parent's frame keeps it alive.
unsafe fn header(task: usize) -> &'static Pending {
    // SAFETY: the caller's promise. Generated code writes the header before it pushes the task, and not after.
    unsafe { &*(task as *const Pending) }
}

impl Mutator {
    /// Lets other threads take the branches that are pending. This is a safepoint.
    pub fn offer_pending(&mut self) {
        let (runtime, context, offers) = (self.runtime, self.seat.context, &self.seat.offers);
        // Relaxed, here and for `depth`: only this thread uses them.
        let newest = Some(context.pending.load(Relaxed)).filter(|&task| task != 0);
        if newest.is_none() {
            return;
        }
        context.pending.store(0, Relaxed);
        let pending = std::iter::successors(newest, |&task| {
            // SAFETY: the list holds only pending branches.
            Some(unsafe { header(task) }.older).filter(|&task| task != 0)
        });
        let depths = offers.depth.load(Relaxed)..offers.depth.load(Relaxed) + pending.clone().count();
        offers.depth.store(depths.end, Relaxed);
        offers.reserve();
        runtime.seats.offering.add(self.seat.number);
        // The oldest comes last, so thieves get to none before all are there.
        for (depth, task) in depths.rev().zip(pending) {
            // SeqCst, here and below: see `available`.
            offers.slot(depth).inspect(|offer| offer.state.store(task, SeqCst));
        }
        context.is_stocked.store(offers.is_stocked().into(), Relaxed);
        if offers.is_watched.load(SeqCst) || runtime.pool.has_spare_core() {
            self.blocking(|| {
                offers.wake_watchers(&lock(&offers.stealing));
                runtime.pool.recruit(runtime);
            });
        }
    }

    /// Takes back the newest branch, which is this task. If it was stolen, this waits for its result to be in
    /// the task, and answers `false`.
    pub fn retract(&mut self, task: usize) -> bool {
        self.offer_pending();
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
        self.seat.context.is_stocked.store(offers.is_stocked().into(), Relaxed);
        stolen.is_none()
    }

    #[cold]
    fn await_stolen(&mut self, offer: &Offer, state: usize, depth: usize) {
        let (runtime, seat) = (self.runtime, self.seat);
        if state != FINISHED {
            // SAFETY: `steal` stored the address of a seat, and seats are never freed.
            let thief = unsafe { &*((state & !STOLEN) as *const Seat) };
            while let Some(stolen) = self.blocking(|| thief.leapfrog(offer, runtime, seat)) {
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
        // SAFETY: its parent cannot retract it before it is finished.
        let &Pending { function, parent, lineage, .. } = unsafe { header(task) };
        let parent = Parent { task: TaskId(parent), lineage: Lineage(lineage) };
        // SAFETY: generated code paired the task with its function.
        seat.as_branch(Some(parent), || unsafe { self.enter(function, task) });
        self.blocking(|| seat.offers.finish(offer));
    }
}
