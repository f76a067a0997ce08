//! Removes the computations that nothing depends on.
//!
//! `spin`, `yield` and `sleep` do nothing here, so a back-off delay or a count of attempts is often
//! such a computation. Left in, it would make each round of a waiting loop a new state.
//!
//! An instruction is kept if it has an effect, or if a kept one reads its result. A branch is kept if
//! it decides which kept instruction comes next. Every loop but a `for` is kept, as it may never end.

use super::layout::Kind;
use super::op::{Op, Pc, Reg, Target, ZERO};
use super::{Draft, Function};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use lolcat_ir::{BinaryOp, FuncId, Intrinsic};

#[derive(Clone, Default)]
struct Needs {
    registers: Vec<bool>,
    /// For each instruction of each block.
    kept: Vec<Vec<bool>>,
    /// For each block, the first at or after it that has a kept instruction.
    next: Vec<Option<Pc>>,
    result: bool,
    /// A call of it only computes its result, and ends.
    is_inert: bool,
    /// The registers that only ever hold one constant, which is not zero.
    safe_divisors: Vec<bool>,
}

struct Slicer<'a> {
    functions: &'a PrimaryMap<FuncId, Function>,
    needs: SecondaryMap<FuncId, Needs>,
    reads_clock: bool,
}

/// `escaping` are the functions that something other than a direct call may call.
pub(super) fn slice(
    drafts: &mut PrimaryMap<FuncId, Draft>,
    functions: &PrimaryMap<FuncId, Function>,
    escaping: &EntitySet<FuncId>,
    reads_clock: bool,
) {
    let mut slicer = Slicer { functions, needs: SecondaryMap::new(), reads_clock };
    let mut callers: SecondaryMap<FuncId, Vec<FuncId>> = SecondaryMap::new();
    for (id, draft) in drafts.iter() {
        slicer.needs[id] = Needs::new(draft, &functions[id], escaping.contains(id));
        draft.ops().filter_map(callee).for_each(|callee| callers[callee].push(id));
    }

    let mut pending: Vec<FuncId> = drafts.keys().collect();
    while let Some(id) = pending.pop() {
        if !slicer.needs[id].is_inert && slicer.is_inert(id, &drafts[id]) {
            slicer.needs[id].is_inert = true;
            pending.extend(&callers[id]);
        }
    }
    pending.extend(drafts.keys());
    while let Some(id) = pending.pop() {
        if slicer.mark(id, &drafts[id], &mut pending) {
            pending.extend(&callers[id]);
        }
    }
    drafts.iter_mut().for_each(|(id, draft)| slicer.sweep(id, draft));
}

fn callee(op: &Op) -> Option<FuncId> {
    match op.call()?.target {
        Target::Direct(function) => Some(function),
        Target::Indirect(_) => None,
    }
}

impl Needs {
    /// References always count as needed at a function's edges, where their rights are checked.
    fn new(draft: &Draft, function: &Function, escapes: bool) -> Needs {
        let count = draft.registers as usize;
        let mut registers = vec![false; count];
        let (mut definitions, mut safe_divisors) = (vec![0u32; count], vec![false; count]);
        for (param, reg) in function.params.iter().zip(1..) {
            registers[reg] = function.is_watched() || param.kind == Kind::Reference;
            definitions[reg] = 1;
        }
        for op in draft.ops() {
            for &reg in op.defs() {
                definitions[reg as usize] += 1;
                safe_divisors[reg as usize] =
                    definitions[reg as usize] == 1 && matches!(op, Op::Const { bits: 1.., .. });
            }
        }
        Needs {
            registers,
            kept: draft.blocks.iter().map(|block| vec![false; block.ops.len()]).collect(),
            next: vec![None; draft.blocks.len()],
            result: escapes
                || function.is_watched()
                || function.result.iter().any(|word| word.kind == Kind::Reference),
            is_inert: false,
            safe_divisors,
        }
    }
}

