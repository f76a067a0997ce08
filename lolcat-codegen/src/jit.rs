//! The driver that puts code in this process's memory, and runs it.

#![allow(unsafe_code, reason = "this is where generated code is entered")]

use crate::compile::{Compiled, compile};
use crate::define::{Defined, define};
use crate::symbol::Symbol;
use crate::{Error, Libraries, Target};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use lolcat_ir::{FuncId, Program};
use lolcat_rt::abi::Service;
use std::ffi::OsString;
use std::mem::ManuallyDrop;

/// A program that is ready to run. Its code lasts as long as the process.
pub struct Jit {
    module: ManuallyDrop<JITModule>,
    defined: Defined,
    /// The name and the size of each piece of code.
    pieces: Vec<(Symbol, String, usize)>,
}

impl Jit {
    /// Compiles a verified, specialised program for this machine. It can then be started at any of
    /// `entries`, which have no parameters.
    pub fn compile(program: &Program, entries: &[FuncId]) -> Result<Jit, Error> {
        Jit::compile_for(program, entries, &Target::host()?, &Libraries::default())
    }

    /// As [`Jit::compile`], for a CPU whose code this machine can run, and with libraries for `extern`s.
    pub fn compile_for(
        program: &Program,
        entries: &[FuncId],
        target: &Target,
        libraries: &Libraries,
    ) -> Result<Jit, Error> {
        target.check_runs_here()?;
        let mut functions = entries.iter().map(|&id| &program.functions[id]);
        if let Some(function) = functions.find(|function| !function.signature.params.is_empty()) {
            return Err(Error(format!(
                "a program cannot start at `{}`, which has parameters",
                function.name
            )));
        }
        let compiled = compile(program, entries.iter().copied().map(Symbol::Entry), target)?;

        let mut builder = JITBuilder::with_isa(target.isa.clone(), cranelift_module::default_libcall_names());
        builder.symbols(Service::ALL.iter().map(|service| (service.symbol(), service.address())));
        builder.symbols(foreign_functions(program, &compiled, libraries)?);
        // Code and constants refer to each other by short offsets, so they share one range of addresses.
        let arena = ArenaMemoryProvider::new_with_size(room_for(&compiled));
        builder
            .memory_provider(Box::new(arena.map_err(|error| Error(format!("no memory for code: {error}")))?));
        let mut module = JITModule::new(builder);
        let defined = define(&mut module, program, &compiled)?;
        module.finalize_definitions()?;
        let pieces =
            compiled.units.iter().map(|unit| (unit.symbol, unit.symbol.name(program), unit.code.len()));
        Ok(Jit { module: ManuallyDrop::new(module), defined, pieces: pieces.collect() })
    }

    /// Where the code is, in the form that `perf` reads from `/tmp/perf-PID.map`.
    pub fn perf_map(&self) -> String {
        let line = |(symbol, name, bytes): &(Symbol, String, usize)| {
            let start = self.module.get_finalized_function(self.defined.function(*symbol)?);
            Some(format!("{:x} {bytes:x} {name}\n", start as usize))
        };
        self.pieces.iter().filter_map(line).collect()
    }

    /// Runs the program from one of its entries, and gives the exit status once all its threads have
    /// ended: the entry's result if that is an `int`, and else 0. A trap, `exit` or a closed standard
    /// output ends this process instead. An error means that nothing ran, as when an environment variable
    /// is wrong.
    pub fn run(&self, entry: FuncId, arguments: &[OsString]) -> Result<i32, Error> {
        let thunk = self.defined.function(Symbol::Entry(entry));
        let thunk = thunk.ok_or_else(|| Error(format!("{entry} was not compiled as an entry")))?;
        let (image, _) = self.module.get_finalized_data(self.defined.image);
        // SAFETY: this crate made the code and its image to the runtime's rules, and never frees them.
        unsafe { lolcat_rt::run(image, self.module.get_finalized_function(thunk), arguments) }
            .map_err(|error| Error(error.to_string()))
    }
}

/// More than enough for the code, its veneers and alignment, and the data.
fn room_for(compiled: &Compiled) -> usize {
    const LARGEST_PAGE: usize = 64 << 10;
    let sizes = compiled.units.iter().map(|unit| {
        let (code, relocations) = (unit.code.len(), unit.relocations.len());
        2 * (code + unit.constants.len() + 32 * relocations + unit.alignment as usize)
    });
    sizes.sum::<usize>() + compiled.tables.to_image().len() + 16 * LARGEST_PAGE
}

/// Cranelift would panic on a symbol that it cannot find.
fn foreign_functions(
    program: &Program,
    compiled: &Compiled,
    libraries: &Libraries,
) -> Result<Vec<(String, *const u8)>, Error> {
    let symbols =
        compiled.units.iter().flat_map(|unit| &unit.relocations).map(|relocation| relocation.symbol);
    let find = |name: String| match libraries.find(&name) {
        Some(address) => Ok((name, address)),
        None => Err(Error(format!(
            "no library has the `extern` function `{name}`\nname the one that does with `-l NAME`, and its folder with `-L DIR`"
        ))),
    };
    symbols
        .filter(|symbol| matches!(symbol, Symbol::Foreign(_)))
        .map(|symbol| find(symbol.name(program)))
        .collect()
}
