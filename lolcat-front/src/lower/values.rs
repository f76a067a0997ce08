//! Expressions that one instruction completes.

use super::pins::Act;
use super::{Bare, Dest, Lowering};
use crate::constants::Value;
use crate::syntax::ast::Operator;
use crate::typed::{self, Expr, ExprKind};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Lowering<'_> {
    /// Computes an expression into a new temporary.
    pub(super) fn value(&mut self, expr: &Expr, bare: Bare) -> Local {
        let temporary = self.graph.temporary(self.shape(expr), expr.span);
        self.emit(expr, Dest::Into(temporary, bare));
        temporary
    }

    /// A local that holds the expression's value, whatever later operands do.
    pub(super) fn operand(&mut self, expr: &Expr) -> Local {
        match expr.variable() {
            Some(variable) if self.is_plain(expr) && !self.changing.contains(variable) => {
                self.mention(variable, expr.span)
            }
            _ => self.value(expr, Bare::Aliased),
        }
    }

    pub(super) fn rvalue(&mut self, expr: &Expr, bare: Bare) -> Rvalue {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Const(constant) => Rvalue::Const(constant.clone()),
            ExprKind::Named(id) => match &self.declarations.constants[*id].value {
                Some(value) => self.constant(value, &self.shape(expr), span),
                None => Rvalue::Const(Constant::Zero),
            },
            ExprKind::Variable(_) if bare == Bare::Consumed && !self.is_plain(expr) => {
                self.marks.implicit_moves.insert(span);
                self.consume(expr, Act::Give, span)
            }
            ExprKind::Variable(_) | ExprKind::Field(..) | ExprKind::Element(..) | ExprKind::Component(..) => {
                let reached = self.place(expr);
                self.pins.record(Act::Alias, reached.path(), span);
                Rvalue::Read(Access::Alias, reached.place)
            }
            ExprKind::Consume(place) => self.consume(place, Act::Consume, span),
            ExprKind::Function(function, args) => Rvalue::Function(*function, self.resolve_all(args)),
            ExprKind::Tuple(components) => Rvalue::Tuple(self.parts(components, bare)),
            ExprKind::Variant(variant, payload) => Rvalue::Variant(*variant, self.parts(payload, bare)),
            ExprKind::New(fields) => {
                Rvalue::New(fields.iter().map(|(field, value)| (*field, self.operand(value))).collect())
            }
            ExprKind::NewArray(length) => Rvalue::NewArray(self.operand(length)),
            ExprKind::Unary(op, operand) => Rvalue::Unary(*op, self.operand(operand)),
            ExprKind::Chain(first, rest) => self.chain(first, rest),
            ExprKind::Compare(left, op, right) => self.comparison(left, *op, right, span),
            ExprKind::Len(measured) => Rvalue::Len(self.glance(measured)),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Fork(call) => {
                self.name_holders(call.span);
                match self.call(call) {
                    Rvalue::Call(call) => Rvalue::Fork(call),
                    intrinsic => intrinsic,
                }
            }
            ExprKind::Par { forked, branches } => self.par(*forked, branches, expr, bare),
            ExprKind::Hold(hold) => self.hold(hold, span, bare),
            ExprKind::Join(handle) => Rvalue::Join(self.operand(handle)),
            ExprKind::Print(pieces) => Rvalue::Print(self.pieces(pieces)),
            ExprKind::Format(pieces) => Rvalue::Format(self.pieces(pieces)),
            ExprKind::FetchAdd(target, amount) => {
                let target_place = self.place(target);
                let amount = self.pinned(&target_place.holder, target.span, |this| this.operand(amount));
                Rvalue::FetchAdd(target_place.place, amount)
            }
            _ => unreachable!("`emit` lowers the expressions that have control flow"),
        }
    }

    fn parts(&mut self, parts: &[Expr], bare: Bare) -> Vec<Local> {
        parts
            .iter()
            .map(|part| if self.is_plain(part) { self.operand(part) } else { self.value(part, bare) })
            .collect()
    }

    fn pieces(&mut self, pieces: &[typed::Piece]) -> Vec<Piece> {
        let lower = |piece: &typed::Piece| match piece {
            typed::Piece::Text(text) => Piece::Text(text.clone()),
            typed::Piece::Value(value) => Piece::Value(self.operand(value)),
        };
        pieces.iter().map(lower).collect()
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Rvalue {
        let ty = self.shape(first);
        let mut left = self.operand(first);
        if ty == Type::String {
            let rest = rest.iter().map(|(_, operand)| Piece::Value(self.operand(operand)));
            return Rvalue::Format([Piece::Value(left)].into_iter().chain(rest).collect());
        }
        for (position, (operator, operand)) in rest.iter().enumerate() {
            let step = Rvalue::Binary(operator.op, left, self.operand(operand));
            // A division by zero is reported at its operator, so that step keeps its own position.
            if position + 1 == rest.len() && !matches!(operator.op, BinaryOp::Divide | BinaryOp::Remainder) {
                return step;
            }
            left = self.graph.compute(ty.clone(), step, operator.span);
        }
        Rvalue::Read(Access::Alias, Place::Local(left))
    }

    fn consume(&mut self, place: &Expr, act: Act, span: Span) -> Rvalue {
        let reached = self.place(place);
        let fault = match (&place.kind, &reached.place) {
            (_, Place::Part(base, _)) if self.graph.local(*base).name.is_none() => {
                Some("consume the whole tuple, and take it apart with `let`")
            }
            (ExprKind::Variable(_) | ExprKind::Error(_), _) => None,
            (_, Place::Local(_)) => {
                Some("remove `consume`: this value is not kept anywhere, so it moves by itself")
            }
            _ => None,
        };
        if let Some(help) = fault {
            self.errors.push(
                Diagnostic::new(Code::NotConsumable, span, "this is not a place that can be consumed")
                    .help(help),
            );
            return Rvalue::Const(Constant::Zero);
        }
        self.pins.record(act, reached.path(), place.span);
        Rvalue::Read(Access::Move, reached.place)
    }

    fn constant(&mut self, value: &Value, ty: &Type, span: Span) -> Rvalue {
        let mut parts = |values: &[Value], part: &dyn Fn(u32) -> Part| -> Vec<Local> {
            let lower = |(value, index): (&Value, u32)| {
                let ty = self
                    .declarations
                    .definitions
                    .part_type(ty, &[part(index)])
                    .unwrap_or(Type::ERROR)
                    .shape();
                let value = self.constant(value, &ty, span);
                self.graph.compute(ty, value, span)
            };
            values.iter().zip(0..).map(lower).collect()
        };
        match value {
            Value::Scalar(constant) => Rvalue::Const(constant.clone()),
            Value::Tuple(components) => Rvalue::Tuple(parts(components, &Part::Component)),
            Value::Variant(variant, payload) => {
                Rvalue::Variant(*variant, parts(payload, &|index| Part::Payload(*variant, index)))
            }
        }
    }
}
