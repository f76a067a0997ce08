//! `lolcat explore`: searches a program's schedules for one that goes wrong.

use crate::compile::{Compiler, Entry};
use crate::destination::Destination;
use crate::failure::{Failure, Outcome, TRAPPED};
use crate::output::{printable, to_stderr, to_stdout};
use crate::report::Reporter;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use lolcat_explore::{Error, Omission, Options, Strategy, Verdict};
use lolcat_ir::{FuncId, InstKind, Program, Rvalue};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);

/// How many schedules `--random` draws, unless it is told for how long to go on.
const DEFAULT_SAMPLES: u64 = 20_000;

const EXAMPLES: &str = "\
Examples:
  lolcat explore examples/lost_update.lolcat --test \"two at once\"
  lolcat explore pile.lolcat --linearizable put,take --lock-free --invariants
  lolcat explore examples/racy_removal.lolcat --unchecked --html bug.html";

/// Check every schedule of a program's threads, and show one that goes wrong
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "lolcat explore [OPTIONS] <FILE> [-- <ARGS>...]")]
pub struct Explore {
    /// The file that has `main`, or the test
    #[arg(required_unless_present = "lock_free")]
    file: Option<PathBuf>,
    /// Explore this `test` item in place of `main`
    #[arg(long, value_name = "NAME")]
    test: Option<String>,
    /// Search only the schedules that interrupt a running thread at most N times
    #[arg(long, value_name = "N")]
    preemptions: Option<u16>,
    /// Stop after this long [default: 60]
    #[arg(long, value_name = "S", value_parser = parse_seconds)]
    seconds: Option<Duration>,
    /// Sample schedules: 20,000 of them, or as many as `--seconds` allows
    #[arg(long, conflicts_with = "preemptions")]
    random: bool,
    /// Choose another sample [default: 0]
    #[arg(long, value_name = "N", requires = "random")]
    seed: Option<u64>,
    /// Check that the calls of these functions or methods (`Stack.push`, or `Stack` for all) are linearizable
    #[arg(long, value_name = "NAME,…")]
    linearizable: Option<String>,
    /// Check that the calls of these functions, or else of the linearizable ones, are lock-free
    #[arg(long, value_name = "NAME,…", num_args = 0..=1, default_missing_value = "")]
    lock_free: Option<String>,
    /// Check at each step that no field has two owners, no pristine object an alias, no stable field a
    /// new value, and that no two accesses race
    #[arg(long)]
    invariants: bool,
    /// Skip the ownership checker, to see what a refused program does. Implies `--invariants`
    #[arg(long)]
    unchecked: bool,
    /// Repeat the schedule of a failure, with the checks that found it
    #[arg(long, value_name = "TOKEN")]
    replay: Option<String>,
    /// Draw a failure as one self-contained page
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
    /// What the program gets from `args()`
    #[arg(last = true)]
    args: Vec<OsString>,
    #[command(flatten)]
    reporter: Reporter,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|seconds| !seconds.is_zero()).ok_or("it must be a number of seconds above zero")
}

impl Explore {
    pub fn execute(mut self) -> Outcome<u8> {
        let file = self.take_file()?;
        let mut options = self.options()?;
        let compiler = Compiler::new(self.reporter)?;
        let entry = Entry { is_unchecked: self.unchecked, ..Entry::new(&file) };
        let generic = compiler.check(entry)?;
        if self.test.is_none() && generic.main.is_none() && generic.tests.is_empty() {
            compiler.check(Entry { needs_main: true, ..entry })?;
        }
        // Not optimised: the optimiser relies on the rules that are on trial here.
        let first = self.first_function(&generic)?;
        let (program, roots) =
            compiler.install(|| lolcat_ir::specialise(&generic, &[first])).map_err(Failure::internal)?;

        let sources = program.sources.values().map(|source| source.path().into()).collect();
        let page = self.html.clone().map(|path| Destination::new(path, sources)).transpose()?;

        let mut verdict = loop {
            let search = || match &self.replay {
                Some(token) => lolcat_explore::replay(&program, roots[0], token, &options),
                None => lolcat_explore::explore(&program, roots[0], &options),
            };
            match with_progress(&options, || compiler.install(search)) {
                Err(Error::UnknownFunction { name, .. })
                    if self.replay.is_none() && drop_uncalled(&generic, &mut options, &name) =>
                {
                    to_stderr(&printable(&format!("warning: the program never calls `{name}`\n")));
                }
                verdict => break verdict.map_err(|error| Failure::Unusable(error.to_string()))?,
            }
        };
        if self.unchecked && self.replay.is_none() && has_par(&program) {
            verdict.omissions.insert(Omission::VariablesOfBranches);
        }
        if verdict.is_exhaustive()
            && verdict.executions == 1
            && self.test.is_none()
            && !generic.tests.is_empty()
        {
            to_stderr("note: `main` has only one schedule; `--test NAME` explores one of the file's tests\n");
        }
        self.report(&file, &options, &verdict, page)
    }

