//! What all generated code is built from: the thread's context, calls, and the barrier.
//!
//! Functions have Cranelift's tail convention. The first few words of their arguments and results go in
//! registers and the rest through the context, so a tail call never has to move the stack.

use crate::Target;
use crate::layout::{Shape, Word};
use crate::plan::Numbering;
use crate::symbol::Symbol;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    self, AbiParam, Block, ExtFuncData, ExternalName, FuncRef, GlobalValueData, Inst, InstBuilder,
    InstructionData, MemFlagsData, Opcode, Signature, TrapCode, UserExternalName, Value, ValueDef,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use lolcat_rt::abi::{Context, Service};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::mem::offset_of;

/// Both machines pass this many integers in registers, and more floats.
const REGISTER_WORDS: usize = 6;

/// For memory that is known to be there.
pub(crate) const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// For an access that may be through null, and then traps.
pub(crate) const CHECKED: MemFlagsData = TRUSTED.with_trap_code(Some(TrapCode::unwrap_user(1)));

pub(crate) type Values = SmallVec<[Value; 4]>;

/// What a function refers to and relies on, beyond its own instructions.
pub(crate) struct Needs {
    /// Cranelift knows each by its index here.
    pub symbols: Vec<Symbol>,
    pub transfer_words: usize,
}

pub(crate) struct Emitter<'a> {
    pub builder: FunctionBuilder<'a>,
    pub target: &'a Target,
    symbols: Numbering<Symbol>,
    imports: FxHashMap<Symbol, FuncRef>,
    transfer_words: usize,
}

/// Which of these words travel in registers.
fn in_registers(words: &[Word]) -> impl Iterator<Item = (Word, bool)> {
    let mut used = [0, 0];
    words.iter().map(move |&word| {
        let count = &mut used[usize::from(word == Word::Float)];
        *count += 1;
        (word, *count <= REGISTER_WORDS)
    })
}

impl Shape {
    pub fn signature(&self) -> Signature {
        let registers = |words| {
            in_registers(words).filter(|word| word.1).map(|word| AbiParam::new(word.0.machine_type()))
        };
        Signature {
            params: registers(&self.params).collect(),
            returns: registers(&self.results).collect(),
            call_conv: CallConv::Tail,
        }
    }
}

/// The signature of a function over 64-bit integers.
pub(crate) fn word_signature(call_conv: CallConv, params: usize, has_result: bool) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature { params: words(params), returns: words(has_result.into()), call_conv }
}

/// A stub that is called from cold code saves every register, which spares the hot code around it.
pub(crate) fn stub_signature(service: Service) -> Signature {
    use Service::*;
    let is_cold = matches!(
        service,
        Poll | Shade
            | Refill
            | Offer
            | Lock
            | Unlock
            | TrapNull
            | TrapIndex
            | TrapDivision
            | TrapAssertion
            | TrapPanic
            | Exit
    );
    word_signature(
        if is_cold { CallConv::PreserveAll } else { CallConv::Tail },
        service.arity(),
        service.has_result(),
    )
}

impl<'a> Emitter<'a> {
    pub fn new(
        function: &'a mut ir::Function,
        scratch: &'a mut FunctionBuilderContext,
        target: &'a Target,
    ) -> Self {
        let builder = FunctionBuilder::new(function, scratch);
        Emitter {
            builder,
            target,
            symbols: Numbering::new(),
            imports: FxHashMap::default(),
            transfer_words: 0,
        }
    }

    /// Gives the function its signature and its first block, and gives the parameters.
    pub fn begin(&mut self, signature: Signature) -> Values {
        self.builder.func.signature = signature;
        let entry = self.builder.create_block();
        self.builder.append_block_params_for_function_params(entry);
        self.enter(entry);
        self.builder.block_params(entry).into()
    }

    pub fn finish(self) -> Needs {
        self.builder.finalize(self.target.isa.frontend_config());
        Needs { symbols: self.symbols.items, transfer_words: self.transfer_words }
    }

