//! A trap in the library names the program's own call, which the runtime finds among the frames. A tail call
//! and a `fork` leave no frame, so those that enter the library are changed.
//!
//! - A tail call becomes an ordinary one, if the library is sure to return from it. That takes one frame.
//! - If it may hand the tail call back to the program, the two may recur without end, and must take no
//!   stack. Then the call, like a `fork`, gets a copy of its callee that knows [its caller](Inst::caller).
//! - A function value is first compared with those of the library that it may be, which are called by name.

use crate::{
    BinaryOp, Block, BlockId, Body, Call, Callee, Exit, FuncId, Inst, InstKind, Local, Program, Rvalue, Span,
    Type, Types,
};
use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// Has each way from a specialised program's own code into the library leave a trace of where it started.
pub fn keep_callers(program: &mut Program) {
    let mut keeper = Keeper { values: library_values(program), copies: FxHashMap::default(), program };
    // The copies come last, and are seen to in turn.
    let mut next = FuncId::new(0);
    while let Some(function) = keeper.program.functions.get(next) {
        let origin = function.body.as_ref().and_then(|body| keeper.origin(&body.blocks[BlockId::ENTRY]));
        if let Some(mut body) = keeper.program.functions[next].body.take_if(|_| origin.is_some()) {
            keeper.name_callees(&mut body);
            body.blocks.keys().for_each(|block| keeper.redirect(&mut body, block));
            keeper.program.functions[next].body = Some(body);
        }
        next = FuncId::new(next.index() + 1);
    }
}

/// The library's functions that are taken as values, with the types of those.
fn library_values(program: &Program) -> BTreeMap<FuncId, Type> {
    let bodies = program.functions.values().filter_map(|function| function.body.as_ref());
    let value = |inst: &Inst| match &inst.kind {
        InstKind::Assign { ty, value: Rvalue::Function(id, _), .. } if is_library(program, *id) => {
            Some((*id, ty.clone()))
        }
        _ => None,
    };
    bodies.flat_map(|body| body.blocks.values()).flat_map(|block| &block.insts).filter_map(value).collect()
}

fn is_library(program: &Program, function: FuncId) -> bool {
    program.own_span(program.functions[function].span, None).is_none()
}

fn forked(inst: &mut Inst) -> Option<&mut Call> {
    match &mut inst.kind {
        InstKind::Assign { value: Rvalue::Fork(call), .. } => Some(call),
        _ => None,
    }
}

fn tail_called(block: &mut Block) -> Option<&mut Call> {
    if let Exit::TailCall(call) = &mut block.exit { Some(call) } else { None }
}

fn direct(function: FuncId) -> Callee {
    Callee::Direct(function, Types::default())
}

struct Keeper<'a> {
    program: &'a mut Program,
    values: BTreeMap<FuncId, Type>,
    /// The copy of each function for each caller.
    copies: FxHashMap<(FuncId, Span), FuncId>,
}

