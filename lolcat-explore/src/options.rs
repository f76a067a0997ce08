//! What to search, and what to check.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Every schedule, up to the order of steps that do not affect each other.
    #[default]
    Exhaustive,
    /// Every schedule that interrupts a thread which could go on at most so many times.
    Preemptions(u32),
    /// So many schedules, drawn by probabilistic concurrency testing.
    Random { seed: u64, samples: u64 },
}

#[derive(Clone, Debug)]
pub struct Options {
    pub strategy: Strategy,
    pub time_limit: Option<Duration>,
    /// What the program gets from `args()`.
    pub args: Vec<Vec<u8>>,
    /// Checks that no `var` field has two owners, that a pristine object has no alias, that a stable
    /// field never changes, and that no two accesses race. A program that has not passed the ownership
    /// checker needs this, since without it plain accesses are trusted not to race.
    pub invariants: bool,
    /// The functions whose calls must be linearizable, such as `put` or `Stack.push`.
    pub linearizable: Vec<String>,
    /// The functions whose calls must be lock-free.
    pub lock_free: Vec<String>,
    /// Gathers [`Verdict::outcomes`](crate::Verdict::outcomes). A trap or a stuck program is then an
    /// outcome and no failure.
    pub collects_outcomes: bool,
    /// Without it every interleaving is run: no state is remembered, no steps are taken to commute, and
    /// no waiting loop or unused value is recognised. That is only for testing the reduction.
    pub reduction: bool,
    /// Counts the executions while the search goes on.
    pub progress: Arc<AtomicU64>,
}

impl Options {
    /// The names in a list such as `put,Map<int, int>.get`. A comma between type arguments does not end one.
    pub fn names_in(list: &str) -> Vec<String> {
        let mut depth = 0;
        let ends_name = |character| {
            depth += i32::from(character == '<') - i32::from(character == '>');
            character == ',' && depth == 0
        };
        list.split(ends_name).map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
    }
}

impl Default for Options {
    fn default() -> Options {
        Options {
            strategy: Strategy::default(),
            time_limit: None,
            args: Vec::new(),
            invariants: false,
            linearizable: Vec::new(),
            lock_free: Vec::new(),
            collects_outcomes: false,
            reduction: true,
            progress: Arc::default(),
        }
    }
}
