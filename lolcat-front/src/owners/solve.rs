//! Infers the effects of all functions together, and holds each to what it may have.

use super::effect::Traced;
use super::explain::Barrier;
use super::forest::Forest;
use super::sketch::{CallSite, Sketch, Step, Target};
use super::walk::{Summaries, Walk};
use super::{names, sharable};
use crate::Diagnostic;
use crate::declarations::{Container, Declarations};
use crate::infer::Holes;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use lolcat_ir::*;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// Recursion can lengthen paths and deepen structural guards without end. Once a function's effects
/// have grown this many times, longer paths are widened and deeper guards dropped, so the search ends.
const PATIENCE: usize = 6;
/// Paths multiply where a function visits several children, so their number is a reason to widen too.
const MOST_LONG_PATHS: usize = 100;
const SETTLED_PATH_FIELDS: usize = 1;
const SETTLED_GUARD_DEPTH: u32 = 6;

/// A function whose ownership has been checked.
pub(crate) struct Unit {
    pub variables: PrimaryMap<Local, LocalDef>,
    pub holes: Holes,
    pub sketch: Sketch,
    /// Where a guarded object is named at a point at which it is pristine.
    pub pristine: FxHashSet<Span>,
}

/// Gives each function's inferred effects, as its `effects(…)` clause would list them.
pub(crate) fn check(
    declarations: &Declarations,
    units: &PrimaryMap<FuncId, Option<Unit>>,
    errors: &mut Vec<Diagnostic>,
) -> SecondaryMap<FuncId, Vec<String>> {
    let mut solver = Solver { declarations, summaries: Summaries::new(), results: SecondaryMap::new() };
    let mut callers: SecondaryMap<FuncId, Vec<FuncId>> = SecondaryMap::new();
    let mut waiting: VecDeque<FuncId> = callees_first(units, &mut callers).into();
    let mut is_waiting: FxHashSet<FuncId> = waiting.iter().copied().collect();
    while let Some(function) = waiting.pop_front() {
        is_waiting.remove(&function);
        if units[function].as_ref().is_some_and(|unit| solver.visit(function, unit)) {
            waiting.extend(callers[function].iter().filter(|&&caller| is_waiting.insert(caller)));
        }
    }
    let implementations = declarations.implementations.iter();
    errors.extend(
        implementations
            .flat_map(|(&(method, implementor), chosen)| solver.conformance(method, implementor, chosen)),
    );

    sharable::unmet_in_definitions(declarations, errors);

    let mut listed = SecondaryMap::new();
    for (function, result) in solver.results.iter_mut() {
        // One access or call is one mistake, however many effects it has.
        let mut seen = FxHashSet::default();
        errors.extend(result.errors.drain(..).filter(|error| seen.insert((error.code, error.primary.span))));
        listed[function] = std::mem::take(&mut result.listed);
    }
    listed
}

/// In this order, a function that is not recursive is visited once.
fn callees_first(
    units: &PrimaryMap<FuncId, Option<Unit>>,
    callers: &mut SecondaryMap<FuncId, Vec<FuncId>>,
) -> Vec<FuncId> {
    let (mut order, mut seen) = (Vec::new(), EntitySet::new());
    let mut pending: Vec<(FuncId, bool)> = units.keys().rev().map(|function| (function, false)).collect();
    while let Some((function, is_expanded)) = pending.pop() {
        if is_expanded {
            order.push(function);
        } else if seen.insert(function) {
            pending.push((function, true));
            let mut steps: Vec<&Step> = units[function].iter().flat_map(|unit| &unit.sketch.steps).collect();
            while let Some(step) = steps.pop() {
                match step {
                    Step::Call(call) | Step::Fork(call) | Step::StandsIn { call, .. } => {
                        if let Target::Function(callee, _) = call.target {
                            callers[callee].push(function);
                            pending.push((callee, false));
                        }
                    }
                    Step::Sync { body, .. } => steps.extend(body),
                    Step::Par(branches) => steps.extend(branches.iter().flat_map(|(_, body)| body)),
                    Step::Access { .. } | Step::Applied { .. } | Step::Crosses(..) => {}
                }
            }
        }
    }
    order
}

#[derive(Clone, Default)]
struct Outcome {
    /// Of the last visit, which saw the final effects of every function that it calls.
    errors: Vec<Diagnostic>,
    listed: Vec<String>,
    effects: Vec<Traced>,
    growths: usize,
}

struct Solver<'a> {
    declarations: &'a Declarations<'a>,
    summaries: Summaries,
    results: SecondaryMap<FuncId, Outcome>,
}

