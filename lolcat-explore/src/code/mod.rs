//! The compact form of a program that the interpreter runs.

mod call_graph;
mod layers;
mod layout;
mod liveness;
mod lower;
mod omissions;
mod op;
mod pauses;
mod quiet;
mod slice;
mod watched;

pub(crate) use layers::{Layer, layers};
pub(crate) use layout::{Field, Kind, Layout, LayoutId, WordType};
pub(crate) use op::{Address, Call, Contention, Mode, Op, Pc, Piece, Reg, Regs, Taking, Target};

use crate::{Error, Options};
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use layout::{Layouts, WIDEST_VALUE};
use lolcat_ir::{Callee, FuncId, InstKind, Intrinsic, Modifier, Program, Referent, Rvalue, Span, Type};
use lower::Lowering;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub(crate) struct Code<'p> {
    pub program: &'p Program,
    pub entry: FuncId,
    pub ops: Vec<Op>,
    pub spans: Vec<Span>,
    /// The registers that are live before each instruction.
    pub live: Vec<Regs>,
    pub functions: PrimaryMap<FuncId, Function>,
    pub layouts: PrimaryMap<LayoutId, Layout>,
    /// A string that is no object is an index into these. The first is empty.
    pub texts: Vec<Arc<[u8]>>,
    /// The program's arguments, as such indices.
    pub args: Vec<u64>,
    /// The layout of `args()`.
    pub strings: LayoutId,
    /// Without this, nothing can tell how long a `sleep` was.
    pub reads_clock: bool,
    /// The most registers that a function uses.
    pub registers: usize,
}

pub(crate) struct Function {
    /// An `extern` function has none.
    pub entry: Option<Pc>,
    pub params: Vec<WordType>,
    pub result: Arc<[WordType]>,
    /// It is a branch of a `par`, whose signature says nothing of rights: values pass as they are.
    pub is_branch: bool,
    /// Its calls are checked to be linearizable.
    pub is_recorded: bool,
    /// Its calls are checked to be lock-free.
    pub must_progress: bool,
}

impl Function {
    fn is_watched(&self) -> bool {
        self.is_recorded || self.must_progress
    }
}

/// A function before it is assembled. Only a loop's edge leads back to an earlier block.
#[derive(Default)]
struct Draft {
    blocks: Vec<Block>,
    registers: Reg,
}

struct Block {
    /// The last leaves the block, and no other does.
    ops: Vec<(Op, Span)>,
    ends_counted_loop: bool,
}

impl Draft {
    fn ops(&self) -> impl Iterator<Item = &Op> {
        self.blocks.iter().flat_map(|block| &block.ops).map(|(op, _)| op)
    }
}

impl Block {
    fn exit(&self) -> &Op {
        &self.ops[self.ops.len() - 1].0
    }
}

/// The strings and functions that the program names as values.
#[derive(Default)]
struct Literals {
    texts: Vec<Arc<[u8]>>,
    indices: FxHashMap<Arc<[u8]>, u64>,
    functions: EntitySet<FuncId>,
}

impl Literals {
    fn text(&mut self, bytes: &[u8]) -> u64 {
        *self.indices.entry(bytes.into()).or_insert_with_key(|text| {
            self.texts.push(text.clone());
            self.texts.len() as u64 - 1
        })
    }

    fn function(&mut self, function: FuncId) -> u64 {
        self.functions.insert(function);
        function.index() as u64 + 1
    }
}

fn branches_of(program: &Program) -> EntitySet<FuncId> {
    let blocks =
        program.functions.values().flat_map(|function| &function.body).flat_map(|body| body.blocks.values());
    let mut branches = EntitySet::new();
    for inst in blocks.flat_map(|block| &block.insts) {
        if let InstKind::Assign { value: Rvalue::Parallel { calls, .. }, .. } = &inst.kind {
            branches.extend(calls.iter().filter_map(|call| match call.callee {
                Callee::Direct(function, _) => Some(function),
                _ => None,
            }));
        }
    }
    branches
}

