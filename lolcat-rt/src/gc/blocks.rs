//! The heap's address space: its blocks, what each is used for, and their marks.

use super::Padded;
use crate::abi::GRANULE_SHIFT;
use crate::os;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, AtomicUsize};

pub(crate) const BLOCK_BYTES: usize = 32 << 10;

/// The blocks that one word of a bitmap stands for.
pub(super) const CHUNK_BLOCKS: usize = 64;

/// Also the size of a huge page.
const CHUNK_BYTES: usize = CHUNK_BLOCKS * BLOCK_BYTES;

const LARGEST_CAPACITY: usize = 1 << 40;
const SMALLEST_CAPACITY: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    /// Holds no object, or continues a large one.
    None,
    /// One thread is allocating from it, or sweeping it.
    Owned,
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
        u64::from(self.class) << 32 | u64::from(self.stamp) << 2 | self.usage as u64
    }
}

pub(super) struct Block {
    state: AtomicU64,
    /// How many blocks its object takes, if that is large, and else 1. Published by `state`.
    pub span: AtomicU32,
    /// One more than the index of the next available block, or 0.
    pub next: AtomicU32,
}

impl Block {
    pub fn state(&self) -> State {
        // Acquire: pairs with `set`.
        let word = self.state.load(Acquire);
        let usage = [Use::None, Use::Owned, Use::Retired, Use::Available][word as usize & 3];
        State { usage, class: (word >> 32) as u32, stamp: word as u32 >> 2 }
    }

    /// Only the block's owner does this.
    pub fn set(&self, state: State) {
        // Release: the next owner sees the marks and the span as this one left them.
        self.state.store(state.pack(), Release);
    }

    /// Becomes the owner, unless someone else has since the block was `seen`.
    pub fn take(&self, seen: State, stamp: u32) -> bool {
        let owned = State { usage: Use::Owned, stamp, ..seen };
        // Acquire: pairs with `set`. Release: readers of the new state see the span too.
        self.state.compare_exchange(seen.pack(), owned.pack(), AcqRel, Relaxed).is_ok()
    }
}

/// A bit for each of 64 blocks.
struct Chunk {
    claimed: AtomicU64,
    /// The block has been written since the system last zeroed it. Only whoever claimed it changes this.
    written: AtomicU64,
}

pub(crate) struct Blocks {
    start: usize,
    table: &'static [Block],
    chunks: &'static [Chunk],
    /// A byte for each granule, which is not zero only where an object starts.
    marks: &'static [AtomicU8],
    max_claimed: usize,
    /// These three order nothing, so all access is Relaxed.
    claimed: Padded<AtomicUsize>,
    /// A hint that no earlier block is free. Low blocks are reused first, to keep a small heap in cache.
    first_free: Padded<AtomicUsize>,
    /// No block from here on was ever claimed.
    high_water: Padded<AtomicUsize>,
}

impl Blocks {
    /// Makes room for `capacity` bytes of objects, or for as many as the address space allows.
    pub fn reserve(capacity: usize) -> io::Result<Blocks> {
        let mut capacity = capacity.min(LARGEST_CAPACITY);
        loop {
            match Blocks::reserve_exactly(capacity) {
                Err(_) if capacity > SMALLEST_CAPACITY => capacity /= 4,
                result => return result,
            }
        }
    }

    fn reserve_exactly(capacity: usize) -> io::Result<Blocks> {
        // Objects never move, so the spare addresses are what lets a large one fit between the others.
        let chunk_count = capacity.div_ceil(CHUNK_BYTES) * 3;
        let (count, bytes) = (chunk_count * CHUNK_BLOCKS, chunk_count * CHUNK_BYTES);
        let mark_count = bytes >> GRANULE_SHIFT;
        let side_bytes = mark_count + count * size_of::<Block>() + chunk_count * size_of::<Chunk>();
        let start = os::reserve(CHUNK_BYTES + bytes + side_bytes)?.next_multiple_of(CHUNK_BYTES);
        // A small program should not pay for a huge page.
        os::prefer_huge_pages(start + CHUNK_BYTES, bytes - CHUNK_BYTES);
        let marks = start + bytes;
        let table = marks + mark_count;
        let chunks = table + count * size_of::<Block>();
        // SAFETY: the three are aligned, disjoint parts of a zeroed mapping that lasts for ever, and they
        // hold only atomics.
        let (marks, table, chunks) = unsafe {
            (
                std::slice::from_raw_parts(marks as *const AtomicU8, mark_count),
                std::slice::from_raw_parts(table as *const Block, count),
                std::slice::from_raw_parts(chunks as *const Chunk, chunk_count),
            )
        };
        let [claimed, first_free, high_water] = Default::default();
        let max_claimed = capacity / BLOCK_BYTES;
        Ok(Blocks { start, table, chunks, marks, max_claimed, claimed, first_free, high_water })
    }

