//! The optimiser. It does what Cranelift cannot: whatever changes the control-flow graph, crosses a
//! call, or rests on what the modifiers of fields promise. Arithmetic and registers are left to Cranelift.
//!
//! It works on a specialised program, callees before callers, and in parallel where neither calls the
//! other. Every pass takes about linear time, and adds at most a constant to each call, edge or loop.
//!
//! What a program can observe stays as it was:
//!
//! - an instruction that can trap, print or touch a `spec` or `once` word is never moved, and is dropped
//!   only where it repeats one that has succeeded. A `spec` or `once` read is never dropped;
//! - a tail call takes no stack, and any other recursion still does;
//! - no object is kept alive for longer.
//!
//! Afterwards only the shapes of types have meaning, which [`verify_shapes`](crate::verify_shapes) checks.

mod bounds;
mod call_graph;
mod dead_code;
mod effects;
mod hoist;
mod initialise;
mod inline;
mod knowledge;
mod propagate;
mod rotate;
mod size;
mod tail_recursion;
mod tidy;
mod unroll;
mod values;

use crate::{Body, Definitions, FuncId, Program};
pub use bounds::MAX_LENGTH;
use call_graph::CallGraph;
use rayon::prelude::*;

/// Optimises a specialised program. A function that `roots` no longer reach loses its body.
pub fn optimise(program: &mut Program, roots: &[FuncId]) {
    let bodies =
        program.functions.iter_mut().filter_map(|(id, function)| Some((id, function.body.as_mut()?)));
    Vec::from_iter(bodies).into_par_iter().for_each(|(id, body)| {
        tail_recursion::turn_into_loop(body, id);
        tidy::blocks(body);
    });
    let graph = CallGraph::new(program, roots);
    for level in graph.levels() {
        let bodies: Vec<_> = level.iter().map(|&id| (id, program.functions[id].body.take())).collect();
        let context = Context { program, graph: &graph };
        let optimised =
            |(id, body): (FuncId, Option<Body>)| (id, body.map(|body| context.function(id, body)));
        for (id, body) in bodies.into_par_iter().map(optimised).collect::<Vec<_>>() {
            program.functions[id].body = body;
        }
    }
    call_graph::drop_unreached(program, roots);
    let Program { functions, definitions, .. } = program;
    Vec::from_iter(functions.values_mut()).into_par_iter().for_each(|function| {
        if let Some(body) = &mut function.body {
            finish(body, function.signature.params.len(), definitions);
        }
    });
}

fn simplify(body: &mut Body, definitions: &Definitions) {
    propagate::run(body, definitions);
    dead_code::remove(body);
    tidy::blocks(body);
}

/// The passes that come once all inlining is done, so that no loop is rotated twice.
fn finish(body: &mut Body, params: usize, definitions: &Definitions) {
    if hoist::loads(body, definitions) {
        simplify(body, definitions);
    }
    if rotate::loops(body) {
        tidy::blocks(body);
        hoist::loads(body, definitions);
        simplify(body, definitions);
    }
    unroll::loops(body);
    tidy::blocks(body);
    tidy::locals(body, params);
    body.in_range = bounds::prove(body, params, definitions);
}

#[derive(Clone, Copy)]
struct Context<'a> {
    /// The functions of lower levels are finished, and those of this level have no bodies.
    program: &'a Program,
    graph: &'a CallGraph,
}

impl Context<'_> {
    fn function(self, id: FuncId, mut body: Body) -> Body {
        let params = self.program.functions[id].signature.params.len();
        let definitions = &self.program.definitions;
        if inline::callees(self, id, &mut body) {
            tidy::blocks(&mut body);
            simplify(&mut body, definitions);
        }
        simplify(&mut body, definitions);
        if inline::itself(self, id, &mut body) {
            simplify(&mut body, definitions);
        }
        initialise::fold_stores(&mut body);
        tidy::locals(&mut body, params);
        body
    }
}
