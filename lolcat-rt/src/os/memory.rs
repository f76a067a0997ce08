//! Mapping memory. It starts as zero, and a page takes memory once it is touched.

use std::ffi::c_int;
use std::io;
use std::ops::Range;
use std::sync::LazyLock;

const WRITABLE: c_int = libc::PROT_READ | libc::PROT_WRITE;

fn map_with(hint: usize, bytes: usize, access: c_int, flags: c_int) -> io::Result<usize> {
    let flags = flags | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: no caller passes `MAP_FIXED`, so the new mapping overlaps nothing.
    let start = unsafe { libc::mmap(hint as *mut _, bytes, access, flags, -1, 0) };
    if start == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(start as usize) }
}

pub(crate) fn map(bytes: usize) -> io::Result<usize> {
    map_with(0, bytes, WRITABLE, 0)
}

/// Fails with [`io::ErrorKind::AlreadyExists`] if anything is there.
pub(crate) fn map_at(range: Range<usize>) -> io::Result<()> {
    let start = map_with(range.start, range.len(), WRITABLE, libc::MAP_FIXED_NOREPLACE)?;
    if start != range.start {
        // SAFETY: it is the new mapping. Before 4.17, Linux takes the address as a hint.
        unsafe { unmap(start..start + range.len()) };
        return Err(io::ErrorKind::AlreadyExists.into());
    }
    Ok(())
}

/// As [`map`], but the first `guard_bytes` fault, and `mlockall(MCL_FUTURE)` does not pin the rest.
pub(crate) fn map_stack(guard_bytes: usize, bytes: usize) -> io::Result<usize> {
    // A mapping keeps its flags as it grows, so it is unlocked while it is small enough for any limit.
    let seed = map_with(0, page_bytes(), libc::PROT_NONE, libc::MAP_STACK)?;
    let mut mapping = seed..seed + page_bytes();
    // SAFETY: every call is about the new mapping, which nothing else knows of.
    unsafe {
        libc::munlock(seed as *const _, mapping.len());
        let start = libc::mremap(seed as *mut _, mapping.len(), guard_bytes + bytes, libc::MREMAP_MAYMOVE);
        if start != libc::MAP_FAILED {
            mapping = start as usize..start as usize + guard_bytes + bytes;
            // A huge page for each thread would be mostly waste.
            advise_huge_pages(mapping.clone(), false);
            if libc::mprotect(start.add(guard_bytes), bytes, WRITABLE) == 0 {
                return Ok(mapping.start);
            }
        }
        let error = io::Error::last_os_error();
        unmap(mapping);
        Err(error)
    }
}

/// # Safety
/// The range is the caller's, and nothing uses it again.
pub(crate) unsafe fn unmap(range: Range<usize>) {
    // SAFETY: the caller's promise. At the limit on mappings, one cannot be split, so it is only emptied.
    unsafe {
        if libc::munmap(range.start as *mut _, range.len()) != 0 {
            give_up(range);
        }
    }
}

/// Gives back the whole pages in the range, which then read as zero, and tells whether it did. It does not
/// if they are locked.
///
/// # Safety
/// The range is mapped, and nothing relies on what it holds.
pub(crate) unsafe fn give_up(range: Range<usize>) -> bool {
    let page = page_bytes();
    let (first, end) = (range.start.next_multiple_of(page), range.end / page * page);
    // SAFETY: the caller's promise.
    first >= end || unsafe { libc::madvise(first as *mut _, end - first, libc::MADV_DONTNEED) } == 0
}

pub(crate) fn advise_huge_pages(range: Range<usize>, are_wanted: bool) {
    let advice = if are_wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
    // SAFETY: this advice changes no contents, and a kernel without it just refuses.
    unsafe { libc::madvise(range.start as *mut _, range.len(), advice) };
}

pub(crate) fn page_bytes() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// 2 MB where a page is 4 KB, but 512 MB where it is 64 KB.
pub(crate) fn huge_page_bytes() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(|| {
        let told = super::describe("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size".as_ref());
        let one_table_of_pages = page_bytes() / size_of::<usize>() * page_bytes();
        let told = told.and_then(|text| text.trim().parse().ok());
        told.filter(|bytes: &usize| bytes.is_power_of_two()).unwrap_or(one_table_of_pages)
    });
    *BYTES
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mapping_never_replaces_another() {
        let start = map(page_bytes()).unwrap();
        // SAFETY: the page is this test's.
        let word = unsafe { &mut *(start as *mut usize) };
        *word = 7;
        assert_eq!(map_at(start..start + page_bytes()).unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(*word, 7);
    }
}