    pub fn ins(&mut self) -> cranelift_frontend::FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }

    /// Goes on in a block that nothing more will jump to.
    pub fn enter(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    /// Goes on in a cold block that runs if `condition` is `when`, and gives the block for the other case.
    pub fn branch_to_cold(&mut self, condition: Value, when: bool) -> Block {
        let (cold, hot) = (self.builder.create_block(), self.builder.create_block());
        self.builder.set_cold_block(cold);
        let (then, otherwise) = if when { (cold, hot) } else { (hot, cold) };
        self.ins().brif(condition, then, &[], otherwise, &[]);
        self.enter(cold);
        hot
    }

    /// Ends a cold block by going on with the hot one.
    pub fn rejoin(&mut self, hot: Block) {
        self.ins().jump(hot, &[]);
        self.enter(hot);
    }

    pub fn int(&mut self, value: impl Into<i64>) -> Value {
        self.ins().iconst(I64, value.into())
    }

    pub fn zero(&mut self, word: Word) -> Value {
        match word {
            Word::Float => self.ins().f64const(0.0),
            _ => self.ins().iconst(word.machine_type(), 0),
        }
    }

    /// What a value is, if it is plainly a constant.
    pub fn constant(&self, value: Value) -> Option<i64> {
        let dfg = &self.builder.func.dfg;
        let ValueDef::Result(inst, _) = dfg.value_def(dfg.resolve_aliases(value)) else { return None };
        match dfg.insts[inst] {
            InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } => Some(imm.bits()),
            _ => None,
        }
    }

    /// The same bits as another machine type. One of the two types is 64-bit integers, unless they are equal.
    pub fn convert(&mut self, value: Value, to: ir::Type) -> Value {
        match (self.builder.func.dfg.value_type(value), to) {
            (from, to) if from == to => value,
            (I8, _) => self.ins().uextend(to, value),
            (_, I8) => self.ins().ireduce(to, value),
            (from, to) => {
                debug_assert!(from == F64 || to == F64);
                self.ins().bitcast(to, MemFlagsData::new(), value)
            }
        }
    }

    /// The pinned register is read afresh each time, so that no other register is tied up with a copy.
    pub fn context(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub fn load_context(&mut self, ty: ir::Type, offset: usize) -> Value {
        let context = self.context();
        self.ins().load(ty, TRUSTED, context, offset as i32)
    }

    pub fn store_context(&mut self, value: Value, offset: usize) {
        let context = self.context();
        self.ins().store(TRUSTED, value, context, offset as i32);
    }

    /// Puts values in the context's transfer words, from the first on.
    pub fn transfer(&mut self, values: &[Value]) {
        if values.is_empty() {
            return;
        }
        self.transfer_words = self.transfer_words.max(values.len());
        let words = self.load_context(I64, offset_of!(Context, transfer));
        for (&value, offset) in values.iter().zip((0..).step_by(8)) {
            self.ins().store(TRUSTED, value, words, offset);
        }
    }

    /// Sends arguments or results on their way, and gives those that go in registers.
    pub fn send(&mut self, words: &[Word], values: &[Value]) -> Values {
        let (mut registers, mut rest) = (Values::new(), Values::new());
        for ((_, in_register), &value) in in_registers(words).zip(values) {
            if in_register { &mut registers } else { &mut rest }.push(value);
        }
        self.transfer(&rest);
        registers
    }

    /// All the arguments or results that were sent, given those that came in registers.
    pub fn receive(&mut self, words: &[Word], registers: &[Value]) -> Values {
        if registers.len() == words.len() {
            return registers.into();
        }
        let transferred = self.load_context(I64, offset_of!(Context, transfer));
        let (mut registers, mut offset) = (registers.iter(), -8);
        let receive = |(word, in_register): (Word, bool)| {
            if in_register {
                return *registers.next().expect("the signature has this register");
            }
            offset += 8;
            self.ins().load(word.machine_type(), TRUSTED, transferred, offset)
        };
        in_registers(words).map(receive).collect()
    }

    /// The results of a call of a function of this shape.
    pub fn results(&mut self, call: Inst, shape: &Shape) -> Values {
        let registers = Values::from(self.builder.inst_results(call));
        self.receive(&shape.results, &registers)
    }

    fn name(&mut self, symbol: Symbol) -> ExternalName {
        let name = UserExternalName { namespace: 0, index: self.symbols.add(&symbol) };
        ExternalName::user(self.builder.func.declare_imported_user_function(name))
    }

    pub fn import(&mut self, symbol: Symbol, signature: impl FnOnce() -> Signature) -> FuncRef {
        if !self.imports.contains_key(&symbol) {
            let (name, signature) = (self.name(symbol), self.builder.import_signature(signature()));
            let data = ExtFuncData { name, signature, colocated: !symbol.is_imported(), patchable: false };
            self.imports.insert(symbol, self.builder.import_function(data));
        }
        self.imports[&symbol]
    }

    pub fn data_address(&mut self, symbol: Symbol, offset: u32) -> Value {
        let data = GlobalValueData::Symbol {
            name: self.name(symbol),
            offset: 0.into(),
            colocated: true,
            tls: false,
        };
        let global = self.builder.create_global_value(data);
        let start = self.ins().symbol_value(I64, global);
        self.ins().iadd_imm_u(start, i64::from(offset))
    }

    pub fn call_stub(&mut self, service: Service, arguments: &[Value]) -> Inst {
        let stub = self.import(Symbol::Stub(service), || stub_signature(service));
        self.ins().call(stub, arguments)
    }

    /// Comes before these words are stored in the heap. One test covers all the references among them.
    pub fn barrier(&mut self, stored: impl IntoIterator<Item = (Word, Value)>) {
        let is_shaded =
            |&(word, value): &(Word, Value)| word == Word::Reference && self.constant(value).is_none();
        let references: Values = stored.into_iter().filter(is_shaded).map(|(_, value)| value).collect();
        if references.is_empty() {
            return;
        }
        let colour = self.load_context(I8, offset_of!(Context, colour));
        let hot = self.branch_to_cold(colour, true);
        let barrier = self.import(Symbol::Barrier, || stub_signature(Service::Shade));
        for reference in references {
            self.ins().call(barrier, &[reference]);
        }
        self.rejoin(hot);
    }
}
