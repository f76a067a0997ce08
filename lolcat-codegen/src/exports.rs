//! The code by which C gets in: `main`, and for each export a wrapper and a task function.
//!
//! A wrapper puts its arguments in [`Crossing`]s and calls the runtime. That takes the thread on, turns
//! handles into references and back, and in between enters the task function, which makes the real call.

use crate::emitter::{Emitter, TRUSTED, Values, word_signature};
use crate::layout::{Shape, Word};
use crate::plan::Numbering;
use crate::stubs::task_signature;
use crate::symbol::Symbol;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature, StackSlotData, StackSlotKind, Value};
use lolcat_ir::{FuncId, Function, Linkage, Program, Referent, Type};
use lolcat_rt::abi::{self, Crossing};
use std::mem::offset_of;

/// The program's `export` functions, from all of its modules.
pub fn exports(program: &Program) -> Vec<FuncId> {
    program.functions.keys().filter(|&id| program.functions[id].linkage == Linkage::Export).collect()
}

/// The structs that C can hold handles to.
pub(crate) fn handle_types(program: &Program) -> Numbering<Referent> {
    let mut types = Numbering::new();
    for id in exports(program) {
        crossing_types(&program.functions[id])
            .filter_map(Type::referent)
            .for_each(|referent| _ = types.add(referent));
    }
    types
}

fn crossing_types(export: &Function) -> impl Iterator<Item = &Type> {
    [&export.signature.result].into_iter().chain(&export.signature.params)
}

fn word_offset(crossing: usize) -> i32 {
    (crossing * size_of::<Crossing>() + offset_of!(Crossing, word)) as i32
}

impl Emitter<'_> {
    pub fn c_signature(&self, shape: &Shape) -> Signature {
        let param = |word: &Word| match word {
            Word::Bool => AbiParam::new(I8).uext(),
            _ => AbiParam::new(word.machine_type()),
        };
        let [params, returns] =
            [&shape.params, &shape.results].map(|words| words.iter().map(param).collect());
        Signature { params, returns, call_conv: self.target.isa.default_call_conv() }
    }

    pub fn c_main(&mut self, main: FuncId) {
        let mut signature = Signature::new(self.target.isa.default_call_conv());
        signature.returns.push(AbiParam::new(I32));
        self.begin(signature);
        let status = self.enter_runtime(abi::MAIN, Symbol::Entry(main), &[]);
        let status = self.ins().ireduce(I32, status);
        self.ins().return_(&[status]);
    }

    pub fn export_wrapper(
        &mut self,
        id: FuncId,
        export: &Function,
        shape: &Shape,
        types: &Numbering<Referent>,
    ) {
        let arguments = self.begin(self.c_signature(shape));
        let count = 1 + arguments.len();
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, (count * size_of::<Crossing>()) as u32, 3);
        let slot = self.builder.create_sized_stack_slot(slot);
        let crossings = self.ins().stack_addr(I64, slot, 0);
        let values: Values = [self.int(0)].into_iter().chain(arguments).collect();
        for (index, (ty, value)) in crossing_types(export).zip(values).enumerate() {
            let word = self.convert(value, I64);
            self.ins().store(TRUSTED, word, crossings, word_offset(index));
            let handle_type = self.int(ty.referent().map_or(0, |referent| types.get(referent) + 1));
            let offset = index * size_of::<Crossing>() + offset_of!(Crossing, handle_type);
            self.ins().store(TRUSTED, handle_type, crossings, offset as i32);
        }
        let count = self.int(count as i64);
        self.enter_runtime(abi::CALL, Symbol::ExportTask(id), &[crossings, count]);
        let results = self.load_crossings(crossings, 0, &shape.results);
        self.ins().return_(&results);
    }

    /// No safepoint comes between the crossings and the call, on either side of it.
    pub fn export_task(&mut self, id: FuncId, shape: &Shape) {
        let crossings = self.begin(task_signature())[0];
        let arguments = self.load_crossings(crossings, 1, &shape.params);
        let registers = self.send(&shape.params, &arguments);
        let function = self.import(Symbol::Function(id), || shape.signature());
        let call = self.ins().call(function, &registers);
        if let [result] = self.results(call, shape)[..] {
            let word = self.convert(result, I64);
            self.ins().store(TRUSTED, word, crossings, word_offset(0));
        }
        let status = self.int(0);
        self.ins().return_(&[status]);
    }

    fn load_crossings(&mut self, crossings: Value, first: usize, words: &[Word]) -> Values {
        let load = |(word, index): (&Word, usize)| {
            let bits = self.ins().load(I64, TRUSTED, crossings, word_offset(index));
            self.convert(bits, word.machine_type())
        };
        words.iter().zip(first..).map(load).collect()
    }

    /// Gives the register in which the function has its result, if it has one.
    fn enter_runtime(&mut self, function: &'static str, task: Symbol, rest: &[Value]) -> Value {
        let home = self.data_address(Symbol::Home, 0);
        let task = self.import(task, task_signature);
        let task = self.ins().func_addr(I64, task);
        let arguments = [&[home, task], rest].concat();
        let signature = word_signature(self.target.isa.default_call_conv(), arguments.len(), true);
        let function = self.import(Symbol::Runtime(function), || signature);
        let call = self.ins().call(function, &arguments);
        self.builder.inst_results(call)[0]
    }
}
