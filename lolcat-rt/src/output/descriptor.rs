//! Writing to a file descriptor, with no lock and no `malloc`.

use crate::files::Stream;
use std::fmt::{self, Display, Write};
use std::io::{self, Write as _};
use std::os::fd::RawFd;
use std::time::Duration;

pub(super) fn to_stdout(bytes: &[u8]) -> io::Result<()> {
    { Stream::OUTPUT }.write_all(bytes)
}

/// Whether a write would have to wait for the reader.
fn is_full(file: RawFd) -> bool {
    // SAFETY: it asks about one descriptor.
    unsafe { libc::poll(&mut libc::pollfd { fd: file, events: libc::POLLOUT, revents: 0 }, 1, 0) == 0 }
}

/// Takes the lock of a buffer of `file`, unless its holder keeps it for `patience` pauses of a millisecond
/// without waiting for the reader. `on_pause` is told how many there have been.
pub(super) fn when_free<L>(
    file: RawFd,
    patience: u32,
    try_lock: impl Fn() -> Option<L>,
    mut on_pause: impl FnMut(u32),
) -> Option<L> {
    let (mut pauses, mut refusals) = (0, 0);
    loop {
        let locked = try_lock();
        if locked.is_some() || refusals == patience {
            return locked;
        }
        (pauses, refusals) = (pauses + 1, if is_full(file) { 0 } else { refusals + 1 });
        on_pause(pauses);
        std::thread::sleep(Duration::from_millis(1));
    }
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
