//! Packets of grey objects, and the lock-free pool through which threads share them.

use super::{Padded, policy};
use crate::ladder::{Ladder, Zeroed};
use crate::trap;
use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

const CAPACITY: usize = 255;

pub(super) const PACKET_BYTES: usize = size_of::<Slot>();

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
    contents: UnsafeCell<Contents>,
}

// SAFETY: only whoever has the [`Packet`] uses the contents.
unsafe impl Sync for Slot {}
// SAFETY: it holds only numbers.
unsafe impl Zeroed for Slot {}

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

#[derive(Default)]
pub(super) struct Packets {
    slots: Ladder<Slot>,
    /// How many this cycle has used, and how many have memory behind them.
    used: AtomicUsize,
    resident: AtomicUsize,
    grey: List,
    empty: List,
}

impl Packets {
    pub fn take_empty(&self) -> Packet {
        self.pop(&self.empty).unwrap_or_else(|| {
            // Relaxed: it only hands out distinct numbers.
            let number = self.used.fetch_add(1, Relaxed) + 1;
            if self.slots.make(number).is_err() {
                trap::report_without_site(trap::Trap::CannotCollect);
            }
            let packet = self.packet(number as u32);
            // The child of a `fork` finds it as a thread that is gone left it.
            packet.contents.len = 0;
            packet
        })
    }

    /// About how many take memory.
    pub fn count(&self) -> usize {
        // Relaxed: it only steers.
        self.used.load(Relaxed).max(self.resident.load(Relaxed))
    }

    /// Has the next cycle start from the first packet, and gives back the memory of those that it is unlikely to need.
    ///
    /// # Safety
    /// The caller has ended the marking, and is yet to answer the idle round. So no packet is open, or can be opened.
    pub unsafe fn start_afresh(&self) {
        // Relaxed throughout: ending the round acquired all use of them, and the caller's answer publishes this.
        self.empty.store(replace_top(self.empty.load(Relaxed), 0), Relaxed);
        let (resident, used) = (self.count(), self.used.swap(0, Relaxed));
        let kept = resident.min(policy::spare_packets_to_keep(used));
        self.resident.store(kept, Relaxed);
        // SAFETY: the caller's promise. A thread that still reads a link is about to find that its list has changed.
        unsafe { self.slots.give_up(kept + 1..resident + 1) };
    }

    /// Drops the grey objects, of a cycle that is given up.
    pub fn clear(&self) {
        while let Some(packet) = self.take_grey() {
            packet.contents.len = 0;
            self.put(packet);
        }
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

    fn slot(&self, number: u32) -> &'static Slot {
        self.slots.get(number as usize).expect("the number was handed out")
    }

    fn next(&self, number: u32) -> &AtomicU32 {
        &self.slot(number).next
    }

    fn packet(&self, number: u32) -> Packet {
        // SAFETY: the caller has just taken the number from a list or the counter, so nobody else has it.
        Packet { number, contents: unsafe { &mut *self.slot(number).contents.get() } }
    }
}

fn replace_top(top: u64, number: u32) -> u64 {
    ((top >> 32) + 1) << 32 | u64::from(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_packets_of_a_burst_go_back_after_a_cycle_that_needs_few() {
        let packets = Packets::default();
        let cycle = |count: usize| {
            let taken: Vec<_> = (0..count).map(|_| packets.take_empty()).collect();
            assert!(taken.iter().zip(1..).all(|(packet, number)| packet.number == number));
            for mut packet in taken {
                packet.push(Grey { object: 7, from: 0 });
                packet.pop();
                packets.put(packet);
            }
            // SAFETY: none is in anyone's hand.
            unsafe { packets.start_afresh() };
            (1..=2000).filter(|&number| packets.packet(number).contents.entries[0].object == 7).count()
        };
        assert_eq!([cycle(2000), cycle(1000)], [2000, 2000]);
        assert!((10..400).contains(&cycle(10)));
    }
}
