//! Why a command did not succeed, and the exit status that says so.

use crate::output;
use std::fmt::Display;
use std::process;

/// A program or a test trapped. The runtime uses the same status.
pub const TRAPPED: u8 = 101;
/// `EX_SOFTWARE`, so that a fault of ours is not taken for a trap.
const INTERNAL_ERROR: u8 = 70;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// The program has errors, which have been reported.
    Refused,
    /// The call is wrong, or the system would not do what it asks for.
    Unusable(String),
    /// The program was run for the command's own purpose, and failed.
    ProgramFailed(String),
    /// The compiler has contradicted itself.
    Internal(String),
    /// Nobody reads the output any more, as after `| head`.
    OutputClosed,
}

impl Failure {
    pub fn unusable(why: impl Display) -> Failure {
        Failure::Unusable(why.to_string())
    }

    pub fn internal(why: impl Display) -> Failure {
        Failure::Internal(why.to_string())
    }

    /// Adds a hint to what is wrong with a call.
    pub fn with_hint(self, hint: &str) -> Failure {
        match self {
            Failure::Unusable(why) => Failure::Unusable(format!("{why} ({hint})")),
            other => other,
        }
    }

    /// Says what is still unsaid, and gives the exit status.
    pub fn report(self) -> u8 {
        match self {
            Failure::Refused => 1,
            Failure::Unusable(why) => {
                output::error(&why);
                2
            }
            Failure::ProgramFailed(why) => {
                output::error(&why);
                TRAPPED
            }
            Failure::Internal(why) => {
                output::error(&format!(
                    "internal compiler error: {why}\n\
                     This is a fault in lolcat {}, not in your program. Please report it, with the program.",
                    env!("CARGO_PKG_VERSION")
                ));
                INTERNAL_ERROR
            }
            Failure::OutputClosed => 0,
        }
    }
}

/// Does `work` for every item, whatever became of the others, and gives the gravest exit status.
pub fn for_each<T>(items: impl IntoIterator<Item = T>, mut work: impl FnMut(T) -> Outcome) -> u8 {
    let mut status = 0;
    for item in items {
        match work(item) {
            Ok(()) => {}
            Err(Failure::OutputClosed) => break,
            Err(failure) => status = status.max(failure.report()),
        }
    }
    status
}

/// Makes a panic on any thread end the process as an internal error.
pub fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let status = Failure::internal(panic).report();
        let backtrace = std::backtrace::Backtrace::capture();
        if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
            output::to_stderr(&backtrace.to_string());
        }
        process::exit(status.into())
    }));
}
