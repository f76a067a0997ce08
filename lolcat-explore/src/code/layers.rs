//! Which of the named functions are recorded together.
//!
//! A call inside a recorded one is part of that, and is judged by what the outer one gives back. That leaves
//! out an inner call whose result is dropped, or that another thread makes. Such calls form the next *layer*,
//! which gets a search of its own.

use super::{branches_of, watched};
use crate::Error;
use cranelift_entity::EntitySet;
use lolcat_ir::{Body, Call, Callee, Exit, FuncId, InstKind, Local, Operands, Program, Rvalue};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    /// The caller goes on with the result, if there is one.
    Uses,
    Drops,
    /// The callee runs as a thread or a branch.
    Starts,
}

/// The first is every named function, and there is always that one.
pub(crate) fn layers(
    program: &Program,
    entry: FuncId,
    names: &[String],
) -> Result<Vec<EntitySet<FuncId>>, Error> {
    let named = watched::functions_named(program, names)?;
    if names.is_empty() {
        return Ok(vec![named]);
    }
    let (graph, branches) = (Graph::new(program, &named), branches_of(program));
    let mut left: FxHashSet<FuncId> = named.iter().filter(|&id| !branches.contains(id)).collect();
    let (mut layers, mut outer) = (vec![named], graph.outermost(entry, &left));
    loop {
        outer.sort_unstable();
        let inner: FxHashSet<_> = outer.iter().flat_map(|&id| graph.hidden_in(id, &mut left)).collect();
        // One that hides others would hide them in the next layer too.
        outer = inner.into_iter().filter(|id| left.contains(id)).collect();
        if outer.is_empty() {
            return Ok(layers);
        }
        let mut layer = EntitySet::new();
        layer.extend(outer.iter().copied());
        layers.push(layer);
    }
}

struct Graph<'p> {
    program: &'p Program,
    /// The functions that an indirect call may be of.
    values: Vec<FuncId>,
    /// Those whose result some named function goes on with. Elsewhere they are called only to help.
    helpers: FxHashSet<FuncId>,
}

impl<'p> Graph<'p> {
    fn new(program: &'p Program, named: &EntitySet<FuncId>) -> Self {
        let bodies = program.functions.values().flat_map(|function| &function.body);
        let insts = bodies.flat_map(|body| body.blocks.values()).flat_map(|block| &block.insts);
        let values = insts.filter_map(|inst| match inst.kind {
            InstKind::Assign { value: Rvalue::Function(function, _), .. } => Some(function),
            _ => None,
        });
        let graph = Graph { program, values: values.collect(), helpers: FxHashSet::default() };
        let calls = named.iter().flat_map(|caller| graph.callees(caller));
        let helpers = calls.filter(|&(_, link)| link == Link::Uses).map(|(callee, _)| callee).collect();
        Graph { helpers, ..graph }
    }

    fn callees(&self, caller: FuncId) -> Vec<(FuncId, Link)> {
        let Some(body) = &self.program.functions[caller].body else { return Vec::new() };
        let (used, mut callees) = (used_locals(body), Vec::new());
        let mut add = |call: &Call, link| match call.callee {
            Callee::Direct(callee, _) | Callee::Method(callee, _) => callees.push((callee, link)),
            Callee::Indirect(_) => callees.extend(self.values.iter().map(|&callee| (callee, link))),
        };
        for block in body.blocks.values() {
            for inst in &block.insts {
                let InstKind::Assign { dest, value, .. } = &inst.kind else { continue };
                let link = match value {
                    Rvalue::Call(_) if !used.contains(dest) => Link::Drops,
                    Rvalue::Call(_) => Link::Uses,
                    _ => Link::Starts,
                };
                value.calls().iter().for_each(|call| add(call, link));
            }
            if let Exit::TailCall(call) = &block.exit {
                let is_void = self.program.functions[caller].signature.result.is_void();
                add(call, if is_void { Link::Drops } else { Link::Uses });
            }
        }
        callees
    }

    /// What the library calls for itself is no operation.
    fn is_in_library(&self, function: FuncId) -> bool {
        self.program.sources[self.program.functions[function].span.file].is_library
    }

    /// The named functions that are called from outside any other.
    fn outermost(&self, entry: FuncId, named: &FxHashSet<FuncId>) -> Vec<FuncId> {
        let (mut pending, mut met) = (vec![entry], FxHashSet::default());
        while let Some(id) = pending.pop() {
            if met.insert(id) && !named.contains(&id) {
                pending.extend(self.callees(id).into_iter().map(|(callee, _)| callee));
            }
        }
        met.intersection(named).copied().collect()
    }

    /// The named functions whose calls inside this one it does not answer for. If there are any, it is
    /// taken out of `named`.
    fn hidden_in(&self, outer: FuncId, named: &mut FxHashSet<FuncId>) -> Vec<FuncId> {
        let (mut pending, mut met, mut hidden) = (vec![(outer, false)], FxHashSet::default(), Vec::new());
        while let Some((caller, is_elsewhere)) = pending.pop() {
            for (callee, link) in self.callees(caller) {
                let has_result = !self.program.functions[callee].signature.result.is_void();
                // One that is only the body of a thread is no operation.
                let is_hidden = if link == Link::Starts {
                    has_result
                } else {
                    is_elsewhere || link == Link::Drops && has_result && !self.helpers.contains(&callee)
                };
                let next = (callee, is_elsewhere || link == Link::Starts);
                if is_hidden && !self.is_in_library(caller) && named.contains(&callee) {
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
}

fn used_locals(body: &Body) -> FxHashSet<Local> {
    let uses = |block: &lolcat_ir::Block| {
        block.insts.iter().flat_map(|inst| inst.kind.uses()).chain(block.exit.uses()).collect::<Vec<_>>()
    };
    body.blocks.values().flat_map(uses).collect()
}
