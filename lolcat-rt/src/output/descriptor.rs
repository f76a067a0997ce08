//! Writing to a file descriptor, with no lock and no `malloc`.

use std::fmt::{self, Display, Write};
use std::io;
use std::os::fd::RawFd;

pub(super) fn write_all(file: RawFd, mut bytes: &[u8]) -> io::Result<()> {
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
            io::ErrorKind::WouldBlock => _ = poll(file, -1),
            _ => return Err(error),
        }
    }
    Ok(())
}

/// Whether a write would have to wait for the reader.
pub(super) fn is_full(file: RawFd) -> bool {
    poll(file, 0) == 0
}

fn poll(file: RawFd, millis: i32) -> i32 {
    // SAFETY: it waits on one descriptor.
    unsafe { libc::poll(&mut libc::pollfd { fd: file, events: libc::POLLOUT, revents: 0 }, 1, millis) }
}

/// Text of an ordinary length goes in one write.
pub(crate) fn to_stderr(text: impl Display) {
    let mut pieces = Pieces { bytes: [0; _], length: 0 };
    _ = write!(pieces, "{text}");
    pieces.flush();
}

struct Pieces {
    bytes: [u8; 2048],
    length: usize,
}

impl Pieces {
    fn flush(&mut self) {
        // There is nowhere left to report a failure.
        _ = write_all(libc::STDERR_FILENO, &self.bytes[..std::mem::take(&mut self.length)]);
    }
}

impl Write for Pieces {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for piece in text.as_bytes().chunks(self.bytes.len()) {
            if piece.len() > self.bytes.len() - self.length {
                self.flush();
            }
            self.bytes[self.length..][..piece.len()].copy_from_slice(piece);
            self.length += piece.len();
        }
        Ok(())
    }
}
