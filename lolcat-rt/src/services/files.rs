//! Standard input and files. A failure is no trap, but is kept for the program to ask about. Only input
//! that the heap could never hold traps.

use super::input::Input;
use super::text::Text;
use crate::files::{Manner, Place, Replacement, Stream};
use crate::fork::Renewable;
use crate::mutator::Mutator;
use crate::output;
use crate::trap::Trap;
use std::ffi::OsStr;
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Mutex;
use std::{fs, hint};

static INPUT: Renewable<Mutex<Input<Stream>>> = Renewable::new(Mutex::new(Input::new(Stream::INPUT)));

/// The child keeps what is in the buffer, as with C's streams, unless a thread was in the middle of reading.
///
/// # Safety
/// As for [`Renewable::renew`].
pub(crate) unsafe fn forget_other_threads() {
    if INPUT.try_lock().is_err() {
        // SAFETY: the caller's promise.
        unsafe { INPUT.renew(Mutex::new(Input::new(Stream::INPUT))) };
    }
}

pub(super) fn read_line(thread: &mut Mutator) -> Text {
    let limit = thread.heap().blocks.capacity();
    // A prompt must show before a wait, but a filter should not flush for every line.
    let line = buffered_line().map_or_else(|| thread.waiting(|| crate::lock(&INPUT).line(limit)), Ok);
    into_text(thread, line, 0, || "cannot read standard input".into())
}

fn buffered_line() -> Option<Vec<u8>> {
    /// Enough to outlast another thread that takes a line from the buffer.
    const TRIES: usize = 100;
    let mut input = (0..TRIES).find_map(|_| INPUT.try_lock().inspect_err(|_| hint::spin_loop()).ok())?;
    input.buffered_line().map(<[u8]>::to_vec)
}

pub(super) fn read(thread: &mut Mutator, path: Text) -> Text {
    let (path, limit) = (to_path(path), thread.heap().blocks.capacity());
    let mut length = 0;
    let contents = thread.waiting(|| {
        if Place::own_stream(&path) == Some(Stream::INPUT) {
            return crate::lock(&INPUT).rest(limit);
        }
        let (source, mut contents) = (Place::open(&path)?, Vec::new());
        // A stream gives no length, and may have no end.
        length =
            fs::metadata(&path).map_or(0, |found| if found.is_file() { found.len() as usize } else { 0 });
        if length > limit || contents.try_reserve_exact(length).is_err() {
            return Err(ErrorKind::OutOfMemory.into());
        }
        source.take(limit as u64 + 1).read_to_end(&mut contents).map(|_| contents)
    });
    into_text(thread, contents, length, || format!("cannot read {}", path.display()))
}

/// `text` must be a root.
pub(super) fn write(thread: &mut Mutator, path: Text, text: Text) {
    let (runtime, path) = (thread.runtime, to_path(path));
    let written = thread.waiting(|| {
        let place = Place::of(&path)?;
        if place.is_stream() {
            // It may be standard output, by whatever name.
            output::flush(runtime);
        }
        Replacement::prepare(place, text.items(), Manner::Data)?.commit()
    });
    settle(thread, written, || format!("cannot write {}", path.display()));
}

fn to_path(path: Text) -> PathBuf {
    OsStr::from_bytes(path.items()).into()
}

/// `length` is that of the input, or 0 if it is not known.
fn into_text(
    thread: &mut Mutator,
    input: io::Result<Vec<u8>>,
    length: usize,
    what: impl FnOnce() -> String,
) -> Text {
    if input.as_ref().is_err_and(|error| error.kind() == ErrorKind::OutOfMemory) {
        let capacity = thread.heap().blocks.capacity();
        thread.trap(Trap::HeapExhausted { bytes: if length == 0 { capacity } else { length }, capacity });
    }
    let bytes = settle(thread, input, what);
    thread.move_text(bytes)
}

fn settle<T: Default>(thread: &mut Mutator, result: io::Result<T>, what: impl FnOnce() -> String) -> T {
    thread.last_failure =
        result.as_ref().err().map(|error| format!("{}: {error}", what())).unwrap_or_default();
    result.unwrap_or_default()
}
