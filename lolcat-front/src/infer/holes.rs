//! Types that are not known yet, and the unification that fills them in.

use crate::owners::{Effect, names};
use lolcat_ir::{ParamId, Span, Type};
use rustc_hash::FxHashSet;

/// How many names it may take to write a type out.
pub(crate) const MAX_TYPE_SIZE: usize = 4096;

/// Why a hole was made, which decides what happens if nothing fills it.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    /// It is the type of something that may never give a value, and can be `void`.
    Unconstrained,
    Null,
    Argument(ParamId),
}

#[derive(Default)]
pub(crate) struct Holes {
    holes: Vec<Hole>,
}

struct Hole {
    filling: Option<Type>,
    reason: Reason,
    span: Span,
}

impl Holes {
    pub(super) fn fresh(&mut self, reason: Reason, span: Span) -> Type {
        self.holes.push(Hole { filling: None, reason, span });
        Type::Hole(self.holes.len() as u32 - 1)
    }

    /// The type with no loan, and with any filled hole at its top replaced.
    pub fn shallow<'a>(&'a self, ty: &'a Type) -> &'a Type {
        let mut ty = ty.unlent();
        while let Some(filling) = self.filling(ty) {
            ty = filling;
        }
        ty
    }

    fn filling(&self, ty: &Type) -> Option<&Type> {
        match ty {
            Type::Hole(index) => self.holes.get(*index as usize)?.filling.as_ref(),
            _ => None,
        }
    }

    /// The type with every filled hole replaced.
    pub fn resolve(&self, ty: &Type) -> Type {
        let top = if ty.loan().is_some() { ty } else { self.shallow(ty) };
        top.map_children(|child| self.resolve(child))
    }

    /// Whether the resolved type is within [`MAX_TYPE_SIZE`], and does not contain the hole `without`.
    pub(super) fn is_small(&self, ty: &Type, without: Option<&Type>) -> bool {
        self.spend(ty, without, MAX_TYPE_SIZE).is_some()
    }

    fn spend(&self, ty: &Type, without: Option<&Type>, budget: usize) -> Option<usize> {
        let ty = self.shallow(ty);
        let budget = budget.checked_sub(1).filter(|_| without != Some(ty))?;
        ty.children().try_fold(budget, |budget, child| self.spend(child, without, budget))
    }

    /// Makes two types the same shape, if they can be.
    ///
    /// A hole that stands for a value's own type gets open rights, since only the ownership analysis
    /// knows them. One that stands for a type argument gets the rights of the other side.
    pub(super) fn unify(&mut self, found: &Type, expected: &Type) -> bool {
        self.unify_within(found, expected, false, &mut { 2 * MAX_TYPE_SIZE })
    }

    fn unify_within(&mut self, found: &Type, expected: &Type, invariant: bool, budget: &mut usize) -> bool {
        let (found, expected) = (self.shallow(found).clone(), self.shallow(expected).clone());
        *budget = budget.saturating_sub(1);
        match (&found, &expected) {
            _ if *budget == 0 => false,
            (Type::Hole(ours), Type::Hole(theirs)) if ours == theirs => true,
            (hole @ Type::Hole(index), other) | (other, hole @ Type::Hole(index)) if *hole != Type::ERROR => {
                let fits = self.is_small(other, Some(hole)) && !names::names_outer_parameter(other);
                if fits {
                    let filling = if invariant { other.clone() } else { self.resolve(other).shape() };
                    self.holes[*index as usize].filling = Some(filling);
                }
                fits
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
            let resolved: Vec<Type> = effects.iter().map(|effect| self.resolve(effect)).collect();
            let is_known = !resolved.iter().any(|effect| effect.any(&|part| matches!(part, Type::Hole(_))));
            is_known.then(|| resolved.iter().flat_map(Effect::from_type).collect())
        };
        match meaning(ours).zip(meaning(theirs)) {
            Some((ours, theirs)) => ours == theirs,
            None => {
                ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| self.unify_within(a, b, true, budget))
            }
        }
    }

    /// Fills every hole that is still empty, and tells which of them had to be inferred.
    pub(super) fn close(&mut self) -> Vec<(Reason, Span)> {
        let mut unknown = Vec::new();
        for index in 0..self.holes.len() {
            let Hole { reason, span, .. } = self.holes[index];
            let hole = Type::Hole(index as u32);
            if !matches!(reason, Reason::Unconstrained) && self.is_empty(&hole) {
                unknown.push((reason, span));
                self.unify(&hole, &Type::ERROR);
            }
        }
        for hole in &mut self.holes {
            hole.filling.get_or_insert_with(Type::void);
        }
        unknown
    }

    /// Whether the type is a hole that nothing has filled.
    pub(super) fn is_empty(&self, ty: &Type) -> bool {
        matches!(self.shallow(ty), top @ Type::Hole(_) if *top != Type::ERROR)
    }

    /// Where a hole was made that has since grown past [`MAX_TYPE_SIZE`].
    pub(super) fn overgrown(&self) -> Option<Span> {
        let is_overgrown =
            |hole: &&Hole| hole.filling.as_ref().is_some_and(|filling| !self.is_small(filling, None));
        self.holes.iter().find(is_overgrown).map(|hole| hole.span)
    }
}
