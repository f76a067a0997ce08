//! The heap's addresses: which blocks are free, and which have memory behind them.
//!
//! Nothing is reserved. A *chunk* of blocks is mapped when the heap first needs it, and unmapped when it is
//! all spare, so no cost depends on how large the heap may become or once was.

use super::Padded;
use super::blocks::{BLOCK_BYTES, Block};
use crate::abi::GRANULE_SHIFT;
use crate::bitmap::{self, Bitmap, WORD_BITS};
use crate::ladder::{Ladder, Zeroed};
use crate::os::{limits, memory, places};
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, AtomicUsize};

/// The blocks that one word of a bitmap stands for.
pub(super) const CHUNK_BLOCKS: usize = WORD_BITS;
pub(super) const CHUNK_BYTES: usize = CHUNK_BLOCKS * BLOCK_BYTES;
const CHUNK_MARKS: usize = CHUNK_BYTES >> GRANULE_SHIFT;

/// Marks are mapped for a *group* of chunks at a time, so that they can have huge pages too.
const GROUP_CHUNKS: usize = CHUNK_BYTES / CHUNK_MARKS;
const UNMAPPED: u8 = 0;
const MAPPING: u8 = 1;
const MAPPED: u8 = 2;

pub(super) struct Chunk {
    pub blocks: [Block; CHUNK_BLOCKS],
    /// The [`Outline`](super::outline::Outline) of each block's class.
    pub outlines: [AtomicU32; CHUNK_BLOCKS],
    /// The blocks that have been written since the system last zeroed them. Only whoever has taken a block
    /// changes its bit, and taking it acquires that, so all access is Relaxed.
    written: AtomicU64,
    /// In the first chunk of a group, how far the group's marks are. They stay mapped, so that any address that
    /// was ever an object's has one.
    marks: AtomicU8,
}

// SAFETY: it holds only atomic numbers.
unsafe impl Zeroed for Chunk {}

pub(super) struct Space {
    pub addresses: Range<usize>,
    /// The address of the marks: a byte for each granule, which is not zero only where an object starts.
    pub marks: usize,
    chunks: Ladder<Chunk>,
    /// A chunk is in neither of these while a thread maps or unmaps it, and if a stranger has its addresses.
    vacant_chunks: Bitmap,
    mapped_chunks: Bitmap,
    /// Those of mapped chunks. Their marks are all zero.
    free_blocks: Bitmap,
    /// Chunks before this one are not worth a huge page.
    first_huge_chunk: usize,
    /// These two order nothing, so all access is Relaxed.
    mapped_count: AtomicUsize,
    /// A hint that no earlier block is free. Low blocks are reused first, to keep a small heap in cache.
    first_free: Padded<AtomicUsize>,
}

impl Space {
    /// Finds addresses for `capacity` bytes of objects, or as many as there are, apart from the `landmarks`.
    pub fn new(capacity: usize, landmarks: &[usize]) -> io::Result<Space> {
        // Objects never move, so the spare addresses are what lets a large one fit between the others.
        let wanted = (3 * capacity.div_ceil(CHUNK_BYTES)).max(512) * (CHUNK_BYTES + CHUNK_MARKS);
        let huge_chunks = memory::huge_page_bytes().div_ceil(CHUNK_BYTES);
        let place = places::unused_addresses(wanted, huge_chunks * CHUNK_BYTES, landmarks);
        let count = place.len() / (CHUNK_BYTES + CHUNK_MARKS) / GROUP_CHUNKS * GROUP_CHUNKS;
        let marks = place.start + count * CHUNK_BYTES;
        let space = Space {
            addresses: place.start..marks,
            marks,
            chunks: Ladder::default(),
            vacant_chunks: Bitmap::new(count)?,
            mapped_chunks: Bitmap::new(count)?,
            free_blocks: Bitmap::new(count * CHUNK_BLOCKS)?,
            // A small program pays for none. One that is larger than a chunk is at most an eighth of the heap.
            first_huge_chunk: if huge_chunks == 1 { 1 } else { 8 * huge_chunks },
            mapped_count: AtomicUsize::new(0),
            first_free: Padded::default(),
        };
        space.vacant_chunks.add_all(0..count);
        space.grow(0)?;
        Ok(space)
    }

