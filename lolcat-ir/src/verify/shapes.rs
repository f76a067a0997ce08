//! Checks that each instruction's operands, places and result have the shapes that it needs.

use super::declarations::Scope;
use super::{Checked, Subject, VerifyError, ensure};
use crate::flow_order::FlowOrder;
use crate::{
    Access, BinaryOp, Call, Callee, Constant, Contended, ContendedKind, Definitions, Exit, FieldId, FuncId,
    InstKind, Linkage, Local, LockOp, Modifier, ParamDef, Piece, Place, Referent, Rvalue, Signature, Type,
    UnaryOp,
};

pub fn check(subject: Subject, order: &FlowOrder) -> Result<(), VerifyError> {
    let definitions = &subject.program.definitions;
    let shapes =
        Shapes { subject, definitions, scope: Scope { definitions, params: &subject.function.generics } };
    for block in order.blocks().iter().map(|&block| &subject.body.blocks[block]) {
        block.insts.iter().try_for_each(|inst| shapes.inst(&inst.kind).map_err(subject.fault(inst.span)))?;
        shapes.exit(&block.exit).map_err(subject.fault(block.exit_span))?;
    }
    Ok(())
}

struct Shapes<'a> {
    subject: Subject<'a>,
    definitions: &'a Definitions,
    scope: Scope<'a>,
}

