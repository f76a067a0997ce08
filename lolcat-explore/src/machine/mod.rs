//! The reference interpreter.
//!
//! A [`Machine`] is the whole state of a program, and a [`Runner`] moves it on by *steps*. A step is
//! one operation that other threads can observe, and then all that its thread does up to the next
//! such operation. What lies between touches nothing that another thread may touch at the same time,
//! since a checked program has no data race; where that is in doubt, `races` checks it.

mod branches;
mod calls;
mod clock;
mod contend;
mod fault;
mod fingerprint;
mod handed;
mod heap;
mod hurry;
mod interpret;
mod intrinsics;
mod locks;
mod memory;
mod numbers;
mod observe;
mod proof;
mod races;
mod runner;
mod threads;
mod waiting;
mod widening;

pub(crate) use calls::CallEvent;
pub(crate) use clock::{Deadlines, LEAPS};
pub(crate) use fault::{End, Fault, Holder, Violation};
pub(crate) use fingerprint::Scope;
pub(crate) use handed::{Handed, Pairing};
pub(crate) use heap::{Heap, Standing};
pub(crate) use intrinsics::CPUS;
pub(crate) use locks::Hold;
pub(crate) use observe::{Note, Observer};
pub(crate) use proof::Hope;
pub(crate) use runner::{Footprint, Runner, Settings, bit};

use crate::code::{Code, Pc};
use crate::value::{ObjectId, Touch, Value, Word, fold};
use branches::Queue;
use calls::{Calls, History};
use races::Segment;
use smallvec::SmallVec;
use waiting::{Idleness, Wait};

/// A thread's place in the machine. A later thread may get the same one, once this has been joined.
pub(crate) type Slot = usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Status {
    #[default]
    Vacant,
    /// It stands before an operation that others can observe, which is on this word if on any.
    Ready(Word),
    /// It stands in the middle of a long computation.
    Computing,
    /// It stands before the `join` of the thread in that slot.
    Joining(Slot),
    /// It stands before asking for a lock.
    Locking(ObjectId, Hold),
    /// It is in a loop that never ends, and that others cannot observe.
    Endless,
    Finished,
}

#[derive(Clone, Default)]
pub(crate) struct Thread {
    pub status: Status,
    pub pc: Pc,
    /// What each call has saved, and last, unless the thread is running, its live registers.
    stack: Vec<Value>,
    /// The call instructions that have not returned.
    returns: Vec<Pc>,
    /// Null for the first thread.
    handle: Value,
    /// The thread that waits for it at a `par`.
    parent: Option<Slot>,
    /// The size of its stack, in bytes.
    room: usize,
    queue: Queue,
    /// How many steps it has left, if it is the timekeeper.
    leaps: u8,
    /// The locks that it holds, in the order that it took them.
    pub holds: Vec<(ObjectId, Hold)>,
    /// It was forked in the step that is being taken.
    is_new: bool,
    idleness: Idleness,
    wait: Option<Wait>,
    segment: Segment,
    calls: Calls,
}

#[derive(Clone)]
pub(crate) struct Machine {
    pub heap: Heap,
    pub threads: Vec<Thread>,
    /// How many slots are not vacant.
    occupied: usize,
    /// What the first thread returned.
    pub status: i64,
    /// What has ended the program before all of its threads did.
    pub end: Option<End>,
    /// Empty unless [`Settings::keeps_output`].
    pub output: Vec<u8>,
    history: History,
}

impl Thread {
    fn site_at(&self, pc: Pc, seed: u64) -> u64 {
        let calls = self.returns.iter().rev().take(8).chain([&pc]);
        calls.fold(seed, |site, &pc| fold(!site ^ u64::from(pc), 0x9e37_79b9_7f4a_7c15))
    }

    fn roots(&self) -> impl Iterator<Item = Value> {
        let locks = self.holds.iter().map(|&(lock, _)| Value::reference(lock, 0));
        self.stack.iter().copied().chain([self.handle]).chain(locks)
    }
}

