//! Which of the named functions are recorded together. Each such *layer* gets a search of its own.
//!
//! A call inside a recorded one is part of that, and is judged by what the outer one gives back. So the first
//! layer is every named function. Next come the inner calls whose result is dropped, or that another thread
//! makes. Last, each function that is called inside another is recorded alone. That is optional for a *helper*,
//! such as one attempt of a retry loop, whose callers can be right although it is not linearizable.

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
    /// A correct program may fail in an optional layer. That only leaves out the inner calls of this name.
    pub optional: Option<String>,
}

impl Layer {
    fn of(functions: &[FuncId], optional: Option<String>) -> Layer {
        let mut recorded = EntitySet::new();
        recorded.extend(functions.iter().copied());
        Layer { recorded, optional }
    }
}

/// There is always one. The optional ones come last.
pub(crate) fn layers(program: &Program, entry: FuncId, names: &[String]) -> Result<Vec<Layer>, Error> {
    let all = watched::functions_named(program, names)?;
    if names.is_empty() {
        return Ok(vec![Layer::of(&[], None)]);
    }
    let (graph, branches) = (CallGraph::new(program), branches_of(program));
    let named: Functions = all.iter().filter(|&id| !branches.contains(id)).collect();
    let mut layers = vec![Layer { recorded: all, optional: None }];
    layers.extend(hidden_layers(&graph, entry, named.clone()));
    for layer in inner_layers(&graph, &named, &branches) {
        let members = |layer: &Layer| Vec::from_iter(layer.recorded.iter().filter(|id| named.contains(id)));
        if layers.iter().all(|known| members(known) != members(&layer)) {
            layers.push(layer);
        }
    }
    layers.sort_by_key(|layer| layer.optional.is_some());
    Ok(layers)
}

/// For each named function that is called inside another, a layer of it alone. Unless it is a helper, also one
/// with the operations that do not call it, whose halves it might see.
fn inner_layers(graph: &CallGraph, named: &Functions, branches: &EntitySet<FuncId>) -> Vec<Layer> {
    let name_of = |id: FuncId| watched::without_arguments(&graph.program.functions[id].name);
    let edges = graph.edges_below(named.iter().copied());
    let has_server = edges.iter().any(|&(Edge { callee, link, .. }, _)| {
        link == Link::Starts && !graph.has_result(callee) && !branches.contains(callee)
    });
    let mut is_helper = BTreeMap::<String, bool>::new();
    for &(Edge { callee, link, .. }, only_helps) in
        edges.iter().filter(|(edge, _)| named.contains(&edge.callee))
    {
        // The body of a thread is no operation, and one that waits for such a thread cannot run alone.
        let is_half =
            link == Link::Starts || !graph.has_result(callee) || has_server && graph.decides(callee);
        *is_helper.entry(name_of(callee)).or_default() |= only_helps || is_half;
    }

    let attempts: Functions =
        edges.iter().filter(|(_, only_helps)| *only_helps).map(|(edge, _)| edge.callee).collect();
    let mut layers = Vec::new();
    for (name, is_helper) in is_helper {
        let mut members: Vec<_> = named.iter().copied().filter(|&id| name_of(id) == name).collect();
        layers.push(Layer::of(&members, is_helper.then(|| name.clone())));
        if !is_helper {
            let calls_it = |id| graph.edges_below([id]).iter().any(|(edge, _)| name_of(edge.callee) == name);
            members.extend(named.difference(&attempts).filter(|&&id| !calls_it(id)));
            layers.push(Layer::of(&members, Some(name)));
        }
    }
    layers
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
