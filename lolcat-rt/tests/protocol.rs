//! Checks the collector's protocol with loom, on a heap of three objects with one field each.
//!
//! One thread collects while another moves the only reference to an object between its stack and the
//! heap. However they interleave, the object must be marked when the collection ends. To show that the
//! models can fail, they are also run with a part of the protocol left out.

#[allow(dead_code, reason = "the models need only the protocol's core")]
#[path = "../src/gc/protocol.rs"]
mod protocol;

mod sync {
    pub use loom::sync::atomic::{AtomicU64, Ordering, fence};
}

use loom::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use loom::sync::atomic::{AtomicBool, AtomicUsize};
use protocol::{Participant, Phase, Protocol, Round, Status, StillBlocked};
use std::sync::Arc;

const NULL: usize = 0;
/// The collecting thread's root.
const HOLDER: usize = 1;
/// The object that the other thread moves about.
const PRIZE: usize = 2;
/// What a stack slot holds once its frame has returned.
const JUNK: usize = 99;

#[derive(Default)]
struct Seat {
    status: Status,
    /// The one slot of the thread's stack.
    slot: AtomicUsize,
}

impl AsRef<Status> for Seat {
    fn as_ref(&self) -> &Status {
        &self.status
    }
}

#[derive(Default)]
struct World {
    protocol: Protocol,
    seats: [Seat; 2],
    fields: [AtomicUsize; 3],
    marks: [AtomicBool; 3],
    /// The pool: for each object, how many packets hold just it.
    grey: [AtomicUsize; 3],
    /// A block that a thread took before the first cycle is still its own.
    is_held: AtomicBool,
}

/// A part of the protocol to leave out.
#[derive(Clone, Copy, PartialEq)]
enum Omit {
    Nothing,
    Barrier,
    Validation,
    Lapse,
}

struct Thread<'a> {
    world: &'a World,
    seat: &'a Seat,
    view: Round,
    roll_call: usize,
    /// A packet, with room for one object: shading another opens the next.
    packet: Option<usize>,
    holds_block: bool,
    omit: Omit,
}

impl<'a> Participant<'a> for Thread<'a> {
    type Seat = Seat;

    fn protocol(&self) -> &'a Protocol {
        &self.world.protocol
    }

    fn seat(&self) -> &'a Seat {
        self.seat
    }

    fn seats_from(&self, first: usize) -> impl Iterator<Item = (usize, &'a Seat)> + use<'a> {
        self.world.seats.iter().enumerate().skip(first)
    }

    fn roll_call(&mut self) -> &mut usize {
        &mut self.roll_call
    }

    fn view(&self) -> Round {
        self.view
    }

    fn adopt(&mut self, round: Round, lapsed: bool) {
        let before = std::mem::replace(&mut self.view, round);
        if lapsed && self.omit != Omit::Lapse {
            self.holds_block = false;
        } else if self.holds_block && round.finished_cycle() != before.finished_cycle() {
            self.holds_block = false;
            assert!(self.world.is_held.swap(false, Relaxed), "a thread let go of a block that was swept");
        }
    }

    fn is_marked(&self, object: usize) -> bool {
        assert_ne!(object, JUNK, "a dead stack slot was taken for a root");
        object == NULL || self.world.marks[object].load(Relaxed)
    }

    fn hold_packet(&mut self) -> bool {
        let opened = self.world.protocol.open_packet();
        self.give_up_packet();
        opened
    }

    fn make_grey(&mut self, object: usize) {
        self.world.marks[object].store(true, Relaxed);
        self.packet = Some(object);
    }

    fn give_up_packet(&mut self) {
        if let Some(object) = self.packet.take() {
            self.world.grey[object].fetch_add(1, Release);
        }
    }

    fn shade_own_roots(&mut self) {
        self.shade(self.seat.slot.load(Relaxed));
    }

    fn shade_roots_of(&mut self, seat: &Seat, guard: StillBlocked) {
        let root = seat.slot.load(Relaxed);
        if self.omit == Omit::Validation || guard.holds() {
            self.shade(root);
        }
    }

    fn ask_to_poll(&self, _: &Seat) {}
}

