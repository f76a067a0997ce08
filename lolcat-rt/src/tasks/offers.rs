//! Offering the branches of generated code, taking them back, and running those of others.
//!
//! A branch starts out [`Pending`] and private, which costs its thread no atomic step. Whenever other
//! threads have few branches to choose from, it puts all that are pending on its [stack](super::offer_stack).
//! So the many small branches at the bottom of a recursion are hardly ever offered.

use super::offer_stack::{Awaited, Stolen};
use super::{Lineage, Parent, TaskId};
use crate::abi::Pending;
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::seat::Seat;
use std::sync::atomic::Ordering::Relaxed;

/// How often a thread looks for work, yielding in between, before it sleeps.
pub(super) const SEARCHES: usize = 64;

impl Seat {
    fn as_thief(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    pub(super) fn try_steal(&self, thief: &Seat) -> Option<Stolen> {
        self.offers.try_steal(thief.as_thief()).inspect(|_| self.ask_to_restock())
    }

    /// The thread may be far from its next `par`.
    fn ask_to_restock(&self) {
        // Relaxed: these are hints.
        if !self.offers.is_stocked() && self.context.is_stocked.swap(0, Relaxed) != 0 {
            self.context.poll.store(1, Relaxed);
        }
    }

    /// Waits until this seat's thread has finished `awaited`, or has a descendant of it to spare.
    fn leapfrog(&self, awaited: &Awaited, runtime: &'static Runtime, waiter: &Seat) -> Option<Stolen> {
        for _ in 0..SEARCHES {
            let stolen = self.offers.try_leapfrog(awaited, waiter.as_thief());
            if stolen.is_some() || awaited.is_finished() {
                return stolen;
            }
            std::thread::yield_now();
        }
        runtime.pool.lending_core(runtime, || self.offers.leapfrog(awaited, waiter.as_thief()))
    }

    fn note_stock(&self) {
        // Relaxed: it is a hint.
        self.context.is_stocked.store(self.offers.is_stocked().into(), Relaxed);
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
        let (runtime, seat) = (self.runtime, self.seat);
        // Relaxed: only this thread uses it.
        let newest = Some(seat.context.pending.load(Relaxed)).filter(|&task| task != 0);
        if newest.is_none() {
            return;
        }
        seat.context.pending.store(0, Relaxed);
        if !runtime.seats.offering.contains(seat.number) {
            runtime.seats.offering.add(seat.number);
        }
        // SAFETY: the list holds only pending branches.
        let older = |&task: &usize| Some(unsafe { header(task) }.older).filter(|&task| task != 0);
        seat.offers.push(std::iter::successors(newest, older));
        seat.note_stock();
        if seat.offers.is_watched() || runtime.pool.cores.has_any() {
            self.blocking(|| {
                seat.offers.wake_watchers();
                runtime.pool.recruit(runtime);
            });
        }
    }

    /// Takes back the newest branch, which is this task. If it was stolen, this waits for its result to be in
    /// the task, and answers `false`.
    pub fn retract(&mut self, task: usize) -> bool {
        self.offer_pending();
        let is_back = self.seat.offers.pop(task).map_err(|awaited| self.await_stolen(awaited)).is_ok();
        self.seat.note_stock();
        is_back
    }

    #[cold]
    fn await_stolen(&mut self, awaited: Awaited) {
        let (runtime, seat) = (self.runtime, self.seat);
        if let Some(thief) = awaited.thief {
            // SAFETY: a thief is named by the address of its seat, and seats are never freed.
            let thief = unsafe { &*(thief as *const Seat) };
            while let Some(stolen) = self.blocking(|| thief.leapfrog(&awaited, runtime, seat)) {
                thief.ask_to_restock();
                self.run_stolen(stolen);
            }
        }
        self.blocking(|| seat.offers.drop_stolen(awaited));
    }

    pub(super) fn run_stolen(&mut self, stolen: Stolen) {
        let (seat, task) = (self.seat, stolen.task);
        // SAFETY: its parent cannot retract it before it is finished.
        let &Pending { function, parent, lineage, .. } = unsafe { header(task) };
        let parent = Parent { task: TaskId(parent), lineage: Lineage(lineage) };
        // SAFETY: generated code paired the task with its function.
        seat.as_branch(Some(parent), || unsafe { self.enter(function, task) });
        self.blocking(|| seat.offers.finish(stolen));
    }
}