impl Solver<'_> {
    /// Tells whether the function's callers must be visited again.
    fn visit(&mut self, function: FuncId, Unit { variables, holes, sketch, pristine }: &Unit) -> bool {
        let (declarations, info) = (self.declarations, &self.declarations.functions[function]);
        let is_export = info.syntax.linkage == Linkage::Export;
        let is_bounded = |ty: &Type| sharable::bounded_arguments(declarations, ty).next().is_some();
        if sketch.steps.is_empty() && !is_export && !info.signature.types().any(|ty| ty.any(&is_bounded)) {
            return false;
        }
        let params = names::of_parameters(&info.syntax.params);
        let forest = Forest {
            declarations,
            variables: variables.values().map(|variable| holes.resolve(&variable.ty)).collect(),
            created: sketch.created.clone(),
            fresh: variables
                .iter()
                .filter(|(_, def)| def.name.is_none())
                .map(|(variable, _)| variable)
                .collect(),
            containments: info
                .containments
                .iter()
                .map(|(param, outer)| (*param, names::open(outer, &params)))
                .collect(),
        };
        let mut walk =
            Walk { forest: &forest, holes, pristine, summaries: &self.summaries, errors: Vec::new() };
        let outcome = &mut self.results[function];

        let effects = walk.steps(&sketch.steps);
        let is_long =
            |base: &&Type| names::start_of(base).is_some_and(|(_, fields)| fields > SETTLED_PATH_FIELDS);
        let long_paths: FxHashSet<&Type> =
            effects.iter().map(|traced| &traced.effect.base).filter(is_long).collect();
        let is_settling = outcome.growths >= PATIENCE || long_paths.len() > MOST_LONG_PATHS;
        let leaves = |owner: &Type| {
            names::start_of(owner).is_some_and(|(variable, fields)| {
                variable >= Body::param(params.len()) || is_settling && fields > SETTLED_PATH_FIELDS
            })
        };
        let mut effects = walk.widen(effects, &leaves);
        for traced in effects.iter_mut().filter(|_| is_settling) {
            traced.effect.guards.retain(|guard| guard.depth.is_none_or(|depth| depth <= SETTLED_GUARD_DEPTH));
        }

        if info.declares_effects() {
            let declared: Vec<Type> =
                info.signature.effects.iter().map(|effect| names::open(effect, &params)).collect();
            walk.require_covered(&effects, &declared, Some(function));
        }
        if is_export || declarations.main == Some(function) || info.syntax.is_test {
            walk.require_local(&effects, if is_export { Barrier::Export } else { Barrier::Start });
        }
        let spans = info.syntax.params.iter().map(|param| param.name.span).chain([info.syntax.name.span]);
        for (ty, span) in info.signature.types().map(|ty| names::open(ty, &params)).zip(spans) {
            walk.errors.extend(forest.unmet_bound_in(&ty, span));
            if is_export {
                walk.require_sharable(&ty, span, None);
            }
        }

        let is_new = |traced: &Traced| {
            !outcome.effects.iter().any(|known| forest.covers(&known.effect, &traced.effect))
        };
        let has_grown = effects.iter().any(is_new);
        outcome.effects = walk.essentials(&[std::mem::take(&mut outcome.effects), effects].concat());
        outcome.listed =
            outcome.effects.iter().map(|traced| declarations.show(&traced.effect.to_type())).collect();
        outcome.growths += usize::from(has_grown);
        outcome.errors = walk.errors;
        if !info.declares_effects() {
            let closed = |traced: &Traced| (names::close(&traced.effect.to_type()), traced.trail.clone());
            self.summaries[function] = outcome.effects.iter().map(closed).collect();
        }
        has_grown && !info.declares_effects()
    }

    /// A struct's method may have only the effects that its trait declares, and asks no more of its caller.
    fn conformance(
        &self,
        method: FuncId,
        implementor: Implementor,
        chosen: &Implementation,
    ) -> Vec<Diagnostic> {
        let declarations = self.declarations;
        let (required, given) = (&declarations.functions[method], &declarations.functions[chosen.function]);
        let (Implementor::Struct(id), Container::Trait(trait_id)) = (implementor, required.container) else {
            return Vec::new();
        };
        let fits = given.own_generics().len() == required.own_generics().len()
            && given.syntax.params.len() == required.syntax.params.len();
        let itself = declarations.self_type(id);
        let Some(had) =
            declarations.trait_arguments(&itself, trait_id).filter(|_| fits && chosen.function != method)
        else {
            return Vec::new();
        };

        let own = declarations.params_as_types(required.own_generics());
        let args = [vec![itself], had, own.clone()].concat();
        let params = names::of_parameters(&given.syntax.params);
        let in_struct = |ty: &Type| {
            names::open(&declarations.definitions.substitute(ty, required.generics(), &args), &params)
        };
        let contained =
            |(param, outer): &(ParamId, Type)| match in_struct(&declarations.params_as_types(&[*param])[0]) {
                Type::Ref(Referent::Param(param), _) => Some((param, in_struct(outer))),
                _ => None,
            };
        let forest = Forest {
            containments: required.containments.iter().filter_map(contained).collect(),
            ..Forest::of_declaration(declarations, required.signature.params.iter().map(in_struct).collect())
        };
        let allowed = required.signature.effects.iter().map(in_struct).collect();
        let target = Target::Function(chosen.function, [chosen.type_args.clone(), own].concat());
        let call = CallSite { target, names: params.clone(), span: given.syntax.name.span };
        let (holes, pristine) = (&Holes::default(), &FxHashSet::default());
        let mut walk =
            Walk { forest: &forest, holes, pristine, summaries: &self.summaries, errors: Vec::new() };
        walk.steps(&[Step::StandsIn { call, allowed }]);
        walk.errors
            .into_iter()
            .take(1)
            .map(|error| error.label(required.syntax.name.span, "the trait declares it here"))
            .collect()
    }
}
