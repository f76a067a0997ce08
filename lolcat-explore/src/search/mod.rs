//! Chooses how to search, and turns what is found into a verdict.

mod cycles;
mod dfs;
mod hangs;
mod last_rounds;
mod linearize;
mod pass;
mod random;
mod replay;
mod schedule;
mod series;
mod sharing;
mod summary;
mod table;

pub(crate) use replay::Playback;
pub(crate) use schedule::{Fair, Token};
pub(crate) use series::explore;

use crate::code::{Code, Pc};
use crate::machine::{Deadlines, End, Fault, Machine, Runner, Settings};
use crate::setup::Setup;
use crate::{Bound, Ending, Error, FailureKind, Options, Outcome, Strategy, Verdict, report};
use pass::{Pass, Tally};
use schedule::Schedule;
use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use table::{Table, lock};

/// The largest live heap, in words, of a state that is searched from and of one that is only run.
const SEARCHED_WORDS: usize = 1 << 24;
const RUN_WORDS: usize = 1 << 26;

/// How long the full search has before the shallow ones get a turn. Each later turn is twice as long.
const FIRST_TURN: Duration = Duration::from_secs(1);

/// How long to look for a failure with fewer preemptions, beyond the time that the first took.
const MINIMISING: Duration = Duration::from_secs(5);

/// A pass is over: it has found a failure, met a refusal, or run out of time. The search knows which.
pub(crate) struct Halt;

pub(crate) struct Search<'a> {
    code: &'a Code<'a>,
    options: &'a Options,
    settings: Settings,
    began: Instant,
    /// When it leaves the rest of the time to searches with leaps of the clock, if there are to be any.
    half_time: Option<Instant>,
    /// The program at its first scheduling point.
    start: Machine,
    deadlines: Arc<Deadlines>,
    table: Table,
    /// The sites of the long loops whose end has been looked for.
    long_loops: Mutex<BTreeSet<u64>>,
    found: Mutex<Option<Result<(FailureKind, Token), Error>>>,
    has_found: AtomicBool,
    outcomes: Mutex<BTreeSet<Outcome>>,
}

fn settings_for(options: &Options, setup: Setup) -> Settings {
    Settings {
        invariants: options.invariants,
        tolerates_two_owners: false,
        reduces: options.reduction,
        keeps_output: options.collects_outcomes,
        compares_outcomes: options.collects_outcomes,
        records_calls: !options.linearizable.is_empty(),
        checks_progress: !options.lock_free.is_empty(),
        is_serial: false,
        setup,
        most_words: SEARCHED_WORDS,
        deadline: options.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
    }
}

pub(crate) fn run_once(code: &Code, options: &Options) -> Result<Outcome, Error> {
    let mut runner = Runner::new(
        code,
        Settings { keeps_output: true, most_words: RUN_WORDS, ..settings_for(options, Setup::default()) },
    );
    let mut machine = runner.start();
    hangs::run_fairly(&mut runner, &mut machine, u64::MAX, |_, _| None);
    match &machine.end {
        Some(End::Cut(bound)) => Err(Error::Unfinished(*bound)),
        Some(End::Refused(pc, what)) => Err(refusal(code, *pc, what)),
        _ => Ok(outcome_of(code, &machine)),
    }
}

fn outcome_of(code: &Code, machine: &Machine) -> Outcome {
    let ending = match &machine.end {
        Some(End::Exit(status)) => Ending::Exit(*status as u8),
        Some(End::Fault(_, pc, Fault::Trap(why))) => {
            Ending::Trap(format!("trap: {why}\n  at {}\n", code.position(*pc)))
        }
        _ if machine.unfinished().next().is_none() => Ending::Exit(machine.status as u8),
        _ => Ending::Stuck,
    };
    Outcome { output: machine.output.clone(), ending }
}

fn refusal(code: &Code, pc: Pc, what: &str) -> Error {
    Error::Unsupported(format!(
        "the program {what} at {}, and what happens outside it cannot be explored; \
         explore a `test` that is given its data instead",
        code.position(pc)
    ))
}

impl<'a> Search<'a> {
    pub fn new(code: &'a Code<'a>, options: &'a Options, setup: Setup) -> Search<'a> {
        let (settings, began) = (settings_for(options, setup), Instant::now());
        let (mut runner, deadlines) = (Runner::new(code, settings), Arc::new(Deadlines::new(code)));
        runner.deadlines = Some(deadlines.clone());
        let start = runner.start();
        let may_leap = code.reads_clock && setup.leap == 0;
        let half_time = settings.deadline.filter(|_| may_leap).map(|end| began + (end - began) / 2);
        let (table, long_loops, found, has_found, outcomes) = Default::default();
        Search {
            code,
            options,
            settings,
            began,
            half_time,
            start,
            deadlines,
            table,
            long_loops,
            found,
            has_found,
            outcomes,
        }
    }

    fn runner(&self) -> Runner<'a> {
        let mut runner = Runner::new(self.code, self.settings);
        runner.deadlines = Some(self.deadlines.clone());
        runner
    }

