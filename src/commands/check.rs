//! `lolcat check`: reports errors, and can show the stages of compilation.

use crate::compile::{Compiler, Entry, own_functions};
use crate::failure::{self, Outcome};
use crate::output;
use crate::report::Reporter;
use lolcat_ir::{FileId, Printer};
use std::path::{Path, PathBuf};

/// Check files for errors, without running them
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  lolcat check stack.lolcat queue.lolcat\n  lolcat check --emit ir stack.lolcat"
)]
pub struct Check {
    /// The files to check; they need no `main`
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Print a stage of compilation, annotated with source lines
    #[arg(long, value_enum, value_name = "STAGE")]
    emit: Option<Stage>,
    #[command(flatten)]
    reporter: Reporter,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The typed IR, with each reference's restrictions
    Ir,
}

impl Check {
    pub fn execute(self) -> Outcome<u8> {
        let compiler = Compiler::new(self.reporter)?;
        Ok(failure::for_each(&self.files, |file| self.check(&compiler, file)))
    }

    fn check(&self, compiler: &Compiler, file: &Path) -> Outcome {
        let program = compiler.check(Entry::new(file))?;
        // Even with nothing to emit: only specialising shows whether it has an end.
        compiler.specialise(&program, &own_functions(&program))?;
        let listing = match self.emit {
            None => return Ok(()),
            Some(Stage::Ir) => {
                Printer::new(&program).with_source_lines().only_file(FileId::default()).to_string()
            }
        };
        output::to_stdout(&output::printable(&listing))
    }
}
