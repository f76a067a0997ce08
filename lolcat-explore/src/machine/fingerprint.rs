//! Tells states apart.
//!
//! Objects are numbered in the order in which a walk from the threads meets them, so neither garbage
//! nor the order of allocation makes a difference.

use super::heap::digest_of;
use super::{Machine, Runner, Standing, Status};
use crate::value::{Digest, OBJECT, ObjectId, VARIES, Value, Word};
use cranelift_entity::EntityRef;

/// How much of a state counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Whole,
    /// Not the order of the calls that have been recorded.
    Unordered,
    /// What decides the program's future, and not the record of its past calls and output.
    Future,
    /// Nor which branches have yet to start.
    Running,
}

#[derive(Default)]
pub(super) struct Walk {
    order: Vec<ObjectId>,
    /// One more than each object's position in the order, or zero.
    numbers: Vec<u32>,
}

impl Walk {
    fn add(&mut self, digest: &mut Digest, value: Value) {
        let bits = if !value.has(OBJECT | VARIES) {
            value.bits
        } else if value.has(VARIES) {
            0
        } else {
            let number = &mut self.numbers[value.bits as usize];
            if *number == 0 {
                self.order.push(value.bits as ObjectId);
                *number = self.order.len() as u32;
            }
            u64::from(*number)
        };
        digest.add_pair(bits, value.untimed().tags);
    }

    /// Nothing for a word that no thread can reach any more.
    fn name(&self, word: Word) -> Option<u64> {
        let number = *self.numbers.get(word.object as usize).filter(|&&number| number != 0)?;
        Some(u64::from(number) << 32 | u64::from(word.offset))
    }
}

impl Runner<'_> {
    /// The objects that the last fingerprint met, in an order that equal states share.
    pub fn objects_met(&self) -> &[ObjectId] {
        &self.walk.order
    }

    pub fn fingerprint(&mut self, machine: &Machine, scope: Scope) -> u128 {
        let (walk, heap, mut digest) = (&mut self.walk, &machine.heap, Digest::new());
        walk.order.drain(..).for_each(|id| walk.numbers[id as usize] = 0);
        walk.numbers.resize(walk.numbers.len().max(heap.ids()), 0);
        walk.add(&mut digest, Value::reference(0, 0));
        let with_past = matches!(scope, Scope::Whole | Scope::Unordered);

        for thread in &machine.threads {
            let status = match thread.status {
                Status::Vacant => 0,
                Status::Computing => 1,
                Status::Endless => 2,
                Status::Finished => 3,
                _ => 4,
            };
            digest.add_pair(
                u64::from(thread.pc) << 8 | status,
                (thread.returns.len() as u64) << 32 | thread.parent.map_or(0, |slot| slot as u64 + 1),
            );
            if thread.leaps > 0 {
                digest.add(thread.leaps.into());
            }
            thread.returns.iter().for_each(|&call| digest.add(call.into()));
            thread.roots().for_each(|value| walk.add(&mut digest, value));
            thread.calls.add_to(&mut digest, with_past);
            if with_past {
                thread.calls.arguments().for_each(|value| walk.add(&mut digest, value));
            }
            if scope != Scope::Running {
                thread.queue.add_to(&mut digest);
            }
        }

        let mut visited = 0;
        while let Some(&id) = walk.order.get(visited) {
            visited += 1;
            let object = heap.object(id);
            if object.standing == Standing::Text {
                digest.add_wide(heap.text(id).digest);
                continue;
            }
            let shape =
                (object.layout.index() as u64) << 34 | u64::from(object.length) << 2 | object.standing as u64;
            digest.add_pair(shape, if with_past { object.name } else { 0 });
            // A run of zeros counts by its length, since large arrays are mostly that.
            let mut zeros = 0;
            for &value in heap.words(id) {
                if value.untimed() == Value::default() {
                    zeros += 1;
                    continue;
                } else if zeros > 0 {
                    digest.add_pair(std::mem::take(&mut zeros), u64::MAX);
                }
                walk.add(&mut digest, value);
            }
            if zeros > 0 {
                digest.add_pair(zeros, u64::MAX);
            }
        }

        for (thread, slot) in machine.threads.iter().zip(0..) {
            let accesses =
                thread.segment.accesses().filter_map(|(word, touch)| Some([walk.name(word)?, touch as u64]));
            let segment = accesses.map(Digest::of).fold(0, u128::wrapping_add);
            if segment != 0 {
                digest.add(slot);
                digest.add_wide(segment);
            }
            if let Some(wait) = thread.wait.as_ref().filter(|_| with_past) {
                digest.add_pair(slot, wait.summary());
                thread.watched().iter().filter_map(|&word| walk.name(word)).for_each(|name| digest.add(name));
            }
        }
        digest.add(machine.status as u64);
        if scope == Scope::Whole {
            digest.add_wide(machine.history.digest);
            if self.settings.compares_outcomes {
                digest.add_wide(digest_of(&machine.output));
            }
        }
        digest.finish()
    }
}