impl Machine {
    /// About how many words a copy takes.
    pub fn size(&self) -> usize {
        let thread =
            |thread: &Thread| 16 + thread.stack.len() + thread.returns.len() / 4 + thread.segment.len();
        self.heap.size()
            + self.threads.iter().map(thread).sum::<usize>()
            + self.history.size()
            + self.output.len() / 16
    }

    /// The threads that can take a step, in the order of their slots.
    pub fn enabled(&self) -> SmallVec<[Slot; 8]> {
        if self.end.is_some() {
            return SmallVec::new();
        }
        let slots = 0..self.threads.len();
        let enabled: SmallVec<_> = slots.clone().filter(|&slot| self.can_step(slot)).collect();
        if enabled.is_empty() {
            slots.filter(|&slot| self.threads[slot].is_weary()).collect()
        } else {
            enabled
        }
    }

    pub fn can_step(&self, slot: Slot) -> bool {
        let thread = &self.threads[slot];
        match thread.status {
            Status::Ready(_) => !thread.is_parked(),
            Status::Computing => true,
            Status::Joining(other) => self.threads[other].status == Status::Finished,
            Status::Locking(lock, wanted) => self.obstacles(slot, lock, wanted).next().is_none(),
            Status::Vacant | Status::Endless | Status::Finished => false,
        }
    }

    pub fn is_joining(&self, slot: Slot) -> bool {
        matches!(self.threads[slot].status, Status::Joining(_))
    }

    pub fn is_in_waiting_loop(&self, slot: Slot) -> bool {
        self.threads[slot].is_parked() || self.threads[slot].status == Status::Endless
    }

    /// Whether it is a preemption to run another thread after this one.
    pub fn would_go_on(&self, slot: Slot) -> bool {
        slot < self.threads.len() && self.can_step(slot) && !self.is_slow(slot)
    }

    /// Its next step may take long, and shows nothing.
    pub fn is_slow(&self, slot: Slot) -> bool {
        let thread = &self.threads[slot];
        thread.status == Status::Computing || thread.is_out_of_patience() || self.is_timekeeper(slot)
    }

    /// Its next step stands for thousands.
    pub fn takes_long(&self, slot: Slot) -> bool {
        self.threads[slot].is_weary() || self.threads[slot].status == Status::Computing
    }

    /// Tells where in the program the thread stands, and by which of its latest calls it got there.
    pub fn site(&self, slot: Slot) -> u64 {
        self.threads[slot].site_at(self.threads[slot].pc, slot as u64)
    }

    /// The accesses that a thread is kept from making, other than by a `join`.
    pub fn blocked_accesses(&self, slot: Slot) -> impl Iterator<Item = (Word, Touch)> {
        let thread = &self.threads[slot];
        let watched = if thread.is_parked() { thread.watched() } else { &[] };
        let asked =
            if let Status::Locking(lock, wanted) = thread.status { Some(wanted.access(lock)) } else { None };
        watched.iter().map(|&word| (word, Touch::Read)).chain(asked)
    }

    pub fn unfinished(&self) -> impl Iterator<Item = Slot> {
        let is_done = |slot: &Slot| matches!(self.threads[*slot].status, Status::Vacant | Status::Finished);
        (0..self.threads.len()).filter(move |slot| !is_done(slot))
    }

    /// The bytes of a string.
    pub fn text<'a>(&'a self, code: &'a Code, value: Value) -> &'a [u8] {
        match value.object() {
            Some(id) => &self.heap.text(id).bytes,
            None => &code.texts[value.bits as usize],
        }
    }

    fn is_alone(&self) -> bool {
        self.occupied == 1
    }

    /// No thread may be running.
    fn collect(&mut self) {
        self.heap
            .collect(self.threads.iter().flat_map(|thread| thread.roots().chain(thread.calls.arguments())));
        self.threads.iter_mut().for_each(|thread| thread.segment.forget_dead(&self.heap));
    }
}