impl Slicer<'_> {
    fn is_inert(&self, id: FuncId, draft: &Draft) -> bool {
        let blocks = draft.blocks.iter().enumerate();
        let mut ops = blocks.flat_map(|(at, block)| block.ops.iter().map(move |(op, _)| (at, op)));
        !draft.blocks.is_empty() && !ops.any(|(at, op)| self.has_effect(id, draft, at, op))
    }

    fn has_effect(&self, id: FuncId, draft: &Draft, block: usize, op: &Op) -> bool {
        match op {
            Op::Int { op: BinaryOp::Divide | BinaryOp::Remainder, right, .. } => {
                !self.needs[id].safe_divisors[*right as usize]
            }
            Op::Const { .. }
            | Op::Copy { .. }
            | Op::Alias { .. }
            | Op::Give { .. }
            | Op::Unary { .. }
            | Op::Int { .. }
            | Op::Float { .. }
            | Op::Text { .. }
            | Op::Format { .. }
            | Op::Return { .. } => false,
            Op::Intrinsic { which: Intrinsic::Sleep, .. } => self.reads_clock,
            Op::Intrinsic { which, .. } => {
                !matches!(which, Intrinsic::Spin | Intrinsic::Yield | Intrinsic::Cpus | Intrinsic::Nanos)
            }
            Op::Call { .. } | Op::TailCall(_) => callee(op).is_none_or(|callee| !self.needs[callee].is_inert),
            Op::Jump(_) | Op::Branch { .. } => {
                !draft.blocks[block].ends_counted_loop && op.successors().any(|target| target <= block)
            }
            _ => true,
        }
    }

    /// Goes on until the function needs nothing more. Tells whether it needs more of its parameters.
    fn mark(&mut self, id: FuncId, draft: &Draft, pending: &mut Vec<FuncId>) -> bool {
        let params = 1..1 + self.functions[id].params.len();
        let before = self.needs[id].registers[params.clone()].to_vec();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (at, block) in draft.blocks.iter().enumerate().rev() {
                for (position, (op, _)) in block.ops.iter().enumerate().rev() {
                    let needs = &self.needs[id];
                    let is_wanted = op.defs().iter().any(|&reg| needs.registers[reg as usize]);
                    let mut onward = op.successors().filter_map(|target| needs.next[target]);
                    let decides = onward.next().is_some_and(|first| onward.any(|other| other != first));
                    let leaves = matches!(op, Op::Return { .. } | Op::TailCall(_));
                    if needs.kept[at][position]
                        || is_wanted
                        || decides
                        || leaves
                        || self.has_effect(id, draft, at, op)
                    {
                        changed |= !std::mem::replace(&mut self.needs[id].kept[at][position], true);
                        changed |= self.need_operands(id, op, is_wanted, pending);
                    }
                }
                let needs = &mut self.needs[id];
                let next = match needs.kept[at].contains(&true) {
                    true => Some(at as Pc),
                    false => block.exit().successors().find_map(|target| needs.next[target]),
                };
                changed |= std::mem::replace(&mut needs.next[at], next) != next;
            }
        }
        before != self.needs[id].registers[params]
    }

    fn need_operands(&mut self, id: FuncId, op: &Op, is_wanted: bool, pending: &mut Vec<FuncId>) -> bool {
        let mut changed = false;
        if let Some(callee) = callee(op) {
            let passes_on = matches!(op, Op::TailCall(_)) && self.needs[id].result;
            if (is_wanted || passes_on || matches!(op, Op::Fork { .. })) && !self.needs[callee].result {
                self.needs[callee].result = true;
                pending.push(callee);
            }
        }
        let mut position = 0;
        op.for_each_use(|reg| {
            if self.is_read(id, op, position) {
                changed |= !std::mem::replace(&mut self.needs[id].registers[reg as usize], true);
            }
            position += 1;
        });
        changed
    }

    /// Whether the value of the operand at this position matters.
    fn is_read(&self, id: FuncId, op: &Op, position: usize) -> bool {
        match callee(op) {
            Some(callee) => self.needs[callee].registers[1 + position],
            None => !matches!(op, Op::Return { .. }) || self.needs[id].result,
        }
    }

    fn sweep(&self, id: FuncId, draft: &mut Draft) {
        let needs = &self.needs[id];
        for (at, block) in draft.blocks.iter_mut().enumerate() {
            let exit = block.ops.len() - 1;
            let mut kept = needs.kept[at].clone();
            if !std::mem::replace(&mut kept[exit], true)
                && let Some(next) = block.exit().successors().find_map(|target| needs.next[target])
            {
                block.ops[exit].0 = Op::Jump(next);
            }
            let mut kept = kept.into_iter();
            block.ops.retain(|_| kept.next() == Some(true));
            for (op, _) in &mut block.ops {
                let operands = op.call().map_or(self.functions[id].result.len(), |call| call.args.len());
                let is_read: Vec<bool> =
                    (0..operands).map(|position| self.is_read(id, op, position)).collect();
                let regs: &mut [Reg] = match op {
                    Op::Call { call, .. } | Op::Fork { call, .. } | Op::TailCall(call) => &mut call.args,
                    Op::Return { values, .. } => values,
                    _ => continue,
                };
                regs.iter_mut().zip(is_read).filter(|(_, is_read)| !is_read).for_each(|(reg, _)| *reg = ZERO);
            }
        }
    }
}
