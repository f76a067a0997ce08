//! What must hold of a program that the checker accepts.

use crate::draft::Draft;
use crate::repair::{FILE_NAME, check, repair};
use crate::{expand, long, native};
use lolcat_explore::{Ending, FailureKind, Options, Outcome, Verdict};
use lolcat_front::Code;
use lolcat_ir::{FuncId, Program, SourceFile};
use std::collections::BTreeMap;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::time::Duration;

/// A trap hides what comes after it, so a draft is tried again without the statements that trapped.
const RETRIALS: usize = 3;

/// Most searches take milliseconds. The rare large one is not worth the many programs that it displaces.
const SEARCH_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Default)]
pub struct Trial<'a> {
    /// A rule that the checker does not enforce.
    pub waived: Option<Code>,
    /// The binary whose native code is compared with the interpreter.
    pub lolcat: Option<&'a Path>,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub drafts: u64,
    /// A draft gives a further program each time that its traps are removed.
    pub accepted: u64,
    pub explored: u64,
    pub exhaustively: u64,
    pub executions: u64,
    pub compared: u64,
    /// How many statements each rule has removed.
    pub refusals: BTreeMap<Code, u64>,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Tally { drafts, accepted, explored, exhaustively, executions, compared, .. } = self;
        write!(
            f,
            "{drafts} drafts, {accepted} programs accepted, {explored} explored ({exhaustively} exhaustively, \
             {executions} executions), {compared} compared with native code"
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrong {
    /// The checker refuses a part of the draft that cannot be removed.
    Refused,
    InvalidIr,
    Invariant(FailureKind),
    /// Native code and the interpreter differ.
    Disagreement,
    Crash,
}

#[derive(Debug)]
pub struct Finding {
    pub wrong: Wrong,
    pub details: String,
    pub source: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?}\n{}\n{}", self.wrong, self.source, self.details)
    }
}

type Judged<T> = Result<T, (Wrong, String)>;

