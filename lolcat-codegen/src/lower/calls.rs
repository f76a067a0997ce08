//! Calls of functions, and of the runtime's services.

use super::Lowering;
use super::roots::Path;
use crate::emitter::Values;
use crate::layout::{Shape, Word};
use crate::symbol::Symbol;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{FuncRef, InstBuilder, SigRef, Value};
use lolcat_ir::{Call, Callee, FuncId, Intrinsic, Local};
use lolcat_rt::abi::Service;
use smallvec::smallvec;

enum Destination {
    Direct(FuncRef),
    Indirect(SigRef, Value),
}

impl Lowering<'_, '_, '_> {
    pub(super) fn shape_of(&mut self, call: &Call) -> Shape {
        self.layouts.shape(self.plan.signature(self.body, &call.callee))
    }

    fn function(&mut self, id: FuncId) -> FuncRef {
        let signature = &self.plan.program.functions[id].signature;
        self.e.import(Symbol::Function(id), || self.layouts.shape(signature).signature())
    }

    pub(super) fn function_address(&mut self, id: FuncId) -> Value {
        let function = self.function(id);
        self.e.ins().func_addr(I64, function)
    }

    fn destination(&mut self, callee: &Callee, shape: &Shape) -> Destination {
        match *callee {
            Callee::Direct(id, _) => Destination::Direct(self.function(id)),
            Callee::Indirect(local) => {
                let address = self.read_word(local);
                self.require(address, Service::TrapNull, &[]);
                Destination::Indirect(self.e.builder.import_signature(shape.signature()), address)
            }
            Callee::Method(..) => unreachable!("the program is specialised"),
        }
    }

    pub(super) fn callee_address(&mut self, callee: &Callee, shape: &Shape) -> Value {
        match self.destination(callee, shape) {
            Destination::Direct(function) => self.e.ins().func_addr(I64, function),
            Destination::Indirect(_, address) => address,
        }
    }

    /// Calls can go on for as long as a loop can.
    pub(super) fn poll_before(&mut self, calls: &[Call]) {
        if !self.has_polled && calls.iter().any(|call| self.plan.polls.is_due(self.id, &call.callee)) {
            let arguments = calls.iter().flat_map(|call| &call.args);
            let roots: Vec<_> = arguments.flat_map(|&local| self.read_with_words(local)).collect();
            self.poll(&roots);
            self.has_polled = true;
        }
    }

    /// All that comes before a call. Gives the arguments that go in registers.
    fn prepare(&mut self, call: &Call, shape: &Shape) -> (Destination, Values) {
        let destination = self.destination(&call.callee, shape);
        let arguments = self.read_all(&call.args);
        self.poll_before(std::slice::from_ref(call));
        (destination, self.e.send(&shape.params, &arguments))
    }

    pub(super) fn call(&mut self, call: &Call) -> Values {
        let shape = self.shape_of(call);
        let (destination, registers) = self.prepare(call, &shape);
        self.emit_call(destination, &shape, &registers, &[])
    }

    /// A call that does not poll, and keeps `roots` alive besides the live locals.
    pub(super) fn call_with(&mut self, call: &Call, arguments: &[Value], roots: &[(Word, Value)]) -> Values {
        let shape = self.shape_of(call);
        let destination = self.destination(&call.callee, &shape);
        let registers = self.e.send(&shape.params, arguments);
        self.emit_call(destination, &shape, &registers, roots)
    }

    fn emit_call(
        &mut self,
        destination: Destination,
        shape: &Shape,
        registers: &[Value],
        roots: &[(Word, Value)],
    ) -> Values {
        let inst = self.safepoint(Path::Hot, roots, |this| match destination {
            Destination::Direct(function) => this.e.ins().call(function, registers),
            Destination::Indirect(signature, address) => {
                this.e.ins().call_indirect(signature, address, registers)
            }
        });
        self.e.results(inst, shape)
    }

    pub(super) fn tail_call(&mut self, call: &Call) {
        let shape = self.shape_of(call);
        match self.prepare(call, &shape) {
            (Destination::Direct(function), registers) => self.e.ins().return_call(function, &registers),
            (Destination::Indirect(signature, address), registers) => {
                self.e.ins().return_call_indirect(signature, address, &registers)
            }
        };
    }

    /// Calls a service that returns. At a safepoint, `roots` are kept alive besides the live locals.
    pub(super) fn service(
        &mut self,
        service: Service,
        arguments: &[Value],
        roots: &[(Word, Value)],
    ) -> Values {
        let words: Values = arguments.iter().map(|&argument| self.e.convert(argument, I64)).collect();
        let call = match service.is_safepoint() {
            true => self.safepoint(Path::Hot, roots, |this| this.e.call_stub(service, &words)),
            false => self.e.call_stub(service, &words),
        };
        self.e.builder.inst_results(call).into()
    }

    pub(super) fn intrinsic(&mut self, intrinsic: Intrinsic, operands: &[Local]) -> Values {
        let service = match intrinsic {
            Intrinsic::ByteAt => return smallvec![self.byte_at(operands[0], operands[1])],
            Intrinsic::FloatBits => {
                let number = self.read_word(operands[0]);
                return smallvec![self.e.convert(number, I64)];
            }
            Intrinsic::Args => Service::Args,
            Intrinsic::ParseInt => Service::ParseInt,
            Intrinsic::Nanos => Service::Nanos,
            Intrinsic::Sleep => Service::Sleep,
            Intrinsic::Cpus => Service::Cpus,
            Intrinsic::Spin => Service::Spin,
            Intrinsic::Yield => Service::Yield,
            Intrinsic::Count => Service::Count,
            Intrinsic::Compare => Service::Compare,
            Intrinsic::HashString => Service::HashString,
            Intrinsic::Slice => Service::Slice,
            Intrinsic::Find => Service::Find,
            Intrinsic::FromCodePoint => Service::FromCodePoint,
            Intrinsic::JoinStrings => Service::JoinStrings,
            Intrinsic::IsFloat => Service::IsFloat,
            Intrinsic::ParseFloat => Service::ParseFloat,
            Intrinsic::ReadLine => Service::ReadLine,
            Intrinsic::ReadFile => Service::ReadFile,
            Intrinsic::WriteFile => Service::WriteFile,
            Intrinsic::LastFailure => Service::LastFailure,
        };
        let arguments = self.read_all(operands);
        let kept = if service.keeps_strings() { operands } else { &[] };
        let roots: Vec<_> = kept.iter().flat_map(|&operand| self.read_with_words(operand)).collect();
        let results = self.service(service, &arguments, &roots);
        let words = self.layouts.words(&intrinsic.signature().result);
        results
            .into_iter()
            .zip(words)
            .map(|(value, word)| self.e.convert(value, word.machine_type()))
            .collect()
    }
}
