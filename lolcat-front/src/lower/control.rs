//! Statements and control flow. A destination is handed down into the branches that reach it.

use super::pins::{Act, Path};
use super::{Bare, Dest, Loop, Lowering};
use crate::syntax::ast::Operator;
use crate::typed::{Expr, ExprKind, Pattern, Statement};
use lolcat_ir::*;

impl Lowering<'_> {
    pub(super) fn emit(&mut self, expr: &Expr, dest: Dest) {
        let span = expr.span;
        self.name_holders(span);
        match &expr.kind {
            ExprKind::Block(..) | ExprKind::If(..) | ExprKind::Match(..)
                if matches!(dest, Dest::Into(..)) && self.holes.shallow(&expr.ty).is_void() =>
            {
                self.emit(expr, Dest::Drop);
            }
            ExprKind::Block(statements, value) => {
                return self.block(statements, value.as_deref(), dest, span);
            }
            ExprKind::If(arms, otherwise) => return self.if_chain(arms, otherwise.as_deref(), dest, span),
            ExprKind::Match(subject, arms) => return self.match_arms(subject, arms, dest),
            ExprKind::While(condition, body) => self.while_loop(condition, body, span),
            ExprKind::For { variable, from, to, body } => self.for_loop(*variable, from, to, body, span),
            ExprKind::Assign { place, operator, value } => self.assignment(place, *operator, value),
            ExprKind::Assert(condition, reason) => self.assertion(condition, reason.as_deref(), span),
            ExprKind::Error(operands) => operands.iter().for_each(|operand| self.emit(operand, Dest::Drop)),
            ExprKind::Break | ExprKind::Continue => {
                if let Some(Loop { next, after, holdings }) = self.loops.last().copied() {
                    self.release_down_to(holdings);
                    self.graph.end(
                        Exit::Jump(if matches!(expr.kind, ExprKind::Break) { after } else { next }),
                        span,
                    );
                }
            }
            ExprKind::Return(value) if !self.holdings.is_empty() => {
                self.return_from_holding(value.as_deref(), span)
            }
            ExprKind::Return(Some(value)) => self.emit(value, Dest::Return),
            ExprKind::Return(None) => self.give_zero(Dest::Return, span),
            ExprKind::Panic(reason) => self.trap(TrapKind::Panic, reason.as_deref(), span),
            ExprKind::Exit(status) => {
                let status = self.operand(status);
                self.graph.end(Exit::Halt(status), span);
            }
            _ if self.branches(expr) => return self.outcome(expr, dest),
            _ => return self.deliver(expr, dest),
        }
        self.give_zero(dest, span);
    }

    /// Completes what has no value of its own: it is `void`, never ends, or has an error against it.
    pub(super) fn give_zero(&mut self, dest: Dest, span: Span) {
        match dest {
            Dest::Drop | Dest::Advance(_) => {}
            Dest::Into(local, _) => self.graph.assign(
                local,
                self.graph.local(local).ty.shape(),
                Rvalue::Const(Constant::Zero),
                span,
            ),
            Dest::Return => {
                let zero =
                    self.graph.compute(self.signature.result.shape(), Rvalue::Const(Constant::Zero), span);
                self.graph.end(Exit::Return(zero), span);
            }
        }
    }

    /// Computes an expression that has no control flow at its top.
    fn deliver(&mut self, expr: &Expr, dest: Dest) {
        let (ty, span) = (self.shape(expr), expr.span);
        let gives_result = ty.is_void() == self.signature.result.is_void();
        match (dest, &expr.kind) {
            (Dest::Advance(variable), _) => self.advance(variable, expr),
            (Dest::Return, ExprKind::Call(call)) if gives_result => match self.call(call) {
                Rvalue::Call(call) => self.graph.end(Exit::TailCall(call), span),
                intrinsic => self.give(intrinsic, ty, dest, span),
            },
            (Dest::Return, _) if !gives_result => {
                self.deliver(expr, Dest::Drop);
                self.give_zero(dest, span);
            }
            _ => {
                let is_result = matches!(dest, Dest::Return | Dest::Into(_, Bare::Consumed));
                let value = self.rvalue(expr, if is_result { Bare::Consumed } else { Bare::Aliased });
                self.give(value, ty, dest, span);
            }
        }
    }

    pub(super) fn give(&mut self, value: Rvalue, ty: Type, dest: Dest, span: Span) {
        match dest {
            Dest::Into(local, _) => {
                self.note_assignment(local, span);
                self.graph.assign(local, ty, value, span);
            }
            Dest::Drop | Dest::Advance(_) => _ = self.graph.compute(ty, value, span),
            Dest::Return if ty.is_void() != self.signature.result.is_void() => {
                self.graph.compute(ty, value, span);
                self.give_zero(dest, span);
            }
            Dest::Return => {
                let result = self.graph.compute(ty, value, span);
                self.graph.end(Exit::Return(result), span);
            }
        }
    }

    fn block(&mut self, statements: &[Statement], value: Option<&Expr>, dest: Dest, span: Span) {
        let is_bare_return = |expr: &Expr| matches!(expr.kind, ExprKind::Return(None));
        for (position, statement) in statements.iter().enumerate() {
            let is_last_to_run = match (statements.get(position + 1), value) {
                (Some(Statement::Expr(next)), _) | (None, Some(next)) => is_bare_return(next),
                (Some(Statement::Let { .. }), _) => false,
                (None, None) => matches!(dest, Dest::Return),
            };
            match statement {
                Statement::Let { pattern, annotation, value } => {
                    self.declaration(pattern, annotation.as_ref(), value)
                }
                Statement::Expr(expr)
                    if is_last_to_run && self.holdings.is_empty() && self.signature.result.is_void() =>
                {
                    self.emit(expr, Dest::Return)
                }
                Statement::Expr(expr) => self.emit(expr, Dest::Drop),
            }
        }
        match value {
            Some(value) => self.emit(value, dest),
            None => self.give_zero(dest, Span { start: span.end - 1, ..span }),
        }
    }

    fn declaration(&mut self, pattern: &Pattern, annotation: Option<&Type>, value: &Expr) {
        let annotation = annotation.filter(|ty| !ty.is_plain() || matches!(ty, Type::Function(_)));
        let whole = match pattern {
            Pattern::Bind(variable) => *variable,
            _ => self.graph.temporary(self.shape(value), value.span),
        };
        match annotation {
            Some(ty) => {
                let initial = self.value(value, Bare::Aliased);
                self.graph.assign(whole, self.resolve(ty), Rvalue::Convert(initial), value.span);
            }
            None => self.emit(value, Dest::Into(whole, Bare::Aliased)),
        }
        if matches!((pattern, &value.kind), (Pattern::Any, ExprKind::Fork(_))) {
            // The handle is dropped on purpose, which a warning must be able to tell.
            self.graph.compute(
                self.shape(value),
                Rvalue::Read(Access::Move, Place::Local(whole)),
                value.span,
            );
        } else if !matches!(pattern, Pattern::Bind(_)) {
            self.take_apart(pattern, whole);
        }
    }

    /// The right side comes first, then the place.
    fn assignment(&mut self, place: &Expr, operator: Option<Operator>, value: &Expr) {
        if let (Some(variable), None) = (place.variable(), operator) {
            let is_borrow = self.graph.local(variable).ty.loan() == Some(Loan::Borrow);
            self.emit(
                value,
                if is_borrow { Dest::Advance(variable) } else { Dest::Into(variable, Bare::Aliased) },
            );
            return self.pins.record(Act::Assign, Path::of(variable), place.span);
        }
        let mut stored = self.operand(value);
        let reached = self.place(place);
        if let Some(Operator { op, span }) = operator {
            let ty = self.shape(place);
            let old = self.graph.compute(
                ty.clone(),
                Rvalue::Read(Access::Alias, reached.place.clone()),
                place.span,
            );
            let combined = if ty == Type::String {
                Rvalue::Format(vec![Piece::Value(old), Piece::Value(stored)])
            } else {
                Rvalue::Binary(op, old, stored)
            };
            match reached.place {
                Place::Local(variable) => self.graph.assign(variable, ty, combined, span),
                _ => stored = self.graph.compute(ty, combined, span),
            }
        }
        if !reached.is_shared() {
            self.pins.record(Act::Assign, reached.path(), place.span);
        }
        if reached.place.field().is_some() {
            self.graph
                .push(InstKind::Store { place: reached.place, value: stored, pristine: false }, place.span);
        }
    }

    fn if_chain(&mut self, arms: &[(Expr, Expr)], otherwise: Option<&Expr>, dest: Dest, span: Span) {
        let after = self.graph.new_block();
        for (condition, body) in arms {
            let next = self.graph.new_block();
            self.require(condition, next);
            self.emit(body, dest);
            self.graph.end_and_enter(Exit::Jump(after), span, next);
        }
        match otherwise {
            Some(body) => self.emit(body, dest),
            None => self.give_zero(dest, span),
        }
        self.graph.fall_into(after, span);
    }

    fn while_loop(&mut self, condition: &Expr, body: &Expr, span: Span) {
        let (next, after) = (self.graph.new_block(), self.graph.new_block());
        self.graph.fall_into(next, span);
        self.loops.push(Loop { next, after, holdings: self.holdings.len() });
        self.require(condition, after);
        self.emit(body, Dest::Drop);
        self.loops.pop();
        self.graph.end_and_enter(Exit::Jump(next), span, after);
    }

    fn for_loop(&mut self, variable: Local, from: &Expr, to: &Expr, body: &Expr, span: Span) {
        let (counter, limit) = (self.value(from, Bare::Aliased), self.operand(to));
        let [head, next, after] = std::array::from_fn(|_| self.graph.new_block());
        self.graph.fall_into(head, span);
        let goes_on = self.graph.compute(Type::Bool, Rvalue::Binary(BinaryOp::Less, counter, limit), span);
        self.graph.require(goes_on, after, span);
        self.graph.assign(variable, Type::Int, Rvalue::Read(Access::Alias, Place::Local(counter)), span);
        self.loops.push(Loop { next, after, holdings: self.holdings.len() });
        self.emit(body, Dest::Drop);
        self.loops.pop();
        self.graph.fall_into(next, span);
        let one = self.graph.int(1, span);
        self.graph.assign(counter, Type::Int, Rvalue::Binary(BinaryOp::Add, counter, one), span);
        self.graph.end_and_enter(Exit::Jump(head), span, after);
    }

    fn assertion(&mut self, condition: &Expr, reason: Option<&Expr>, span: Span) {
        let (holds, fails) = (self.graph.new_block(), self.graph.new_block());
        let outer = std::mem::replace(&mut self.in_assertion, true);
        self.condition(condition, holds, fails);
        self.in_assertion = outer;
        self.graph.enter(fails);
        self.trap(TrapKind::Assertion, reason, span);
        self.graph.enter(holds);
    }

    fn trap(&mut self, kind: TrapKind, reason: Option<&Expr>, span: Span) {
        let reason = reason.map(|reason| self.operand(reason));
        self.graph.end(Exit::Trap(kind, reason), span);
    }
}
