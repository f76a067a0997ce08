//! Writing to a file descriptor, with no lock and no `malloc`.

use crate::files::Stream;
use std::fmt::{self, Display, Write};
use std::io::{self, Write as _};
use std::os::fd::RawFd;

pub(super) fn to_stdout(bytes: &[u8]) -> io::Result<()> {
    { Stream::OUTPUT }.write_all(bytes)
}

/// Whether a write would have to wait for the reader.
pub(super) fn is_full(file: RawFd) -> bool {
    // SAFETY: it asks about one descriptor.
    unsafe { libc::poll(&mut libc::pollfd { fd: file, events: libc::POLLOUT, revents: 0 }, 1, 0) == 0 }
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
        _ = { Stream::ERRORS }.write_all(&self.bytes[..std::mem::take(&mut self.length)]);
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
