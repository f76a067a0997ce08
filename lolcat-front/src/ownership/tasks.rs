//! `par`, `share` and `lock`.

use super::flow::{self, Lack, without_pristineness};
use super::places::tentative_field;
use super::state::{Binding, Origin, State, Status};
use super::type_arguments::closed;
use super::{Checker, Operand};
use crate::lower::ParMarks;
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Checker<'_> {
    /// A pristine variable that two branches mention stops being pristine first.
    pub(super) fn start_branches(&mut self) {
        for &local in self.marks.pars.get(&self.span).into_iter().flat_map(|par| &par.common) {
            let Some(binding) =
                self.state.get(local).filter(|binding| binding.status == Status::Live).cloned()
            else {
                continue;
            };
            let subject = Operand { binding, span: self.mention(local) };
            if let Some((referent, field)) = tentative_field(subject.ty()) {
                let message = format!(
                    "`{}` has a tentative field, so two branches cannot both mention it",
                    self.text(subject.span)
                );
                let error = Diagnostic::new(Code::AliasOfTentative, subject.span, message);
                self.errors.push(self.explain(error, &subject, Lack::Tentative(field), referent));
            }
            self.end_pristineness(local, &[]);
        }
    }

    /// `share x` lends `x` as a `borrow` of all that it owns.
    pub(super) fn share(&mut self, source: Local) -> Type {
        let lent = self.get(source);
        let value = without_pristineness(lent.ty().unlent());
        if lent.ty().loan() == Some(Loan::Read) {
            self.errors.push(self.read_only(&lent, lent.span, "shared, which would let a `lock` write it"));
        } else if let Some((referent, field)) = tentative_field(&value) {
            let message = format!("`{}` has a tentative field, so it cannot be shared", self.text(lent.span));
            let error = Diagnostic::new(Code::LendNeeds, lent.span, message);
            self.errors.push(self.explain(error, &lent, Lack::Tentative(field), referent));
        } else if matches!(lent.ty(), Type::Tuple(_)) {
            self.end_pristineness(source, &[]);
        }
        // Rights are open only where there is no object, as in `null` or `None`, so any will do.
        let value = closed(self.definitions(), &value);
        self.declarations.shared(flow::edit_rights(&value, &|rights| rights.tentative = FieldSet::default()))
    }

    pub(super) fn lock(&mut self, op: LockOp, key: Local) -> Binding {
        let loan = match op {
            LockOp::Write | LockOp::Upgrade => Loan::Borrow,
            LockOp::Read => Loan::Read,
            _ => return self.made(Type::void(), Origin::Other),
        };
        let cell = self.get(key);
        for &local in self.marks.upgrades.get(&self.span).into_iter().flatten() {
            let (definitions, span) = (self.definitions(), self.span);
            self.update(local, |binding| {
                if binding.ty.loan() == Some(Loan::Read) && definitions.shared_value(&binding.ty).is_none() {
                    binding.status = Status::Dead(span);
                }
            });
        }
        let value = self.definitions().shared_value(cell.ty()).cloned().unwrap_or(Type::ERROR);
        self.made(Type::lent(loan, value), Origin::Other)
    }

    pub(super) fn dead_after_upgrade(&self, used: Span, upgrade: Span) -> Diagnostic {
        Diagnostic::new(
            Code::DeadAfterUpgrade,
            used,
            format!("`{}` was obtained under a read lock that has been upgraded since", self.text(used)),
        )
        .label(upgrade, "upgraded here")
        .note("with the write lock, what it refers to could have been changed, or given to another thread")
        .help("read it again from the locked variable after the upgrade")
    }

    pub(super) fn leaves_block(&self, binding: &Binding) -> Diagnostic {
        Diagnostic::new(
            Code::ScopedEscape,
            self.span,
            format!("`{}` is scoped, so it cannot leave this block", self.text(self.span)),
        )
        .here(format!("this has type `{}`", self.declarations.show(&binding.ty)))
        .note("once a `share` or `lock` block ends, others may change what was reached in it")
        .help("use it inside the block, and let only plain values and owners out")
    }
}

/// The state after a `par`, from the one at its start and those at the ends of its branches.
pub(super) fn after_branches(par: &ParMarks, states: &[&State]) -> Option<State> {
    let (start, ends) = states.split_first()?;
    let mut after = State::clone(start);
    for (end, mentioned) in ends.iter().zip(&par.mentioned) {
        for &local in mentioned {
            match (end.get(local), after.get(local)) {
                // Branches that share a variable can only learn more about it.
                (Some(theirs), Some(ours))
                    if par.common.contains(&local) && theirs.status == Status::Live =>
                {
                    let learnt = theirs.ty.rights().map(|rights| rights.stable.clone()).unwrap_or_default();
                    let ty =
                        flow::edit_rights(&ours.ty, &|rights| rights.stable = rights.stable.union(&learnt));
                    after.insert(local, Binding { ty, ..ours.clone() });
                }
                (Some(theirs), _) => after.insert(local, theirs.clone()),
                (None, _) => after.remove(local),
            }
        }
    }
    Some(after)
}
