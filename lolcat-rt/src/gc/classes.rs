//! Classes of objects. A block holds one class, which tells the collector all that a header would.

use super::blocks::{BLOCK_BYTES, Blocks, State, Use};
use crate::abi::{BYTE_ELEMENTS, ELEMENTS_OFFSET, MAX_LENGTH};
use crate::image::{Layout, Tables};
use crate::os;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// The slots that arrays are rounded up to. The larger ones divide a block with little left over.
const ARRAY_SLOTS: [usize; 32] = [
    16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 256, 320, 384, 512, 640, 768, 1024, 1296, 1552, 2048, 2336,
    2720, 3264, 3632, 4096, 4672, 5456, 6544, 8192, 10912, 16384, LARGE,
];

/// The index of the slot for each small size, in words. Most arrays are short strings.
const SMALL_SLOTS: [u8; 129] = {
    let (mut slots, mut words, mut slot) = ([0; _], 0, 0);
    while words < slots.len() {
        if ARRAY_SLOTS[slot] < 8 * words {
            slot += 1;
        }
        slots[words] = slot as u8;
        words += 1;
    }
    slots
};

/// An object of this size or more takes whole blocks.
const LARGE: usize = BLOCK_BYTES;

/// The blocks of a class that have free slots, for one cycle. It only says where to look: a block's own state
/// says whether it may be taken.
#[derive(Clone, Copy)]
struct List(u64);

impl List {
    /// One more than the index of the first block, unless the list is that of another cycle.
    fn first(self, cycle: u32) -> Option<u32> {
        ((self.0 >> 32) as u16 == cycle as u16).then_some(self.0 as u32)
    }

    /// The top bits count changes, so that a block that was taken and listed again does not pass for unmoved.
    fn with_first(self, first: u32, cycle: u32) -> List {
        List(((self.0 >> 48) + 1) << 48 | u64::from(cycle as u16) << 32 | u64::from(first))
    }
}

pub(super) struct Class {
    /// The distance between objects in a block.
    pub slot_bytes: usize,
    /// Of the object, or of each element.
    pub layout: Layout,
    pub is_array: bool,
    /// See [`Class::slots_in`].
    reciprocal: u32,
    /// The bytes of a block that slots fill.
    pub usable_bytes: usize,
    /// A [`List`].
    available: AtomicU64,
}

impl Class {
    pub fn new(slot_bytes: usize, layout: &Layout, is_array: bool) -> Class {
        let slot_bytes = if slot_bytes > BLOCK_BYTES / 2 { LARGE } else { slot_bytes };
        Class {
            slot_bytes,
            usable_bytes: BLOCK_BYTES - BLOCK_BYTES % slot_bytes,
            layout: layout.clone(),
            is_array,
            reciprocal: (1usize << 32).div_ceil(slot_bytes) as u32,
            available: AtomicU64::new(0),
        }
    }

    /// How many slots fit in so many bytes of a block. For these sizes, multiplying is exact and beats dividing.
    pub fn slots_in(&self, bytes: usize) -> usize {
        (bytes * self.reciprocal as usize) >> 32
    }

    pub fn is_large(&self) -> bool {
        self.slot_bytes == LARGE
    }

    /// How many elements an array has. A struct counts as one.
    ///
    /// # Safety
    /// `object` is a slot of this class.
    pub unsafe fn length(&self, object: usize) -> usize {
        // SAFETY: an array starts with its length. Relaxed: it is written before the array is published.
        if self.is_array { unsafe { os::load_word(object, Relaxed) } } else { 1 }
    }

    /// Visits the words that hold references in these elements, with any mark bit still set.
    ///
    /// # Safety
    /// `object` is of this class, and has those elements.
    #[inline]
    pub unsafe fn for_each_reference(
        &self,
        object: usize,
        elements: Range<usize>,
        mut visit: impl FnMut(usize),
    ) {
        let first = object + if self.is_array { ELEMENTS_OFFSET as usize } else { 0 };
        for index in elements {
            let element = first + index * self.layout.bytes as usize;
            for &offset in &self.layout.references {
                // SAFETY: the caller's promise. Acquire pairs with the barrier's fence, so that what the
                // word points to is seen whole, with its block's class and its mark.
                visit(unsafe { os::load_word(element + offset as usize, Acquire) });
            }
        }
    }

