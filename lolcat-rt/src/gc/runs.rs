//! A thread's runs of free slots, and the blocks that it holds to find them in.
//!
//! A thread is charged for the slots that it used, once a run is over. It visits only the classes that it
//! holds a block of, so a layout that it does not use costs it nothing.

use super::blocks::{BLOCK_BYTES, State, Use};
use super::classes::Class;
use super::protocol::Phase;
use super::{Heap, colour, policy};
use crate::abi::{GRANULE_SHIFT, Run};
use crate::mutator::Mutator;
use crate::os::{self, LINE_BYTES};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// What becomes of the rest of a block that a thread lets go of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rest {
    /// It waits for a sweep.
    Retired,
    /// Any thread may go on allocating from it.
    HandedBack,
}

impl Run {
    fn held_block(&self) -> Option<usize> {
        (self.block as usize).checked_sub(1)
    }
}

impl Mutator {
    /// Begins to allocate from a block that this thread has just taken, at the offset `from`.
    pub(super) fn hold(&mut self, class: u32, index: usize, from: usize) {
        let start = self.heap().blocks.address(index) + from;
        let run = Run {
            cursor: start,
            limit: start,
            block: index as u32 + 1,
            charged: from as u16,
            is_listed: true,
        };
        if !std::mem::replace(self.run(class), run).is_listed {
            self.allocator.held_classes.push(class);
        }
        let (heap, held) = (self.heap(), self.allocator.held_classes.len());
        policy::fetching_distance(heap.pace.budget(), held)
            .inspect(|distance| heap.fetch(start..start + distance));
    }

    /// Moves on to the next free slots of the block in hand, if there are any. The last run has ended.
    pub(super) fn next_run(&mut self, class_number: u32) -> bool {
        let (heap, view, held) = (self.heap(), self.view, self.allocator.held_classes.len());
        let (class, run) = (heap.classes.get(class_number), self.run(class_number));
        let Some(index) = run.held_block() else { return false };
        let (block, budget) = (heap.blocks.address(index), heap.pace.budget());
        let longest = policy::longest_run(view.phase(), budget, held, heap.stress);
        let Some(free) = heap.free_slots(index, run.limit - block, longest, class) else { return false };
        if let Some(distance) = policy::fetching_distance(budget, held) {
            heap.fetch((run.limit + distance).max(block + free.start)..block + free.end + distance);
        }
        (run.cursor, run.limit, run.charged) = (block + free.start, block + free.end, free.start as u16);
        if view.phase() == Phase::Mark {
            heap.paint(index, free, class, colour(view.cycle()));
        }
        true
    }

    /// Ends a run where its cursor is, and charges for what was used. It `is_black` if it was begun while marking.
    pub(super) fn end_run(&mut self, class: u32, is_black: bool) {
        let (heap, run) = (self.heap(), self.run(class));
        let Some(index) = run.held_block() else { return };
        let block = heap.blocks.address(index);
        if is_black && run.cursor < run.limit {
            heap.paint(index, run.cursor - block..run.limit - block, heap.classes.get(class), 0);
        }
        run.limit = run.cursor;
        self.charge(class);
    }

    fn charge(&mut self, class: u32) {
        let (heap, run) = (self.heap(), self.run(class));
        let Some(index) = run.held_block() else { return };
        let reached = (run.cursor - heap.blocks.address(index)) as u16;
        let used = usize::from(reached - std::mem::replace(&mut run.charged, reached));
        self.allocator.unpaid_bytes += used;
        heap.count_for_stats(used);
    }

    /// Lets go of the block in hand. Its run has ended.
    pub(super) fn let_go(&mut self, class_number: u32, rest: Rest) {
        let (heap, run) = (self.heap(), self.run(class_number));
        let Some(index) = run.held_block() else { return };
        let reached = usize::from(run.charged);
        *run = Run { is_listed: true, ..Run::default() };
        let (block, class) = (heap.blocks.get(index), heap.classes.get(class_number));
        if rest == Rest::HandedBack && reached < class.usable_bytes {
            class.offer(&heap.blocks, index, reached, block.state());
        } else {
            block.set(State { usage: Use::Retired, ..block.state() });
        }
    }

