//! Which of the named functions are recorded together. Each such *layer* gets a search of its own.
//!
//! A call inside a recorded one is part of that, and is judged by what the outer one gives back. So the first
//! layer is every named function. Next come the inner calls whose result is dropped, or that another thread
//! makes. Last, each function that is called inside another is recorded alone. That is optional for a *helper*,
//! such as one attempt of a retry loop, whose callers can be right although it is not linearizable. One with no
//! result shows nothing alone, so it is also recorded with the operations that can see what it did.

use super::call_graph::{CallGraph, Edge, Link};
use super::{branches_of, watched};
use crate::Error;
use cranelift_entity::EntitySet;
use lolcat_ir::{FuncId, Program};
use rustc_hash::{FxHashMap, FxHashSet};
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
    for layer in inner_layers(&graph, entry, &named, &branches) {
        let members = |layer: &Layer| Vec::from_iter(layer.recorded.iter().filter(|id| named.contains(id)));
        match layers.iter().position(|known| members(known) == members(&layer)) {
            Some(known) if layer.optional.is_none() => layers[known].optional = None,
            Some(_) => {}
            None => layers.push(layer),
        }
    }
    layers.sort_by_key(|layer| layer.optional.is_some());
    Ok(layers)
}

/// What the calls of a named function inside others say of it.
#[derive(Default)]
struct Inner {
    is_helper: bool,
    /// The program also calls it from outside, beside other threads. So it is an operation even if it helps.
    is_operation: bool,
    /// It has no result, so only other operations can show what it did.
    is_silent: bool,
    /// It is the body of a thread, and one that does not wait or retry.
    is_brief_thread: bool,
}

/// For each named function that is called inside another, a layer of it alone. Most also get one with the
/// operations that do not call it, whose halves it might see or which might see what it has lost.
fn inner_layers(
    graph: &CallGraph,
    entry: FuncId,
    named: &Functions,
    branches: &EntitySet<FuncId>,
) -> Vec<Layer> {
    let name_of = |id: FuncId| watched::without_arguments(&graph.program.functions[id].name);
    let edges = graph.edges_below(named.iter().copied());
    let started = || edges.iter().filter(|(edge, _)| edge.link == Link::Starts).map(|(edge, _)| edge.callee);
    let has_server =
        started().any(|id| !graph.has_result(id) && !branches.contains(id) && graph.may_wait(id));
    // One that waits for a server cannot run alone.
    let runs_alone = |id: FuncId| !(has_server && graph.may_wait(id));
    let outer = outermost(graph, entry, named);
    let operations: Functions = outer.keys().copied().filter(|&id| runs_alone(id)).collect();
    let elsewhere: Functions = graph.edges_below(started()).iter().map(|(edge, _)| edge.callee).collect();

    let mut inners = BTreeMap::<String, Inner>::new();
    for &(Edge { callee, link, .. }, only_helps) in
        edges.iter().filter(|(edge, _)| named.contains(&edge.callee))
    {
        let inner = inners.entry(name_of(callee)).or_default();
        let (is_void, is_own) = (!graph.has_result(callee), !graph.is_in_library(callee));
        let is_operation = is_own && operations.contains(&callee) && outer[&callee];
        inner.is_helper |= only_helps || link == Link::Starts || is_void || !runs_alone(callee);
        inner.is_operation |= is_operation;
        inner.is_silent |= is_void
            && (is_operation || is_own && !only_helps && runs_alone(callee) && elsewhere.contains(&callee));
        inner.is_brief_thread |= is_void && link == Link::Starts && !graph.may_wait(callee);
    }

    let attempts: Functions =
        edges.iter().filter(|(_, only_helps)| *only_helps).map(|(edge, _)| edge.callee).collect();
    let mut layers = Vec::new();
    for (name, inner) in inners {
        let alone: Vec<_> = named.iter().copied().filter(|&id| name_of(id) == name).collect();
        let calls_it = |id| graph.edges_below([id]).iter().any(|(edge, _)| name_of(edge.callee) == name);
        let beside = |others: &Functions| {
            Vec::from_iter(alone.iter().chain(others.iter().filter(|&&id| !calls_it(id))).copied())
        };
        layers.push(Layer::of(&alone, (inner.is_helper && !inner.is_operation).then(|| name.clone())));
        if inner.is_silent || inner.is_brief_thread {
            layers.push(Layer::of(&beside(&operations), (!inner.is_silent).then(|| name.clone())));
        } else if !inner.is_helper {
            layers.push(Layer::of(&beside(&(named - &attempts)), Some(name.clone())));
        }
    }
    layers
}

/// The layers of the calls that their callers do not answer for.
fn hidden_layers(graph: &CallGraph, entry: FuncId, mut left: Functions) -> Vec<Layer> {
    let edges = left.iter().flat_map(|&caller| graph.edges_from(caller));
    let used = edges.filter(|edge| edge.link == Link::Uses).map(|edge| edge.callee).collect();
    let (mut layers, mut outer) = (Vec::new(), Vec::from_iter(outermost(graph, entry, &left).into_keys()));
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

/// The named functions that are called from outside any other, each with whether that is beside other threads.
fn outermost(graph: &CallGraph, entry: FuncId, named: &Functions) -> FxHashMap<FuncId, bool> {
    let (mut pending, mut met, mut found) =
        (vec![(entry, false)], FxHashSet::default(), FxHashMap::default());
    while let Some((id, is_concurrent)) = pending.pop() {
        if named.contains(&id) {
            *found.entry(id).or_default() |= is_concurrent;
        } else if met.insert((id, is_concurrent)) {
            pending.extend(
                graph.edges_from(id).iter().map(|edge| (edge.callee, is_concurrent || edge.is_concurrent)),
            );
        }
    }
    found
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
