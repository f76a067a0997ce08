//! Types that are not known yet.

use lolcat_ir::{ParamId, Span, Type};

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

    pub(super) fn reason(&self, hole: u32) -> Reason {
        self.holes[hole as usize].reason
    }

    pub(super) fn fill(&mut self, hole: u32, filling: Type) {
        self.holes[hole as usize].filling = Some(filling);
    }

    /// Fills every hole that is still empty, and tells which of them had to be inferred.
    pub(super) fn close(&mut self) -> Vec<(Reason, Span)> {
        let mut unknown = Vec::new();
        for index in 0..self.holes.len() {
            let Hole { reason, span, .. } = self.holes[index];
            let hole = Type::Hole(index as u32);
            if !matches!(reason, Reason::Unconstrained)
                && self.is_empty(&hole)
                && let Type::Hole(empty) = *self.shallow(&hole)
            {
                unknown.push((reason, span));
                self.fill(empty, Type::ERROR);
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
