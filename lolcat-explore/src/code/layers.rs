//! Which of the named functions are recorded together. Each such *layer* gets a search of its own.
//!
//! A call inside a recorded one is part of that, and is judged by what the outer one gives back. So the first
//! layer is every named function. Next come the inner calls whose result is dropped, or that another thread
//! makes. Last, each function that is called inside another is recorded alone.

use super::call_graph::{CallGraph, Edge, Link};
use super::{branches_of, watched};
use crate::Error;
use cranelift_entity::EntitySet;
use lolcat_ir::{FuncId, Program};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

type Functions = FxHashSet<FuncId>;

pub(crate) struct Layer {
    pub(super) recorded: EntitySet<FuncId>,
    /// The name of its one function, if that is a *helper*: a correct caller may not need it to be linearizable.
    pub helper: Option<String>,
}

impl Layer {
    fn of(functions: &[FuncId], helper: Option<String>) -> Layer {
        let mut recorded = EntitySet::new();
        recorded.extend(functions.iter().copied());
        Layer { recorded, helper }
    }
}

/// There is always one. Those of helpers come last.
pub(crate) fn layers(program: &Program, entry: FuncId, names: &[String]) -> Result<Vec<Layer>, Error> {
    let all = watched::functions_named(program, names)?;
    if names.is_empty() {
        return Ok(vec![Layer::of(&[], None)]);
    }
    let (graph, branches) = (CallGraph::new(program), branches_of(program));
    let named: Functions = all.iter().filter(|&id| !branches.contains(id)).collect();
    let mut layers = vec![Layer { recorded: all, helper: None }];
    layers.extend(hidden_layers(&graph, entry, named.clone()));
    for (name, (instances, is_helper)) in inner_functions(&graph, &named) {
        let is_same =
            |layer: &Layer| layer.recorded.iter().filter(|id| named.contains(id)).eq(instances.clone());
        if !layers.iter().any(is_same) {
            layers.push(Layer::of(&instances, is_helper.then_some(name)));
        }
    }
    layers.sort_by_key(|layer| layer.helper.is_some());
    Ok(layers)
}

/// The named functions that are called inside another, by name: the instances, and whether it is a helper.
fn inner_functions(graph: &CallGraph, named: &Functions) -> BTreeMap<String, (Vec<FuncId>, bool)> {
    let name_of = |id: FuncId| watched::without_arguments(&graph.program.functions[id].name);
    let mut inner = BTreeMap::<_, (Vec<_>, bool)>::new();
    let (mut pending, mut met) = (Vec::from_iter(named.iter().map(|&id| (id, false))), FxHashSet::default());
    while let Some((caller, only_helps)) = pending.pop() {
        for Edge { callee, link, is_attempt } in graph.edges_from(caller) {
            let only_helps = only_helps || is_attempt || graph.is_in_library(caller);
            if named.contains(&callee) {
                // One without a result may be the body of a thread, or the half of an operation that waits.
                let is_helper = only_helps || !graph.has_result(callee) || link == Link::Starts;
                inner.entry(name_of(callee)).or_default().1 |= is_helper;
            }
            if met.insert((callee, only_helps)) {
                pending.push((callee, only_helps));
            }
        }
    }
    for id in graph.program.functions.keys().filter(|id| named.contains(id)) {
        inner.entry(name_of(id)).and_modify(|(instances, _)| instances.push(id));
    }
    inner
}

/// The layers of the calls that their callers do not answer for.
fn hidden_layers(graph: &CallGraph, entry: FuncId, mut left: Functions) -> Vec<Layer> {
    let edges = left.iter().flat_map(|&caller| graph.edges_from(caller));
    let used = edges.filter(|edge| edge.link == Link::Uses).map(|edge| edge.callee).collect();
    let (mut layers, mut outer) = (Vec::new(), outermost(graph, entry, &left));
    loop {
        outer.sort_unstable();
        let inner: Functions = outer.iter().flat_map(|&id| hidden_in(graph, id, &used, &mut left)).collect();
        // One that hides others would hide them in the next layer too.
        outer = inner.into_iter().filter(|id| left.contains(id)).collect();
        if outer.is_empty() {
            return layers;
        }
        layers.push(Layer::of(&outer, None));
    }
}

/// The named functions that are called from outside any other.
fn outermost(graph: &CallGraph, entry: FuncId, named: &Functions) -> Vec<FuncId> {
    let (mut pending, mut met) = (vec![entry], FxHashSet::default());
    while let Some(id) = pending.pop() {
        if met.insert(id) && !named.contains(&id) {
            pending.extend(graph.edges_from(id).into_iter().map(|edge| edge.callee));
        }
    }
    met.intersection(named).copied().collect()
}

/// The named functions whose calls inside this one it does not answer for. If there are any, it is taken out
/// of `named`. One whose result is `used` by some named function is called elsewhere only to help.
fn hidden_in(graph: &CallGraph, outer: FuncId, used: &Functions, named: &mut Functions) -> Vec<FuncId> {
    let (mut pending, mut met, mut hidden) = (vec![(outer, false)], FxHashSet::default(), Vec::new());
    while let Some((caller, is_elsewhere)) = pending.pop() {
        for Edge { callee, link, .. } in graph.edges_from(caller) {
            let has_result = graph.has_result(callee);
            // One that is only the body of a thread is no operation.
            let is_hidden = if link == Link::Starts {
                has_result
            } else {
                is_elsewhere || link == Link::Drops && has_result && !used.contains(&callee)
            };
            let next = (callee, is_elsewhere || link == Link::Starts);
            if is_hidden && !graph.is_in_library(caller) && named.contains(&callee) {
                hidden.push(callee);
            } else if met.insert(next) {
                pending.push(next);
            }
        }
    }
    if !hidden.is_empty() {
        named.remove(&outer);
    }
    hidden
}
