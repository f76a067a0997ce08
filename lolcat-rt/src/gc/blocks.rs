//! The heap's blocks: what each is used for, their marks, and how many may be in use.

use super::Padded;
use super::outline::Outline;
use super::protocol::cycles_between;
use super::space::{CHUNK_BLOCKS, Space};
use crate::abi::GRANULE_SHIFT;
use crate::os;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, AtomicUsize};

pub(crate) const BLOCK_BYTES: usize = 32 << 10;

const LARGEST_CAPACITY: usize = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    /// Holds no object, or continues a large one.
    None,
    /// One thread may allocate from it, until it hears that another cycle has finished.
    Held,
    /// One thread is sweeping it, or is zeroing a large object.
    Pinned,
    /// Waits for the sweep of a later cycle than its stamp.
    Retired,
    /// Has free slots, and is in its class's list for the cycle of its stamp.
    Available,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct State {
    pub usage: Use,
    pub class: u32,
    /// The last finished cycle when the block was taken or swept. It may hold live objects that this
    /// cycle has not marked.
    pub stamp: u32,
}

impl State {
    fn pack(self) -> u64 {
        u64::from(self.class) << 32 | u64::from(self.stamp) << 3 | self.usage as u64
    }

    /// Whether the sweep of `cycle` takes the block.
    pub fn is_due(self, cycle: u32) -> bool {
        match self.usage {
            Use::None | Use::Pinned => false,
            Use::Retired | Use::Available => self.stamp != cycle,
            // Every thread has answered the idle round in between. The holder did not do so itself, or it
            // would have retired the block. So it was blocked, and learns on waking that its hold has lapsed.
            Use::Held => cycles_between(self.stamp, cycle) >= 2,
        }
    }
}

pub(super) struct Block {
    state: AtomicU64,
    /// For a large object, how many blocks it takes. Otherwise the offset at which to look for free slots,
    /// since those before it may hold objects that have no mark yet. Published by `state`.
    extent: AtomicU32,
    /// One more than the index of the next available block, or 0.
    pub next: AtomicU32,
}

impl Block {
    #[inline]
    pub fn state(&self) -> State {
        // Acquire: pairs with `set`.
        let word = self.state.load(Acquire);
        let usage = match word & 7 {
            0 => Use::None,
            1 => Use::Held,
            2 => Use::Pinned,
            3 => Use::Retired,
            _ => Use::Available,
        };
        State { usage, class: (word >> 32) as u32, stamp: word as u32 >> 3 }
    }

    /// Only the block's owner does this.
    pub fn set(&self, state: State) {
        // Release: the next owner sees the marks and the extent as this one left them.
        self.state.store(state.pack(), Release);
    }

    /// Becomes the owner, unless someone else has since the block was `seen`.
    pub fn take(&self, seen: State, usage: Use) -> bool {
        // Acquire: pairs with `set`. Release: readers of the new state see the extent too.
        self.state.compare_exchange(seen.pack(), State { usage, ..seen }.pack(), AcqRel, Relaxed).is_ok()
    }

    pub fn extent(&self) -> usize {
        // Relaxed: reading the state acquired it.
        self.extent.load(Relaxed) as usize
    }

    /// Only the block's owner does this.
    pub fn set_extent(&self, extent: usize) {
        // Relaxed: setting the state publishes it.
        self.extent.store(extent as u32, Relaxed);
    }
}

pub(crate) struct Blocks {
    pub(super) space: Space,
    max_claimed: usize,
    /// It orders nothing, so all access is Relaxed.
    claimed: Padded<AtomicUsize>,
}

impl Blocks {
    /// Allows `capacity` bytes of objects, or as many as there are addresses for. No object will be at any
    /// of the `landmarks`.
    pub fn new(capacity: usize, landmarks: &[usize]) -> io::Result<Blocks> {
        let capacity = capacity.min(LARGEST_CAPACITY);
        let space = Space::new(capacity, landmarks)?;
        let max_claimed = capacity.min(space.addresses.len()) / BLOCK_BYTES;
        Ok(Blocks { space, max_claimed, claimed: Padded::default() })
    }

    pub fn addresses(&self) -> Range<usize> {
        self.space.addresses.clone()
    }

    pub fn marks_address(&self) -> usize {
        self.space.marks
    }

    /// The most bytes that may be claimed at once.
    pub fn capacity(&self) -> usize {
        self.max_claimed * BLOCK_BYTES
    }

    pub(super) fn claimed_bytes(&self) -> usize {
        self.claimed.load(Relaxed) * BLOCK_BYTES
    }

    pub(super) fn address(&self, index: usize) -> usize {
        self.space.address(index)
    }

