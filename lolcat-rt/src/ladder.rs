//! An array that grows by need, with no lock and no `malloc`, and whose elements never move.

use crate::os::memory;
use std::io;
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
}
