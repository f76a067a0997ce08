//! What instructions read, write and mention, for passes that treat them all alike.

use crate::{
    Access, BlockId, Body, Call, Callee, Contended, ContendedKind, Exit, InstKind, Local, Piece, Place,
    Rvalue, Type, Types,
};
use smallvec::SmallVec;

pub type Locals = SmallVec<[Local; 4]>;

/// Something that reads locals.
pub trait Operands {
    /// Visits each local that it reads, once for each mention, in the order of evaluation.
    fn for_each_use(&self, visit: &mut impl FnMut(&Local));

    /// As [`Operands::for_each_use`]. Some of these are also written: see [`InstKind::emptied`] and
    /// [`Contended::emptied`].
    fn for_each_use_mut(&mut self, visit: &mut impl FnMut(&mut Local));

    fn uses(&self) -> Locals {
        let mut uses = Locals::new();
        self.for_each_use(&mut |local| uses.push(*local));
        uses
    }

    fn map_uses(&mut self, mut change: impl FnMut(Local) -> Local) {
        self.for_each_use_mut(&mut |local| *local = change(*local));
    }
}

/// Writes both visitors from one body, in which `$nested!(part)` visits a part that has operands.
macro_rules! operands {
    ($($ty:ident($this:ident, $visit:ident, $nested:ident) $body:block)*) => {$(
        #[allow(unused_macros, reason = "not every type has parts")]
        impl Operands for $ty {
            fn for_each_use(&self, $visit: &mut impl FnMut(&Local)) {
                macro_rules! $nested { ($part:expr) => { $part.for_each_use($visit) } }
                let $this = self;
                $body
            }

            fn for_each_use_mut(&mut self, $visit: &mut impl FnMut(&mut Local)) {
                macro_rules! $nested { ($part:expr) => { $part.for_each_use_mut($visit) } }
                let $this = self;
                $body
            }
        }
    )*};
}

operands! {
    Place(place, visit, nested) {
        match place {
            Place::Local(base) | Place::Field(base, _) | Place::Part(base, _) => visit(base),
            Place::Element(array, index) => {
                visit(array);
                visit(index);
            }
        }
    }

    Call(call, visit, nested) {
        let Call { callee, args } = call;
        if let Callee::Indirect(function) = callee {
            visit(function);
        }
        for arg in args {
            visit(arg);
        }
    }

    Rvalue(value, visit, nested) {
        match value {
            Rvalue::Const(_) | Rvalue::Function(..) => {}
            Rvalue::Read(_, place) => nested!(place),
            Rvalue::Convert(operand)
            | Rvalue::Unary(_, operand)
            | Rvalue::Tag(operand)
            | Rvalue::NewArray(operand)
            | Rvalue::Len(operand)
            | Rvalue::Share(operand)
            | Rvalue::Lock(_, operand)
            | Rvalue::Join(operand) => visit(operand),
            Rvalue::Binary(_, left, right) => {
                visit(left);
                visit(right);
            }
            Rvalue::Tuple(operands) | Rvalue::Variant(_, operands) | Rvalue::Intrinsic(_, operands) => {
                for operand in operands {
                    visit(operand);
                }
            }
            Rvalue::New(stores) => {
                for (_, value) in stores {
                    visit(value);
                }
            }
            Rvalue::FetchAdd(place, amount) => {
                nested!(place);
                visit(amount);
            }
            Rvalue::Call(call) | Rvalue::Fork(call) => nested!(call),
            Rvalue::Parallel { calls, .. } => {
                for call in calls {
                    nested!(call);
                }
            }
            Rvalue::Print(pieces) | Rvalue::Format(pieces) => {
                for piece in pieces {
                    if let Piece::Value(value) = piece {
                        visit(value);
                    }
                }
            }
        }
    }

    InstKind(inst, visit, nested) {
        match inst {
            InstKind::Assign { value, .. } => nested!(value),
            InstKind::Store { place, value, .. } => {
                visit(value);
                nested!(place);
            }
        }
    }

    Contended(op, visit, nested) {
        let Contended { target, kind, .. } = op;
        nested!(target);
        match kind {
            ContendedKind::Link { node: operand, .. }
            | ContendedKind::Unlink { node: operand, .. }
            | ContendedKind::Try { value: operand, .. }
            | ContendedKind::Fix { old: Some(operand) } => visit(operand),
            ContendedKind::Swap { old, new, .. } | ContendedKind::Exchange { old, new } => {
                visit(old);
                visit(new);
            }
            ContendedKind::Fix { old: None } | ContendedKind::IsStable => {}
        }
    }

    Exit(exit, visit, nested) {
        match exit {
            Exit::Jump(_) | Exit::Par { .. } | Exit::EndBranch(_) => {}
            Exit::Trap(_, None) | Exit::Unreachable => {}
            Exit::Branch { condition: operand, .. }
            | Exit::Return(operand)
            | Exit::Trap(_, Some(operand))
            | Exit::Halt(operand) => visit(operand),
            Exit::Contend { op, .. } => nested!(op),
            Exit::TailCall(call) => nested!(call),
        }
    }
}

