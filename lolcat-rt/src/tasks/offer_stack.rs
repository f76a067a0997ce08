//! The branches that a thread has offered to others, and how they are stolen.
//!
//! Offers form a stack. Its thread pushes and pops them with one atomic step each, on the offer's own
//! word. Thieves take the oldest, which is likely the largest, under a lock. A stolen offer stays where it
//! is and tells who has it, so its thread can *leapfrog*: while it waits it steals from that thief, all of
//! whose offers then descend from the stolen one. Leapfrogging is Wagner and Calder's, and the stack is
//! as in Faxén's Wool.
//!
//! `tests/offers.rs` checks this module with loom, which is why it gets so much from `super::sync`.

use super::sync::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicBool, AtomicUsize, Condvar, Mutex, MutexGuard, fence};
use crate::gc::Padded;
use crate::ladder::Ladder;
use crate::lock;
use std::sync::PoisonError;

/// While a thread has this many offers that are not stolen, it makes no more.
const STOCK: usize = 8;

// An offer is one of these, the address of its task, or the address that names its thief with `STOLEN` set.
const VACANT: usize = 0;
const STOLEN: usize = 1;
const FINISHED: usize = 2;

fn is_task(state: usize) -> bool {
    state != VACANT && state & (STOLEN | FINISHED) == 0
}

/// A branch that the calling thread is to run. Its parent's frame keeps the task alive.
pub(crate) struct Stolen {
    offer: &'static AtomicUsize,
    pub task: usize,
}

/// The calling thread's newest offer, which was stolen.
pub(crate) struct Awaited {
    offer: &'static AtomicUsize,
    /// Who was running it, unless it had finished.
    pub thief: Option<usize>,
}

impl Awaited {
    pub fn is_finished(&self) -> bool {
        // Acquire: pairs with `finish`, so that all that the branch did comes first.
        self.offer.load(Acquire) == FINISHED
    }
}

#[derive(Default)]
pub(crate) struct Offers {
    /// Where there is no memory for a slot, the branch is not offered.
    slots: Ladder<AtomicUsize>,
    /// How many are outstanding. Only the stack's own thread uses it, so all access is Relaxed.
    depth: Padded<AtomicUsize>,
    /// Those below this are stolen. It changes only under `stealing`, and is a hint without it.
    oldest: AtomicUsize,
    /// Held to steal from this stack, and by its thread to finish a stolen branch.
    stealing: Mutex<()>,
    /// Someone sleeps until this thread offers a branch or finishes one. It changes only under `stealing`.
    is_watched: AtomicBool,
    news: Condvar,
}

/// For the stack's own thread.
impl Offers {
    /// Takes the tasks newest first. Afterwards, the caller wakes any [watchers](Offers::is_watched).
    pub fn push(&self, tasks: impl Iterator<Item = usize> + Clone) {
        let depths = self.depth.load(Relaxed)..self.depth.load(Relaxed) + tasks.clone().count();
        self.depth.store(depths.end, Relaxed);
        // The oldest comes last, so thieves get to none before all are there.
        for (depth, task) in depths.rev().zip(tasks) {
            // Release: pairs with `steal`.
            _ = self.slots.make(depth).map(|offer| offer.store(task, Release));
        }
        // Whoever has just said that it wants work sees the offers, or the caller sees its wish.
        fence(SeqCst);
    }

    pub fn is_watched(&self) -> bool {
        // Relaxed: the fence in `push` orders it.
        self.is_watched.load(Relaxed)
    }

    pub fn wake_watchers(&self) {
        self.notify(&lock(&self.stealing));
    }

    /// Takes back the newest offer, which is this task. If that fails, the caller [drops](Offers::drop_stolen)
    /// it once it is finished.
    pub fn pop(&self, task: usize) -> Result<(), Awaited> {
        let depth = self.depth.load(Relaxed) - 1;
        if let Some(offer) = self.slots.get(depth)
            // Acquire: pairs with `steal`, and with `finish`.
            && let Err(state @ 1..) = offer.compare_exchange(task, VACANT, Acquire, Acquire)
        {
            return Err(Awaited { offer, thief: (state != FINISHED).then_some(state & !STOLEN) });
        }
        self.depth.store(depth, Relaxed);
        Ok(())
    }

    pub fn drop_stolen(&self, awaited: Awaited) {
        let (_stealing, depth) = (lock(&self.stealing), self.depth.load(Relaxed) - 1);
        // Relaxed: the lock orders these.
        awaited.offer.store(VACANT, Relaxed);
        self.oldest.store(depth, Relaxed);
        self.depth.store(depth, Relaxed);
    }

    /// Tells the maker of a branch, which this stack's thread stole, that its result is in its task.
    pub fn finish(&self, stolen: Stolen) {
        let stealing = lock(&self.stealing);
        // Release: pairs with `is_finished`.
        stolen.offer.store(FINISHED, Release);
        self.notify(&stealing);
    }

    fn notify(&self, _stealing: &MutexGuard<()>) {
        // Relaxed: it is set under the lock.
        if self.is_watched.swap(false, Relaxed) {
            self.news.notify_all();
        }
    }
}

/// For any thread. A `thief` is an address that names it.
impl Offers {
    /// The offer so many after the oldest that is not stolen.
    fn available(&self, after: usize) -> Option<Stolen> {
        // Relaxed: `steal` has the last word.
        let offer = self.slots.get(self.oldest.load(Relaxed) + after)?;
        let task = offer.load(Relaxed);
        is_task(task).then_some(Stolen { offer, task })
    }

    pub fn has_any(&self) -> bool {
        self.available(0).is_some()
    }

    pub fn is_stocked(&self) -> bool {
        self.available(STOCK - 1).is_some()
    }

    pub fn try_steal(&self, thief: usize) -> Option<Stolen> {
        self.available(0)?;
        self.steal(&self.stealing.try_lock().ok()?, thief)
    }

    fn steal(&self, _stealing: &MutexGuard<()>, thief: usize) -> Option<Stolen> {
        let stolen = self.available(0)?;
        // Acquire: pairs with `push`. Release: pairs with `pop`, whose caller goes on to use the thief's stack.
        stolen.offer.compare_exchange(stolen.task, thief | STOLEN, AcqRel, Relaxed).ok()?;
        self.oldest.fetch_add(1, Relaxed);
        Some(stolen)
    }

    /// Steals a descendant of `awaited`, which this stack's thread stole.
    pub fn try_leapfrog(&self, awaited: &Awaited, thief: usize) -> Option<Stolen> {
        self.available(0)?;
        // Under the lock, an unfinished branch stays so, and so what is on offer descends from it.
        let stealing = lock(&self.stealing);
        if awaited.is_finished() { None } else { self.steal(&stealing, thief) }
    }

    /// As [`Offers::try_leapfrog`], but it sleeps until there is one, or `awaited` is finished.
    pub fn leapfrog(&self, awaited: &Awaited, thief: usize) -> Option<Stolen> {
        let mut stealing = lock(&self.stealing);
        while !awaited.is_finished() {
            self.is_watched.store(true, Relaxed);
            // Pairs with the fence in `push`.
            fence(SeqCst);
            if let Some(stolen) = self.steal(&stealing, thief) {
                return Some(stolen);
            }
            stealing = self.news.wait(stealing).unwrap_or_else(PoisonError::into_inner);
        }
        None
    }
}
