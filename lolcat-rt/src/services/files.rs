//! Standard input and files. A failure is no trap: it is kept for the program to ask about.

use super::text::Text;
use crate::mutator::Mutator;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Stdin, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex};

pub(super) fn read_line(thread: &mut Mutator) -> Text {
    static INPUT: LazyLock<Mutex<BufReader<Stdin>>> =
        LazyLock::new(|| Mutex::new(BufReader::new(io::stdin())));
    let (runtime, limit) = (thread.runtime, read_limit(thread));
    let line = thread.blocking(|| {
        let mut input = crate::lock(&INPUT);
        // A prompt must show before the wait, but a filter should not flush for every line.
        if !input.buffer().contains(&b'\n') {
            crate::output::flush_soon(runtime);
        }
        let mut line = Vec::new();
        input.by_ref().take(limit).read_until(b'\n', &mut line).map(|_| line)
    });
    let line = settle(thread, line, || "cannot read standard input".into());
    thread.new_text(&line)
}

pub(super) fn read(thread: &mut Mutator, path: Text) -> Text {
    let (path, limit) = (to_path(path), read_limit(thread));
    let contents = thread.waiting(|| {
        let mut contents = Vec::new();
        File::open(&path)?.take(limit).read_to_end(&mut contents).map(|_| contents)
    });
    let contents = settle(thread, contents, || format!("cannot read {}", path.display()));
    thread.new_text(&contents)
}

pub(super) fn write(thread: &mut Mutator, path: Text, text: Text) {
    let (path, contents) = (to_path(path), text.items().to_vec());
    let written = thread.waiting(|| replace(&path, &contents));
    settle(thread, written, || format!("cannot write {}", path.display()));
}

/// Input of this length cannot fit in the heap, so endless input ends in a trap.
fn read_limit(thread: &Mutator) -> u64 {
    thread.heap().blocks.capacity() as u64
}

fn to_path(path: Text) -> PathBuf {
    OsStr::from_bytes(path.items()).into()
}

fn settle<T: Default>(thread: &mut Mutator, result: io::Result<T>, what: impl FnOnce() -> String) -> T {
    thread.last_failure =
        result.as_ref().err().map(|error| format!("{}: {error}", what())).unwrap_or_default();
    result.unwrap_or_default()
}

/// Writes beside the file and renames, so that a failure leaves the old contents whole.
fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    let existing = fs::metadata(path).ok();
    if let Some(existing) = &existing {
        // A rename would get round the file's permissions, and would put a file in place of a device.
        let mut file = File::options().write(true).open(path)?;
        if !existing.is_file() {
            return file.write_all(contents);
        }
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    // Relaxed: it only hands out distinct numbers.
    let draft = path.with_file_name(format!(
        ".lolcat-{}-{}",
        std::process::id(),
        DRAFTS.fetch_add(1, Ordering::Relaxed)
    ));
    let mut file = File::create_new(&draft)?;
    let replaced = (existing.map_or(Ok(()), |existing| file.set_permissions(existing.permissions())))
        .and_then(|()| file.write_all(contents))
        .and_then(|()| fs::rename(&draft, &path));
    if replaced.is_err() {
        _ = fs::remove_file(&draft);
    }
    replaced
}