impl Keeper<'_> {
    fn origin(&self, block: &Block) -> Option<Span> {
        self.program.own_span(block.exit_span, block.exit_caller)
    }

    /// Gives each `fork` and tail call of a function value a direct twin for each of its `candidates`.
    fn name_callees(&self, body: &mut Body) {
        for id in body.blocks.keys() {
            if let Some(value) =
                tail_called(&mut body.blocks[id]).cloned().and_then(|call| self.suspect(body, &call))
            {
                let last = body.blocks[id].insts.len();
                self.choose(body, (id, last), value, tail_called);
            }
            for position in (0..body.blocks[id].insts.len()).rev() {
                let call = forked(&mut body.blocks[id].insts[position]).cloned();
                if let Some(value) = call.and_then(|call| self.suspect(body, &call)) {
                    split(body, id, position + 1);
                    self.choose(body, (id, position), value, |block| forked(&mut block.insts[0]));
                }
            }
        }
    }

    /// The function value that is called, if it may be one of the library's.
    fn suspect(&self, body: &Body, call: &Call) -> Option<Local> {
        let Callee::Indirect(value) = call.callee else { return None };
        (!self.candidates(&body.locals[value].ty).is_empty()).then_some(value)
    }

    fn candidates(&self, ty: &Type) -> Vec<FuncId> {
        self.values.iter().filter(|(_, other)| other.same_shape(ty)).map(|(&id, _)| id).collect()
    }

    /// Has the rest of a block, from a position on, run in a twin whose `call` is direct if it can be.
    fn choose(
        &self,
        body: &mut Body,
        (mut test, position): (BlockId, usize),
        value: Local,
        call: fn(&mut Block) -> Option<&mut Call>,
    ) {
        let rest = split(body, test, position);
        let span = body.blocks[test].exit_span;
        for candidate in self.candidates(&body.locals[value].ty) {
            let mut twin = body.blocks[rest].clone();
            call(&mut twin).expect("the block has the call").callee = direct(candidate);
            let (known, condition) = (body.temporary_like(value), body.temporary(Type::Bool, span));
            let comparison = [
                body.assignment(known, Rvalue::Function(candidate, Types::default()), span),
                body.assignment(condition, Rvalue::Binary(BinaryOp::Equal, value, known), span),
            ];
            let then = body.blocks.push(twin);
            let otherwise = body.blocks.push(Block::new(Vec::new(), Exit::Jump(rest), span));
            body.blocks[test].insts.extend(comparison);
            body.blocks[test].exit = Exit::Branch { condition, then, otherwise };
            test = otherwise;
        }
    }

    fn redirect(&mut self, body: &mut Body, id: BlockId) {
        let block = &mut body.blocks[id];
        for inst in &mut block.insts {
            if let (Some(origin), Some(call)) = (self.program.own_span(inst.span, inst.caller), forked(inst))
                && let Some(callee) = self.library_callee(call)
            {
                call.callee = direct(self.copy(callee, origin));
            }
        }
        let (Some(origin), Some(call)) = (self.origin(block), tail_called(block)) else { return };
        let Some(callee) = self.library_callee(call) else { return };
        if self.may_hand_back(callee) {
            call.callee = direct(self.copy(callee, origin));
            return;
        }
        let (call, span, caller) = (Rvalue::Call(call.clone()), block.exit_span, block.exit_caller);
        let result = body.temporary(self.program.functions[callee].signature.result.clone(), span);
        let call = Inst { caller, ..body.assignment(result, call, span) };
        body.blocks[id].insts.push(call);
        body.blocks[id].exit = Exit::Return(result);
    }

    fn library_callee(&self, call: &Call) -> Option<FuncId> {
        let Callee::Direct(callee, _) = call.callee else { return None };
        (is_library(self.program, callee) && self.program.functions[callee].body.is_some()).then_some(callee)
    }

    /// Whether tail calls can lead from this function out of the library.
    fn may_hand_back(&self, function: FuncId) -> bool {
        let (mut seen, mut pending) = (FxHashSet::from_iter([function]), vec![function]);
        while let Some(function) = pending.pop() {
            for block in self.program.functions[function].body.iter().flat_map(|body| body.blocks.values()) {
                let Exit::TailCall(call) = &block.exit else { continue };
                let Some(callee) = self.library_callee(call) else { return true };
                pending.extend(seen.insert(callee).then_some(callee));
            }
        }
        false
    }

    fn copy(&mut self, function: FuncId, caller: Span) -> FuncId {
        let functions = &mut self.program.functions;
        *self.copies.entry((function, caller)).or_insert_with(|| {
            let mut copy = functions[function].clone();
            for block in copy.body.iter_mut().flat_map(|body| body.blocks.values_mut()) {
                block.insts.iter_mut().for_each(|inst| inst.caller = Some(caller));
                block.exit_caller = Some(caller);
            }
            functions.push(copy)
        })
    }
}

/// Moves what a block has from this position on into a new one, and jumps there.
fn split(body: &mut Body, id: BlockId, position: usize) -> BlockId {
    let mut rest = body.take_block(id);
    body.blocks[id].insts = rest.insts.drain(..position).collect();
    let rest = body.blocks.push(rest);
    body.blocks[id].exit = Exit::Jump(rest);
    rest
}
