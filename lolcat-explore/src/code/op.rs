//! The instructions that the interpreter runs. Each register holds one word, so a tuple or an enum
//! takes several.

use super::layout::{Kind, LayoutId};
use crate::value::Rights;
use lolcat_ir::{BinaryOp, FuncId, Intrinsic, LockOp, TrapKind, UnaryOp};
use std::sync::Arc;

pub(crate) type Reg = u32;
pub(crate) type Regs = Box<[Reg]>;

/// The index of an instruction; until a function is assembled, of one of its blocks.
pub(crate) type Pc = u32;

/// It is never written, so it stands for an operand whose value does not matter.
pub(crate) const ZERO: Reg = 0;

/// A word of a struct, or with an index, of an array's element.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address {
    pub base: Reg,
    pub index: Option<Reg>,
    pub offset: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Only a pristine reference writes it.
    Constant,
    /// Not atomic, so the race detector watches it.
    Plain,
    /// A scheduling point.
    Atomic,
}

/// Whether a load brings the rights along, and leaves zero behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Taking {
    Never,
    Always,
    /// The object's layout tells, since only that has the rights in its type arguments.
    IfLinear,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Contention {
    /// `offset` is that of the node's field.
    Link {
        node: Reg,
        offset: u32,
    },
    /// `successor` has been read from the node's word at `offset`.
    Unlink {
        node: Reg,
        offset: u32,
        successor: Reg,
    },
    Swap {
        old: Reg,
        new: Reg,
        consumes: bool,
    },
    Exchange {
        old: Reg,
        new: Reg,
    },
    Try {
        value: Reg,
        consumes: bool,
    },
    Fix {
        old: Option<Reg>,
    },
    IsStable,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Direct(FuncId),
    Indirect(Reg),
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub target: Target,
    pub args: Regs,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Text(Arc<str>),
    Value(Kind, Reg),
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    Const {
        dest: Reg,
        bits: u64,
    },
    /// Copies the value and none of its rights.
    Copy {
        dest: Reg,
        source: Reg,
    },
    /// As `Copy`, and the source stops being pristine.
    Alias {
        dest: Reg,
        source: Reg,
    },
    /// Copies the value and moves its rights.
    Give {
        dest: Reg,
        source: Reg,
    },
    /// The value flows into a type with these rights.
    Claim {
        reg: Reg,
        rights: Rights,
    },
    Unary {
        op: UnaryOp,
        kind: Kind,
        dest: Reg,
        source: Reg,
    },
    /// Also on `bool`s, and the identity of references.
    Int {
        op: BinaryOp,
        dest: Reg,
        left: Reg,
        right: Reg,
    },
    Float {
        op: BinaryOp,
        dest: Reg,
        left: Reg,
        right: Reg,
    },
    Text {
        op: BinaryOp,
        dest: Reg,
        left: Reg,
        right: Reg,
    },
    Format {
        dest: Reg,
        pieces: Box<[Piece]>,
    },
    Print(Box<[Piece]>),
    Intrinsic {
        which: Intrinsic,
        dest: Option<Reg>,
        args: Regs,
    },

    New {
        dest: Reg,
        layout: LayoutId,
        length: Option<Reg>,
    },
    Length {
        dest: Reg,
        of: Reg,
        kind: Kind,
    },
    /// Traps as an access would, for a place that has no words.
    Reach(Address),
    Load {
        dest: Reg,
        at: Address,
        mode: Mode,
        takes: Taking,
    },
    /// The checker has recorded whether the object is `pristine`.
    Store {
        at: Address,
        source: Reg,
        mode: Mode,
        pristine: bool,
    },
    FetchAdd {
        dest: Reg,
        at: Address,
        amount: Reg,
    },
    Contend {
        dest: Reg,
        at: Address,
        kind: Contention,
    },

    /// The start of a function whose calls are watched.
    Enter(FuncId),
    /// `saved` are the registers that live across it.
    Call {
        call: Call,
        results: Regs,
        saved: Regs,
    },
    Fork {
        dest: Reg,
        call: Call,
        /// Which branch of its `par` it is, if it need not get a thread of its own.
        task: Option<u32>,
    },
    Join {
        handle: Reg,
        results: Regs,
    },
    /// A new cell with copies of these words.
    Share {
        dest: Reg,
        layout: LayoutId,
        values: Regs,
    },
    Lock(LockOp, Reg),

    Jump(Pc),
    Branch {
        condition: Reg,
        then: Pc,
        otherwise: Pc,
    },
    Return {
        from: FuncId,
        values: Regs,
    },
    TailCall(Call),
    Trap(TrapKind, Option<Reg>),
    Halt(Reg),
    Unreachable,
}

