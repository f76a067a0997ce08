//! From a file to checked IR: the steps that the commands share.

use crate::failure::{Failure, Outcome};
use crate::files;
use crate::loader::{self, Modules};
use crate::pool::Pool;
use crate::report::{self, Reporter};
use lolcat_codegen::Target;
use lolcat_front::{Code, Diagnostic, FunctionEffects, Options, decode};
use lolcat_ir::{FileId, FuncId, Program, SourceFile, Sources, Span, VerifyError};
use std::path::Path;

/// The file that a command names.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub path: &'a Path,
    pub needs_main: bool,
    /// The rules of ownership are not enforced, so the program may only be explored.
    pub is_unchecked: bool,
    /// See [`Modules::of`].
    pub root: Option<&'a Path>,
}

impl Entry<'_> {
    pub fn new(path: &Path) -> Entry<'_> {
        Entry { path, needs_main: false, is_unchecked: false, root: None }
    }
}

#[derive(Clone, Copy, clap::Args)]
pub struct Optimisation {
    /// 0 turns the optimisers off, Cranelift's too, and 1 turns them on
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    pub level: u8,
}

pub struct Compiler {
    pool: Pool,
    reporter: Reporter,
    optimises: bool,
}

impl Compiler {
    pub fn new(reporter: Reporter) -> Outcome<Compiler> {
        Ok(Compiler { pool: Pool::new()?, reporter, optimises: true })
    }

    pub fn with(self, optimisation: Optimisation) -> Compiler {
        Compiler { optimises: optimisation.level > 0, ..self }
    }

    /// The target to generate code for, with its optimiser on only if ours is.
    pub fn tuned(&self, target: &Target) -> Target {
        if self.optimises { target.clone() } else { target.clone().unoptimised() }
    }

    /// Does a stage's work on the compiler's threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }

    /// Reports the diagnostics of a file and its imports, and gives the verified program, unspecialised.
    pub fn check(&self, entry: Entry) -> Outcome<Program> {
        self.check_with_effects(entry).map(|(program, _)| program)
    }

    /// Also gives the effects that were inferred for the file's functions.
    pub fn check_with_effects(&self, entry: Entry) -> Outcome<(Program, Vec<FunctionEffects>)> {
        let file = self.read(entry)?;
        let options = Options {
            needs_main: entry.needs_main,
            entry_is_library: loader::is_library_module(entry.path, file.text()),
            waived: if entry.is_unchecked { Code::ALL.into() } else { Vec::new() },
        };
        let checked =
            self.install(|| lolcat_front::check(file, &Modules::of(entry.path, entry.root), &options));
        self.reporter.report(&checked.sources, &checked.diagnostics)?;
        let program = checked.program.ok_or_else(|| Failure::internal("refused with no error"))?;
        if !entry.is_unchecked {
            self.verify(&program, lolcat_ir::verify)?;
        }
        Ok((program, checked.effects))
    }

    /// Reports what a later stage has found, and fails if there is an error among it.
    pub fn report(&self, program: &Program, diagnostics: &[Diagnostic]) -> Outcome {
        self.reporter.report(&program.sources, diagnostics)
    }

    /// The part of the program that `roots` reach, ready for code generation, and their ids in it.
    pub fn specialise(&self, program: &Program, roots: &[FuncId]) -> Outcome<(Program, Vec<FuncId>)> {
        // The front end has refused any program whose specialisation has no end.
        let (mut specialised, roots) =
            self.install(|| lolcat_ir::specialise(program, roots)).map_err(Failure::internal)?;
        lolcat_ir::keep_callers(&mut specialised);
        if self.optimises {
            self.install(|| lolcat_ir::optimise(&mut specialised, &roots));
        }
        self.verify(&specialised, lolcat_ir::verify_shapes)?;
        Ok((specialised, roots))
    }

    fn verify(&self, program: &Program, verifier: fn(&Program) -> Result<(), Vec<VerifyError>>) -> Outcome {
        let Err(faults) = self.install(|| verifier(program)) else { return Ok(()) };
        let describe = |fault: &VerifyError| {
            format!("\n  {}: {fault}", report::location(&program.sources[fault.span.file], fault.span))
        };
        Err(Failure::Internal(format!("the IR is invalid{}", String::from_iter(faults.iter().map(describe)))))
    }

    /// The text of a file that a command names, or a report on why it has none.
    pub fn read(&self, entry: Entry) -> Outcome<SourceFile> {
        let bytes = files::read(entry.path).map_err(Failure::Unusable)?;
        let file = |text| SourceFile::new(entry.path.display().to_string(), text);
        let (text, diagnostic) = match decode(&bytes) {
            Ok(decoded) if !decoded.text.trim().is_empty() => return Ok(file(decoded.text)),
            Ok(_) => (String::new(), empty_file(entry)),
            Err(refused) => (refused.text, *refused.diagnostic),
        };
        self.reporter.report(&Sources::from_iter([file(text)]), &[diagnostic])?;
        Err(Failure::Refused)
    }
}

/// An empty file is more likely a save that failed than a program.
fn empty_file(entry: Entry) -> Diagnostic {
    let message =
        if entry.needs_main { "this file is empty, so it has no `main`" } else { "this file is empty" };
    let mut diagnostic = Diagnostic::new(Code::EmptyFile, Span::default(), message);
    diagnostic.help = Some("the smallest program is `def main() : void { }`".into());
    diagnostic
}

/// The functions that stand in the entry file and have code of their own, without type arguments.
pub fn own_functions(program: &Program) -> Vec<FuncId> {
    let functions = program.functions.iter().filter(|(_, function)| {
        function.span.file == FileId::default() && function.generics.is_empty() && function.body.is_some()
    });
    functions.map(|(id, _)| id).collect()
}
