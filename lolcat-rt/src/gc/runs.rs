//! A thread's runs of free slots, and the blocks that it holds to find them in.
//!
//! A thread is charged for the slots that it used, once a run is over. It visits only the classes that it
//! holds a block of, so a layout that it does not use costs it nothing.

use super::blocks::{State, Use};
use super::protocol::Phase;
use super::slots::{Slots, Window};
use super::{colour, policy};
use crate::abi::Run;
use crate::mutator::Mutator;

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
        self.allocator.windows[class as usize] = Window::default();
    }

    /// Moves on to the next free slots of the block in hand, if there are any. The last run has ended.
    #[inline(always)]
    pub(super) fn next_run(&mut self, class_number: u32) -> bool {
        let (heap, view, held) = (self.heap(), self.view, self.allocator.held_classes.len());
        let Run { limit, .. } = *self.run(class_number);
        let Some(index) = self.run(class_number).held_block() else { return false };
        let (block, budget) = (heap.blocks.address(index), heap.pace.budget());
        let slots = Slots { blocks: &heap.blocks, index, class: heap.classes.get(class_number) };
        let longest = policy::longest_run(view.phase(), budget, held, heap.stress);
        let window = &mut self.allocator.windows[class_number as usize];
        let Some(free) = slots.take_run(window, limit - block, longest) else { return false };
        if policy::should_fetch(budget, held) {
            slots.fetch_run(window, free.end);
            self.allocator.fetches += 1;
        }
        let run = self.run(class_number);
        (run.cursor, run.limit, run.charged) = (block + free.start, block + free.end, free.start as u16);
        if view.phase() == Phase::Mark {
            slots.paint(free, colour(view.cycle()));
        }
        true
    }

    /// Ends a run where its cursor is, and charges for what was used. It `is_black` if it was begun while marking.
    fn end_run(&mut self, class: u32, is_black: bool) {
        let (heap, run) = (self.heap(), self.run(class));
        let Some(index) = run.held_block() else { return };
        let block = heap.blocks.address(index);
        let unused = run.cursor - block..std::mem::replace(&mut run.limit, run.cursor) - block;
        if is_black {
            Slots { blocks: &heap.blocks, index, class: heap.classes.get(class) }.paint(unused, 0);
        }
        self.allocator.windows[class as usize] = Window::default();
        self.charge(class);
    }

    /// Charges for the slots that have been used since it last did.
    #[inline(always)]
    pub(super) fn charge(&mut self, class: u32) {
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
