//! Waiting for room. Only here, at the heap's cap, does a thread wait for the collector.
//!
//! Waiters form a line. Each is *promised* the blocks that it needs, which those who come later leave under
//! the cap, so a thread that allocates quickly cannot take all that a collection frees.

use super::blocks::BLOCK_BYTES;
use super::policy::{self, Wait};
use super::protocol::{Round, cycles_between};
use super::slice::Outcome;
use crate::mutator::Mutator;
use crate::os;
use crate::trap::Trap;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Counts of blocks. They only steer, so all access to them is Relaxed.
#[derive(Default)]
pub(super) struct Line {
    /// All that were ever promised, and those of them that are no longer.
    booked: AtomicUsize,
    settled: AtomicUsize,
}

impl Line {
    /// Gives the caller's place.
    fn book(&self, count: usize) -> usize {
        self.booked.fetch_add(count, Relaxed)
    }

    fn settle(&self, count: usize) {
        self.settled.fetch_add(count, Relaxed);
    }

    fn promised_before(&self, place: usize) -> usize {
        place.saturating_sub(self.settled.load(Relaxed))
    }

    pub fn promised(&self) -> usize {
        self.promised_before(self.booked.load(Relaxed))
    }

    /// For when no thread is left in it.
    pub fn clear(&self) {
        self.settled.store(self.booked.load(Relaxed), Relaxed);
    }
}

impl Mutator {
    /// Tries `take` until it gives a block. It is told how many to leave under the cap. This is a safepoint,
    /// but none follows its success.
    pub(super) fn find_room(
        &mut self,
        bytes: usize,
        mut take: impl FnMut(&mut Mutator, usize) -> Option<usize>,
    ) -> usize {
        let kept = self.kept_for_others(Wait::default(), self.heap().line.promised());
        take(self, kept).unwrap_or_else(|| self.wait_for_room(bytes, &mut take))
    }

    fn kept_for_others(&self, wait: Wait, promised: usize) -> usize {
        let heap = self.heap();
        wait.kept_for_others(
            promised,
            self.runtime.seats.taken(),
            heap.packets.count(),
            heap.blocks.capacity(),
        )
    }

    #[cold]
    fn wait_for_room(
        &mut self,
        bytes: usize,
        take: &mut dyn FnMut(&mut Mutator, usize) -> Option<usize>,
    ) -> usize {
        let (heap, count) = (self.heap(), bytes.div_ceil(BLOCK_BYTES));
        self.stop_allocating();
        let mut place = heap.line.book(count);
        let mut watch = Watch::new(self, heap.line.promised_before(place));
        let mut outcome = Outcome::MoreToDo;
        loop {
            outcome = self.slice(usize::MAX, outcome == Outcome::NothingDue);
            let ahead = heap.line.promised_before(place);
            let wait = watch.look(self, ahead);
            if let Some(index) = take(self, self.kept_for_others(wait, ahead)) {
                heap.line.settle(count);
                self.note_wait(watch.whole(self), bytes);
                return index;
            }
            if wait.is_hopeless() {
                self.exhausted(bytes);
            }
            match outcome {
                Outcome::MoreToDo => {}
                Outcome::HeldUp => self.pause(watch.held_up()),
                Outcome::NothingDue if wait.pause().is_zero() => {}
                Outcome::NothingDue if count == 1 => self.pause(wait.pause()),
                // So large a promise may stop the threads that have to run before there is room.
                Outcome::NothingDue => {
                    heap.line.settle(count);
                    self.pause(wait.pause());
                    place = heap.line.book(count);
                }
            }
        }
    }

    fn note_wait(&mut self, wait: Wait, bytes: usize) {
        let (pace, famine) = (&self.heap().pace, &mut self.allocator.famine);
        *famine = famine.after(wait, os::monotonic_time(), pace.allocated(), pace.work());
        if famine.is_thrashing() {
            self.exhausted(bytes);
        }
    }

    pub(super) fn exhausted(&mut self, bytes: usize) -> ! {
        self.trap(Trap::HeapExhausted { bytes, capacity: self.heap().blocks.capacity() })
    }
}

/// A time, and the last cycle that had finished by then.
#[derive(Clone, Copy)]
struct Moment(Duration, u32);

impl Moment {
    fn now(thread: &Mutator) -> Moment {
        Moment(os::monotonic_time(), thread.view.finished_cycle())
    }

    fn wait_until(self, now: Moment, stalled: Duration) -> Wait {
        Wait { collections: cycles_between(self.1, now.1), elapsed: now.0 - self.0, stalled }
    }
}

/// Measures one wait.
struct Watch {
    began: Moment,
    /// The fewest blocks that were promised to those ahead, and since when.
    line_moved: (usize, Duration),
    /// The collector's round and what it had traced, when last seen.
    seen: (Round, usize),
    tries_since: u32,
    /// Only sleeps count, at their nominal length, so that stopping the whole process is no stall.
    stalled: Duration,
}

impl Watch {
    fn new(thread: &Mutator, ahead: usize) -> Watch {
        let (began, (seen, tries_since, stalled)) = (Moment::now(thread), Default::default());
        Watch { began, line_moved: (ahead, began.0), seen, tries_since, stalled }
    }

    fn look(&mut self, thread: &Mutator, ahead: usize) -> Wait {
        let (now, seen) = (Moment::now(thread), (thread.view, thread.heap().pace.traced()));
        if ahead < self.line_moved.0 {
            self.line_moved = (ahead, now.0);
        }
        if std::mem::replace(&mut self.seen, seen) != seen {
            (self.tries_since, self.stalled) = Default::default();
        }
        Moment(self.line_moved.1, self.began.1).wait_until(now, self.stalled)
    }

    fn whole(&self, thread: &Mutator) -> Wait {
        self.began.wait_until(Moment::now(thread), self.stalled)
    }

    fn held_up(&mut self) -> Duration {
        let pause = policy::pause_when_held_up(self.tries_since);
        self.tries_since += 1;
        self.stalled += pause;
        pause
    }
}
