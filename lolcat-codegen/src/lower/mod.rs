//! Lowering one function of the IR to Cranelift's. Each word of each local is a Cranelift variable.

mod allocation;
mod calls;
mod contended;
mod edges;
mod locks;
mod operators;
mod places;
mod roots;
mod settled;
mod strings;
mod tasks;
mod variables;

use crate::emitter::{Emitter, Values};
use crate::layout::{Layouts, Word};
use crate::plan::Plan;
use crate::tables::Sites;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, SourceLoc, TrapCode, Value};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::Variable;
use edges::{Edges, Odds};
use lolcat_ir::{
    BlockId, Body, Constant, Exit, FieldId, FuncId, InstKind, Intrinsic, Liveness, Local, Rvalue, Span,
    TrapKind, Type, VariantId,
};
use lolcat_rt::abi::Service;
use roots::Spills;
use settled::Settled;
use smallvec::smallvec;
use strings::Constants;

/// Stands where control never gets.
const UNREACHABLE: TrapCode = TrapCode::HEAP_OUT_OF_BOUNDS;

/// The one field of a cell.
const CELL_VALUE: FieldId = FieldId::CONTENTS;

/// What lowering a function gives besides its instructions.
#[derive(Default)]
pub(crate) struct Lowered {
    pub sites: Sites,
    pub constants: Vec<u8>,
}

struct Lowering<'a, 'f, 'p> {
    e: &'a mut Emitter<'f>,
    layouts: &'a mut Layouts<'p>,
    plan: &'p Plan<'p>,
    id: FuncId,
    body: &'p Body,
    /// Only what is live is a root: one stale reference to an old node of a queue would keep every later one.
    liveness: &'a Liveness,
    variables: variables::Variables,
    edges: Edges,
    /// The locals with references that outlive the instruction being lowered, if it has a safepoint.
    live: Vec<Local>,
    spills: Spills,
    /// This call or turn of a loop has polled. An allocation is no poll, as its fast path makes none.
    has_polled: bool,
    /// The element that the current step reaches is known to exist.
    is_in_range: bool,
    settled: Option<Settled>,
    /// What the `settled` field holds.
    settled_reference: Variable,
    sites: Sites,
    constants: Constants,
}

pub(crate) fn lower<'p>(
    e: &mut Emitter,
    layouts: &mut Layouts<'p>,
    plan: &'p Plan,
    id: FuncId,
    body: &'p Body,
) -> Lowered {
    let variables = variables::declare(e, layouts, body, plan.program.functions[id].signature.params.len());
    let mut holds_references = SecondaryMap::new();
    for (local, words) in variables.iter() {
        holds_references[local] = words.iter().any(|&(word, _)| word == Word::Reference);
    }
    let order = body.reverse_postorder();
    let edges = Edges::new(body, &order);
    let liveness = &Liveness::new(body, &order, holds_references);
    let settled_reference = e.builder.declare_var(I64);
    let (live, spills, has_polled, is_in_range, settled, sites, constants) = Default::default();
    let mut lowering = Lowering {
        e,
        layouts,
        plan,
        id,
        body,
        liveness,
        variables,
        edges,
        live,
        spills,
        has_polled,
        is_in_range,
        settled,
        settled_reference,
        sites,
        constants,
    };
    lowering.parameters();
    order.into_iter().for_each(|block| lowering.block(block));
    Lowered { sites: lowering.sites, constants: lowering.constants.bytes }
}

impl<'p> Lowering<'_, '_, 'p> {
    fn parameters(&mut self) {
        let function = &self.plan.program.functions[self.id];
        let shape = self.layouts.shape(&function.signature);
        // Cranelift keeps each location as a distance from the first, and takes -1 for none.
        self.e.builder.func.params.ensure_base_srcloc(SourceLoc::new(0));
        self.locate(function.span, None);
        let registers = self.e.begin(shape.signature());
        let values = self.e.receive(&shape.params, &registers);
        let mut rest = &values[..];
        for param in (0..function.signature.params.len()).map(Body::param) {
            self.write(
                param,
                rest.split_off(..self.variables[param].len()).expect("the words are the parameters'"),
            );
        }
    }

    fn locate(&mut self, span: Span, caller: Option<Span>) {
        self.e.builder.set_srcloc(self.sites.add(span, caller));
    }

