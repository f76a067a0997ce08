//! `lolcat bench`: times one program across CPUs and arguments.

use crate::aot::LinkOptions;
use crate::bench::{Experiment, Sweep, Variant, plot, table};
use crate::compile::{Compiler, Entry, Optimisation};
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::output;
use crate::report::Reporter;
use std::path::{Path, PathBuf};

const STDOUT: &str = "-";

/// Build a program for several CPUs, run each in turn, and compare their times
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  lolcat bench work.lolcat --sweep threads=1,2,4 --plot work.svg -- {threads} 1000000
  lolcat bench work.lolcat --cpu x86-64 --cpu native --cat-stats
  lolcat bench work.lolcat --target aarch64-unknown-linux-gnu --features=-lse --features +lse")]
pub struct Bench {
    /// The file that has `main`
    file: PathBuf,
    /// What the program gets from `args()`; `{NAME}` stands for the value of a sweep
    #[arg(last = true)]
    args: Vec<String>,
    /// Run once for each value, as `threads=1,2,4`; several sweeps give every combination
    #[arg(long, value_name = "NAME=VALUES")]
    sweep: Vec<Sweep>,
    /// How many timed runs each figure has
    #[arg(long, visible_alias = "runs", value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// How many runs come before those, untimed
    #[arg(long, value_name = "N", default_value_t = 1)]
    warmup: u32,
    /// Count the attempts and failures of each contended operation, in a run of its own
    #[arg(long)]
    cat_stats: bool,
    /// Write the results as CSV, to stdout if no file is named
    #[arg(long, value_name = "OUT", num_args = 0..=1, default_missing_value = STDOUT)]
    csv: Option<PathBuf>,
    /// Write the results as JSON, to stdout if no file is named
    #[arg(long, value_name = "OUT", num_args = 0..=1, default_missing_value = STDOUT)]
    json: Option<PathBuf>,
    /// Draw the times as SVG
    #[arg(long, value_name = "OUT", value_parser = parse_plot)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
    /// A kind of machine to compile for; by default this one's. May be repeated
    #[arg(long, value_name = "TRIPLE", help_heading = "Machine")]
    target: Vec<String>,
    /// A CPU to compile for; by default `native`. May be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',', help_heading = "Machine")]
    cpu: Vec<String>,
    /// A set of features, as `+avx2,-bmi2`, to try with each CPU or with the baseline. May be repeated
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, help_heading = "Machine")]
    features: Vec<String>,
    #[command(flatten)]
    link: LinkOptions,
}

fn parse_plot(path: &str) -> Result<PathBuf, &'static str> {
    let extension = Path::new(path).extension().unwrap_or_default();
    let promises_otherwise =
        ["png", "jpg", "jpeg", "pdf"].iter().any(|other| extension.eq_ignore_ascii_case(other));
    if promises_otherwise {
        Err("the plot is SVG, so its name should end in `.svg`")
    } else {
        Ok(path.into())
    }
}

impl Bench {
    pub fn execute(self) -> Outcome<u8> {
        let variants = Variant::all(&self.target, &self.cpu, &self.features)?;
        let points = Sweep::points(&self.sweep, &self.args)?;
        let compiler = &Compiler::new(self.reporter)?.with(self.optimisation);
        let program = &compiler.check(Entry { needs_main: true, ..Entry::new(&self.file) })?;

        // A path that cannot be written is found before the runs, not after them.
        let inputs: Vec<PathBuf> = program.sources.values().map(|file| file.path().into()).collect();
        let mut outputs = Vec::new();
        for (path, render) in
            [(&self.csv, table::csv as fn(&_) -> String), (&self.json, table::json), (&self.plot, plot::svg)]
        {
            let Some(path) = path else { continue };
            if [&self.csv, &self.json, &self.plot]
                .into_iter()
                .flatten()
                .filter(|&other| other == path)
                .count()
                > 1
            {
                return Err(Failure::Unusable(format!(
                    "two outputs would both go to `{}`; name a file for each",
                    path.display()
                )));
            }
            let file = (path != Path::new(STDOUT)).then(|| Destination::new(path.clone(), inputs.clone()));
            outputs.push((file.transpose()?, render));
        }

        let experiment =
            Experiment { compiler, program, link: &self.link, warmup: self.warmup, repeats: self.repeats };
        let results = experiment.run(&variants, &points, self.cat_stats)?;
        let text = output::printable(&table::text(&results));
        match outputs.iter().any(|(file, _)| file.is_none()) {
            true => output::to_stderr(&text),
            false => output::to_stdout(&text)?,
        }
        for (file, render) in outputs {
            match file {
                Some(file) => file.write(render(&results).as_bytes())?,
                None => output::to_stdout(&render(&results))?,
            }
        }
        Ok(0)
    }
}
