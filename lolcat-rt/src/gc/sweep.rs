//! Sweeping: it frees the blocks in which nothing was marked, and lists those with room.
//!
//! It clears the marks of the dead, so that afterwards a slot is free exactly if its mark is zero. It
//! passes over the blocks that threads hold, and those taken since marking ended, so it need not wait
//! for anyone to notice that marking has.

use super::blocks::{State, Use};
use super::protocol::Round;
use super::space::CHUNK_BLOCKS;
use super::{Heap, colour, policy, verify};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// The chunk that the cursor names once all are swept.
const END: u32 = u32::MAX;

/// These only share out work, so all access is Relaxed: a block's own state orders what is in it.
#[derive(Default)]
pub(super) struct Sweep {
    /// A cycle, and the first chunk that it has not swept.
    cursor: AtomicU64,
    /// Free memory that this sweep has passed and kept.
    kept_bytes: AtomicUsize,
}

impl Heap {
    /// Sweeps one more chunk for this idle round, if any is left.
    pub(super) fn sweep_chunk(&self, round: Round) -> bool {
        let (cycle, space) = (round.cycle(), &self.blocks.space);
        let mut chunk = None;
        let moved = self.sweep.cursor.fetch_update(Relaxed, Relaxed, |cursor| {
            let from = if (cursor >> 32) as u32 == cycle { cursor as u32 } else { 0 };
            (from != END).then(|| {
                chunk = space.next_mapped_chunk(from as usize);
                u64::from(cycle) << 32 | u64::from(chunk.map_or(END, |chunk| chunk as u32 + 1))
            })
        });
        let (Ok(before), Some(chunk)) = (moved, chunk) else { return false };
        if (before >> 32) as u32 != cycle {
            self.sweep.kept_bytes.store(0, Relaxed);
        }
        // From the top, so that the lowest block is the first to be used again.
        for (offset, block) in space.chunk(chunk).blocks.iter().enumerate().rev() {
            let state = block.state();
            if state.is_due(cycle) && block.take(state, Use::Pinned) {
                self.sweep_block(chunk * CHUNK_BLOCKS + offset, state.class, round);
            }
        }
        if self.sweep.kept_bytes.fetch_add(space.spare_bytes(chunk), Relaxed)
            > self.pace.spare_bytes_to_keep()
        {
            space.give_back(chunk);
        }
        true
    }

    fn sweep_block(&self, index: usize, class_number: u32, round: Round) {
        let (block, class, cycle) = (self.blocks.get(index), self.classes.get(class_number), round.cycle());
        let span = if class.is_large() { block.extent() } else { 1 };
        let live_bytes = self.clear_dead_marks(index, cycle) * class.slot_bytes;
        if self.stress {
            verify::swept_block(self, index..index + span, class, round);
        }
        if live_bytes == 0 {
            return self.blocks.free(index..index + span);
        }
        let swept = State { usage: Use::Retired, class: class_number, stamp: cycle };
        let (claimed, capacity) = (self.blocks.claimed_bytes(), self.blocks.capacity());
        if class.usable_bytes - live_bytes
            >= policy::worthwhile_room(claimed, capacity, self.line.promised() > 0)
        {
            class.offer(&self.blocks, index, 0, swept);
        } else {
            block.set(swept);
        }
    }

    /// Gives the number of live objects.
    ///
    /// Barriers of the next cycle may already be giving them its colour, and writing a whole word may undo that.
    /// It does no harm: no thread traces or allocates black until this one has heard of that cycle, so whatever
    /// can be reached then is found from the roots.
    fn clear_dead_marks(&self, index: usize, cycle: u32) -> usize {
        let (this, next) = (colour(cycle), colour(cycle + 1));
        let mut live_count = 0;
        for line in self.blocks.mark_words(index).as_chunks::<8>().0 {
            // Relaxed: ending the last round acquired every mark.
            let words = line.each_ref().map(|word| word.load(Relaxed));
            if words.iter().fold(0, |any, word| any | word) == 0 {
                continue;
            }
            // With no branch, this is compiled to vector code.
            let (mut marks, mut live) = (words.map(u64::to_ne_bytes), 0);
            for mark in marks.as_flattened_mut() {
                let is_live = u8::from(*mark == this) | u8::from(*mark == next);
                *mark &= is_live.wrapping_neg();
                live += is_live;
            }
            line.iter().zip(marks).for_each(|(word, marks)| word.store(u64::from_ne_bytes(marks), Relaxed));
            live_count += usize::from(live);
        }
        live_count
    }
}
