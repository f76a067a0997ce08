//! The calls that are watched, and the history of those that are recorded.
//!
//! A call counts as invoked at its first observable operation, and as returned in the step of its last.
//! Those are the shortest intervals that it can have, so they ask the most of a linearization.

use super::handed::{BY_ALLOCATION, Handed, made_by};
use super::interpret::{Flow, Turn};
use super::{Machine, Note, Slot};
use crate::code::{Pc, Reg};
use crate::value::{Digest, Touch, Value, Word};
use cranelift_entity::EntityRef;
use lolcat_ir::FuncId;
use smallvec::SmallVec;
use std::sync::Arc;

/// A recorded call's invocation or its return, in terms that do not depend on the schedule.
#[derive(Clone)]
pub(crate) struct CallEvent {
    /// Tells the thread, and which of its calls this is.
    pub call: u64,
    /// The function and its arguments, or all that it gives back.
    pub values: Handed,
    pub is_return: bool,
}

#[derive(Clone, Default)]
pub(super) struct History {
    events: Vec<CallEvent>,
    /// Sums, so that histories with the same real-time order have the same digest.
    returned: u128,
    pub digest: u128,
}

impl History {
    pub fn size(&self) -> usize {
        3 * self.events.len()
    }

    fn push(&mut self, event: CallEvent) {
        let mut digest = Digest::new();
        digest.add_pair(event.call, event.is_return.into());
        event.values.add_to(&mut digest);
        if event.is_return {
            self.returned = self.returned.wrapping_add(digest.finish());
        } else {
            digest.add_wide(self.returned);
        }
        self.digest = self.digest.wrapping_add(digest.finish());
        self.events.push(event);
    }
}

#[derive(Clone)]
struct Recorded {
    function: FuncId,
    /// How many calls of the thread enclose it.
    depth: u32,
    args: Arc<[Value]>,
    values: Handed,
    /// What its `shared` arguments held when it was invoked.
    held: Vec<Option<u128>>,
    is_invoked: bool,
    has_effect: bool,
}

/// One thread's part in all this.
#[derive(Clone, Default)]
pub(super) struct Calls {
    /// Tells the thread by its parent, and by how many that had forked before.
    name: u64,
    forks: u64,
    /// How many recorded calls it has finished.
    finished: u64,
    recorded: Option<Box<Recorded>>,
    /// It was forked inside a recorded call, and all that it does is part of that.
    is_nested: bool,
    /// It has forked such a thread.
    has_nested: bool,
    /// The depth of the call that must be lock-free.
    progressing: Option<u32>,
    /// How often each instruction has allocated since the last recorded call.
    allocations: SmallVec<[(Pc, u32); 2]>,
}

impl Calls {
    /// Time passes inside a call too.
    pub fn of_timekeeper() -> Calls {
        Calls { is_nested: true, ..Calls::default() }
    }

    fn current(&self) -> u64 {
        Digest::of([self.name, self.finished]) as u64
    }

    /// Of the recorded call, which has them until it returns.
    pub fn arguments(&self) -> impl Iterator<Item = Value> {
        self.recorded.iter().flat_map(|call| call.args.iter().copied())
    }

    pub fn add_to(&self, digest: &mut Digest, with_past: bool) {
        let depths = [self.recorded.as_ref().map(|call| call.depth), self.progressing]
            .map(|depth| depth.map_or(0, |depth| depth + 1));
        digest.add_pair(u64::from(depths[0]) << 32 | u64::from(depths[1]), self.is_nested.into());
        if let Some(call) = &self.recorded {
            digest.add_pair(call.is_invoked.into(), call.has_effect.into());
        }
        if with_past {
            digest.add_pair(self.name.wrapping_add(self.finished), self.forks);
            if let Some(call) = &self.recorded {
                call.values.add_to(digest);
                call.held.iter().for_each(|held| digest.add_wide(held.unwrap_or(0)));
            }
        }
    }
}

impl Machine {
    pub fn history(&self) -> &[CallEvent] {
        &self.history.events
    }

    pub fn history_digest(&self) -> u128 {
        self.history.digest
    }

    /// The thread is inside a call that must be lock-free.
    pub fn must_progress(&self, slot: Slot) -> bool {
        self.threads[slot].calls.progressing.is_some()
    }

    /// The thread has invoked a recorded call, which has not returned.
    pub fn has_open_call(&self, slot: Slot) -> bool {
        self.threads[slot].calls.recorded.as_ref().is_some_and(|call| call.is_invoked)
    }

    /// The thread was forked inside a recorded call.
    pub fn is_nested(&self, slot: Slot) -> bool {
        self.threads[slot].calls.is_nested
    }
}