    pub fn addresses(&self) -> Range<usize> {
        self.start..self.address(self.table.len())
    }

    pub fn marks_address(&self) -> usize {
        self.marks.as_ptr() as usize
    }

    /// The most bytes that may be claimed at once.
    pub fn capacity(&self) -> usize {
        self.max_claimed * BLOCK_BYTES
    }

    pub(super) fn claimed_bytes(&self) -> usize {
        self.claimed.load(Relaxed) * BLOCK_BYTES
    }

    pub(super) fn chunks_in_use(&self) -> usize {
        self.high_water.load(Relaxed).div_ceil(CHUNK_BLOCKS)
    }

    pub(super) fn address(&self, index: usize) -> usize {
        self.start + index * BLOCK_BYTES
    }

    pub(super) fn index(&self, address: usize) -> usize {
        (address - self.start) / BLOCK_BYTES
    }

    pub(super) fn get(&self, index: usize) -> &Block {
        &self.table[index]
    }

    pub(super) fn containing(&self, address: usize) -> &Block {
        self.get(self.index(address))
    }

    /// The mark of an object, unless the address is null or that of a constant.
    pub(super) fn mark(&self, address: usize) -> Option<&AtomicU8> {
        self.marks.get(address.wrapping_sub(self.start) >> GRANULE_SHIFT)
    }

    pub(super) fn marks_of(&self, index: usize) -> &[AtomicU8] {
        const PER_BLOCK: usize = BLOCK_BYTES >> GRANULE_SHIFT;
        &self.marks[index * PER_BLOCK..][..PER_BLOCK]
    }

    /// A block's marks, eight at a time. The machines that we run on read each byte of a word whole,
    /// also while another thread stores to one of them.
    pub(super) fn mark_words(&self, index: usize) -> &[AtomicU64] {
        let marks = self.marks_of(index);
        // SAFETY: a block's marks are aligned to their length, and any bytes are a valid word.
        unsafe { std::slice::from_raw_parts(marks.as_ptr().cast(), marks.len() / 8) }
    }

    /// Claims `count` free blocks in a row, whose marks are all zero, and gives the first.
    pub(super) fn claim(&self, count: usize) -> Option<usize> {
        let within_cap = |claimed: usize| Some(claimed + count).filter(|&total| total <= self.max_claimed);
        self.claimed.fetch_update(Relaxed, Relaxed, within_cap).ok()?;
        let hint = self.first_free.load(Relaxed);
        let Some(first) = self.claim_from(hint, count).or_else(|| self.claim_from(0, count)) else {
            self.claimed.fetch_sub(count, Relaxed);
            return None;
        };
        if count == 1 || first == hint {
            // If this loses a lower hint, the next sweep restores it.
            _ = self.first_free.compare_exchange(hint, first + count, Relaxed, Relaxed);
        }
        if first + count > self.high_water.load(Relaxed) {
            self.high_water.fetch_max(first + count, Relaxed);
        }
        Some(first)
    }

    fn claim_from(&self, mut first: usize, count: usize) -> Option<usize> {
        loop {
            first = self.find(first..self.table.len(), false)?;
            if first + count > self.table.len() {
                return None;
            }
            match self.find(first..first + count, true) {
                Some(obstacle) => first = obstacle,
                None if self.try_claim(first..first + count) => return Some(first),
                None => {}
            }
        }
    }

    /// The first block in the range that seems to be claimed, or not to be.
    fn find(&self, range: Range<usize>, claimed: bool) -> Option<usize> {
        masks(range).find_map(|(chunk, mask)| {
            // Relaxed: `try_claim` has the last word.
            let bits = self.chunks[chunk].claimed.load(Relaxed);
            let found = mask & if claimed { bits } else { !bits };
            (found != 0).then(|| chunk * CHUNK_BLOCKS + found.trailing_zeros() as usize)
        })
    }

    fn try_claim(&self, range: Range<usize>) -> bool {
        for (chunk, mask) in masks(range.clone()) {
            if !self.chunks[chunk].try_claim(mask) {
                self.unclaim(range.start..range.start.max(chunk * CHUNK_BLOCKS));
                return false;
            }
        }
        true
    }

    fn unclaim(&self, range: Range<usize>) {
        masks(range).for_each(|(chunk, mask)| self.chunks[chunk].unclaim(mask));
    }

    /// Frees blocks that the caller owns, and whose marks are all zero.
    pub(super) fn free(&self, range: Range<usize>) {
        self.get(range.start).set(State { usage: Use::None, class: 0, stamp: 0 });
        for (chunk, mask) in masks(range.clone()) {
            // Relaxed: `unclaim` publishes it.
            self.chunks[chunk].written.fetch_or(mask, Relaxed);
        }
        self.unclaim(range.clone());
        self.claimed.fetch_sub(range.len(), Relaxed);
        self.first_free.fetch_min(range.start, Relaxed);
    }

