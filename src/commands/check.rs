//! `lolcat check`: reports errors, and can show the stages of compilation.

use crate::compile::{Compiler, Entry, Optimisation, own_functions};
use crate::failure::{self, Failure, Outcome};
use crate::machine::TargetOptions;
use crate::output;
use crate::report::Reporter;
use lolcat_codegen::{Stage, Target, listing};
use lolcat_ir::{FileId, Printer, Program};
use std::path::{Path, PathBuf};

/// Check files for errors, without running them
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  lolcat check stack.lolcat queue.lolcat\n  lolcat check --emit asm stack.lolcat"
)]
pub struct Check {
    /// The files to check; they need no `main`
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Print a stage of compilation, annotated with source lines
    #[arg(long, value_enum, value_name = "STAGE")]
    emit: Option<Emit>,
    /// Print each function's inferred lock effects, in the syntax that declares them
    #[arg(long, conflicts_with = "emit")]
    effects: bool,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
    #[command(flatten)]
    machine: TargetOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Emit {
    /// The typed IR, with each reference's restrictions
    Ir,
    /// The same once it is specialised and optimised
    Optimised,
    /// Cranelift's IR
    Clif,
    /// Machine instructions
    Asm,
}

impl Check {
    pub fn execute(self) -> Outcome<u8> {
        let target = self.machine.target()?;
        let compiler = Compiler::new(self.reporter)?.with(self.optimisation);
        Ok(failure::for_each(&self.files, |file| self.check(&compiler, &target, file)))
    }

    fn check(&self, compiler: &Compiler, target: &Target, file: &Path) -> Outcome {
        let (program, effects) = compiler.check_with_effects(Entry::new(file))?;
        let listing = match self.emit {
            None if self.effects => effects
                .iter()
                .map(|it| format!("{} effects({})\n", it.function, it.effects.join(", ")))
                .collect(),
            None => return Ok(()),
            Some(Emit::Ir) => {
                Printer::new(&program).with_source_lines().only_file(FileId::default()).to_string()
            }
            Some(Emit::Optimised) => {
                let (program, _) = compiler.specialise(&program, &own_functions(&program))?;
                Printer::new(&program).with_source_lines().to_string()
            }
            Some(Emit::Clif) => code_listing(compiler, &program, target, Stage::Clif)?,
            Some(Emit::Asm) => code_listing(compiler, &program, target, Stage::Asm)?,
        };
        output::to_stdout(&output::printable(&listing))
    }
}

pub fn code_listing(
    compiler: &Compiler,
    program: &Program,
    target: &Target,
    stage: Stage,
) -> Outcome<String> {
    let (program, _) = compiler.specialise(program, &own_functions(program))?;
    compiler.install(|| listing(&program, &compiler.tuned(target), stage)).map_err(Failure::internal)
}
