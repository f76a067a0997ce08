//! C's `fork`. Its child has only the thread that called it, which is blocked, since it is in C code. The
//! others may have been anywhere, so whatever they share is put back as if they had never been.
//!
//! A lock of the program's that one of them held stays held, as a mutex of C's would.

use crate::runtime::Runtime;
use crate::{files, lock, output, services, threads};
use std::cell::{Cell, UnsafeCell};
use std::sync::{Mutex, MutexGuard};

/// The runtimes of the process. It is held while one starts, and across a `fork`.
static RUNTIMES: Mutex<Vec<&'static Runtime>> = Mutex::new(Vec::new());

pub(crate) type Runtimes = MutexGuard<'static, Vec<&'static Runtime>>;

thread_local! {
    static HELD: Cell<Option<Runtimes>> = const { Cell::new(None) };
}

/// The first call would be too late: a `fork` that had begun by then would not run the handlers.
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOADING: extern "C" fn() = {
    extern "C" fn register() {
        // SAFETY: the handlers are made for the times at which they are called.
        unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
    }
    register
};

/// No `fork` happens while this is held, so a child finds nothing half started.
pub(crate) fn runtimes() -> Runtimes {
    // A linker takes from an archive only what is referred to.
    std::hint::black_box(&ON_LOADING);
    lock(&RUNTIMES)
}

extern "C" fn before() {
    _ = HELD.try_with(|held| held.set(Some(lock(&RUNTIMES))));
}

extern "C" fn in_parent() {
    _ = HELD.try_with(Cell::take);
}

unsafe extern "C" fn in_child() {
    let Ok(Some(runtimes)) = HELD.try_with(Cell::take) else { return };
    // SAFETY: this is the only thread, and it is in C code.
    unsafe {
        output::forget_other_threads();
        threads::forget_other_threads();
        files::forget_other_threads();
        services::forget_other_threads();
        for runtime in runtimes.iter() {
            runtime.seats.forget_other_threads();
            runtime.heap.forget_other_threads();
            runtime.pool.renew(Default::default());
            runtime.sleepers.renew(Mutex::default());
        }
    }
}

/// Something that a thread which is gone may have left locked, or half changed.
#[derive(Default)]
pub(crate) struct Renewable<T>(UnsafeCell<T>);

// SAFETY: it is written only while there is one thread.
unsafe impl<T: Sync> Sync for Renewable<T> {}

impl<T> Renewable<T> {
    pub const fn new(value: T) -> Renewable<T> {
        Renewable(UnsafeCell::new(value))
    }

    /// Replaces the value, without dropping the old one.
    ///
    /// # Safety
    /// The calling thread is the only one, and is not in the middle of using the value.
    pub unsafe fn renew(&self, value: T) {
        // SAFETY: the caller's promise.
        unsafe { self.0.get().write(value) };
    }
}

impl<T> std::ops::Deref for Renewable<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: see `renew`.
        unsafe { &*self.0.get() }
    }
}
