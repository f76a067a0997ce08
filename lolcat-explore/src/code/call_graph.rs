//! Which function calls which, and what it does with the result.

use super::lower::ends_counted_loop;
use lolcat_ir::{BlockId, Body, Call, Callee, Exit, FuncId, InstKind, Local, Operands, Program, Rvalue};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    /// The caller goes on with the result, if there is one.
    Uses,
    Drops,
    /// The callee runs as a thread or a branch.
    Starts,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub callee: FuncId,
    pub link: Link,
    /// The caller decides something afterwards, so it may retry, validate or take another way.
    pub is_attempt: bool,
}

pub(super) struct CallGraph<'p> {
    pub program: &'p Program,
    /// The functions that an indirect call may be of.
    values: Vec<FuncId>,
}

impl<'p> CallGraph<'p> {
    pub fn new(program: &'p Program) -> Self {
        let bodies = program.functions.values().flat_map(|function| &function.body);
        let insts = bodies.flat_map(|body| body.blocks.values()).flat_map(|block| &block.insts);
        let values = insts.filter_map(|inst| match inst.kind {
            InstKind::Assign { value: Rvalue::Function(function, _), .. } => Some(function),
            _ => None,
        });
        CallGraph { program, values: values.collect() }
    }

    pub fn edges_from(&self, caller: FuncId) -> Vec<Edge> {
        let Some(body) = &self.program.functions[caller].body else { return Vec::new() };
        let (used, deciding, mut edges) = (used_locals(body), blocks_before_decisions(body), Vec::new());
        let mut add = |call: &Call, link, is_attempt| {
            let edge = |&callee| Edge { callee, link, is_attempt };
            match &call.callee {
                Callee::Direct(callee, _) | Callee::Method(callee, _) => edges.push(edge(callee)),
                Callee::Indirect(_) => edges.extend(self.values.iter().map(edge)),
            }
        };
        for (at, block) in &body.blocks {
            for inst in &block.insts {
                let InstKind::Assign { dest, value, .. } = &inst.kind else { continue };
                let link = match value {
                    Rvalue::Call(_) if !used.contains(dest) => Link::Drops,
                    Rvalue::Call(_) => Link::Uses,
                    _ => Link::Starts,
                };
                value.calls().iter().for_each(|call| add(call, link, deciding.contains(&at)));
            }
            if let Exit::TailCall(call) = &block.exit {
                add(call, if self.has_result(caller) { Link::Uses } else { Link::Drops }, false);
            }
        }
        edges
    }

    pub fn has_result(&self, function: FuncId) -> bool {
        !self.program.functions[function].signature.result.is_void()
    }

    pub fn is_in_library(&self, function: FuncId) -> bool {
        self.program.sources[self.program.functions[function].span.file].is_library
    }
}

fn used_locals(body: &Body) -> FxHashSet<Local> {
    let uses = |block: &lolcat_ir::Block| {
        block.insts.iter().flat_map(|inst| inst.kind.uses()).chain(block.exit.uses()).collect::<Vec<_>>()
    };
    body.blocks.values().flat_map(uses).collect()
}

/// Neither an assertion nor the test of a `for` is a decision.
fn blocks_before_decisions(body: &Body) -> FxHashSet<BlockId> {
    let loop_ends = body.blocks.iter().filter(|&(at, _)| ends_counted_loop(body, at));
    let heads: FxHashSet<_> = loop_ends.flat_map(|(_, block)| block.exit.successors()).collect();
    let goes_on = |next: &BlockId| !matches!(body.blocks[*next].exit, Exit::Trap(..) | Exit::Unreachable);
    let mut found = FxHashSet::default();
    loop {
        let known = found.len();
        for (at, block) in body.blocks.iter().rev() {
            let next = block.exit.successors();
            let decides = !heads.contains(&at) && next.iter().copied().filter(goes_on).count() > 1;
            if decides || next.iter().any(|next| found.contains(next)) {
                found.insert(at);
            }
        }
        if found.len() == known {
            return found;
        }
    }
}
