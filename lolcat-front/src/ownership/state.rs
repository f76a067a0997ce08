//! What is known of each local, and what is left of it where paths join.

use super::flow::merge;
use lolcat_ir::{LocalMap, Modifier, Rights, Span, Type};

pub(super) type State = LocalMap<Binding>;

#[derive(Clone)]
pub(super) struct Binding {
    pub ty: Type,
    pub status: Status,
    pub story: Story,
}

#[derive(Clone, PartialEq)]
pub(super) enum Status {
    Live,
    /// It is null, so it constrains no join. Until then it has any type that an annotation gave it.
    Null,
    /// It was consumed on every path, on one of them here.
    Consumed(Span),
    /// On another path it has this type, whose type arguments differ.
    Conflicted(Type),
    /// It is a `read` value, and on some path its lock has been upgraded here.
    Dead(Span),
}

/// How a reference came to have its type. Only messages depend on it.
#[derive(Clone)]
pub(super) struct Story {
    pub origin: Origin,
    pub made_at: Span,
    /// Where an alias of it ended its pristineness.
    pub aliased_at: Option<Span>,
    /// Where a field of it became tentative or spent.
    pub obliged_at: Option<Span>,
    /// An operation that would have given it more, had it succeeded.
    pub failed_at: Option<Span>,
    /// Its type is not the same on all paths.
    pub varies: bool,
}

#[derive(Clone)]
pub(super) enum Origin {
    Parameter,
    /// A read of a `spec` field or element of this type.
    Speculation(Type),
    /// An alias of a variable or `var` field, which has this type.
    AliasOfOwner(Type),
    /// A read of a field that cannot hand its contents over.
    SharedField(Modifier),
    /// A variable of a pattern that matched in place.
    Matched,
    /// What a `shared` value stands for.
    Unlocked,
    New,
    Result,
    Annotation,
    /// A contended operation gave it.
    Won,
    /// A loan was wrongly copied or consumed to make it, or what it was read from. That has been reported.
    Refused,
    Other,
}

impl Story {
    pub fn new(origin: Origin, made_at: Span) -> Story {
        Story { origin, made_at, aliased_at: None, obliged_at: None, failed_at: None, varies: false }
    }

    /// This story, with what the other path adds to it.
    fn beside(&self, other: &Story) -> Story {
        Story {
            aliased_at: self.aliased_at.or(other.aliased_at),
            obliged_at: self.obliged_at.or(other.obliged_at),
            failed_at: self.failed_at.or(other.failed_at),
            varies: true,
            ..self.clone()
        }
    }
}

impl Binding {
    pub fn new(ty: Type, story: Story) -> Binding {
        let status = if matches!(ty, Type::Ref(_, None)) { Status::Null } else { Status::Live };
        Binding { ty, status, story }
    }
}

/// Tells whether `state` changed.
pub(super) fn join(state: &mut State, other: &State) -> bool {
    state.join(other, |_, ours, theirs| join_bindings(ours, theirs))
}

/// Joins by halves: one by one, each of many arms would revisit all that the earlier ones changed.
pub(super) fn join_all(states: &[&State]) -> Option<State> {
    if states.len() <= 1 {
        return states.first().copied().cloned();
    }
    let (first, second) = states.split_at(states.len() / 2);
    let mut joined = join_all(first)?;
    join(&mut joined, &join_all(second)?);
    Some(joined)
}

/// Nothing if `ours` stands.
fn join_bindings(ours: &Binding, theirs: &Binding) -> Option<Binding> {
    let constraint = |binding: &Binding| match binding.status {
        Status::Consumed(_) => 0,
        Status::Null => 1,
        Status::Live => 2,
        Status::Conflicted(_) => 3,
        Status::Dead(_) => 4,
    };
    if constraint(ours) != constraint(theirs) || !matches!(ours.status, Status::Live | Status::Null) {
        return (constraint(ours) < constraint(theirs)).then(|| theirs.clone());
    }
    if ours.ty == theirs.ty {
        return None;
    }
    let Some(ty) = meet(&ours.ty, &theirs.ty) else {
        return Some(Binding { status: Status::Conflicted(theirs.ty.clone()), ..ours.clone() });
    };
    // The path that lacks a right is the one whose story explains the lack.
    let story = match ty == ours.ty {
        true if ours.story.varies => return None,
        true => ours.story.beside(&theirs.story),
        false => theirs.story.beside(&ours.story),
    };
    Some(Binding { ty, status: ours.status.clone(), story })
}

/// The type that holds whichever of the two a value has. Nothing if their type arguments differ.
pub(crate) fn meet(ours: &Type, theirs: &Type) -> Option<Type> {
    if let Some(loan) = ours.loan().or(theirs.loan()) {
        return Some(Type::lent(loan, meet(ours.unlent(), theirs.unlent())?));
    }
    match (ours, theirs) {
        (Type::Ref(_, None), other) | (other, Type::Ref(_, None)) => Some(other.clone()),
        (Type::Ref(_, Some(a)), Type::Ref(_, Some(b))) => {
            Some(merge(&ours.shape(), &theirs.shape())?.with_rights(meet_rights(a, b)))
        }
        (Type::Tuple(ours), Type::Tuple(theirs)) => {
            ours.iter().zip(&**theirs).map(|(a, b)| meet(a, b)).collect::<Option<_>>().map(Type::Tuple)
        }
        _ => merge(ours, theirs),
    }
}

/// Rights and knowledge hold where they do on all paths, obligations where they do on any.
fn meet_rights(ours: &Rights, theirs: &Rights) -> Rights {
    Rights {
        pristine: ours.pristine && theirs.pristine,
        owned: ours.owned.intersection(&theirs.owned),
        strong: ours.strong.intersection(&theirs.strong),
        stable: ours.stable.intersection(&theirs.stable),
        tentative: ours.tentative.union(&theirs.tentative),
        spent: ours.spent.union(&theirs.spent),
    }
}
