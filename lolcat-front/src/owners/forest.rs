//! The trees of owners, as far as one function can see them, and what they say about effects.

use super::effect::{Effect, Guard};
use super::names;
use crate::declarations::Declarations;
use cranelift_entity::{EntitySet, PrimaryMap};
use lolcat_ir::{Extent, Local, ParamId, Phantom, Referent, Type};
use rustc_hash::FxHashSet;

/// Field types can describe an endless line of ancestors. What lies beyond this many is unknown.
const MAX_ANCESTORS: usize = 32;

pub(super) struct Forest<'a> {
    pub declarations: &'a Declarations<'a>,
    pub variables: PrimaryMap<Local, Type>,
    pub created: EntitySet<Local>,
    /// The variables that only stand for an expression, and that a program cannot name.
    pub fresh: FxHashSet<Local>,
    /// `where T inside k`
    pub containments: Vec<(ParamId, Type)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Root {
    Local,
    Lock,
    AnyLock,
    /// A parameter, which may lie at any depth of any tree.
    Unknown,
}

impl<'a> Forest<'a> {
    /// As a declaration sees it, which names these variables and has no body.
    pub fn of_declaration(declarations: &'a Declarations<'a>, variables: PrimaryMap<Local, Type>) -> Self {
        let (created, fresh, containments) = Default::default();
        Forest { declarations, variables, created, fresh, containments }
    }

    /// The type of the object that a final path names.
    fn type_of(&self, path: &Type) -> Option<Type> {
        let definitions = &self.declarations.definitions;
        match path {
            Type::Phantom(Phantom::Variable(variable, _), _) => {
                self.variables.get(*variable).map(|ty| definitions.shared_value(ty).unwrap_or(ty).clone())
            }
            Type::Phantom(Phantom::Field(name), base) => {
                let holder = self.type_of(&base[0])?;
                let referent = holder.referent()?;
                let declared = definitions.field_type(referent, definitions.field_named(referent, name)?);
                Some(names::with_this(&declared, &base[0], &[]))
            }
            _ => None,
        }
    }

    /// The owner of a guarded object.
    fn parent(&self, owner: &Type) -> Option<Type> {
        Some(self.declarations.owner_in(&self.type_of(owner)?)?.shape())
    }

    /// An owner, its owner, and so on: each is exactly one level above the last.
    fn line(&self, owner: &Type) -> Vec<Type> {
        std::iter::successors(Some(owner.clone()), |owner| self.parent(owner)).take(MAX_ANCESTORS).collect()
    }

    /// All that an owner is known to lie inside, itself first, each with the least number of levels between.
    pub fn ancestors(&self, owner: &Type) -> Vec<(Type, u32)> {
        let mut found = vec![(owner.clone(), 0)];
        for next in 0..MAX_ANCESTORS {
            let Some((owner, levels)) = found.get(next).cloned() else { break };
            if let Some(Referent::Param(param)) = owner.referent() {
                let clauses = self.containments.iter().filter(|(contained, _)| contained == param);
                found.extend(clauses.map(|(_, outer)| (outer.shape(), levels)));
            } else {
                found.extend(self.parent(&owner).map(|parent| (parent, levels + 1)));
            }
        }
        found
    }

    pub fn top(&self, owner: &Type) -> Type {
        self.ancestors(owner).pop().map_or(Type::ERROR, |(top, _)| top)
    }

    /// What kind of root this owner itself is.
    pub fn kind(&self, owner: &Type) -> Root {
        match self.type_of(owner) {
            _ if matches!(owner, Type::Phantom(Phantom::Local, _)) => Root::Local,
            Some(ty) if self.declarations.is_prelude(&ty, "Lock") => Root::Lock,
            Some(ty) if self.declarations.is_prelude(&ty, "AnyLock") => Root::AnyLock,
            _ => Root::Unknown,
        }
    }

    pub fn root(&self, owner: &Type) -> Root {
        self.kind(&self.top(owner))
    }

    pub fn is_inside(&self, owner: &Type, outer: &Type) -> bool {
        self.ancestors(owner).iter().any(|(ancestor, _)| ancestor == outer)
    }

    /// Whether holding this guard keeps other tasks out. An `AnyLock` may be `local`, which does not.
    fn excludes(&self, key: &Type) -> bool {
        self.kind(key) == Root::Lock || self.parent(key).is_some()
    }

    /// An effect that is guarded by the `Lock` at the root of its own tree concerns nobody further.
    pub fn is_discharged(&self, effect: &Effect) -> bool {
        let top = self.top(&effect.base);
        self.kind(&top) == Root::Lock && self.is_guarded_by(effect, &top)
    }

    pub fn is_guarded_by(&self, effect: &Effect, key: &Type) -> bool {
        effect.guards.iter().any(|guard| guard.key == *key && self.is_plain(guard))
    }

    /// `[k] :: r` says no less than `k :: r`.
    fn is_plain(&self, guard: &Guard) -> bool {
        guard.depth.is_none() || guard.depth == Some(0) && self.parent(&guard.key).is_some()
    }

    /// If the region lies inside the guarded object `k`, `k :: r` may be read as `[k] :: r`.
    fn structural_depth(&self, guard: &Guard, effect: &Effect) -> Option<u32> {
        guard.depth.or_else(|| {
            (self.parent(&guard.key).is_some() && self.is_inside(&effect.base, &guard.key)).then_some(0)
        })
    }

    /// The topmost known ancestor of each structural guard, and the guard's exact depth below it.
    fn structural_guards(&self, effect: &Effect) -> Vec<(Type, u32)> {
        let placed = |guard: &Guard| {
            let mut line = self.line(&guard.key);
            Some((line.pop()?, self.structural_depth(guard, effect)? + line.len() as u32))
        };
        effect.guards.iter().filter_map(placed).collect()
    }

