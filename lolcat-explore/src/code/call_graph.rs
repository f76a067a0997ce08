//! Which function calls which, and what it does with the result.

use super::lower::ends_counted_loop;
use lolcat_ir::{Block, BlockId, Body, Call, Callee, Exit, FuncId, Inst, InstKind, Local, Operands};
use lolcat_ir::{Place, Program, Referent, Rvalue};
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
    /// The caller decides something afterwards, or hands the result to a function that does. So it may retry,
    /// validate or take another way.
    pub is_attempt: bool,
    /// The callee is a thread or a branch, or the caller has started a thread and joined none since.
    pub is_concurrent: bool,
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
        let judged = self.judged_by_callees(body);
        let beside_thread = blocks_beside_thread(body);
        let mut add = |call: &Call, link, is_attempt, has_thread: bool| {
            let is_concurrent = has_thread || link == Link::Starts;
            let edge = |&callee| Edge { callee, link, is_attempt, is_concurrent };
            match &call.callee {
                Callee::Direct(callee, _) | Callee::Method(callee, _) => edges.push(edge(callee)),
                Callee::Indirect(_) => edges.extend(self.values.iter().map(edge)),
            }
        };
        for (at, block) in &body.blocks {
            let mut has_thread = beside_thread.contains(&at);
            for inst in &block.insts {
                let InstKind::Assign { dest, value, .. } = &inst.kind else { continue };
                let link = match value {
                    Rvalue::Call(_) if !used.contains(dest) => Link::Drops,
                    Rvalue::Call(_) => Link::Uses,
                    _ => Link::Starts,
                };
                let is_attempt = deciding.contains(&at) || judged.contains(dest);
                value.calls().iter().for_each(|call| add(call, link, is_attempt, has_thread));
                has_thread = has_thread_after(has_thread, inst);
            }
            if let Exit::TailCall(call) = &block.exit {
                add(call, if self.has_result(caller) { Link::Uses } else { Link::Drops }, false, has_thread);
            }
        }
        edges
    }

    /// The locals that flow into a call of one of the program's own functions that decides something.
    fn judged_by_callees(&self, body: &Body) -> FxHashSet<Local> {
        let values = || {
            body.blocks.values().flat_map(|block| &block.insts).filter_map(|inst| match &inst.kind {
                InstKind::Assign { dest, value, .. } => Some((*dest, value)),
                _ => None,
            })
        };
        let tail_calls = body.blocks.values().filter_map(|block| match &block.exit {
            Exit::TailCall(call) => Some(call),
            _ => None,
        });
        let judges = |call: &&Call| match call.callee {
            Callee::Direct(id, _) | Callee::Method(id, _) => !self.is_in_library(id) && self.decides(id),
            Callee::Indirect(_) => true,
        };
        let calls = values().flat_map(|(_, value)| value.calls()).chain(tail_calls).filter(judges);
        let mut pending: Vec<Local> = calls.flat_map(|call| call.args.iter().copied()).collect();
        let mut judged = FxHashSet::default();
        while let Some(local) = pending.pop() {
            if judged.insert(local) {
                let sources = values().filter(|&(dest, _)| dest == local);
                sources.for_each(|(_, value)| value.for_each_use(&mut |&operand| pending.push(operand)));
            }
        }
        judged
    }

    /// Whether it, or a function that it calls, decides something.
    pub fn may_wait(&self, function: FuncId) -> bool {
        self.decides(function)
            || self.edges_below([function]).iter().any(|(edge, _)| self.decides(edge.callee))
    }

    fn decides(&self, function: FuncId) -> bool {
        self.program.functions[function]
            .body
            .as_ref()
            .is_some_and(|body| !blocks_before_decisions(body).is_empty())
    }

    /// The edges that can be reached from these functions, each with whether it or one on the way is an attempt,
    /// or is the library's own.
    pub fn edges_below(&self, roots: impl IntoIterator<Item = FuncId>) -> Vec<(Edge, bool)> {
        let mut pending = Vec::from_iter(roots.into_iter().map(|id| (id, false)));
        let (mut met, mut edges) = (FxHashSet::default(), Vec::new());
        while let Some((caller, only_helps)) = pending.pop() {
            if met.insert((caller, only_helps)) {
                for edge in self.edges_from(caller) {
                    let only_helps = only_helps || edge.is_attempt || self.is_in_library(caller);
                    pending.push((edge.callee, only_helps));
                    edges.push((edge, only_helps));
                }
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
    let uses = |block: &Block| {
        block.insts.iter().flat_map(|inst| inst.kind.uses()).chain(block.exit.uses()).collect::<Vec<_>>()
    };
    body.blocks.values().flat_map(uses).collect()
}

fn has_thread_after(had_thread: bool, inst: &Inst) -> bool {
    match &inst.kind {
        InstKind::Assign { value: Rvalue::Join(_), .. } => false,
        InstKind::Assign { value: Rvalue::Fork(_) | Rvalue::Call(_), ty, .. } => {
            had_thread || matches!(ty.referent(), Some(Referent::Thread(_)))
        }
        _ => had_thread,
    }
}

/// The blocks that may be entered after the function has got a thread, and before its next `join`.
fn blocks_beside_thread(body: &Body) -> FxHashSet<BlockId> {
    let (mut pending, mut found) = (Vec::from_iter(body.blocks.keys()), FxHashSet::default());
    while let Some(at) = pending.pop() {
        let block = &body.blocks[at];
        if block.insts.iter().fold(found.contains(&at), has_thread_after) {
            pending.extend(block.exit.successors().into_iter().filter(|&next| found.insert(next)));
        }
    }
    found
}

/// A *decision* is a test with which, or after which, the function calls another or looks at memory again.
/// Neither an assertion nor the test of a `for` is one.
fn blocks_before_decisions(body: &Body) -> FxHashSet<BlockId> {
    let loop_ends = body.blocks.iter().filter(|&(at, _)| ends_counted_loop(body, at));
    let heads: FxHashSet<_> = loop_ends.flat_map(|(_, block)| block.exit.successors()).collect();
    let goes_on = |next: &BlockId| !matches!(body.blocks[*next].exit, Exit::Trap(..) | Exit::Unreachable);
    let is_call =
        |inst: &Inst| matches!(&inst.kind, InstKind::Assign { value, .. } if !value.calls().is_empty());
    let active = blocks_before(body, |_, block| {
        matches!(block.exit, Exit::TailCall(_)) || block.insts.iter().any(is_call) || looks(block, 0)
    });
    blocks_before(body, |at, block| {
        let (next, last_call) = (block.exit.successors(), block.insts.iter().rposition(is_call));
        !heads.contains(&at)
            && next.iter().copied().filter(goes_on).count() > 1
            && (looks(block, last_call.unwrap_or(0)) || next.iter().any(|next| active.contains(next)))
    })
}

/// Whether the block reads memory, from this instruction on.
fn looks(block: &Block, from: usize) -> bool {
    let reads = |inst: &Inst| {
        use Rvalue::{FetchAdd, Read};
        matches!(
            inst.kind,
            InstKind::Assign { value: FetchAdd(..) | Read(_, Place::Field(..) | Place::Element(..)), .. }
        )
    };
    matches!(block.exit, Exit::Contend { .. }) || block.insts[from..].iter().any(reads)
}

/// The blocks that pass this test, and those that lead to them.
fn blocks_before(body: &Body, test: impl Fn(BlockId, &Block) -> bool) -> FxHashSet<BlockId> {
    let mut found: FxHashSet<_> = body.blocks.keys().filter(|&at| test(at, &body.blocks[at])).collect();
    loop {
        let known = found.len();
        for (at, block) in body.blocks.iter().rev() {
            if block.exit.successors().iter().any(|next| found.contains(next)) {
                found.insert(at);
            }
        }
        if found.len() == known {
            return found;
        }
    }
}
