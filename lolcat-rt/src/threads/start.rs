//! Starting the system's threads, on stacks of our own, and taking those back.

use super::stack::{SMALLEST_STACK_BYTES, Stack};
use crate::fork::Renewable;
use crate::os::{cpus, memory};
use crate::{host, lock, signals};
use std::cell::Cell;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::Mutex;
use std::{io, ptr};

/// So many stacks are kept for the next threads.
const SPARE_STACKS: usize = 8;

/// Threads that have done their work. Each is on its stack until it can be joined.
static ENDING: Renewable<Mutex<Vec<(libc::pthread_t, Stack)>>> = Renewable::new(Mutex::new(Vec::new()));

thread_local! {
    static IS_OURS: Cell<bool> = const { Cell::new(false) };
}

/// Whether the runtime started the calling thread.
pub(crate) fn is_ours() -> bool {
    IS_OURS.get()
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The program asked for it, and it is like the thread that did.
    Forked,
    /// It runs branches for any thread, so it is pinned to no processor.
    Worker,
    /// It runs none of the program's code, and takes no signal either.
    Servant,
}

pub(crate) fn start_servant(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    start(Role::Servant, SMALLEST_STACK_BYTES, |_| work())
}

/// Starts a thread, whose stack is smaller than is wanted if addresses are short. In a host's process it has
/// no part in the host's signals, or in the pinning of whichever thread happened to start it.
pub(crate) fn start<F: FnOnce(Stack) + Send + 'static>(role: Role, wanted: usize, work: F) -> io::Result<()> {
    extern "C" fn thread_main<F: FnOnce(Stack)>(argument: *mut c_void) -> *mut c_void {
        // SAFETY: `start` gave up this box.
        let (role, stack, work) = *unsafe { Box::from_raw(argument.cast::<(Role, Stack, F)>()) };
        if role != Role::Forked || host::is_present() {
            cpus::unpin();
        }
        IS_OURS.set(true);
        work(stack);
        leave(stack);
        ptr::null_mut()
    }
    let stack = spare_stack(|stack| stack.wanted == wanted).map_or_else(|| Stack::new(wanted), Ok)?;
    let argument = Box::into_raw(Box::new((role, stack, work)));
    // SAFETY: the attributes are initialised first and destroyed last, the stack is the new thread's alone,
    // and `thread_main` takes the box.
    let create = || unsafe {
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let attributes = attributes.as_mut_ptr();
        libc::pthread_attr_init(attributes);
        libc::pthread_attr_setstack(attributes, stack.usable().start as *mut c_void, stack.usable().len());
        let error = libc::pthread_create(thread.as_mut_ptr(), attributes, thread_main::<F>, argument.cast());
        libc::pthread_attr_destroy(attributes);
        error
    };
    let error =
        if role == Role::Servant || host::is_present() { signals::all_blocked(create) } else { create() };
    if error == 0 {
        return Ok(());
    }
    // SAFETY: no thread started, so the box and the stack are still ours.
    unsafe {
        drop(Box::from_raw(argument));
        stack.free();
    }
    Err(io::Error::from_raw_os_error(error))
}

/// The stack of a thread that has ended, if there is one that suits.
fn spare_stack(suits: impl Fn(Stack) -> bool) -> Option<Stack> {
    let mut ending = lock(&ENDING);
    // SAFETY: each is joinable, and is joined only here.
    let has_ended = |thread| unsafe { libc::pthread_tryjoin_np(thread, ptr::null_mut()) } == 0;
    let found = ending.iter().position(|&(thread, stack)| suits(stack) && has_ended(thread))?;
    Some(ending.swap_remove(found).1)
}

/// The last thing that a thread does.
fn leave(stack: Stack) {
    while lock(&ENDING).len() >= SPARE_STACKS
        && let Some(spare) = spare_stack(|_| true)
    {
        // SAFETY: its thread has been joined.
        unsafe { spare.free() };
    }
    let in_use = &raw const stack as usize - (64 << 10);
    // SAFETY: no frame is that far below this one. What a deep recursion touched goes back now.
    unsafe {
        memory::give_up(stack.usable().start..in_use);
        lock(&ENDING).push((libc::pthread_self(), stack));
    }
}

/// # Safety
/// As for [`Renewable::renew`].
pub(crate) unsafe fn forget_other_threads() {
    // SAFETY: the caller's promise.
    unsafe { ENDING.renew(Mutex::default()) };
}
