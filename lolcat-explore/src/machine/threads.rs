//! Forking, finishing and joining.
//!
//! A thread keeps its slot until it is joined, so that the search can tell what a `join` waited for.
//! Only one that finishes in the step that forked it, having shown nothing, leaves at once.

use super::interpret::{Flow, Stop, Turn};
use super::runner::bit;
use super::{End, Fault, Holder, Machine, Note, Slot, Status, Thread};
use crate::Bound;
use crate::code::{Call, Reg};
use crate::value::{ObjectId, Value, Word, field_right};

const MOST_THREADS: usize = 1 << 15;

/// The runtime's stacks.
pub(super) const MAIN_STACK_BYTES: usize = 256 << 20;
const STACK_BYTES: usize = 64 << 20;

// The words of a handle: one more than the thread's slot, or zero once it has none; and an object that
// holds its result.
const SLOT: u32 = 0;
const RESULT: u32 = 1;

impl Thread {
    /// A native frame takes at least 16 bytes, and 8 for each word that it saves.
    pub(super) fn room_left(&self) -> Option<usize> {
        self.room.checked_sub(16 * self.returns.len() + 8 * self.stack.len())
    }
}

impl Machine {
    fn slot_of(&self, handle: ObjectId) -> Option<Slot> {
        (self.heap.get(Word { object: handle, offset: SLOT }).bits as Slot).checked_sub(1)
    }

    fn vacate(&mut self, slot: Slot) {
        let thread = std::mem::take(&mut self.threads[slot]);
        if let Some(object) = thread.handle.object() {
            self.heap.set(Word { object, offset: SLOT }, Value::default());
        }
        self.occupied -= 1;
        while self.threads.pop_if(|thread| thread.status == Status::Vacant).is_some() {}
    }

    /// It cannot go on until another thread does, and not because it is in a waiting loop.
    pub(super) fn is_blocked(&self, slot: Slot) -> bool {
        !matches!(self.threads[slot].status, Status::Ready(_)) && !self.can_step(slot)
    }
}

impl Turn<'_, '_> {
    pub fn fork(&mut self, dest: Reg, call: &Call, task: Option<u32>) -> Flow<Stop> {
        let (function, entry) = self.resolve(call)?;
        let child = self.make_room()?;
        let function = &self.code.functions[function];
        self.pass(&call.args, function, &function.params, child)?;
        let live = &self.code.live[entry as usize];
        let stack = live.iter().map(|&reg| self.runner.passed[reg as usize - 1]).collect();
        let parent = function.is_branch.then_some(self.slot);
        // A task may run on top of its parent, where it has the least room.
        let room = if task.is_some() { self.thread().room_left().unwrap_or(0) } else { STACK_BYTES };
        let queue = self.machine.queue_of_child(self.slot, task);
        Ok(self.start_thread(
            child,
            dest,
            Thread { pc: entry, stack, parent, room, queue, ..Thread::default() },
        ))
    }

    /// The slot of the thread that is about to start.
    fn make_room(&mut self) -> Flow<Slot> {
        // To fork is to release, which a segment must not hide from the race detector.
        if !self.thread().segment.is_empty() {
            self.act_on(Word::NOTHING)?;
        }
        let threads = &self.machine.threads;
        if self.machine.occupied == threads.len() {
            return if threads.len() < MOST_THREADS {
                Ok(threads.len())
            } else {
                Err(self.end(End::Cut(Bound::Memory)))
            };
        }
        Ok(threads.iter().position(|thread| thread.status == Status::Vacant).unwrap_or(threads.len()))
    }

    fn start_thread(&mut self, child: Slot, dest: Reg, thread: Thread) -> Stop {
        let stack = thread.stack.clone();
        let heap = &mut self.machine.heap;
        let object = heap.allocate_raw(&[Value::number(child as u64 + 1), Value::default()]);
        let handle = Value::reference(object, 0);
        stack.iter().chain([&handle]).for_each(|&value| heap.publish(value));
        let calls = self.calls_of_child();
        let thread = Thread { status: Status::Computing, handle, is_new: true, calls, ..thread };
        match self.machine.threads.get_mut(child) {
            Some(vacant) => *vacant = thread,
            None => self.machine.threads.push(thread),
        }
        self.machine.occupied += 1;
        self.runner.born.push(child);
        self.runner.footprint.has_effect = true;

        let owner = handle.with(field_right(0));
        self.set(dest, owner);
        self.note(Note::Allocated(object));
        self.note(Note::Holds(owner, Holder::Thread(self.slot)));
        self.note(Note::Forked(child, &stack));
        stack.iter().for_each(|&value| self.note(Note::Holds(value, Holder::Thread(child))));
        self.pc += 1;
        self.fuel -= 16;
        Stop::Forked(child)
    }

    /// The result is in [`Runner::passed`](super::Runner::passed).
    pub fn finish(&mut self) -> Stop {
        self.note(Note::Finished);
        self.machine.end_branch(self.slot);
        self.runner.footprint.has_effect = true;
        let Some(object) = self.thread().handle.object() else {
            self.machine.status = self.runner.passed.first().map_or(0, |status| status.bits as i64);
            return self.retire();
        };
        let heap = &mut self.machine.heap;
        let result = Value::reference(heap.allocate_raw(&self.runner.passed), 0);
        heap.publish(result);
        heap.set(Word { object, offset: RESULT }, result);
        if !self.thread().is_new || !self.thread().segment.is_empty() {
            return self.retire();
        }
        if let Some(position) = self.runner.born.iter().rposition(|&slot| slot == self.slot) {
            self.runner.born.remove(position);
        }
        self.machine.vacate(self.slot);
        Stop::Ended
    }

    fn retire(&mut self) -> Stop {
        let thread = self.thread();
        let (handle, segment) = (thread.handle, std::mem::take(&mut thread.segment));
        *thread = Thread { status: Status::Finished, handle, segment, ..Thread::default() };
        Stop::Ended
    }

    pub fn join(&mut self, handle: Reg, results: &[Reg]) -> Flow {
        let result = self.wait_for(handle)?;
        self.receive(result, results);
        Ok(())
    }

    /// Gives the object that holds the thread's result.
    fn wait_for(&mut self, handle: Reg) -> Flow<ObjectId> {
        let object = self.object(handle)?;
        self.claim(self.get(handle), field_right(0), Holder::Thread(self.slot))?;
        // Whatever a thread has been seen to do, it may stall before it ends.
        if self.machine.must_progress(self.slot) && !self.runner.settings.is_serial {
            self.thread().pc = self.pc;
            return Err(self.end(End::Fault(self.slot, self.pc, Fault::Obstructed)));
        }
        if let Some(other) = self.machine.slot_of(object) {
            if self.machine.threads[other].status != Status::Finished {
                self.block(Status::Joining(other))?;
            }
            self.act(Status::Joining(other))?;
            self.close_segment(other);
            self.note(Note::Joined(other));
            self.machine.vacate(other);
            self.runner.footprint.joined |= bit(other);
            self.runner.footprint.has_effect = true;
        }
        self.give(handle);
        Ok(self.machine.heap.get(Word { object, offset: RESULT }).bits as ObjectId)
    }

    fn receive(&mut self, result: ObjectId, regs: &[Reg]) {
        for (&reg, offset) in regs.iter().zip(0..) {
            let word = Word { object: result, offset };
            let value = self.machine.heap.get(word);
            self.machine.heap.set(word, value.copied());
            self.set(reg, value);
            self.note(Note::Holds(value, Holder::Thread(self.slot)));
        }
    }
}
