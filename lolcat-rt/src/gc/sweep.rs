//! Sweeping: it frees the blocks in which nothing was marked, and lists those with room.
//!
//! It clears the marks of the dead, so that afterwards a slot is free exactly if its mark is zero. It
//! passes over the blocks that threads own, and those taken since marking ended, so it need not wait
//! for anyone to notice that marking has.

use super::blocks::{BLOCK_BYTES, CHUNK_BLOCKS, State, Use};
use super::protocol::Round;
use super::{Heap, colour, verify};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

/// These only share out work, so all access is Relaxed: a block's own state orders what is in it.
#[derive(Default)]
pub(super) struct Sweep {
    /// A cycle, and the next chunk that it is to sweep.
    cursor: AtomicU64,
    /// Free memory that this sweep has passed and kept.
    kept_bytes: AtomicUsize,
    /// Threads that are waiting at the heap's cap, for whom any free slot is worth listing.
    pub starving: AtomicUsize,
}

impl Heap {
    /// Sweeps one more chunk for this idle round, if any is left.
    pub(super) fn sweep_chunk(&self, round: Round) -> bool {
        let cycle = round.cycle();
        let next = |cursor: u64| if (cursor >> 32) as u32 == cycle { cursor as u32 as usize } else { 0 };
        let claimed = self.sweep.cursor.fetch_update(Relaxed, Relaxed, |cursor| {
            (next(cursor) < self.blocks.chunks_in_use())
                .then(|| u64::from(cycle) << 32 | (next(cursor) as u64 + 1))
        });
        let Ok(chunk) = claimed.map(next) else { return false };
        if chunk == 0 {
            self.sweep.kept_bytes.store(0, Relaxed);
        }
        // From the top, so that the lowest block is the first to be used again.
        for index in (chunk * CHUNK_BLOCKS..(chunk + 1) * CHUNK_BLOCKS).rev() {
            let block = self.blocks.get(index);
            let state = block.state();
            let is_due = matches!(state.usage, Use::Retired | Use::Available) && state.stamp != cycle;
            if is_due && block.take(state, state.stamp) {
                self.sweep_block(index, state.class, round);
            }
        }
        let spare = self.blocks.spare(chunk).count_ones() as usize * BLOCK_BYTES;
        if self.sweep.kept_bytes.fetch_add(spare, Relaxed) > self.pace.spare_bytes_to_keep() {
            self.blocks.give_back(chunk);
        }
        true
    }

    fn sweep_block(&self, index: usize, class_number: u32, round: Round) {
        let (block, class, cycle) = (self.blocks.get(index), self.classes.get(class_number), round.cycle());
        let live_bytes = self.clear_dead_marks(index, cycle) * class.slot_bytes;
        if self.stress {
            verify::swept_block(self, index, class, round);
        }
        if live_bytes == 0 {
            return self.blocks.free(index..index + block.span.load(Relaxed) as usize);
        }
        // A block that is nearly full would send its thread back for a new run every few objects.
        let worthwhile = if self.sweep.starving.load(Relaxed) > 0 { 1 } else { BLOCK_BYTES / 8 };
        let usage =
            if class.usable_bytes() - live_bytes >= worthwhile { Use::Available } else { Use::Retired };
        block.set(State { usage, class: class_number, stamp: cycle });
        if usage == Use::Available {
            class.offer(&self.blocks, index, cycle);
        }
    }

    /// Gives the number of live objects. Barriers of the next cycle may already be giving them its colour.
    fn clear_dead_marks(&self, index: usize, cycle: u32) -> usize {
        let [this, next] = [cycle, cycle + 1].map(|cycle| u64::from_ne_bytes([colour(cycle); 8]));
        let marks = self.blocks.marks_of(index);
        let mut live_count = 0;
        for (word, bytes) in self.blocks.mark_words(index).iter().zip(marks.chunks_exact(8)) {
            // Relaxed: ending the last round acquired every mark, and nobody else writes those of the dead.
            let colours = word.load(Relaxed);
            if colours == 0 {
                continue;
            }
            let live = zero_bytes(colours ^ this) | zero_bytes(colours ^ next);
            live_count += ((live >> 7).wrapping_mul(u64::from_ne_bytes([1; 8])) >> 56) as usize;
            if live == 0 {
                word.store(0, Relaxed);
                continue;
            }
            let mut dead = zero_bytes(0) & !live & !zero_bytes(colours);
            while dead != 0 {
                bytes[dead.trailing_zeros() as usize / 8].store(0, Relaxed);
                dead &= dead - 1;
            }
        }
        live_count
    }
}

/// The top bit of each byte that is zero.
fn zero_bytes(word: u64) -> u64 {
    const LOW: u64 = u64::from_ne_bytes([0x7f; 8]);
    !(((word & LOW) + LOW) | word | LOW)
}