    fn type_of(&self, local: Local) -> &'p Type {
        self.body.locals[local].ty.unlent()
    }

    fn block(&mut self, id: BlockId) {
        let block = &self.body.blocks[id];
        self.begin_block(id);
        let steps = block.insts.iter().zip(self.liveness.across(block, may_reach_safepoint));
        for (position, (inst, live)) in steps.enumerate() {
            self.is_in_range = self.body.in_range.contains(&(id, position));
            self.locate(inst.span, inst.caller);
            self.live = live;
            match &inst.kind {
                InstKind::Assign { dest, ty, value } => {
                    let values = self.rvalue(ty, value);
                    self.write(*dest, &values);
                }
                InstKind::Store { place, value, pristine } => self.store(place, *value, *pristine),
            }
            self.unsettle_after(&inst.kind);
        }
        self.locate(block.exit_span, block.exit_caller);
        self.is_in_range = self.body.in_range.contains(&(id, block.insts.len()));
        self.reload_all();
        self.live.clear();
        self.exit(&block.exit);
    }

    fn rvalue(&mut self, ty: &Type, value: &Rvalue) -> Values {
        match value {
            Rvalue::Const(Constant::Int(number)) => smallvec![self.e.int(*number)],
            Rvalue::Const(Constant::Float(number)) => smallvec![self.e.ins().f64const(*number)],
            Rvalue::Const(Constant::Bool(truth)) => {
                smallvec![self.e.ins().iconst(ir::types::I8, i64::from(*truth))]
            }
            Rvalue::Const(Constant::String(text)) => smallvec![self.string(text.as_bytes())],
            Rvalue::Const(Constant::Zero) => self.zeros(ty),
            Rvalue::Read(access, place) => self.load(place, *access),
            Rvalue::Convert(operand) => self.read(*operand),
            Rvalue::Unary(op, operand) => smallvec![self.unary(*op, *operand)],
            Rvalue::Binary(op, left, right) => smallvec![self.binary(*op, *left, *right)],
            Rvalue::Tuple(components) => self.read_all(components),
            Rvalue::Variant(variant, payload) => self.variant(ty, *variant, payload),
            Rvalue::Tag(operand) => smallvec![self.read_word(*operand)],
            Rvalue::New(stores) => smallvec![self.new_struct(ty, stores)],
            Rvalue::NewArray(length) => self.new_array(ty, *length),
            Rvalue::Len(operand) => smallvec![self.length(*operand)],
            Rvalue::FetchAdd(place, amount) => smallvec![self.fetch_add(place, *amount)],
            Rvalue::Function(id, _) => smallvec![self.function_address(*id)],
            Rvalue::Call(call) => self.call(call),
            Rvalue::Fork(call) => smallvec![self.fork(call)],
            Rvalue::Join(handle) => self.join(ty, *handle),
            Rvalue::Parallel { forked: false, calls } => self.parallel(calls),
            Rvalue::Parallel { forked: true, calls } => self.parallel_threads(calls),
            Rvalue::Share(value) => smallvec![self.new_struct(ty, &[(CELL_VALUE, *value)])],
            Rvalue::Lock(op, object) => self.lock(*op, *object),
            Rvalue::Intrinsic(intrinsic, operands) => self.intrinsic(*intrinsic, operands),
            Rvalue::Print(pieces) => self.template(Service::Print, pieces),
            Rvalue::Format(pieces) => self.template(Service::Format, pieces),
        }
    }

    fn zeros(&mut self, ty: &Type) -> Values {
        self.layouts.words(ty).into_iter().map(|word| self.e.zero(word)).collect()
    }

    fn variant(&mut self, ty: &Type, variant: VariantId, payload: &[Local]) -> Values {
        let mut values = self.zeros(ty);
        values[0] = self.e.int(variant.as_u32());
        for ((_, index), value) in self.layouts.payload(ty, variant).1.into_iter().zip(self.read_all(payload))
        {
            values[index] = self.e.convert(value, I64);
        }
        values
    }

    fn exit(&mut self, exit: &Exit) {
        match exit {
            Exit::Jump(to) => self.jump(*to),
            Exit::Branch { condition, then, otherwise } => {
                let condition = self.read_word(*condition);
                self.branch((condition, Odds::Even), *then, *otherwise, |_| {});
            }
            Exit::Contend { op, success, failure } => self.contend(op, *success, *failure),
            Exit::Return(result) => {
                let (words, values): (Vec<_>, Vec<_>) = self.read_with_words(*result).into_iter().unzip();
                let registers = self.e.send(&words, &values);
                self.e.ins().return_(&registers);
            }
            Exit::TailCall(call) => self.tail_call(call),
            Exit::Trap(kind, reason) => {
                let reason = match reason {
                    Some(reason) => self.read_word(*reason),
                    None => self.e.zero(Word::Reference),
                };
                self.stop(
                    if *kind == TrapKind::Panic { Service::TrapPanic } else { Service::TrapAssertion },
                    &[reason],
                );
            }
            Exit::Halt(status) => {
                let status = self.read_word(*status);
                self.stop(Service::Exit, &[status]);
            }
            Exit::Par { .. } | Exit::EndBranch(_) => unreachable!("the program is specialised"),
            Exit::Unreachable => _ = self.e.ins().trap(UNREACHABLE),
        }
    }

    /// Ends the block with a service that ends the process.
    fn stop(&mut self, service: Service, arguments: &[Value]) {
        self.e.call_stub(service, arguments);
        self.e.ins().trap(UNREACHABLE);
    }

    /// Traps by this service if `condition` is zero.
    fn require(&mut self, condition: Value, service: Service, arguments: &[Value]) {
        let hot = self.e.branch_to_cold(condition, false);
        self.stop(service, arguments);
        self.e.enter(hot);
    }
}

fn may_reach_safepoint(inst: &InstKind) -> bool {
    use Rvalue::{Call, Fork, Format, Join, Lock, New, NewArray, Parallel, Print, Share};
    match inst {
        InstKind::Assign { value: Rvalue::Intrinsic(intrinsic, _), .. } => {
            !matches!(intrinsic, Intrinsic::ByteAt | Intrinsic::FloatBits)
        }
        InstKind::Assign { value, .. } => {
            matches!(
                value,
                New(_)
                    | NewArray(_)
                    | Call(_)
                    | Fork(_)
                    | Join(_)
                    | Print(_)
                    | Format(_)
                    | Parallel { .. }
                    | Share(_)
                    | Lock(..)
            )
        }
        InstKind::Store { .. } => false,
    }
}