    #[inline]
    pub(super) fn index(&self, address: usize) -> usize {
        (address - self.space.addresses.start) / BLOCK_BYTES
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &Block {
        &self.space.chunk(index / CHUNK_BLOCKS).blocks[index % CHUNK_BLOCKS]
    }

    pub(super) fn containing(&self, address: usize) -> &Block {
        self.get(self.index(address))
    }

    /// Relaxed, here and in `set_outline`: it is published with the objects of its block.
    #[inline]
    pub(super) fn outline(&self, index: usize) -> Outline {
        Outline(self.space.chunk(index / CHUNK_BLOCKS).outlines[index % CHUNK_BLOCKS].load(Relaxed))
    }

    /// Only whoever has just claimed the block does this.
    pub(super) fn set_outline(&self, index: usize, outline: Outline) {
        self.space.chunk(index / CHUNK_BLOCKS).outlines[index % CHUNK_BLOCKS].store(outline.0, Relaxed);
    }

    /// The mark of what a reference points to, unless that is null or a constant.
    #[inline]
    pub(super) fn mark(&self, reference: usize) -> Option<&AtomicU8> {
        let Range { start, end } = self.space.addresses;
        let offset = Some(reference.wrapping_sub(start)).filter(|&offset| offset < end - start)?;
        // SAFETY: no constant is among the heap's addresses, so this was a block's, whose marks stay mapped.
        Some(unsafe { &*((self.space.marks + (offset >> GRANULE_SHIFT)) as *const AtomicU8) })
    }

    /// Starts to fetch the mark of what a reference points to, and tells whether it has one.
    #[inline]
    pub(super) fn prefetch_mark(&self, reference: usize) -> bool {
        let Range { start, end } = self.space.addresses;
        let offset = reference.wrapping_sub(start);
        let is_object = offset < end - start;
        // An address that is not mapped would cost a walk of the page tables.
        os::prefetch(
            self.space.marks + (std::hint::select_unpredictable(is_object, offset, 0) >> GRANULE_SHIFT),
        );
        is_object
    }

    /// The marks of a block that has been claimed.
    pub(super) fn marks_of(&self, index: usize) -> &[AtomicU8] {
        let marks = self.space.marks_of(index..index + 1);
        // SAFETY: they were mapped with its chunk, and stay so.
        unsafe { std::slice::from_raw_parts(marks.start as *const AtomicU8, marks.len()) }
    }

    /// A block's marks, eight at a time. The machines that we run on read each byte of a word whole,
    /// also while another thread stores to one of them.
    pub(super) fn mark_words(&self, index: usize) -> &[AtomicU64] {
        let marks = self.marks_of(index);
        // SAFETY: a block's marks are aligned to their length, and any bytes are a valid word.
        unsafe { std::slice::from_raw_parts(marks.as_ptr().cast(), marks.len() / 8) }
    }

    /// Claims `count` free blocks in a row, whose marks are all zero, and gives the first. It fails unless
    /// that leaves room under the cap for `kept_for_others` more.
    pub(super) fn claim(&self, count: usize, kept_for_others: usize) -> Option<usize> {
        let most = self.max_claimed.saturating_sub(kept_for_others);
        let within_cap = |claimed: usize| Some(claimed + count).filter(|&total| total <= most);
        self.claimed.fetch_update(Relaxed, Relaxed, within_cap).ok()?;
        let first = self.space.take(count).or_else(|| self.grow(count));
        if first.is_none() {
            self.claimed.fetch_sub(count, Relaxed);
        }
        first
    }

    /// Free blocks that are too scattered to use still take memory, and addresses.
    #[cold]
    fn grow(&self, count: usize) -> Option<usize> {
        if self.space.mapped_bytes() + count * BLOCK_BYTES > self.capacity() {
            self.space.trim(0);
        }
        let first = self.space.grow(count).ok().or_else(|| {
            self.space.trim(0);
            self.space.grow(count).ok()
        })?;
        Some(self.space.trade_down(first, count))
    }

    /// Frees blocks that the caller owns, and whose marks are all zero.
    pub(super) fn free(&self, range: Range<usize>) {
        self.get(range.start).set(State { usage: Use::None, class: 0, stamp: 0 });
        self.space.release(range.clone());
        self.claimed.fetch_sub(range.len(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn claims_take_the_lowest_gap_that_fits_and_respect_the_cap() {
        let blocks = Blocks::new(200 * BLOCK_BYTES, &[]).unwrap();
        assert_eq!([1, 100, 1].map(|count| blocks.claim(count, 0)), [0, 64, 1].map(Some));
        assert_eq!([blocks.claim(99, 0), blocks.claim(1, 98)], [None, None]);
        blocks.free(64..164);
        assert_eq!([70, 1].map(|count| blocks.claim(count, 0)), [Some(2), Some(72)]);
    }

    #[test]
    fn threads_that_grow_the_heap_at_once_fill_one_chunk_first() {
        let blocks = Blocks::new(1000 * BLOCK_BYTES, &[]).unwrap();
        blocks.claim(CHUNK_BLOCKS, 0).unwrap();
        assert_eq!([1, 1, 3].map(|count| blocks.grow(count)), [64, 65, 66].map(Some));
        assert_eq!(blocks.claim(2 * CHUNK_BLOCKS, 0), Some(69));
    }

    #[test]
    fn a_hold_lapses_after_two_cycles_also_when_their_numbers_wrap() {
        let held = |stamp| State { usage: Use::Held, class: 0, stamp };
        assert_eq!([7, 8, 9].map(|cycle| held(7).is_due(cycle)), [false, false, true]);
        assert_eq!([0, 1].map(|cycle| held((1 << 24) - 1).is_due(cycle)), [false, true]);
    }
}
