//! Allocation: finding a thread its next run of free slots, or the blocks of a large object.

use super::blocks::{BLOCK_BYTES, State, Use};
use super::classes::Class;
use super::protocol::Phase;
use super::{Heap, colour, verify};
use crate::abi::{GRANULE_SHIFT, Run};
use crate::mutator::Mutator;
use crate::trap::Trap;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// How many collections in a row must free nothing before the heap counts as exhausted. One is not
/// enough: what was allocated during it survives it, and a thread may be about to drop a stale root.
const FRUITLESS_COLLECTIONS: u32 = 6;

/// How many collections a large object waits while others keep taking what they free.
const CONTESTED_COLLECTIONS: u32 = 200;

impl Mutator {
    /// Gives this thread a run of the class that is not empty. This is a safepoint.
    pub fn refill(&mut self, class_number: u32) {
        let heap = self.heap();
        let class = heap.classes.get(class_number);
        if class.is_large() {
            let bytes = class.layout.bytes as usize;
            let object = self.allocate_large(class_number, bytes);
            *self.run(class_number) = Run { cursor: object, limit: object + bytes, block: 0 };
            return;
        }
        if heap.stress {
            self.pay_for_runs();
        }
        while !self.next_run(class_number) {
            heap.retire(self.run(class_number));
            if !heap.stress {
                self.pay_for_runs();
            }
            let index = self.find_room(class.slot_bytes, |this| this.take_block(class_number));
            let block = heap.blocks.address(index);
            *self.run(class_number) = Run { cursor: block, limit: block, block };
        }
    }

    fn pay_for_runs(&mut self) {
        let bytes = std::mem::take(&mut self.unpaid_bytes);
        self.pay_for(bytes);
    }

    /// A zeroed array of this element layout. This is a safepoint.
    pub fn allocate_array(&mut self, elements: u32, length: usize) -> usize {
        let heap = self.heap();
        let Some((class_number, bytes)) = heap.classes.of_array(elements, length) else {
            self.exhausted(usize::MAX)
        };
        let class = heap.classes.get(class_number);
        let array = if class.is_large() {
            self.allocate_large(class_number, bytes)
        } else {
            let array = self.allocate_slot(class_number);
            // SAFETY: the slot is this thread's, and at least that long.
            unsafe { (array as *mut u8).write_bytes(0, bytes) };
            array
        };
        // SAFETY: nobody else knows of the array yet.
        unsafe { (array as *mut usize).write(length) };
        array
    }

    /// What generated code does inline.
    pub(super) fn allocate_slot(&mut self, class: u32) -> usize {
        let slot_bytes = self.heap().classes.get(class).slot_bytes;
        if self.run(class).cursor >= self.run(class).limit {
            self.refill(class);
        }
        let run = self.run(class);
        run.cursor += slot_bytes;
        run.cursor - slot_bytes
    }

    /// Gives up every block that this thread allocates from, and counts what it allocated.
    pub fn stop_allocating(&mut self) {
        self.retire_runs();
        self.heap().pace.note_allocated(std::mem::take(&mut self.unpaid_bytes));
    }

    pub(super) fn retire_runs(&mut self) {
        let heap = self.heap();
        self.runs().iter_mut().for_each(|run| heap.retire(run));
    }

    /// Makes black whatever this thread allocates from the runs that it has.
    pub(super) fn blacken_runs(&mut self) {
        let (heap, colour) = (self.heap(), colour(self.view.cycle()));
        for (class, run) in (0..).zip(self.runs()).filter(|(_, run)| run.cursor < run.limit) {
            heap.blacken(run.cursor..run.limit, heap.classes.get(class), colour);
        }
    }

    /// Moves on to the next free slots of the block in hand, if there are any.
    fn next_run(&mut self, class_number: u32) -> bool {
        let heap = self.heap();
        let class = heap.classes.get(class_number);
        let Run { limit, block, .. } = *self.run(class_number);
        if block == 0 {
            return false;
        }
        let Some(mut free) = heap.free_slots(block, limit - block, class) else { return false };
        if heap.stress {
            let longest = heap.pace.longest_run().max(1).next_multiple_of(class.slot_bytes);
            free.end = free.end.min(free.start + longest);
        }
        *self.run(class_number) = Run { cursor: free.start, limit: free.end, block };
        self.unpaid_bytes += free.len();
        self.hand_out(free, class);
        true
    }

    fn take_block(&mut self, class_number: u32) -> Option<usize> {
        let (heap, cycle) = (self.heap(), self.view.finished_cycle());
        heap.classes.get(class_number).take_available(&heap.blocks, class_number, cycle).or_else(|| {
            let index = self.claim_blocks(class_number, 1)?;
            if heap.stress {
                verify::poison(heap.blocks.address(index), BLOCK_BYTES);
            }
            Some(index)
        })
    }

