//! Unification, which fills in the holes.

use super::Inference;
use super::holes::{MAX_TYPE_SIZE, Reason};
use crate::owners::{Effect, names};
use lolcat_ir::{Phantom, Referent, Type};
use rustc_hash::FxHashSet;

impl Inference<'_> {
    /// Makes two types the same shape, if they can be.
    ///
    /// A hole that stands for a value's own type gets open rights, since only the ownership analysis
    /// knows them. One that stands for a type argument gets the rights of the other side.
    pub(super) fn unify(&mut self, found: &Type, expected: &Type) -> bool {
        self.unify_within(found, expected, false, &mut { 2 * MAX_TYPE_SIZE })
    }

    fn unify_within(&mut self, found: &Type, expected: &Type, invariant: bool, budget: &mut usize) -> bool {
        let (found, expected) = (self.holes.shallow(found).clone(), self.holes.shallow(expected).clone());
        *budget = budget.saturating_sub(1);
        match (&found, &expected) {
            _ if *budget == 0 => false,
            (Type::Hole(ours), Type::Hole(theirs)) if ours == theirs => true,
            (hole @ Type::Hole(index), other) | (other, hole @ Type::Hole(index)) if *hole != Type::ERROR => {
                if !self.holes.is_small(other, Some(hole)) || names::names_outer_parameter(other) {
                    return false;
                }
                let Some(other) = self.of_kind(hole, other) else { return false };
                let filling = if invariant { other } else { self.holes.resolve(&other).shape() };
                self.holes.fill(*index, filling);
                true
            }
            (Type::Hole(_), other) | (other, Type::Hole(_)) => {
                other.children().all(|child| self.unify_within(child, &Type::ERROR, true, budget))
            }
            (Type::Function(ours), Type::Function(theirs)) if ours.params.len() == theirs.params.len() => {
                let mut pairs = ours.types().zip(theirs.types()).take(ours.params.len() + 1);
                pairs.all(|(a, b)| self.unify_within(a, b, true, budget))
                    && self.unify_effects(&ours.effects, &theirs.effects, budget)
            }
            _ => {
                let invariant = invariant || !matches!(found, Type::Tuple(_));
                let mut pairs = found.children().zip(expected.children());
                found.same_constructor(&expected)
                    && pairs.all(|(a, b)| self.unify_within(a, b, invariant, budget))
            }
        }
    }

    /// A type that is used as a region stands for the owners in it, so lists that differ can mean the same.
    fn unify_effects(&mut self, ours: &[Type], theirs: &[Type], budget: &mut usize) -> bool {
        let meaning = |effects: &[Type]| -> Option<FxHashSet<Effect>> {
            let known: Vec<Type> =
                effects.iter().map(|effect| self.without_holes(effect)).collect::<Option<_>>()?;
            Some(known.iter().flat_map(Effect::from_type).collect())
        };
        match meaning(ours).zip(meaning(theirs)) {
            Some((ours, theirs)) => ours == theirs,
            None => {
                ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| self.unify_within(a, b, true, budget))
            }
        }
    }

    /// What `other` gives a hole. In a region a type can meet an owner, and a hole for an owner then takes
    /// the one owner in the type. Taking the type itself would hide the effects on that owner.
    fn of_kind(&self, hole: &Type, other: &Type) -> Option<Type> {
        if *other == Type::ERROR || self.is_owner(hole) == self.is_owner(other) {
            return Some(other.clone());
        }
        match &names::owners_in(&self.without_holes(other)?)[..] {
            [owner] if self.is_owner(hole) && self.is_owner(owner) => Some(owner.clone()),
            _ => None,
        }
    }

    fn is_owner(&self, ty: &Type) -> bool {
        let param = match *ty {
            Type::Phantom(ref phantom, _) => return !matches!(phantom, Phantom::Effect { .. }),
            Type::Ref(Referent::Param(param), _) => param,
            Type::Hole(hole) => match self.holes.reason(hole) {
                Reason::Argument(param) => param,
                Reason::Null | Reason::Unconstrained => return false,
            },
            _ => return false,
        };
        self.declarations.params[param].is_owner
    }

    /// The resolved type, if no hole is left in it.
    pub(super) fn without_holes(&self, ty: &Type) -> Option<Type> {
        Some(self.holes.resolve(ty)).filter(|ty| !ty.any(&|part| matches!(part, Type::Hole(_))))
    }
}
