//! What each contended operation needs, and what holds on each of its edges.

use super::explain::Destination;
use super::flow::{self, Lack, Mismatch};
use super::places::Slot;
use super::state::{Binding, Origin, State};
use super::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Checker<'_> {
    /// The states on success and on failure.
    pub(super) fn contend(&mut self, op: &mut Contended) -> [State; 2] {
        let Some(target) = self.slot(&op.target) else { return [self.state.clone(), self.state.clone()] };
        self.require_open(&target, matches!(op.kind, ContendedKind::IsStable));
        let (holder, span) = (op.target.base(), self.span);
        let is_linear = self.definitions().is_linear(&target.ty);
        let learn_stable = |this: &mut Self| {
            if matches!(op.target, Place::Field(..)) {
                this.update_rights(holder, |rights| rights.stable.insert(target.field));
            }
        };

        // What success consumes, and which variable it gives the target's old contents.
        let (consumed, winner) = match &mut op.kind {
            ContendedKind::Link { node, field } => {
                self.link(&target, *node, *field);
                (Some(*node), None)
            }
            ContendedKind::Unlink { node, field } => {
                (None, Some((*node, self.unlink(&target, *node, *field))))
            }
            ContendedKind::Swap { old, new, consumes } => {
                self.require_comparable(&target, *old);
                let errors = self.errors.len();
                *consumes = self.install(&target, *new);
                if self.errors.len() > errors {
                    self.suggest_unlink(*old, *new);
                }
                (consumes.then_some(*new), Some((*old, self.made(target.ty.clone(), Origin::Won))))
            }
            ContendedKind::Try { value, consumes } => {
                *consumes = self.install(&target, *value);
                learn_stable(self);
                (consumes.then_some(*value), None)
            }
            ContendedKind::Fix { old } => {
                old.iter().for_each(|&old| _ = self.require_comparable(&target, old));
                (None, None)
            }
            ContendedKind::Exchange { .. } | ContendedKind::IsStable => (None, None),
        };
        let winner = winner.filter(|(local, _)| is_linear && self.locals[*local].name.is_some());
        let teaches_stability = matches!(op.kind, ContendedKind::Fix { .. } | ContendedKind::IsStable);

        let before = self.state.clone();
        if let Some(hopeful) =
            winner.as_ref().map(|(local, _)| *local).or(teaches_stability.then_some(holder))
        {
            self.update(hopeful, |binding| binding.story.failed_at = Some(span));
        }
        let failure = std::mem::replace(&mut self.state, before);

        if teaches_stability {
            learn_stable(self);
        }
        consumed.into_iter().for_each(|local| self.consume(local));
        winner.into_iter().for_each(|(local, binding)| self.state.insert(local, binding));
        if let Some(installed) = op.installed {
            self.define(installed, self.made(target.ty.alias(), Origin::Other));
        }
        for take in &mut op.takes {
            take.ty = if teaches_stability {
                self.definitions().field_type(&target.referent, take.field)
            } else {
                self.residual(&target, take.field)
            };
            self.define(take.local, self.made(take.ty.clone(), Origin::Won));
        }
        [self.state.clone(), failure]
    }

    /// The target must not be tentative, spent, or known stable. `isStable` minds only the first.
    fn require_open(&mut self, target: &Slot, only_asks: bool) {
        let Some(rights) = target.base.ty().rights() else { return };
        let field = target.field;
        let word = format!(
            "{}.{}",
            self.text(target.base.span),
            self.definitions().field_name(&target.referent, field)
        );
        let error = |state: &str| {
            Diagnostic::new(
                Code::TargetState,
                self.span,
                format!("`{word}` is {state}, so it cannot be this operation's target"),
            )
        };
        let error = if rights.tentative.contains(field) {
            self.explain(error("tentative"), &target.base, Lack::Tentative(field), &target.referent)
        } else if only_asks {
            return;
        } else if rights.spent.contains(field) {
            self.explain(error("spent"), &target.base, Lack::Spent(field), &target.referent)
        } else if rights.stable.contains(field) {
            error("known to be stable")
                .note("a stable field never changes again, so the operation could only fail")
                .help("remove the operation, or read the reference again before it")
        } else {
            return;
        };
        self.errors.push(error);
    }

    /// An operand that is only compared with the target must be of its struct, and not scoped.
    fn require_comparable(&mut self, target: &Slot, local: Local) -> Operand {
        let operand = self.get(local);
        if operand.ty().loan().is_some() {
            self.errors.push(self.escape(&operand, "an operand of a contended operation"));
            return Operand {
                binding: Binding::new(operand.ty().shape(), operand.binding.story),
                span: operand.span,
            };
        }
        if operand.ty().rights().is_some() && !flow::is_same_struct(operand.ty(), &target.ty) {
            self.errors.push(self.mismatch(
                Mismatch::Invariant,
                &operand,
                &target.ty,
                Destination::Slot(target),
            ));
        }
        operand
    }

    /// `z` flows into the target. Tells whether success consumes it.
    fn install(&mut self, target: &Slot, value: Local) -> bool {
        let value = self.get(value);
        self.require_flow(&value, &target.ty, Destination::Slot(target));
        self.definitions().is_linear(&target.ty) || value.ty().rights().is_some_and(|rights| rights.pristine)
    }

    /// Mends the last error, if it comes of reading `old.g` into a variable, as one would for a bare
    /// compare-and-swap.
    fn suggest_unlink(&mut self, old: Local, new: Local) {
        let (Some(name), story) = (&self.locals[old].name, self.binding(new).story) else { return };
        let read = self.declarations.text(story.made_at);
        let field = read.strip_prefix(&**name).and_then(|rest| rest.strip_prefix('.'));
        let is_one_step = field.is_some_and(|field| !field.contains(['.', '[', '(']));
        let is_shared_read = matches!(story.origin, Origin::SharedField(_) | Origin::Speculation(_));
        if is_one_step
            && is_shared_read
            && let Some(error) = self.errors.pop()
        {
            let operand = error.primary.span;
            self.errors.push(
                error
                    .note(
                        "the operands' spelling says what a `CAT` transfers; with a plain variable it is a \
                         swap, which needs an owner",
                    )
                    .help(format!("to unlink `{name}`, write `{read}` in the `CAT` itself"))
                    .fix(operand, read),
            );
        }
    }

    /// `CAT(e.f, y.g, y)`: what the target owned moves into `y.g`, and `y` moves into the target.
    fn link(&mut self, target: &Slot, node: Local, field: FieldId) {
        let node = self.require_comparable(target, node);
        let Some(successor) = self.slot_in(node.clone(), field) else { return };
        let (name, read) = (self.text(node.span), self.successor_text(&successor));
        if !matches!(successor.modifier, Modifier::Val | Modifier::Spec) {
            let message = format!(
                "a link goes through a `val` or `spec` field, and `{read}` is `{}`",
                successor.modifier.keyword()
            );
            let error = Diagnostic::new(Code::LinkNeedsPristine, self.span, message);
            return self.errors.push(
                error
                    .note("only such a field can hold a speculation until the `CAT` makes it true")
                    .help("declare the field `val` or `spec`"),
            );
        }
        if !successor.allows(|rights| rights.pristine) {
            let error = Diagnostic::new(
                Code::LinkNeedsPristine,
                node.span,
                format!("`{name}` is not pristine, so it cannot be linked in"),
            )
            .note(format!(
                "a link makes `{read}` the owner of the old contents, so no other thread may be able to see \
                 or change it first"
            ));
            return self.errors.push(self.explain(error, &node, Lack::Pristineness, &successor.referent));
        }
        self.require_move_between(target, &successor);
        let settled = flow::edit_rights(node.ty(), &|rights| rights.tentative.remove(field));
        let node = Operand { binding: Binding { ty: settled, ..node.binding }, span: node.span };
        self.require_flow(&node, &target.ty, Destination::Slot(target));
    }

    /// `CAT(e.f, y, y.g)`: what `y.g` owned moves into the target. Gives `y` as it is on success, if
    /// the target is linear.
    fn unlink(&mut self, target: &Slot, node: Local, field: FieldId) -> Binding {
        let node = self.require_comparable(target, node);
        let mut won = self.made(target.ty.clone(), Origin::Won);
        let Some(successor) = self.slot_in(node, field) else { return won };
        let is_val = successor.modifier == Modifier::Val;
        let can_be_stable = matches!(successor.modifier, Modifier::Spec | Modifier::Once);
        if is_val || can_be_stable && successor.allows(|rights| rights.stable.contains(field)) {
            self.require_move_between(&successor, target);
        } else {
            let read = self.successor_text(&successor);
            let error = Diagnostic::new(
                Code::UnlinkNeedsStable,
                self.span,
                format!("`{read}` is not known to be stable, so it cannot be installed by an unlink"),
            )
            .note(format!(
                "`{read}` could change between the read and the `CAT`, and two threads that unlink \
                 neighbours could then both own one object"
            ));
            self.errors.push(match can_be_stable {
                true => self.explain(error, &successor.base, Lack::Stability(field), &successor.referent),
                false => error.help("declare the field `val`, or `spec` and `fix` it first"),
            });
        }
        won.ty = flow::edit_rights(&won.ty, &|rights| {
            rights.spent.insert(field);
            if !is_val {
                rights.stable.insert(field);
            }
        });
        won.story.obliged_at = Some(self.span);
        won
    }

    fn successor_text(&self, successor: &Slot) -> String {
        format!(
            "{}.{}",
            self.text(successor.base.span),
            self.definitions().field_name(&successor.referent, successor.field)
        )
    }

    /// A link or an unlink moves one field's contents into another, so the first's type must flow.
    fn require_move_between(&mut self, from: &Slot, to: &Slot) {
        if let Err(mismatch) = flow::flows(&from.ty, &to.ty) {
            self.errors.push(self.mismatch_between(mismatch, from, to));
        }
    }

    /// The type of a residual, which only `||` on the target gives the right to take.
    fn residual(&mut self, target: &Slot, field: FieldId) -> Type {
        let Type::Ref(installed, rights) = &target.ty else { return Type::ERROR };
        if rights.as_ref().is_some_and(|rights| !rights.strong.contains(field)) {
            let name = self.definitions().field_name(installed, field);
            let message = format!(
                "`{name}` is no residual of this target, whose type is `{}`",
                self.declarations.show(&target.ty)
            );
            let error = Diagnostic::new(Code::ResidualNeedsStrong, self.span, message)
                .note(format!(
                    "only a target with `|| {name}` guarantees that nobody else owns `{name}` of the object \
                     installed"
                ))
                .help(format!("take it in a `CAT` on a field whose type has `|| {name}`"));
            self.errors.push(self.with_declaration(error, target));
        }
        self.definitions().field_type(installed, field)
    }
}
