//! What the interpreter tells whoever is watching a replay.

use super::{Hold, Holder, Machine, Slot, Violation};
use crate::code::{Contention, Pc};
use crate::value::{ObjectId, Value, Word};
use lolcat_ir::FuncId;

/// Each is told once it has happened.
#[derive(Clone, Copy)]
pub(crate) enum Note<'a> {
    Allocated(ObjectId),
    Read(Word),
    Took(Word, Value),
    Wrote(Word),
    Added {
        word: Word,
        before: Value,
    },
    Contended {
        word: Word,
        kind: Contention,
        expected: Value,
        before: Value,
        succeeded: bool,
    },
    /// The rights in this value are now with that holder.
    Holds(Value, Holder),
    Forked(Slot, &'a [Value]),
    Joined(Slot),
    Locked(ObjectId, Hold),
    Unlocked(ObjectId),
    Finished,
    Exited(i64),
    Printed(&'a [u8]),
    Called(FuncId, &'a [Value]),
    /// The call takes effect from here on.
    Invoked,
    /// With the result, and the arguments.
    Returned(FuncId, &'a [Value], &'a [Value]),
    /// The thread only waits, until one of these changes.
    Waits(&'a [Word]),
    /// So many rounds of a waiting loop were not run one by one.
    Skipped(u64),
    /// So many milliseconds pass.
    Leapt(u64),
    /// Another thread runs next, although this one could go on.
    Preempted,
    Violated(Violation),
}

pub(crate) trait Observer {
    fn note(&mut self, machine: &Machine, slot: Slot, pc: Pc, note: Note);
}