impl Address {
    fn uses(&self) -> impl Iterator<Item = Reg> {
        [self.base].into_iter().chain(self.index)
    }
}

impl Op {
    pub fn call(&self) -> Option<&Call> {
        match self {
            Op::Call { call, .. } | Op::Fork { call, .. } | Op::TailCall(call) => Some(call),
            _ => None,
        }
    }

    /// The registers that it writes without regard to what they held.
    pub fn defs(&self) -> &[Reg] {
        match self {
            Op::Const { dest, .. }
            | Op::Copy { dest, .. }
            | Op::Alias { dest, .. }
            | Op::Give { dest, .. }
            | Op::Unary { dest, .. }
            | Op::Int { dest, .. }
            | Op::Float { dest, .. }
            | Op::Text { dest, .. }
            | Op::Format { dest, .. }
            | Op::New { dest, .. }
            | Op::Length { dest, .. }
            | Op::Load { dest, .. }
            | Op::FetchAdd { dest, .. }
            | Op::Contend { dest, .. }
            | Op::Share { dest, .. }
            | Op::Fork { dest, .. } => std::slice::from_ref(dest),
            Op::Intrinsic { dest, .. } => dest.as_slice(),
            Op::Call { results, .. } | Op::Join { results, .. } => results,
            _ => &[],
        }
    }

    /// Visits the registers that it reads. [`Op::Enter`] also reads the function's parameters.
    pub fn for_each_use(&self, mut visit: impl FnMut(Reg)) {
        let mut all = |regs: &[Reg]| regs.iter().copied().for_each(&mut visit);
        match self {
            Op::Const { .. } | Op::Enter(_) | Op::Jump(_) | Op::Unreachable => {}
            Op::Copy { source, .. }
            | Op::Alias { source, .. }
            | Op::Give { source, .. }
            | Op::Unary { source, .. }
            | Op::Claim { reg: source, .. }
            | Op::Length { of: source, .. }
            | Op::Join { handle: source, .. }
            | Op::Branch { condition: source, .. }
            | Op::Lock(_, source)
            | Op::Halt(source) => all(&[*source]),
            Op::Int { left, right, .. } | Op::Float { left, right, .. } | Op::Text { left, right, .. } => {
                all(&[*left, *right])
            }
            Op::Format { pieces, .. } | Op::Print(pieces) => pieces.iter().for_each(|piece| {
                if let Piece::Value(_, reg) = piece {
                    all(&[*reg])
                }
            }),
            Op::Intrinsic { args: regs, .. }
            | Op::Return { values: regs, .. }
            | Op::Share { values: regs, .. } => all(regs),
            Op::New { length: reg, .. } | Op::Trap(_, reg) => all(reg.as_slice()),
            Op::Reach(at) | Op::Load { at, .. } => at.uses().for_each(visit),
            Op::Store { at, source, .. } | Op::FetchAdd { at, amount: source, .. } => {
                at.uses().chain([*source]).for_each(visit)
            }
            Op::Contend { at, kind, .. } => {
                match *kind {
                    Contention::Link { node: one, .. } | Contention::Try { value: one, .. } => all(&[one]),
                    Contention::Unlink { node: old, successor: new, .. }
                    | Contention::Swap { old, new, .. }
                    | Contention::Exchange { old, new } => all(&[old, new]),
                    Contention::Fix { old } => all(old.as_slice()),
                    Contention::IsStable => {}
                }
                at.uses().for_each(visit)
            }
            Op::Call { call, .. } | Op::Fork { call, .. } | Op::TailCall(call) => {
                all(&call.args);
                if let Target::Indirect(function) = call.target {
                    visit(function)
                }
            }
        }
    }

    pub fn successors(&self) -> impl Iterator<Item = usize> + use<> {
        let targets = match *self {
            Op::Jump(to) => [Some(to), None],
            Op::Branch { then, otherwise, .. } => [Some(then), Some(otherwise)],
            _ => [None, None],
        };
        targets.into_iter().flatten().map(|target| target as usize)
    }

    pub fn retarget(&mut self, change: impl Fn(Pc) -> Pc) {
        match self {
            Op::Jump(to) => *to = change(*to),
            Op::Branch { then, otherwise, .. } => (*then, *otherwise) = (change(*then), change(*otherwise)),
            _ => {}
        }
    }
}
