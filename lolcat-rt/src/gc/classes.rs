//! Classes of objects. A block holds one class, which tells the collector all that a header would.

use super::blocks::{BLOCK_BYTES, Blocks, State, Use};
use crate::abi::{ELEMENTS_OFFSET, MAX_LENGTH};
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

/// An object of this size or more takes whole blocks.
const LARGE: usize = BLOCK_BYTES;

pub(super) struct Class {
    /// The distance between objects in a block.
    pub slot_bytes: usize,
    /// Of the object, or of each element.
    pub layout: Layout,
    pub is_array: bool,
    /// The blocks with free slots: a cycle, and one more than the index of the first. A sweep starts the
    /// list afresh and lists a block at most once, so the word never repeats.
    available: AtomicU64,
}

impl Class {
    fn new(slot_bytes: usize, layout: &Layout, is_array: bool) -> Class {
        let slot_bytes = if slot_bytes > BLOCK_BYTES / 2 { LARGE } else { slot_bytes };
        Class { slot_bytes, layout: layout.clone(), is_array, available: AtomicU64::new(0) }
    }

    pub fn is_large(&self) -> bool {
        self.slot_bytes == LARGE
    }

    /// The bytes of a block that slots fill.
    pub fn usable_bytes(&self) -> usize {
        BLOCK_BYTES - BLOCK_BYTES % self.slot_bytes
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

    /// Lists a block that the sweep of `cycle` has made available.
    pub fn offer(&self, blocks: &Blocks, index: usize, cycle: u32) {
        // Release publishes the link and the block's state to `take_available`.
        _ = self.available.fetch_update(Release, Relaxed, |list| {
            blocks.get(index).next.store(if (list >> 32) as u32 == cycle { list as u32 } else { 0 }, Relaxed);
            Some(u64::from(cycle) << 32 | (index as u64 + 1))
        });
    }

    /// Takes a block of this class, number `class`, that the sweep of `cycle` listed.
    pub fn take_available(&self, blocks: &Blocks, class: u32, cycle: u32) -> Option<usize> {
        loop {
            let rest = |list: u64| {
                let first = (list as u32).checked_sub(1).filter(|_| (list >> 32) as u32 == cycle)?;
                Some(u64::from(cycle) << 32 | u64::from(blocks.get(first as usize).next.load(Relaxed)))
            };
            // Acquire: pairs with `offer`.
            let index = self.available.fetch_update(Acquire, Acquire, rest).ok()? as u32 as usize - 1;
            // The next sweep may have got to the block first, and relinked it. Its state says so.
            if blocks.get(index).take(State { usage: Use::Available, class, stamp: cycle }, cycle) {
                return Some(index);
            }
        }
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

    /// The class and the size of an array, unless it is too long or the size overflows.
    pub(super) fn of_array(&self, elements: u32, length: usize) -> Option<(u32, usize)> {
        if length > MAX_LENGTH {
            return None;
        }
        let smallest = self.first_array + elements as usize * ARRAY_SLOTS.len();
        let contents = length.checked_mul(self.all[smallest].layout.bytes as usize)?;
        let bytes = contents.checked_add(ELEMENTS_OFFSET as usize)?;
        Some(((smallest + ARRAY_SLOTS.partition_point(|&slot| slot < bytes.min(LARGE))) as u32, bytes))
    }
}
