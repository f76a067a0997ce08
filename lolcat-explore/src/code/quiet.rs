//! Code that other threads cannot observe, and the tests that only choose how it pauses.

use lolcat_ir::{Block, BlockId, Body, Call, Callee, Exit, FuncId, InstKind, Intrinsic, Modifier, Place};
use lolcat_ir::{Program, Rvalue};
use rustc_hash::FxHashSet;

pub(super) struct Quiet<'p> {
    program: &'p Program,
    /// The functions that do more than compute, use plain fields and pause.
    loud: FxHashSet<FuncId>,
    pausing: FxHashSet<FuncId>,
}

impl<'p> Quiet<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut quiet = Quiet { program, loud: FxHashSet::default(), pausing: FxHashSet::default() };
        loop {
            let known = quiet.loud.len() + quiet.pausing.len();
            for (id, function) in &program.functions {
                let body = function.body.as_ref();
                if body.is_none_or(|body| body.blocks.values().any(|block| !quiet.is_quiet(body, block))) {
                    quiet.loud.insert(id);
                }
                if body.is_some_and(|body| body.blocks.values().any(|block| quiet.pauses(block))) {
                    quiet.pausing.insert(id);
                }
            }
            if quiet.loud.len() + quiet.pausing.len() == known {
                return quiet;
            }
        }
    }

    /// Whether the ways out of this block pause, and do nothing observable until they meet again or return.
    pub fn chooses_pause(&self, function: FuncId, body: &Body, test: BlockId) -> bool {
        if !self.pausing.contains(&function) {
            return false;
        }
        let meetings = self.reach(body, test, None).into_iter().filter(|&at| at != test).map(Some);
        let between = meetings.chain([None]).find_map(|meeting| {
            let blocks =
                Vec::from_iter(self.reach(body, test, meeting).into_iter().map(|at| &body.blocks[at]));
            let leaves = |block: &Block| matches!(block.exit, Exit::Return(_) | Exit::TailCall(_));
            let stays = |block: &&Block| self.is_quiet(body, block) && (meeting.is_none() || !leaves(block));
            blocks.iter().all(stays).then_some(blocks)
        });
        between.is_some_and(|blocks| blocks.into_iter().any(|block| self.pauses(block)))
    }

    /// The blocks that follow `start` by way of quiet ones, nearest first, short of `end`.
    fn reach(&self, body: &Body, start: BlockId, end: Option<BlockId>) -> Vec<BlockId> {
        let (mut order, mut met, mut visited) = (vec![start], FxHashSet::from_iter(end), 0);
        while let Some(&at) = order.get(visited) {
            if visited == 0 || self.is_quiet(body, &body.blocks[at]) {
                order.extend(body.blocks[at].exit.successors().into_iter().filter(|&next| met.insert(next)));
            }
            visited += 1;
        }
        order.split_off(1)
    }

    fn is_quiet(&self, body: &Body, block: &Block) -> bool {
        let is_plain = |place: &Place| match *place {
            Place::Field(base, field) => body.locals[base].ty.referent().is_some_and(|of| {
                matches!(self.program.definitions.modifier(of, field), Modifier::Var | Modifier::Val)
            }),
            Place::Element(..) => false,
            Place::Local(_) | Place::Part(..) => true,
        };
        let is_quiet_call = |call: &Call| callee(call).is_some_and(|id| !self.loud.contains(&id));
        let are_insts_quiet = block.insts.iter().all(|inst| match &inst.kind {
            InstKind::Store { place, .. } => is_plain(place),
            InstKind::Assign { value, .. } => match value {
                Rvalue::Read(_, place) => is_plain(place),
                Rvalue::Call(call) => is_quiet_call(call),
                Rvalue::Const(_) | Rvalue::Convert(_) | Rvalue::Unary(..) | Rvalue::Binary(..) => true,
                Rvalue::Tuple(_) | Rvalue::Format(_) => true,
                _ => is_pause(value),
            },
        });
        are_insts_quiet
            && match &block.exit {
                Exit::TailCall(call) => is_quiet_call(call),
                Exit::Contend { .. } | Exit::Halt(_) => false,
                _ => true,
            }
    }

    fn pauses(&self, block: &Block) -> bool {
        let is_pausing = |call: &Call| callee(call).is_some_and(|id| self.pausing.contains(&id));
        matches!(&block.exit, Exit::TailCall(call) if is_pausing(call))
            || block.insts.iter().any(|inst| match &inst.kind {
                InstKind::Assign { value, .. } => is_pause(value) || value.calls().iter().any(is_pausing),
                InstKind::Store { .. } => false,
            })
    }
}

fn callee(call: &Call) -> Option<FuncId> {
    match call.callee {
        Callee::Direct(id, _) => Some(id),
        _ => None,
    }
}

fn is_pause(value: &Rvalue) -> bool {
    matches!(value, Rvalue::Intrinsic(Intrinsic::Spin | Intrinsic::Yield | Intrinsic::Sleep, _))
}
