//! The reference interpreter of LOLCAT's IR, and a search over its schedules.
//!
//! | module | its job |
//! | --- | --- |
//! | `code` | compiles a specialised program to compact instructions, without what nothing depends on |
//! | `machine` | a program's state, and the steps by which one thread moves it on |
//! | `search` | chooses schedules, and judges the executions that they give |
//! | `report` | replays a failure, and tells it as text or as a page |
//!
//! Each function here takes a [specialised](lolcat_ir::specialise) program, whose shapes are right but
//! which may break the rules of ownership, and the function that its first thread runs. This crate knows
//! nothing of native code or of the runtime.

mod code;
mod machine;
mod options;
mod report;
mod search;
mod setup;
mod value;
mod verdict;

pub use options::{Options, Strategy};
pub use report::Failure;
pub use verdict::{Bound, Ending, Error, FailureKind, Omission, Outcome, Verdict};

use code::Code;
use lolcat_ir::{FuncId, Program};
use search::{Search, Token};

/// Runs the program once, on a fair schedule that is always the same. Of the options, only the arguments
/// and the time limit count.
pub fn run(program: &Program, entry: FuncId, options: &Options) -> Result<Outcome, Error> {
    let options =
        Options { args: options.args.clone(), time_limit: options.time_limit, ..Options::default() };
    search::run_once(&Code::compile(program, entry, &options, 0)?, &options)
}

/// Searches the program's schedules for a failure, on rayon's current pool.
pub fn explore(program: &Program, entry: FuncId, options: &Options) -> Result<Verdict, Error> {
    search::explore(program, entry, options)
}

/// Repeats the execution of a [`Failure::token`], under the checks that found it.
pub fn replay(program: &Program, entry: FuncId, token: &str, options: &Options) -> Result<Verdict, Error> {
    let (token, options, setup) = Token::parse(token, options)?;
    Search::new(&Code::compile(program, entry, &options, setup.layer)?, &options, setup).replay(token)
}
