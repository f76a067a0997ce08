//! What a host had set for `SIGSEGV`. A signal that is not ours is dealt with as the kernel would have under that.

use crate::signals::{Registers, block_all, mask, set_of};
use crate::switch;
use libc::{SIG_DFL, SIG_IGN, SIGSEGV, sigaction, siginfo_t, ucontext_t};
use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

/// A function may use this much below its stack pointer.
const RED_ZONE_BYTES: usize = 128;

/// That of the vector registers in a signal's frame.
const FRAME_ALIGNMENT: usize = 64;

pub(crate) struct EarlierHandler {
    action: sigaction,
    /// It was for one signal only, and has had it.
    is_spent: AtomicBool,
}

impl EarlierHandler {
    pub fn current() -> EarlierHandler {
        // SAFETY: zero is a valid action, and the call only reads the setting.
        unsafe {
            let mut action = mem::zeroed();
            libc::sigaction(SIGSEGV, ptr::null(), &mut action);
            EarlierHandler { action, is_spent: AtomicBool::new(false) }
        }
    }

    fn has(&self, flag: c_int) -> bool {
        self.action.sa_flags & flag != 0
    }

    pub fn restarts_calls(&self) -> bool {
        self.action.sa_sigaction == SIG_IGN || self.has(libc::SA_RESTART)
    }

    /// # Safety
    /// The caller is the handler to which the kernel gave these.
    pub unsafe fn deliver(&self, is_fault: bool, info: *mut siginfo_t, context: *mut ucontext_t) {
        let has_handler = match self.action.sa_sigaction {
            SIG_IGN if !is_fault => return,
            SIG_IGN | SIG_DFL => false,
            // Relaxed: it only picks one signal.
            _ => !(self.has(libc::SA_RESETHAND) && self.is_spent.swap(true, Relaxed)),
        };
        // SAFETY: the caller's promise.
        unsafe {
            if !has_handler {
                libc::signal(SIGSEGV, SIG_DFL);
                libc::raise(SIGSEGV);
            } else if self.has(libc::SA_ONSTACK) {
                self.call(info, context);
            } else {
                on_interrupted_stack(info, context, move |info, context| self.call(info, context));
            }
        }
    }

    /// # Safety
    /// The action has a handler, and the arguments describe a signal.
    unsafe fn call(&self, info: *mut siginfo_t, context: *mut ucontext_t) {
        type Informed = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
        // Returning from the signal undoes both.
        if self.has(libc::SA_NODEFER) {
            mask(libc::SIG_UNBLOCK, &set_of(&[SIGSEGV]));
        }
        mask(libc::SIG_BLOCK, &self.action.sa_mask);
        // SAFETY: a handler has the signature that its flags say.
        unsafe {
            if self.has(libc::SA_SIGINFO) {
                mem::transmute::<usize, Informed>(self.action.sa_sigaction)(SIGSEGV, info, context.cast());
            } else {
                mem::transmute::<usize, extern "C" fn(c_int)>(self.action.sa_sigaction)(SIGSEGV);
            }
        }
    }
}

/// Runs a handler that did not ask for the stack for signals, and may be too large for it.
///
/// Once the thread has left that stack, the next signal starts at its top again. So what is on it is moved
/// away meanwhile, and the handler is given the copy. If there is no room for that, the fault kills the process.
///
/// # Safety
/// As for [`EarlierHandler::deliver`].
#[inline(never)]
unsafe fn on_interrupted_stack(
    info: *mut siginfo_t,
    context: *mut ucontext_t,
    handler: impl FnOnce(*mut siginfo_t, *mut ucontext_t),
) {
    // SAFETY: the caller's promise.
    let (stack, interrupted) = unsafe { ((*context).uc_stack, Registers::of(&*context).stack) };
    let stack = stack.ss_sp as usize..stack.ss_sp as usize + stack.ss_size;
    if !stack.contains(&(&raw const interrupted).addr()) || stack.contains(&interrupted) {
        return handler(info, context);
    }
    let allowed = block_all();
    let original = switch::below_this_frame().max(stack.start)..stack.end;
    let highest = interrupted.wrapping_sub(RED_ZONE_BYTES + original.len());
    let start = highest.wrapping_sub(highest.wrapping_sub(original.start) % FRAME_ALIGNMENT);
    let copy = start..start.wrapping_add(original.len());
    // SAFETY: the copy and the new frames lie below the interrupted ones. No signal comes during a move, and
    // the closure takes what it needs with it. Returning from the signal restores the mask.
    unsafe {
        switch::run_on(copy.start, move || {
            let (info, context) = move_frames(&original, &copy, info, context);
            mask(libc::SIG_SETMASK, &allowed);
            handler(info, context);
            block_all();
            move_frames(&copy, &original, info, context);
        });
    }
}

/// Copies a signal's frames, and gives where its descriptions are then.
///
/// # Safety
/// The ranges are mapped and apart, and the context is valid.
unsafe fn move_frames(
    from: &Range<usize>,
    to: &Range<usize>,
    info: *mut siginfo_t,
    context: *mut ucontext_t,
) -> (*mut siginfo_t, *mut ucontext_t) {
    let moved = |address| if from.contains(&address) { address - from.start + to.start } else { address };
    let context = moved(context as usize) as *mut ucontext_t;
    // SAFETY: the caller's promise.
    unsafe {
        ptr::copy_nonoverlapping(from.start as *const u8, to.start as *mut u8, from.len());
        #[cfg(target_arch = "x86_64")]
        {
            (*context).uc_mcontext.fpregs = moved((*context).uc_mcontext.fpregs as usize) as *mut _;
        }
    }
    (moved(info as usize) as *mut siginfo_t, context)
}
