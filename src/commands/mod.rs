//! The command line. A command is a struct of its arguments with an `execute` that gives the exit status.

mod check;

use crate::failure::Outcome;
use clap::Parser;
use std::ffi::OsString;

/// The compiler for LOLCAT, a language of lock-free data structures
#[derive(Parser)]
#[command(name = "lolcat", version, after_help = AFTER_HELP)]
pub enum Command {
    Check(check::Check),
}

const AFTER_HELP: &str = "\
Examples:
  lolcat check --emit ir examples/stack.lolcat

Exit status:
  0    success
  1    the program has errors
  2    a wrong call, or a file that cannot be read
  101  a trap, or a failed test";

impl Command {
    pub fn execute(self) -> Outcome<u8> {
        match self {
            Command::Check(check) => check.execute(),
        }
    }
}

/// Ends the process if the call is wrong, or only asks for help.
pub fn parse(words: Vec<OsString>) -> Command {
    Command::parse_from(words)
}
