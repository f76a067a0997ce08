//! Function bodies: locals, instructions and the control-flow graph.
//!
//! Every operand is a [`Local`]. An operand that *flows* somewhere (an argument for a parameter that
//! is not lent, a stored or returned value, a part of a tuple, variant or new object, a converted
//! value, a joined handle) is given up if its type is linear: nothing reads that local again before it
//! is assigned. It is not zeroed; only [`Access::Move`] and a contended operation leave zero behind.

use crate::{Definitions, FieldId, FuncId, Intrinsic, Name, Referent, Span, Type, Types, VariantId};
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, entity_impl};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Local(u32);
entity_impl!(Local, "%");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockId(u32);
entity_impl!(BlockId, "block");

impl BlockId {
    /// Where a body starts. Nothing jumps to it.
    pub const ENTRY: BlockId = BlockId(0);
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// The parameters come first. Any other local is assigned on every path to a use.
    pub locals: PrimaryMap<Local, LocalDef>,
    /// Some may be unreachable, and nothing is promised about those.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// The steps whose element the optimiser has proved to exist. Each is a block and a position in it,
    /// where the exit comes after the instructions.
    pub in_range: FxHashSet<(BlockId, usize)>,
}

#[derive(Clone, Debug)]
pub struct LocalDef {
    /// The variable that it is, unless it is a temporary.
    pub name: Option<Name>,
    /// Only the shape of this type has meaning: see [`Type::same_shape`].
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub insts: Vec<Inst>,
    pub exit: Exit,
    pub exit_span: Span,
    /// As [`Inst::caller`].
    pub exit_caller: Option<Span>,
}

impl Block {
    pub fn new(insts: Vec<Inst>, exit: Exit, exit_span: Span) -> Block {
        Block { insts, exit, exit_span, exit_caller: None }
    }
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub kind: InstKind,
    pub span: Span,
    /// If it is the library's and was inlined or copied for a call in the program's own code: that call.
    pub caller: Option<Span>,
}

