//! Replaces calls by the bodies of their callees.

use super::{Context, size};
use crate::{
    Block, BlockId, Body, Call, Callee, Constant, Exit, FuncId, Inst, InstKind, Local, Loops, Rvalue, Span,
    Type,
};
use cranelift_entity::EntityRef;

/// A callee of this size is hardly larger than its call, and is inlined everywhere.
const TINY: usize = 30;

/// The largest callee that is inlined outside a loop, in a loop, and at its only call.
const SMALL: usize = 80;
const IN_A_LOOP: usize = 300;
const ONLY_CALL: usize = 600;

/// How much a caller may grow, beyond its own size. A recursive one must keep its frame small.
const GROWTH: usize = 3000;
const RECURSIVE_GROWTH: usize = 200;

/// A function is inlined into itself while it stays within this size, at most this many times.
const UNROLLED: usize = 400;
const UNROLLINGS: usize = 2;

/// Inlines the finished functions that are worth it, and tells whether there were any.
pub fn callees(context: Context, id: FuncId, body: &mut Body) -> bool {
    let Some(loops) = Loops::new(body) else { return false };
    let cold = loops.cold_blocks(body);
    let mut budget =
        if context.graph.is_recursive(id) { RECURSIVE_GROWTH } else { GROWTH + size::of_body(body) };
    let mut blocks = loops.blocks().to_vec();
    blocks.sort_by_key(|&block| !loops.is_in_a_loop(block));
    let mut inliner = Inliner { context, id, body, changed: false };
    for block in blocks {
        inliner.expand(block, |callee| {
            let limit = match () {
                () if context.graph.is_recursive(callee) => return None,
                () if cold.contains(block) => TINY,
                () if context.graph.is_mentioned_once(callee) => ONLY_CALL,
                () if loops.is_in_a_loop(block) => IN_A_LOOP,
                () => SMALL,
            };
            let inlined = context.program.functions[callee].body.as_ref()?;
            budget = budget.saturating_sub(size::within(inlined, limit.min(budget).max(TINY))?);
            Some(inlined)
        });
    }
    inliner.changed
}

/// Has one call of a small recursive function do the work of several, and tells whether it does.
pub fn itself(context: Context, id: FuncId, body: &mut Body) -> bool {
    let Some(size) = size::within(body, UNROLLED / 2).filter(|_| context.graph.is_recursive(id)) else {
        return false;
    };
    let original = body.clone();
    let mut inliner = Inliner { context, id, body, changed: false };
    for _ in 0..UNROLLINGS {
        let insts = inliner.body.blocks.values().flat_map(|block| &block.insts);
        let calls = insts.filter(|inst| call_in(inst).and_then(|(_, call)| direct(call)) == Some(id)).count();
        if size::of_body(inliner.body) + calls * size > UNROLLED {
            break;
        }
        for block in inliner.body.blocks.keys() {
            inliner.expand(block, |callee| (callee == id).then_some(&original));
        }
    }
    inliner.changed
}

fn call_in(inst: &Inst) -> Option<(Local, &Call)> {
    match &inst.kind {
        InstKind::Assign { dest, value: Rvalue::Call(call), .. } => Some((*dest, call)),
        _ => None,
    }
}

fn direct(call: &Call) -> Option<FuncId> {
    if let Callee::Direct(id, _) = call.callee { Some(id) } else { None }
}

/// As an ordinary call, it would need one position for a null callee and another for a stack overflow.
fn ends_in_indirect_call(body: &Body) -> bool {
    body.blocks.values().any(|block| matches!(&block.exit, Exit::TailCall(call) if direct(call).is_none()))
}

/// Where an inlined body goes on.
#[derive(Clone, Copy)]
enum Continuation {
    Assign {
        dest: Local,
        next: BlockId,
    },
    /// It was called in tail position, so its own tail calls stay such.
    Return,
}

struct Inliner<'a> {
    context: Context<'a>,
    id: FuncId,
    body: &'a mut Body,
    changed: bool,
}

