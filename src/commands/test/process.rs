//! Both ends of the process that runs one test: this binary again, with hidden options.

use super::Case;
use crate::commands::run;
use crate::compile::{Compiler, Entry, Optimisation};
use crate::failure::{Failure, Outcome, TRAPPED};
use crate::report::Reporter;
use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Only the end of a longer output is kept, so a test that prints for ever does not fill the memory.
const MOST_OUTPUT_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Child {
    #[arg(long, hide = true)]
    child_index: Option<usize>,
    #[arg(long, hide = true)]
    child_root: Option<PathBuf>,
}

impl Child {
    /// Runs the test, if this process was started for one.
    pub fn execute(&self, file: &Path, optimisation: Optimisation) -> Option<Outcome<u8>> {
        let entry = Entry { root: self.child_root.as_deref(), ..Entry::new(file) };
        self.child_index.map(|index| {
            let compiler = Compiler::new(Reporter::default())?.with(optimisation);
            let program = compiler.check(entry)?;
            let changed = || Failure::Unusable(format!("`{}` changed while it was tested", file.display()));
            let test = program.tests.get(index).ok_or_else(changed)?.function;
            run::start(compiler, program, test, &[])
        })
    }
}

/// If the test fails, gives all that it printed, on stdout and stderr.
pub fn run(case: &Case) -> Result<(), String> {
    spawn_and_wait(case).unwrap_or_else(|error| Err(format!("cannot run the test: {error}\n")))
}

fn spawn_and_wait(case: &Case) -> io::Result<Result<(), String>> {
    let (reader, writer) = io::pipe()?;
    // The command must be dropped, and its copies of `writer` with it, for the pipe to have an end.
    let mut child = command(case)?.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
    let printed = read_the_end(reader);
    let status = child.wait()?;
    if status.success() {
        return Ok(Ok(()));
    }
    let mut printed = printed?;
    if !printed.is_empty() && !printed.ends_with('\n') {
        printed.push('\n');
    }
    if status.code() != Some(TRAPPED.into()) {
        printed += &format!("the test ended with {status}\n");
    }
    Ok(Err(printed))
}

fn command(case: &Case) -> io::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("test").arg(format!("--child-index={}", case.index));
    command.arg(format!("-O{}", case.optimisation.level));
    command
        .args(case.root.iter().map(|root| OsString::from_iter(["--child-root=".as_ref(), root.as_os_str()])));
    command.arg("--").arg(&case.file);
    Ok(command)
}

fn read_the_end(mut pipe: impl Read) -> io::Result<String> {
    let (mut bytes, mut dropped) = (Vec::new(), 0);
    while pipe.by_ref().take(MOST_OUTPUT_BYTES as u64).read_to_end(&mut bytes)? > 0 {
        dropped += bytes.drain(..bytes.len().saturating_sub(MOST_OUTPUT_BYTES)).len();
    }
    let text = String::from_utf8_lossy(&bytes);
    Ok(if dropped == 0 { text.into_owned() } else { format!("({dropped} bytes left out)\n{text}") })
}