    /// Whether equal distances below these two tops are equal depths.
    fn are_level(&self, ours: &Type, theirs: &Type) -> bool {
        ours == theirs || self.kind(ours) != Root::Unknown && self.kind(theirs) != Root::Unknown
    }

    pub fn conflict(&self, ours: &Effect, theirs: &Effect) -> bool {
        let share_a_guard = || {
            ours.guards.iter().any(|guard| {
                self.is_plain(guard) && self.excludes(&guard.key) && self.is_guarded_by(theirs, &guard.key)
            })
        };
        // Two such guards over one object are that object's one ancestor at that depth.
        let correlate = || {
            let others = self.structural_guards(theirs);
            (self.structural_guards(ours).iter()).any(|(top, depth)| {
                others.iter().any(|(other, level)| depth == level && self.are_level(top, other))
            })
        };
        (ours.writes || theirs.writes) && !self.are_disjoint(ours, theirs) && !share_a_guard() && !correlate()
    }

    fn are_disjoint(&self, ours: &Effect, theirs: &Effect) -> bool {
        if let (Extent::Field(our_field, _), Extent::Field(their_field, _)) = (&ours.extent, &theirs.extent)
            && (our_field != their_field || self.are_of_different_structs(&ours.base, &theirs.base))
        {
            return true;
        }
        if let (Root::Local, Root::Lock) | (Root::Lock, Root::Local) =
            (self.root(&ours.base), self.root(&theirs.base))
        {
            return true;
        }
        let (ours, theirs) = (self.line(&ours.base), self.line(&theirs.base));
        let mut level_by_level = ours.iter().rev().zip(theirs.iter().rev());
        level_by_level.clone().next().is_some_and(|(ours, theirs)| self.are_level(ours, theirs))
            && level_by_level.any(|(ours, theirs)| self.cannot_be_the_same(ours, theirs))
    }

    fn cannot_be_the_same(&self, ours: &Type, theirs: &Type) -> bool {
        let is_created = |path: &Type| matches!(names::start_of(path), Some((variable, 0)) if self.created.contains(variable));
        ours != theirs && is_created(ours) && is_created(theirs)
            || self.are_of_different_structs(ours, theirs)
    }

    /// Of guarded objects only, since an `AnyLock` may be a `Lock`.
    fn are_of_different_structs(&self, ours: &Type, theirs: &Type) -> bool {
        let guarded = |path: &Type| self.type_of(path).filter(|ty| self.declarations.owner_in(ty).is_some());
        guarded(ours)
            .zip(guarded(theirs))
            .is_some_and(|(ours, theirs)| !ours.unlent().same_constructor(theirs.unlent()))
    }

    /// Whether whoever allows `wide` allows `narrow` too.
    pub fn covers(&self, wide: &Effect, narrow: &Effect) -> bool {
        let contains = || match &wide.extent {
            Extent::Field(..) => (&wide.base, &wide.extent) == (&narrow.base, &narrow.extent),
            Extent::Below(depth) => self
                .ancestors(&narrow.base)
                .iter()
                .any(|(outer, levels)| *outer == wide.base && levels + narrow.depth() >= *depth),
        };
        let is_held = |promised: &Guard| match promised.depth {
            None => self.is_guarded_by(narrow, &promised.key) || self.kind(&promised.key) == Root::Local,
            Some(depth) => narrow.guards.iter().any(|held| {
                let levels = self.line(&held.key).iter().position(|outer| *outer == promised.key);
                levels
                    .zip(self.structural_depth(held, narrow))
                    .is_some_and(|(levels, below)| levels as u32 + below == depth)
            }),
        };
        (wide.writes || !narrow.writes) && contains() && wide.guards.iter().all(is_held)
    }

    /// The effect as it must be said without the names that `leave`. If its root is one of them, it cannot be.
    pub fn widen(&self, effect: &Effect, leaves: &dyn Fn(&Type) -> bool) -> Option<Effect> {
        let line = self.line(&effect.base);
        let (base, extent) = match line.iter().position(|owner| !leaves(owner)) {
            Some(0) => (effect.base.clone(), effect.extent.clone()),
            Some(levels) => (line[levels].clone(), Extent::Below(effect.depth() + levels as u32)),
            // Either the lock was held, or the objects are this thread's own.
            None if self.root(&effect.base) == Root::AnyLock
                && self.is_guarded_by(effect, &self.top(&effect.base)) =>
            {
                return Some(Effect {
                    guards: Vec::new(),
                    writes: effect.writes,
                    base: names::phantom(Phantom::Local),
                    extent: Extent::Below(0),
                });
            }
            None => return None,
        };
        let mut guards = Vec::new();
        for guard in effect.guards.iter().filter_map(|guard| self.widen_guard(guard, effect, leaves)) {
            if !guards.contains(&guard) {
                guards.push(guard);
            }
        }
        Some(Effect { guards, writes: effect.writes, base, extent })
    }

    /// A structural guard keeps its exact depth. Any other is dropped with its name.
    fn widen_guard(&self, guard: &Guard, effect: &Effect, leaves: &dyn Fn(&Type) -> bool) -> Option<Guard> {
        let (levels, key) = self.line(&guard.key).into_iter().enumerate().find(|(_, key)| !leaves(key))?;
        let depth = if levels == 0 {
            guard.depth
        } else {
            Some(self.structural_depth(guard, effect)? + levels as u32)
        };
        Some(Guard { key, depth })
    }
}