impl Shapes<'_> {
    fn of(&self, local: Local) -> &Type {
        self.subject.body.locals[local].ty.unlent()
    }

    fn misfit(&self, local: Local, needed: impl std::fmt::Display) -> String {
        format!(
            "{} is `{}` where {needed} is needed",
            self.subject.name(local),
            self.definitions.show(self.of(local))
        )
    }

    fn expect(&self, local: Local, needed: &Type) -> Checked {
        match self.of(local).same_shape(needed) {
            true => Ok(()),
            false => Err(self.misfit(local, format!("`{}`", self.definitions.show(needed)))),
        }
    }

    fn expect_all(&self, locals: &[Local], needed: &[Type]) -> Checked {
        ensure!(
            locals.len() == needed.len(),
            "{} operands are needed, and {} given",
            needed.len(),
            locals.len()
        );
        locals.iter().zip(needed).try_for_each(|(&local, needed)| self.expect(local, needed))
    }

    fn expect_kind(&self, local: Local, kind: &str, is_one: impl FnOnce(&Type) -> bool) -> Checked {
        if is_one(self.of(local)) { Ok(()) } else { Err(self.misfit(local, kind)) }
    }

    /// The type at a place whose base has the type `base`, and its modifier if it is in an object.
    fn place_in(&self, base: &Type, place: &Place) -> Checked<(Type, Option<Modifier>)> {
        if let Place::Element(_, index) = *place {
            self.expect(index, &Type::Int)?;
        }
        let missing = || format!("`{}` has no such field, element or part", self.definitions.show(base));
        let ty = self.definitions.place_type(base, place).ok_or_else(missing)?;
        let Some((referent, field)) = base.referent().zip(place.field()) else { return Ok((ty, None)) };
        ensure!(self.definitions.field_name(referent, field) != ParamDef::UNKNOWN_FIELDS, "{}", missing());
        Ok((ty, Some(self.definitions.modifier(referent, field))))
    }

    /// The type and modifier of a field or element.
    fn slot(&self, place: &Place) -> Checked<(Type, Modifier)> {
        let (ty, modifier) = self.place_in(self.of(place.base()), place)?;
        Ok((ty, modifier.ok_or("a field or an element is needed")?))
    }

    /// The modifier of a field of `holder`, which must have the shape of `local`.
    fn field_for(&self, holder: &Type, field: FieldId, local: Local) -> Checked<Option<Modifier>> {
        let (ty, modifier) = self.place_in(holder, &Place::Field(local, field))?;
        self.expect(local, &ty).map(|()| modifier)
    }

    fn inst(&self, inst: &InstKind) -> Checked {
        match inst {
            InstKind::Assign { dest, ty, value } => {
                self.scope.check_type(ty)?;
                self.expect(*dest, ty)?;
                self.expect(*dest, &self.rvalue(value, ty.unlent())?)
            }
            InstKind::Store { place, value, .. } => {
                let (ty, modifier) = self.slot(place)?;
                ensure!(modifier != Modifier::Once, "only `try` writes a `once` field");
                self.expect(*value, &ty)
            }
        }
    }

    /// The shape of a value whose instruction has the type `ty`.
    fn rvalue(&self, value: &Rvalue, ty: &Type) -> Checked<Type> {
        match value {
            Rvalue::Const(Constant::Int(_)) => Ok(Type::Int),
            Rvalue::Const(Constant::Float(_)) => Ok(Type::Float),
            Rvalue::Const(Constant::Bool(_)) => Ok(Type::Bool),
            Rvalue::Const(Constant::String(_)) => Ok(Type::String),
            Rvalue::Const(Constant::Zero) => Ok(ty.clone()),
            Rvalue::Read(Access::Move, place @ (Place::Field(..) | Place::Element(..))) => {
                let (ty, modifier) = self.slot(place)?;
                ensure!(
                    matches!(modifier, Modifier::Var | Modifier::Claim(_) | Modifier::Guarded),
                    "only a `var` or claimed field is moved from"
                );
                Ok(ty)
            }
            Rvalue::Read(_, place) => self.place_in(self.of(place.base()), place).map(|(ty, _)| ty),
            Rvalue::Convert(operand) => Ok(self.of(*operand).clone()),
            Rvalue::Unary(op, operand) => self.unary(*op, *operand),
            Rvalue::Binary(op, left, right) => self.binary(*op, *left, *right),
            Rvalue::Tuple(components) => {
                Ok(Type::Tuple(components.iter().map(|&local| self.of(local).clone()).collect()))
            }
            Rvalue::Variant(variant, payload) => {
                let Type::Enum(id, args) = ty else { return Err("only an enum has variants".into()) };
                ensure!(self.definitions.enums[*id].variants.is_valid(*variant), "{variant} does not exist");
                self.expect_all(payload, &self.definitions.payload_types(*id, args, *variant))
                    .map(|()| ty.clone())
            }
            Rvalue::Tag(operand) => {
                self.expect_kind(*operand, "an enum", |ty| matches!(ty, Type::Enum(..))).map(|()| Type::Int)
            }
            Rvalue::New(stores) => {
                ensure!(matches!(ty, Type::Ref(Referent::Struct(..), _)), "`new` makes a struct");
                ensure!(self.definitions.shared_value(ty).is_none(), "only `share` makes a cell");
                for &(field, value) in stores {
                    ensure!(
                        self.field_for(ty, field, value)? != Some(Modifier::Once),
                        "only `try` writes a `once` field"
                    );
                }
                Ok(ty.clone())
            }
            Rvalue::NewArray(length) => {
                ensure!(matches!(ty, Type::Ref(Referent::Array(..), _)), "`new_array` makes an array");
                self.expect(*length, &Type::Int).map(|()| ty.clone())
            }
            Rvalue::Len(operand) => {
                let has_length = |ty: &Type| matches!(ty, Type::String | Type::Ref(Referent::Array(..), _));
                self.expect_kind(*operand, "an array or a string", has_length).map(|()| Type::Int)
            }
            Rvalue::FetchAdd(place, amount) => {
                ensure!(self.slot(place)? == (Type::Int, Modifier::Spec), "`fetch_add` is on a `spec int`");
                self.expect(*amount, &Type::Int).map(|()| Type::Int)
            }
            Rvalue::Function(function, args) => Ok(Type::Function(self.defined(*function, args)?.into())),
            Rvalue::Call(call) => self.call(call),
            Rvalue::Fork(call) => Ok(Type::Ref(Referent::Thread(self.call(call)?.into()), None)),
            Rvalue::Join(handle) => match self.of(*handle) {
                Type::Ref(Referent::Thread(result), _) => Ok(Type::clone(result)),
                _ => Err(self.misfit(*handle, "a thread")),
            },
            Rvalue::Parallel { calls, .. } => {
                let direct = calls.iter().all(|call| matches!(call.callee, Callee::Direct(..)));
                ensure!(direct, "a branch is a direct call");
                Ok(Type::Tuple(calls.iter().map(|call| self.call(call)).collect::<Checked<_>>()?))
            }
            Rvalue::Share(variable) => {
                let value = self.definitions.shared_value(ty).ok_or("`share` makes a cell")?;
                self.expect(*variable, value).map(|()| ty.clone())
            }
            Rvalue::Lock(op, operand) => self.lock(*op, *operand),
            Rvalue::Intrinsic(intrinsic, args) => self.apply(&intrinsic.signature(), args),
            Rvalue::Print(pieces) => self.pieces(pieces).map(|()| Type::void()),
            Rvalue::Format(pieces) => self.pieces(pieces).map(|()| Type::String),
        }
    }

    fn lock(&self, op: LockOp, operand: Local) -> Checked<Type> {
        use LockOp::*;
        match (op, self.definitions.shared_value(self.of(operand))) {
            (Write | Read | Upgrade, Some(value)) => Ok(value.clone()),
            (ReleaseWrite | ReleaseRead | Downgrade, Some(_)) => Ok(Type::void()),
            (Sync | Unsync, cell) => {
                let is_struct =
                    |ty: &Type| cell.is_none() && matches!(ty, Type::Ref(Referent::Struct(..), _));
                self.expect_kind(operand, "a struct", is_struct).map(|()| Type::void())
            }
            (_, None) => Err(self.misfit(operand, "a cell")),
        }
    }

    fn unary(&self, op: UnaryOp, operand: Local) -> Checked<Type> {
        match (op, self.of(operand)) {
            (UnaryOp::Negate | UnaryOp::Not, Type::Int) | (UnaryOp::FloatToInt, Type::Float) => Ok(Type::Int),
            (UnaryOp::Negate, Type::Float) | (UnaryOp::IntToFloat, Type::Int) => Ok(Type::Float),
            (UnaryOp::Not, Type::Bool) => Ok(Type::Bool),
            _ => Err(self.misfit(operand, format!("an operand of {op:?}"))),
        }
    }

    fn binary(&self, op: BinaryOp, left: Local, right: Local) -> Checked<Type> {
        use BinaryOp::*;
        self.expect(right, self.of(left))?;
        match (op, self.of(left)) {
            (Add | Subtract | Multiply | Divide | Remainder, ty @ (Type::Int | Type::Float))
            | (And | Or | Xor, ty @ (Type::Int | Type::Bool))
            | (ShiftLeft | ShiftRight, ty @ Type::Int) => Ok(ty.clone()),
            (Less | LessOrEqual | Greater | GreaterOrEqual, Type::Int | Type::Float) => Ok(Type::Bool),
            (Equal | NotEqual, ty) if !matches!(ty, Type::Tuple(_) | Type::Enum(..)) => Ok(Type::Bool),
            _ => Err(self.misfit(left, format!("an operand of {op:?}"))),
        }
    }

    fn pieces(&self, pieces: &[Piece]) -> Checked {
        let prints = |ty: &Type| matches!(ty, Type::Int | Type::Float | Type::Bool | Type::String);
        pieces.iter().try_for_each(|piece| match *piece {
            Piece::Text(_) => Ok(()),
            Piece::Value(value) => self.expect_kind(value, "a number, a `bool` or a string", prints),
        })
    }

    fn declared(&self, function: FuncId, args: &[Type]) -> Checked<Signature> {
        self.scope.check_instance(self.subject.program, function, args)?;
        Ok(self.subject.program.signature_of(function, args))
    }

    /// As [`Shapes::declared`], for a function that must have code.
    fn defined(&self, id: FuncId, args: &[Type]) -> Checked<Signature> {
        let signature = self.declared(id, args)?;
        let function = &self.subject.program.functions[id];
        ensure!(
            function.body.is_some() || function.linkage == Linkage::Extern,
            "`{}` has no body",
            function.name
        );
        Ok(signature)
    }

    fn call(&self, Call { callee, args }: &Call) -> Checked<Type> {
        match callee {
            Callee::Direct(function, types) => self.apply(&self.defined(*function, types)?, args),
            Callee::Method(function, types) => {
                ensure!(!types.is_empty(), "a trait's method needs a type for `Self`");
                self.apply(&self.declared(*function, types)?, args)
            }
            Callee::Indirect(function) => match self.of(*function) {
                Type::Function(signature) => self.apply(signature, args),
                _ => Err(self.misfit(*function, "a function")),
            },
        }
    }

    fn apply(&self, signature: &Signature, args: &[Local]) -> Checked<Type> {
        self.expect_all(args, &signature.params).map(|()| signature.result.clone())
    }

    fn exit(&self, exit: &Exit) -> Checked {
        let result = &self.subject.function.signature.result;
        match exit {
            Exit::Jump(_) | Exit::Trap(_, None) | Exit::Unreachable => Ok(()),
            Exit::Par { .. } | Exit::EndBranch(_) => Ok(()),
            Exit::Branch { condition, .. } => self.expect(*condition, &Type::Bool),
            Exit::Contend { op, .. } => self.contended(op),
            Exit::Return(value) => self.expect(*value, result),
            Exit::TailCall(call) => {
                // A `void` function drops the result of its last call.
                let given = self.call(call)?;
                ensure!(
                    result.is_void() || given.same_shape(result),
                    "a tail call must give the function's result"
                );
                Ok(())
            }
            Exit::Trap(_, Some(reason)) => self.expect(*reason, &Type::String),
            Exit::Halt(status) => self.expect(*status, &Type::Int),
        }
    }

    fn contended(&self, op: &Contended) -> Checked {
        use ContendedKind::*;
        let (ty, modifier) = self.slot(&op.target)?;
        let admitted = match op.kind {
            Try { .. } => modifier == Modifier::Once,
            IsStable => matches!(modifier, Modifier::Spec | Modifier::Once),
            _ => modifier == Modifier::Spec,
        };
        ensure!(admitted, "a `{}` field does not admit this operation", modifier.keyword());
        let on_scalar = matches!(op.kind, Exchange { .. });
        ensure!(
            on_scalar == ty.referent().is_none(),
            "`exchange`, and nothing else, is on an `int` or `bool`"
        );
        match op.kind {
            Link { node, field } | Unlink { node, field } => {
                self.expect(node, &ty)?;
                let modifier = self.field_for(&ty, field, node)?;
                let linkable = matches!(modifier, Some(Modifier::Val | Modifier::Spec));
                ensure!(
                    linkable || matches!(op.kind, Unlink { .. }),
                    "a link is through a `val` or `spec` field"
                );
            }
            Swap { old, new, .. } | Exchange { old, new } => {
                self.expect_all(&[old, new], &[ty.clone(), ty.clone()])?
            }
            Try { value: operand, .. } | Fix { old: Some(operand) } => self.expect(operand, &ty)?,
            Fix { old: None } | IsStable => {}
        }
        self.bindings(op, &ty)
    }

    fn bindings(&self, op: &Contended, target: &Type) -> Checked {
        use ContendedKind::*;
        let (holder, modifier) = match (&op.kind, &op.target) {
            (Link { .. } | Unlink { .. } | Swap { .. }, _) => (target, Modifier::Var),
            (Fix { .. }, &Place::Field(base, field)) if op.installed.is_none() => {
                (self.of(base), Modifier::Claim(field))
            }
            _ if op.defs().next().is_none() => return Ok(()),
            _ => return Err("this operation binds no such thing".into()),
        };
        op.installed.iter().try_for_each(|&installed| self.expect(installed, target))?;
        for &crate::Take { field, local, .. } in &op.takes {
            let takable = self.field_for(holder, field, local)? == Some(modifier);
            ensure!(
                takable,
                "a `CAT` takes only `var` fields, and a `fix` only those that its target claims"
            );
        }
        Ok(())
    }
}
