//! Moving a thread to another stack. One that C gave it may be tiny, and may have no guard at all.

use std::arch::{asm, naked_asm};
use std::ffi::c_void;
use std::mem::ManuallyDrop;

/// # Safety
/// Nothing is using the stack below `top`.
#[inline(always)]
pub(crate) unsafe fn run_on<F: FnOnce()>(top: usize, work: F) {
    unsafe extern "C" fn call<F: FnOnce()>(work: *mut c_void) {
        // SAFETY: `run_on` has given the closure up.
        unsafe { work.cast::<F>().read()() }
    }
    let mut work = ManuallyDrop::new(work);
    // SAFETY: the caller's promise, and both machines align a stack to 16 bytes.
    unsafe { call_on_stack((&raw mut work).cast(), call::<F>, top & !15) }
}

/// An address below all that the calling function has on its stack during a [`run_on`].
#[inline(always)]
pub(crate) fn below_this_frame() -> usize {
    let pointer: usize;
    // SAFETY: it only reads a register. Without `nostack`, it comes after the frame is set up.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov {}, rsp", out(reg) pointer);
        #[cfg(target_arch = "aarch64")]
        asm!("mov {}, sp", out(reg) pointer);
    }
    // `call_on_stack` leaves a return address and a frame pointer.
    pointer - 2 * size_of::<usize>()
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
