//! Marking: a thread's part in the protocol.

use super::protocol::{Participant, Phase, Protocol, Round, StillBlocked};
use super::runs::Rest;
use super::{colour, verify};
use crate::frames;
use crate::mutator::Mutator;
use crate::seat::Seat;
use std::sync::atomic::Ordering::{Relaxed, Release};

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
}
