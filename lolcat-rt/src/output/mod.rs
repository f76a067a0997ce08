//! Standard output.
//!
//! In a program that has C code, text goes through C's `stdout`, so that what the two print stays in order.
//! A host's thread then takes only that stream's lock, and so may hold it round a call that prints.

mod descriptor;
pub(crate) mod ending;
mod streams;

pub(crate) use descriptor::to_stderr;

use crate::fork::Renewable;
use crate::runtime::Runtime;
use crate::trap::TRAP_STATUS;
use crate::{host, lock, os, threads};
use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::time::Duration;
use streams::{Locked, Stream};

/// The longest that text waits in a buffer.
const LATENCY: Duration = Duration::from_millis(40);

/// How long a program goes on printing for a reader that has gone. One that ends by then has its own status.
const GRACE: Duration = Duration::from_secs(1);

static BUFFER: Renewable<Mutex<Buffer>> = Renewable::new(Mutex::new(Buffer::EMPTY));

// These two are set before the program runs, so all access is Relaxed.
static IS_SHARED_WITH_C: AtomicBool = AtomicBool::new(false);
/// Text may wait in a buffer, since some thread [tends](tend_until) it.
static IS_TENDED: AtomicBool = AtomicBool::new(false);

/// Something was printed since the tender last flushed. Relaxed: the lock of the buffer orders it.
static IS_UNFLUSHED: AtomicBool = AtomicBool::new(false);
/// The last of our threads to want C's `stdout` did not get it. Relaxed: likewise.
static IS_KEPT_BY_HOST: AtomicBool = AtomicBool::new(false);
/// Counts the reasons for the tender to look again.
static NEWS: AtomicU32 = AtomicU32::new(0);

// How many writes have found the reader gone, and the time of the first in milliseconds. They only steer.
static LOST_WRITES: AtomicU64 = AtomicU64::new(0);
static FIRST_LOSS: AtomicU64 = AtomicU64::new(0);

/// What has been printed and not yet written. It never grows, so nothing calls `malloc` under its lock.
struct Buffer {
    bytes: [u8; 16 << 10],
    length: usize,
}

impl Buffer {
    const EMPTY: Buffer = Buffer { bytes: [0; _], length: 0 };

    fn add(&mut self, text: &[u8]) -> io::Result<()> {
        if text.len() > self.bytes.len() - self.length {
            self.flush()?;
        }
        let Some(room) = self.bytes.get_mut(self.length..self.length + text.len()) else {
            return descriptor::to_stdout(text);
        };
        room.copy_from_slice(text);
        self.length += text.len();
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        descriptor::to_stdout(&self.bytes[..std::mem::take(&mut self.length)])
    }
}

/// Comes before a program starts whose first thread will [tend](tend_until) the output.
pub(crate) fn prepare(calls_c: bool) {
    IS_SHARED_WITH_C.fetch_or(calls_c, Relaxed);
    IS_TENDED.store(!io::stdout().is_terminal(), Relaxed);
}

fn is_shared_with_c() -> bool {
    IS_SHARED_WITH_C.load(Relaxed) || host::is_present()
}

/// Prints the text in one piece. It may wait, for the lock or for the reader.
pub(crate) fn print(runtime: &Runtime, text: &[u8]) {
    ending::stop_if_begun();
    let may_wait = IS_TENDED.load(Relaxed);
    let written = write(text, may_wait);
    check(runtime, written);
    if has_printed_in_vain() {
        ending::end_process(Some(runtime), runtime.threads.status(), "");
    }
    if may_wait && !IS_UNFLUSHED.load(Relaxed) && !IS_UNFLUSHED.swap(true, Relaxed) {
        wake_tender();
    }
}

pub(crate) fn flush(runtime: &Runtime) {
    check(runtime, write(&[], false));
}

