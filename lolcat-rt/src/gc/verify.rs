//! What `LOLCAT_GC_STRESS=1` adds: poison in freed memory, and checks that nothing live was freed.

use super::blocks::{BLOCK_BYTES, Use};
use super::classes::Class;
use super::protocol::Round;
use super::{Heap, colour};
use crate::abi::MARK_BIT;
use crate::os;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// No machine maps this address, so following it faults.
pub(super) const POISON: usize = 0xdead_f4ee_dead_f4ee;

/// Checks that a reference that is being traced points to an object.
pub(super) fn allocated(heap: &Heap, object: usize) {
    let state = heap.blocks.containing(object).state();
    if state.usage == Use::None {
        corrupt(object, "lies in a free block");
    }
    if !(object % BLOCK_BYTES).is_multiple_of(heap.classes.get(state.class).slot_bytes) {
        corrupt(object, "is not the start of an object");
    }
    // SAFETY: it is a slot in a block. Relaxed: an object is written before it is published.
    if unsafe { os::load_word(object, Relaxed) } == POISON {
        corrupt(object, "was freed");
    }
}

/// Checks that the cycle that led to this idle round will not free something that can be reached.
pub(super) fn survivor(heap: &Heap, object: usize, round: Round) {
    let Some(mark) = heap.blocks.mark(object) else { return };
    let cycle = round.cycle();
    allocated(heap, object);
    // Relaxed: ending the last round acquired every mark.
    let is_marked = [colour(cycle), colour(cycle + 1)].contains(&mark.load(Relaxed));
    if !is_marked && heap.blocks.containing(object).state().stamp != cycle {
        corrupt(object, "can be reached, but was not marked");
    }
}

/// Poisons the free slots of a block that the caller is sweeping, and checks what the others point to.
pub(super) fn swept_block(heap: &Heap, blocks: Range<usize>, class: &Class, round: Round) {
    let index = blocks.start;
    let start = heap.blocks.address(index);
    // Relaxed, here and below: the caller owns the block.
    if heap.blocks.mark_words(index).iter().all(|word| word.load(Relaxed) == 0) {
        return poison(start, blocks.len().min(64) * BLOCK_BYTES);
    }
    for slot in (start..start + class.usable_bytes).step_by(class.slot_bytes) {
        if heap.blocks.mark(slot).is_some_and(|mark| mark.load(Relaxed) == 0) {
            poison(slot, class.slot_bytes);
        } else if !class.layout.references.is_empty() {
            // SAFETY: the slot is of this class. If it was made black and then never allocated, it holds
            // zero or poison, since under stress every block is poisoned before it is allocated from.
            unsafe {
                let length = Some(class.length(slot)).filter(|&length| length != POISON).unwrap_or(0);
                class.for_each_reference(slot, 0..length, |word| survivor(heap, word & !MARK_BIT, round));
            }
        }
    }
}

/// Only for memory of the heap that holds no live object, in blocks that the caller owns.
pub(super) fn poison(start: usize, bytes: usize) {
    // SAFETY: nothing else uses that memory.
    unsafe { std::slice::from_raw_parts_mut(start as *mut usize, bytes / 8).fill(POISON) };
}

#[cold]
fn corrupt(object: usize, why: &str) -> ! {
    panic!("heap verification failed: the reference {object:#x} {why}; this is a fault in LOLCAT itself")
}
