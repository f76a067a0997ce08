//! How threads agree on what is live without ever waiting for each other.
//!
//! A collection is a series of *rounds*. A thread *answers* the current round at a poll, and once all
//! have, anyone may begin the next. So a running thread is at most one round behind, and one that stalls
//! delays the next round and nothing else.
//!
//! | phase | on answering, a thread | what follows |
//! | --- | --- | --- |
//! | idle | turns its barrier off, allocates white, and may sweep | arm, when enough was allocated |
//! | arm | turns its barrier on | mark |
//! | mark | allocates black, shades its roots, and may trace | mark again, or idle if the round was clean |
//!
//! To *shade* a white object is to mark it and put it in a *packet* of grey objects, which someone
//! later traces. The barrier shades each reference before it is stored in the heap. Nothing is traced or
//! allocated black until all barriers are on, so a black object never points to a white one.
//!
//! Stacks have no barrier, so they are scanned again in each mark round. The state word counts the open
//! packets, and a mark round ends only when there are none. Opening one also makes the round *dirty*.
//! In a clean round, then, nothing was grey and every root was found marked; a thread that had answered
//! could load only what black objects point to; and so whatever is white is unreachable. New objects
//! are black, so the white ones run out and some round is clean. The scheme is Doligez and Leroy's
//! handshakes with Dijkstra's barrier, combined as in Fil-C.
//!
//! A thread that is *blocked* touches neither the heap nor its frames, and others answer for it. They
//! take no lock to do so. They read its stack, trust each word only if its status is still unchanged,
//! and record the answer by a compare-and-swap that fails if it woke. A thread that wakes answers for
//! itself before it does anything else. If an idle round was answered for it, its holds on blocks have
//! *lapsed*: a later sweep takes them, so a blocked thread keeps no memory from the others.
//!
//! `tests/protocol.rs` checks this module with loom, which is why its atomics come from `super::sync`.

use super::sync::{AtomicU64, Ordering, fence};

// The state word, from its low end: open packets, the dirty bit, and the round.
const PACKETS: u64 = (1 << 29) - 1;
const DIRTY: u64 = 1 << 29;
const PHASE_SHIFT: u32 = 30;
const NUMBER_SHIFT: u32 = 32;
const CYCLE_SHIFT: u32 = 40;
const ROUND: u64 = !(PACKETS | DIRTY);

// A status word has the round that its thread last answered, and these.
const BLOCKED: u64 = 1;
const ANSWERED_FOR: u64 = 2;
/// An idle round has been answered for it since it blocked.
const LAPSED: u64 = 4;
const ONE_WAKING: u64 = 8;
const WAKINGS: u64 = !ROUND - BLOCKED - ANSWERED_FOR - LAPSED;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Idle,
    Arm,
    Mark,
}

/// Its numbers wrap, and are only compared for equality.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Round(u64);

impl Round {
    fn new(cycle: u32, phase: Phase, number: u8) -> Round {
        Round(
            u64::from(cycle) << CYCLE_SHIFT
                | u64::from(number) << NUMBER_SHIFT
                | (phase as u64) << PHASE_SHIFT,
        )
    }

    pub fn phase(self) -> Phase {
        match self.0 >> PHASE_SHIFT & 3 {
            0 => Phase::Idle,
            1 => Phase::Arm,
            _ => Phase::Mark,
        }
    }

    /// The collection that is marking or, when idle, the one that last did.
    pub fn cycle(self) -> u32 {
        (self.0 >> CYCLE_SHIFT) as u32
    }

    /// The last collection whose marking is complete.
    pub fn finished_cycle(self) -> u32 {
        if self.phase() == Phase::Idle {
            self.cycle()
        } else {
            Round(self.0.wrapping_sub(1 << CYCLE_SHIFT)).cycle()
        }
    }
}

/// How many cycles came after the first, up to the second.
pub(crate) fn cycles_between(earlier: u32, later: u32) -> u32 {
    later.wrapping_sub(earlier) % (1 << (u64::BITS - CYCLE_SHIFT))
}

/// The state word. Every change to it is a read-modify-write, so acquiring it acquires all earlier ones.
#[derive(Default)]
pub(crate) struct Protocol(AtomicU64);

impl Protocol {
    pub fn round(&self) -> Round {
        // Acquire: a thread that answers a round sees what everyone did before answering the last.
        Round(self.0.load(Ordering::Acquire) & ROUND)
    }

    /// To be called between listing a new, blocked thread and waking it. Whoever is beginning the next
    /// round may miss the newcomer, which then is one round behind; whoever comes later will not.
    pub fn admit(&self) {
        // Release publishes the listing to later rounds, and Acquire keeps the newcomer from an earlier one.
        self.0.fetch_add(0, Ordering::AcqRel);
    }