    /// Gives up a block that the caller owns, whose slots from this offset on are free unless they are marked.
    pub fn offer(&self, blocks: &Blocks, index: usize, from: usize, owned: State) {
        let (block, cycle) = (blocks.get(index), owned.stamp);
        block.set_extent(from);
        block.set(State { usage: Use::Available, ..owned });
        // Release publishes the link to `take_available`.
        _ = self.available.fetch_update(Release, Relaxed, |list| {
            // A thread that is yet to hear of the next cycle leaves that one's list alone.
            List(list).first(cycle + 1).is_none().then(|| {
                block.next.store(List(list).first(cycle).unwrap_or(0), Relaxed);
                List(list).with_first(index as u32 + 1, cycle).0
            })
        });
    }

    /// Takes a block of this class, number `class`, that was listed for `cycle`.
    pub fn take_available(&self, blocks: &Blocks, class: u32, cycle: u32) -> Option<usize> {
        /// The next sweep may be relinking the blocks, and then the links lead anywhere.
        const MOST_TRIES: usize = 8;
        let rest = |list: u64| {
            let first = List(list).first(cycle)?.checked_sub(1)?;
            Some(List(list).with_first(blocks.get(first as usize).next.load(Relaxed), cycle).0)
        };
        // Acquire: pairs with `offer`.
        let pop = || Some(self.available.fetch_update(Acquire, Acquire, rest).ok()? as u32 as usize - 1);
        let available = State { usage: Use::Available, class, stamp: cycle };
        std::iter::from_fn(pop).take(MOST_TRIES).find(|&index| blocks.get(index).take(available, Use::Held))
    }
}

/// One class for each object layout, under its index, then one for each element layout and slot size.
pub(crate) struct Classes {
    all: Vec<Class>,
    first_array: usize,
}

impl Classes {
    pub(super) fn new(tables: &Tables) -> Classes {
        let objects = tables.objects.iter().map(|layout| Class::new(layout.bytes as usize, layout, false));
        let arrays =
            tables.elements.iter().flat_map(|layout| ARRAY_SLOTS.map(|slot| Class::new(slot, layout, true)));
        Classes { all: objects.chain(arrays).collect(), first_array: tables.objects.len() }
    }

    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub(super) fn get(&self, class: u32) -> &Class {
        &self.all[class as usize]
    }

    /// The class of a string and its slot's size, if it is short.
    #[inline]
    pub(super) fn of_short_string(&self, length: usize) -> Option<(u32, usize)> {
        let slot = usize::from(*SMALL_SLOTS.get(length.div_ceil(8) + 1)?);
        Some((
            (self.first_array + BYTE_ELEMENTS as usize * ARRAY_SLOTS.len() + slot) as u32,
            ARRAY_SLOTS[slot],
        ))
    }

    /// The class and the size of an array, unless it is too long or the size overflows.
    #[inline]
    pub(super) fn of_array(&self, elements: u32, length: usize) -> Option<(u32, usize)> {
        if length > MAX_LENGTH {
            return None;
        }
        let smallest = self.first_array + elements as usize * ARRAY_SLOTS.len();
        let contents = length.checked_mul(self.all[smallest].layout.bytes as usize)?;
        let bytes = contents.checked_add(ELEMENTS_OFFSET as usize)?;
        let search = || ARRAY_SLOTS.partition_point(|&slot| slot < bytes.min(LARGE));
        let slot = SMALL_SLOTS.get(bytes.div_ceil(8)).map_or_else(search, |&slot| slot.into());
        Some(((smallest + slot) as u32, bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_are_counted_exactly() {
        for slot_bytes in (16..=BLOCK_BYTES / 2).step_by(8) {
            let class = Class::new(slot_bytes, &Layout::default(), false);
            let edges = (slot_bytes..=BLOCK_BYTES).step_by(slot_bytes).flat_map(|bytes| [bytes - 1, bytes]);
            assert!(
                edges.into_iter().all(|bytes| class.slots_in(bytes) == bytes / slot_bytes),
                "{slot_bytes}"
            );
        }
    }

    #[test]
    fn an_array_gets_the_smallest_slot_that_holds_it() {
        let classes = Classes::new(&Tables {
            elements: vec![Layout { bytes: 1, references: vec![] }],
            ..Tables::default()
        });
        for length in 0..2000 {
            let slot = classes.get(classes.of_array(0, length).unwrap().0).slot_bytes;
            assert!(
                classes
                    .of_short_string(length)
                    .is_none_or(|(class, bytes)| bytes == slot && classes.get(class).slot_bytes == slot)
            );
            assert_eq!(Some(slot), ARRAY_SLOTS.into_iter().find(|&slot| slot >= length + 8));
        }
    }
}
