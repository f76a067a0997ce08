//! Packets of grey objects, and the lock-free pool through which threads share them.

use super::Padded;
use crate::os;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

const CAPACITY: usize = 255;

/// An object that is marked, and whose elements from `from` on are yet to be traced.
#[derive(Clone, Copy, Default)]
pub(super) struct Grey {
    pub object: usize,
    pub from: usize,
}

#[repr(C)]
struct Contents {
    len: usize,
    entries: [Grey; CAPACITY],
}

#[repr(C)]
struct Slot {
    /// The number of the next packet in a list. A thread may read this after another took the packet.
    next: AtomicU32,
    contents: Contents,
}

/// The sole right to one packet.
pub(crate) struct Packet {
    /// From 1, so that 0 ends a list.
    number: u32,
    contents: &'static mut Contents,
}

impl Packet {
    pub(super) fn is_empty(&self) -> bool {
        self.contents.len == 0
    }

    pub(super) fn is_full(&self) -> bool {
        self.contents.len == CAPACITY
    }

    pub(super) fn push(&mut self, grey: Grey) {
        self.contents.entries[self.contents.len] = grey;
        self.contents.len += 1;
    }

    pub(super) fn pop(&mut self) -> Option<Grey> {
        self.contents.len = self.contents.len.checked_sub(1)?;
        Some(self.contents.entries[self.contents.len])
    }

    /// Moves the newest to the start of `batch`, and gives their number.
    #[inline]
    pub(super) fn pop_into(&mut self, batch: &mut [Grey]) -> usize {
        batch.iter_mut().map_while(|slot| self.pop().map(|grey| *slot = grey)).count()
    }

    /// Moves the newer half to an empty packet, which then has both work and room.
    pub(super) fn split_into(&mut self, empty: &mut Packet) {
        let newer = &self.contents.entries[self.contents.len / 2..self.contents.len];
        empty.contents.entries[..newer.len()].copy_from_slice(newer);
        empty.contents.len = newer.len();
        self.contents.len /= 2;
    }
}

/// A Treiber stack: a count of changes, against ABA, and the number of the top packet.
type List = Padded<AtomicU64>;

pub(super) struct Packets {
    start: usize,
    count: usize,
    /// How many have ever been used.
    used: AtomicUsize,
    grey: List,
    empty: List,
}

impl Packets {
    /// Reserves enough for every object of a full heap to be grey, in packets that are half full.
    pub fn reserve(heap_bytes: usize) -> std::io::Result<Packets> {
        const FOR_THREADS: usize = 1 << 14;
        let count = 2 * heap_bytes / size_of::<Slot>() + FOR_THREADS;
        let start = os::reserve((count + 1) * size_of::<Slot>())?;
        Ok(Packets { start, count, used: AtomicUsize::new(0), grey: List::default(), empty: List::default() })
    }

    pub fn take_empty(&self) -> Packet {
        self.pop(&self.empty).unwrap_or_else(|| {
            // Relaxed: it only hands out distinct numbers.
            let number = self.used.fetch_add(1, Relaxed) + 1;
            assert!(number <= self.count, "more objects are grey than the heap can hold");
            self.packet(number as u32)
        })
    }

    pub fn take_grey(&self) -> Option<Packet> {
        self.pop(&self.grey)
    }

    pub fn has_grey(&self) -> bool {
        // Relaxed: `take_grey` has the last word.
        self.grey.load(Relaxed) as u32 != 0
    }

    pub fn put(&self, packet: Packet) {
        let list = if packet.is_empty() { &self.empty } else { &self.grey };
        let (number, next) = (packet.number, self.next(packet.number));
        // Release publishes the link and the contents to `pop`.
        _ = list.fetch_update(Release, Relaxed, |top| {
            next.store(top as u32, Relaxed);
            Some(replace_top(top, number))
        });
    }

    fn pop(&self, list: &List) -> Option<Packet> {
        let rest =
            |top: u64| (top as u32 != 0).then(|| replace_top(top, self.next(top as u32).load(Relaxed)));
        // Acquire: pairs with `put`.
        list.fetch_update(Acquire, Acquire, rest).ok().map(|top| self.packet(top as u32))
    }

    fn slot(&self, number: u32) -> *mut Slot {
        (self.start + number as usize * size_of::<Slot>()) as *mut Slot
    }

    fn next(&self, number: u32) -> &AtomicU32 {
        // SAFETY: every number that was handed out lies in the mapping, which starts as zero.
        unsafe { &(*self.slot(number)).next }
    }

    fn packet(&self, number: u32) -> Packet {
        // SAFETY: as in `next`. The caller has just taken the number from a list or the counter, so
        // nobody else has it.
        Packet { number, contents: unsafe { &mut (*self.slot(number)).contents } }
    }
}

fn replace_top(top: u64, number: u32) -> u64 {
    ((top >> 32) + 1) << 32 | u64::from(number)
}
