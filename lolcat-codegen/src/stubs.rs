//! The code between the program and the runtime: stubs on the way out, and thunks on the way in.

use crate::emitter::{Emitter, TRUSTED, Values, stub_signature, word_signature};
use crate::layout::{Shape, Task, Word};
use crate::symbol::Symbol;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Inst, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::CallConv;
use lolcat_ir::FuncId;
use lolcat_rt::abi::{Context, GRANULE_SHIFT, STACK_HEADROOM, Service};
use std::mem::offset_of;

pub(crate) fn task_signature() -> Signature {
    word_signature(CallConv::Tail, 1, true)
}

impl Emitter<'_> {
    pub fn service_stub(&mut self, service: Service) {
        let arguments = self.begin(stub_signature(service));
        self.leave_generated_code();
        let call = self.call_service(service, &arguments);
        let results = Values::from(self.builder.inst_results(call));
        self.ins().return_(&results);
    }

    /// Calls C as a blocked thread, since there is no telling how long that takes.
    pub fn extern_wrapper(&mut self, id: FuncId, shape: &Shape) {
        let registers = self.begin(shape.signature());
        let arguments = self.receive(&shape.params, &registers);
        self.leave_generated_code();
        self.call_service(Service::Block, &[]);
        let signature = self.c_signature(shape);
        let foreign = self.import(Symbol::Foreign(id), || signature);
        let call = self.ins().call(foreign, &arguments);
        let results = Values::from(self.builder.inst_results(call));
        self.call_service(Service::Unblock, &[]);
        self.ins().return_(&results);
    }

    /// Makes sure of the stack that the runtime needs, and tells it where the generated frames start.
    fn leave_generated_code(&mut self) {
        let frame = self.ins().get_frame_pointer(I64);
        self.ins().load(I8, MemFlagsData::new(), frame, -(STACK_HEADROOM as i32));
        self.store_context(frame, offset_of!(Context, anchor));
    }

    fn call_service(&mut self, service: Service, arguments: &[Value]) -> Inst {
        let call_conv = self.target.isa.default_call_conv();
        let signature = || word_signature(call_conv, 1 + service.arity(), service.has_result());
        let function = self.import(Symbol::Service(service), signature);
        let arguments: Values = [self.context()].into_iter().chain(arguments.iter().copied()).collect();
        self.ins().call(function, &arguments)
    }

    /// Sifts out null, constants and marked objects, which are most, before all registers are saved.
    pub fn barrier_stub(&mut self) {
        let object = self.begin(stub_signature(Service::Shade))[0];
        if !self.target.is_x86() {
            // A thread that traces what is about to be stored must find the object whole.
            self.ins().fence();
        }
        let [in_heap, white, done] = [(); 3].map(|()| self.builder.create_block());
        let start = self.load_context(I64, offset_of!(Context, heap_start));
        let offset = self.ins().isub(object, start);
        let bytes = self.load_context(I64, offset_of!(Context, heap_bytes));
        let is_in_heap = self.ins().icmp(IntCC::UnsignedLessThan, offset, bytes);
        self.ins().brif(is_in_heap, in_heap, &[], done, &[]);

        self.enter(in_heap);
        let granule = self.ins().ushr_imm_u(offset, i64::from(GRANULE_SHIFT));
        let marks = self.load_context(I64, offset_of!(Context, marks));
        let address = self.ins().iadd(marks, granule);
        let mark = self.ins().load(I8, TRUSTED, address, 0);
        let colour = self.load_context(I8, offset_of!(Context, colour));
        let is_marked = self.ins().icmp(IntCC::Equal, mark, colour);
        self.ins().brif(is_marked, done, &[], white, &[]);

        self.enter(white);
        self.call_stub(Service::Shade, &[object]);
        self.rejoin(done);
        self.ins().return_(&[]);
    }

    /// To C the pinned register is one that a callee saves, but Cranelift leaves that to us.
    pub fn trampoline(&mut self) {
        let params = self.begin(word_signature(self.target.isa.default_call_conv(), 3, true));
        let (context, function, task) = (params[0], params[1], params[2]);
        let callers = self.context();
        self.ins().set_pinned_reg(context);
        let signature = self.builder.import_signature(task_signature());
        let call = self.ins().call_indirect(signature, function, &[task]);
        let status = self.builder.inst_results(call)[0];
        self.ins().set_pinned_reg(callers);
        self.ins().return_(&[status]);
    }

    pub fn entry_thunk(&mut self, id: FuncId, shape: &Shape) {
        self.begin(task_signature());
        let function = self.import(Symbol::Function(id), || shape.signature());
        let call = self.ins().call(function, &[]);
        let status = match shape.results[..] {
            [Word::Int] => self.builder.inst_results(call)[0],
            _ => self.int(0),
        };
        self.ins().return_(&[status]);
    }

    /// The runtime keeps the task alive, so this frame needs no stack map.
    pub fn task_thunk(&mut self, shape: &Shape) {
        let (task, layout) = (self.begin(task_signature())[0], Task::new(shape));
        let function = self.ins().load(I64, TRUSTED, task, layout.function as i32);
        let arguments = self.take_from_task(task, &layout.arguments);
        let registers = self.send(&shape.params, &arguments);
        let signature = self.builder.import_signature(shape.signature());
        let call = self.ins().call_indirect(signature, function, &registers);
        let results = self.results(call, shape);
        self.barrier(shape.results.iter().copied().zip(results.iter().copied()));
        for ((_, offset), value) in Task::results(&shape.results).into_iter().zip(results) {
            self.ins().store(TRUSTED, value, task, offset as i32);
        }
        let status = self.int(0);
        self.ins().return_(&[status]);
    }

    /// Loads words from a task, and leaves no reference behind for a handle to keep alive.
    pub fn take_from_task(&mut self, task: Value, cells: &[(Word, u32)]) -> Values {
        let take = |&(word, offset): &(Word, u32)| {
            let value = self.ins().load(word.machine_type(), TRUSTED, task, offset as i32);
            if word == Word::Reference {
                let null = self.zero(word);
                self.ins().store(TRUSTED, null, task, offset as i32);
            }
            value
        };
        cells.iter().map(take).collect()
    }
}
