//! `lolcat build`: compiles a program ahead of time, to a file.

use super::check::code_listing;
use crate::aot::{self, LinkOptions};
use crate::compile::{Compiler, Entry, Optimisation};
use crate::destination::Destination;
use crate::failure::Outcome;
use crate::machine::TargetOptions;
use crate::output;
use crate::report::Reporter;
use lolcat_codegen::Stage;
use std::ffi::OsString;
use std::path::PathBuf;

/// Compile a program to an executable, an object file or a library for C
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  lolcat build examples/stack.lolcat
  lolcat build examples/c/jobs.lolcat --emit staticlib
  lolcat build examples/stack.lolcat --emit obj --target aarch64-unknown-linux-gnu --features +lse")]
pub struct Build {
    /// The file that has `main`, or the exports
    file: PathBuf,
    /// Where to write; by default FILE's name in this folder, as `NAME`, `NAME.o` or `libNAME.a`
    #[arg(short, long, value_name = "OUT", allow_hyphen_values = true)]
    output: Option<PathBuf>,
    /// What to make
    #[arg(long, value_enum, value_name = "KIND", default_value_t)]
    emit: Emit,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
    #[command(flatten)]
    machine: TargetOptions,
    #[command(flatten)]
    link: LinkOptions,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Emit {
    /// An executable that needs only the C library
    #[default]
    Exe,
    /// An object file, without the runtime
    Obj,
    /// A static library of the exports and the runtime, and a C header beside it
    Staticlib,
    /// A listing of Cranelift's IR, by default on stdout
    Clif,
    /// A listing of machine instructions, by default on stdout
    Asm,
}

impl Build {
    pub fn execute(self) -> Outcome<u8> {
        let target = &self.machine.target()?;
        let compiler = &Compiler::new(self.reporter)?.with(self.optimisation);
        let program = &compiler.check(Entry::new(&self.file))?;
        let destination = |prefix: &str, suffix: &str| {
            let stem = self.file.file_stem().unwrap_or_default();
            let named_after_file = || OsString::from_iter([prefix.as_ref(), stem, suffix.as_ref()]).into();
            let mut inputs = vec![self.file.clone()];
            inputs.extend(
                program.sources.values().map(|file| file.path().into()).chain(self.link.runtime.clone()),
            );
            match &self.output {
                Some(path) => Destination::new(path.clone(), inputs),
                None => Destination::new(named_after_file(), inputs)
                    .map_err(|failure| failure.with_hint("`-o` names the output")),
            }
        };
        let list = |stage| {
            let listing = output::printable(&code_listing(compiler, program, target, stage)?);
            match self.output {
                Some(_) => destination("", "")?.write(listing.as_bytes()),
                None => output::to_stdout(&listing),
            }
        };
        let build = aot::Build { compiler, program, target, link: &self.link };
        match self.emit {
            Emit::Exe => build.executable(&destination("", "")?),
            Emit::Obj => build.object_file(&destination("", ".o")?),
            Emit::Staticlib => build.static_library(&destination("lib", ".a")?),
            Emit::Clif => list(Stage::Clif),
            Emit::Asm => list(Stage::Asm),
        }?;
        Ok(0)
    }
}
