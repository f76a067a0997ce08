//! The stacks on which LOLCAT code runs. From the bottom, the mapping is a guard, the stack itself, and a
//! stack for the fault handler.

use crate::os::{limits, memory};
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Stacks take memory only as far as they are used.
pub(crate) const MAIN_STACK_BYTES: usize = 256 << 20;
pub(crate) const STACK_BYTES: usize = 64 << 20;
pub(crate) const SMALLEST_STACK_BYTES: usize = 1 << 20;

/// More than a stub reaches below itself.
const GUARD_BYTES: usize = 128 << 10;

/// Enough for the kernel's largest signal frame, and for reporting a trap.
const SIGNAL_STACK_BYTES: usize = 64 << 10;

/// The bytes of all stacks. It only steers, so all access is Relaxed.
static MAPPED: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy)]
pub(crate) struct Stack {
    start: usize,
    top: usize,
    /// The size that was asked for.
    pub(super) wanted: usize,
}

/// Where addresses are limited, stacks get smaller as they near a third of the `room`.
fn allowance(wanted: usize, room: Option<usize>, mapped: usize) -> usize {
    let share = room.map_or(wanted, |room| (room / 3).saturating_sub(mapped) / 8);
    (share.min(wanted) / SMALLEST_STACK_BYTES).max(1) * SMALLEST_STACK_BYTES
}

impl Stack {
    /// It is smaller than is wanted if addresses are short.
    pub fn new(wanted: usize) -> io::Result<Stack> {
        let mut bytes = allowance(wanted, limits::addresses(), MAPPED.load(Relaxed));
        loop {
            match Stack::map(bytes, wanted) {
                Err(_) if bytes > SMALLEST_STACK_BYTES => bytes = allowance(bytes / 4, None, 0),
                result => return result,
            }
        }
    }

    fn map(bytes: usize, wanted: usize) -> io::Result<Stack> {
        let start = memory::map_stack(GUARD_BYTES, bytes + SIGNAL_STACK_BYTES)?;
        let stack = Stack { start, top: start + GUARD_BYTES + bytes, wanted };
        MAPPED.fetch_add(bytes, Relaxed);
        // SAFETY: nothing knows of it yet.
        limits::check_slack().map(|()| stack).inspect_err(|_| unsafe { stack.free() })
    }

    pub fn usable(self) -> Range<usize> {
        self.start + GUARD_BYTES..self.top
    }

    pub fn for_signals(self) -> Range<usize> {
        self.top..self.top + SIGNAL_STACK_BYTES
    }

    /// Whether a fault at this address is an overflow.
    pub fn is_overflow(self, address: usize) -> bool {
        (self.start..self.top).contains(&address)
    }

    /// # Safety
    /// No thread is using or reading it, or has it as its stack for signals.
    pub unsafe fn free(self) {
        MAPPED.fetch_sub(self.usable().len(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { memory::unmap(self.start..self.for_signals().end) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn under_a_limit_hundreds_of_stacks_leave_half_of_it_to_the_heap() {
        let room = 1 << 30;
        let mapped = (0..200).fold(0, |mapped, _| mapped + allowance(STACK_BYTES, Some(room), mapped));
        assert!(mapped < room / 2, "{mapped}");
        assert!(allowance(MAIN_STACK_BYTES, Some(room), 0) >= 32 << 20);
        assert_eq!(allowance(STACK_BYTES, None, mapped), STACK_BYTES);
    }
}
