//! Threads that C started. Such a *guest* gets a seat in a library when it first calls it, and gives the
//! seat back when it ends. In between calls it is blocked, so others answer the collector for it.

use crate::gc::protocol::Participant;
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::signals::{self, Watched};
use crate::switch;
use crate::threads::{STACK_BYTES, Stack};
use std::cell::Cell;
use std::ffi::c_void;
use std::sync::LazyLock;
use std::{io, ptr};

struct Guest {
    stack: Stack,
    /// Boxes, one for each library. A call that is further out on the stack may be using any of them.
    mutators: Vec<*mut Mutator>,
}

thread_local! {
    /// A box, or null.
    static GUEST: Cell<*mut Guest> = const { Cell::new(ptr::null_mut()) };
}

/// Runs `on_thread_end`. Rust's own destructors would not do: C may call an export from one of its own
/// that runs later, and the system then runs this one again.
static KEY: LazyLock<Result<libc::pthread_key_t, i32>> = LazyLock::new(|| {
    let mut key = 0;
    // SAFETY: `key` is writable.
    let error = unsafe { libc::pthread_key_create(&mut key, Some(on_thread_end)) };
    if error == 0 { Ok(key) } else { Err(error) }
});

/// Comes before the first call, where no `fork` can interrupt it.
pub(super) fn prepare() {
    LazyLock::force(&KEY);
}

/// Runs `work` as a running thread of `runtime`, on a stack whose overflow traps. The calling thread is in
/// C code: its own, or an `extern` function of any library.
#[inline]
pub(super) fn enter(runtime: &'static Runtime, work: impl FnOnce(&mut Mutator)) -> io::Result<()> {
    let run = |mutator: &mut Mutator, stack| {
        signals::watching(Watched { runtime, seat: mutator.seat, stack }, || {
            mutator.unblock();
            work(mutator);
            mutator.block();
        });
    };
    match signals::watched() {
        Some(outer) if ptr::eq(outer.runtime, runtime) => {
            // SAFETY: the seat is this thread's, and no service is running: an `extern` function is.
            run(unsafe { Mutator::of(outer.seat.context) }, outer.stack);
        }
        outer => {
            // SAFETY: the guest is this thread's, and no reference to it is held across a call.
            let guest = unsafe { &mut *Guest::current()? };
            // SAFETY: likewise. A call further out makes no use of the mutator until this one returns.
            let mutator = unsafe { &mut *guest.mutator(runtime)? };
            let stack = guest.stack;
            match outer {
                Some(outer) => run(mutator, outer.stack),
                // SAFETY: the thread is not watched, so it has no frames on that stack.
                None => unsafe { switch::run_on(stack.usable().end, || run(mutator, stack)) },
            }
        }
    }
    Ok(())
}

impl Guest {
    #[inline]
    fn current() -> io::Result<*mut Guest> {
        if GUEST.get().is_null() {
            Guest::arrive()?;
        }
        Ok(GUEST.get())
    }

    #[cold]
    fn arrive() -> io::Result<()> {
        let key = KEY.map_err(io::Error::from_raw_os_error)?;
        let stack = Stack::new(STACK_BYTES)?;
        // SAFETY: `on_thread_end` stands down before it frees the stack.
        unsafe { signals::get_ready(stack) };
        GUEST.set(Box::into_raw(Box::new(Guest { stack, mutators: Vec::new() })));
        // SAFETY: the key exists.
        match unsafe { libc::pthread_setspecific(key, GUEST.get().cast()) } {
            0 => Ok(()),
            error => Err(io::Error::from_raw_os_error(error)),
        }
    }

    #[inline]
    fn mutator(&mut self, runtime: &'static Runtime) -> io::Result<*mut Mutator> {
        // SAFETY: each is a live box.
        let is_it = |&&mutator: &&*mut Mutator| ptr::eq(unsafe { (*mutator).runtime }, runtime);
        if let Some(&mutator) = self.mutators.iter().find(is_it) {
            return Ok(mutator);
        }
        let mutator = Box::into_raw(Box::new(Mutator::new(runtime, runtime.seats.take(runtime)?)));
        self.mutators.push(mutator);
        Ok(mutator)
    }
}

unsafe extern "C" fn on_thread_end(guest: *mut c_void) {
    // A thread that was cancelled inside an `extern` function still has frames that the collector reads.
    if signals::watched().is_some() {
        return;
    }
    GUEST.set(ptr::null_mut());
    // SAFETY: the key's value is the box that `arrive` made, and no call is using it or its mutators.
    let Guest { stack, mutators } = *unsafe { Box::from_raw(guest.cast::<Guest>()) };
    for mutator in mutators {
        // SAFETY: as above.
        let mut mutator = unsafe { Box::from_raw(mutator) };
        mutator.unblock();
        mutator.stop_allocating();
        mutator.block();
        mutator.runtime.seats.vacate(mutator.seat);
    }
    signals::stand_down(stack);
    // SAFETY: vacating the seats waited for all who were reading it.
    unsafe { stack.free() };
}