impl Inst {
    pub fn new(kind: InstKind, span: Span) -> Inst {
        Inst { kind, span, caller: None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum InstKind {
    /// `dest` has the restricted type `ty` from here on. It may be one of the operands.
    Assign { dest: Local, ty: Type, value: Rvalue },
    /// Writes a field or element. Unless the object is `pristine`, which the checker records, it is a
    /// `var` one, or a `spec` `int` or `bool` that is stored atomically. It clears any mark.
    Store { place: Place, value: Local, pristine: bool },
}

/// Somewhere that holds a value. Reaching one traps on a null base and on an index out of range.
#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Local(Local),
    Field(Local, FieldId),
    /// An array and an index.
    Element(Local, Local),
    /// A part of the tuple or enum in a local, by a path that is not empty.
    Part(Local, Arc<[Part]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Component(u32),
    /// Used only where the value is known to be of this variant.
    Payload(VariantId, u32),
}

/// What reading a place does to ownership. At run time each copies the value, with any mark masked
/// off, and a `spec` or `once` read is atomic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Gives an alias, and a local (or the part of it) stops being pristine. Through a `read`
    /// reference it gives `read` references instead: for the local itself, its parts, and its linear
    /// `var` fields.
    Alias,
    /// Gives the full type and leaves zero.
    Move,
    /// A step along a path, or a place being lent. A `var` field or element, a claimed field of a
    /// pristine object and a part give a `borrow` of their type, or a `read` through a `read`
    /// reference. The view is good while nothing disturbs its path. Any other field gives its alias,
    /// or a glance if it has none.
    View,
    /// Gives a glance, to be compared, measured, tagged or matched, and makes no alias. Any part of a
    /// glance that is not pristine can be aliased.
    Glance,
    /// Moves a `borrow` variable along its own path: `dest` is that variable, and becomes the view.
    Advance,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Rvalue {
    Const(Constant),
    Read(Access, Place),
    /// The operand flows into the instruction's type.
    Convert(Local),
    Unary(UnaryOp, Local),
    /// Both operands have one shape.
    Binary(BinaryOp, Local, Local),
    Tuple(Vec<Local>),
    Variant(VariantId, Vec<Local>),
    /// The [`VariantId`] of an enum, as an `int`.
    Tag(Local),
    /// A zeroed struct of the instruction's type, then these stores in order. None is to a `once` field.
    New(Vec<(FieldId, Local)>),
    /// A zeroed array of the instruction's type and this length.
    NewArray(Local),
    /// The length of an array, or of a string in bytes.
    Len(Local),
    /// Adds to a `spec int` atomically, and gives the old value.
    FetchAdd(Place, Local),
    /// A function as a value.
    Function(FuncId, Types),
    Call(Call),
    /// Starts the call on a new thread, and gives the handle.
    Fork(Call),
    /// Waits for the thread, and gives its result.
    Join(Local),
    /// Runs each call as a task, on a thread of its own if `forked`, waits for all, and gives the tuple
    /// of their results. It is what specialisation makes of an [`Exit::Par`], and its calls are direct.
    Parallel {
        forked: bool,
        calls: Vec<Call>,
    },
    /// Lends the variable as a `borrow`, and gives a new [cell](Definitions::shared) with its value.
    Share(Local),
    /// Takes or releases a lock. The two are paired on every path and nest, with no tail call between.
    Lock(LockOp, Local),
    Intrinsic(Intrinsic, Vec<Local>),
    /// Writes the pieces to standard output in one go.
    Print(Vec<Piece>),
    /// The string that [`Rvalue::Print`] would write.
    Format(Vec<Piece>),
}

/// A lock belongs to the task that took it. `Sync` and `Unsync` take a glance of any struct reference,
/// and the others a [cell](Definitions::shared). Only the structs that a specialised program locks have
/// room for a lock. Asking for one that can never be had traps as a deadlock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LockOp {
    /// Waits until nobody holds the cell, and gives its value as a `borrow`.
    Write,
    /// Waits until nobody writes the cell, and gives its value as a `read`. A task may read twice.
    Read,
    /// Keeps a read hold, waits until every other has ended, and gives the value as a `borrow`.
    Upgrade,
    ReleaseWrite,
    ReleaseRead,
    /// Ends an upgrade, which leaves its read hold.
    Downgrade,
    /// Waits until no other task holds the object. It traps on null.
    Sync,
    Unsync,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Int(i64),
    Float(f64),
    Bool(bool),
    String(Arc<str>),
    /// The zero of the instruction's type: `null`, or the one `void` value.
    Zero,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(Arc<str>),
    /// An `int`, `float`, `bool` or `string`.
    Value(Local),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// Of an `int`, wrapping, or of a `float`.
    Negate,
    /// Of a `bool`, or of each bit of an `int`.
    Not,
    /// Rounds toward zero and saturates; NaN gives 0.
    FloatToInt,
    IntToFloat,
}

/// Arithmetic is on `int`, wrapping, and on `float`; dividing an `int` by zero traps. `And`, `Or` and
/// `Xor` are on `int` and `bool`. Order is on `int` and `float`. Equality is on those, on `bool`, on
/// the contents of strings, and on the identity of references and functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// The argument for a lent parameter is the variable or the view that is lent, and is not given up.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Local>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    Direct(FuncId, Types),
    /// A trait's method, to be looked up for the first type argument.
    Method(FuncId, Types),
    /// A function value. Calling null traps.
    Indirect(Local),
}

/// How a block ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Exit {
    Jump(BlockId),
    Branch {
        condition: Local,
        then: BlockId,
        otherwise: BlockId,
    },
    Contend {
        op: Box<Contended>,
        success: BlockId,
        failure: BlockId,
    },
    /// Runs each branch as a task, on a thread of its own if `forked`, and goes on at `after` when all
    /// have ended. A branch is a region with one entry, at most one [`Exit::EndBranch`] and no return.
    ///
    /// All start from the state here, where a pristine local that two of them mention stops being
    /// pristine, and `after` sees each local as the branch that changed it left it. A local that one
    /// branch assigns, consumes or retypes is not mentioned by another, though two may use one owner
    /// along paths that part at different fields. If a branch never ends, `after` is empty and
    /// [`Exit::Unreachable`].
    Par {
        forked: bool,
        branches: Vec<BlockId>,
        after: BlockId,
    },
    /// Ends a branch of the [`Exit::Par`] whose `after` this names.
    EndBranch(BlockId),
    Return(Local),
    /// Returns the call's result, and takes no stack. The callee may be `extern`, and then does.
    TailCall(Call),
    /// Ends the process with status 101. The local is the program's own reason, a string.
    Trap(TrapKind, Option<Local>),
    /// Ends the process with this status.
    Halt(Local),
    /// Control never gets here.
    Unreachable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrapKind {
    Assertion,
    Panic,
}

/// One atomic step on a `spec` or `once` word. Every kind but `IsStable` fails on a marked word.
#[derive(Clone, Debug, PartialEq)]
pub struct Contended {
    /// A field or an element.
    pub target: Place,
    pub kind: ContendedKind,
    /// `as p`: on success, an alias of the object that a link, unlink or swap installed.
    pub installed: Option<Local>,
    /// `=> f`: on success, these fields move into these locals. After a link, unlink or swap they are
    /// residuals of the object installed, and trap if that is null. After a `fix` they are claimed
    /// fields of the target's object.
    pub takes: Vec<Take>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Take {
    pub field: FieldId,
    pub local: Local,
    /// The field's type with all its rights, which the shapes of locals do not tell. A claimed field is
    /// copied unless it is linear, since other threads may be reading it. All else is moved, so that the
    /// object does not keep it alive.
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ContendedKind {
    /// From `node.field` to `node`, which is zeroed on success.
    Link { node: Local, field: FieldId },
    /// From `node` to `node.field`.
    Unlink { node: Local, field: FieldId },
    /// From `old` to `new`, both references. On success `new` is zeroed if it `consumes`, and then
    /// `old` holds what the target held, even if they are one local.
    Swap { old: Local, new: Local, consumes: bool },
    /// From `old` to `new`, on an `int` or `bool`.
    Exchange { old: Local, new: Local },
    /// From null to `value`, marked. On success `value` is zeroed if it `consumes`.
    Try { value: Local, consumes: bool },
    /// Sets the mark; with `old`, only on a word that holds it.
    Fix { old: Option<Local> },
    /// Succeeds if the mark is set.
    IsStable,
}

impl Place {
    /// The local that the place is, or is reached from.
    pub fn base(&self) -> Local {
        match *self {
            Place::Local(base) | Place::Field(base, _) | Place::Element(base, _) | Place::Part(base, _) => {
                base
            }
        }
    }

    /// The field of the base's object that the place lies in.
    pub fn field(&self) -> Option<FieldId> {
        match *self {
            Place::Field(_, field) => Some(field),
            Place::Element(..) => Some(FieldId::CONTENTS),
            Place::Local(_) | Place::Part(..) => None,
        }
    }
}

impl Definitions {
    /// The type of a part of a tuple or enum, if it has that part.
    pub fn part_type(&self, whole: &Type, path: &[Part]) -> Option<Type> {
        path.iter().try_fold(whole.unlent().clone(), |ty, part| match (&ty, *part) {
            (Type::Tuple(components), Part::Component(index)) => components.get(index as usize).cloned(),
            (Type::Enum(id, args), Part::Payload(variant, index)) => {
                let def = &self.enums[*id];
                let declared = def.variants.get(variant)?.payload.get(index as usize)?;
                Some(self.substitute(declared, &def.params, args))
            }
            _ => None,
        })
    }

    /// The type of what lies at `place`, when its base has the type `base` and has such a place.
    pub fn place_type(&self, base: &Type, place: &Place) -> Option<Type> {
        match (place, base.referent()) {
            (Place::Local(_), _) => Some(base.unlent().clone()),
            (Place::Part(_, path), _) => self.part_type(base, path).filter(|_| !path.is_empty()),
            (Place::Field(_, field), Some(referent)) => {
                self.fields(referent)?.is_valid(*field).then(|| self.field_type(referent, *field))
            }
            (Place::Element(..), Some(Referent::Array(_, element))) => Some(Type::clone(element)),
            _ => None,
        }
    }

    /// The shape of the object whose fields `op` takes.
    pub fn taken_from(&self, body: &Body, op: &Contended) -> Option<Type> {
        let base = &body.locals[op.target.base()].ty;
        match op.kind {
            ContendedKind::Fix { .. } => Some(base.clone()),
            _ => self.place_type(base, &op.target),
        }
    }
}

impl Rvalue {
    /// The calls that it makes, in this task or in others.
    pub fn calls(&self) -> &[Call] {
        match self {
            Rvalue::Call(call) | Rvalue::Fork(call) => std::slice::from_ref(call),
            Rvalue::Parallel { calls, .. } => calls,
            _ => &[],
        }
    }

    pub fn calls_mut(&mut self) -> &mut [Call] {
        match self {
            Rvalue::Call(call) | Rvalue::Fork(call) => std::slice::from_mut(call),
            Rvalue::Parallel { calls, .. } => calls,
            _ => &mut [],
        }
    }
}

impl Exit {
    pub fn successors(&self) -> SmallVec<[BlockId; 2]> {
        match *self {
            Exit::Jump(target) | Exit::EndBranch(target) => smallvec![target],
            Exit::Par { ref branches, after, .. } => branches.iter().copied().chain([after]).collect(),
            Exit::Branch { then, otherwise, .. } => smallvec![then, otherwise],
            Exit::Contend { success, failure, .. } => smallvec![success, failure],
            Exit::Return(_) | Exit::TailCall(_) | Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable => {
                smallvec![]
            }
        }
    }
}

impl Body {
    /// The local of the parameter at this position.
    pub fn param(position: usize) -> Local {
        Local::new(position)
    }

    /// The reachable blocks, each before its successors except along back edges. A loop's body comes
    /// before what follows the loop if its header names the body as the first successor.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        let mut seen = EntitySet::with_capacity(self.blocks.len());
        seen.insert(BlockId::ENTRY);
        let mut order = Vec::new();
        let mut path = vec![(BlockId::ENTRY, self.blocks[BlockId::ENTRY].exit.successors())];
        while let Some((block, successors)) = path.last_mut() {
            match successors.pop() {
                Some(next) if seen.insert(next) => path.push((next, self.blocks[next].exit.successors())),
                Some(_) => {}
                None => {
                    order.push(*block);
                    path.pop();
                }
            }
        }
        order.reverse();
        order
    }
}