    fn claim_blocks(&mut self, class: u32, count: usize) -> Option<usize> {
        let blocks = &self.heap().blocks;
        let index = blocks.claim(count)?;
        // The page of its marks is faulted in now, since tracing would meet dozens of such faults in one slice.
        // Relaxed, for both: setting the state publishes them.
        blocks.marks_of(index)[0].store(0, Relaxed);
        blocks.get(index).span.store(count as u32, Relaxed);
        blocks.get(index).set(State { usage: Use::Owned, class, stamp: self.view.finished_cycle() });
        Some(index)
    }

    fn allocate_large(&mut self, class: u32, bytes: usize) -> usize {
        let heap = self.heap();
        if bytes > heap.blocks.capacity() {
            self.exhausted(bytes);
        }
        let count = bytes.div_ceil(BLOCK_BYTES);
        self.pay_for(count * BLOCK_BYTES);
        let index = self.find_room(bytes, |this| this.claim_blocks(class, count));
        // This can take long. No sweep looks at blocks that are owned, so the collector may go on.
        self.blocking(|| heap.blocks.zero(index, bytes));
        let object = heap.blocks.address(index);
        self.hand_out(object..object + bytes, heap.classes.get(class));
        heap.blocks.get(index).set(State { usage: Use::Retired, class, stamp: self.view.finished_cycle() });
        object
    }

    fn hand_out(&mut self, slots: Range<usize>, class: &Class) {
        let heap = self.heap();
        if let Some(stats) = &heap.stats {
            stats.note_allocated(slots.len(), heap.blocks.claimed_bytes());
        }
        if self.view.phase() == Phase::Mark {
            heap.blacken(slots, class, colour(self.view.cycle()));
        }
    }

    /// Tries `take` until it succeeds. Only here, at the heap's cap, does a thread wait for the collector.
    fn find_room(&mut self, bytes: usize, mut take: impl FnMut(&mut Mutator) -> Option<usize>) -> usize {
        if let Some(index) = take(self) {
            return index;
        }
        let heap = self.heap();
        self.stop_allocating();
        // Relaxed: it only steers the sweep.
        heap.sweep.starving.fetch_add(1, Relaxed);
        let (mut fruitless, mut contested) = (0, 0);
        let index = loop {
            let allocated = heap.pace.allocated();
            self.collect_fully();
            if let Some(index) = take(self) {
                break index;
            }
            if heap.pace.allocated() != allocated && heap.pace.live() + bytes <= heap.blocks.capacity() {
                // Memory was freed, and went to other threads.
                (fruitless, contested) = (0, contested + u32::from(bytes > BLOCK_BYTES));
            } else {
                fruitless += 1;
                self.blocking(|| std::thread::sleep(Duration::from_micros(250 << fruitless)));
            }
            if fruitless == FRUITLESS_COLLECTIONS || contested == CONTESTED_COLLECTIONS {
                self.exhausted(bytes);
            }
        };
        heap.sweep.starving.fetch_sub(1, Relaxed);
        index
    }

    fn exhausted(&mut self, bytes: usize) -> ! {
        self.trap(Trap::HeapExhausted { bytes, capacity: self.heap().blocks.capacity() })
    }
}

impl Heap {
    fn retire(&self, run: &mut Run) {
        let Run { block, .. } = std::mem::take(run);
        if block != 0 {
            let block = self.blocks.containing(block);
            block.set(State { usage: Use::Retired, ..block.state() });
        }
    }

    fn blacken(&self, slots: Range<usize>, class: &Class, colour: u8) {
        let marks = self.blocks.marks_of(self.blocks.index(slots.start));
        let first = slots.start % BLOCK_BYTES;
        for offset in (first..BLOCK_BYTES.min(first + slots.len())).step_by(class.slot_bytes) {
            // Relaxed: the barrier's fence publishes it with the object, and this thread's next answer to
            // the sweep. If marking ends before that answer, retiring the block does.
            marks[offset >> GRANULE_SHIFT].store(colour, Relaxed);
        }
    }

    /// The first run of free slots at or after the offset `from` in a block that the caller owns.
    fn free_slots(&self, block: usize, from: usize, class: &Class) -> Option<Range<usize>> {
        // Relaxed: taking the block acquired its marks, and others only ever change one colour to another.
        let index = self.blocks.index(block);
        let (marks, words) = (self.blocks.marks_of(index), self.blocks.mark_words(index));
        let mut offsets = (from..class.usable_bytes()).step_by(class.slot_bytes);
        let start = offsets.find(|offset| marks[offset >> GRANULE_SHIFT].load(Relaxed) == 0)?;
        let granule = start >> GRANULE_SHIFT;
        let mut wanted = u64::MAX << (granule % 8 * 8);
        let next_marked = (granule / 8..words.len()).find_map(|at| {
            let colours = words[at].load(Relaxed) & std::mem::replace(&mut wanted, u64::MAX);
            (colours != 0).then(|| at * 8 + colours.trailing_zeros() as usize / 8)
        });
        let end = next_marked.map_or(class.usable_bytes(), |granule| {
            (granule << GRANULE_SHIFT).next_multiple_of(class.slot_bytes)
        });
        Some(block + start..block + end)
    }
}