    fn is_over(&self) -> bool {
        // Relaxed: it only tells a worker to stop. What was found is read under its lock.
        self.has_found.load(Relaxed)
            || self
                .half_time
                .is_some_and(|half| Instant::now() >= half && self.deadlines.met().next().is_some())
            || self.settings.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn conclude(&self, found: Result<(FailureKind, Token), Error>) -> Halt {
        lock(&self.found).get_or_insert(found);
        self.has_found.store(true, Relaxed);
        Halt
    }

    fn take_found(&self) -> Option<Result<(FailureKind, Token), Error>> {
        self.has_found.store(false, Relaxed);
        lock(&self.found).take()
    }

    fn fail(&self, kind: FailureKind, token: Token) -> Halt {
        self.conclude(Ok((kind, token)))
    }

    fn refuse(&self, pc: Pc, what: &str) -> Halt {
        self.conclude(Err(refusal(self.code, pc, what)))
    }

    fn note_outcome(&self, machine: &Machine) {
        lock(&self.outcomes).insert(outcome_of(self.code, machine));
    }

    pub fn conduct(mut self) -> Result<Verdict, Error> {
        let tallies: [Tally; 3] = Default::default();
        let [full, bounded, sampled] = &tallies;
        let bounds = match self.options.strategy {
            Strategy::Exhaustive => self.search_all(full, bounded, sampled),
            Strategy::Preemptions(most) => {
                let mut budget = 0;
                let is_complete = self.deepen(&Pass::new(&self, bounded, None), &mut budget, most);
                let bound = if is_complete { None } else { budget.checked_sub(1).map(Bound::Preemptions) };
                let time = (!is_complete && budget <= most).then_some(Bound::Time);
                bounds_of(bounded, [time, bound])
            }
            Strategy::Random { seed, samples } => {
                let drawn = random::sample(&Pass::new(&self, sampled, None), seed, 0..samples);
                bounds_of(sampled, [Some(Bound::Sampling), (drawn < samples).then_some(Bound::Time)])
            }
        };
        let executions = tallies.iter().map(|tally| tally.executions.load(Relaxed)).sum();
        let found = self.take_found().transpose()?.map(|found| self.minimise(found));
        Ok(self.verdict(executions, found, bounds))
    }

    fn verdict(
        self,
        executions: u64,
        found: Option<(FailureKind, Token)>,
        bounds: BTreeSet<Bound>,
    ) -> Verdict {
        let settings = Settings { deadline: None, ..self.settings };
        let failure = found.map(|(kind, token)| {
            let played =
                Playback::new(self.start.clone(), &token).finish(&mut Runner::new(self.code, settings));
            let setup = Setup { stops_short: played.has_hurried, ..settings.setup };
            report::explain(self.code, settings, kind, &token, token.write(self.options, setup))
        });
        let (executions, bounds) =
            if failure.is_some() { (executions.max(1), BTreeSet::new()) } else { (executions, bounds) };
        let outcomes = std::mem::take(&mut *lock(&self.outcomes));
        Verdict { executions, failure, bounds, omissions: BTreeSet::new(), outcomes }
    }

    /// A depth-first search of a vast space may never get back to a shallow bug, so it takes turns with
    /// searches that are bounded, and with sampling.
    fn search_all(&self, full: &Tally, bounded: &Tally, sampled: &Tally) -> BTreeSet<Bound> {
        let (mut turn, mut budget, mut drawn) = (FIRST_TURN, 0, 0);
        // Without the table a search that pauses loses its work.
        let until = |share: Duration| Instant::now().checked_add(share).filter(|_| self.options.reduction);
        while !self.is_over() {
            let turn_now =
                self.settings.deadline.map_or(turn, |deadline| turn.min((deadline - self.began) / 4));
            if Pass::new(self, full, until(turn_now))
                .search_from(&self.start, Schedule::default(), None)
                .is_ok()
            {
                return bounds_of(full, []);
            } else if self.deepen(&Pass::new(self, bounded, until(turn_now / 3)), &mut budget, u32::MAX - 1) {
                return bounds_of(bounded, []);
            }
            drawn = random::sample(&Pass::new(self, sampled, until(turn_now / 8)), 0, drawn..u64::MAX);
            turn = turn.saturating_mul(2);
        }
        let is_whole = lock(&bounded.bounds).is_empty();
        [Bound::Time]
            .into_iter()
            .chain(budget.checked_sub(1).filter(|_| is_whole).map(Bound::Preemptions))
            .collect()
    }

    /// Searches with each budget from this one on, and leaves it at the first that was not finished.
    /// Tells whether some budget was enough for every schedule.
    fn deepen(&self, pass: &Pass, budget: &mut u32, most: u32) -> bool {
        while *budget <= most && !self.is_over() {
            match pass.search_from(&self.start, Schedule::default(), Some(*budget)) {
                Ok(false) => return true,
                Ok(true) => *budget += 1,
                Err(Halt) => break,
            }
        }
        false
    }

    /// The first failure among the schedules with the fewest preemptions, if that is found in time. One
    /// worker looks for it, so that it is the same every time.
    fn minimise(&mut self, found: (FailureKind, Token)) -> (FailureKind, Token) {
        let mut runner = Runner::new(self.code, Settings { deadline: None, ..self.settings });
        let preemptions = Playback::new(self.start.clone(), &found.1).finish(&mut runner).preemptions;
        let limit = Instant::now() + self.began.elapsed() + MINIMISING;
        self.settings.deadline = Some(self.settings.deadline.map_or(limit, |deadline| deadline.min(limit)));
        if preemptions > 0 {
            let tally = Tally::default();
            let pass = Pass::new(self, &tally, None);
            pass.may_share.store(false, Relaxed);
            // No bounded search would get as far as such a long schedule again.
            let is_long = found.1.schedule.len() > dfs::MOST_FRAMES as u64;
            self.deepen(&pass, &mut 0, preemptions.min(u32::MAX - 1) - u32::from(is_long));
        }
        self.take_found().and_then(Result::ok).unwrap_or(found)
    }
}

fn bounds_of<const N: usize>(tally: &Tally, more: [Option<Bound>; N]) -> BTreeSet<Bound> {
    lock(&tally.bounds).iter().copied().chain(more.into_iter().flatten()).collect()
}
