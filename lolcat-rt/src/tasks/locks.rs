//! The locks of `sync` and of shared cells. Generated code takes and releases an exclusive hold by itself
//! when nobody contends; everything else comes here.
//!
//! New readers cannot simply queue behind a waiting writer: the language lets them in, and the readers that
//! the writer waits for may be waiting for them. So they face a *gate*, which is shut and open by turns, each
//! time for twice as long. Some turn outlasts every read hold that ends by itself, and then the writer gets in.

pub(crate) use super::lock_word::{Lock, Mode};

use super::Tie;
use super::deadlock::Wish;
use crate::abi::LOCK_BYTES;
use crate::mutator::Mutator;
use crate::os;
use std::time::Duration;

const _: () = assert!(size_of::<Lock>() == LOCK_BYTES as usize);

/// How long the gate is shut the first time, and then open.
const FIRST_TURN: Duration = Duration::from_millis(2);

/// Whether the gate is shut when a writer has waited so long.
fn is_shut(waited: Duration) -> bool {
    let turns = waited.as_micros() / FIRST_TURN.as_micros() + 2;
    turns >> (turns.ilog2() - 1) & 1 == 0
}

/// Waits until the gate opens, or the writer that has waited `since` then is in.
fn wait_at_gate(lock: &Lock, since: Duration) {
    while lock.wanted_since() == Some(since) {
        match os::monotonic_time().saturating_sub(since) {
            waited if !is_shut(waited) => return,
            waited if waited < FIRST_TURN => std::thread::yield_now(),
            _ => std::thread::sleep(FIRST_TURN / 4),
        }
    }
}

impl Mutator {
    /// Takes a lock, whose object is a root of this thread. This is a safepoint.
    pub fn lock(&mut self, lock: &'static Lock, mode: Mode) {
        let (runtime, seat) = (self.runtime, self.seat);
        let (task, reading) = (seat.current_task().task.0, Tie::Read(lock.address()));
        if mode == Mode::Read
            && let Some(since) = lock.wanted_since()
            && !seat.ties().any(|tie| tie == reading)
        {
            self.blocking(|| wait_at_gate(lock, since));
        }
        if !lock.try_take(mode, task) && !self.blocking(|| lock.spin(mode, task)) {
            let sleep = || runtime.wait_for(Wish::Lock(lock, mode), seat, || lock.park(mode, task));
            self.resting(|| while !sleep() && !lock.spin(mode, task) {});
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
        lock.downgrade(self.seat.current_task().task.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gate_is_shut_and_open_by_turns_that_double() {
        let turns: String = (0..30).map(|turn| if is_shut(FIRST_TURN * turn) { '#' } else { '.' }).collect();
        assert_eq!(turns, "#.##..####....########........");
    }
}
