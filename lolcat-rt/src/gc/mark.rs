//! Marking: a thread's part in the protocol, and the tracing of grey objects.

use super::blocks::BLOCK_BYTES;
use super::classes::Class;
use super::packets::{Grey, Packet};
use super::protocol::{Participant, Phase, Protocol, Round, StillBlocked};
use super::runs::Rest;
use super::{Heap, colour, verify};
use crate::abi::MARK_BIT;
use crate::mutator::Mutator;
use crate::seat::Seat;
use crate::{frames, os};
use std::sync::atomic::Ordering::{Relaxed, Release};

/// A long array is traced this much at a time, so that slices stay short and packets few.
const ARRAY_STEP_BYTES: usize = 1024;

/// So many grey objects are fetched side by side, so that their cache misses overlap.
const BATCH: usize = 16;

/// About what scanning one frame costs, in bytes traced.
const FRAME_COST: usize = 32;

impl Participant<'static> for Mutator {
    type Seat = Seat;

    fn protocol(&self) -> &'static Protocol {
        &self.heap().protocol
    }

    fn seat(&self) -> &'static Seat {
        self.seat
    }

    fn seats_from(&self, first: usize) -> impl Iterator<Item = (usize, &'static Seat)> + use<> {
        self.runtime.seats.taken_from(first).map(|seat| (seat.number, seat))
    }

    fn roll_call(&mut self) -> &mut usize {
        &mut self.roll_call
    }

    fn view(&self) -> Round {
        self.view
    }

    fn adopt(&mut self, round: Round, lapsed: bool) {
        let before = std::mem::replace(&mut self.view, round);
        if lapsed {
            self.forget_runs();
        } else if round.finished_cycle() != before.finished_cycle() {
            self.let_go_of_all(before.phase() == Phase::Mark, Rest::Retired);
        } else if round.phase() == Phase::Mark && before.phase() != Phase::Mark {
            self.end_white_runs();
        }
        let barrier = if round.phase() == Phase::Idle { 0 } else { colour(round.cycle()) };
        // Relaxed: only this thread reads it.
        self.seat.context.colour.store(barrier, Relaxed);
        if self.heap().stress && round.phase() == Phase::Idle && before.phase() == Phase::Mark {
            let heap = self.heap();
            frames::for_each_root(
                self.runtime,
                self.seat,
                || true,
                |root| verify::survivor(heap, root, round),
            );
        }
    }

    fn is_marked(&self, object: usize) -> bool {
        // Relaxed: a stale white only shades twice, and whoever set a mark made the round dirty first.
        self.heap().blocks.mark(object).is_none_or(|mark| mark.load(Relaxed) == colour(self.view.cycle()))
    }

    fn hold_packet(&mut self) -> bool {
        if self.packet.is_none() {
            // Filling up a shared packet keeps their number down when nobody is tracing.
            self.packet = self.heap().packets.take_grey().or_else(|| self.heap().open_packet());
            if self.packet.is_some() {
                self.runtime.seats.with_packet.add(self.seat.number);
            }
        }
        self.packet.is_some()
    }

    fn make_grey(&mut self, object: usize) {
        let (heap, colour) = (self.heap(), colour(self.view.cycle()));
        heap.shade(self.packet.as_mut().expect("a packet is in hand"), object, colour);
    }

    fn give_up_packet(&mut self) {
        if let Some(packet) = self.packet.take() {
            self.runtime.seats.with_packet.remove(self.seat.number);
            self.heap().put_packet(packet);
        }
    }

    fn shade_own_roots(&mut self) {
        self.shade_stack(self.seat, || true);
    }

    fn shade_roots_of(&mut self, seat: &Seat, guard: StillBlocked) {
        seat.while_stack_is_kept(|| self.shade_stack(seat, || guard.holds()));
    }

    fn ask_to_poll(&self, seat: &Seat) {
        // The load spares the thread a cache miss. Release: once it sees the flag, it sees the round.
        if seat.context.poll.load(Relaxed) == 0 {
            seat.context.poll.store(1, Release);
        }
    }
}

impl Mutator {
    fn shade_stack(&mut self, seat: &Seat, trusted: impl Fn() -> bool) {
        let frames = frames::for_each_root(self.runtime, seat, trusted, |root| self.shade(root));
        self.heap().pace.note_scanned(frames * FRAME_COST);
    }

