//! When a value flows into a type, and when a place can be lent as one.

use lolcat_ir::{Definitions, FieldId, FieldSet, Loan, Referent, Rights, Type};

/// What a reference would need for an operation to be allowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lack {
    /// To own this field.
    Ownership(FieldId),
    Pristineness,
    /// To know that this field is stable.
    Stability(FieldId),
    /// That this field were not tentative.
    Tentative(FieldId),
    /// That this field were not spent.
    Spent(FieldId),
}

pub(super) enum Mismatch {
    /// The value, or the component of it that has this referent, lacks something.
    Lacks(Lack, Referent),
    /// Type arguments, element types or signatures differ.
    Invariant,
    /// The value is scoped, and the destination is not.
    Scoped,
    /// A `read` reference is lent as a `borrow`.
    ReadOnly,
    /// A value with no alias is lent from a field that does not own it.
    NotAPlace,
}

/// The five rules of flow.
pub(super) fn flows(from: &Type, to: &Type) -> Result<(), Mismatch> {
    if from.loan().is_some() && *to != Type::ERROR {
        return Err(Mismatch::Scoped);
    }
    by_component(from, to, &|from, to| {
        let needed = to.owned.union(&to.strong);
        first_of(&needed, &from.owned, Lack::Ownership)
            .or((to.pristine && !from.pristine).then_some(Lack::Pristineness))
            .or_else(|| first_of(&from.tentative, &to.tentative, Lack::Tentative))
            .or_else(|| first_of(&from.spent, &to.spent, Lack::Spent).filter(|_| to.is_linear()))
            .or_else(|| first_of(&to.stable, &from.stable, Lack::Stability))
    })
}

/// Whether a place of type `from` can be lent as `loan to`.
pub(super) fn lends(definitions: &Definitions, from: &Type, loan: Loan, to: &Type) -> Result<(), Mismatch> {
    // Whoever locks a `shared` value borrows it.
    if let (Some(from), Some(to), Some(_), Loan::Read) =
        (definitions.shared_value(from), definitions.shared_value(to), from.rights(), loan)
    {
        return lends(definitions, from, Loan::Borrow, to);
    }
    match (from.loan(), loan) {
        (Some(Loan::Glance), _) => return Err(Mismatch::NotAPlace),
        (Some(Loan::Read), Loan::Borrow) => return Err(Mismatch::ReadOnly),
        _ => {}
    }
    by_component(from.unlent(), to, &|from, to| {
        first_of(&to.owned, &from.owned, Lack::Ownership)
            .or_else(|| first_of(&to.strong, &from.owned.union(&from.strong), Lack::Ownership))
            .or_else(|| from.tentative.first().map(Lack::Tentative))
            .or_else(|| first_of(&to.stable, &from.stable, Lack::Stability))
    })
}

fn first_of(wanted: &FieldSet, had: &FieldSet, lack: fn(FieldId) -> Lack) -> Option<Lack> {
    wanted.difference(had).first().map(lack)
}

fn by_component(
    from: &Type,
    to: &Type,
    rule: &dyn Fn(&Rights, &Rights) -> Option<Lack>,
) -> Result<(), Mismatch> {
    match (from, to) {
        (Type::Tuple(from), Type::Tuple(to)) => {
            from.iter().zip(&**to).try_for_each(|(from, to)| by_component(from, to, rule))
        }
        (Type::Ref(_, None), _) => Ok(()),
        _ if !is_same_struct(from, to) => Err(Mismatch::Invariant),
        (Type::Ref(referent, Some(had)), Type::Ref(_, Some(wanted))) => {
            rule(had, wanted).map_or(Ok(()), |lack| Err(Mismatch::Lacks(lack, referent.clone())))
        }
        _ => Ok(()),
    }
}

/// Whether two types of one shape have the same type arguments.
pub(super) fn is_same_struct(ours: &Type, theirs: &Type) -> bool {
    ours.children()
        .zip(theirs.children())
        .all(|(ours, theirs)| ours == theirs || merge(ours, theirs).is_some())
}

/// The type that both are, where open rights in one are filled from the other. Nothing if they differ.
pub(super) fn merge(ours: &Type, theirs: &Type) -> Option<Type> {
    // An error that spread round a loop would hide its own cause from the loop's last visit.
    if *ours == Type::ERROR || *theirs == Type::ERROR {
        return Some(if *ours == Type::ERROR { theirs } else { ours }.clone());
    }
    let rights_differ = matches!((ours, theirs), (Type::Ref(_, Some(a)), Type::Ref(_, Some(b))) if a != b);
    if rights_differ || !ours.same_constructor(theirs) {
        return None;
    }
    let children: Vec<Type> =
        ours.children().zip(theirs.children()).map(|(a, b)| merge(a, b)).collect::<Option<_>>()?;
    let mut children = children.into_iter();
    let merged = ours.map_children(|child| children.next().unwrap_or_else(|| child.clone()));
    Some(theirs.rights().map_or(merged.clone(), |rights| merged.with_rights(rights.clone())))
}

/// `new`, with the type arguments that a variable already has. Nothing if they differ.
pub(super) fn with_arguments_of(new: &Type, old: &Type) -> Option<Type> {
    match (new, old.unlent()) {
        (Type::Lent(loan, inner), old) => Some(Type::lent(*loan, with_arguments_of(inner, old)?)),
        (Type::Tuple(new), Type::Tuple(old)) => new
            .iter()
            .zip(&**old)
            .map(|(new, old)| with_arguments_of(new, old))
            .collect::<Option<_>>()
            .map(Type::Tuple),
        (Type::Ref(_, None), old) => Some(old.shape()),
        (_, Type::Hole(_)) => Some(new.clone()),
        (_, old) => merge(new, &old.shape()),
    }
}

/// Whether the restrictions and loans in two types' arguments, elements and signatures are the same,
/// wherever both have them.
pub(super) fn agrees_inside(definitions: &Definitions, ours: &Type, theirs: &Type) -> bool {
    fn agrees(ours: &Type, theirs: &Type) -> bool {
        let is_moot = |ty: &Type| matches!(ty.unlent(), Type::Hole(_)) || ty.unlent().is_plain();
        (ours.loan() == theirs.loan() || is_moot(ours) || is_moot(theirs))
            && ours.rights().zip(theirs.rights()).is_none_or(|(ours, theirs)| ours == theirs)
            && ours.unlent().children().zip(theirs.unlent().children()).all(|(a, b)| agrees(a, b))
    }
    // These hold values, whose own restrictions follow the flow.
    let holds_values = matches!(ours.unlent(), Type::Tuple(_)) || definitions.shared_value(ours).is_some();
    let mut pairs = ours.unlent().children().zip(theirs.unlent().children());
    pairs.all(|(a, b)| if holds_values { agrees_inside(definitions, a, b) } else { agrees(a, b) })
}

/// Changes the rights of a reference, lent or not, or of each reference in a tuple.
pub(super) fn edit_rights(ty: &Type, change: &impl Fn(&mut Rights)) -> Type {
    ty.map_rights(&|_, rights| {
        let mut rights = rights.clone();
        change(&mut rights);
        Some(rights)
    })
}

pub(super) fn without_pristineness(ty: &Type) -> Type {
    edit_rights(ty, &|rights| rights.pristine = false)
}
