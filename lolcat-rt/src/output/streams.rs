//! C's buffered streams, as glibc has them.

use crate::files;
use libc::FILE;
use std::ffi::{c_int, c_void};
use std::io::{self, Write};
use std::os::fd::RawFd;

unsafe extern "C" {
    static mut stdout: *mut FILE;
    fn flockfile(stream: *mut FILE);
    fn ftrylockfile(stream: *mut FILE) -> c_int;
    fn funlockfile(stream: *mut FILE);
    fn fflush_unlocked(stream: *mut FILE) -> c_int;
    fn fwrite_unlocked(bytes: *const c_void, size: usize, count: usize, stream: *mut FILE) -> usize;
    fn __fpending(stream: *mut FILE) -> usize;
    fn __fbufsize(stream: *mut FILE) -> usize;
    fn __flbf(stream: *mut FILE) -> c_int;
    fn __fpurge(stream: *mut FILE);
    fn _IO_iter_begin() -> *mut c_void;
    fn _IO_iter_end() -> *mut c_void;
    fn _IO_iter_next(place: *mut c_void) -> *mut c_void;
    fn _IO_iter_file(place: *mut c_void) -> *mut FILE;
}

/// How a `FILE` starts. The macros of `<stdio.h>` rely on this, so it never changes.
#[repr(C)]
struct Head {
    flags: c_int,
    reading: [*const u8; 3],
    unwritten: *const u8,
    unwritten_end: *const u8,
}

/// One that is open, which is all that the calls below need.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Stream(*mut FILE);

impl Stream {
    pub fn stdout() -> Stream {
        // SAFETY: C sets it before any code runs.
        Stream(unsafe { stdout })
    }

    /// Those with text that is yet to be written to a descriptor. `fflush(NULL)` and, from glibc 2.38 on,
    /// `fcloseall` lock every stream, and so wait for a thread that is reading one.
    ///
    /// # Safety
    /// The process is ending, and a fault in a stream that another thread has just closed only ends it sooner.
    pub unsafe fn unflushed() -> impl Iterator<Item = Stream> {
        // SAFETY: the caller's promise.
        unsafe {
            let before_end = |place: *mut c_void| (place != _IO_iter_end()).then_some(place);
            std::iter::successors(before_end(_IO_iter_begin()), move |&place| {
                before_end(_IO_iter_next(place))
            })
            .map(|place| Stream(_IO_iter_file(place)))
            .filter(|stream| __fpending(stream.0) > 0 && stream.descriptor() >= 0)
        }
    }

    pub fn descriptor(self) -> RawFd {
        // SAFETY: it is open. glibc takes no lock for this.
        unsafe { libc::fileno(self.0) }
    }

    /// Where a write would have to wait, C fails and drops the text. So such a descriptor is written directly.
    fn non_blocking(self) -> Option<files::Stream> {
        // SAFETY: it only reads a setting.
        let flags = unsafe { libc::fcntl(self.descriptor(), libc::F_GETFL) };
        (flags != -1 && flags & libc::O_NONBLOCK != 0).then(|| files::Stream(self.descriptor()))
    }

    /// A thread may take the lock again while it holds it.
    pub fn lock(self) -> Locked {
        // SAFETY: it is open.
        unsafe { flockfile(self.0) };
        Locked(self)
    }

    pub fn try_lock(self) -> Option<Locked> {
        // SAFETY: it is open.
        (unsafe { ftrylockfile(self.0) } == 0).then(|| Locked(self))
    }

    /// # Safety
    /// No other thread is writing to it.
    pub unsafe fn flush_unlocked(self) -> io::Result<()> {
        // SAFETY: the caller's promise. A stream of wide characters has those pending, and is left to C.
        unsafe {
            let Head { unwritten, unwritten_end, .. } = self.0.cast::<Head>().read();
            let length = unwritten_end.addr().wrapping_sub(unwritten.addr());
            if length > 0
                && length == __fpending(self.0)
                && let Some(mut direct) = self.non_blocking()
            {
                let written = direct.write_all(std::slice::from_raw_parts(unwritten, length));
                __fpurge(self.0);
                return written;
            }
            if fflush_unlocked(self.0) == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        }
    }
}

pub(super) struct Locked(Stream);

impl Locked {
    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        if !self.only_buffers(bytes)
            && let Some(mut direct) = self.0.non_blocking()
        {
            return self.flush().and_then(|()| direct.write_all(bytes));
        }
        // SAFETY: the pointer and the length are a slice's, and this thread holds the lock.
        let written = unsafe { fwrite_unlocked(bytes.as_ptr().cast(), 1, bytes.len(), self.0.0) };
        if written == bytes.len() { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    fn only_buffers(&self, bytes: &[u8]) -> bool {
        let file = self.0.0;
        // SAFETY: this thread holds the lock.
        unsafe { __flbf(file) == 0 && __fpending(file) + bytes.len() < __fbufsize(file) }
    }

    pub fn flush(&self) -> io::Result<()> {
        // SAFETY: this thread holds the lock.
        unsafe { self.0.flush_unlocked() }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // SAFETY: this thread holds the lock.
        unsafe { funlockfile(self.0.0) };
    }
}
