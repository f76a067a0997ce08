//! How derived types compare, and what is left of two where paths join.

use crate::{Definitions, FieldSet, Loan, Modifier, Referent, Rights, Type, Types};

/// The derived type of a value that is known to be zero. It owns nothing, so it fits everywhere.
pub const ZERO: Type = Type::Hole(0);

pub fn is_zero(ty: &Type) -> bool {
    matches!(ty.unlent(), Type::Hole(_) | Type::Ref(_, None))
}

/// Whether the reference, or any in the tuple, passes the test.
pub fn any_rights(ty: &Type, test: &impl Fn(&Rights) -> bool) -> bool {
    match ty.unlent() {
        Type::Tuple(components) => components.iter().any(|component| any_rights(component, test)),
        other => other.rights().is_some_and(test),
    }
}

/// An enum has no way to say that it does not own its payload.
pub fn has_alias(definitions: &Definitions, ty: &Type) -> bool {
    match ty.unlent() {
        Type::Tuple(components) => components.iter().all(|component| has_alias(definitions, component)),
        whole @ Type::Enum(..) => !definitions.is_linear(whole),
        _ => true,
    }
}

pub fn with_pristine(ty: &Type, pristine: bool) -> Type {
    ty.map_rights(&|_, rights| Some(Rights { pristine, ..rights.clone() }))
}

/// `wanted`, except where `held` is known to be zero.
pub fn converted(held: &Type, wanted: &Type) -> Type {
    match (held, wanted) {
        _ if is_zero(held) => ZERO,
        (Type::Tuple(held), Type::Tuple(wanted)) => Type::Tuple(
            held.iter().zip(wanted.iter()).map(|(held, wanted)| converted(held, wanted)).collect(),
        ),
        _ => wanted.clone(),
    }
}

/// Greater is weaker.
fn weakness(loan: Option<Loan>) -> u8 {
    match loan {
        None => 0,
        Some(Loan::Borrow) => 1,
        Some(Loan::Read) => 2,
        Some(Loan::Glance) => 3,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// The value moves into something of the wanted type.
    Flow,
    /// The value stays where it is, and the wanted type describes it.
    Describe,
    /// The value is lent, so that nothing can take its spent fields or its residuals.
    Lend,
}

/// Why a type does not fit.
pub type Misfit = &'static str;

/// Whether a value of type `held` may be taken for one of type `wanted`, which has the same shape.
pub fn fit(definitions: &Definitions, held: &Type, wanted: &Type, relation: Relation) -> Result<(), Misfit> {
    if is_zero(held) || wanted.loan() == Some(Loan::Glance) {
        return Ok(());
    }
    if weakness(held.loan()) > weakness(wanted.loan()) {
        return Err(if wanted.loan().is_none() { "it is scoped" } else { "its loan is too weak" });
    }
    let relation = if wanted.loan().is_some() { Relation::Lend } else { relation };
    if let (Some(held), Some(wanted)) = (definitions.shared_value(held), definitions.shared_value(wanted)) {
        return fit(definitions, held, wanted, Relation::Lend);
    }
    match (held.unlent(), wanted.unlent()) {
        (Type::Tuple(held), Type::Tuple(wanted)) => held
            .iter()
            .zip(wanted.iter())
            .try_for_each(|(held, wanted)| fit(definitions, held, wanted, relation)),
        (Type::Ref(..), Type::Ref(_, None)) => Err("it may not be null"),
        (Type::Ref(ours, Some(held)), Type::Ref(theirs, Some(wanted))) if ours == theirs => {
            fit_rights(definitions, ours, held, wanted, relation)
        }
        (held, wanted) if join_arguments(held, wanted).as_ref() == Some(wanted) => Ok(()),
        _ => Err("the types inside them differ"),
    }
}

/// The flow rules of the language, in their order.
fn fit_rights(
    definitions: &Definitions,
    referent: &Referent,
    held: &Rights,
    wanted: &Rights,
    relation: Relation,
) -> Result<(), Misfit> {
    let may_take_residuals = match relation {
        Relation::Flow => wanted.strong.is_subset(&held.owned),
        Relation::Describe => wanted.strong.is_subset(&held.owned.union(&held.strong)),
        Relation::Lend => true,
    };
    let may_forget_spent = relation == Relation::Lend || !wanted.is_linear();
    let is_stable =
        |field| held.stable.contains(field) || definitions.modifier(referent, field) == Modifier::Val;
    let rules = [
        (wanted.owned.is_subset(&held.owned) && may_take_residuals, "it does not own enough"),
        (held.pristine || !wanted.pristine, "it is not pristine"),
        (held.tentative.is_subset(&wanted.tentative), "it has a tentative field"),
        (held.spent.is_subset(&wanted.spent) || may_forget_spent, "it has a spent field"),
        (wanted.stable.iter().all(is_stable), "a field is not known stable"),
    ];
    rules.into_iter().try_for_each(|(holds, misfit)| if holds { Ok(()) } else { Err(misfit) })
}

/// The type of what is `ours` on one path and `theirs` on another, if there is one.
pub fn join(ours: &Type, theirs: &Type) -> Option<Type> {
    if ours == theirs || is_zero(theirs) {
        return Some(ours.clone());
    } else if is_zero(ours) {
        return Some(theirs.clone());
    }
    let joined = match (ours.unlent(), theirs.unlent()) {
        (Type::Tuple(ours), Type::Tuple(theirs)) => Type::Tuple(pairwise(ours, theirs, join)?),
        (Type::Ref(referent, Some(ours)), Type::Ref(other, Some(theirs))) if referent == other => {
            Type::Ref(referent.clone(), Some(join_rights(ours, theirs).into()))
        }
        (ours, theirs) => join_arguments(ours, theirs)?,
    };
    Some(match std::cmp::max_by_key(ours.loan(), theirs.loan(), |&loan| weakness(loan)) {
        None => joined,
        // On a glance, pristine is a warning: the object may be so for someone else.
        Some(Loan::Glance) => Type::lent(Loan::Glance, with_pristine(&joined, true)),
        Some(loan) => Type::lent(loan, joined),
    })
}

fn join_rights(ours: &Rights, theirs: &Rights) -> Rights {
    let unshared = |rights: &Rights| -> FieldSet { rights.owned.union(&rights.strong) };
    let owned = ours.owned.intersection(&theirs.owned);
    Rights {
        pristine: ours.pristine && theirs.pristine,
        strong: unshared(ours).intersection(&unshared(theirs)).difference(&owned),
        owned,
        stable: ours.stable.intersection(&theirs.stable),
        tentative: ours.tentative.union(&theirs.tentative),
        spent: ours.spent.union(&theirs.spent),
    }
}

/// Type arguments are invariant, except that one with open rights stands for no object.
fn join_arguments(ours: &Type, theirs: &Type) -> Option<Type> {
    match (ours, theirs) {
        _ if is_zero(ours) => Some(theirs.clone()),
        _ if ours == theirs || is_zero(theirs) => Some(ours.clone()),
        (Type::Tuple(ours), Type::Tuple(theirs)) => pairwise(ours, theirs, join_arguments).map(Type::Tuple),
        (Type::Enum(id, ours), Type::Enum(_, theirs)) => {
            Some(Type::Enum(*id, pairwise(ours, theirs, join_arguments)?))
        }
        _ => None,
    }
}

fn pairwise(ours: &[Type], theirs: &[Type], join: fn(&Type, &Type) -> Option<Type>) -> Option<Types> {
    ours.iter().zip(theirs).map(|(ours, theirs)| join(ours, theirs)).collect()
}
