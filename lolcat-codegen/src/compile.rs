//! Compiling a whole program to machine code that is not yet in any module.

use crate::emitter::{Emitter, Needs};
use crate::layout::Layouts;
use crate::lower::{Lowered, lower};
use crate::object::DebugInfo;
use crate::optimiser::optimise;
use crate::plan::{Numbering, Plan};
use crate::symbol::Symbol;
use crate::tables::function_table;
use crate::{Error, Target};
use cranelift_codegen::binemit::{Addend, CodeOffset, Reloc};
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{ExternalName, Signature};
use cranelift_codegen::{CompiledCode, Context, FinalizedRelocTarget};
use cranelift_frontend::FunctionBuilderContext;
use lolcat_ir::Program;
use lolcat_rt::image::{FunctionTable, Tables};
use rayon::prelude::*;

pub(crate) struct Relocation {
    pub offset: CodeOffset,
    pub kind: Reloc,
    pub symbol: Symbol,
    pub addend: Addend,
}

/// The machine code of one function, stub or thunk.
pub(crate) struct Unit {
    pub symbol: Symbol,
    pub signature: Signature,
    pub code: Vec<u8>,
    pub alignment: u32,
    pub relocations: Vec<Relocation>,
    /// What [`Symbol::Constants`] holds for it.
    pub constants: Vec<u8>,
    pub debug: DebugInfo,
    table: FunctionTable,
    transfer_words: usize,
}

pub(crate) struct Compiled {
    /// The trampoline, and then the functions of `tables` in order.
    pub units: Vec<Unit>,
    pub tables: Tables,
}

/// Compiles every function, the ways in, and whatever those refer to.
pub(crate) fn compile(
    program: &Program,
    entries: impl Iterator<Item = Symbol>,
    target: &Target,
) -> Result<Compiled, Error> {
    let plan = Plan::new(program);
    let mut wanted = Numbering::new();
    let functions = program.functions.iter().filter(|(_, function)| function.body.is_some());
    let roots = [Symbol::Trampoline].into_iter().chain(functions.map(|(id, _)| Symbol::Function(id)));
    roots.chain(entries).for_each(|symbol| _ = wanted.add(&symbol));

    let mut units = Vec::new();
    while units.len() < wanted.items.len() {
        let batch = wanted.items[units.len()..].par_iter();
        let batch: Vec<_> = batch
            .map_init(|| Compiler::new(&plan, target), |compiler, &symbol| compiler.unit(symbol))
            .collect();
        for unit in batch {
            let unit = unit?;
            let referred = unit.relocations.iter().map(|relocation| relocation.symbol);
            for symbol in referred.filter(|symbol| !symbol.is_imported() && !symbol.is_data()) {
                wanted.add(&symbol);
            }
            units.push(unit);
        }
    }

    let tables = Tables {
        transfer_words: units.iter().map(|unit| unit.transfer_words as u32).max().unwrap_or(0),
        calls_c: units
            .iter()
            .flat_map(|unit| &unit.relocations)
            .any(|it| matches!(it.symbol, Symbol::Foreign(_))),
        objects: plan.objects.items,
        elements: plan.elements.items,
        files: program.sources.values().map(|file| file.path().to_owned()).collect(),
        functions: units[1..].iter_mut().map(|unit| std::mem::take(&mut unit.table)).collect(),
    };
    Ok(Compiled { units, tables })
}

/// What one thread compiles with. It keeps its memory from one function to the next.
pub(crate) struct Compiler<'a> {
    plan: &'a Plan<'a>,
    target: &'a Target,
    layouts: Layouts<'a>,
    pub context: Context,
    scratch: FunctionBuilderContext,
}

impl<'a> Compiler<'a> {
    pub fn new(plan: &'a Plan, target: &'a Target) -> Self {
        let layouts = plan.layouts();
        Compiler { plan, target, layouts, context: Context::new(), scratch: FunctionBuilderContext::new() }
    }

    /// Leaves the optimised function and its machine code in `context`.
    pub fn translate(&mut self, symbol: Symbol) -> Result<(Lowered, Needs), Error> {
        self.context.clear();
        let Compiler { plan, target, layouts, context, scratch } = self;
        let functions = &plan.program.functions;
        let mut e = Emitter::new(&mut context.func, scratch, target);
        let mut lowered = Lowered::default();
        match symbol {
            Symbol::Function(id) => match &functions[id].body {
                Some(body) => lowered = lower(&mut e, layouts, plan, id, body),
                None => e.extern_wrapper(id, &layouts.shape(&functions[id].signature)),
            },
            Symbol::Entry(id) => e.entry_thunk(id, &layouts.shape(&functions[id].signature)),
            Symbol::Task(shape) => e.task_thunk(&plan.tasks.items[shape as usize]),
            Symbol::Stub(service) => e.service_stub(service),
            Symbol::Barrier => e.barrier_stub(),
            Symbol::Trampoline => e.trampoline(),
            Symbol::Main(id) => e.c_main(id),
            Symbol::Export(id) => {
                e.export_wrapper(
                    id,
                    &functions[id],
                    &layouts.shape(&functions[id].signature),
                    &plan.handle_types,
                );
            }
            Symbol::ExportTask(id) => {
                // A bad handle traps here.
                lowered.sites.add(functions[id].span, None);
                e.export_task(id, &layouts.shape(&functions[id].signature));
            }
            Symbol::Constants(_)
            | Symbol::Home
            | Symbol::Service(_)
            | Symbol::Foreign(_)
            | Symbol::Runtime(_) => {
                unreachable!("it is not our code")
            }
        }
        let needs = e.finish();
        let failed = |why| Error(format!("cannot compile `{}`: {why}", symbol.name(plan.program)));
        if let Some(isa) = target.optimiser_for(context.func.dfg.num_blocks()) {
            optimise(context, isa).map_err(failed)?;
        }
        // Each load that has a site must become machine code.
        context.flowgraph();
        context.eliminate_unreachable_code(&*target.isa).map_err(|error| failed(format!("{error:?}")))?;
        lowered.sites.single_out(&mut context.func);
        let compiled = context.compile(&*target.isa, &mut ControlPlane::default());
        compiled.map_err(|error| failed(format!("{:?}", error.inner)))?;
        Ok((lowered, needs))
    }

    pub fn code(&self) -> &CompiledCode {
        self.context.compiled_code().expect("a function was translated")
    }

    pub fn relocations(&self, needs: &Needs) -> Vec<Relocation> {
        let names = self.context.func.params.user_named_funcs();
        let relocations = self.code().buffer.relocs().iter().map(|relocation| {
            let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = relocation.target else {
                unreachable!("no instruction that is emitted turns into a library call")
            };
            let symbol = needs.symbols[names[name].index as usize];
            Relocation { offset: relocation.offset, kind: relocation.kind, symbol, addend: relocation.addend }
        });
        relocations.collect()
    }

    fn unit(&mut self, symbol: Symbol) -> Result<Unit, Error> {
        let (lowered, needs) = self.translate(symbol)?;
        let code = self.code();
        Ok(Unit {
            symbol,
            signature: self.context.func.signature.clone(),
            code: code.code_buffer().to_vec(),
            alignment: code.buffer.alignment.max(self.target.isa.function_alignment().preferred),
            relocations: self.relocations(&needs),
            debug: DebugInfo::new(code, &lowered.sites, self.target)?,
            table: function_table(code, &lowered.sites, &self.plan.program.sources),
            constants: lowered.constants,
            transfer_words: needs.transfer_words,
        })
    }
}