    /// Zeroes the first `bytes` of blocks that the caller has just claimed.
    pub(super) fn zero(&self, first: usize, bytes: usize) {
        for (index, offset) in (first..).zip((0..bytes).step_by(BLOCK_BYTES)) {
            // Relaxed: claiming the block acquired its bit.
            if self.chunks[index / CHUNK_BLOCKS].written.load(Relaxed) >> (index % CHUNK_BLOCKS) & 1 != 0 {
                // SAFETY: the block is the caller's, and holds no object yet.
                unsafe { (self.address(index) as *mut u8).write_bytes(0, BLOCK_BYTES.min(bytes - offset)) };
            }
        }
    }

    /// The free blocks of a chunk that take memory, as bits. It also mends the hint for the first free one.
    pub(super) fn spare(&self, chunk: usize) -> u64 {
        // Relaxed: these are estimates, which `give_back` checks.
        let free = !self.chunks[chunk].claimed.load(Relaxed);
        if free != 0 {
            self.first_free.fetch_min(chunk * CHUNK_BLOCKS + free.trailing_zeros() as usize, Relaxed);
        }
        free & self.chunks[chunk].written.load(Relaxed)
    }

    /// Returns the memory of a chunk's free blocks to the system, in pairs: a page can be that large.
    pub(super) fn give_back(&self, index: usize) {
        const EVEN: u64 = u64::MAX / 3;
        let chunk = &self.chunks[index];
        // Relaxed: `try_claim` has the last word.
        let (free, written) = (!chunk.claimed.load(Relaxed), chunk.written.load(Relaxed));
        let pairs = (free & free >> 1 & (written | written >> 1) & EVEN) * 3;
        if pairs == 0 || !chunk.try_claim(pairs) {
            return;
        }
        let mut rest = pairs;
        while rest != 0 {
            let first = index * CHUNK_BLOCKS + rest.trailing_zeros() as usize;
            let bytes = (rest >> rest.trailing_zeros()).trailing_ones() as usize * BLOCK_BYTES;
            // SAFETY: the blocks are free and claimed, and their marks are zero already.
            unsafe {
                os::discard(self.address(first), bytes);
                os::discard(self.marks_of(first).as_ptr() as usize, bytes >> GRANULE_SHIFT);
            }
            rest &= rest.wrapping_add(1 << rest.trailing_zeros());
        }
        // Relaxed: `unclaim` publishes it.
        chunk.written.fetch_and(!pairs, Relaxed);
        chunk.unclaim(pairs);
    }
}

impl Chunk {
    fn try_claim(&self, mask: u64) -> bool {
        // Acquire: pairs with `unclaim`, so that the last owner's writes come before the new one's.
        self.claimed.fetch_update(Acquire, Relaxed, |bits| (bits & mask == 0).then_some(bits | mask)).is_ok()
    }

    fn unclaim(&self, mask: u64) {
        // Release: pairs with `try_claim`.
        self.claimed.fetch_and(!mask, Release);
    }
}

/// Each chunk that a range of blocks touches, with the range's bits in it.
fn masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let end = if range.is_empty() { 0 } else { range.end.div_ceil(CHUNK_BLOCKS) };
    (range.start / CHUNK_BLOCKS..end).map(move |chunk| {
        let first = chunk * CHUNK_BLOCKS;
        let (below, above) =
            (range.start.saturating_sub(first), (first + CHUNK_BLOCKS).saturating_sub(range.end));
        (chunk, u64::MAX << below & u64::MAX >> above)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn claims_take_the_lowest_gap_that_fits_and_respect_the_cap() {
        let blocks = Blocks::reserve(200 * BLOCK_BYTES).unwrap();
        assert_eq!([1, 100, 1].map(|count| blocks.claim(count)), [0, 1, 101].map(Some));
        assert_eq!(blocks.claim(99), None);
        blocks.free(1..101);
        assert_eq!([101, 70, 1].map(|count| blocks.claim(count)), [Some(102), Some(1), Some(71)]);
    }

    #[test]
    fn used_blocks_read_as_zero_once_zeroed_or_given_back() {
        let blocks = Blocks::reserve(CHUNK_BYTES).unwrap();
        let first = blocks.claim(5).unwrap();
        // SAFETY: the five blocks are mapped, and only this test uses them.
        let word = |index| unsafe { AtomicUsize::from_ptr(blocks.address(index) as *mut usize) };
        (0..5).for_each(|index| word(index).store(7, Relaxed));
        blocks.free(first + 1..first + 5);
        blocks.give_back(0);
        assert_eq!([0, 1, 2, 3, 4].map(|index| word(index).load(Relaxed)), [7, 7, 0, 0, 0]);
        assert_eq!(blocks.spare(0), 0b10);
        blocks.zero(blocks.claim(2).unwrap(), BLOCK_BYTES + 8);
        assert_eq!([0, 1].map(|index| word(index).load(Relaxed)), [7, 0]);
    }
}
