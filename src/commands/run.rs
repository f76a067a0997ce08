//! `lolcat run`: compiles a program in memory, and runs it in this process.

use crate::compile::{Compiler, Entry, Optimisation};
use crate::failure::{Failure, Outcome};
use crate::report::Reporter;
use lolcat_codegen::Jit;
use lolcat_ir::{FuncId, Program};
use std::ffi::OsString;
use std::path::PathBuf;

/// Compile a program to native code and run it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  lolcat run examples/stack.lolcat\n  lolcat run count.lolcat -- words.txt 4"
)]
pub struct Run {
    /// The file that has `main`
    file: PathBuf,
    /// What the program gets from `args()`
    #[arg(trailing_var_arg = true, allow_negative_numbers = true)]
    args: Vec<OsString>,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
}

impl Run {
    pub fn execute(self) -> Outcome<u8> {
        let compiler = Compiler::new(self.reporter)?.with(self.optimisation);
        let program = compiler.check(Entry { needs_main: true, ..Entry::new(&self.file) })?;
        let main = program.main.ok_or_else(|| Failure::internal("accepted with no `main`"))?;
        start(compiler, program, main, &self.args)
    }
}

/// Runs a function as the program's first thread.
pub fn start(compiler: Compiler, program: Program, first: FuncId, args: &[OsString]) -> Outcome<u8> {
    let (specialised, roots) = compiler.specialise(&program, &[first])?;
    let jit = compiler.install(|| Jit::compile(&specialised, &roots)).map_err(Failure::unusable)?;
    // The compiler's threads and memory are of no use to the program.
    drop((compiler, program, specialised));
    let status = jit.run(roots[0], args).map_err(Failure::unusable)?;
    // The system keeps only the low byte.
    Ok(status as u8)
}
