//! Turns a function's tail calls of itself into jumps, so that a retry by recursion can be inlined.

use crate::{BlockId, Body, Call, Callee, Exit, FuncId};

pub fn turn_into_loop(body: &mut Body, id: FuncId) {
    let recurs = |exit: &Exit| matches!(exit, Exit::TailCall(Call { callee: Callee::Direct(callee, _), .. }) if *callee == id);
    if !body.blocks.values().any(|block| recurs(&block.exit)) {
        return;
    }
    let entry = body.take_block(BlockId::ENTRY);
    let start = body.blocks.push(entry);
    body.blocks[BlockId::ENTRY].exit = Exit::Jump(start);
    for block in body.blocks.keys() {
        let span = body.blocks[block].exit_span;
        let args = match &body.blocks[block].exit {
            exit @ Exit::TailCall(call) if recurs(exit) => call.args.clone(),
            _ => continue,
        };
        // An argument may be another parameter, so all are read before any is written.
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (position, arg) in args.into_iter().enumerate() {
            let held = body.temporary_like(arg);
            reads.push(body.copy(held, arg, span));
            writes.push(body.copy(Body::param(position), held, span));
        }
        body.blocks[block].insts.extend(reads.into_iter().chain(writes));
        body.blocks[block].exit = Exit::Jump(start);
    }
}
