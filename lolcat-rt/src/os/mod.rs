//! What the runtime asks of the operating system.

mod cgroup;
pub(crate) mod cpus;
pub(crate) mod futex;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod places;

use std::ffi::CStr;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{fmt, io};

/// The word at an address that other threads may be using.
///
/// # Safety
/// The address is aligned, and mapped.
pub(crate) unsafe fn load_word(address: usize, order: Ordering) -> usize {
    // SAFETY: the caller's promise.
    unsafe { AtomicUsize::from_ptr(address as *mut usize).load(order) }
}

/// Starts to bring the address into the cache.
#[inline]
pub(crate) fn prefetch(address: usize) {
    // SAFETY: a prefetch is a hint, which faults at no address.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("prefetcht0 [{}]", in(reg) address, options(nostack, preserves_flags, readonly));
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags, readonly));
    }
}

/// Tells the calling thread from all others, and stays the same in the child of a `fork`. It is not zero.
pub(crate) fn thread_id() -> usize {
    // SAFETY: it only reads a register.
    unsafe { libc::pthread_self() as usize }
}

/// Displays as the error does, without calling `malloc`.
pub(crate) struct ErrorText<'a>(pub &'a io::Error);

impl fmt::Display for ErrorText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(code) = self.0.raw_os_error() else { return self.0.fmt(f) };
        let mut text = [0u8; 128];
        // SAFETY: the buffer is that long.
        unsafe { libc::strerror_r(code, text.as_mut_ptr().cast(), text.len()) };
        let text = CStr::from_bytes_until_nul(&text).ok().and_then(|text| text.to_str().ok());
        write!(f, "{} (os error {code})", text.unwrap_or_default())
    }
}

/// The usual size of a line of the cache.
pub(crate) const LINE_BYTES: usize = 64;

/// As [`prefetch`], for the first few lines that start in the range.
#[inline]
pub(crate) fn prefetch_lines(addresses: Range<usize>) {
    let lines = addresses.start.div_ceil(LINE_BYTES)..addresses.end.div_ceil(LINE_BYTES);
    lines.take(16).for_each(|line| prefetch(line * LINE_BYTES));
}

pub(crate) fn monotonic_time() -> Duration {
    clock(libc::CLOCK_MONOTONIC)
}

/// How long the calling thread has run.
pub(crate) fn thread_time() -> Duration {
    clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// How long all threads have run.
pub(crate) fn process_time() -> Duration {
    clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}

fn clock(id: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is writable, and Linux has these clocks.
    unsafe { libc::clock_gettime(id, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// A file in which the kernel describes something. A sandbox may have none of them.
fn describe(path: &Path) -> Option<String> {
    Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())
}

/// Stands for [`describe`], so that tests can make up a machine.
type Describe<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[cfg(test)]
fn made_up<'a>(files: &'a [(&str, &str)]) -> impl Fn(&Path) -> Option<String> + 'a {
    |path| files.iter().find(|(name, _)| Path::new(name) == path).map(|(_, text)| text.to_string())
}