    /// Counts a new packet, unless marking has finished and the caller is yet to hear of it.
    pub fn open_packet(&self) -> bool {
        let opened = |state: u64| (Round(state).phase() != Phase::Idle).then_some((state + 1) | DIRTY);
        // Acquire: the mark that follows cannot be seen before the round is dirty.
        self.0.fetch_update(Ordering::Acquire, Ordering::Acquire, opened).is_ok()
    }

    pub fn close_packet(&self) {
        // Release: whoever ends the round sees the marks that tracing this packet set.
        self.0.fetch_sub(1, Ordering::Release);
    }

    /// Gives up any marking, and its open packets, for a cycle of a new colour. No thread is running.
    pub fn restart(&self) {
        let round = self.round();
        if round.phase() != Phase::Idle {
            // Relaxed: a thread that starts later sees it anyway.
            self.0.swap(Round::new(round.cycle() + 1, Phase::Arm, 0).0, Ordering::Relaxed);
        }
    }

    /// Ends a round that all have answered. Fails if it has ended, or if it has grey objects left.
    fn end(&self, round: Round) -> Option<Round> {
        let number = ((round.0 >> NUMBER_SHIFT) as u8).wrapping_add(1);
        let next = |state: u64| match round.phase() {
            _ if state & ROUND != round.0 => None,
            Phase::Idle => Some(Round::new(round.cycle() + 1, Phase::Arm, number).0),
            Phase::Arm => Some(Round::new(round.cycle(), Phase::Mark, number).0 | state & !ROUND),
            Phase::Mark if state & PACKETS != 0 => None,
            Phase::Mark if state & DIRTY != 0 => Some(Round::new(round.cycle(), Phase::Mark, number).0),
            Phase::Mark => Some(Round::new(round.cycle(), Phase::Idle, number).0),
        };
        // Release passes on the answers that the caller acquired, and Acquire takes in closed packets.
        let before = self.0.fetch_update(Ordering::AcqRel, Ordering::Relaxed, next).ok()?;
        next(before).map(|state| Round(state & ROUND))
    }
}

/// What other threads know of a thread. It starts blocked.
pub(crate) struct Status(AtomicU64);

impl Default for Status {
    fn default() -> Status {
        Status(AtomicU64::new(BLOCKED))
    }
}

impl Status {
    /// Tells a blocked thread what answering an idle round for it would. No thread is running.
    pub fn lapse(&self) {
        // Relaxed: as in `Protocol::restart`.
        self.0.fetch_or(ANSWERED_FOR | LAPSED, Ordering::Relaxed);
    }

    pub fn seems_running(&self) -> bool {
        // Relaxed: it is only a hint.
        self.0.load(Ordering::Relaxed) & BLOCKED == 0
    }
}

/// Tells whether what was just read from a blocked thread's stack can be trusted.
#[derive(Clone, Copy)]
pub(crate) struct StillBlocked<'a> {
    status: &'a Status,
    seen: u64,
}

impl StillBlocked<'_> {
    /// The status counts wakings. On a weakly ordered machine a thread can wake, miss the new round and
    /// block again, and without the count it would look as if it had never moved.
    pub fn holds(self) -> bool {
        // Pairs with the fence in `unblock`: whoever read a word written after waking sees the waking.
        fence(Ordering::Acquire);
        self.status.0.load(Ordering::Relaxed) == self.seen
    }
}

