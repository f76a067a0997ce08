//! What each contended operation needs, and what it gives on success.

use super::super::ensure;
use super::lattice::{self, Relation, ZERO};
use super::places::Object;
use super::state::State;
use super::{Checker, Derived};
use crate::{
    Contended, ContendedKind, FieldId, FieldSet, Loan, Local, Modifier, Place, Referent, Rights, Take, Type,
};

impl Checker<'_> {
    /// The states after success and after failure.
    pub(super) fn contend(mut self, op: &Contended) -> Derived<(State, State)> {
        let (base, field) = (op.target.base(), op.target.field().expect("shapes are checked first"));
        let holder = self.object(base)?;
        ensure!(!holder.rights.tentative.contains(field), "the target is tentative");
        let target = self.definitions.field_type(&holder.referent, field);
        if let ContendedKind::Try { .. } = op.kind {
            self.learn_stable(&op.target);
        }
        let failure = self.state.clone();

        // What is known stable of the object that is installed.
        let mut known = FieldSet::default();
        match op.kind {
            ContendedKind::Link { node, field } => known = self.link(&target, node, field)?,
            ContendedKind::Unlink { node, field } => self.unlink(&target, node, field)?,
            ContendedKind::Swap { old, new, consumes } => known = self.swap(&target, old, new, consumes)?,
            ContendedKind::Try { value, consumes } => self.install(&target, value, consumes)?,
            ContendedKind::Fix { old } => {
                old.map(|old| self.compared(old)).transpose()?;
                self.learn_stable(&op.target);
                self.claim(base, &holder, &op.takes)?;
                return Ok((self.state, failure));
            }
            ContendedKind::IsStable => self.learn_stable(&op.target),
            ContendedKind::Exchange { .. } => {}
        }
        if let Some(installed) = op.installed {
            self.assign(
                installed,
                with_rights(&target.alias(), |rights| rights.stable = known.clone()).into(),
            );
        }
        self.take_residuals(&target, &op.takes)?;
        Ok((self.state, failure))
    }

    fn learn_stable(&mut self, target: &Place) {
        if let Place::Field(base, field) = *target {
            self.state.retype(base, |ty| with_rights(ty, |rights| rights.stable.insert(field)));
        }
    }

    fn link(&mut self, target: &Type, node: Local, field: FieldId) -> Derived<FieldSet> {
        let mut object = self.object(node)?;
        self.check_pristine(node, &object)?;
        let next = self.definitions.field_type(&object.referent, field);
        self.check_transfer("what the target held", target, &next)?;
        object.rights.tentative.remove(field);
        let known = object.rights.stable.clone();
        self.fit(node, &Type::Ref(object.referent, Some(object.rights.into())), target, Relation::Flow)?;
        self.assign(node, ZERO.into());
        Ok(known)
    }

    fn unlink(&mut self, target: &Type, node: Local, field: FieldId) -> Derived {
        self.unscoped(node)?;
        let object = self.object(node)?;
        ensure!(
            target.referent() == Some(&object.referent),
            "{} has other type arguments than the target",
            self.name(node)
        );
        let next = self.definitions.field_type(&object.referent, field);
        match self.definitions.modifier(&object.referent, field) {
            Modifier::Val => {}
            Modifier::Claim(_) if !self.definitions.is_linear(&next) => {}
            _ => self.check_stable(node, &object, field)?,
        }
        self.check_transfer("the unlinked node's successor", &next, target)?;
        if self.definitions.is_linear(target) {
            let won = with_rights(target, |rights| {
                rights.stable = object.rights.stable.clone();
                rights.stable.insert(field);
                rights.spent.insert(field);
            });
            self.state.retype(node, |_| won);
        }
        Ok(())
    }

    fn swap(&mut self, target: &Type, old: Local, new: Local, consumes: bool) -> Derived<FieldSet> {
        let stable = |ty: &Type| ty.rights().map(|rights| rights.stable.clone()).unwrap_or_default();
        let (expected, offered) = (self.compared(old)?, self.value(new)?.ty);
        self.install(target, new, consumes)?;
        // No field holds a pristine object, so one that was swapped for itself was null.
        let is_pristine = offered.rights().is_some_and(|rights| rights.pristine);
        if self.definitions.is_linear(target) || (consumes && old == new && !is_pristine) {
            let won = with_rights(target, |rights| rights.stable = stable(&expected));
            self.state.set(old, Ok(won.into()));
        }
        Ok(stable(&offered))
    }

    /// The type of an operand that the target is only compared with.
    fn compared(&self, old: Local) -> Derived<Type> {
        let ty = self.value(old)?.ty;
        if ty.loan() == Some(Loan::Glance) {
            // A glance may be stale, and so may what it knows.
            return Ok(ZERO);
        }
        self.unscoped(old)
    }

    fn install(&mut self, target: &Type, value: Local, consumes: bool) -> Derived {
        self.flow(value, target)?;
        if consumes {
            self.assign(value, ZERO.into());
        }
        Ok(())
    }

    /// Ownership moves from one field to another, without passing through a local.
    fn check_transfer(&self, what: &str, from: &Type, to: &Type) -> Derived {
        lattice::fit(self.definitions, from, to, Relation::Flow)
            .map_err(|misfit| self.misfit(what, from, to, misfit))
    }

    fn take_residuals(&mut self, target: &Type, takes: &[Take]) -> Derived {
        let Type::Ref(referent, Some(rights)) = target else { return Ok(()) };
        for take in takes {
            let name = self.definitions.field_name(referent, take.field);
            ensure!(rights.strong.contains(take.field), "the target's type has no `|| {name}`");
            self.take(referent, take)?;
        }
        Ok(())
    }

    fn take(&mut self, holder: &Referent, take: &Take) -> Derived {
        let ty = self.definitions.field_type(holder, take.field);
        ensure!(
            self.definitions.is_linear(&ty) == self.definitions.is_linear(&take.ty),
            "`{}` must be moved if it is linear, and copied if it is not",
            self.definitions.field_name(holder, take.field)
        );
        self.assign(take.local, ty.into());
        Ok(())
    }

    fn claim(&mut self, base: Local, holder: &Object, takes: &[Take]) -> Derived {
        if !takes.is_empty() {
            self.state.expose_claims(self.value(base)?.path(base).root);
        }
        takes.iter().try_for_each(|take| self.take(&holder.referent, take))
    }
}

fn with_rights(ty: &Type, change: impl Fn(&mut Rights)) -> Type {
    ty.map_rights(&|_, rights| {
        let mut rights = rights.clone();
        change(&mut rights);
        Some(rights)
    })
}
