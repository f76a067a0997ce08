//! Listings of what a program compiles to, with the source line above the code that it became.

use crate::compile::{Compiler, Relocation};
use crate::emitter::Needs;
use crate::plan::Plan;
use crate::symbol::Symbol;
use crate::tables::Sites;
use crate::{Error, Target};
use capstone::Capstone;
use capstone::arch::{BuildsCapstone, BuildsCapstoneSyntax, arm64, x86};
use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{self, SourceLoc};
use cranelift_codegen::write::{FuncWriter, PlainWriter, decorate_function};
use cranelift_entity::SecondaryMap;
use lolcat_ir::{FileId, FuncId, Program};
use rayon::prelude::*;
use std::fmt::{self, Write};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Cranelift's IR, after its optimiser.
    Clif,
    /// The machine code, disassembled.
    Asm,
}

/// Lists each function of a verified, specialised program, exactly as it would be compiled to run.
pub fn listing(program: &Program, target: &Target, stage: Stage) -> Result<String, Error> {
    let plan = Plan::new(program);
    let functions: Vec<_> =
        program.functions.keys().filter(|&id| program.functions[id].body.is_some()).collect();
    let list = |compiler: &mut Compiler, id| list_function(compiler, program, target, stage, id);
    let listings: Vec<_> =
        functions.into_par_iter().map_init(|| Compiler::new(&plan, target), list).collect();
    Ok(listings.into_iter().collect::<Result<Vec<_>, _>>()?.join("\n"))
}

fn list_function(
    compiler: &mut Compiler,
    program: &Program,
    target: &Target,
    stage: Stage,
    id: FuncId,
) -> Result<String, Error> {
    let (lowered, needs) = compiler.translate(Symbol::Function(id))?;
    let mut annotator = Annotator { program, sites: &lowered.sites, needs: &needs, last_line: None };
    let mut text = format!("; def {}\n", program.functions[id].name);
    match stage {
        Stage::Clif => decorate_function(&mut annotator, &mut text, &compiler.context.func)?,
        Stage::Asm => {
            annotator.disassemble(&mut text, target, compiler.code(), &compiler.relocations(&needs))?
        }
    }
    Ok(text)
}

/// What a program's own functions come to on one target.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Census {
    pub bytes: usize,
    /// Atomic read-modify-write instructions. A load-linked and store-conditional loop is one.
    pub atomics: usize,
    pub fences: usize,
}

/// Counts the code of a verified, specialised program.
pub fn census(program: &Program, target: &Target) -> Result<Census, Error> {
    const ATOMIC_PREFIXES: [&str; 9] =
        ["lock", "xchg", "cas", "swp", "ldadd", "ldset", "ldclr", "ldeor", "stlxr"];
    let (plan, disassembler) = (Plan::new(program), disassembler(target)?);
    let (mut compiler, mut census) = (Compiler::new(&plan, target), Census::default());
    for (id, _) in program.functions.iter().filter(|(_, function)| function.body.is_some()) {
        compiler.translate(Symbol::Function(id))?;
        let code = compiler.code().code_buffer();
        census.bytes += code.len();
        for inst in disassembler.disasm_all(code, 0)?.iter() {
            let mnemonic = inst.mnemonic().unwrap_or("");
            let touches_memory = inst.op_str().is_some_and(|operands| operands.contains('['));
            census.atomics += usize::from(
                touches_memory && ATOMIC_PREFIXES.iter().any(|prefix| mnemonic.starts_with(prefix)),
            );
            census.fences += usize::from(matches!(mnemonic, "mfence" | "dmb"));
        }
    }
    Ok(census)
}

fn disassembler(target: &Target) -> Result<Capstone, Error> {
    let mut disassembler = match target.is_x86() {
        true => Capstone::new().x86().mode(x86::ArchMode::Mode64).syntax(x86::ArchSyntax::Intel).build()?,
        false => Capstone::new().arm64().mode(arm64::ArchMode::Arm).build()?,
    };
    // Constants lie among the instructions.
    disassembler.set_skipdata(true)?;
    Ok(disassembler)
}

struct Annotator<'a> {
    program: &'a Program,
    sites: &'a Sites,
    needs: &'a Needs,
    last_line: Option<(FileId, u32)>,
}

impl Annotator<'_> {
    /// Quotes the line of this location, unless that was the last one quoted.
    fn quote(&mut self, out: &mut dyn Write, location: SourceLoc) -> fmt::Result {
        let Some(span) = self.sites.span(location) else { return Ok(()) };
        let Some(file) = self.program.sources.get(span.file) else { return Ok(()) };
        let line = file.position(span.start).line;
        if self.last_line.replace((span.file, line)) == Some((span.file, line)) {
            return Ok(());
        }
        // A very long line is quoted many times over.
        writeln!(out, "    ; {}:{line}: {:.160}", file.path(), file.line(line).trim())
    }

    fn disassemble(
        &mut self,
        out: &mut String,
        target: &Target,
        code: &CompiledCode,
        relocations: &[Relocation],
    ) -> Result<(), Error> {
        let disassembler = disassembler(target)?;
        let mut ranges = code.buffer.get_srclocs_sorted().iter().peekable();
        let mut relocations = relocations.iter().peekable();
        self.quote(out, SourceLoc::new(0))?;
        for inst in disassembler.disasm_all(code.code_buffer(), 0)?.iter() {
            let (start, end) = (inst.address() as u32, inst.address() as u32 + inst.len() as u32);
            while let Some(range) = ranges.next_if(|range| range.start < end) {
                if range.end > start {
                    self.quote(out, range.loc)?;
                }
            }
            let (mnemonic, mut operands) =
                (inst.mnemonic().unwrap_or("?"), inst.op_str().unwrap_or("").to_owned());
            while let Some(relocation) = relocations.next_if(|relocation| relocation.offset < end) {
                let name = relocation.symbol.name(self.program);
                let is_branch = ["call", "jmp", "bl", "b"].contains(&mnemonic);
                operands = if is_branch { name } else { format!("{operands}  ; {name}") };
            }
            writeln!(out, "{}", format!("{start:6x}:  {mnemonic} {operands}").trim_end())?;
        }
        Ok(())
    }
}

impl FuncWriter for Annotator<'_> {
    fn write_block_header(
        &mut self,
        out: &mut dyn Write,
        function: &ir::Function,
        block: ir::Block,
        _: usize,
    ) -> fmt::Result {
        PlainWriter.write_block_header(out, function, block, 4)
    }

    fn write_instruction(
        &mut self,
        out: &mut dyn Write,
        function: &ir::Function,
        _: &SecondaryMap<ir::Value, Vec<ir::Value>>,
        inst: ir::Inst,
        _: usize,
    ) -> fmt::Result {
        self.quote(out, function.srcloc(inst))?;
        write!(out, "    {}", function.dfg.display_inst(inst))?;
        if let ir::InstructionData::Call { func_ref, .. } = function.dfg.insts[inst]
            && let ir::ExternalName::User(name) = function.dfg.ext_funcs[func_ref].name
        {
            let symbol = self.needs.symbols[function.params.user_named_funcs()[name].index as usize];
            write!(out, "  ; {}", symbol.name(self.program))?;
        }
        writeln!(out)
    }
}

impl From<capstone::Error> for Error {
    fn from(error: capstone::Error) -> Error {
        Error(format!("cannot disassemble: {error}"))
    }
}

impl From<fmt::Error> for Error {
    fn from(error: fmt::Error) -> Error {
        Error(format!("cannot write the listing: {error}"))
    }
}
