//! Reaching a place without making an alias of what leads to it.

use super::pins::{Act, Path, Pin};
use super::{Bare, Lowering};
use crate::typed::{Expr, ExprKind};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

pub(super) struct Reached {
    pub place: Place,
    /// The path to the place's base.
    pub holder: Path,
    /// The modifier of the field or element, if it is one.
    modifier: Option<Modifier>,
}

impl Reached {
    /// The path to the place itself. The parts of a tuple count as the whole.
    pub fn path(&self) -> Path {
        self.place.field().map_or_else(|| self.holder.clone(), |field| self.holder.then(field, self.modifier))
    }

    /// Whether it is a field that anyone may read, which gives an alias that relies on nothing.
    pub fn is_shared(&self) -> bool {
        matches!(self.modifier, Some(Modifier::Val | Modifier::Spec | Modifier::Once))
    }
}

impl Lowering<'_> {
    pub(super) fn mention(&mut self, variable: Local, span: Span) -> Local {
        self.marks.mentions.push((span, variable));
        variable
    }

    /// The place that an expression names. Any other expression is computed into a temporary.
    pub(super) fn place(&mut self, expr: &Expr) -> Reached {
        let reached = self.reach(expr);
        self.pins.record(Act::Mention, reached.path(), expr.span);
        reached
    }

    /// A step on the way to a place. Only where the path ends does it count as mentioned.
    fn step(&mut self, expr: &Expr) -> (Local, Path) {
        let reached = self.reach(expr);
        if reached.is_shared() {
            self.pins.record(Act::Mention, reached.path(), expr.span);
        }
        self.view_of(&reached, expr)
    }

    /// Naming `x.f` as an owner or a lock ends the pristineness of `x`, so that `f` stays what it is.
    pub(super) fn name_holders(&mut self, span: Span) {
        for &holder in self.holders.get(&span).into_iter().flatten() {
            self.pins.record(Act::Name, Path::of(holder), span);
            let alias = self.graph.compute(
                self.graph.local(holder).ty.shape(),
                Rvalue::Read(Access::Alias, Place::Local(holder)),
                span,
            );
            self.marks.namings.insert(alias);
        }
    }

    fn reach(&mut self, expr: &Expr) -> Reached {
        self.name_holders(expr.span);
        let modifier_in = |this: &Self, base: &Expr, field: FieldId| {
            Some(this.declarations.definitions.modifier(this.holes.shallow(&base.ty).referent()?, field))
        };
        match &expr.kind {
            ExprKind::Field(object, field) => {
                let (base, holder) = self.step(object);
                Reached {
                    place: Place::Field(base, *field),
                    holder,
                    modifier: modifier_in(self, object, *field),
                }
            }
            ExprKind::Element(array, index) => {
                let (base, holder) = self.step(array);
                let index = self.pinned(&holder, array.span, |this| this.operand(index));
                // Through another reference to a guarded object, the index may have moved the array away.
                for (view, place) in holder.guarded_views() {
                    let LocalDef { ty, span, .. } = self.graph.local(*view).clone();
                    self.graph.assign(*view, ty, Rvalue::Read(Access::View, place.clone()), span);
                }
                Reached {
                    place: Place::Element(base, index),
                    holder,
                    modifier: modifier_in(self, array, FieldId::CONTENTS),
                }
            }
            ExprKind::Component(..) => {
                let (mut whole, mut parts) = (expr, Vec::new());
                while let ExprKind::Component(outer, index) = &whole.kind {
                    parts.insert(0, Part::Component(*index));
                    whole = outer;
                }
                let (base, holder) = self.step(whole);
                Reached { place: Place::Part(base, parts.into()), holder, modifier: None }
            }
            kind => {
                let local = match kind {
                    ExprKind::Variable(variable) => self.mention(*variable, expr.span),
                    _ => self.value(expr, Bare::Aliased),
                };
                Reached { place: Place::Local(local), holder: Path::of(local), modifier: None }
            }
        }
    }

    /// A local through which the expression's object can be reached or lent, and the path that it relies on.
    pub(super) fn view(&mut self, expr: &Expr) -> (Local, Path) {
        let reached = self.place(expr);
        self.view_of(&reached, expr)
    }

    pub(super) fn view_of(&mut self, reached: &Reached, expr: &Expr) -> (Local, Path) {
        if let Place::Local(local) = reached.place {
            return (local, reached.path());
        }
        let view = self.graph.compute(
            self.shape(expr),
            Rvalue::Read(Access::View, reached.place.clone()),
            expr.span,
        );
        let can_own = match self.holes.shallow(&expr.ty).referent() {
            Some(referent) => !self.declarations.definitions.var_fields(referent).is_empty(),
            None => true,
        };
        (
            view,
            if reached.is_shared() {
                Path::of(view)
            } else {
                reached.path().viewed(view, &reached.place, can_own)
            },
        )
    }

    /// The value, to be compared or measured. No alias is made.
    pub(super) fn glance(&mut self, expr: &Expr) -> Local {
        if self.is_plain(expr) {
            return self.operand(expr);
        }
        match self.place(expr).place {
            Place::Local(temporary) if expr.variable().is_none() => temporary,
            Place::Field(cell, _) if self.is_cell(cell) => self.glance_into(cell, expr),
            place => self.graph.compute(self.shape(expr), Rvalue::Read(Access::Glance, place), expr.span),
        }
    }

    fn is_cell(&self, local: Local) -> bool {
        self.declarations.definitions.shared_value(&self.graph.local(local).ty).is_some()
    }

    /// What a `shared` value stands for. A null one has no cell to read, and stands for null.
    fn glance_into(&mut self, cell: Local, expr: &Expr) -> Local {
        let (cell_type, ty, span) = (self.graph.local(cell).ty.shape(), self.shape(expr), expr.span);
        let value = self.graph.compute(ty.clone(), Rvalue::Const(Constant::Zero), span);
        let seen =
            self.graph.compute(cell_type.clone(), Rvalue::Read(Access::Glance, Place::Local(cell)), span);
        let null = self.graph.compute(cell_type, Rvalue::Const(Constant::Zero), span);
        let is_there = self.graph.compute(Type::Bool, Rvalue::Binary(BinaryOp::NotEqual, seen, null), span);
        let after = self.graph.new_block();
        self.graph.require(is_there, after, span);
        self.graph.assign(
            value,
            ty,
            Rvalue::Read(Access::Glance, Place::Field(cell, FieldId::CONTENTS)),
            span,
        );
        self.graph.fall_into(after, span);
        value
    }

    /// Lowers the later operands of an access, which must leave alone the path that it has read.
    pub(super) fn pinned<T>(&mut self, path: &Path, span: Span, operands: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.pins.open();
        let result = operands(self);
        let pin = Pin { path: path.clone(), loan: None, span };
        self.errors.extend(self.pins.disturbance(&pin, start..self.pins.now(), self.declarations));
        self.pins.close();
        result
    }

    /// `variable = expr`, for a `borrow` variable.
    pub(super) fn advance(&mut self, variable: Local, expr: &Expr) {
        let reached = self.place(expr);
        let path = reached.path();
        let is_owned_step = matches!(reached.modifier, Some(Modifier::Var));
        if is_owned_step && path.starts_at(variable) && !path.is_guarded() {
            self.pins.record(Act::Borrow, path, expr.span);
            self.graph.assign(
                variable,
                self.shape(expr),
                Rvalue::Read(Access::Advance, reached.place),
                expr.span,
            );
        } else if !matches!(expr.kind, ExprKind::Error(_)) {
            let name = self.declarations.text(self.graph.local(variable).span);
            self.errors.push(
                Diagnostic::new(
                    Code::BorrowCopied,
                    expr.span,
                    format!("`{name}` is a `borrow`, so it can only move along its own path"),
                )
                .note(
                    "a `borrow` is the one way to its object; set to anything else, it could become a \
                     second way to another",
                )
                .help(format!("assign it one of its own `var` fields, as in `{name} = {name}.next`")),
            );
        }
    }
}
