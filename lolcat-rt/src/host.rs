//! Whose process this is: the program's own, or that of a host which calls it as a library.

use crate::os::limits;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Relaxed: it is set before a library is published, and so before any of its code runs.
static IS_PRESENT: AtomicBool = AtomicBool::new(false);

pub(crate) fn is_present() -> bool {
    IS_PRESENT.load(Relaxed)
}

/// For a library whose first call comes from C, not from a `main` of its own.
pub(crate) fn note_presence() {
    IS_PRESENT.store(true, Relaxed);
}

/// Sets what only the owner of a process may.
pub(crate) fn take_over_process() {
    // SAFETY: these set no handler, and touch no memory of ours.
    unsafe {
        // A closed pipe is then an error from `write`.
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        // Otherwise the next file to be opened would become that stream.
        for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO] {
            if libc::fcntl(stream, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), libc::O_RDWR);
            }
        }
        // Each arena reserves 64 MB, and glibc makes eight for each processor.
        if limits::addresses().is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 2);
        }
    }
}
