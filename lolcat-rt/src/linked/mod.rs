//! The ways in for code that was linked ahead of time: its `main`, its exports, and C's handles.
//!
//! Each object file is a *library* with a heap and threads of its own, so several can share a process. It
//! starts when it is first entered, and lasts as long as the process.

mod guest;
mod handles;

use crate::abi::{Crossing, Home};
use crate::config::Config;
use crate::fork::Runtimes;
use crate::image::Image;
use crate::mutator::Mutator;
use crate::output::ending;
use crate::runtime::Runtime;
use crate::threads::{SMALLEST_STACK_BYTES, Stack};
use crate::trap::{self, Trap};
use crate::{StartError, fork, host, switch};
use handles::{Handle, Handles};
use std::ffi::c_int;
use std::fmt::Display;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(crate) use handles::Misuse;

/// As when `lolcat run` cannot start a program.
const START_FAILURE_STATUS: c_int = 2;

struct Library {
    runtime: &'static Runtime,
    handles: Handles,
}

/// By number. None has the number zero, so no address passes for a handle.
static LIBRARIES: [OnceLock<Library>; 1 << u8::BITS] = [const { OnceLock::new() }; _];

#[unsafe(export_name = concat!("lolcat_runtime.", env!("CARGO_PKG_VERSION")))]
static VERSION_STAMP: u8 = 0;

/// See [`MAIN`](crate::abi::MAIN).
#[unsafe(no_mangle)]
unsafe extern "C" fn lolcat_main(home: &Home, entry: usize) -> c_int {
    // SAFETY: only generated code calls this, with its own home and the task function of its `main`.
    let status = unsafe { Library::of(home, || {}).runtime.run_from(entry) };
    status.unwrap_or_else(|error| give_up(error))
}

/// See [`CALL`](crate::abi::CALL).
#[unsafe(no_mangle)]
unsafe extern "C" fn lolcat_call(home: &Home, thunk: usize, crossings: *mut Crossing, count: usize) {
    // SAFETY: only an export's wrapper calls this, with its own home, thunk and crossings.
    unsafe {
        let library = Library::of(home, host::note_presence);
        let crossings = std::slice::from_raw_parts_mut(crossings, count);
        guest::enter(library.runtime, |thread| library.call(thread, thunk, crossings))
            .unwrap_or_else(|error| trap::report(library.runtime, Trap::CannotEnter(error), Some(thunk)));
    }
}

/// See [`RELEASE`](crate::abi::RELEASE).
#[unsafe(no_mangle)]
extern "C" fn lolcat_release(handle: usize) {
    let Some(handle) = Handle::from_word(handle) else { return };
    let owner = LIBRARIES[usize::from(handle.library)].get();
    if let Err(misuse) = owner.map_or(Err(Misuse::Unknown), |library| library.handles.release(handle)) {
        let Some(library) = owner.or(LIBRARIES[1].get()) else { give_up(Trap::BadRelease(misuse)) };
        // The caller's own stack may be too small to report on.
        _ = guest::enter(library.runtime, |thread| thread.trap(Trap::BadRelease(misuse)));
        trap::report(library.runtime, Trap::BadRelease(misuse), None);
    }
}

impl Library {
    /// # Safety
    /// `home` is that of an object file.
    #[inline]
    unsafe fn of(home: &Home, on_start: fn()) -> &'static Library {
        // Acquire: pairs with the Release in `start`, so that the library is found in its place.
        let started = LIBRARIES[home.library.load(Acquire)].get();
        // SAFETY: the caller's promise.
        started.unwrap_or_else(|| unsafe { Library::start_elsewhere(home, on_start) })
    }

    /// The caller's own stack may be too small to start on.
    #[cold]
    unsafe fn start_elsewhere(home: &Home, on_start: fn()) -> &'static Library {
        // Making the first stack settles the process's limits, and a `fork` must not come in the middle of that.
        let mut runtimes = fork::runtimes();
        let stack =
            Stack::new(SMALLEST_STACK_BYTES).unwrap_or_else(|error| give_up(Trap::CannotEnter(error)));
        let mut library = None;
        // SAFETY: the stack is new, and is left before it is freed. The caller vouches for the home.
        unsafe {
            switch::run_on(stack.usable().end, || {
                library =
                    Some(Library::start(&mut runtimes, home, on_start).unwrap_or_else(|why| give_up(why)))
            });
            stack.free();
        }
        library.expect("it has started")
    }

    #[inline(never)]
    unsafe fn start(
        runtimes: &mut Runtimes,
        home: &Home,
        on_start: fn(),
    ) -> Result<&'static Library, StartError> {
        // Relaxed: it is written under the lock.
        if let Some(library) = LIBRARIES[home.library.load(Relaxed)].get() {
            return Ok(library);
        }
        let too_many = || StartError(format!("a process holds at most {} LOLCAT libraries", u8::MAX));
        let number = (1..=u8::MAX).find(|&number| LIBRARIES[usize::from(number)].get().is_none());
        let number = number.ok_or_else(too_many)?;
        let arguments: Vec<_> = std::env::args_os().skip(1).collect();
        // SAFETY: the caller's promise.
        let image = unsafe { Image::read(home.image) };
        let runtime =
            Runtime::start(runtimes, image, home.image as usize, Config::from_environment()?, &arguments)?;
        let handles = Handles::new(runtime, number)
            .map_err(|error| StartError(format!("cannot reserve memory for handles: {error}")))?;
        guest::prepare();
        on_start();
        if number == 1 {
            // SAFETY: the function may run at any time.
            unsafe { libc::atexit(report_on_heaps) };
        }
        let library = LIBRARIES[usize::from(number)].get_or_init(|| Library { runtime, handles });
        home.library.store(number.into(), Release);
        Ok(library)
    }

    /// # Safety
    /// `thunk` is the task function of one of this library's exports, and `crossings` are what it expects.
    unsafe fn call(&self, thread: &mut Mutator, thunk: usize, crossings: &mut [Crossing]) {
        // Making room is a safepoint, and the references in `crossings` are not roots, so it comes first.
        let vacancy = (crossings[0].handle_type != 0).then(|| self.handles.vacancy(thread, thunk));
        for (argument, crossing) in crossings.iter_mut().enumerate().skip(1) {
            if let Some(handle) = Handle::from_word(crossing.word).filter(|_| crossing.handle_type != 0) {
                crossing.word = self.handles.object(handle, crossing.handle_type).unwrap_or_else(|misuse| {
                    trap::report(self.runtime, Trap::BadHandle { argument, misuse }, Some(thunk))
                });
            }
        }
        // SAFETY: the caller's promise.
        unsafe { thread.enter(thunk, crossings.as_mut_ptr() as usize) };
        if let Some(vacancy) = vacancy {
            let Crossing { word, handle_type } = &mut crossings[0];
            *word = self.handles.fill(thread, vacancy, *word, *handle_type).map_or(0, Handle::to_word);
        }
    }
}

extern "C" fn report_on_heaps() {
    LIBRARIES.iter().filter_map(OnceLock::get).for_each(|library| library.runtime.report_on_heap());
}

/// Ends a process in which there may be no runtime to report through.
fn give_up(why: impl Display) -> ! {
    ending::end_process(None, START_FAILURE_STATUS, format_args!("error: {why}\n"))
}
