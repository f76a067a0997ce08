//! The command line. A command is a struct of its arguments with an `execute` that gives the exit status.

mod bench;
mod build;
mod check;
mod completions;
mod doc;
mod explain;
mod explore;
mod fmt;
mod lsp;
mod run;
mod targets;
mod test;

use crate::failure::Outcome;
use crate::files::EXTENSION;
use clap::Parser;
use std::ffi::OsString;
use std::path::Path;

/// The compiler for LOLCAT, a language of lock-free data structures
#[derive(Parser)]
#[command(name = "lolcat", version, after_help = AFTER_HELP)]
pub enum Command {
    Run(run::Run),
    Build(build::Build),
    Check(check::Check),
    Test(test::Test),
    Targets(targets::Targets),
    Bench(bench::Bench),
    Fmt(fmt::Fmt),
    Explain(explain::Explain),
    Doc(doc::Doc),
    Completions(completions::Completions),
    Lsp(lsp::Lsp),
    Explore(explore::Explore),
}

const AFTER_HELP: &str = "\
Examples:
  lolcat run examples/stack.lolcat
  lolcat build examples/stack.lolcat
  lolcat check --emit asm examples/stack.lolcat
  lolcat test std --filter queue

Exit status:
  0    success
  1    the program has errors
  2    a wrong call, or a file that cannot be read
  101  a trap, a failed test, or a schedule that fails";

impl Command {
    pub fn execute(self) -> Outcome<u8> {
        match self {
            Command::Run(run) => run.execute(),
            Command::Build(build) => build.execute(),
            Command::Targets(targets) => targets.execute(),
            Command::Check(check) => check.execute(),
            Command::Test(test) => test.execute(),
            Command::Bench(bench) => bench.execute(),
            Command::Fmt(fmt) => fmt.execute(),
            Command::Explain(explain) => explain.execute(),
            Command::Doc(doc) => doc.execute(),
            Command::Completions(completions) => completions.execute(),
            Command::Lsp(lsp) => lsp.execute(),
            Command::Explore(explore) => explore.execute(),
        }
    }
}

/// Ends the process if the call is wrong, or only asks for help.
///
/// `lolcat FILE ARGS…`, which is how the system starts a `#!/usr/bin/env lolcat` script, stands for
/// `lolcat run -- FILE ARGS…`.
pub fn parse(mut words: Vec<OsString>) -> Command {
    if words.get(1).is_some_and(names_a_file) {
        words.splice(1..1, ["run".into(), "--".into()]);
    }
    Command::parse_from(words)
}

/// Judged by its looks alone, so that no file can hide a command.
fn names_a_file(word: &OsString) -> bool {
    let bytes = word.as_encoded_bytes();
    let has_extension = Path::new(word).extension().is_some_and(|extension| extension == EXTENSION);
    !bytes.starts_with(b"-") && (has_extension || bytes.contains(&b'/'))
}
