//! A lock's state, and how its waiters sleep and wake.
//!
//! A waiter spins briefly, and then parks in the queue of the lock's address. As in `parking_lot`, a
//! released lock goes to whoever is quickest, except that now and then it is handed to the waiters, so
//! that none starves.
//!
//! `tests/locks.rs` checks this module with loom, which is why it gets so much from `super::sync`.

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicUsize, SpinWait, now, park, unpark_filter};
use crate::abi::{LOCK_PARKED as PARKED, TASK_STEP};
use parking_lot_core::{FilterOp, ParkResult, ParkToken, UnparkResult, UnparkToken};
use std::cell::Cell;
use std::time::Duration;

// Besides `PARKED`, the state is the word of a task, which has this bit, or else a count of readers.
pub(super) const EXCLUSIVE: usize = 2;
const READER: usize = TASK_STEP;

/// What a waiter is woken with, unless it is the [`Mode::token`] of those who now hold the lock.
const TRY_AGAIN: UnparkToken = UnparkToken(0);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Write,
    Read,
    /// From one read hold to an exclusive one.
    Upgrade,
}

impl Mode {
    /// The state once `task` has the lock, if it can have it now.
    fn take(self, state: usize, task: usize) -> Option<usize> {
        let holders = state & !PARKED;
        match self {
            Mode::Write => (holders == 0).then_some(task | state & PARKED),
            Mode::Upgrade => (holders == READER).then_some(task | state & PARKED),
            Mode::Read if holders == 0 => Some(READER | state & PARKED),
            Mode::Read => (state & EXCLUSIVE == 0).then_some(state + READER),
        }
    }

    /// What a waiter parks with. That of a writer is its task, so that the lock can be handed to it.
    fn token(self, task: usize) -> usize {
        match self {
            Mode::Write => task,
            Mode::Read => READING,
            Mode::Upgrade => UPGRADING,
        }
    }
}

const READING: usize = 1;
const UPGRADING: usize = 4;

/// The start of an object that the program locks. Neither word is a reference, so a blocked thread may use
/// them while the object is one of its roots.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Lock {
    /// Taking it is Acquire and releasing it Release, which orders what the holders do. Nothing else that
    /// is read from it guards any data.
    state: AtomicUsize,
    /// A lock that is never read can be re-entered, and generated code counts that here. In one that is read,
    /// this is the time in microseconds since when a writer has waited for readers, or zero. That only
    /// steers, so all access is Relaxed.
    wanted_since: AtomicUsize,
}

impl Lock {
    pub fn address(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    pub fn writer(&self) -> Option<usize> {
        let state = self.state.load(Relaxed);
        (state & EXCLUSIVE != 0).then_some(state & !PARKED)
    }

    /// Since when a writer has waited for readers, if one does.
    pub fn wanted_since(&self) -> Option<Duration> {
        let micros = self.wanted_since.load(Relaxed);
        (micros != 0).then(|| Duration::from_micros(micros as u64))
    }

    /// Some writer that is yet to get the lock calls this, and takes it back when it does.
    fn note_wanted(&self) {
        _ = self.wanted_since.compare_exchange(0, now().as_micros() as usize | 1, Relaxed, Relaxed);
    }

    pub fn try_take(&self, mode: Mode, task: usize) -> bool {
        self.state.fetch_update(Acquire, Relaxed, |state| mode.take(state, task)).is_ok()
    }

    /// Takes the lock if it is to be had soon. If not, it is marked for whoever releases it.
    pub fn spin(&self, mode: Mode, task: usize) -> bool {
        let mut spinning = SpinWait::new();
        loop {
            let state = self.state.load(Relaxed);
            let taken = mode.take(state, task);
            if taken.is_none() && state & PARKED == 0 && spinning.spin() {
                continue;
            }
            let next = taken.unwrap_or(state | PARKED);
            if next == state || self.state.compare_exchange_weak(state, next, Acquire, Relaxed).is_ok() {
                return taken.inspect(|_| self.note_taken(mode)).is_some();
            }
        }
    }

    /// Sleeps until the lock is released, and tells whether it was handed to this task.
    pub fn park(&self, mode: Mode, task: usize) -> bool {
        let must_wait = || {
            let state = self.state.load(Relaxed);
            let must_wait = state & PARKED != 0 && mode.take(state, task).is_none();
            if must_wait && state & EXCLUSIVE == 0 {
                self.note_wanted();
            }
            must_wait
        };
        let token = mode.token(task);
        // SAFETY: nothing else parks at a lock's address, and the callbacks neither panic nor park.
        let woken = unsafe { park(self.address(), must_wait, || {}, |_, _| {}, ParkToken(token), None) };
        let is_handed = woken == ParkResult::Unparked(UnparkToken(token));
        if is_handed {
            self.note_taken(mode);
        }
        is_handed
    }

    /// A writer that has just got the lock has not re-entered it, so the word is zero under either meaning.
    fn note_taken(&self, mode: Mode) {
        if mode != Mode::Read {
            self.wanted_since.store(0, Relaxed);
        }
    }

    fn wake(
        &self,
        mut choose: impl FnMut(usize) -> FilterOp,
        settle: impl FnOnce(UnparkResult) -> UnparkToken,
    ) {
        // SAFETY: as in `park`.
        unsafe { unpark_filter(self.address(), |token| choose(token.0), settle) };
    }

    /// Ends an exclusive hold that someone may be parked on, and wakes the first writer and all readers.
    pub fn release_write(&self, may_have_readers: bool) {
        let (writer, readers) = (Cell::new(None), Cell::new(0));
        let choose = |token| match (token, writer.get()) {
            (READING, _) => {
                readers.set(readers.get() + READER);
                FilterOp::Unpark
            }
            (_, None) => {
                writer.set(Some(token));
                FilterOp::Unpark
            }
            _ if may_have_readers => FilterOp::Skip,
            _ => FilterOp::Stop,
        };
        self.wake(choose, |result| {
            let (holders, token) = match (result.be_fair, readers.get(), writer.get()) {
                (true, readers @ 1.., _) => (readers, UnparkToken(READING)),
                (true, _, Some(writer)) => (writer, UnparkToken(writer)),
                _ => (0, TRY_AGAIN),
            };
            self.state.store(holders | parked_if(result.have_more_threads), Release);
            token
        });
    }

    /// Turns an exclusive hold back into a read hold.
    pub fn downgrade(&self, task: usize) {
        if self.state.compare_exchange(task, READER, Release, Relaxed).is_err() {
            let readers = |token| if token == READING { FilterOp::Unpark } else { FilterOp::Skip };
            self.wake(readers, |result| {
                if result.have_more_threads {
                    self.note_wanted();
                }
                self.state.store(READER | parked_if(result.have_more_threads), Release);
                TRY_AGAIN
            });
        }
    }

    /// The mark stays, for the writer's release to clear.
    pub fn release_read(&self) {
        let left = self.state.fetch_sub(READER, Release) - READER;
        if left & PARKED == 0 || left / READER > 1 {
            return;
        }
        let mut is_woken = false;
        let first_that_can = |token| match token {
            _ if is_woken => FilterOp::Stop,
            UPGRADING => FilterOp::Unpark,
            _ if left / READER == 1 => FilterOp::Skip,
            _ => {
                is_woken = true;
                FilterOp::Unpark
            }
        };
        self.wake(first_that_can, |_| TRY_AGAIN);
    }
}

fn parked_if(anyone_waits: bool) -> usize {
    if anyone_waits { PARKED } else { 0 }
}