    /// A chunk that is mapped, or once was.
    #[inline]
    pub fn chunk(&self, index: usize) -> &'static Chunk {
        self.chunks.get(index).expect("the chunk has been mapped")
    }

    pub fn address(&self, block: usize) -> usize {
        self.addresses.start + block * BLOCK_BYTES
    }

    pub fn mapped_bytes(&self) -> usize {
        self.mapped_count.load(Relaxed) * CHUNK_BYTES
    }

    pub fn next_mapped_chunk(&self, from: usize) -> Option<usize> {
        self.mapped_chunks.next(from)
    }

    /// Takes `count` free blocks in a row, and gives the first.
    pub fn take(&self, count: usize) -> Option<usize> {
        let hint = self.first_free.load(Relaxed);
        let first = self.free_blocks.take_run(hint, count).or_else(|| self.free_blocks.take_run(0, count))?;
        if count == 1 || first == hint {
            // If this loses a lower hint, the next sweep restores it.
            _ = self.first_free.compare_exchange(hint, first + count, Relaxed, Relaxed);
        }
        Some(first)
    }

    /// As [`Space::take`], from chunks that it maps. The rest of their blocks are free.
    pub fn grow(&self, count: usize) -> io::Result<usize> {
        let chunk_count = count.div_ceil(CHUNK_BLOCKS).max(1);
        // Where a stranger is met, more of the same is likely, so the search takes ever longer strides.
        let (mut from, mut stride) = (0, chunk_count);
        loop {
            let first = self.vacant_chunks.take_run(from, chunk_count).ok_or(io::ErrorKind::OutOfMemory)?;
            let chunks = first..first + chunk_count;
            match self.map(chunks.clone()) {
                Ok(()) => {
                    self.mapped_count.fetch_add(chunk_count, Relaxed);
                    self.mapped_chunks.add_all(chunks.clone());
                    self.free(first * CHUNK_BLOCKS + count..chunks.end * CHUNK_BLOCKS);
                    return Ok(first * CHUNK_BLOCKS);
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    self.vacant_chunks.add_all(first + 1..chunks.end);
                    (from, stride) = (first + stride, stride * 2);
                }
                Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                    self.vacant_chunks.add_all(chunks);
                    from = (first + 1).next_multiple_of(GROUP_CHUNKS);
                }
                Err(error) => {
                    self.vacant_chunks.add_all(chunks);
                    return Err(error);
                }
            }
        }
    }

    /// Trades blocks that the caller has just taken for lower ones, if any are free. When many threads grow the heap
    /// at once, each would otherwise touch a chunk of its own, and so take a whole huge page.
    pub fn trade_down(&self, first: usize, count: usize) -> usize {
        let Some(other) = self.take(count) else { return first };
        self.free(first.max(other)..first.max(other) + count);
        first.min(other)
    }

    fn map(&self, chunks: Range<usize>) -> io::Result<()> {
        let addresses = self.bytes_of(chunks.start * CHUNK_BLOCKS..chunks.end * CHUNK_BLOCKS);
        memory::map_at(addresses.clone())?;
        let make_tables =
            |index: usize| self.chunks.make(index).and_then(|_| self.map_marks(index / GROUP_CHUNKS));
        (chunks.clone().try_for_each(make_tables))
            .and_then(|()| limits::check_slack())
            .inspect(|()| memory::advise_huge_pages(addresses.clone(), chunks.end > self.first_huge_chunk))
            // SAFETY: the mapping is new, and no block of it has been handed out.
            .inspect_err(|_| unsafe { memory::unmap(addresses) })
    }

    /// Fails with [`io::ErrorKind::ResourceBusy`] if another thread is at it.
    fn map_marks(&self, group: usize) -> io::Result<()> {
        let (first, blocks) = (group * GROUP_CHUNKS, GROUP_CHUNKS * CHUNK_BLOCKS);
        let state = &self.chunks.make(first)?.marks;
        // Acquire and Release: the mapping comes before its use.
        match state.compare_exchange(UNMAPPED, MAPPING, Acquire, Acquire) {
            Ok(_) => {}
            Err(MAPPED) => return Ok(()),
            Err(_) => return Err(io::ErrorKind::ResourceBusy.into()),
        }
        let marks = self.marks_of(group * blocks..(group + 1) * blocks);
        let mapped = memory::map_at(marks.clone());
        if mapped.is_ok() {
            memory::advise_huge_pages(marks, group >= self.first_huge_chunk);
        }
        state.store(if mapped.is_ok() { MAPPED } else { UNMAPPED }, Release);
        mapped
    }

    fn bytes_of(&self, blocks: Range<usize>) -> Range<usize> {
        self.address(blocks.start)..self.address(blocks.end)
    }

    pub fn marks_of(&self, blocks: Range<usize>) -> Range<usize> {
        let mark = |block: usize| self.marks + block * (BLOCK_BYTES >> GRANULE_SHIFT);
        mark(blocks.start)..mark(blocks.end)
    }

    /// Gives up blocks that the caller has used, and whose marks are all zero.
    pub fn release(&self, blocks: Range<usize>) {
        for (chunk, mask) in bitmap::masks(blocks.clone()) {
            self.chunk(chunk).written.fetch_or(mask, Relaxed);
        }
        self.free(blocks);
    }

    fn free(&self, blocks: Range<usize>) {
        self.free_blocks.add_all(blocks.clone());
        self.hint_at(blocks.start);
    }

    fn hint_at(&self, block: usize) {
        if block < self.first_free.load(Relaxed) {
            self.first_free.fetch_min(block, Relaxed);
        }
    }

    /// Zeroes the first `bytes` of blocks that the caller has just taken.
    pub fn zero(&self, first: usize, bytes: usize) {
        for (index, offset) in (first..).zip((0..bytes).step_by(BLOCK_BYTES)) {
            if self.chunk(index / CHUNK_BLOCKS).written.load(Relaxed) >> (index % CHUNK_BLOCKS) & 1 != 0 {
                // SAFETY: the block is the caller's, and holds no object yet.
                unsafe { (self.address(index) as *mut u8).write_bytes(0, BLOCK_BYTES.min(bytes - offset)) };
            }
        }
    }

    /// About how much of a chunk is free. It also mends the hint for the first free block.
    pub fn spare_bytes(&self, chunk: usize) -> usize {
        let free = self.free_blocks.word(chunk);
        if free != 0 {
            self.hint_at(chunk * CHUNK_BLOCKS + free.trailing_zeros() as usize);
        }
        let spare = if free == u64::MAX { free } else { free & self.chunk(chunk).written.load(Relaxed) };
        spare.count_ones() as usize * BLOCK_BYTES
    }

    /// Gives back what is spare, but for about `kept_bytes`.
    pub fn trim(&self, kept_bytes: usize) {
        let mut passed = 0;
        for chunk in self.mapped_chunks.iter_from(0) {
            passed += self.spare_bytes(chunk);
            if passed > kept_bytes {
                self.give_back(chunk);
            }
        }
    }

    /// Returns the memory of a chunk's free blocks to the system, in pairs: a page can be that large.
    pub fn give_back(&self, index: usize) {
        const EVEN: u64 = u64::MAX / 3;
        let (chunk, first) = (self.chunk(index), index * CHUNK_BLOCKS);
        if self.free_blocks.take_from_word(index, u64::MAX) {
            return self.unmap(index);
        }
        let (free, written) = (self.free_blocks.word(index), chunk.written.load(Relaxed));
        let pairs = (free & free >> 1 & (written | written >> 1) & EVEN) * 3;
        if pairs == 0 || !self.free_blocks.take_from_word(index, pairs) {
            return;
        }
        let (mut rest, mut are_zero) = (pairs, true);
        while rest != 0 {
            let start = first + rest.trailing_zeros() as usize;
            let blocks = start..start + (rest >> rest.trailing_zeros()).trailing_ones() as usize;
            // SAFETY: the blocks were free and are taken, and their marks are zero already.
            unsafe {
                are_zero &= memory::give_up(self.bytes_of(blocks.clone()));
                memory::give_up(self.marks_of(blocks));
            }
            rest &= rest.wrapping_add(1 << rest.trailing_zeros());
        }
        if are_zero {
            chunk.written.fetch_and(!pairs, Relaxed);
        }
        self.free_blocks.add_to_word(index, pairs);
    }

    /// The caller has taken all of its blocks.
    fn unmap(&self, index: usize) {
        let blocks = index * CHUNK_BLOCKS..(index + 1) * CHUNK_BLOCKS;
        self.mapped_chunks.remove(index);
        self.mapped_count.fetch_sub(1, Relaxed);
        // SAFETY: the blocks hold no object, and their marks are zero already.
        unsafe {
            memory::unmap(self.bytes_of(blocks.clone()));
            memory::give_up(self.marks_of(blocks));
        }
        self.chunk(index).written.store(0, Relaxed);
        self.vacant_chunks.add(index);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn word(address: usize) -> &'static AtomicUsize {
        // SAFETY: the tests pass only addresses that they have mapped.
        unsafe { AtomicUsize::from_ptr(address as *mut usize) }
    }

    #[test]
    fn chunks_are_mapped_by_need_and_unmapped_when_spare() {
        let space = Space::new(1 << 40, &[]).unwrap();
        assert_eq!((space.mapped_bytes(), space.take(1), space.take(100)), (CHUNK_BYTES, Some(0), None));
        assert_eq!((space.grow(100).unwrap(), space.mapped_bytes()), (64, 3 * CHUNK_BYTES));
        assert_eq!([63, 28, 1].map(|count| space.take(count)), [Some(1), Some(164), None]);
        space.release(64..164);
        space.trim(0);
        assert_eq!((space.mapped_bytes(), space.next_mapped_chunk(1)), (2 * CHUNK_BYTES, Some(2)));
        assert_eq!(space.grow(1).unwrap(), 64);
    }

    #[test]
    fn a_strangers_mapping_is_left_alone() {
        let space = Space::new(1 << 30, &[]).unwrap();
        let stranger = space.address(2 * CHUNK_BLOCKS);
        memory::map_at(stranger..stranger + memory::page_bytes()).unwrap();
        word(stranger).store(7, Relaxed);
        let first = space.grow(3 * CHUNK_BLOCKS).unwrap();
        assert!(space.address(first) > stranger);
        space.release(first..first + 3 * CHUNK_BLOCKS);
        space.trim(0);
        assert_eq!(word(stranger).load(Relaxed), 7);
    }

    #[test]
    fn used_blocks_read_as_zero_once_zeroed_or_given_back() {
        let space = Space::new(CHUNK_BYTES, &[]).unwrap();
        let first = space.take(5).unwrap();
        let word = |index| word(space.address(index));
        (0..5).for_each(|index| word(index).store(7, Relaxed));
        space.release(first + 1..first + 5);
        space.give_back(0);
        assert_eq!([0, 1, 2, 3, 4].map(|index| word(index).load(Relaxed)), [7, 7, 0, 0, 0]);
        assert_eq!(space.spare_bytes(0), BLOCK_BYTES);
        space.zero(space.take(2).unwrap(), BLOCK_BYTES + 8);
        assert_eq!([0, 1].map(|index| word(index).load(Relaxed)), [7, 0]);
    }
}
