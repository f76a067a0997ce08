//! `lolcat run`: compiles a program in memory, and runs it in this process.

use crate::aot::{Build, LibraryOptions, LinkOptions};
use crate::compile::{Compiler, Entry, Optimisation};
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::machine::CpuOptions;
use crate::report::Reporter;
use lolcat_codegen::{Jit, Libraries, Target, exports};
use lolcat_ir::{FuncId, Linkage, Program};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command};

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
    /// Name the compiled code for `perf`, in /tmp/perf-PID.map
    #[arg(long)]
    perf_map: bool,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
    #[command(flatten)]
    cpu: CpuOptions,
    #[command(flatten)]
    libraries: LibraryOptions,
}

/// What a program is compiled for and with.
struct Setting {
    target: Target,
    libraries: Libraries,
    perf_map: bool,
}

impl Run {
    pub fn execute(self) -> Outcome<u8> {
        let target = self.cpu.host()?;
        let compiler = Compiler::new(self.reporter)?.with(self.optimisation);
        let program = compiler.check(Entry { needs_main: true, ..Entry::new(&self.file) })?;
        let main = program.main.ok_or_else(|| Failure::internal("accepted with no `main`"))?;
        let Some(libraries) = self.libraries.load().filter(|_| !declares_own_export(&program)) else {
            return self.become_executable(&compiler, &program, &target);
        };
        Setting { target, libraries, perf_map: self.perf_map }.start(compiler, program, main, &self.args)
    }

    /// Only a linker can bring in a static library, or let C code find an export.
    fn become_executable(&self, compiler: &Compiler, program: &Program, target: &Target) -> Outcome<u8> {
        let cannot_run = |error| Failure::Unusable(format!("cannot run the linked program: {error}"));
        let scratch = tempfile::tempdir().map_err(cannot_run)?;
        let path = scratch.path().join(self.file.file_stem().unwrap_or("program".as_ref()));
        let link = &LinkOptions { libraries: self.libraries.clone(), ..LinkOptions::default() };
        Build { compiler, program, target, link }.executable(&Destination::new(path.clone(), Vec::new())?)?;
        let executable = File::open(path).map_err(cannot_run)?;
        // Nobody would be left to remove it afterwards.
        drop(scratch);
        let mut command = Command::new(format!("/proc/self/fd/{}", executable.as_raw_fd()));
        Err(cannot_run(command.arg0(&self.file).args(&self.args).exec()))
    }
}

/// Whether one module's `extern` function is another's export.
fn declares_own_export(program: &Program) -> bool {
    let exports = exports(program);
    let mut externs = program.functions.values().filter(|function| function.linkage == Linkage::Extern);
    externs.any(|function| exports.iter().any(|&export| program.functions[export].name == function.name))
}

/// Runs a function as the program's first thread.
pub fn start(compiler: Compiler, program: Program, first: FuncId, args: &[OsString]) -> Outcome<u8> {
    let target = Target::host().map_err(Failure::unusable)?;
    Setting { target, libraries: Libraries::default(), perf_map: false }.start(compiler, program, first, args)
}

impl Setting {
    fn start(&self, compiler: Compiler, program: Program, first: FuncId, args: &[OsString]) -> Outcome<u8> {
        let (specialised, roots) = compiler.specialise(&program, &[first])?;
        let target = compiler.tuned(&self.target);
        let jit = compiler.install(|| Jit::compile_for(&specialised, &roots, &target, &self.libraries));
        let jit = jit.map_err(Failure::unusable)?;
        if self.perf_map {
            write_perf_map(&jit)?;
        }
        // The compiler's threads and memory are of no use to the program.
        drop((compiler, program, specialised));
        let status = jit.run(roots[0], args).map_err(Failure::unusable)?;
        // The system keeps only the low byte.
        Ok(status as u8)
    }
}

fn write_perf_map(jit: &Jit) -> Outcome {
    let path = format!("/tmp/perf-{}.map", process::id());
    // Anyone may have left a link there, so the file must be a new one.
    _ = fs::remove_file(&path);
    let written = File::create_new(&path).and_then(|mut file| file.write_all(jit.perf_map().as_bytes()));
    written.map_err(|error| Failure::Unusable(format!("cannot write `{path}`: {error}")))
}
