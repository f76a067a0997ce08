//! Steps: one observable operation, and the computation that follows it.

use super::fingerprint::Walk;
use super::interpret::{Stop, Turn};
use super::numbers::Varying;
use super::threads::MAIN_STACK_BYTES;
use super::{Deadlines, End, Fault, Heap, Machine, Note, Observer, Slot, Status, Thread};
use crate::Bound;
use crate::code::Code;
use crate::setup::Setup;
use crate::value::{Touch, Value, Word};
use smallvec::SmallVec;
use std::sync::Arc;
use std::time::Instant;

/// How many backward jumps, calls and allocated words a thread gets before the clock is looked at.
pub(super) const FUEL: i64 = 1 << 16;

/// After so many lots of fuel a computation is interrupted, so that other threads get their turn.
const REFILLS: u32 = 64;

/// A step with more accesses than this is taken to conflict with everything.
const MOST_ACCESSES: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub invariants: bool,
    /// A second owner is only told to the observer, to show what comes of it.
    pub tolerates_two_owners: bool,
    /// Waiting loops block, and private objects have no scheduling points.
    pub reduces: bool,
    pub keeps_output: bool,
    /// What was printed before a trap matters, so a trap is a scheduling point.
    pub compares_outcomes: bool,
    pub records_calls: bool,
    pub checks_progress: bool,
    /// Calls are being run one at a time, to match a history: none is idle, and none need progress.
    pub is_serial: bool,
    pub setup: Setup,
    pub most_words: usize,
    pub deadline: Option<Instant>,
}

/// What a step did that bears on other threads.
#[derive(Clone, Default)]
pub(crate) struct Footprint {
    pub accesses: SmallVec<[(Word, Touch); 2]>,
    /// Sets of slots, of the first 64.
    pub forked: u64,
    pub joined: u64,
    /// It did more than read.
    pub has_effect: bool,
    /// It was part of a call that must be lock-free.
    pub is_in_call: bool,
    pub finishes_call: bool,
    /// A waiting loop was stopped although its rounds were not all alike.
    pub cuts_wait: bool,
    /// It depends on [`Setup::stops_short`].
    pub hurries: bool,
    /// It depended on a number that stands for any.
    pub is_unsure: bool,
}

impl Footprint {
    pub fn touch(&mut self, word: Word, touch: Touch) {
        if self.touches_everything() || self.accesses.contains(&(word, touch)) {
            return;
        }
        if word == Word::EVERYTHING || self.accesses.len() == MOST_ACCESSES {
            self.accesses = SmallVec::from_slice(&[(Word::EVERYTHING, Touch::Write)]);
        } else {
            self.accesses.push((word, touch));
        }
    }

    pub fn touches_everything(&self) -> bool {
        self.accesses.first().is_some_and(|&(word, _)| word == Word::EVERYTHING)
    }
}

pub(crate) fn bit(slot: Slot) -> u64 {
    if slot < 64 { 1 << slot } else { 0 }
}

pub(crate) struct Runner<'a> {
    pub code: &'a Code<'a>,
    pub settings: Settings,
    /// Of the last step.
    pub footprint: Footprint,
    pub observer: Option<&'a mut dyn Observer>,
    pub deadlines: Option<Arc<Deadlines>>,
    /// How many nanoseconds a reading of the clock was last divided by.
    pub(super) time_unit: Option<f64>,
    pub(super) varying: Varying,
    pub(super) registers: Vec<Value>,
    /// Arguments and results on their way from one function to another.
    pub(super) passed: Vec<Value>,
    pub(super) walk: Walk,
    /// The threads that the step has forked, and that have not ended.
    pub(super) born: Vec<Slot>,
}

