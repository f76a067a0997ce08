//! An array that grows by need, with no lock and no `malloc`, and whose elements never move.

use crate::os::memory;
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// # Safety
/// All zero bytes are a value of the type, which needs no more alignment than a page has.
pub(crate) unsafe trait Zeroed: Sync {}

// SAFETY: they are zero and null.
unsafe impl Zeroed for std::sync::atomic::AtomicUsize {}
// SAFETY: as above.
unsafe impl<T> Zeroed for AtomicPtr<T> {}

/// Its *rungs* are mappings, each twice as long as the last. They last as long as the process.
pub(crate) struct Ladder<T: 'static> {
    rungs: [AtomicPtr<T>; 24],
}

impl<T> Default for Ladder<T> {
    fn default() -> Ladder<T> {
        Ladder { rungs: Default::default() }
    }
}

impl<T: Zeroed> Ladder<T> {
    const FIRST_RUNG: usize = (16 << 10) / size_of::<T>().next_power_of_two();

    /// The rung, and the place in it.
    #[inline]
    fn position(index: usize) -> (usize, usize) {
        let rung = (index / Self::FIRST_RUNG + 1).ilog2() as usize;
        (rung, index + Self::FIRST_RUNG - (Self::FIRST_RUNG << rung))
    }

    /// The element, if there is room for it yet.
    #[inline]
    pub fn get(&self, index: usize) -> Option<&'static T> {
        let (rung, place) = Self::position(index);
        // Acquire: pairs with `make`.
        let start = self.rungs.get(rung)?.load(Acquire);
        // SAFETY: a rung is that long, starts as zero, and is never unmapped.
        (!start.is_null()).then(|| unsafe { &*start.add(place) })
    }

    /// The element, for which room is made if need be.
    pub fn make(&self, index: usize) -> io::Result<&'static T> {
        loop {
            if let Some(element) = self.get(index) {
                return Ok(element);
            }
            let (rung, _) = Self::position(index);
            let link = self.rungs.get(rung).ok_or(io::ErrorKind::OutOfMemory)?;
            let bytes = (Self::FIRST_RUNG << rung) * size_of::<T>();
            let start = memory::map(bytes)?;
            // Release: the mapping comes before its use.
            if link.compare_exchange(std::ptr::null_mut(), start as *mut T, AcqRel, Acquire).is_err() {
                // SAFETY: another thread was quicker, so nothing knows of this mapping.
                unsafe { memory::unmap(start..start + bytes) };
            }
        }
    }

    /// Returns the memory of these elements to the system. Each then is zero, or as it was.
    ///
    /// # Safety
    /// Nothing relies on what they hold.
    pub unsafe fn give_up(&self, mut indices: Range<usize>) {
        while !indices.is_empty() {
            let (rung, place) = Self::position(indices.start);
            let count = indices.len().min((Self::FIRST_RUNG << rung) - place);
            if let Some(start) = self.get(indices.start).map(|first| std::ptr::from_ref(first) as usize) {
                // SAFETY: they are in one rung, and the caller vouches for the rest.
                unsafe { memory::give_up(start..start + count * size_of::<T>()) };
            }
            indices.start += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    #[test]
    fn threads_that_grow_it_together_share_each_element() {
        let ladder = Ladder::<AtomicUsize>::default();
        let add = || (0..50_000).for_each(|index| _ = ladder.make(index).unwrap().fetch_add(index, Relaxed));
        std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(add)));
        assert!((0..50_000).all(|index| ladder.get(index).unwrap().load(Relaxed) == 3 * index));
        assert!(ladder.get(1 << 20).is_none() && ladder.make(1 << 50).is_err());
    }

    #[test]
    fn only_what_is_given_up_is_lost() {
        let (ladder, page) = (Ladder::<AtomicUsize>::default(), memory::page_bytes() / size_of::<usize>());
        (0..100_000).for_each(|index| ladder.make(index).unwrap().store(7, Relaxed));
        // SAFETY: the ladder is this test's.
        unsafe { ladder.give_up(1000..90_000) };
        let is_lost = |index| ladder.get(index).unwrap().load(Relaxed) == 0;
        assert!(!(0..1000).chain(90_000..100_000).any(is_lost));
        assert!((4 * page..90_000 - page).all(is_lost));
    }
}