    /// In `--lock-free FILE` the file looks like the option's list.
    fn take_file(&mut self) -> Outcome<PathBuf> {
        let swallowed = self.lock_free.as_mut().filter(|list| Path::new(list).is_file());
        let file = self.file.take().or_else(|| Some(std::mem::take(swallowed?).into()));
        file.ok_or_else(|| Failure::Unusable("name the file to explore: `lolcat explore FILE`".into()))
    }

    fn options(&self) -> Outcome<Options> {
        let [linearizable, mut lock_free] = [&self.linearizable, &self.lock_free]
            .map(|list| Options::names_in(list.as_deref().unwrap_or_default()));
        if self.lock_free.is_some() && lock_free.is_empty() {
            lock_free.clone_from(&linearizable);
        }
        let lists =
            [("linearizable", &self.linearizable, &linearizable), ("lock-free", &self.lock_free, &lock_free)];
        if let Some((flag, ..)) = lists
            .iter()
            .find(|(_, given, names)| given.is_some() && names.is_empty() && self.replay.is_none())
        {
            return Err(Failure::Unusable(format!(
                "`--{flag}` has no calls to check; name their functions, as in `--{flag} put,take`"
            )));
        }
        let samples = if self.seconds.is_some() { u64::MAX } else { DEFAULT_SAMPLES };
        Ok(Options {
            strategy: match self.preemptions {
                Some(most) => Strategy::Preemptions(most.into()),
                None if self.random => Strategy::Random { seed: self.seed.unwrap_or(0), samples },
                None => Strategy::Exhaustive,
            },
            time_limit: Some(self.seconds.unwrap_or(DEFAULT_TIME_LIMIT)),
            args: self.args.iter().map(|arg| arg.as_encoded_bytes().into()).collect(),
            invariants: self.invariants || self.unchecked,
            linearizable,
            lock_free,
            ..Options::default()
        })
    }

    /// A test may be named by any part of its name that no other has.
    fn first_function(&self, program: &Program) -> Outcome<FuncId> {
        let problem = match (&self.test, program.main) {
            (None, Some(main)) => return Ok(main),
            (None, None) => "this file has no `main`, so choose a test with `--test NAME`".into(),
            (Some(name), _) => {
                let similar: Vec<_> = program.tests.iter().filter(|test| test.name.contains(name)).collect();
                match (similar.iter().find(|test| test.name == *name), &similar[..]) {
                    (Some(test), _) | (None, [test]) => return Ok(test.function),
                    (None, []) => format!("this file has no test {name:?}"),
                    (None, _) => format!("several tests have {name:?} in their names"),
                }
            }
        };
        let tests: String = program.tests.iter().map(|test| format!("\n  {:?}", test.name)).collect();
        Err(Failure::Unusable(if tests.is_empty() {
            problem
        } else {
            format!("{problem}; its tests are:{tests}")
        }))
    }

