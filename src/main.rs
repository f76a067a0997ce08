//! The `lolcat` command.
//!
//! Each command is a file in `commands`. They share `compile`, which takes a file to checked IR with
//! the help of `files` and `loader`, and `report`, which shows diagnostics.

mod aot;
mod bench;
mod commands;
mod compile;
mod destination;
mod failure;
mod files;
mod loader;
mod lsp;
mod machine;
mod output;
mod pool;
mod reference;
mod report;

use std::process::ExitCode;

fn main() -> ExitCode {
    failure::report_panics();
    let outcome = commands::parse(std::env::args_os().collect()).execute();
    ExitCode::from(outcome.unwrap_or_else(failure::Failure::report))
}