impl Thread<'_> {
    fn store(&mut self, object: usize, value: usize) {
        if self.view.phase() != Phase::Idle && self.omit != Omit::Barrier {
            self.shade(value);
        }
        self.world.fields[object].store(value, Release);
    }

    fn trace(&mut self) {
        for object in [HOLDER, PRIZE] {
            for _ in 0..self.world.grey[object].swap(0, AcqRel) {
                self.shade(self.world.fields[object].load(Acquire));
                self.give_up_packet();
                self.world.protocol.close_packet();
            }
        }
    }

    /// Takes the collection as far as the other thread lets it go, and tells whether that is its end.
    fn collect(&mut self) -> bool {
        self.collect_until(1)
    }

    fn collect_until(&mut self, cycle: u32) -> bool {
        loop {
            self.poll();
            if self.view.phase() == Phase::Idle && self.view.cycle() == cycle {
                return true;
            }
            if self.view.phase() == Phase::Mark {
                self.trace();
            }
            if self.advance(|| true).is_none() {
                return false;
            }
        }
    }
}

/// Runs `program` against a collection. The prize starts in the holder's field, or else in the program's
/// slot, and the program leaves it in one of the two.
fn check(omit: Omit, starts_in_heap: bool, program: fn(&mut Thread)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let world = Arc::new(World::default());
        world.seats[0].slot.store(HOLDER, Relaxed);
        if starts_in_heap { &world.fields[HOLDER] } else { &world.seats[1].slot }.store(PRIZE, Relaxed);
        let shared = world.clone();
        let other = loom::thread::spawn(move || {
            let mut thread = awake(&shared, 1, omit);
            program(&mut thread);
            thread.block();
        });
        let mut collector = awake(&world, 0, omit);
        collector.collect();
        other.join().unwrap();
        assert!((0..3).any(|_| collector.collect()), "a blocked thread held the collection up");
        assert!(world.marks[PRIZE].load(Relaxed), "a reachable object was not marked");
    });
}

fn awake(world: &World, seat: usize, omit: Omit) -> Thread<'_> {
    let mut thread = Thread {
        world,
        seat: &world.seats[seat],
        view: Round::default(),
        roll_call: 0,
        packet: None,
        holds_block: false,
        omit,
    };
    thread.unblock();
    thread
}

/// Moves the prize from the stack to the heap, perhaps behind the collector's back.
fn publish(thread: &mut Thread) {
    thread.store(HOLDER, PRIZE);
    thread.seat.slot.store(NULL, Relaxed);
    thread.poll();
}

/// Moves the prize from the heap to a stack that may have been scanned already.
fn take(thread: &mut Thread) {
    let prize = thread.world.fields[HOLDER].load(Acquire);
    thread.store(HOLDER, NULL);
    thread.seat.slot.store(prize, Relaxed);
    thread.poll();
}

/// Overwrites the slot that a collector may still be reading, while the prize is in a register.
fn reuse_frame(thread: &mut Thread) {
    thread.seat.slot.store(JUNK, Relaxed);
    thread.seat.slot.store(PRIZE, Relaxed);
}

fn collect_and_publish(thread: &mut Thread) {
    thread.collect();
    publish(thread);
}

#[test]
fn an_object_that_moves_to_the_heap_is_marked() {
    check(Omit::Nothing, false, publish);
}

#[test]
fn an_object_that_moves_to_a_stack_is_marked() {
    check(Omit::Nothing, true, take);
}

#[test]
fn two_threads_may_collect_at_once() {
    check(Omit::Nothing, false, collect_and_publish);
}

#[test]
fn the_stack_of_a_thread_that_wakes_is_not_trusted() {
    check(Omit::Nothing, false, reuse_frame);
}

#[test]
#[should_panic(expected = "a reachable object was not marked")]
fn without_the_barrier_an_object_is_lost() {
    check(Omit::Barrier, false, publish);
}

#[test]
#[should_panic(expected = "a dead stack slot was taken for a root")]
fn without_validation_junk_is_shaded() {
    check(Omit::Validation, false, reuse_frame);
}

/// A thread wakes at any point of two cycles, the second of which sweeps the block that it held.
fn check_lapse(omit: Omit) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let world = Arc::new(World::default());
        world.is_held.store(true, Relaxed);
        let mut holder = awake(&world, 1, omit);
        holder.holds_block = true;
        holder.block();
        let shared = world.clone();
        let sweeper = loom::thread::spawn(move || {
            if awake(&shared, 0, omit).collect_until(2) {
                shared.is_held.store(false, Relaxed);
            }
        });
        loom::thread::yield_now();
        holder.unblock();
        assert!(
            !holder.holds_block || world.is_held.load(Relaxed),
            "a thread allocates from a block that was swept"
        );
        holder.block();
        sweeper.join().unwrap();
    });
}

#[test]
fn a_thread_that_wakes_knows_whether_its_block_may_have_been_swept() {
    check_lapse(Omit::Nothing);
}

#[test]
#[should_panic(expected = "a block that was swept")]
fn without_lapsing_a_swept_block_is_used() {
    check_lapse(Omit::Lapse);
}