impl Inliner<'_> {
    /// Inlines those of the block's calls for which `choose` gives a body.
    fn expand<'b>(&mut self, mut current: BlockId, mut choose: impl FnMut(FuncId) -> Option<&'b Body>) {
        let Block { insts, exit, exit_span, exit_caller } = self.body.take_block(current);
        for inst in insts {
            if let Some((dest, call)) = call_in(&inst)
                && let Some(callee) = direct(call).and_then(&mut choose)
                && !ends_in_indirect_call(callee)
            {
                let next = self.body.blocks.push(Block {
                    insts: Vec::new(),
                    exit: Exit::Unreachable,
                    exit_span,
                    exit_caller,
                });
                let continuation = Continuation::Assign { dest, next };
                self.splice(current, call, (inst.span, inst.caller), callee, continuation);
                current = next;
            } else {
                self.body.blocks[current].insts.push(inst);
            }
        }
        if let Exit::TailCall(call) = &exit
            && let Some(callee) = direct(call).and_then(&mut choose)
        {
            self.splice(current, call, (exit_span, exit_caller), callee, Continuation::Return);
        } else {
            self.body.blocks[current].exit = exit;
        }
    }

    /// Ends the block `from` by entering a copy of the callee.
    fn splice(
        &mut self,
        from: BlockId,
        call: &Call,
        (span, caller): (Span, Option<Span>),
        callee: &Body,
        continuation: Continuation,
    ) {
        self.changed = true;
        let (first_local, first_block) = (self.body.locals.len(), self.body.blocks.len());
        let rename = |local: Local| Local::new(first_local + local.index());
        callee.locals.values().for_each(|local| _ = self.body.locals.push(local.clone()));
        for (position, &arg) in call.args.iter().enumerate() {
            let pass = self.body.copy(rename(Body::param(position)), arg, span);
            self.body.blocks[from].insts.push(pass);
        }
        self.body.blocks[from].exit = Exit::Jump(BlockId::new(first_block));
        for mut block in callee.blocks.values().cloned() {
            block.insts.iter_mut().for_each(|inst| inst.kind.map_locals(rename));
            block.exit.map_locals(rename);
            block.exit.map_successors(|next| BlockId::new(first_block + next.index()));
            self.redirect_result(&mut block, span, continuation);
            self.note_caller(&mut block, self.context.program.own_span(span, caller));
            self.body.blocks.push(block);
        }
    }

    /// The call leaves no frame, so a trap in the library could not otherwise name it.
    fn note_caller(&self, block: &mut Block, call: Option<Span>) {
        let insts = block.insts.iter_mut().map(|inst| (inst.span, &mut inst.caller));
        for (span, caller) in insts.chain([(block.exit_span, &mut block.exit_caller)]) {
            if self.context.program.own_span(span, *caller).is_none() {
                *caller = call;
            }
        }
    }

    fn redirect_result(&mut self, block: &mut Block, span: Span, continuation: Continuation) {
        let functions = &self.context.program.functions;
        let result = match (&block.exit, continuation) {
            (&Exit::Return(result), _) => result,
            (Exit::TailCall(call), Continuation::Assign { .. }) => {
                let callee = direct(call).expect("an indirect tail call is not inlined");
                let result = self.body.temporary(functions[callee].signature.result.clone(), span);
                // A stack overflow names the call that has a frame, which is the outer one.
                block.insts.push(self.body.assignment(result, Rvalue::Call(call.clone()), span));
                result
            }
            _ => return,
        };
        // A `void` function drops the result of its last call.
        let dropped = Rvalue::Const(Constant::Zero);
        block.exit = match continuation {
            Continuation::Assign { dest, next } => {
                let value =
                    if self.body.locals[dest].ty.is_void() { dropped } else { Rvalue::Convert(result) };
                block.insts.push(self.body.assignment(dest, value, span));
                Exit::Jump(next)
            }
            Continuation::Return if functions[self.id].signature.result.is_void() => {
                let nothing = self.body.temporary(Type::void(), span);
                block.insts.push(self.body.assignment(nothing, dropped, span));
                Exit::Return(nothing)
            }
            Continuation::Return => Exit::Return(result),
        };
    }
}
