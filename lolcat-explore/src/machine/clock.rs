//! The clock.
//!
//! It moves by each `sleep` and a little at each reading. But a thread can be held up for any time, so a
//! program that compares readings is also searched with a *timekeeper*: one more thread, each of whose steps
//! makes the clock leap.

use super::interpret::{Flow, Stop, Turn};
use super::{Machine, Note, Runner, Slot, Status, Thread};
use crate::code::Code;
use crate::value::{TIMED, Touch, VARIES, Value, Word};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A reading takes this long, so that a loop with a time limit soon meets it.
const MILLISECOND: u64 = 1_000_000;

/// How many steps the timekeeper takes.
pub(crate) const LEAPS: u8 = 3;

/// In milliseconds: 50 days, for a deadline in unknown units; and as far as the clock has room for.
const FAR_LEAP: u64 = 1 << 32;
const LONGEST_LEAP: u64 = 1 << 41;

/// Sites that share a place in the table share the furthest of their deadlines.
const DEADLINE_PLACES: usize = 4096;

/// For each [site](Machine::site) that has compared a reading, the leap in milliseconds that passes its deadline.
pub(crate) struct Deadlines(Box<[AtomicU64]>);

// Relaxed, throughout: they are read only after the search's workers have been joined.
impl Deadlines {
    pub fn new(code: &Code) -> Deadlines {
        Deadlines((0..DEADLINE_PLACES).filter(|_| code.reads_clock).map(|_| 0.into()).collect())
    }

    pub fn met(&self) -> impl Iterator<Item = (usize, u64)> {
        self.0.iter().map(|leap| leap.load(Relaxed)).enumerate().filter(|&(_, leap)| leap > 0)
    }
}

impl Machine {
    pub(super) fn add_timekeeper(&mut self) {
        let (pc, calls) = (self.threads[0].pc, super::Calls::of_timekeeper());
        self.threads.push(Thread {
            status: Status::Ready(Word::CLOCK),
            pc,
            leaps: LEAPS,
            calls,
            ..Thread::default()
        });
        self.occupied += 1;
    }

    pub fn is_timekeeper(&self, slot: Slot) -> bool {
        self.threads[slot].leaps > 0
    }

    fn move_clock(&mut self, nanoseconds: Value) -> Value {
        let before = self.heap.get(Word::CLOCK);
        let bits = before.bits.saturating_add(nanoseconds.bits).min(i64::MAX as u64);
        let now = Value { bits, tags: (before.tags | nanoseconds.tags) & VARIES };
        self.heap.set(Word::CLOCK, now);
        now
    }
}

impl Runner<'_> {
    /// The timekeeper's turn.
    pub(super) fn leap(&mut self, machine: &mut Machine, slot: Slot) -> Stop {
        let millis = self.settings.setup.leap;
        machine.move_clock(Value::number(millis.saturating_mul(MILLISECOND)));
        self.footprint.touch(Word::CLOCK, Touch::Write);
        self.footprint.has_effect = true;
        self.note(machine, slot, Note::Leapt(millis));
        let thread = &mut machine.threads[slot];
        thread.leaps -= 1;
        if thread.leaps > 0 {
            return Stop::Paused(thread.status);
        }
        thread.status = Status::Finished;
        Stop::Ended
    }
}

impl Turn<'_, '_> {
    pub fn read_clock(&mut self) -> Flow<Value> {
        Ok(self.pass_time(Value::number(MILLISECOND))?.with(TIMED))
    }

    pub fn sleep(&mut self, millis: Value) -> Flow<Value> {
        if self.code.reads_clock {
            let bits = ((millis.bits as i64).max(0) as u64).saturating_mul(MILLISECOND);
            self.pass_time(Value { bits, ..millis })?;
        }
        Ok(Value::default())
    }

    /// Time passes while a thread waits, so moving the clock is no effect and wakes nobody.
    fn pass_time(&mut self, nanoseconds: Value) -> Flow<Value> {
        self.act_on(Word::CLOCK)?;
        self.touch(Word::CLOCK, Touch::Write);
        Ok(self.machine.move_clock(nanoseconds))
    }

    /// A number computed from a reading is compared with one that is so far away. It may count in the unit that a
    /// reading was last divided by. A wrong guess only costs a search, since the clock may leap by any time.
    pub fn meet_scaled_deadline(&mut self, distance: f64) {
        self.meet_deadline(None);
        if let Some(unit) = self.runner.time_unit {
            self.meet_deadline(Some((if distance == 0.0 { unit } else { distance * unit }) as u64));
        }
    }

    /// A reading is compared with something that is so many nanoseconds away, if that is known.
    pub fn meet_deadline(&mut self, distance: Option<u64>) {
        if let Some(deadlines) = &self.runner.deadlines {
            let leap = distance.map_or(FAR_LEAP, |distance| (distance / MILLISECOND + 1).min(LONGEST_LEAP));
            let site = self.machine.threads[self.slot].site_at(self.pc, distance.is_some().into());
            let known = &deadlines.0[site as usize % DEADLINE_PLACES];
            if known.load(Relaxed) < leap {
                known.fetch_max(leap, Relaxed);
            }
        }
    }
}
