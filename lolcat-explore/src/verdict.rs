//! What a run or a search has found.

use crate::Failure;
use crate::machine::{CPUS, LEAPS};
use std::collections::BTreeSet;
use std::fmt;

const TRAP_STATUS: u8 = 101;

/// All that can be seen of an execution from outside.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    pub output: Vec<u8>,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Ending {
    Exit(u8),
    /// With what native code writes to standard error.
    Trap(String),
    /// The program never ends.
    Stuck,
}

impl Ending {
    /// The exit status of the process, if it ends.
    pub fn status(&self) -> Option<u8> {
        match self {
            Ending::Exit(status) => Some(*status),
            Ending::Trap(_) => Some(TRAP_STATUS),
            Ending::Stuck => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FailureKind {
    /// Failed assertions included.
    Trap,
    Deadlock,
    EndlessWait,
    NotLinearizable,
    NotLockFree,
    TwoOwners,
    PristineAliased,
    StableChanged,
    Race,
}

/// A reason why some executions were not searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Bound {
    Time,
    /// Every schedule with at most so many preemptions was searched, and there are others.
    Preemptions(u32),
    Sampling,
    Replay,
    CountingWait,
    Length,
    Threads,
    Memory,
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Bound::Time => write!(f, "stopped by the time limit"),
            Bound::Preemptions(most) => write!(f, "bounded by {}", counted(*most as u64, "preemption")),
            Bound::Sampling => write!(f, "a random sample"),
            Bound::Replay => write!(f, "one schedule replayed"),
            Bound::CountingWait => {
                write!(f, "bounded to a few rounds of a waiting loop whose count of rounds is used")
            }
            Bound::Length => write!(f, "bounded by the length of an execution"),
            Bound::Threads => write!(f, "bounded by 64 threads at once"),
            Bound::Memory => write!(f, "bounded by the memory of an execution"),
        }
    }
}

/// Something that the program could do or meet, and that no execution of the search does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Omission {
    /// The program compares readings of the clock, which was made to leap only a few times.
    Delays,
    /// The program depends on `cpus()`, which has one value.
    Cpus,
    /// The invariants do not follow who owns a struct's `var` fields after the 56th.
    LateFields,
    /// What a recorded call leaves in a back-off or a random generator is not compared.
    Pauses,
    /// What a recorded call leaves in a `shared` argument is not compared while another branch has that too.
    SharedArguments,
    /// A thread that a recorded call gives back counts by which it is, and not by what it will return.
    ThreadResults,
    /// Where other named functions call these, they count only as part of those. By themselves they were not
    /// found to be linearizable, which a correct caller may not need.
    InnerCalls(BTreeSet<String>),
    /// Each branch of a `par` has its own copy of a variable. That matters only if ownership was not checked.
    VariablesOfBranches,
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Omission::Delays => write!(f, "bounded to {LEAPS} leaps of the clock past a deadline"),
            Omission::Cpus => write!(f, "only with `cpus()` as {CPUS}"),
            Omission::LateFields => write!(f, "without the owners of `var` fields after a struct's 56th"),
            Omission::Pauses => write!(f, "without comparing the state of a back-off or a random generator"),
            Omission::SharedArguments => {
                write!(f, "without comparing a `shared` argument that another branch has too")
            }
            Omission::ThreadResults => {
                write!(f, "without comparing the result of a thread that a call gives back")
            }
            Omission::InnerCalls(names) => {
                write!(f, "without the inner calls of {}", quoted_list(names))
            }
            Omission::VariablesOfBranches => {
                write!(f, "without races on the variables that `par` branches share")
            }
        }
    }
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// Each ran to the end, or to a state that another had been in.
    pub executions: u64,
    pub failure: Option<Failure>,
    pub bounds: BTreeSet<Bound>,
    pub omissions: BTreeSet<Omission>,
    /// Empty unless [`Options::collects_outcomes`](crate::Options::collects_outcomes).
    pub outcomes: BTreeSet<Outcome>,
}

impl Verdict {
    /// No schedule fails.
    pub fn is_exhaustive(&self) -> bool {
        self.failure.is_none() && self.bounds.is_empty() && self.omissions.is_empty()
    }
}

/// One line, which says how much was searched.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let executions = counted(self.executions, "execution");
        if let Some(failure) = &self.failure {
            return write!(f, "failed after {executions}: {}", failure.kind().title());
        }
        write!(f, "no failure in {executions}: ")?;
        let describe = |bound: &Bound| match bound {
            Bound::Preemptions(most) if self.bounds.contains(&Bound::Time) => {
                format!("complete up to {}", counted(*most as u64, "preemption"))
            }
            _ => bound.to_string(),
        };
        let bounds: Vec<String> =
            self.bounds.iter().map(describe).chain(self.omissions.iter().map(Omission::to_string)).collect();
        f.write_str(&if bounds.is_empty() { "exhaustive".into() } else { bounds.join("; ") })
    }
}

impl FailureKind {
    pub(crate) fn title(self) -> &'static str {
        match self {
            FailureKind::Trap => "a trap",
            FailureKind::Deadlock => "a deadlock",
            FailureKind::EndlessWait => "a wait that never ends",
            FailureKind::NotLinearizable => "not linearizable",
            FailureKind::NotLockFree => "not lock-free",
            FailureKind::TwoOwners => "two owners of one field",
            FailureKind::PristineAliased => "a pristine object with an alias",
            FailureKind::StableChanged => "a stable field that changed",
            FailureKind::Race => "a data race",
        }
    }
}

/// Why there is no verdict or outcome.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The program calls no function of this name.
    UnknownFunction {
        name: String,
        candidates: Vec<String>,
    },
    /// The program depends on the world outside it, or is too large.
    Unsupported(String),
    BadToken(String),
    /// A single run met this bound.
    Unfinished(Bound),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::UnknownFunction { name, candidates } => {
                write!(f, "the program calls no function `{name}`; it does call {}", quoted_list(candidates))
            }
            Error::Unsupported(why) | Error::BadToken(why) => f.write_str(why),
            Error::Unfinished(bound) => write!(f, "the run did not finish: it was {bound}"),
        }
    }
}

impl std::error::Error for Error {}

fn quoted_list<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
