//! How an execution can end early.

use super::Slot;
use crate::Bound;
use crate::code::Pc;
use crate::value::{ObjectId, Rights, Touch, Word};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) enum End {
    Exit(i64),
    /// The thread stands at the instruction that is to blame.
    Fault(Slot, Pc, Fault),
    /// The program has asked for something outside itself.
    Refused(Pc, Arc<str>),
    Cut(Bound),
}

#[derive(Clone)]
pub(crate) enum Fault {
    /// In the words of the runtime.
    Trap(Arc<str>),
    Violation(Violation),
    /// The thread is inside a call that must be lock-free, and would never finish it alone.
    Obstructed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Thread(Slot),
    Word(Word),
}

/// A broken theorem of the type system.
#[derive(Clone, Copy)]
pub(crate) enum Violation {
    /// The claimant takes itself for the owner of these fields, but was not given them.
    TwoOwners {
        object: ObjectId,
        fields: Rights,
        claimant: Holder,
    },
    /// A reference is used as pristine, but has been aliased.
    NotPristine(ObjectId),
    /// A loan of a pristine reference is kept.
    LoanKept(ObjectId),
    StableChanged(Word),
    Race {
        word: Word,
        touch: Touch,
        other: Slot,
        other_pc: Pc,
        other_touch: Touch,
    },
}
