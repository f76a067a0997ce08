//! Locks, and the deadlocks that they and joins can make.
//!
//! A lock has no state of its own: each thread lists what it holds.

use super::interpret::{Flow, Turn};
use super::{End, Fault, Machine, Note, Slot, Status};
use crate::code::{LayoutId, Reg};
use crate::value::{LENT, ObjectId, Touch, Value, Word};
use lolcat_ir::LockOp;

/// How a lock is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hold {
    Read,
    Write,
    /// As `Write`, beside one read hold of the same thread.
    Upgrade,
}

impl Hold {
    pub(super) fn access(self, lock: ObjectId) -> (Word, Touch) {
        (Word { object: lock, offset: u32::MAX }, if self == Hold::Read { Touch::Read } else { Touch::Write })
    }
}

impl Machine {
    /// The holds that keep a thread from a lock, and whose they are.
    pub fn obstacles(&self, asker: Slot, lock: ObjectId, wanted: Hold) -> impl Iterator<Item = (Slot, Hold)> {
        let holds = self.threads.iter().enumerate().flat_map(move |(slot, thread)| {
            thread.holds.iter().filter(move |&&(held, _)| held == lock).map(move |&(_, hold)| (slot, hold))
        });
        let mut is_upgrading = wanted == Hold::Upgrade;
        holds.filter(move |&(slot, hold)| {
            hold != Hold::Read
                || wanted != Hold::Read && !(slot == asker && std::mem::take(&mut is_upgrading))
        })
    }

    /// A thread, and those that wait for it at a `par`.
    pub(super) fn lineage(&self, slot: Slot) -> impl Iterator<Item = Slot> {
        std::iter::successors(Some(slot), |&slot| self.threads[slot].parent)
    }

    /// The threads that must move before this one can, if it stands there.
    fn awaited(&self, slot: Slot, status: Status) -> Vec<Slot> {
        let branches = (0..self.threads.len()).filter(|&other| self.threads[other].parent == Some(slot));
        match status {
            Status::Joining(other) => branches.chain([other]).collect(),
            Status::Locking(lock, wanted) => {
                self.obstacles(slot, lock, wanted).map(|(holder, _)| holder).collect()
            }
            _ => branches.collect(),
        }
    }

    /// The threads of the cycle that a thread closes by waiting there, with where each stands.
    fn cycle(&self, start: Slot, status: Status) -> Option<Vec<(Slot, Status)>> {
        let status_of = |slot: Slot| if slot == start { status } else { self.threads[slot].status };
        let (mut reached_from, mut pending) = (rustc_hash::FxHashMap::default(), vec![start]);
        while let Some(slot) = pending.pop() {
            for next in self.awaited(slot, status_of(slot)) {
                if next == start {
                    let path = std::iter::successors(Some(slot), |slot| reached_from.get(slot).copied());
                    return Some(path.map(|slot| (slot, status_of(slot))).collect());
                }
                reached_from.entry(next).or_insert_with(|| {
                    pending.push(next);
                    slot
                });
            }
        }
        None
    }
}

impl Turn<'_, '_> {
    pub fn share(&mut self, dest: Reg, layout: LayoutId, values: &[Reg]) -> Flow {
        let object = self.new_object(layout, 1)?;
        for (&reg, offset) in values.iter().zip(0..) {
            self.machine.heap.set(Word { object, offset }, self.get(reg).copied().without(LENT));
        }
        self.set(dest, Value::reference(object, 0));
        self.note(Note::Allocated(object));
        Ok(())
    }

    pub fn lock(&mut self, op: LockOp, reg: Reg) -> Flow {
        let lock = self.object(reg)?;
        let holds = self.thread().holds.iter().filter(|&&(held, _)| held == lock).count();
        match op {
            LockOp::Sync if holds > 0 => self.thread().holds.push((lock, Hold::Write)),
            LockOp::Unsync if holds > 1 => _ = self.thread().holds.pop(),
            LockOp::Sync | LockOp::Write => self.acquire(lock, Hold::Write)?,
            LockOp::Read => self.acquire(lock, Hold::Read)?,
            LockOp::Upgrade => self.acquire(lock, Hold::Upgrade)?,
            LockOp::Unsync | LockOp::ReleaseWrite | LockOp::ReleaseRead | LockOp::Downgrade => {
                self.release(lock)?
            }
        }
        Ok(())
    }

    fn acquire(&mut self, lock: ObjectId, wanted: Hold) -> Flow {
        let pending = Status::Locking(lock, wanted);
        if self.machine.obstacles(self.slot, lock, wanted).next().is_some() {
            let machine = &self.machine;
            let is_own = |&(holder, _): &(Slot, Hold)| machine.lineage(self.slot).any(|slot| slot == holder);
            let why = match machine
                .obstacles(self.slot, lock, wanted)
                .filter(is_own)
                .min_by_key(|&(_, hold)| hold == Hold::Read)
            {
                None => return self.block(pending),
                Some((_, Hold::Read)) => {
                    "the lock is held for reading by this task, or by one that waits for it"
                }
                Some((holder, _)) if holder == self.slot => "this task already holds the lock",
                Some(_) => HELD_BY_WAITER,
            };
            return Err(self.trap(format!("deadlock: {why}")));
        }
        if self.is_shared(lock) {
            self.act(pending)?;
            let (word, touch) = wanted.access(lock);
            self.touch(word, touch);
            self.note_effect();
        }
        self.thread().holds.push((lock, wanted));
        self.note(Note::Locked(lock, wanted));
        Ok(())
    }

    /// A release only enables others, so it races with nothing. But a lock-free call must also be seen
    /// to arrive before it.
    fn release(&mut self, lock: ObjectId) -> Flow {
        if self.is_shared(lock) {
            self.act_on(Word::NOTHING)?;
            if self.runner.settings.checks_progress {
                let (word, touch) = Hold::Write.access(lock);
                self.touch(word, touch);
            }
            self.note_effect();
        }
        self.thread().holds.pop();
        self.note(Note::Unlocked(lock));
        Ok(())
    }

    /// Pauses a thread that cannot go on, or traps as the runtime does if it never will. Which thread
    /// closes a cycle depends on the order of steps that commute, so among outcomes it is only stuck.
    pub fn block(&mut self, pending: Status) -> Flow {
        let cycle = if self.runner.settings.compares_outcomes {
            None
        } else {
            self.machine.cycle(self.slot, pending)
        };
        let Some(mut cycle) = cycle else { return Err(super::interpret::Stop::Paused(pending)) };
        let threads = &self.machine.threads;
        cycle.retain(|&(slot, _)| threads.iter().all(|thread| thread.parent != Some(slot)));
        let mut for_locks = cycle.iter().rev().filter(|(_, status)| matches!(status, Status::Locking(..)));
        let (blamed, why) = match (for_locks.next(), for_locks.next(), cycle.len()) {
            (None, _, 0 | 1) => (self.slot, "this thread joins itself".into()),
            (None, _, threads) => (self.slot, format!("{threads} threads join each other in a cycle")),
            (Some(&(only, _)), None, _) => (only, HELD_BY_WAITER.into()),
            (Some(&(first, _)), _, tasks) => (first, format!("{tasks} tasks wait for each other in a cycle")),
        };
        (self.thread().pc, self.thread().status) = (self.pc, pending);
        let pc = self.machine.threads[blamed].pc;
        Err(self.end(End::Fault(blamed, pc, Fault::Trap(format!("deadlock: {why}").into()))))
    }
}

const HELD_BY_WAITER: &str = "the lock is held by a task that waits for this one";