impl InstKind {
    /// The local that it assigns, after it has read its operands.
    pub fn def(&self) -> Option<Local> {
        match *self {
            InstKind::Assign { dest, .. } => Some(dest),
            InstKind::Store { .. } => None,
        }
    }

    /// The local that it reads and then zeroes, in whole or in part.
    pub fn emptied(&self) -> Option<Local> {
        match *self {
            InstKind::Assign {
                value: Rvalue::Read(Access::Move, Place::Local(source) | Place::Part(source, _)),
                ..
            } => Some(source),
            _ => None,
        }
    }

    /// Renames every local that it reads or writes.
    pub fn map_locals(&mut self, mut change: impl FnMut(Local) -> Local) {
        self.map_uses(&mut change);
        if let InstKind::Assign { dest, .. } = self {
            *dest = change(*dest);
        }
    }

    /// Replaces its restricted type and its type arguments.
    pub fn map_types(&mut self, change: &mut impl FnMut(&Type) -> Type) {
        let InstKind::Assign { ty, value, .. } = self else { return };
        *ty = change(ty);
        match value {
            Rvalue::Function(_, args) => map_arguments(args, change),
            _ => value.calls_mut().iter_mut().for_each(|call| call.map_types(change)),
        }
    }
}

impl Call {
    fn map_types(&mut self, change: &mut impl FnMut(&Type) -> Type) {
        if let Callee::Direct(_, args) | Callee::Method(_, args) = &mut self.callee {
            map_arguments(args, change);
        }
    }
}

fn map_arguments(args: &mut Types, change: &mut impl FnMut(&Type) -> Type) {
    if !args.is_empty() {
        *args = args.iter().map(change).collect();
    }
}

impl Contended {
    /// The locals that it assigns on success, without reading them.
    pub fn defs(&self) -> impl Iterator<Item = Local> + '_ {
        self.installed.into_iter().chain(self.takes.iter().map(|take| take.local))
    }

    /// The operand that it zeroes on success.
    pub fn emptied(&self) -> Option<Local> {
        match self.kind {
            ContendedKind::Link { node: operand, .. }
            | ContendedKind::Swap { new: operand, consumes: true, .. }
            | ContendedKind::Try { value: operand, consumes: true } => Some(operand),
            _ => None,
        }
    }
}

impl Exit {
    /// The locals that it assigns on the way to its first successor.
    pub fn defs(&self) -> Locals {
        match self {
            Exit::Contend { op, .. } => op.defs().collect(),
            _ => Locals::new(),
        }
    }

    /// Renames every local that it reads or writes.
    pub fn map_locals(&mut self, mut change: impl FnMut(Local) -> Local) {
        self.map_uses(&mut change);
        if let Exit::Contend { op, .. } = self {
            for local in op.installed.iter_mut().chain(op.takes.iter_mut().map(|take| &mut take.local)) {
                *local = change(*local);
            }
        }
    }

    pub fn map_successors(&mut self, mut change: impl FnMut(BlockId) -> BlockId) {
        match self {
            Exit::Jump(target) | Exit::EndBranch(target) => *target = change(*target),
            Exit::Par { branches, after, .. } => {
                branches.iter_mut().chain([after]).for_each(|target| *target = change(*target));
            }
            Exit::Branch { then: first, otherwise: second, .. }
            | Exit::Contend { success: first, failure: second, .. } => {
                (*first, *second) = (change(*first), change(*second));
            }
            Exit::Return(_) | Exit::TailCall(_) | Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable => {}
        }
    }
}

impl Body {
    /// Replaces the type of every local and instruction, and every type argument.
    pub fn map_types(&mut self, mut change: impl FnMut(&Type) -> Type) {
        for local in self.locals.values_mut() {
            local.ty = change(&local.ty);
        }
        for block in self.blocks.values_mut() {
            block.insts.iter_mut().for_each(|inst| inst.kind.map_types(&mut change));
            match &mut block.exit {
                Exit::TailCall(call) => call.map_types(&mut change),
                Exit::Contend { op, .. } => op.takes.iter_mut().for_each(|take| take.ty = change(&take.ty)),
                _ => {}
            }
        }
    }
}
