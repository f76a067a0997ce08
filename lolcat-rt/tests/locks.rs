//! Checks the locks with loom: holders exclude each other, each sees what the last wrote, and nobody sleeps
//! for good. Each model runs with releases that are fair, and with ones that are not.
//!
//! The queue of waiters stands in for that of `parking_lot_core`, and keeps to what that documents.

#![allow(unsafe_code, reason = "loom's cells are used through pointers")]

#[allow(dead_code, reason = "the search for deadlocks is not modelled")]
#[path = "../src/tasks/lock_word.rs"]
mod lock_word;

use lock_word::{EXCLUSIVE, Lock, Mode};
use lolcat_rt::abi;
use loom::cell::UnsafeCell;
use std::sync::Arc;

mod sync {
    use loom::sync::{Condvar, Mutex};
    use parking_lot_core::{FilterOp, ParkResult, ParkToken, UnparkResult, UnparkToken};
    use std::time::{Duration, Instant};

    pub use loom::sync::atomic::{AtomicUsize, Ordering};

    #[derive(Default)]
    pub struct Queue {
        pub is_fair: bool,
        /// All that ever parked, and what each was woken with.
        waiters: Vec<(ParkToken, Option<UnparkToken>)>,
    }

    loom::lazy_static! {
        pub static ref QUEUE: Mutex<Queue> = Mutex::default();
        pub static ref WOKEN: Condvar = Condvar::new();
    }

    pub fn now() -> Duration {
        Duration::from_secs(1)
    }

    pub struct SpinWait;

    impl SpinWait {
        pub fn new() -> SpinWait {
            SpinWait
        }

        pub fn spin(&mut self) -> bool {
            false
        }
    }

    pub unsafe fn park(
        _: usize,
        must_wait: impl FnOnce() -> bool,
        _: impl FnOnce(),
        _: impl FnOnce(usize, bool),
        token: ParkToken,
        _: Option<Instant>,
    ) -> ParkResult {
        let mut queue = QUEUE.lock().unwrap();
        if !must_wait() {
            return ParkResult::Invalid;
        }
        let place = queue.waiters.len();
        queue.waiters.push((token, None));
        loop {
            match queue.waiters[place].1 {
                Some(token) => return ParkResult::Unparked(token),
                None => queue = WOKEN.wait(queue).unwrap(),
            }
        }
    }

    pub unsafe fn unpark_filter(
        _: usize,
        mut choose: impl FnMut(ParkToken) -> FilterOp,
        settle: impl FnOnce(UnparkResult) -> UnparkToken,
    ) {
        let mut queue = QUEUE.lock().unwrap();
        let (mut result, mut chosen, is_fair) = (UnparkResult::default(), Vec::new(), queue.is_fair);
        for (token, woken) in queue.waiters.iter_mut().filter(|(_, woken)| woken.is_none()) {
            let choice = choose(*token);
            result.have_more_threads |= choice != FilterOp::Unpark;
            match choice {
                FilterOp::Unpark => chosen.push(woken),
                FilterOp::Skip => {}
                FilterOp::Stop => break,
            }
        }
        (result.unparked_threads, result.be_fair) = (chosen.len(), is_fair && !chosen.is_empty());
        let token = settle(result);
        chosen.into_iter().for_each(|woken| *woken = Some(token));
        WOKEN.notify_all();
    }
}

#[derive(Default)]
struct Cell {
    lock: Lock,
    value: UnsafeCell<usize>,
}

// SAFETY: that the lock guards the value is what loom checks.
unsafe impl Sync for Cell {}

/// What a task does. It gives how often it wrote.
type Program = fn(&Cell, usize) -> usize;

impl Cell {
    fn take(&self, mode: Mode, task: usize) {
        if !self.lock.try_take(mode, task) {
            while !self.lock.spin(mode, task) && !self.lock.park(mode, task) {}
        }
    }

    fn count(&self) {
        // SAFETY: loom fails the model if another thread could be using it.
        self.value.with_mut(|value| unsafe { *value += 1 });
    }

    fn get(&self) -> usize {
        // SAFETY: as above.
        self.value.with(|value| unsafe { *value })
    }
}

fn write(cell: &Cell, task: usize) -> usize {
    use sync::Ordering::{Relaxed, Release};
    cell.take(Mode::Write, task);
    cell.count();
    // SAFETY: a lock starts with its state, which is all that generated code knows of it.
    let state = unsafe { &*(cell.lock.address() as *const sync::AtomicUsize) };
    if state.compare_exchange(task, 0, Release, Relaxed).is_err() {
        cell.lock.release_write(true);
    }
    1
}

fn read(cell: &Cell, task: usize) -> usize {
    cell.take(Mode::Read, task);
    cell.get();
    cell.lock.release_read();
    0
}

fn upgrade(cell: &Cell, task: usize) -> usize {
    cell.take(Mode::Read, task);
    let before = cell.get();
    cell.take(Mode::Upgrade, task);
    cell.count();
    cell.lock.downgrade(task);
    assert_eq!(cell.get(), before + 1, "a writer got in between");
    cell.lock.release_read();
    1
}

fn write_under_a_read_hold(cell: &Cell, task: usize) -> usize {
    cell.take(Mode::Read, task);
    cell.count();
    cell.lock.release_read();
    1
}

fn check(programs: &'static [Program]) {
    [false, true].into_iter().for_each(|is_fair| check_with(is_fair, programs));
}

fn check_with(is_fair: bool, programs: &'static [Program]) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        sync::QUEUE.lock().unwrap().is_fair = is_fair;
        sync::WOKEN.notify_all();
        let cell = Arc::new(Cell::default());
        let run = |number: usize| {
            let cell = cell.clone();
            move || programs[number](&cell, number << 32 | EXCLUSIVE)
        };
        let others: Vec<_> = (1..programs.len()).map(|number| loom::thread::spawn(run(number))).collect();
        let writes = run(0)() + others.into_iter().map(|thread| thread.join().unwrap()).sum::<usize>();
        assert_eq!((cell.get(), cell.lock.wanted_since()), (writes, None));
        assert!(cell.lock.try_take(Mode::Write, EXCLUSIVE), "the lock is still held");
    });
}

#[test]
fn writers_exclude_each_other() {
    check(&[write, write, write]);
}

#[test]
fn a_writer_excludes_readers() {
    check(&[read, write, read]);
}

#[test]
fn a_reader_lets_every_writer_through() {
    check(&[write, read, write]);
}

#[test]
fn an_upgrade_waits_for_readers_and_passes_writers() {
    check(&[upgrade, read, write]);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn the_model_catches_two_holders_that_write() {
    check(&[write_under_a_read_hold, read]);
}
