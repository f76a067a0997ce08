//! Turning faults into traps. Generated code has no test for null or for the end of the stack: it just
//! touches the page that is not there.

use crate::abi::NULL_PAGE_BYTES;
use crate::earlier_handler::EarlierHandler;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::threads::Stack;
use crate::trap::{self, Trap};
use crate::{frames, switch};
use libc::{SIGSEGV, sigaction, siginfo_t, sigset_t, ucontext_t};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, mem, ptr};

/// How many frames are searched for the call that recurs.
const FRAMES_SEARCHED: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Watched {
    pub runtime: &'static Runtime,
    pub seat: &'static Seat,
    pub stack: Stack,
}

thread_local! {
    static WATCHED: Cell<Option<Watched>> = const { Cell::new(None) };
}

struct Installed {
    earlier: EarlierHandler,
    /// Leads the handler to a thread's `WATCHED`. In a library that was loaded late, looking that up by name
    /// may call `malloc`.
    key: libc::pthread_key_t,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// Only one thread at a time calls this.
pub(crate) fn install() -> io::Result<()> {
    if INSTALLED.get().is_some() {
        return Ok(());
    }
    // SAFETY: zero is a valid action and key, and the handler has the signature that `SA_SIGINFO` calls for.
    unsafe {
        let (mut key, mut action): (_, sigaction) = mem::zeroed();
        match libc::pthread_key_create(&mut key, None) {
            0 => {}
            error => return Err(io::Error::from_raw_os_error(error)),
        }
        let installed = INSTALLED.get_or_init(|| Installed { earlier: EarlierHandler::current(), key });
        action.sa_sigaction = on_fault as *const () as usize;
        let restart = if installed.earlier.restarts_calls() { libc::SA_RESTART } else { 0 };
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | restart;
        libc::sigaction(SIGSEGV, &action, ptr::null_mut());
    }
    Ok(())
}

pub(crate) fn set_of(signals: &[c_int]) -> sigset_t {
    // SAFETY: zero is the empty set.
    unsafe {
        let mut set = mem::zeroed();
        signals.iter().for_each(|&signal| _ = libc::sigaddset(&mut set, signal));
        set
    }
}

/// Changes the calling thread's mask, and gives what it was.
pub(crate) fn mask(how: c_int, set: &sigset_t) -> sigset_t {
    let mut before = set_of(&[]);
    // SAFETY: both are sets.
    unsafe { libc::pthread_sigmask(how, set, &mut before) };
    before
}

/// Blocks every signal but those of a thread's own faults, which would then kill at once. Gives the old mask.
pub(crate) fn block_all() -> sigset_t {
    let mut all = set_of(&[]);
    // SAFETY: it is a set.
    unsafe {
        libc::sigfillset(&mut all);
        for fault in [SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS] {
            libc::sigdelset(&mut all, fault);
        }
    }
    mask(libc::SIG_BLOCK, &all)
}

pub(crate) fn all_blocked<R>(work: impl FnOnce() -> R) -> R {
    let before = block_all();
    let result = work();
    mask(libc::SIG_SETMASK, &before);
    result
}

/// The calling thread's stack for signals. Its size is zero if there is none.
fn signal_stack() -> libc::stack_t {
    let mut current = libc::stack_t { ss_sp: ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    // SAFETY: it only reads the setting.
    unsafe { libc::sigaltstack(ptr::null(), &mut current) };
    current
}

/// A host's stack for signals is kept if it holds the kernel's frame and [`on_fault`].
fn smallest_signal_stack() -> usize {
    const PAGE_BYTES: usize = 4 << 10;
    // SAFETY: it only reads a setting, which is zero if the kernel is too old to have it.
    (unsafe { libc::getauxval(libc::AT_MINSIGSTKSZ) } as usize).max(libc::MINSIGSTKSZ).max(PAGE_BYTES)
        + PAGE_BYTES
}

/// Readies the calling thread for faults on this stack.
///
/// # Safety
/// The stack is the thread's own, and stays mapped until the thread ends or calls [`stand_down`].
pub(crate) unsafe fn get_ready(stack: Stack) {
    let ours = stack.for_signals();
    // SAFETY: the caller's promise, and the key exists.
    unsafe {
        if signal_stack().ss_size < smallest_signal_stack() {
            let ours = libc::stack_t { ss_sp: ours.start as *mut c_void, ss_flags: 0, ss_size: ours.len() };
            libc::sigaltstack(&ours, ptr::null_mut());
        }
        if let Some(installed) = INSTALLED.get() {
            libc::pthread_setspecific(installed.key, WATCHED.with(Cell::as_ptr).cast());
        }
    }
    // A mask is inherited, and a fault that is blocked kills with no report.
    mask(libc::SIG_UNBLOCK, &set_of(&[SIGSEGV]));
}

pub(crate) fn stand_down(stack: Stack) {
    let current = signal_stack();
    if current.ss_sp as usize == stack.for_signals().start {
        // SAFETY: it only takes the stack away.
        unsafe {
            libc::sigaltstack(&libc::stack_t { ss_flags: libc::SS_DISABLE, ..current }, ptr::null_mut())
        };
    }
}

/// Runs `work` with the faults of the calling thread, which is [ready](get_ready), reported as traps.
#[inline]
pub(crate) fn watching(watched: Watched, work: impl FnOnce()) {
    let outer = WATCHED.replace(Some(watched));
    work();
    WATCHED.set(outer);
}

/// What the calling thread is running, unless it has no generated code on its stack.
#[inline]
pub(crate) fn watched() -> Option<Watched> {
    WATCHED.get()
}

/// Where a signal found its thread.
pub(crate) struct Registers {
    pc: usize,
    frame: usize,
    pub stack: usize,
}

impl Registers {
    pub fn of(context: &ucontext_t) -> Registers {
        let machine = &context.uc_mcontext;
        #[cfg(target_arch = "x86_64")]
        let words = [libc::REG_RIP, libc::REG_RBP, libc::REG_RSP].map(|index| machine.gregs[index as usize]);
        #[cfg(target_arch = "aarch64")]
        let words = [machine.pc, machine.regs[29], machine.sp];
        let [pc, frame, stack] = words.map(|word| word as usize);
        Registers { pc, frame, stack }
    }
}

/// The stack may have overflowed in any C function, so this takes no lock and does not allocate.
extern "C" fn on_fault(_: c_int, info: *mut siginfo_t, context: *mut ucontext_t) {
    let Some(Installed { earlier, key }) = INSTALLED.get() else { return };
    // SAFETY: the kernel passes both, a fault has an address, and `get_ready` set the key for this thread.
    let (is_fault, address, Registers { pc, frame, .. }, watched) = unsafe {
        let watched = libc::pthread_getspecific(*key).cast::<Option<Watched>>().as_ref().copied().flatten();
        ((*info).si_code > 0, (*info).si_addr() as usize, Registers::of(&*context), watched)
    };
    if let Some(Watched { runtime, seat, stack }) = watched.filter(|_| is_fault) {
        let is_generated = runtime.image.function_at(pc).is_some();
        // Relaxed: this thread's own stub wrote it.
        let frame = if is_generated { frame } else { seat.context.anchor.load(Relaxed) };
        // SAFETY: a prologue sets the frame pointer only once the frame is linked, and an anchor is a stub's.
        let calls = move || unsafe { frames::calls(runtime, frame) };
        if is_generated && address < NULL_PAGE_BYTES as usize {
            with_room(stack, move || trap::report(runtime, Trap::Null, [pc].into_iter().chain(calls())));
        }
        if stack.is_overflow(address) {
            with_room(stack, move || {
                let culprit = overflowing_call(runtime, pc, calls());
                trap::report(runtime, Trap::StackOverflow, culprit.into_iter().chain(calls()))
            });
        }
    }
    // SAFETY: the kernel passed both.
    unsafe { earlier.deliver(is_fault, info, context) };
}

/// Runs a report, which never returns, on our own stack for signals. A host's may be too small for it.
fn with_room(stack: Stack, report: impl FnOnce()) {
    let (ours, here) = (stack.for_signals(), switch::below_this_frame());
    // The next signal may overwrite the stack that is left, so it waits until the closure has moved.
    let allowed = block_all();
    // SAFETY: the thread is on that stack, and then this is below its frames, or else nothing is.
    unsafe {
        switch::run_on(if ours.contains(&here) { here } else { ours.end }, move || {
            mask(libc::SIG_SETMASK, &allowed);
            report()
        });
    }
}

/// The call that recurs most near the top of the stack. The fault itself may be in some innocent leaf.
fn overflowing_call(runtime: &Runtime, pc: usize, outer: impl Iterator<Item = usize>) -> Option<usize> {
    let mut calls = [0; FRAMES_SEARCHED];
    let count = calls.iter_mut().zip(outer).map(|(slot, call)| *slot = call).count();
    let calls = &calls[..count];
    let candidates = calls.iter().rev().chain([&pc]).filter(|&&call| runtime.image.site_at(call).is_some());
    candidates.max_by_key(|&call| calls.iter().filter(|&other| other == call).count().max(1)).copied()
}