    /// Traces about `quota` bytes, and gives how many. Fewer means that no grey object was to be had.
    pub(super) fn trace(&mut self, quota: usize) -> usize {
        debug_assert_eq!(self.view.phase(), Phase::Mark, "nothing turns black until all barriers are on");
        let (heap, colour) = (self.heap(), colour(self.view.cycle()));
        self.give_up_packet();
        let mut work = 0;
        while work < quota
            && let Some(mut packet) = heap.packets.take_grey()
        {
            work += heap.trace_packet(&mut packet, quota - work, colour);
            heap.put_packet(packet);
        }
        work
    }
}

impl Heap {
    fn open_packet(&self) -> Option<Packet> {
        self.protocol.open_packet().then(|| self.packets.take_empty())
    }

    fn put_packet(&self, packet: Packet) {
        let finished = packet.is_empty();
        self.packets.put(packet);
        if finished {
            self.protocol.close_packet();
        }
    }

    #[inline]
    fn shade(&self, packet: &mut Packet, object: usize, colour: u8) {
        // Relaxed: two threads may both find it white, and then both trace it. Closing the packet
        // publishes the mark.
        if let Some(mark) = self.blocks.mark(object)
            && mark.load(Relaxed) != colour
        {
            mark.store(colour, Relaxed);
            self.push(packet, Grey { object, from: 0 });
        }
    }

    #[inline]
    fn push(&self, packet: &mut Packet, grey: Grey) {
        if packet.is_full() {
            self.share_half(packet);
        }
        packet.push(grey);
    }

    #[cold]
    fn share_half(&self, packet: &mut Packet) {
        let mut newer = self.open_packet().expect("marking goes on while a packet is open");
        packet.split_into(&mut newer);
        self.packets.put(std::mem::replace(packet, newer));
    }

    /// Traces until the packet is empty or the quota is met, and gives the cost.
    fn trace_packet(&self, packet: &mut Packet, quota: usize, colour: u8) -> usize {
        let (mut work, mut live) = (0, 0);
        let mut last: Option<(usize, &Class)> = None;
        let mut batch = [Grey::default(); BATCH];
        while work < quota
            && let Some(grey) = packet.pop()
        {
            // Neighbours in a structure are often neighbours in memory. Then one is as good as fetched, and
            // has the class of the last, which takes a chain of loads to find.
            if let Some((block, class)) = last
                && block == self.blocks.index(grey.object)
            {
                work += self.scan(packet, grey, class, colour, &mut live);
                continue;
            }
            batch[0] = grey;
            let count = 1 + packet.pop_into(&mut batch[1..]);
            batch[..count].iter().for_each(|grey| os::prefetch(grey.object));
            // The newest comes last, so that the search goes on from it.
            for &grey in batch[..count].iter().rev() {
                let block = self.blocks.index(grey.object);
                let class = self.classes.get(self.blocks.get(block).state().class);
                last = Some((block, class));
                work += self.scan(packet, grey, class, colour, &mut live);
            }
        }
        self.pace.note_traced(live);
        work
    }

    /// Shades what an object, or a stretch of an array, points to. Gives the cost, and counts the
    /// object as `live`.
    #[inline(always)]
    fn scan(
        &self,
        packet: &mut Packet,
        Grey { object, from }: Grey,
        class: &Class,
        colour: u8,
        live: &mut usize,
    ) -> usize {
        if self.stress {
            verify::allocated(self, object);
        }
        let mut cost = class.slot_bytes.min(ARRAY_STEP_BYTES);
        if !class.layout.references.is_empty() {
            // SAFETY: only references are shaded, and this is the class of the object's block.
            let length = unsafe { class.length(object) };
            let mut to = length;
            if length > 1 {
                to = length.min(from + ARRAY_STEP_BYTES.div_ceil(class.layout.bytes as usize));
                // Each element may lead to a cache miss, as a small object does.
                cost *= 2;
            }
            if to < length {
                self.push(packet, Grey { object, from: to });
            }
            // SAFETY: as above, and the range is within the length.
            unsafe {
                class.for_each_reference(object, from..to, |word| {
                    self.shade(packet, word & !MARK_BIT, colour)
                });
            }
        }
        let bytes = match class.is_large() {
            false => class.slot_bytes,
            true => self.blocks.containing(object).extent() * BLOCK_BYTES,
        };
        *live += if from == 0 { bytes } else { 0 };
        cost
    }
}