/// A thread's part in the protocol. The provided methods are the protocol; the others are the heap.
pub(crate) trait Participant<'a> {
    /// What other threads can see of a participant.
    type Seat: AsRef<Status> + 'a;

    fn protocol(&self) -> &'a Protocol;
    fn seat(&self) -> &'a Self::Seat;
    /// The seats that are taken, with their numbers, in order from this one.
    fn seats_from(&self, first: usize) -> impl Iterator<Item = (usize, &'a Self::Seat)> + use<'a, Self>;
    /// The number of the first seat that this thread has not seen answer its round.
    fn roll_call(&mut self) -> &mut usize;

    /// The round that this thread last adopted.
    fn view(&self) -> Round;
    /// Sets the barrier and the colour of allocation. If its holds have `lapsed`, any number of cycles went by.
    fn adopt(&mut self, round: Round, lapsed: bool);

    fn is_marked(&self, object: usize) -> bool;
    /// Has a packet in hand, if marking is still going on. A new one is counted by `open_packet`.
    fn hold_packet(&mut self) -> bool;
    /// Marks the object and puts it in the packet in hand.
    fn make_grey(&mut self, object: usize);
    /// Hands any packet to the other threads, or closes it if it is empty.
    fn give_up_packet(&mut self);

    fn shade_own_roots(&mut self);
    /// Shades those roots of a blocked thread that it reads while `guard` holds.
    fn shade_roots_of(&mut self, seat: &Self::Seat, guard: StillBlocked);
    /// Has a running thread poll soon.
    fn ask_to_poll(&self, seat: &Self::Seat);

    /// The barrier, and what happens to each root.
    fn shade(&mut self, object: usize) {
        if !self.is_marked(object) && self.hold_packet() {
            self.make_grey(object);
        }
    }

    /// Answers the current round, unless that is done, and gives up any grey objects.
    fn poll(&mut self) {
        let round = self.protocol().round();
        if round != self.view() {
            self.hear(round, false);
            self.answer();
        }
        self.give_up_packet();
    }

    fn hear(&mut self, round: Round, lapsed: bool) {
        *self.roll_call() = 0;
        self.adopt(round, lapsed);
    }

    fn answer(&mut self) {
        if self.view().phase() == Phase::Mark {
            self.shade_own_roots();
        }
        self.set_status(0);
    }

    fn set_status(&self, flags: u64) {
        let status = &self.seat().as_ref().0;
        // Relaxed: while a thread runs, only it writes its status.
        let before = status.load(Ordering::Relaxed);
        debug_assert!(before & BLOCKED == 0, "only a running thread answers or blocks");
        // Release: whoever reads this sees the thread's stores and frames, and any round that it made dirty.
        status.store(self.view().0 | before & WAKINGS | flags, Ordering::Release);
    }

    /// From here until `unblock`, this thread leaves the heap and its frames alone.
    fn block(&mut self) {
        self.give_up_packet();
        self.set_status(BLOCKED);
    }

    fn unblock(&mut self) {
        let awake = |status: u64| Some(status & ROUND | status.wrapping_add(ONE_WAKING) & WAKINGS);
        // Acquire: if a round was answered for this thread, it finds that round or a later one below.
        let (Ok(before) | Err(before)) =
            self.seat().as_ref().0.fetch_update(Ordering::Acquire, Ordering::Relaxed, awake);
        debug_assert!(before & BLOCKED != 0, "only a blocked thread wakes");
        // Pairs with the fence in `StillBlocked::holds`.
        fence(Ordering::Release);
        let round = self.protocol().round();
        if round != self.view() || before & ANSWERED_FOR != 0 {
            self.hear(round, before & LAPSED != 0);
        }
        if round.0 != before & ROUND {
            self.answer();
        }
        self.give_up_packet();
    }

    /// Goes on through the seats, while `may_go_on`. It answers this thread's round for those that are blocked,
    /// and stops at one that is running and yet to answer. If all have, and nothing is grey, it begins the next
    /// round, and gives it.
    fn advance(&mut self, mut may_go_on: impl FnMut() -> bool) -> Option<Round> {
        let (round, first) = (self.view(), *self.roll_call());
        let all_answered = self.seats_from(first).all(|(number, seat)| {
            // Acquire: pairs with `set_status`, and with `answer_for`.
            let seen = seat.as_ref().0.load(Ordering::Acquire);
            if seen & ROUND != round.0 {
                // That thread may be ahead of this one. Its answer must not be overwritten by an older one.
                if self.protocol().round() != round || !may_go_on() {
                    return false;
                }
                if seen & BLOCKED == 0 || !self.answer_for(seat, seen) {
                    self.ask_to_poll(seat);
                    return false;
                }
            }
            *self.roll_call() = number + 1;
            true
        });
        self.give_up_packet();
        if all_answered { self.protocol().end(round) } else { None }
    }

    fn answer_for(&mut self, seat: &Self::Seat, seen: u64) -> bool {
        let (status, round, last) = (seat.as_ref(), self.view(), Round(seen & ROUND));
        // A stack that has not moved since it was scanned in this cycle has only marked roots.
        let was_scanned =
            seen & ANSWERED_FOR != 0 && last.phase() == Phase::Mark && last.cycle() == round.cycle();
        if round.phase() == Phase::Mark && !was_scanned {
            self.shade_roots_of(seat, StillBlocked { status, seen });
        }
        let lapsed = if round.phase() == Phase::Idle { LAPSED } else { seen & LAPSED };
        let answer = round.0 | seen & WAKINGS | BLOCKED | ANSWERED_FOR | lapsed;
        // Release as for a thread's own answer; it also keeps the reads of its stack before its waking.
        status.0.compare_exchange(seen, answer, Ordering::Release, Ordering::Relaxed).is_ok()
    }
}
