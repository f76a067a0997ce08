//! Runs tests side by side, and reports them in order, in the words of `cargo test`.

use super::{Case, process};
use crate::failure::Outcome;
use crate::output::{counted, printable, styled_to_stdout};
use annotate_snippets::renderer::AnsiColor;
use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

/// After so long a test is named, so that a user can tell which one hangs.
const PATIENCE: Duration = Duration::from_secs(60);

/// A test's index, and what it printed if it failed.
type Verdict = (usize, Result<(), String>);

/// Gives whether all passed.
pub fn run(cases: &[Case], filtered_out: usize) -> Outcome<bool> {
    let start = Instant::now();
    styled_to_stdout(&format!("\nrunning {}\n", counted(cases.len(), "test")))?;
    let failures = run_all(cases)?;

    let mut text = String::new();
    if !failures.is_empty() {
        text += "\nfailures:\n\n";
        for (name, printed) in &failures {
            text += &format!("---- {name} stdout ----\n{}\n", printable(printed));
        }
        text += "\nfailures:\n";
        text.extend(failures.iter().map(|(name, _)| format!("    {name}\n")));
    }
    text += &format!(
        "\ntest result: {}. {} passed; {} failed; 0 ignored; 0 measured; {filtered_out} filtered out; \
         finished in {:.2}s\n\n",
        verdict_word(failures.is_empty()),
        cases.len() - failures.len(),
        failures.len(),
        start.elapsed().as_secs_f64(),
    );
    styled_to_stdout(&text)?;
    Ok(failures.is_empty())
}

/// Gives the name and the output of each test that failed.
fn run_all(cases: &[Case]) -> Outcome<Vec<(String, String)>> {
    let next = &AtomicUsize::new(0);
    let (sender, receiver) = mpsc::channel();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from).min(cases.len()) {
            let sender = sender.clone();
            scope.spawn(move || {
                // Relaxed: the counter only hands out indices, and the channel carries the results.
                let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                let mut verdicts = indices.map_while(|index| Some((index, process::run(cases.get(index)?))));
                // Sending fails once the report has been given up, and then no more tests start.
                verdicts.try_for_each(|verdict| sender.send(verdict))
            });
        }
        report_in_order(cases, receiver)
    })
}

fn report_in_order(cases: &[Case], verdicts: Receiver<Verdict>) -> Outcome<Vec<(String, String)>> {
    let (mut early, mut failures) = (HashMap::new(), Vec::new());
    for (index, case) in cases.iter().enumerate() {
        let name = printable(&case.name);
        let mut patience = PATIENCE;
        let verdict = loop {
            if let Some(verdict) = early.remove(&index) {
                break verdict;
            } else if let Ok(verdict) = verdicts.recv_timeout(patience) {
                early.extend([verdict]);
            } else {
                styled_to_stdout(&format!(
                    "test {name} has been running for over {} seconds\n",
                    patience.as_secs()
                ))?;
                patience = Duration::MAX;
            }
        };
        styled_to_stdout(&format!("test {name} ... {}\n", verdict_word(verdict.is_ok())))?;
        failures.extend(verdict.err().map(|printed| (name, printed)));
    }
    Ok(failures)
}

fn verdict_word(passed: bool) -> String {
    let (colour, word) = if passed { (AnsiColor::Green, "ok") } else { (AnsiColor::Red, "FAILED") };
    let style = colour.on_default();
    format!("{style}{word}{style:#}")
}
