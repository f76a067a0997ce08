//! Event counters in a shared file, which their reader sees however the process ends.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// Names the file, of one zeroed 64-bit word for each counter.
pub const COUNTERS_VARIABLE: &str = "LOLCAT_COUNTERS";

static COUNTERS: LazyLock<&[AtomicU64]> = LazyLock::new(|| map().unwrap_or_default());

/// Does nothing if there is no such counter.
pub(super) fn count(index: usize) {
    if let Some(counter) = COUNTERS.get(index) {
        // Relaxed: it is read only after the process has ended.
        counter.fetch_add(1, Ordering::Relaxed);
    }
}

fn map() -> Option<&'static [AtomicU64]> {
    let file = File::options().read(true).write(true).open(std::env::var_os(COUNTERS_VARIABLE)?).ok()?;
    let bytes = usize::try_from(file.metadata().ok()?.len()).ok()?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: a new mapping at an address of the system's choice disturbs nothing.
    let start =
        unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
    // SAFETY: the mapping is page-aligned, this long, never removed, and touched only through these atomics.
    (start != libc::MAP_FAILED)
        .then(|| unsafe { std::slice::from_raw_parts(start.cast(), bytes / size_of::<AtomicU64>()) })
}