impl Trial<'_> {
    /// Tries the programs of one seed.
    pub fn run(self, seed: u64, tally: &mut Tally) -> Option<Finding> {
        self.find(seed, tally).map(|(_, finding)| finding)
    }

    /// As [`run`](Self::run), but no statement can be removed from the program that it reports.
    pub fn run_and_shrink(self, seed: u64, tally: &mut Tally) -> Option<Finding> {
        self.find(seed, tally).map(|(draft, finding)| self.shrink(draft, finding))
    }

    /// Tries the seed's program of long functions, which no grammar makes.
    pub fn run_long(self, seed: u64, shrinks: bool, tally: &mut Tally) -> Option<Finding> {
        let (draft, finding) = self.find_in(long::draft(seed), tally)?;
        Some(if shrinks { self.shrink(draft, finding) } else { finding })
    }

    fn shrink(self, mut draft: Draft, mut finding: Finding) -> Finding {
        loop {
            let length = finding.source.len();
            for statement in (0..draft.statements.len()).rev() {
                let mut smaller = draft.clone();
                if smaller.remove(statement)
                    && let Err((wrong, details)) = caught(|| self.retry(&smaller.source()))
                    && wrong == finding.wrong
                {
                    finding = Finding { wrong, details, source: smaller.source() };
                    draft = smaller;
                }
            }
            if finding.source.len() == length {
                return finding;
            }
        }
    }

    /// Whether the finding is a broken invariant that the waived rule, and no other, would have prevented.
    pub fn convicts(self, finding: &Finding) -> bool {
        let checked = check(&finding.source, None);
        matches!(finding.wrong, Wrong::Invariant(_))
            && checked.diagnostics.iter().any(|error| Some(error.code) == self.waived)
    }

    fn find(self, seed: u64, tally: &mut Tally) -> Option<(Draft, Finding)> {
        self.find_in(expand::draft(seed), tally)
    }

    fn find_in(self, mut draft: Draft, tally: &mut Tally) -> Option<(Draft, Finding)> {
        tally.drafts += 1;
        let (wrong, details) = caught(|| self.try_draft(&mut draft, tally)).err()?;
        let source = draft.source();
        Some((draft, Finding { wrong, details, source }))
    }

    fn try_draft(self, draft: &mut Draft, tally: &mut Tally) -> Judged<()> {
        for retrial in 0..=RETRIALS {
            let program =
                repair(draft, self.waived, tally).map_err(|error| (Wrong::Refused, error.message))?;
            tally.accepted += 1;
            let stops = self.judge(&program, &draft.text, tally)?;
            let culprits: Vec<usize> =
                stops.into_iter().filter_map(|stop| draft.statement_at(stop)).collect();
            if culprits.is_empty() || retrial == RETRIALS {
                break;
            }
            for statement in culprits {
                draft.remove(statement);
            }
        }
        Ok(())
    }

    fn retry(self, text: &str) -> Judged<()> {
        let Some(program) = check(text, self.waived).program else { return Ok(()) };
        self.judge(&program, text, &mut Tally::default()).map(drop)
    }

    /// Gives the offsets in the text at which the program stops short.
    fn judge(self, program: &Program, text: &str, tally: &mut Tally) -> Judged<Vec<usize>> {
        // The verifier would notice most waived rules, but it is the invariants that must.
        if self.waived.is_none() {
            lolcat_ir::verify(program).map_err(|faults| (Wrong::InvalidIr, faults[0].to_string()))?;
        } else if let Err(faults) = lolcat_ir::verify_shapes(program) {
            return Ok(faults.iter().map(|fault| fault.span.start as usize).collect());
        }
        let (program, roots) = lolcat_ir::specialise(program, &Vec::from_iter(program.main))
            .expect("the checker refuses endless specialisation");
        let verdict = explore(&program, roots[0], tally)?;
        if let Some(lolcat) = self.lolcat
            && is_deterministic(&verdict, text)
        {
            let expected = lolcat_explore::run(&program, roots[0], &Options::default()).map_err(crash)?;
            tally.compared += 1;
            native::compare(lolcat, text, &expected).map_err(|details| (Wrong::Disagreement, details))?;
        }
        let file = SourceFile::new(FILE_NAME.into(), text.into());
        Ok(verdict.outcomes.iter().filter_map(|outcome| trap_offset(outcome, &file)).collect())
    }
}

fn explore(program: &Program, entry: FuncId, tally: &mut Tally) -> Judged<Verdict> {
    let options = Options {
        invariants: true,
        collects_outcomes: true,
        time_limit: Some(SEARCH_TIME),
        ..Options::default()
    };
    let verdict = lolcat_explore::explore(program, entry, &options).map_err(crash)?;
    tally.explored += 1;
    tally.exhaustively += u64::from(verdict.is_exhaustive());
    tally.executions += verdict.executions;
    match &verdict.failure {
        Some(failure) => Err((Wrong::Invariant(failure.kind()), failure.to_string())),
        None => Ok(verdict),
    }
}

/// What other threads have printed when one traps is a matter of timing.
fn is_deterministic(verdict: &Verdict, text: &str) -> bool {
    let has_threads = text.contains("fork ") || text.contains("par {");
    let ends_alike = |outcome: &Outcome| match outcome.ending {
        Ending::Exit(_) => true,
        Ending::Trap(_) => !has_threads,
        _ => false,
    };
    verdict.is_exhaustive() && verdict.outcomes.len() == 1 && verdict.outcomes.iter().all(ends_alike)
}

fn trap_offset(outcome: &Outcome, file: &SourceFile) -> Option<usize> {
    let Ending::Trap(message) = &outcome.ending else { return None };
    let mut numbers = message.split_once(FILE_NAME)?.1.split(|letter: char| !letter.is_ascii_digit()).skip(1);
    let (line, column): (u32, usize) = (numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?);
    let (within, _) = file.line(line).char_indices().nth(column - 1)?;
    Some(file.line_range(line)?.start + within)
}

fn crash(error: lolcat_explore::Error) -> (Wrong, String) {
    (Wrong::Crash, error.to_string())
}

fn caught(work: impl FnOnce() -> Judged<()>) -> Judged<()> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err((Wrong::Crash, "a panic, whose message is on stderr".into())))
}
