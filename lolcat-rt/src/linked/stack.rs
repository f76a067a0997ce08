//! The stack on which a C thread runs LOLCAT code. Its own may be tiny, and may have no guard at all.
//!
//! From the bottom, the mapping is a guard, the stack itself, and a stack for the fault handler.

use crate::os;
use crate::seat::SIGNAL_STACK_BYTES;
use crate::threads::{GUARD_BYTES, SMALLEST_STACK_BYTES, STACK_BYTES};
use std::arch::naked_asm;
use std::ffi::c_void;
use std::{io, mem, ptr};

#[derive(Clone, Copy)]
pub(super) struct Stack {
    start: usize,
    top: usize,
}

impl Stack {
    /// Also readies the calling thread for faults. The stack is smaller if the address space is short.
    pub fn for_this_thread() -> io::Result<Stack> {
        let reserve = |bytes: usize| {
            let start = os::reserve(GUARD_BYTES + bytes + SIGNAL_STACK_BYTES)?;
            Ok::<_, io::Error>(Stack { start, top: start + GUARD_BYTES + bytes })
        };
        let stack = reserve(STACK_BYTES).or_else(|_| reserve(SMALLEST_STACK_BYTES))?;
        // SAFETY: the mapping is new, and `free` takes its signal stack away before it unmaps it.
        unsafe {
            // A huge page for each thread would be mostly waste.
            libc::madvise(stack.start as *mut c_void, stack.top - stack.start, libc::MADV_NOHUGEPAGE);
            if libc::mprotect(stack.start as *mut c_void, GUARD_BYTES, libc::PROT_NONE) != 0 {
                return Err(io::Error::last_os_error());
            }
            if signal_stack().ss_size < SIGNAL_STACK_BYTES {
                libc::sigaltstack(&stack.signal_stack(0), ptr::null_mut());
            }
            // A pool's threads often block every signal, and a fault then kills with no report.
            let mut faults = mem::zeroed();
            libc::sigaddset(&mut faults, libc::SIGSEGV);
            libc::pthread_sigmask(libc::SIG_UNBLOCK, &faults, ptr::null_mut());
        }
        Ok(stack)
    }

    /// A fault between these addresses is an overflow.
    pub fn bounds(self) -> (usize, usize) {
        (self.start, self.top)
    }

    /// # Safety
    /// Nothing else is running on this stack.
    #[inline]
    pub unsafe fn run<F: FnOnce()>(self, work: F) {
        unsafe extern "C" fn call<F: FnOnce()>(work: *mut c_void) {
            // SAFETY: `run` has given the closure up.
            unsafe { work.cast::<F>().read()() }
        }
        let mut work = mem::ManuallyDrop::new(work);
        // SAFETY: the caller's promise, and the top is aligned to a page.
        unsafe { call_on_stack((&raw mut work).cast(), call::<F>, self.top) }
    }

    /// # Safety
    /// The calling thread made it, and no thread is using or reading it.
    pub unsafe fn free(self) {
        // SAFETY: the caller's promise.
        unsafe {
            if signal_stack().ss_sp as usize == self.top {
                libc::sigaltstack(&self.signal_stack(libc::SS_DISABLE), ptr::null_mut());
            }
            libc::munmap(self.start as *mut c_void, self.top + SIGNAL_STACK_BYTES - self.start);
        }
    }

    fn signal_stack(self, flags: i32) -> libc::stack_t {
        libc::stack_t { ss_sp: self.top as *mut c_void, ss_flags: flags, ss_size: SIGNAL_STACK_BYTES }
    }
}

/// The calling thread's. Its size is zero if there is none.
fn signal_stack() -> libc::stack_t {
    let mut current = libc::stack_t { ss_sp: ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    // SAFETY: it only reads the setting.
    unsafe { libc::sigaltstack(ptr::null(), &mut current) };
    current
}

/// The frame pointer leads back to the old stack. Debuggers follow a jump between stacks only across a
/// signal's frame, so this claims to be one.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    argument: *mut c_void,
    function: unsafe extern "C" fn(*mut c_void),
    top: usize,
) {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        ".cfi_startproc",
        ".cfi_signal_frame",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "mov rsp, rdx",
        "call rsi",
        "leave",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        ".cfi_startproc",
        ".cfi_signal_frame",
        "stp x29, x30, [sp, #-16]!",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset x29, -16",
        ".cfi_offset x30, -8",
        "mov x29, sp",
        ".cfi_def_cfa_register x29",
        "mov sp, x2",
        "blr x1",
        "mov sp, x29",
        "ldp x29, x30, [sp], #16",
        ".cfi_def_cfa sp, 0",
        ".cfi_restore x29",
        ".cfi_restore x30",
        "ret",
        ".cfi_endproc",
    );
}
