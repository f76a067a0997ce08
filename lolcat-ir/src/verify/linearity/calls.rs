//! Calls, what they are given and lent, and threads.

use super::super::ensure;
use super::declared::{ARGUMENT, check_written, has_alias_of_parameter};
use super::lattice::{Relation, has_alias, is_zero};
use super::state::Path;
use super::tasks::Touch;
use super::{Checker, Derived, Stop};
use crate::{Call, Callee, FieldId, FuncId, Loan, Local, Referent, Signature, Type};
use smallvec::SmallVec;

/// A place that a call is lent.
struct Lent {
    argument: Local,
    path: Path,
    borrowed: bool,
}

impl Checker<'_> {
    /// The signature of a function for these type arguments, which must meet its bounds.
    pub(super) fn instantiate(&self, id: FuncId, args: &[Type]) -> Derived<Signature> {
        let function = &self.subject.program.functions[id];
        for (&param, arg) in function.generics.iter().zip(args) {
            check_written(self.definitions, arg, ARGUMENT)?;
            let def = &self.definitions.params[param];
            ensure!(
                !(def.copy && self.definitions.is_linear(arg)),
                "`{}` is `Copy`, but its argument is linear",
                def.name
            );
            let mut types = function.signature.params.iter().chain([&function.signature.result]);
            let is_aliased = |ty| has_alias_of_parameter(self.definitions, ty, &|aliased| aliased == param);
            ensure!(has_alias(self.definitions, arg) || !types.any(is_aliased), "a linear enum has no alias");
        }
        Ok(self.subject.program.signature_of(id, args))
    }

    fn signature(&self, callee: &Callee) -> Derived<Signature> {
        match callee {
            Callee::Direct(function, args) | Callee::Method(function, args) => {
                self.instantiate(*function, args)
            }
            Callee::Indirect(function) => match self.value(*function)?.ty {
                Type::Function(signature) => Ok(Signature::clone(&signature)),
                _ => Err(Stop::Traps),
            },
        }
    }

    pub(super) fn call(&mut self, call: &Call) -> Derived<Type> {
        self.apply(&self.signature(&call.callee)?, &call.args)
    }

    pub(super) fn fork(&mut self, call: &Call) -> Derived<Type> {
        let signature = self.signature(&call.callee)?;
        ensure!(
            signature.params.iter().all(|param| param.loan().is_none()),
            "nothing is lent to another thread"
        );
        let result = self.apply(&signature, &call.args)?;
        Ok(self.definitions.owner(Referent::Thread(result.into())))
    }

    pub(super) fn join_thread(&mut self, handle: Local) -> Derived<Type> {
        let thread = self.object(handle)?.referent;
        let result = self.definitions.field_type(&thread, FieldId::CONTENTS);
        self.flow(handle, &self.definitions.owner(thread)).map(|()| result)
    }

    pub(super) fn apply(&mut self, signature: &Signature, args: &[Local]) -> Derived<Type> {
        let passed = || args.iter().copied().zip(&signature.params);
        // What the call is given, or could claim, it cannot also be lent.
        for (argument, param) in passed() {
            if param.loan().is_none() {
                self.flow(argument, param)?;
            } else if let Path { root, steps, .. } = self.value(argument)?.path(argument)
                && steps.is_empty()
            {
                self.state.expose_claims(root);
            }
        }
        let mut loans = SmallVec::<[Lent; 4]>::new();
        for (argument, param) in passed().filter(|(_, param)| param.loan().is_some()) {
            loans.extend(self.lend(argument, param)?);
        }
        for borrow in loans.iter().filter(|loan| loan.borrowed) {
            let clash =
                loans.iter().find(|other| !std::ptr::eq(*other, borrow) && other.path.overlaps(&borrow.path));
            if let Some(other) = clash {
                let (borrowed, other) = (self.name(borrow.argument), self.name(other.argument));
                return Err(format!("{borrowed} is borrowed by a call that is also lent {other}").into());
            }
            // The callee can take anything out of the place, but cannot replace the place itself.
            self.state
                .disturb(|view| borrow.path.contains(view) && view.steps.len() > borrow.path.steps.len());
        }
        Ok(signature.result.clone())
    }

    /// Checks one loan, and gives its place unless no object is lent.
    fn lend(&mut self, argument: Local, param: &Type) -> Derived<Option<Lent>> {
        let value = self.value(argument)?;
        let is_glance = value.ty.loan() == Some(Loan::Glance);
        let held = if is_glance { self.alias_local(argument)? } else { value.ty.clone() };
        self.fit(argument, &held, param, Relation::Lend)?;
        let path = value.path(argument);
        ensure!(
            !path.through_guard || is_glance,
            "{} lies in a guarded field, and is never lent",
            self.name(argument)
        );
        self.touch(&path, if param.loan() == Some(Loan::Borrow) { Touch::Borrow } else { Touch::ReadAll });
        if matches!(held.unlent(), Type::Tuple(_)) {
            // The callee may alias its components.
            self.end_pristineness(&path);
        }
        Ok((!is_zero(&held)).then(|| Lent { argument, path, borrowed: param.loan() == Some(Loan::Borrow) }))
    }
}
