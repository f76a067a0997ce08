//! The effects of one body, given those of the functions that it calls, and the checks on them.

use super::effect::{Effect, Guard, Traced, Trail};
use super::explain::Barrier;
use super::forest::{Forest, Root};
use super::names;
use super::sketch::{CallSite, Step, Target};
use crate::Diagnostic;
use crate::declarations::has_error;
use crate::infer::Holes;
use cranelift_entity::SecondaryMap;
use lolcat_ir::{Extent, FuncId, Local, ParamId, Span, Type};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// For each function whose effects are inferred, those found so far, as its signature would have them.
pub(super) type Summaries = SecondaryMap<FuncId, Vec<(Type, Arc<Trail>)>>;

pub(super) struct Walk<'a> {
    pub forest: &'a Forest<'a>,
    pub holes: &'a Holes,
    /// Where a guarded object is named at a point at which it is pristine.
    pub pristine: &'a FxHashSet<Span>,
    pub summaries: &'a Summaries,
    pub errors: Vec<Diagnostic>,
}

impl Walk<'_> {
    pub fn steps(&mut self, steps: &[Step]) -> Vec<Traced> {
        let mut effects = Vec::new();
        for step in steps {
            effects.extend(
                self.step(step).into_iter().filter(|traced| !self.forest.is_discharged(&traced.effect)),
            );
        }
        effects
    }

    fn step(&mut self, step: &Step) -> Vec<Traced> {
        match step {
            Step::Access { object_span, .. } if self.pristine.contains(object_span) => {}
            Step::Access { object, field: (field, name), writes, span, .. } => {
                let effect = Effect {
                    guards: Vec::new(),
                    writes: *writes,
                    base: object.clone(),
                    extent: Extent::Field(*field, name.clone()),
                };
                return self.traced(&effect.to_type(), *span, None);
            }
            Step::Call(call) => return self.call(call),
            Step::Fork(call) => {
                let effects = self.call(call);
                self.require_local(&effects, Barrier::Fork);
            }
            Step::StandsIn { call, allowed } => {
                let effects = self.call(call);
                self.require_covered(
                    &effects,
                    &allowed.iter().map(|effect| self.holes.resolve(effect)).collect::<Vec<_>>(),
                    None,
                );
            }
            Step::Sync { key, body } => {
                let mut effects = self.steps(body);
                let guard = Guard { key: key.clone(), depth: None };
                for Traced { effect, .. } in &mut effects {
                    if self.forest.kind(key) != Root::Local && !effect.guards.contains(&guard) {
                        effect.guards.insert(0, guard.clone());
                    }
                }
                // A key that has an error against it might have guarded anything.
                return if has_error(key) { Vec::new() } else { effects };
            }
            Step::Par(branches) => return self.par(branches),
            Step::Applied { params, args, span } => {
                self.require_bounds(params, &self.resolve_all(args), *span)
            }
            Step::Crosses(ty, span) => self.require_sharable(&self.holes.resolve(ty), *span, None),
        }
        Vec::new()
    }

    fn resolve_all(&self, types: &[Type]) -> Vec<Type> {
        types.iter().map(|ty| self.holes.resolve(ty)).collect()
    }

    fn traced(&self, effect: &Type, span: Span, inner: Option<Arc<Trail>>) -> Vec<Traced> {
        let trail = Arc::new(Trail { span, inner });
        let is_sound =
            |effect: &Effect| !has_error(&effect.to_type()) && self.forest.top(&effect.base) != Type::ERROR;
        Effect::from_type(effect)
            .into_iter()
            .filter(is_sound)
            .map(|effect| Traced { effect, trail: trail.clone() })
            .collect()
    }

    fn call(&mut self, call: &CallSite) -> Vec<Traced> {
        let declarations = self.forest.declarations;
        let effects: Vec<(Type, Option<Arc<Trail>>)> = match &call.target {
            Target::Value(effects) => {
                self.resolve_all(effects).into_iter().map(|effect| (effect, None)).collect()
            }
            Target::Function(function, args) => {
                let (info, args) = (&declarations.functions[*function], self.resolve_all(args));
                let substitute = |ty: &Type| declarations.definitions.substitute(ty, info.generics(), &args);
                self.require_bounds(info.generics(), &args, call.span);
                for (param, outer) in &info.containments {
                    let argument = substitute(&declarations.params_as_types(&[*param])[0]);
                    self.require_inside(
                        *param,
                        &argument,
                        &names::open(&substitute(outer), &call.names).shape(),
                        call.span,
                    );
                }
                let declaration = || Some(Arc::new(Trail { span: info.syntax.name.span, inner: None }));
                let declared =
                    info.signature.effects.iter().map(|effect| (substitute(effect), declaration()));
                declared
                    .chain(
                        self.summaries[*function]
                            .iter()
                            .map(|(effect, trail)| (substitute(effect), Some(trail.clone()))),
                    )
                    .collect()
            }
        };
        let opened = effects
            .into_iter()
            .flat_map(|(effect, inner)| self.traced(&names::open(&effect, &call.names), call.span, inner));
        opened.filter(|traced| !self.forest.is_discharged(&traced.effect)).collect()
    }

    fn par(&mut self, branches: &[(Local, Vec<Step>)]) -> Vec<Traced> {
        let (mut all, mut earlier) = (Vec::new(), Vec::new());
        for (first, steps) in branches {
            let effects = self.steps(steps);
            let effects = self.widen(effects, &|owner| {
                names::start_of(owner).is_some_and(|(variable, _)| variable >= *first)
            });
            let distinct = self.essentials(&effects);
            let clash = distinct.iter().find_map(|ours| {
                Some((
                    ours,
                    earlier
                        .iter()
                        .find(|theirs: &&Traced| self.forest.conflict(&ours.effect, &theirs.effect))?,
                ))
            });
            self.errors.extend(clash.map(|(ours, theirs)| self.forest.conflict_error(ours, theirs)));
            earlier.extend(distinct);
            all.extend(effects);
        }
        all
    }

    /// The effects without the names that leave scope. It is an error if one's root does.
    pub fn widen(&mut self, effects: Vec<Traced>, leaves: &dyn Fn(&Type) -> bool) -> Vec<Traced> {
        let mut widened = Vec::new();
        for traced in effects {
            match self.forest.widen(&traced.effect, leaves) {
                Some(effect) => widened.push(Traced { effect, ..traced }),
                None => self.errors.push(self.forest.unguarded_error(&traced, Barrier::Scope)),
            }
        }
        widened
    }

    /// Leaves out each effect that another covers.
    pub fn essentials(&self, effects: &[Traced]) -> Vec<Traced> {
        let mut seen = FxHashSet::default();
        let mut kept: Vec<Traced> = Vec::new();
        for traced in effects.iter().filter(|traced| seen.insert(&traced.effect)) {
            // An effect on a wider region would conflict with more, but so would the two together.
            if !kept.iter().any(|wider| self.forest.covers(&wider.effect, &traced.effect)) {
                kept.retain(|narrower| !self.forest.covers(&traced.effect, &narrower.effect));
                kept.push(traced.clone());
            }
        }
        kept
    }

    pub fn require_local(&mut self, effects: &[Traced], barrier: Barrier) {
        let stuck = effects.iter().filter(|traced| self.forest.root(&traced.effect.base) != Root::Local);
        self.errors.extend(stuck.map(|traced| self.forest.unguarded_error(traced, barrier)));
    }

    /// `declarer` is the function whose own clause `allowed` is, if it is one's.
    pub fn require_covered(&mut self, effects: &[Traced], allowed: &[Type], declarer: Option<FuncId>) {
        if allowed.iter().any(has_error) {
            return;
        }
        let wide: Vec<Effect> = allowed.iter().flat_map(Effect::from_type).collect();
        let extra =
            effects.iter().filter(|traced| !wide.iter().any(|wide| self.forest.covers(wide, &traced.effect)));
        self.errors.extend(extra.map(|traced| self.forest.undeclared_error(traced, allowed, declarer)));
    }

    fn require_bounds(&mut self, params: &[ParamId], args: &[Type], span: Span) {
        let bounded =
            params.iter().zip(args).filter(|(param, _)| self.forest.declarations.params[**param].is_sharable);
        bounded.for_each(|(param, arg)| self.require_sharable(arg, span, Some(*param)));

        // The ownership analysis checks trait bounds too, but with the owners in them erased.
        let declarations = self.forest.declarations;
        let differ_in_owners = |(ours, theirs): (&Type, &Type)| {
            !ours.same_shape(theirs) && declarations.erase(ours).same_shape(&declarations.erase(theirs))
        };
        for (&param, arg) in params.iter().zip(args) {
            // A trait's method is called with no look at the bounds of the struct that has it.
            if !declarations.params[param].bounds.is_empty() {
                self.errors.extend(self.forest.unmet_bound_in(arg, span));
            }
            for bound in &declarations.params[param].bounds {
                let (wanted, had) = (
                    declarations.substitute_in(bound, params, args),
                    declarations.trait_arguments(arg, bound.id).unwrap_or_default(),
                );
                if wanted.args.iter().zip(&had).any(differ_in_owners) {
                    self.errors.extend(declarations.lacks_trait(
                        &declarations.definitions.params[param],
                        arg,
                        &wanted,
                        span,
                    ));
                }
            }
        }
    }

    pub fn require_sharable(&mut self, ty: &Type, span: Span, bound: Option<ParamId>) {
        self.errors.extend(self.forest.unsharable_error(ty, span, bound));
    }

    fn require_inside(&mut self, param: ParamId, argument: &Type, outer: &Type, span: Span) {
        let stray = names::owners_in(argument).into_iter().find(|owner| !self.forest.is_inside(owner, outer));
        self.errors.extend(
            stray
                .filter(|_| !has_error(outer))
                .map(|owner| self.forest.outside_error(param, &owner, outer, span)),
        );
    }
}
