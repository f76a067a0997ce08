//! What an instruction does besides giving a value.

use crate::{
    Access, BinaryOp, Body, ContendedKind, Definitions, Exit, FieldId, InstKind, Intrinsic, Modifier, Place,
    Referent, Rvalue, StructId, Type,
};

/// Plain places that may be the same memory. No type is ever cast, so different fields never are.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Family {
    /// Nothing for the elements of arrays.
    field: Option<(StructId, FieldId)>,
    /// Only a pristine reference writes it, and whoever passes that on has given it up. So neither a
    /// callee nor another thread changes what a local here can read.
    is_val: bool,
}

impl Family {
    /// Nothing for a `spec` or `once` field, which any thread may change at any time.
    pub fn of(definitions: &Definitions, holder: &Type, field: FieldId) -> Option<Family> {
        let referent = holder.referent()?;
        let modifier = definitions.modifier(referent, field);
        let field = if let Referent::Struct(id, _) = referent { Some((*id, field)) } else { None };
        let is_atomic = matches!(modifier, Modifier::Spec | Modifier::Once);
        (!is_atomic).then_some(Family { field, is_val: modifier == Modifier::Val })
    }

    /// The least change that takes in this family, short of a write to it.
    pub fn changes_with(self) -> Change {
        if self.is_val { Change::Everything } else { Change::Mutable }
    }

    pub fn at(definitions: &Definitions, body: &Body, place: &Place) -> Option<Family> {
        Family::of(definitions, &body.locals[place.base()].ty, place.field()?)
    }
}

/// Which plain memory may read differently afterwards.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Change {
    Family(Family),
    /// All but `val` fields: other code runs, or ownership may pass between threads.
    Mutable,
    /// A branch of a `par` writes the `val` fields of its parent's pristine objects.
    Everything,
}

pub fn change(definitions: &Definitions, body: &Body, inst: &InstKind) -> Option<Change> {
    let written = |place| Family::at(definitions, body, place).map(Change::Family);
    let value = match inst {
        InstKind::Store { place, pristine: true, .. } => return written(place),
        InstKind::Store { place, .. } => return written(place).or(Some(Change::Mutable)),
        InstKind::Assign { value, .. } => value,
    };
    match value {
        Rvalue::Read(Access::Move, place) => written(place),
        Rvalue::Read(..) | Rvalue::Len(_) | Rvalue::Binary(..) | Rvalue::New(_) | Rvalue::NewArray(_) => None,
        Rvalue::Intrinsic(Intrinsic::ByteAt, _) => None,
        _ if is_pure(value) => None,
        Rvalue::Call(_)
        | Rvalue::Fork(_)
        | Rvalue::Join(_)
        | Rvalue::FetchAdd(..)
        | Rvalue::Intrinsic(..)
        | Rvalue::Print(_)
        | Rvalue::Format(_) => Some(Change::Mutable),
        _ => Some(Change::Everything),
    }
}

pub fn exit_change(exit: &Exit) -> Option<Change> {
    matches!(exit, Exit::Contend { op, .. } if op.kind != ContendedKind::IsStable).then_some(Change::Mutable)
}

/// Whether it cannot trap, and touches nothing but locals.
pub fn is_pure(value: &Rvalue) -> bool {
    match value {
        Rvalue::Binary(op, ..) => !matches!(op, BinaryOp::Divide | BinaryOp::Remainder),
        Rvalue::Read(_, place) => place.field().is_none(),
        Rvalue::Const(_)
        | Rvalue::Convert(_)
        | Rvalue::Unary(..)
        | Rvalue::Tuple(_)
        | Rvalue::Variant(..)
        | Rvalue::Tag(_)
        | Rvalue::Function(..)
        | Rvalue::Intrinsic(Intrinsic::FloatBits, _) => true,
        _ => false,
    }
}