    /// Ends the white runs, so that whatever this thread allocates from now on is black.
    pub(super) fn end_white_runs(&mut self) {
        for held in 0..self.allocator.held_classes.len() {
            self.end_run(self.allocator.held_classes[held], false);
        }
    }

    pub(super) fn let_go_of_all(&mut self, are_black: bool, rest: Rest) {
        while let Some(class) = self.allocator.held_classes.pop() {
            self.end_run(class, are_black);
            self.let_go(class, rest);
            self.run(class).is_listed = false;
        }
    }

    /// For when this thread's holds have lapsed. The blocks may be anyone's by now, so it leaves them alone.
    pub(super) fn forget_runs(&mut self) {
        while let Some(class) = self.allocator.held_classes.pop() {
            self.charge(class);
            *self.run(class) = Run::default();
        }
    }

    /// Hands the blocks that this thread allocates from to the others, and counts what it used.
    pub fn stop_allocating(&mut self) {
        self.let_go_of_all(self.view.phase() == Phase::Mark, Rest::HandedBack);
        self.heap().note_allocated(std::mem::take(&mut self.allocator.unpaid_bytes));
    }
}

impl Heap {
    /// Starts to fetch about this much memory, and its marks.
    fn fetch(&self, addresses: Range<usize>) {
        self.blocks.prefetch_mark(addresses.end + (LINE_BYTES << GRANULE_SHIFT));
        os::prefetch_lines(addresses);
    }

    /// Sets the marks of the slots at these offsets, in a block that the caller holds.
    pub(super) fn paint(&self, index: usize, offsets: Range<usize>, class: &Class, colour: u8) {
        let marks = self.blocks.marks_of(index);
        for offset in offsets.step_by(class.slot_bytes) {
            // Relaxed: the barrier's fence publishes it with the object, and this thread's next answer to
            // the sweep. If marking ends before that answer, letting go of the block does.
            marks[offset >> GRANULE_SHIFT].store(colour, Relaxed);
        }
    }

    /// The offsets of the first free slots at or after `from`, and about `longest` bytes of them at most, in a
    /// block that the caller holds.
    #[inline]
    fn free_slots(
        &self,
        index: usize,
        mut from: usize,
        longest: usize,
        class: &Class,
    ) -> Option<Range<usize>> {
        /// So many slots are looked at together, since a branch on each would be a guess.
        const SLOTS: usize = 12;
        let (marks, step) = (self.blocks.marks_of(index), class.slot_bytes);
        while from < class.usable_bytes {
            // Relaxed: taking the block acquired its marks, and others only ever change one colour to another.
            let is_free =
                |slot: usize| marks[((from + slot * step) % BLOCK_BYTES) >> GRANULE_SHIFT].load(Relaxed) == 0;
            let free = (0..SLOTS).fold(0u32, |free, slot| free | u32::from(is_free(slot)) << slot);
            if free == 0 {
                from += SLOTS * step;
                continue;
            }
            let first = free.trailing_zeros() as usize;
            let last = first + (free >> first).trailing_ones() as usize;
            let (start, mut end) = (from + first * step, from + last * step);
            if last == SLOTS || end > start + longest {
                end = self.next_marked(index, start..BLOCK_BYTES.min(start + longest)).next_multiple_of(step);
            }
            return (start < class.usable_bytes).then_some(start..end.min(class.usable_bytes));
        }
        None
    }

    /// The offset of the first granule in the range that has a mark, or else its end.
    fn next_marked(&self, index: usize, offsets: Range<usize>) -> usize {
        let (words, granule) = (self.blocks.mark_words(index), offsets.start >> GRANULE_SHIFT);
        let mut wanted = u64::MAX << (granule % 8 * 8);
        let marked = (granule / 8..offsets.end.div_ceil(8 << GRANULE_SHIFT)).find_map(|at| {
            // Relaxed: as in `free_slots`.
            let colours = words[at].load(Relaxed) & std::mem::replace(&mut wanted, u64::MAX);
            (colours != 0).then(|| at * 8 + colours.trailing_zeros() as usize / 8)
        });
        marked.map_or(offsets.end, |granule| offsets.end.min(granule << GRANULE_SHIFT))
    }
}