impl Turn<'_, '_> {
    fn calls(&mut self) -> &mut Calls {
        &mut self.thread().calls
    }

    fn depth(&mut self) -> u32 {
        self.thread().returns.len() as u32
    }

    pub fn enter_watched(&mut self, id: FuncId) {
        let (function, depth) = (&self.code.functions[id], self.depth());
        if function.must_progress {
            self.calls().progressing.get_or_insert(depth);
        }
        if function.is_recorded && self.calls().recorded.is_none() && !self.calls().is_nested {
            let args: Arc<[Value]> = (1..=function.params.len() as Reg).map(|reg| self.get(reg)).collect();
            let call = self.calls().current();
            let values = self.given(call, id.index() as u64, &args, &function.params);
            self.note(Note::Called(id, &args));
            let (held, is_invoked, has_effect) = Default::default();
            let recorded = Recorded { function: id, depth, args, values, held, is_invoked, has_effect };
            self.calls().recorded = Some(Box::new(recorded));
        }
    }

    /// The thread is doing something observable.
    pub fn invoke(&mut self) {
        let Some(mut recorded) = self.calls().recorded.take_if(|call| !call.is_invoked) else { return };
        recorded.is_invoked = true;
        recorded.held = self.held_in_cells(&recorded.args, &self.code.functions[recorded.function].params);
        let (call, values) = (self.calls().current(), recorded.values.clone());
        self.calls().recorded = Some(recorded);
        self.machine.history.push(CallEvent { call, values, is_return: false });
        self.touch(Word::HISTORY, Touch::Read);
        self.note(Note::Invoked);
    }

    pub fn note_effect_of_call(&mut self) {
        if let Some(call) = &mut self.calls().recorded {
            call.has_effect = true;
        }
    }

    /// A call that has done nothing observable must still take its place in real time.
    pub fn before_return(&mut self) -> Flow {
        let depth = self.depth();
        match &self.calls().recorded {
            Some(call) if call.depth == depth && !call.is_invoked => self.act_on(Word::HISTORY),
            _ => Ok(()),
        }
    }

    /// The result is in [`Runner::passed`](super::Runner::passed).
    pub fn after_return(&mut self) {
        let depth = self.depth();
        let has_progressed = self.calls().progressing.take_if(|at| *at == depth).is_some();
        let recorded = self.calls().recorded.take_if(|call| call.depth == depth);
        if let Some(recorded) = recorded {
            let (call, result) = (self.calls().current(), self.runner.passed.clone());
            let function = &self.code.functions[recorded.function];
            let values =
                self.given_back(call, (&result, &function.result), (&recorded.args, &function.params));
            let values =
                values.with_changes(&recorded.held, &self.held_in_cells(&recorded.args, &function.params));
            self.machine.history.push(CallEvent { call, values, is_return: true });
            self.touch(Word::HISTORY, Touch::Add);
            // A thread that polls by a recorded call must be seen to poll again after this one.
            if recorded.has_effect {
                self.machine.wake(Word::HISTORY);
            }
            self.calls().finished += 1;
            self.calls().allocations.clear();
            self.note(Note::Returned(recorded.function, &result, &recorded.args));
        }
        self.runner.footprint.finishes_call |= has_progressed;
    }

    pub fn calls_of_child(&mut self) -> Calls {
        if !self.runner.settings.records_calls {
            return Calls::default();
        }
        self.note_effect_of_call();
        let calls = self.calls();
        if calls.is_nested || calls.recorded.is_some() {
            calls.has_nested = true;
            let name = calls.current();
            self.invoke();
            return Calls { name, is_nested: true, ..Calls::default() };
        }
        calls.forks += 1;
        Calls { name: Digest::of([calls.name, calls.forks, 0]) as u64, ..Calls::default() }
    }

    /// What a call allocates while other threads may disturb it depends on the schedule, and is named later.
    pub fn name_allocation(&mut self) -> u64 {
        if !self.runner.settings.records_calls {
            return 0;
        }
        let pc = self.pc;
        let calls = self.calls();
        let is_first = calls.name == 0 && calls.forks == 0 && !calls.has_nested;
        if calls.is_nested || calls.recorded.is_some() && !is_first {
            let call = if calls.is_nested { calls.name } else { calls.current() };
            return made_by(call);
        }
        let position = calls.allocations.iter().position(|&(site, _)| site == pc).unwrap_or_else(|| {
            calls.allocations.push((pc, 0));
            calls.allocations.len() - 1
        });
        calls.allocations[position].1 += 1;
        Digest::of([calls.current(), pc.into(), calls.allocations[position].1.into()]) as u64 | BY_ALLOCATION
    }
}
