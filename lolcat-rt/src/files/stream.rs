//! Descriptors that are shared with other processes, any of which may have made them non-blocking.

use super::checked;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::RawFd;

/// A descriptor that this process was given, and never closes. Reading and writing wait until it is ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(pub(crate) RawFd);

impl Stream {
    pub const INPUT: Stream = Stream(libc::STDIN_FILENO);
    pub const OUTPUT: Stream = Stream(libc::STDOUT_FILENO);
    pub const ERRORS: Stream = Stream(libc::STDERR_FILENO);

    fn when_ready(self, events: libc::c_short, mut call: impl FnMut() -> isize) -> io::Result<usize> {
        loop {
            match checked(call()) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // SAFETY: it waits on one descriptor. Whatever ends the wait, the next call says more.
                Err(error) if error.kind() == ErrorKind::WouldBlock => unsafe {
                    libc::poll(&mut libc::pollfd { fd: self.0, events, revents: 0 }, 1, -1);
                },
                result => return result,
            }
        }
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the pointer and the length are a slice's.
        let read = || unsafe { libc::read(self.0, buffer.as_mut_ptr().cast(), buffer.len()) };
        match self.when_ready(libc::POLLIN, read) {
            // A process that was started with no input has an empty one.
            Err(error) if error.raw_os_error() == Some(libc::EBADF) && *self == Stream::INPUT => Ok(0),
            result => result,
        }
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the pointer and the length are a slice's.
        self.when_ready(libc::POLLOUT, || unsafe { libc::write(self.0, bytes.as_ptr().cast(), bytes.len()) })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
