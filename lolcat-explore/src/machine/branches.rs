//! The branches of a `par` that may still be waiting for a worker.
//!
//! A thread runs the branches of its `par` in order, and the pool may or may not take some of them. So a
//! branch can start at any time, but is sure to start only once those before it have ended. Here each is a
//! thread from the first, which is *deferred* until it takes a step or is sure to. A program that can go on
//! only by a deferred thread may hang.

use super::{Machine, Slot, Status};
use crate::value::Digest;
use smallvec::SmallVec;

/// Each entry is an unfinished branch, and the position in its `par` of a later one that has not started.
/// The thread is that later one, or is one that it starts before it does anything observable.
#[derive(Clone, Default)]
pub(super) struct Queue(SmallVec<[(u32, u32); 2]>);

impl Queue {
    pub fn add_to(&self, digest: &mut Digest) {
        self.0.iter().for_each(|&(ahead, position)| digest.add_pair(ahead.into(), position.into()));
    }
}

impl Machine {
    /// The branch that must end before this thread is sure to start.
    pub fn deferred_by(&self, slot: Slot) -> Option<Slot> {
        self.threads[slot].queue.0.first().map(|&(ahead, _)| ahead as Slot)
    }

    pub fn is_deferred(&self, slot: Slot) -> bool {
        self.deferred_by(slot).is_some()
    }

    /// Some thread could take a step, but none is sure to.
    pub fn is_starved(&self) -> bool {
        let slots = || 0..self.threads.len();
        self.end.is_none()
            && slots().any(|slot| self.is_deferred(slot) && self.can_step(slot))
            && slots()
                .all(|slot| self.is_deferred(slot) || !self.can_step(slot) && !self.threads[slot].is_weary())
    }

    /// The queue of a thread that `parent` starts, as the branch at this position or by itself.
    pub(super) fn queue_of_child(&self, parent: Slot, task: Option<u32>) -> Queue {
        let mut queue = self.threads[parent].queue.clone();
        if let Some(position @ 1..) = task {
            let is_ahead = |&slot: &Slot| {
                self.threads[slot].parent == Some(parent) && self.threads[slot].status != Status::Finished
            };
            queue.0.extend((0..self.threads.len()).filter(is_ahead).map(|ahead| (ahead as u32, position)));
        }
        queue
    }

    /// The thread takes a step, so a worker has taken every branch that it is part of.
    pub(super) fn start_branch(&mut self, slot: Slot) {
        if self.is_deferred(slot) {
            let started = std::mem::take(&mut self.threads[slot].queue);
            self.threads
                .iter_mut()
                .for_each(|thread| thread.queue.0.retain(|entry| !started.0.contains(entry)));
        }
    }

    pub(super) fn end_branch(&mut self, slot: Slot) {
        if self.threads[slot].parent.is_some() {
            for thread in &mut self.threads {
                thread.queue.0.retain(|&mut (ahead, _)| ahead as Slot != slot);
            }
        }
    }
}