    fn report(
        &self,
        file: &Path,
        options: &Options,
        verdict: &Verdict,
        page: Option<Destination>,
    ) -> Outcome<u8> {
        let Some(failure) = &verdict.failure else {
            let unwritten = self
                .html
                .as_ref()
                .map(|page| format!("There is no failure to draw, so {} is not written.\n", page.display()));
            let checked = if self.replay.is_none() { checks_made(options) } else { String::new() };
            to_stdout(&printable(&format!("{}{checked}{verdict}\n", unwritten.unwrap_or_default())))?;
            return Ok(0);
        };
        let command = self.replay_command(file, failure.token());
        let written = page
            .as_ref()
            .map(|page| page.write(failure.html(&command).as_bytes()).map(|()| page.path().display()));
        let drawn =
            written.iter().flatten().map(|page| format!("It is drawn in {page}\n")).collect::<String>();
        let text = format!("{failure}\nTo repeat it: {command}\n{drawn}{verdict}\n");
        // A reader that has gone away must not turn a failure into a success.
        if let Err(trouble @ Failure::Unusable(_)) = to_stdout(&printable(&text)) {
            return Err(trouble);
        }
        written.transpose()?;
        Ok(TRAPPED)
    }

    fn replay_command(&self, file: &Path, token: &str) -> String {
        let mut words = vec!["lolcat".into(), "explore".into(), file.to_string_lossy()];
        words.extend(self.test.iter().flat_map(|name| ["--test".into(), name.into()]));
        words.extend(self.unchecked.then_some("--unchecked".into()));
        words.extend(["--replay".into(), token.into()]);
        words.extend((!self.args.is_empty()).then_some("--".into()));
        words.extend(self.args.iter().map(|arg| arg.to_string_lossy()));
        words.iter().map(|word| quoted_for_shell(word)).collect::<Vec<_>>().join(" ")
    }
}

fn has_par(program: &Program) -> bool {
    let blocks =
        program.functions.values().flat_map(|function| &function.body).flat_map(|body| body.blocks.values());
    let mut insts = blocks.flat_map(|block| &block.insts);
    insts.any(|inst| matches!(inst.kind, InstKind::Assign { value: Rvalue::Parallel { .. }, .. }))
}

/// A line for each check that was asked for.
fn checks_made(options: &Options) -> String {
    let calls = [("linearizability", &options.linearizable), ("lock-freedom", &options.lock_free)];
    let calls = calls.into_iter().filter(|(_, names)| !names.is_empty());
    let lines = calls.map(|(property, names)| format!("checked {property}: {}\n", names.join(", ")));
    lines.chain(options.invariants.then(|| "checked the invariants at each step\n".into())).collect()
}

fn quoted_for_shell(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word.chars().all(|character| character.is_alphanumeric() || "-_./:,".contains(character));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// One list can serve several tests, so a function that exists is let go if this one does not call it.
/// Tells whether it was, which it is not if that would leave nothing to check.
fn drop_uncalled(generic: &Program, options: &mut Options, name: &str) -> bool {
    let lists = [&mut options.linearizable, &mut options.lock_free];
    let may_go = generic.functions.values().any(|function| function.name == name)
        && lists.iter().all(|list| list.is_empty() || list.iter().any(|other| other != name));
    if may_go {
        lists.into_iter().for_each(|list| list.retain(|other| other != name));
    }
    may_go
}

/// The bar fills toward the time limit. It shows only on a terminal, and only if the search takes a while.
fn with_progress<T>(options: &Options, search: impl FnOnce() -> T) -> T {
    let (began, limit) = (Instant::now(), options.time_limit.unwrap_or(DEFAULT_TIME_LIMIT));
    let (searching, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("exploring {bar:30} {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(1000).with_style(style);
            while ended.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                // Relaxed: the count is only shown.
                let (executions, elapsed) = (HumanCount(options.progress.load(Relaxed)), began.elapsed());
                bar.set_message(format!(
                    "{executions} executions in {} s of at most {}",
                    elapsed.as_secs(),
                    limit.as_secs_f64()
                ));
                bar.set_position((1000.0 * elapsed.div_duration_f64(limit)) as u64);
            }
            bar.finish_and_clear();
        });
        let found = search();
        drop(searching);
        found
    })
}
