//! Finds the fields by which a recorded call chooses how to pause, such as the delay of a back-off, and the
//! state of a random generator that it draws from. How often a call had to retry is no part of what it gives back.

use super::call_graph::CallGraph;
use super::quiet::Quiet;
use cranelift_entity::EntitySet;
use lolcat_ir::{Body, Call, Callee, Exit, FieldId, FuncId, InstKind, Intrinsic, Local, Operands, Place};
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
    /// The arguments of `sleep`, the tests that choose a pause, and random numbers.
    choices: Vec<Source>,
}

/// Every random number of `std` comes from this.
const DRAW: &str = "Random.next";

pub(super) fn fields(program: &Program, recorded: &EntitySet<FuncId>) -> Vec<(Referent, FieldId)> {
    let (graph, quiet, mut flows) = (CallGraph::new(program), Quiet::new(program), Flows::default());
    let called = graph.edges_below(recorded.iter()).into_iter().map(|(edge, _)| edge.callee);
    for id in FxHashSet::from_iter(called.chain(recorded.iter())) {
        let function = &program.functions[id];
        function.body.iter().for_each(|body| flows.add_function(id, body, &quiet));
        if function.name == DRAW && graph.is_in_library(id) {
            flows.choices.push(Source::Result(id));
        }
    }
    let (mut pending, mut met, mut fields) = (flows.choices, FxHashSet::default(), Vec::new());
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

    fn add_function(&mut self, id: FuncId, body: &Body, quiet: &Quiet) {
        let local = |local| Source::Local(id, local);
        let field = |place: &Place| match *place {
            Place::Field(base, field) => Some(Source::Field(body.locals[base].ty.referent()?.clone(), field)),
            _ => None,
        };
        for (at, block) in &body.blocks {
            for inst in &block.insts {
                let (dest, value) = match &inst.kind {
                    InstKind::Assign { dest, value, .. } => (dest, value),
                    InstKind::Store { place, value, .. } => {
                        field(place).into_iter().for_each(|field| self.add(field, local(*value)));
                        continue;
                    }
                };
                match value {
                    Rvalue::Read(_, place @ Place::Field(..)) => {
                        field(place).into_iter().for_each(|field| self.add(local(*dest), field))
                    }
                    Rvalue::Read(_, Place::Element(..)) => {}
                    Rvalue::Read(..) | Rvalue::Convert(_) | Rvalue::Unary(..) | Rvalue::Binary(..) => {
                        value.for_each_use(&mut |&operand| self.add(local(*dest), local(operand)))
                    }
                    Rvalue::Call(call) => self.add_call(id, call, local(*dest)),
                    Rvalue::Intrinsic(Intrinsic::Sleep, args) => {
                        self.choices.extend(args.iter().copied().map(local))
                    }
                    _ => {}
                }
            }
            match &block.exit {
                Exit::Return(result) => self.add(Source::Result(id), local(*result)),
                Exit::TailCall(call) => self.add_call(id, call, Source::Result(id)),
                Exit::Branch { condition, .. } if quiet.chooses_pause(id, body, at) => {
                    self.choices.push(local(*condition))
                }
                _ => {}
            }
        }
    }
}
