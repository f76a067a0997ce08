//! Blocks, branches, loops and jumps.

use super::deferred::untyped_null;
use super::holes::Reason;
use super::{Expect, Inference};
use crate::declarations::Position;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Pattern, Statement};
use crate::{Code, Diagnostic};
use lolcat_ir::{Constant, Span, Type};

impl Inference<'_> {
    /// Unlike other expressions, a block is always held to what is expected.
    pub(super) fn block(&mut self, block: &ast::Block, expect: Expect) -> Expr {
        let ((statements, value), diverges) = self.branch(|this| {
            let (mut statements, mut is_dead) = (Vec::new(), false);
            for (position, statement) in block.statements.iter().enumerate() {
                statements.push(this.statement(statement));
                if this.diverges && !std::mem::replace(&mut is_dead, true) {
                    let next = block
                        .statements
                        .get(position + 1)
                        .map(ast::Statement::span)
                        .or(block.value.as_ref().map(|value| value.span));
                    this.warnings.extend(next.map(|next| unreachable(next, statement.span())));
                }
            }
            (statements, block.value.as_ref().map(|value| Box::new(this.meet(value, expect))))
        });
        self.diverges |= diverges;
        let span = block.span;
        let ty = match (&value, expect.ty()) {
            _ if matches!(expect, Expect::Dropped) => Type::void(),
            (Some(value), expected) => expected.unwrap_or(&value.ty).clone(),
            (None, Some(expected)) if diverges => expected.clone(),
            (None, None) if diverges => self.holes.fresh(Reason::Unconstrained, span),
            (None, _) => {
                let help = match statements.last() {
                    Some(Statement::Expr(last)) if !self.holes.shallow(&last.ty).is_void() => {
                        "to give the last expression's value, remove the `;` after it"
                    }
                    _ => "end it with an expression that has no `;`, or with `return`",
                };
                self.no_value(expect, Span { start: span.end - 1, ..span }, "this block ends", help)
            }
        };
        Expr { kind: ExprKind::Block(statements, value), ty, span }
    }

    /// The type of a construct that gives nothing, which is an error if something is expected.
    fn no_value(&mut self, expect: Expect, span: Span, how: &str, help: &str) -> Type {
        let Some(expected) = expect.ty().filter(|expected| !self.unify(&Type::void(), expected)) else {
            return Type::void();
        };
        let (code, whose) = match expect {
            Expect::Result(_) => (Code::MissingResult, "the function must give"),
            _ => (Code::TypeMismatch, "this place needs"),
        };
        let message = format!("{how} without the `{}` that {whose}", self.show(expected));
        self.errors.push(Diagnostic::new(code, span, message).help(help));
        Type::ERROR
    }

    fn statement(&mut self, statement: &ast::Statement) -> Statement {
        let ast::Let { mutable, pattern, ty, value } = match statement {
            ast::Statement::Expr(expr) => return Statement::Expr(self.expr(expr, Expect::Dropped)),
            ast::Statement::Let(binding) => binding,
        };
        let annotation = ty.as_ref().map(|ty| self.written_type(ty, Position::Parameter));
        let mut value = self.meet(value, annotation.as_ref().map_or(Expect::Anything, Expect::Type));
        if annotation.is_none() && value.is_null() {
            self.unify(&value.ty, &Type::ERROR);
            value = self.fail(untyped_null(value.span), value.span, Vec::new());
        }
        let ty = annotation.as_ref().unwrap_or(&value.ty).shape();
        annotation.iter().for_each(|ty| self.note_names(ty, value.span));
        let pattern = self.irrefutable(pattern, &ty, *mutable);
        self.note_created(&pattern, &value);
        Statement::Let { pattern, annotation, value }
    }

    fn note_created(&mut self, pattern: &Pattern, value: &Expr) {
        match (pattern, &value.kind) {
            (Pattern::Bind(variable), ExprKind::New(_)) => _ = self.sketch.created.insert(*variable),
            (Pattern::Tuple(patterns), ExprKind::Tuple(values)) => {
                patterns.iter().zip(values).for_each(|(pattern, value)| self.note_created(pattern, value))
            }
            _ => {}
        }
    }

    /// The type that every branch of an `if` or `match` must have, unless their values are dropped.
    pub(super) fn common_type(&mut self, expect: Expect, span: Span) -> Option<Type> {
        match expect {
            Expect::Dropped => None,
            Expect::Anything => Some(self.holes.fresh(Reason::Unconstrained, span)),
            Expect::Type(ty) | Expect::Result(ty) => Some(ty.clone()),
        }
    }

    pub(super) fn if_chain(
        &mut self,
        arms: &[(ast::Expr, ast::Block)],
        otherwise: Option<&ast::Block>,
        expect: Expect,
        span: Span,
    ) -> Expr {
        let common = otherwise.and_then(|_| self.common_type(expect, span));
        let each = expect.of_branches(common.as_ref());
        let mut all_diverge = true;
        let mut typed = Vec::new();
        for (condition, block) in arms {
            let (arm, diverges) = self.branch(|this| (this.if_condition(condition), this.block(block, each)));
            all_diverge &= diverges;
            typed.push(arm);
        }
        let (otherwise, diverges) =
            self.branch(|this| otherwise.map(|block| Box::new(this.block(block, each))));
        self.diverges |= all_diverge && diverges;
        let ty = match otherwise {
            Some(_) => common.unwrap_or_else(Type::void),
            None => self.no_value(expect, span, "with no `else`, this `if` can end", "add an `else`"),
        };
        Expr { kind: ExprKind::If(typed, otherwise), ty, span }
    }

    /// The body, and whether a `break` leaves it.
    fn loop_body<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        self.loops.push(false);
        let (body, _) = self.branch(inside);
        (body, self.loops.pop() == Some(true))
    }

    pub(super) fn while_loop(
        &mut self,
        condition: &ast::Expr,
        body: &ast::Block,
        expect: Expect,
        span: Span,
    ) -> Expr {
        let ((condition, body), breaks) =
            self.loop_body(|this| (this.check(condition, &Type::Bool), this.block(body, Expect::Dropped)));
        let is_endless = !breaks && matches!(condition.kind, ExprKind::Const(Constant::Bool(true)));
        let kind = ExprKind::While(Box::new(condition), Box::new(body));
        if is_endless { self.diverging(kind, span) } else { self.ended_loop(kind, expect, span) }
    }

    pub(super) fn for_loop(
        &mut self,
        variable: &ast::Ident,
        range: [&ast::Expr; 2],
        body: &ast::Block,
        expect: Expect,
        span: Span,
    ) -> Expr {
        let [from, to] = range.map(|bound| Box::new(self.check(bound, &Type::Int)));
        let ((variable, body), _) = self
            .loop_body(|this| (this.declare(variable, &Type::Int, false), this.block(body, Expect::Dropped)));
        self.ended_loop(ExprKind::For { variable, from, to, body: Box::new(body) }, expect, span)
    }

    fn ended_loop(&mut self, kind: ExprKind, expect: Expect, span: Span) -> Expr {
        let help = "give a value after the loop; only `while true` with no `break` never ends";
        Expr { kind, ty: self.no_value(expect, span, "this loop can end", help), span }
    }

    pub(super) fn leave_loop(&mut self, breaks: bool, span: Span) -> Expr {
        if self.loops.is_empty() && self.branches > 0 {
            return self.leaves_branch(self.declarations.text(span), span);
        }
        let Some(is_left) = self.loops.last_mut() else {
            let message = format!("this `{}` is not in a loop", self.declarations.text(span));
            self.diverges = true;
            return self.fail(Diagnostic::new(Code::Misplaced, span, message), span, Vec::new());
        };
        *is_left |= breaks;
        self.diverging(if breaks { ExprKind::Break } else { ExprKind::Continue }, span)
    }

    pub(super) fn return_value(&mut self, value: Option<&ast::Expr>, span: Span) -> Expr {
        if self.branches > 0 {
            return self.leaves_branch("return", span);
        }
        let result = self.result.unwrap_or(&Type::ERROR);
        let value = value.map(|value| Box::new(self.meet(value, Expect::Result(result))));
        if value.is_none() {
            self.no_value(Expect::Result(result), span, "this returns", "write the value after `return`");
        }
        self.diverging(ExprKind::Return(value), span)
    }
}

impl<'t> Expect<'t> {
    /// What is expected of each branch, given their [`Inference::common_type`].
    pub(super) fn of_branches(self, common: Option<&'t Type>) -> Expect<'t> {
        match (self, common) {
            (_, None) => Expect::Dropped,
            (Expect::Result(_), Some(ty)) => Expect::Result(ty),
            (_, Some(ty)) => Expect::Type(ty),
        }
    }
}

fn unreachable(span: Span, cause: Span) -> Diagnostic {
    Diagnostic::new(Code::Unreachable, span, "this can never run")
        .label(cause, "control never gets past this")
        .help("remove it")
}