impl<'p> Code<'p> {
    pub fn compile(
        program: &'p Program,
        entry: FuncId,
        options: &Options,
        layer: usize,
    ) -> Result<Code<'p>, Error> {
        let recorded = layers(program, entry, &options.linearizable)?.into_iter().nth(layer);
        let Layer { recorded, .. } = recorded
            .ok_or_else(|| Error::BadToken("the token names calls that this program does not make".into()))?;
        let progressing = watched::functions_named(program, &options.lock_free)?;
        let (mut layouts, mut literals) = (Layouts::new(&program.definitions), Literals::default());
        literals.text(b"");
        let args = options.args.iter().map(|arg| literals.text(arg)).collect();

        let branches = branches_of(program);
        let (mut functions, mut drafts) = (PrimaryMap::new(), PrimaryMap::new());
        for (id, source) in &program.functions {
            let function = Function {
                entry: None,
                params: source.signature.params.iter().flat_map(|ty| layouts.words(ty).to_vec()).collect(),
                result: layouts.words(&source.signature.result),
                is_branch: branches.contains(id),
                is_recorded: recorded.contains(id),
                must_progress: progressing.contains(id),
            };
            drafts.push(match &source.body {
                Some(body) => {
                    Lowering::new(program, (id, body), &mut layouts, &mut literals, options.invariants)
                        .finish(function.is_watched())
                }
                None => Draft { blocks: Vec::new(), registers: 1 + function.params.len() as Reg },
            });
            functions.push(function);
        }
        let borrows =
            |function: &Function| function.is_recorded && function.params.iter().any(WordType::is_output);
        if functions.values().any(borrows) {
            for (referent, field) in pauses::fields(program, &recorded) {
                let layout = layouts.of(&referent);
                let field = &mut layouts.all[layout].fields[field.index()];
                field.is_pause = field.modifier == Modifier::Var;
            }
        }
        if layouts.overflowed {
            return Err(Error::Unsupported(format!(
                "the program has a value of more than {WIDEST_VALUE} words"
            )));
        }
        let strings = layouts.of(&Referent::Array(Modifier::Val, Type::String.into()));
        let is_nanos = |op: &Op| matches!(op, Op::Intrinsic { which: Intrinsic::Nanos, .. });
        let reads_clock = drafts.values().flat_map(Draft::ops).any(is_nanos);
        if options.reduction {
            literals.functions.insert(entry);
            slice::slice(&mut drafts, &functions, &literals.functions, reads_clock);
        }

        let (ops, spans, live) = Default::default();
        let registers = drafts.values().map(|draft: &Draft| draft.registers as usize).max().unwrap_or(1);
        let (layouts, texts) = (layouts.all, literals.texts);
        let mut code = Code {
            program,
            entry,
            ops,
            spans,
            live,
            functions,
            layouts,
            texts,
            args,
            strings,
            reads_clock,
            registers,
        };
        drafts.into_iter().for_each(|(id, draft)| code.assemble(id, draft));
        Ok(code)
    }

    fn assemble(&mut self, id: FuncId, mut draft: Draft) {
        let live = liveness::solve(&mut draft, self.functions[id].params.len());
        let mut starts = vec![self.ops.len() as Pc];
        for (at, block) in draft.blocks.iter_mut().enumerate() {
            block.ops.pop_if(|(op, _)| matches!(*op, Op::Jump(next) if next as usize == at + 1));
            starts.push(starts[at] + block.ops.len() as Pc);
        }
        self.functions[id].entry = (!draft.blocks.is_empty()).then_some(starts[0]);
        for (block, live) in draft.blocks.into_iter().zip(live) {
            for ((mut op, span), live) in block.ops.into_iter().zip(live) {
                op.retarget(|block| starts[block as usize]);
                self.ops.push(op);
                self.spans.push(span);
                self.live.push(live);
            }
        }
    }

    pub fn is_in_library(&self, pc: Pc) -> bool {
        self.program.sources[self.spans[pc as usize].file].is_library
    }

    /// `file:line:column`
    pub fn position(&self, pc: Pc) -> String {
        let span = self.spans[pc as usize];
        let file = &self.program.sources[span.file];
        let position = file.position(span.start);
        format!("{}:{}:{}", file.path(), position.line, position.column)
    }
}
