//! Allocation: finding a thread its next run of free slots, or the blocks of a large object.

use super::blocks::{BLOCK_BYTES, State, Use};
use super::outline::Outline;
use super::policy::Famine;
use super::protocol::Phase;
use super::runs::Rest;
use super::slots::{Slots, Window};
use super::{Heap, colour, verify};
use crate::abi::BYTE_ELEMENTS;
use crate::mutator::Mutator;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// What a thread knows of its own allocating, besides its runs.
pub(crate) struct Allocator {
    /// The classes whose runs say that they are listed. It has room for all, and so never calls `malloc`.
    pub(super) held_classes: Vec<u32>,
    /// One for each class.
    pub(super) windows: Vec<Window>,
    /// Used since the last slice of collector work.
    pub(super) unpaid_bytes: usize,
    /// The runs that it has fetched since then.
    pub(super) fetches: usize,
    /// A cycle, and how long this thread has yielded during it.
    pub(super) lost: (u32, Duration),
    pub(super) famine: Famine,
}

impl Allocator {
    pub fn new(heap: &Heap) -> Allocator {
        let (unpaid_bytes, fetches, lost, famine) = Default::default();
        let classes = heap.classes.count();
        Allocator {
            held_classes: Vec::with_capacity(classes),
            windows: vec![Window::default(); classes],
            unpaid_bytes,
            fetches,
            lost,
            famine,
        }
    }
}

impl Mutator {
    /// Gives this thread a run of the class that is not empty, when the last is used up. This is a safepoint.
    pub fn refill(&mut self, class: u32) {
        self.charge(class);
        let pays_first = self.heap().stress || self.allocator.unpaid_bytes >= BLOCK_BYTES;
        if pays_first || !self.next_run(class) {
            self.refill_slowly(class, pays_first);
        }
    }

    #[inline(never)]
    fn refill_slowly(&mut self, class_number: u32, pays_first: bool) {
        let heap = self.heap();
        let class = heap.classes.get(class_number);
        if class.is_large() {
            let bytes = class.layout.bytes as usize;
            let object = self.allocate_large(class_number, bytes);
            let run = self.run(class_number);
            (run.cursor, run.limit) = (object, object + bytes);
            return;
        }
        if pays_first {
            self.pay_for_runs();
        }
        while !self.next_run(class_number) {
            self.let_go(class_number, Rest::Retired);
            if !pays_first {
                self.pay_for_runs();
            }
            let index = self.find_room(class.slot_bytes, |this, kept| this.take_block(class_number, kept));
            self.hold(class_number, index, heap.blocks.get(index).extent());
        }
    }

    fn pay_for_runs(&mut self) {
        let bytes = std::mem::take(&mut self.allocator.unpaid_bytes);
        self.heap().pace.note_fetches(std::mem::take(&mut self.allocator.fetches));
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
            let array = self.allocate_slot(class_number, class.slot_bytes);
            // SAFETY: the slot is this thread's, and at least that long.
            unsafe { (array as *mut u8).write_bytes(0, bytes) };
            array
        };
        // SAFETY: nobody else knows of the array yet.
        unsafe { (array as *mut usize).write(length) };
        array
    }

    /// Room for a string. The caller writes all of it, and its length, before the next safepoint. This is one.
    #[inline]
    pub fn allocate_string(&mut self, length: usize) -> usize {
        match self.heap().classes.of_short_string(length) {
            Some((class, slot_bytes)) => self.allocate_slot(class, slot_bytes),
            None => self.allocate_array(BYTE_ELEMENTS, length),
        }
    }

    /// What generated code does inline.
    #[inline]
    pub(super) fn allocate_slot(&mut self, class: u32, slot_bytes: usize) -> usize {
        if self.run(class).cursor >= self.run(class).limit {
            self.refill(class);
        }
        let run = self.run(class);
        run.cursor += slot_bytes;
        run.cursor - slot_bytes
    }

    fn take_block(&mut self, class: u32, kept_for_others: usize) -> Option<usize> {
        let (heap, stamp) = (self.heap(), self.view.finished_cycle());
        heap.classes.get(class).take_available(&heap.blocks, class, stamp).or_else(|| {
            let index = heap.blocks.claim(1, kept_for_others)?;
            heap.set_up(index, 0, State { usage: Use::Held, class, stamp });
            if heap.stress {
                verify::poison(heap.blocks.address(index), BLOCK_BYTES);
            }
            Some(index)
        })
    }

    #[inline(never)]
    fn allocate_large(&mut self, class: u32, bytes: usize) -> usize {
        let heap = self.heap();
        if bytes > heap.blocks.capacity() {
            self.exhausted(bytes);
        }
        let count = bytes.div_ceil(BLOCK_BYTES);
        self.pay_for(count * BLOCK_BYTES);
        let index = self.find_room(bytes, |_, kept| heap.blocks.claim(count, kept));
        heap.set_up(index, count, State { usage: Use::Pinned, class, stamp: 0 });
        heap.count_for_stats(bytes);
        // This can take long. No sweep looks at blocks that are pinned, so the collector may go on.
        self.blocking(|| heap.blocks.space.zero(index, bytes));
        self.call_janitor();
        if self.view.phase() == Phase::Mark {
            Slots { blocks: &heap.blocks, index, class: heap.classes.get(class) }
                .paint(0..1, colour(self.view.cycle()));
        }
        heap.blocks.get(index).set(State { usage: Use::Retired, class, stamp: self.view.finished_cycle() });
        heap.blocks.address(index)
    }
}

impl Heap {
    /// Gives a use to a block that the caller has just claimed.
    fn set_up(&self, index: usize, extent: usize, state: State) {
        // The page of its marks is faulted in now, since tracing would meet dozens of such faults in one slice.
        // Relaxed: setting the state publishes it.
        self.blocks.marks_of(index)[0].store(0, Relaxed);
        self.blocks.set_outline(index, Outline::of(self.classes.get(state.class)));
        self.blocks.get(index).set_extent(extent);
        self.blocks.get(index).set(state);
    }
}