impl<'a> Runner<'a> {
    pub fn new(code: &'a Code<'a>, settings: Settings) -> Runner<'a> {
        let (footprint, deadlines, varying, passed, walk, born) = Default::default();
        let registers = vec![Value::default(); code.registers];
        Runner {
            code,
            settings,
            footprint,
            observer: None,
            deadlines,
            time_unit: None,
            varying,
            registers,
            passed,
            walk,
            born,
        }
    }

    /// The machine at its first scheduling point.
    pub fn start(&mut self) -> Machine {
        let pc = self.code.functions[self.code.entry].entry.expect("the entry has a body");
        let threads =
            vec![Thread { status: Status::Computing, pc, room: MAIN_STACK_BYTES, ..Thread::default() }];
        let (status, end, output, history) = Default::default();
        let mut machine = Machine { heap: Heap::new(), threads, occupied: 1, status, end, output, history };
        if self.settings.setup.leap > 0 {
            machine.add_timekeeper();
        }
        while machine.end.is_none() && machine.is_alone() && machine.threads[0].status == Status::Computing {
            self.step(&mut machine, 0);
        }
        machine
    }

    pub fn is_out_of_time(&self) -> bool {
        self.settings.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// The thread must be [enabled](Machine::enabled).
    pub fn step(&mut self, machine: &mut Machine, slot: Slot) {
        self.footprint = Footprint { is_in_call: machine.must_progress(slot), ..Footprint::default() };
        machine.start_branch(slot);
        if self.settings.reduces {
            self.step_minding_waits(machine, slot);
        } else {
            self.advance(machine, slot);
        }
        self.tidy(machine);
        if machine.end.is_none() && self.settings.checks_progress && !self.settings.is_serial {
            let is_blocked = |&slot: &Slot| machine.must_progress(slot) && machine.is_blocked(slot);
            let blocked = machine.unfinished().find(is_blocked);
            if let Some(slot) = blocked {
                machine.end = Some(End::Fault(slot, machine.threads[slot].pc, Fault::Obstructed));
            }
        }
    }

    /// Runs the thread, and each that it forks, to its next scheduling point.
    pub(super) fn advance(&mut self, machine: &mut Machine, slot: Slot) {
        // A new thread goes before its parent, so that a tree of short tasks never unfolds all at once.
        let mut pending: SmallVec<[Slot; 4]> = SmallVec::from_slice(&[slot]);
        let (mut fuel, mut refills) = (FUEL, 0u32);
        while let Some(&slot) = pending.last().filter(|_| machine.end.is_none()) {
            match self.turn(machine, slot, &mut fuel) {
                Stop::Forked(child) => pending.push(child),
                Stop::OutOfFuel => {
                    (fuel, refills) = (FUEL, refills + 1);
                    self.tidy(machine);
                    if self.is_out_of_time() {
                        machine.end = Some(End::Cut(Bound::Time));
                    } else if matches!(refills, 1 | 8 | REFILLS) && self.computes_for_ever(machine, slot) {
                        machine.threads[slot].status = Status::Endless;
                        self.note(machine, slot, Note::Waits(&[]));
                        pending.pop();
                    } else if refills >= REFILLS {
                        self.footprint.has_effect = true;
                        break;
                    }
                }
                _ => _ = pending.pop(),
            }
        }
        for slot in self.born.drain(..) {
            machine.threads[slot].is_new = false;
            self.footprint.forked |= bit(slot);
        }
    }

    pub(super) fn turn(&mut self, machine: &mut Machine, slot: Slot, fuel: &mut i64) -> Stop {
        if machine.is_timekeeper(slot) {
            return self.leap(machine, slot);
        }
        let mut registers = std::mem::take(&mut self.registers);
        let stop = Turn::take(self, machine, &mut registers, slot, fuel);
        self.registers = registers;
        stop
    }

    fn tidy(&mut self, machine: &mut Machine) {
        // An observer goes on talking of objects that the program has dropped, for as long as it can.
        let is_small = self.observer.is_some() && machine.heap.size() < 1 << 16;
        if machine.end.is_none() && machine.heap.wants_collection() && !is_small {
            machine.collect();
            if machine.heap.size() > self.settings.most_words {
                machine.end = Some(End::Cut(Bound::Memory));
            }
        }
    }

    pub fn note(&mut self, machine: &Machine, slot: Slot, note: Note) {
        if let Some(observer) = &mut self.observer {
            observer.note(machine, slot, machine.threads[slot].pc, note);
        }
    }
}
