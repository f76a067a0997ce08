//! Ending the process while other threads run, perhaps from the handler of a fault.
//!
//! The thread may have been stopped inside `malloc`, and the others may hold any lock for good. So nothing here
//! allocates or waits in a lock, and the exit handlers, which would pull the process apart, are skipped.

use super::descriptor::{to_stderr, when_free};
use super::streams::Stream;
use super::{BUFFER, CannotWrite, is_closed};
use crate::runtime::Runtime;
use crate::trap::TRAP_STATUS;
use crate::{host, os};
use std::fmt::Display;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, mem, thread};

/// How many pauses of a millisecond a lock is tried for, and the last words are kept back for.
const PATIENCE: u32 = 1000;

/// The thread that ends the process, or zero. Relaxed: it only picks one.
static ENDER: AtomicUsize = AtomicUsize::new(0);

/// Only one of several traps reports, and nothing is printed after it.
pub(super) fn stop_if_begun() {
    while ENDER.load(Relaxed) != 0 {
        thread::sleep(Duration::from_secs(1));
    }
}

pub(super) fn forget() {
    ENDER.store(0, Relaxed);
}

/// Flushes, says the last words on standard error, and exits.
pub(crate) fn end_process(runtime: Option<&Runtime>, status: i32, last_words: impl Display) -> ! {
    match ENDER.compare_exchange(0, os::thread_id(), Relaxed, Relaxed) {
        Ok(_) => {}
        // SAFETY: ending went wrong, and this is what is left to do.
        Err(ender) if ender == os::thread_id() => unsafe { libc::_exit(status) },
        Err(_) => stop_if_begun(),
    }
    let mut last_words = Some(last_words);
    let mut speak = || last_words.take().into_iter().for_each(to_stderr);
    // A slow reader is waited for, so that it loses nothing, but does not keep the last words back for long.
    let mut on_pause = |pauses| {
        if pauses == PATIENCE {
            speak()
        }
    };
    let buffer = when_free(libc::STDOUT_FILENO, PATIENCE, || BUFFER.try_lock().ok(), &mut on_pause);
    let mut written = buffer.map_or(Ok(()), |buffer| mem::ManuallyDrop::new(buffer).flush());
    // SAFETY: the process is ending.
    for stream in unsafe { Stream::unflushed() } {
        mem::forget(when_free(stream.descriptor(), PATIENCE, || stream.try_lock(), &mut on_pause));
        // SAFETY: this thread has the lock, or one has it that has not needed it for a second.
        let flushed = unsafe { stream.flush_unlocked() };
        if stream == Stream::stdout() && !host::is_present() {
            written = written.and(flushed);
        }
    }
    let failure: Option<io::Error> = written.err().filter(|error| !is_closed(error));
    let status = if failure.is_some() { TRAP_STATUS } else { status };
    failure.map(CannotWrite).into_iter().for_each(to_stderr);
    speak();
    runtime.inspect(|runtime| runtime.report_on_heap());
    // SAFETY: all is flushed.
    unsafe { libc::_exit(status) }
}
