//! Standard output, and the end of the process, which flushes it.
//!
//! In a program that has C code, text goes through C's `stdout`, so that what the two print stays in order.

use crate::runtime::Runtime;
use crate::trap::TRAP_STATUS;
use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::sync::{LazyLock, Mutex, MutexGuard};

const BUFFER_BYTES: usize = 16 << 10;

/// What has been printed and not yet written. Whoever ends the process keeps the lock, so that nothing
/// is printed after that and only one of several traps reports.
static PENDING: Mutex<Vec<u8>> = Mutex::new(Vec::new());

static FLUSH_WANTED: AtomicBool = AtomicBool::new(false);

static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());

// These two are set under the lock of `PENDING`, which orders the Relaxed loads of whoever holds it.
static IS_SHARED_WITH_C: AtomicBool = AtomicBool::new(false);
/// The process is another language's. That may not use C's buffer, and deals with a closed output itself.
static IS_HOSTED: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    #[link_name = "stdout"]
    static mut C_STDOUT: *mut libc::FILE;
    fn fcloseall() -> libc::c_int;
}

#[derive(Clone, Copy, PartialEq)]
enum AsFarAs {
    BufferOfC,
    System,
}

/// Comes before a program that calls C starts. At its first call, a thread might hold the lock for good.
pub(crate) fn share_with_c() {
    let _pending = crate::lock(&PENDING);
    IS_SHARED_WITH_C.store(true, Relaxed);
}

/// For a library whose first call comes from C, not from a `main` of its own.
pub(crate) fn leave_to_host() {
    let _pending = crate::lock(&PENDING);
    IS_HOSTED.store(true, Relaxed);
    IS_SHARED_WITH_C.store(true, Relaxed);
}

/// Prints the text in one piece. It may wait, for the lock or for the reader.
pub(crate) fn print(runtime: &Runtime, text: &[u8]) {
    let mut pending = crate::lock(&PENDING);
    pending.extend_from_slice(text);
    if pending.len() >= BUFFER_BYTES || *IS_TERMINAL || IS_HOSTED.load(Relaxed) {
        drop(drain(runtime, pending, AsFarAs::System));
    } else if IS_SHARED_WITH_C.load(Relaxed) {
        drop(drain(runtime, pending, AsFarAs::BufferOfC));
    } else {
        drop(pending);
    }
    // Pairs with the fence in `flush_soon`.
    fence(SeqCst);
    flush_if_wanted(runtime);
}

pub(crate) fn flush(runtime: &Runtime) {
    drop(drain(runtime, crate::lock(&PENDING), AsFarAs::System));
}

/// As [`flush`], before a wait. If another thread is printing, and perhaps stuck in that, it is left to it.
pub(crate) fn flush_soon(runtime: &Runtime) {
    // SeqCst, with the fences: either the lock is free by now, or its holder sees the request after it.
    FLUSH_WANTED.store(true, SeqCst);
    fence(SeqCst);
    flush_if_wanted(runtime);
}

fn flush_if_wanted(runtime: &Runtime) {
    while FLUSH_WANTED.load(SeqCst)
        && let Ok(pending) = PENDING.try_lock()
    {
        FLUSH_WANTED.store(false, SeqCst);
        drop(drain(runtime, pending, AsFarAs::System));
        fence(SeqCst);
    }
}

fn drain<'a>(
    runtime: &Runtime,
    mut pending: MutexGuard<'a, Vec<u8>>,
    reach: AsFarAs,
) -> MutexGuard<'a, Vec<u8>> {
    match write_out(&pending, reach) {
        Ok(()) => pending.clear(),
        Err(error) => match complaint(&error) {
            Some(message) => exit(runtime, TRAP_STATUS, &message),
            None => exit(runtime, 0, ""),
        },
    }
    pending
}

fn write_out(bytes: &[u8], reach: AsFarAs) -> io::Result<()> {
    if !IS_SHARED_WITH_C.load(Relaxed) {
        return write_all(libc::STDOUT_FILENO, bytes);
    }
    // SAFETY: the pointer and the length are a slice's, and C's streams have locks of their own.
    let is_written = unsafe {
        libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), C_STDOUT) == bytes.len()
            && (reach == AsFarAs::BufferOfC || libc::fflush(C_STDOUT) == 0)
    };
    if is_written || IS_HOSTED.load(Relaxed) { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// What to say of a failure to write. That the reader has gone is no news.
fn complaint(error: &io::Error) -> Option<String> {
    let is_closed = matches!(error.raw_os_error(), Some(libc::EPIPE | libc::EBADF));
    (!is_closed).then(|| format!("error: cannot write to standard output: {error}\n"))
}

/// Flushes, says the last words on standard error, and exits.
pub(crate) fn end_process(runtime: &Runtime, status: i32, last_words: &str) -> ! {
    let pending = crate::lock(&PENDING);
    match write_out(&pending, AsFarAs::System).err().as_ref().and_then(complaint) {
        Some(message) => exit(runtime, TRAP_STATUS, &(message + last_words)),
        None => exit(runtime, status, last_words),
    }
}

fn exit(runtime: &Runtime, status: i32, last_words: &str) -> ! {
    to_stderr(last_words);
    runtime.report_on_heap();
    exit_now(status)
}

/// Other threads are still running, so the exit handlers, which would pull the process apart under them,
/// are skipped.
pub(crate) fn exit_now(status: i32) -> ! {
    // SAFETY: this flushes C's streams as `exit` does. `fflush` would wait for a thread that is reading one.
    unsafe {
        fcloseall();
        libc::_exit(status)
    }
}

pub(crate) fn to_stderr(text: &str) {
    // There is nowhere left to report a failure.
    _ = write_all(libc::STDERR_FILENO, text.as_bytes());
}

fn write_all(file: i32, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        // SAFETY: the pointer and the length are a slice's.
        let written = unsafe { libc::write(file, bytes.as_ptr().cast(), bytes.len()) };
        if let Ok(written) = usize::try_from(written) {
            bytes = &bytes[written..];
            continue;
        }
        let error = io::Error::last_os_error();
        match error.kind() {
            io::ErrorKind::Interrupted => {}
            // SAFETY: it waits on one descriptor.
            io::ErrorKind::WouldBlock => unsafe {
                libc::poll(&mut libc::pollfd { fd: file, events: libc::POLLOUT, revents: 0 }, 1, -1);
            },
            _ => return Err(error),
        }
    }
    Ok(())
}
