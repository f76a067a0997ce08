//! `par`, `share`, `lock` and `sync`.

use super::{Expect, Inference};
use crate::declarations::not_an_owner;
use crate::owners::Step;
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Hold, HoldKind};
use crate::{Code, Diagnostic};
use lolcat_ir::{FieldId, Local, Span, Type};

/// A `lock` block that the current expression is in.
#[derive(Clone, Copy)]
pub(super) struct Held {
    /// The variable as it is inside.
    variable: Local,
    /// The `shared` variable that it was outside.
    cell: Local,
    reads: bool,
    /// How many `par` branches the block is in.
    branches: usize,
}

impl Inference<'_> {
    pub(super) fn par(&mut self, forked: bool, branches: &[ast::Block], expect: Expect, span: Span) -> Expr {
        let expected = match expect.ty().map(|ty| self.holes.shallow(ty)) {
            Some(Type::Tuple(components)) if components.len() == branches.len() => components.to_vec(),
            _ => Vec::new(),
        };
        let outer_loops = std::mem::take(&mut self.loops);
        self.branches += 1;
        let (mut typed, mut sketches) = (Vec::new(), Vec::new());
        for (position, branch) in branches.iter().enumerate() {
            let unknown = if matches!(expect, Expect::Dropped) { expect } else { Expect::Anything };
            let first = self.variables.next_key();
            let (body, steps) = self
                .sketched(|this| this.block(branch, expected.get(position).map_or(unknown, Expect::Type)));
            typed.push(body);
            sketches.push((first, steps));
        }
        self.branches -= 1;
        self.loops = outer_loops;
        self.sketch.steps.push(Step::Par(sketches));
        let gives_nothing =
            |branch: &Expr| self.holes.shallow(&branch.ty).is_void() || self.holes.is_empty(&branch.ty);
        let is_void = expected.is_empty() && typed.iter().all(gives_nothing);
        let ty = if is_void {
            Type::void()
        } else {
            Type::Tuple(typed.iter().map(|branch| branch.ty.shape()).collect())
        };
        Expr { kind: ExprKind::Par { forked, branches: typed }, ty, span }
    }

    /// Reports a `return`, `break` or `continue` that would leave a branch of a `par`.
    pub(super) fn leaves_branch(&mut self, word: &str, span: Span) -> Expr {
        let error =
            Diagnostic::new(Code::Misplaced, span, format!("`{word}` cannot leave a branch of a `par`"))
                .note("the other branches may still be running")
                .help("let the branch give a value, and act on that after the `par`");
        self.diverges = true;
        self.fail(error, span, Vec::new())
    }

    /// The variable that a block's header names, with its type.
    fn header_variable(&mut self, name: &ast::Ident) -> (Option<Local>, Type) {
        let value =
            self.infer(&ast::Expr { kind: ast::ExprKind::Name(name.clone(), Vec::new()), span: name.span });
        match (value.variable(), self.known(&value)) {
            (_, Type::Hole(_)) => (None, Type::ERROR),
            (None, _) => {
                self.errors.push(Diagnostic::new(
                    Code::BadOperand,
                    name.span,
                    format!("`{}` is not a variable", name.name),
                ));
                (None, Type::ERROR)
            }
            found => found,
        }
    }

    pub(super) fn share(&mut self, name: &ast::Ident, body: &ast::Block, expect: Expect, span: Span) -> Expr {
        let (mut source, ty) = self.header_variable(name);
        if source.is_some() && (ty.is_plain() || self.declarations.definitions.shared_value(&ty).is_some()) {
            let error = Diagnostic::new(
                Code::BadOperand,
                name.span,
                format!("`{}` has type `{}`, which needs no `share`", name.name, self.show(&ty)),
            );
            let error = error.note("every branch of a `par` can use a copy of it");
            self.errors.push(match ty.is_plain() {
                true => error.help(
                    "for branches to change it, put it in a struct and share that; a counter can be a `spec \
                     int` with `fetchAdd`",
                ),
                false => error,
            });
            source = None;
        }
        let cell = if source.is_some() { self.declarations.shared(ty).shape() } else { Type::ERROR };
        self.scoped(|this| {
            let variable = this.declare(name, &cell, source.is_none());
            this.holds.insert(variable);
            let body = this.block(body, expect);
            holding(source.map(|source| HoldKind::Share { source, variable }), name.span, body, span)
        })
    }

    pub(super) fn lock(
        &mut self,
        reads: bool,
        name: &ast::Ident,
        body: &ast::Block,
        expect: Expect,
        span: Span,
    ) -> Expr {
        let (variable, ty) = self.header_variable(name);
        let outer = self.held.iter().rfind(|held| Some(held.variable) == variable).copied();
        let (cell, value) = match (outer, self.declarations.definitions.shared_value(&ty)) {
            (Some(outer), _) => (Some(outer.cell), ty.clone()),
            (None, Some(value)) => (variable, value.shape()),
            (None, None) => {
                if variable.is_some() {
                    let message = format!(
                        "`lock` needs a `shared` variable, and `{}` has type `{}`",
                        name.name,
                        self.show(&ty)
                    );
                    let is_key = self.declarations.is_lock(&ty) || self.declarations.owner_in(&ty).is_some();
                    let help = if is_key {
                        format!("hold its lock with `sync {}`", name.name)
                    } else {
                        format!("lend it first, with `share {} {{ … }}`", name.name)
                    };
                    self.errors.push(Diagnostic::new(Code::TypeMismatch, name.span, message).help(help));
                }
                (None, Type::ERROR)
            }
        };
        let upgrades = outer
            .filter(|outer| outer.reads && !reads && outer.branches == self.branches)
            .map(|outer| outer.variable);
        self.scoped(|this| {
            let (variable, depth) = (this.declare(name, &value, cell.is_none()), this.held.len());
            this.holds.insert(variable);
            this.held.extend(cell.map(|cell| Held { variable, cell, reads, branches: this.branches }));
            let body = this.block(body, expect);
            this.held.truncate(depth);
            holding(
                cell.map(|cell| HoldKind::Lock { cell, variable, reads, upgrades }),
                name.span,
                body,
                span,
            )
        })
    }

    pub(super) fn sync(&mut self, key: &ast::Expr, body: &ast::Block, expect: Expect, span: Span) -> Expr {
        let key = self.infer(key);
        let is_shared = self.declarations.definitions.shared_value(self.holes.shallow(&key.ty)).is_some();
        let key = self.unshared(key);
        let ty = self.known(&key);
        let is_key = self.declarations.is_lock(&ty) || self.declarations.owner_in(&ty).is_some();
        let name = self.final_path(&key).filter(|_| is_key);
        if name.is_none() && ty != Type::ERROR {
            let reason = if is_key {
                "it is not a final path".to_owned()
            } else {
                format!("it has type `{}`", self.show(&ty))
            };
            let (error, name) = (not_an_owner(key.span, reason), self.declarations.brief(key.span));
            self.errors.push(match (is_key, is_shared) {
                (true, _) => error,
                (false, true) => error.help(format!("a `shared` value is held by `lock {name}`")),
                (false, false) => error.help(
                    "`sync` on a `Lock`, and give the data's struct an `owner` parameter; or `share` the \
                     data and `lock` it",
                ),
            });
        }
        // With no owners in the program there is no effect to guard, but the field must still stay put.
        self.naming.named.extend(name.clone().map(|name| (name, key.span)));
        let (body, steps) = self.sketched(|this| this.block(body, expect));
        self.sketch.steps.push(Step::Sync { key: name.clone().unwrap_or(Type::ERROR), body: steps });
        let header = key.span;
        let may_be_local = self.declarations.is_prelude(&ty, "AnyLock");
        holding(name.map(|_| HoldKind::Sync { key, may_be_local }), header, body, span)
    }

    /// What a `shared` value stands for, to be compared or to have its fields read. Anything else stays.
    pub(super) fn unshared(&mut self, expr: Expr) -> Expr {
        match self.declarations.definitions.shared_value(self.holes.shallow(&expr.ty)) {
            Some(value) => Expr {
                ty: value.shape(),
                span: expr.span,
                kind: ExprKind::Field(Box::new(expr), FieldId::CONTENTS),
            },
            None => expr,
        }
    }
}

/// If the header has an error against it, only the body is left.
fn holding(kind: Option<HoldKind>, header: Span, body: Expr, span: Span) -> Expr {
    match kind {
        Some(kind) => {
            Expr { ty: body.ty.clone(), kind: ExprKind::Hold(Box::new(Hold { kind, header, body })), span }
        }
        None => body,
    }
}
