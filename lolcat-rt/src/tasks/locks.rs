//! The locks of `sync` and of shared cells. Generated code takes and releases an exclusive hold by itself
//! when nobody contends; everything else comes here.
//!
//! A waiter spins briefly, and then parks in the queue of the lock's address. As in `parking_lot`, a
//! released lock goes to whoever is quickest, except that now and then it is handed to the waiters, so
//! that none starves. New readers hold back for a parked writer, but only for a moment: the language lets
//! them in, and the readers that the writer waits for may be waiting for them.

use super::deadlock::Wish;
use super::{TaskId, Tie};
use crate::abi::{LOCK_BYTES, LOCK_PARKED as PARKED, TASK_STEP};
use crate::mutator::Mutator;
use crate::os;
use parking_lot_core::{FilterOp, ParkResult, ParkToken, SpinWait, UnparkResult, UnparkToken};
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

// Besides `PARKED`, the state is a `TaskId`, which has this bit, or else a count of readers.
pub(super) const EXCLUSIVE: usize = 2;
/// A reader has held back for the parked writer in vain, so that others need not.
const HURRIED: usize = 4;
const READER: usize = TASK_STEP;

/// How long a reader holds back.
const PATIENCE: Duration = Duration::from_millis(1);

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
    fn take(self, state: usize, task: TaskId) -> Option<usize> {
        let holders = state & !(PARKED | HURRIED);
        match self {
            Mode::Write => (holders == 0).then_some(task.0 | state & PARKED),
            Mode::Upgrade => (holders == READER).then_some(task.0 | state & PARKED),
            Mode::Read if holders == 0 => Some(READER | state & PARKED),
            Mode::Read => (state & EXCLUSIVE == 0).then_some(state + READER),
        }
    }

    /// What a waiter parks with. That of a writer is its task, so that the lock can be handed to it.
    fn token(self, task: TaskId) -> usize {
        match self {
            Mode::Write => task.0,
            Mode::Read => READING,
            Mode::Upgrade => UPGRADING,
        }
    }
}

const READING: usize = 1;
const UPGRADING: usize = 4;

/// The start of an object that the program locks. Neither word is a reference, so a blocked thread may use
/// them while the object is one of its roots.
#[repr(C)]
pub(crate) struct Lock {
    /// Taking it is Acquire and releasing it Release, which orders what the holders do. Nothing else that
    /// is read from it guards any data.
    state: AtomicUsize,
    /// How often the holder has re-entered, which is for generated code to count.
    _depth: AtomicUsize,
}

const _: () = assert!(size_of::<Lock>() == LOCK_BYTES as usize);

impl Lock {
    pub(super) fn address(&self) -> usize {
        std::ptr::from_ref(self) as usize
    }

    pub(super) fn writer(&self) -> Option<TaskId> {
        let state = self.state.load(Relaxed);
        (state & EXCLUSIVE != 0).then_some(TaskId(state & !PARKED))
    }

    fn try_take(&self, mode: Mode, task: TaskId) -> bool {
        self.state.fetch_update(Acquire, Relaxed, |state| mode.take(state, task)).is_ok()
    }

    /// Whether a writer waits for readers, and a new one should hold back.
    fn is_draining(&self) -> bool {
        self.state.load(Relaxed) & (PARKED | EXCLUSIVE | HURRIED) == PARKED
    }

    fn hold_back(&self) {
        let deadline = os::monotonic_time() + PATIENCE;
        while self.is_draining() {
            if os::monotonic_time() > deadline {
                let hurry = |state| (state & (PARKED | EXCLUSIVE) == PARKED).then_some(state | HURRIED);
                _ = self.state.fetch_update(Relaxed, Relaxed, hurry);
                return;
            }
            std::thread::yield_now();
        }
    }

    /// Takes the lock if it is to be had soon. If not, it is marked for whoever releases it.
    fn spin(&self, mode: Mode, task: TaskId) -> bool {
        let mut spinning = SpinWait::new();
        loop {
            let state = self.state.load(Relaxed);
            let taken = mode.take(state, task);
            if taken.is_none() && state & PARKED == 0 && spinning.spin() {
                continue;
            }
            let next = taken.unwrap_or(state | PARKED);
            if next == state || self.state.compare_exchange_weak(state, next, Acquire, Relaxed).is_ok() {
                return taken.is_some();
            }
        }
    }

    /// Sleeps until the lock is released, and tells whether it was handed to this task.
    fn park(&self, mode: Mode, task: TaskId) -> bool {
        let must_wait = || {
            let state = self.state.load(Relaxed);
            state & PARKED != 0 && mode.take(state, task).is_none()
        };
        let token = mode.token(task);
        // SAFETY: nothing else parks at a lock's address, and the callbacks neither panic nor park.
        let woken = unsafe {
            parking_lot_core::park(self.address(), must_wait, || {}, |_, _| {}, ParkToken(token), None)
        };
        woken == ParkResult::Unparked(UnparkToken(token))
    }

    fn wake(
        &self,
        mut choose: impl FnMut(usize) -> FilterOp,
        settle: impl FnOnce(UnparkResult) -> UnparkToken,
    ) {
        // SAFETY: as in `park`.
        unsafe { parking_lot_core::unpark_filter(self.address(), |token| choose(token.0), settle) };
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
    fn downgrade(&self, task: TaskId) {
        if self.state.compare_exchange(task.0, READER, Release, Relaxed).is_err() {
            let readers = |token| if token == READING { FilterOp::Unpark } else { FilterOp::Skip };
            self.wake(readers, |result| {
                self.state.store(READER | parked_if(result.have_more_threads), Release);
                TRY_AGAIN
            });
        }
    }

    /// The mark stays, so that readers hold back while the writer wakes. Its release clears it.
    fn release_read(&self) {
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

impl Mutator {
    /// Takes a lock, whose object is a root of this thread. This is a safepoint.
    pub fn lock(&mut self, lock: &'static Lock, mode: Mode) {
        let (runtime, seat) = (self.runtime, self.seat);
        let task = seat.current_task().task;
        let holds_back = mode == Mode::Read
            && lock.is_draining()
            && !seat.ties().any(|tie| tie == Tie::Read(lock.address()));
        if holds_back || !lock.try_take(mode, task) {
            self.blocking(|| {
                if holds_back {
                    lock.hold_back();
                }
                let wish = Wish::Lock(lock, mode);
                while !lock.spin(mode, task) && !runtime.wait_for(wish, seat, || lock.park(mode, task)) {}
            });
        }
        if mode == Mode::Read {
            seat.begin_read(lock.address());
        }
    }

    /// # Safety
    /// The current task's innermost hold is a read hold of this lock.
    pub unsafe fn release_read(&mut self, lock: &Lock) {
        // SAFETY: the caller's promise.
        unsafe { self.seat.end_read() };
        lock.release_read();
    }

    pub fn downgrade(&mut self, lock: &Lock) {
        lock.downgrade(self.seat.current_task().task);
    }
}