fn write(text: &[u8], may_wait: bool) -> io::Result<()> {
    let through =
        |stdout: Locked| stdout.write(text).and_then(|()| if may_wait { Ok(()) } else { stdout.flush() });
    if !is_shared_with_c() {
        let mut buffer = lock(&BUFFER);
        return buffer.add(text).and_then(|()| if may_wait { Ok(()) } else { buffer.flush() });
    }
    if !(host::is_present() && threads::is_ours()) {
        return through(Stream::stdout().lock());
    }
    // Whoever holds the stream may be waiting for this thread, in an export. Then the text goes round it.
    let _turn = lock(&BUFFER);
    let patience = if IS_KEPT_BY_HOST.load(Relaxed) { 0 } else { 250 };
    let stdout = descriptor::when_free(libc::STDOUT_FILENO, patience, || Stream::stdout().try_lock(), |_| {});
    IS_KEPT_BY_HOST.store(stdout.is_none(), Relaxed);
    stdout.map_or_else(|| descriptor::to_stdout(text), through)
}

/// As [`flush`], before a wait. If another thread is printing, and perhaps stuck in that, it is left to the tender.
pub(crate) fn flush_soon(runtime: &Runtime) {
    let flushed = match is_shared_with_c() {
        true => Stream::stdout().try_lock().map(|stdout| stdout.flush()),
        false => BUFFER.try_lock().ok().map(|mut buffer| buffer.flush()),
    };
    check(runtime, flushed.unwrap_or(Ok(())));
}

/// Flushes soon after each print, until `is_done`. Whoever makes that true then calls [`wake_tender`].
pub(crate) fn tend_until(runtime: &Runtime, is_done: impl Fn() -> bool) {
    let mut deadline = None;
    loop {
        // Acquire: pairs with `wake_tender`.
        let news = NEWS.load(Acquire);
        if is_done() {
            return flush(runtime);
        }
        let now = os::monotonic_time();
        if deadline.take_if(|deadline| *deadline <= now).is_some() {
            IS_UNFLUSHED.store(false, Relaxed);
            flush(runtime);
            continue;
        }
        deadline = deadline.or(IS_UNFLUSHED.load(Relaxed).then_some(now + LATENCY));
        os::futex::wait(&NEWS, news, deadline.map(|deadline| deadline - now));
    }
}

pub(crate) fn wake_tender() {
    // Release: the tender sees what the news is.
    NEWS.fetch_add(1, Release);
    os::futex::wake_all(&NEWS);
}

/// Ends the program after a failure to write, unless only the reader has gone. A host deals with both itself.
fn check(runtime: &Runtime, written: io::Result<()>) {
    match written {
        Err(_) if host::is_present() => {}
        Err(error) if is_closed(&error) => {
            _ = FIRST_LOSS.compare_exchange(0, os::monotonic_time().as_millis() as u64, Relaxed, Relaxed);
            LOST_WRITES.fetch_add(1, Relaxed);
        }
        Err(error) => ending::end_process(Some(runtime), TRAP_STATUS, CannotWrite(error)),
        Ok(()) => {}
    }
}

fn is_closed(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EPIPE | libc::EBADF))
}

/// Whether the program keeps printing, as one that never ends would, long after its reader has gone.
fn has_printed_in_vain() -> bool {
    LOST_WRITES.load(Relaxed) >= 3
        && os::monotonic_time() >= Duration::from_millis(FIRST_LOSS.load(Relaxed)) + GRACE
}

struct CannotWrite(io::Error);

impl std::fmt::Display for CannotWrite {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        writeln!(f, "error: cannot write to standard output: {}", os::ErrorText(&self.0))
    }
}

/// The tender is gone too. What is in the buffer is the parent's to write.
///
/// # Safety
/// As for [`Renewable::renew`].
pub(crate) unsafe fn forget_other_threads() {
    // SAFETY: the caller's promise.
    unsafe { BUFFER.renew(Mutex::new(Buffer::EMPTY)) };
    IS_TENDED.store(false, Relaxed);
    ending::forget();
}
