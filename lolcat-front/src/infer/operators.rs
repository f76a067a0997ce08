//! Operators and assignment.

use super::deferred::Deferred;
use super::naming::named_field_error;
use super::{Expect, Inference};
use crate::modules::prelude_file;
use crate::syntax::ast::{self, Operator};
use crate::typed::{Expr, ExprKind, Pattern, Statement};
use crate::{Code, Diagnostic};
use lolcat_ir::{BinaryOp, FieldId, Modifier, Referent, Span, Type, UnaryOp};

impl Inference<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: &ast::Expr, span: Span) -> Expr {
        let operand = self.infer(operand);
        let ty = self.operand_type(&operand.ty, if op == UnaryOp::Not { Type::Bool } else { Type::Int });
        match (op, &ty) {
            (_, Type::Int | Type::Hole(_)) | (UnaryOp::Not, Type::Bool) | (UnaryOp::Negate, Type::Float) => {
                Expr { kind: ExprKind::Unary(op, Box::new(operand)), ty, span }
            }
            _ => {
                let error = self.bad_operator(
                    Span { end: span.start + 1, ..span },
                    if op == UnaryOp::Not { "!" } else { "-" },
                    &ty,
                );
                self.fail(error, span, vec![operand])
            }
        }
    }

    /// An operand that nothing has given a type takes the operator's usual one.
    fn operand_type(&mut self, ty: &Type, usual: Type) -> Type {
        if self.holes.is_empty(ty) {
            self.unify(ty, &usual);
        }
        self.holes.shallow(ty).clone()
    }

    fn bad_operator(&self, span: Span, text: &str, ty: &Type) -> Diagnostic {
        Diagnostic::new(Code::BadOperand, span, format!("`{text}` does not work on `{}`", self.show(ty)))
    }

    /// Infers the right operand of an arithmetic operator, and tells whether the operator suits `left`.
    fn arithmetic(&mut self, left: &Type, operator: Operator, right: &ast::Expr) -> (Expr, bool) {
        let right = self.infer(right);
        if self.holes.is_empty(left) {
            self.unify(left, &right.ty);
        }
        let ty = self.operand_type(left, Type::Int);
        let suits = match operator.op {
            _ if matches!(ty, Type::Int | Type::Hole(_)) => true,
            BinaryOp::Add => matches!(ty, Type::Float | Type::String),
            BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder => {
                ty == Type::Float
            }
            BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => ty == Type::Bool,
            _ => false,
        };
        if !suits {
            self.errors.push(self.bad_operator(operator.span, self.declarations.text(operator.span), &ty));
        }
        (self.coerce(right, if suits { &ty } else { &Type::ERROR }), suits)
    }

    pub(super) fn chain(&mut self, first: &ast::Expr, rest: &[(Operator, ast::Expr)], span: Span) -> Expr {
        let first = self.infer(first);
        let mut ty = first.ty.clone();
        let mut operands = Vec::new();
        for (operator, operand) in rest {
            let (operand, suits) = self.arithmetic(&ty, *operator, operand);
            if !suits || operand.ty == Type::ERROR {
                ty = Type::ERROR;
            }
            operands.push((*operator, operand));
        }
        if ty == Type::ERROR {
            return Expr::error(
                span,
                [first].into_iter().chain(operands.into_iter().map(|(_, operand)| operand)).collect(),
            );
        }
        Expr { kind: ExprKind::Chain(Box::new(first), operands), ty, span }
    }

    pub(super) fn compare(
        &mut self,
        left: &ast::Expr,
        operator: Operator,
        right: &ast::Expr,
        span: Span,
    ) -> Expr {
        let (left, right) = (self.infer(left), self.infer(right));
        let (left, right) = (self.unshared(left), self.unshared(right));
        let is_equality = matches!(operator.op, BinaryOp::Equal | BinaryOp::NotEqual);
        let any_lock = [&left, &right]
            .into_iter()
            .map(|side| self.holes.shallow(&side.ty))
            .find(|ty| self.declarations.is_prelude(ty, "AnyLock"));
        let tests_for_null = is_equality && (left.is_null() || right.is_null());
        if let Some(ty) =
            any_lock.filter(|_| is_equality && !tests_for_null && span.file != prelude_file()).cloned()
        {
            let sides = vec![self.coerce(left, &ty), self.coerce(right, &ty)];
            let same = self.prelude_call("sameLock", sides, span);
            return if operator.op == BinaryOp::Equal {
                same
            } else {
                Expr { kind: ExprKind::Unary(UnaryOp::Not, Box::new(same)), ty: Type::Bool, span }
            };
        }
        let right = self.coerce(right, &left.ty);
        if right.ty != Type::ERROR && !tests_for_null {
            self.defer(if is_equality { Deferred::Equatable } else { Deferred::Ordered }, &left.ty, span);
        }
        Expr { kind: ExprKind::Compare(Box::new(left), operator.op, Box::new(right)), ty: Type::Bool, span }
    }

    /// `a && b && …` or `a || b || …`
    pub(super) fn logical(
        &mut self,
        kind: fn(Vec<Expr>) -> ExprKind,
        operands: &[ast::Expr],
        span: Span,
        operand: fn(&mut Self, &ast::Expr) -> Expr,
    ) -> Expr {
        let mut typed = vec![operand(self, &operands[0])];
        // Only the first operand is sure to run.
        let diverges = self.diverges;
        typed.extend(operands[1..].iter().map(|syntax| operand(self, syntax)));
        self.diverges = diverges;
        Expr { kind: kind(typed), ty: Type::Bool, span }
    }

    pub(super) fn assign(
        &mut self,
        place: &ast::Expr,
        operator: Option<Operator>,
        value: &ast::Expr,
        span: Span,
    ) -> Expr {
        if operator.is_none() && matches!(&place.kind, ast::ExprKind::Name(name, _) if &*name.name == "_") {
            let discard =
                Statement::Let { pattern: Pattern::Any, annotation: None, value: self.infer(value) };
            return Expr { kind: ExprKind::Block(vec![discard], None), ty: Type::void(), span };
        }
        let place = self.infer(place);
        let (value, suits) = match operator {
            Some(operator) => self.arithmetic(&place.ty, operator, value),
            None => (self.meet(value, Expect::Type(&place.ty)), true),
        };
        self.touch(&place, true);
        self.note_assigned(&place);
        let fault = self.unassignable(&place, operator, &value);
        // A variable that should have been `var` is still best taken as assigned.
        let is_place =
            matches!(place.kind, ExprKind::Variable(_) | ExprKind::Field(..) | ExprKind::Element(..));
        self.errors.extend(fault);
        if !is_place || !suits {
            return Expr { ty: Type::void(), ..Expr::error(span, vec![value]) };
        }
        Expr {
            kind: ExprKind::Assign { place: Box::new(place), operator, value: Box::new(value) },
            ty: Type::void(),
            span,
        }
    }

    fn is_named(&self, owner: &Type, field: FieldId) -> bool {
        matches!(self.holes.shallow(owner).referent(), Some(Referent::Struct(id, _)) if self.declarations.structs[*id].named_fields.contains(field))
    }

    fn unassignable(&self, place: &Expr, operator: Option<Operator>, value: &Expr) -> Option<Diagnostic> {
        let text = self.declarations.text(place.span);
        match &place.kind {
            ExprKind::Error(_) => None,
            ExprKind::Variable(variable) if self.holds.contains(*variable) && place.ty != Type::ERROR => {
                Some(
                    Diagnostic::new(
                        Code::NotAssignable,
                        place.span,
                        format!("`{text}` cannot be assigned while it is shared or locked"),
                    )
                    .label(self.variables[*variable].span, "from here")
                    .help("assign it after the block, or use another variable"),
                )
            }
            ExprKind::Variable(variable) => (!self.mutable.contains(*variable)).then(|| {
                Diagnostic::new(
                    Code::NotAssignable,
                    place.span,
                    format!("`{text}` is not declared `var`, so it cannot be assigned"),
                )
                .label(self.variables[*variable].span, "declared here")
                .help(format!("declare it as `var {text}`, or copy it: `var {text} = {text};`"))
            }),
            ExprKind::Field(base, field) if self.is_named(&base.ty, *field) => Some(named_field_error(
                self.declarations.definitions.field_name(self.holes.shallow(&base.ty).referent()?, *field),
                place.span,
            )),
            ExprKind::Field(..) | ExprKind::Element(..) => {
                let operator = operator.filter(|_| self.modifier_of(place) == Some(Modifier::Spec))?;
                let (sign, amount) =
                    (self.declarations.text(operator.span), self.declarations.text(value.span));
                let error = Diagnostic::new(
                    Code::SplitUpdate,
                    place.span,
                    format!("`{sign}` on `{text}` would not be atomic"),
                )
                .note(
                    "it would be a read and then a write of a `spec` word, and another thread's update \
                     could be lost between them",
                );
                let whole = place.span.to(value.span);
                Some(match operator.op {
                    BinaryOp::Add => error
                        .help(format!("use `fetchAdd({text}, {amount})`"))
                        .fix(whole, format!("fetchAdd({text}, {amount})")),
                    BinaryOp::Subtract => error.help(format!(
                        "use `fetchAdd({text}, {})`",
                        if amount.contains(' ') { format!("-({amount})") } else { format!("-{amount}") }
                    )),
                    _ => error.help(
                        "read the old value and `CAT` in the new one, in a loop; to add, use `fetchAdd`",
                    ),
                })
            }
            _ => {
                let error = Diagnostic::new(Code::NotAssignable, place.span, "this cannot be assigned");
                Some(error.note("only a `var` variable, a field or an element can"))
            }
        }
    }
}
