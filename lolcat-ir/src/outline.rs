//! Outlining: each `par` branch becomes a function, and the `par` an [`Rvalue::Parallel`] of calls.
//!
//! A branch's function takes the locals whose values it needs, and gives a tuple of those that it changes
//! and that are used afterwards. Copies will do, since no other branch mentions a local that it changes.
//! Its signature has only shapes: an interpreter that follows rights is to pass them on as they are.

use crate::branch::Branch;
use crate::{
    Access, Block, BlockId, Body, Call, Callee, Exit, FuncId, Function, Inst, InstKind, Linkage, Liveness,
    Local, LocalDef, Part, Place, Program, Rvalue, Signature, Span, Type, Types,
};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub fn outline(program: &mut Program) {
    // The new functions come last, and give up their own branches in turn.
    let mut next = FuncId::new(0);
    while let Some(function) = program.functions.get_mut(next) {
        let has_par =
            |body: &mut Body| body.blocks.values().any(|block| matches!(block.exit, Exit::Par { .. }));
        if let Some(mut body) = function.body.take_if(has_par) {
            let (name, liveness) = (function.name.clone(), liveness(&body));
            let first = program.functions.len();
            Outliner { functions: &mut program.functions, name, first, liveness }.outline_all(&mut body);
            program.functions[next].body = Some(body);
        }
        next = FuncId::new(next.index() + 1);
    }
}

/// Liveness as if the branches ran one after another, which is one way for them to run. Then what a
/// branch assigns is not wanted from before the `par`. Where one never ends, nothing is wanted after it.
fn liveness(body: &Body) -> Liveness {
    let mut serial = body.clone();
    let order = body.reverse_postorder();
    for &block in &order {
        let Some((branches, after)) = Branch::all_from(body, block) else { continue };
        let Some(ends) = branches.iter().map(|branch| branch.end).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let starts = branches.iter().map(Branch::entry).chain([after]);
        for (from, to) in [block].into_iter().chain(ends).zip(starts) {
            serial.blocks[from].exit = Exit::Jump(to);
        }
    }
    Liveness::new(&serial, &order, SecondaryMap::with_default(true))
}

struct Outliner<'a> {
    functions: &'a mut PrimaryMap<FuncId, Function>,
    /// Of the function that the branches leave.
    name: String,
    /// The number of the function that its first branch becomes.
    first: usize,
    liveness: Liveness,
}

impl Outliner<'_> {
    fn outline_all(mut self, body: &mut Body) {
        // A nested `par` comes later in this order, and by then has left with its branch.
        for block in body.reverse_postorder() {
            if let Exit::Par { forked, .. } = body.blocks[block].exit {
                self.outline_one(body, block, forked);
            }
        }
    }

    fn outline_one(&mut self, body: &mut Body, block: BlockId, forked: bool) {
        let (branches, after) = Branch::all_from(body, block).expect("the block ends in a `par`");
        let span = body.blocks[block].exit_span;
        let (mut calls, mut results, mut unpacked) = (Vec::new(), Vec::new(), Vec::new());
        for (index, branch) in (0..).zip(&branches) {
            let live = |at, among: &BTreeSet<Local>| -> Vec<Local> {
                self.liveness.on_entry(at).iter().copied().filter(|local| among.contains(local)).collect()
            };
            let (inputs, outputs) =
                (live(branch.entry(), &branch.mentioned), live(after, &(&branch.changed | &branch.retyped)));
            let function = self.function(body, branch, &inputs, &outputs, span);
            results.push(function.signature.result.clone());
            let callee = Callee::Direct(self.functions.push(function), Types::default());
            calls.push(Call { callee, args: inputs });
            unpacked.extend((0..).zip(outputs).map(|(at, local)| ([index, at].map(Part::Component), local)));
        }
        for id in branches.iter().flat_map(|branch| &branch.blocks) {
            let left = &mut body.blocks[*id];
            // A block that only traps may be reached from outside the branch too.
            if !left.exit.successors().is_empty() {
                (left.insts, left.exit) = (Vec::new(), Exit::Unreachable);
            }
        }
        let all = temporary(body, Type::Tuple(results.into()), span);
        assign(body, block, all, Rvalue::Parallel { forked, calls });
        for (path, local) in unpacked {
            assign(body, block, local, Rvalue::Read(Access::Move, Place::Part(all, path.into())));
        }
        body.blocks[block].exit = Exit::Jump(after);
    }

    fn function(
        &self,
        outer: &Body,
        branch: &Branch,
        inputs: &[Local],
        outputs: &[Local],
        span: Span,
    ) -> Function {
        let mut body = Body::default();
        let mut locals = FxHashMap::default();
        for &local in inputs.iter().chain(&branch.mentioned) {
            locals.entry(local).or_insert_with(|| body.locals.push(outer.locals[local].clone()));
        }
        // The branch may start with a loop, and nothing jumps to a function's entry.
        let blocks: FxHashMap<_, _> = branch.blocks.iter().copied().zip((1..).map(BlockId::new)).collect();
        body.blocks.push(Block {
            insts: Vec::new(),
            exit: Exit::Jump(blocks[&branch.entry()]),
            exit_span: span,
            exit_caller: None,
        });
        let shapes =
            |locals: &[Local]| locals.iter().map(|&local| outer.locals[local].ty.clone()).collect::<Vec<_>>();
        let signature = Signature::new(shapes(inputs), Type::Tuple(shapes(outputs).into()));
        for &id in &branch.blocks {
            let mut block = outer.blocks[id].clone();
            block.insts.iter_mut().for_each(|inst| inst.kind.map_locals(|local| locals[&local]));
            block.exit.map_locals(|local| locals[&local]);
            let copy = body.blocks.push(block);
            if Some(id) == branch.end {
                let result = temporary(&mut body, signature.result.clone(), span);
                assign(
                    &mut body,
                    copy,
                    result,
                    Rvalue::Tuple(outputs.iter().map(|local| locals[local]).collect()),
                );
                body.blocks[copy].exit = Exit::Return(result);
            }
            body.blocks[copy].exit.map_successors(|next| blocks[&next]);
        }
        let name = format!("{}.branch{}", self.name, self.functions.len() - self.first);
        Function { name, span, generics: Vec::new(), signature, linkage: Linkage::Internal, body: Some(body) }
    }
}

fn temporary(body: &mut Body, ty: Type, span: Span) -> Local {
    body.locals.push(LocalDef { name: None, ty, span })
}

/// Adds an instruction just before the block's exit.
fn assign(body: &mut Body, block: BlockId, dest: Local, value: Rvalue) {
    let kind = InstKind::Assign { dest, ty: body.locals[dest].ty.clone(), value };
    let block = &mut body.blocks[block];
    block.insts.push(Inst::new(kind, block.exit_span));
}
