//! Memory and clocks, from the operating system.

use std::io;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

/// Reserves zeroed address space for the rest of the process. Pages take memory once they are touched.
pub(crate) fn reserve(bytes: usize) -> io::Result<usize> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping overlaps nothing.
    let start =
        unsafe { libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
    if start == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(start as usize) }
}

/// Gives back the whole pages in the range, which then read as zero.
///
/// # Safety
/// The range is reserved, and nothing relies on what it holds.
pub(crate) unsafe fn discard(start: usize, bytes: usize) {
    let page = page_bytes();
    let (first, end) = (start.next_multiple_of(page), (start + bytes) / page * page);
    // SAFETY: the caller's promise. The call fails on locked memory, which is then zeroed by hand.
    unsafe {
        if first < end && libc::madvise(first as *mut _, end - first, libc::MADV_DONTNEED) != 0 {
            (first as *mut u8).write_bytes(0, end - first);
        }
    }
}

pub(crate) fn prefer_huge_pages(start: usize, bytes: usize) {
    // SAFETY: this advice changes no contents, and a kernel without it just refuses.
    unsafe { libc::madvise(start as *mut _, bytes, libc::MADV_HUGEPAGE) };
}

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

pub(crate) fn cpus() -> usize {
    static CPUS: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CPUS
}

fn page_bytes() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The machine's memory, or the container's share of it.
pub(crate) fn memory_limit() -> usize {
    // SAFETY: it only reads a setting.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    let machine = (pages as usize).saturating_mul(page_bytes());
    let container = std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
    container.and_then(|text| text.trim().parse().ok()).map_or(machine, |limit: usize| limit.min(machine))
}

pub(crate) fn monotonic_time() -> Duration {
    clock(libc::CLOCK_MONOTONIC)
}

/// How long the calling thread has run.
pub(crate) fn thread_time() -> Duration {
    clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

fn clock(id: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is writable, and Linux has both clocks.
    unsafe { libc::clock_gettime(id, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
