//! Finds the fields that say how long to pause, such as the delay of a back-off or the state of its random
//! generator. How often a call had to pause is no part of what it gives back.

use super::lower::ends_counted_loop;
use lolcat_ir::{
    BlockId, Body, Call, Callee, Exit, FieldId, FuncId, InstKind, Intrinsic, Local, Operands, Place,
};
use lolcat_ir::{Program, Referent, Rvalue};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Local(FuncId, Local),
    Result(FuncId),
    Field(Referent, FieldId),
}

/// What each value is computed from.
#[derive(Default)]
struct Flows {
    sources: FxHashMap<Source, Vec<Source>>,
    /// The arguments of `sleep`, and the limits of loops that only pause.
    lengths: Vec<Source>,
}

pub(super) fn fields(program: &Program) -> Vec<(Referent, FieldId)> {
    let mut flows = Flows::default();
    for (id, function) in &program.functions {
        function.body.iter().for_each(|body| flows.add_function(id, body));
    }
    let (mut pending, mut met, mut fields) = (flows.lengths, FxHashSet::default(), Vec::new());
    while let Some(source) = pending.pop() {
        if met.insert(source.clone()) {
            pending.extend(flows.sources.remove(&source).unwrap_or_default());
            if let Source::Field(referent, field) = source {
                fields.push((referent, field));
            }
        }
    }
    fields
}

impl Flows {
    fn add(&mut self, to: Source, from: Source) {
        self.sources.entry(to).or_default().push(from);
    }

    fn add_call(&mut self, caller: FuncId, call: &Call, result: Source) {
        let Callee::Direct(callee, _) = call.callee else { return };
        self.add(result, Source::Result(callee));
        for (position, &arg) in call.args.iter().enumerate() {
            self.add(Source::Local(callee, Body::param(position)), Source::Local(caller, arg));
        }
    }

    fn add_function(&mut self, id: FuncId, body: &Body) {
        let local = |local| Source::Local(id, local);
        for (at, block) in &body.blocks {
            for inst in &block.insts {
                let InstKind::Assign { dest, value, .. } = &inst.kind else { continue };
                match value {
                    Rvalue::Read(_, Place::Field(base, field)) => {
                        let referent = body.locals[*base].ty.referent();
                        referent
                            .into_iter()
                            .for_each(|of| self.add(local(*dest), Source::Field(of.clone(), *field)));
                    }
                    Rvalue::Read(_, Place::Element(..)) => {}
                    Rvalue::Read(..) | Rvalue::Convert(_) | Rvalue::Unary(..) | Rvalue::Binary(..) => {
                        value.for_each_use(&mut |&operand| self.add(local(*dest), local(operand)))
                    }
                    Rvalue::Call(call) => self.add_call(id, call, local(*dest)),
                    Rvalue::Intrinsic(Intrinsic::Sleep, args) => {
                        self.lengths.extend(args.iter().copied().map(local))
                    }
                    _ => {}
                }
            }
            match &block.exit {
                Exit::Return(result) => self.add(Source::Result(id), local(*result)),
                Exit::TailCall(call) => self.add_call(id, call, Source::Result(id)),
                Exit::Branch { condition, then, .. } if only_pauses(body, *then, at) => {
                    self.lengths.push(local(*condition))
                }
                _ => {}
            }
        }
    }
}

/// Whether this block starts the body of a `for` that has no branch, and does nothing but pause.
fn only_pauses(body: &Body, mut at: BlockId, head: BlockId) -> bool {
    let mut pauses = false;
    for _ in 0..body.blocks.len() {
        for inst in &body.blocks[at].insts {
            let InstKind::Assign { value, .. } = &inst.kind else { return false };
            match value {
                Rvalue::Intrinsic(Intrinsic::Spin | Intrinsic::Yield | Intrinsic::Sleep, _) => pauses = true,
                Rvalue::Const(_) | Rvalue::Binary(..) | Rvalue::Read(_, Place::Local(_)) => {}
                _ => return false,
            }
        }
        match body.blocks[at].exit {
            Exit::Jump(next) if next == head => return pauses && ends_counted_loop(body, at),
            Exit::Jump(next) => at = next,
            _ => break,
        }
    }
    false
}
