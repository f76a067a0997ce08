//! Turning faults into traps. Generated code has no test for null or for the end of the stack: it just
//! touches the page that is not there.

use crate::abi::NULL_PAGE_BYTES;
use crate::runtime::Runtime;
use crate::seat::{SIGNAL_STACK_BYTES, Seat};
use crate::stack;
use crate::threads::GUARD_BYTES;
use crate::trap::{self, Trap};
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

/// How many frames are searched for the call that recurs.
const FRAMES_SEARCHED: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Watched {
    pub runtime: &'static Runtime,
    pub seat: &'static Seat,
    /// A fault between these addresses is an overflow.
    pub stack: (usize, usize),
}

thread_local! {
    static WATCHED: Cell<Option<Watched>> = const { Cell::new(None) };
}

/// The handler that was there before, for the faults that are not ours.
static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();

pub(crate) fn install() {
    // SAFETY: zero is a valid action, and the handler has the signature that `SA_SIGINFO` calls for.
    PREVIOUS.get_or_init(|| unsafe {
        let [mut action, mut previous]: [libc::sigaction; 2] = std::mem::zeroed();
        action.sa_sigaction = on_fault as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &action, &mut previous);
        previous
    });
}

/// Runs `work` with the calling thread's faults reported as traps. It is near the top of its stack.
pub(crate) fn catching_faults(
    runtime: &'static Runtime,
    seat: &'static Seat,
    stack_bytes: usize,
    work: impl FnOnce(),
) {
    let mut signal_stack =
        libc::stack_t { ss_sp: seat.signal_stack as *mut c_void, ss_flags: 0, ss_size: SIGNAL_STACK_BYTES };
    let top = &raw const signal_stack as usize;
    // The system may hand out a cached stack that is a few times larger than was asked for.
    let stack = (top.saturating_sub(4 * (stack_bytes + GUARD_BYTES)), top);
    // SAFETY: the seat's signal stack is this thread's until it is taken away below.
    unsafe { libc::sigaltstack(&signal_stack, std::ptr::null_mut()) };
    watching(Watched { runtime, seat, stack }, work);
    signal_stack.ss_flags = libc::SS_DISABLE;
    // SAFETY: no handler is running on it.
    unsafe { libc::sigaltstack(&signal_stack, std::ptr::null_mut()) };
}

/// As [`catching_faults`], for a thread that has a signal stack already.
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

/// The program counter and the frame pointer.
fn registers(context: &libc::ucontext_t) -> (usize, usize) {
    let machine = &context.uc_mcontext;
    #[cfg(target_arch = "x86_64")]
    return (machine.gregs[libc::REG_RIP as usize] as usize, machine.gregs[libc::REG_RBP as usize] as usize);
    #[cfg(target_arch = "aarch64")]
    return (machine.pc as usize, machine.regs[29] as usize);
}

/// A thread that faults in generated code holds none of the runtime's locks, so this may take them.
extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes both, and a fault has an address.
    let (is_fault, address, (pc, frame)) =
        unsafe { ((*info).si_code > 0, (*info).si_addr() as usize, registers(&*context.cast())) };
    if let Some(Watched { runtime, seat, stack: (bottom, top) }) = WATCHED.get().filter(|_| is_fault) {
        let is_generated = runtime.image.function_at(pc).is_some();
        // Relaxed: this thread's own stub wrote it.
        let frame = if is_generated { frame } else { seat.context.anchor.load(Relaxed) };
        // SAFETY: a prologue sets the frame pointer only once the frame is linked, and an anchor is a stub's.
        let calls = unsafe { stack::calls(runtime, frame) };
        if is_generated && address < NULL_PAGE_BYTES as usize {
            trap::report(runtime, Trap::Null, [pc].into_iter().chain(calls));
        }
        if (bottom..top).contains(&address) {
            trap::report(runtime, Trap::StackOverflow, overflowing_call(runtime, pc, calls));
        }
    }
    pass_on(signal, info, context);
}

/// The call that recurs most near the top of the stack. The fault itself may be in some innocent leaf.
fn overflowing_call(runtime: &Runtime, pc: usize, outer: impl Iterator<Item = usize>) -> Option<usize> {
    let mut calls = [0; FRAMES_SEARCHED];
    let count = calls.iter_mut().zip(outer).map(|(slot, call)| *slot = call).count();
    let calls = &calls[..count];
    let candidates = calls.iter().rev().chain([&pc]).filter(|&&call| runtime.image.site_at(call).is_some());
    candidates.max_by_key(|&call| calls.iter().filter(|&other| other == call).count().max(1)).copied()
}

fn pass_on(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let previous =
        PREVIOUS.get().filter(|action| ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction));
    // SAFETY: a handler has the signature that its flags say.
    unsafe {
        match previous {
            Some(action) if action.sa_flags & libc::SA_SIGINFO != 0 => {
                let handler: extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void) =
                    std::mem::transmute(action.sa_sigaction);
                handler(signal, info, context);
            }
            Some(action) => std::mem::transmute::<usize, extern "C" fn(c_int)>(action.sa_sigaction)(signal),
            None => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
    }
}
