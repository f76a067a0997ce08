//! Experiments: one program, built for several machines and run with several arguments.

mod contention;
pub mod plot;
mod settings;
pub mod table;

pub use settings::{Point, Sweep, Variant};

use crate::aot::{Build, LinkOptions};
use crate::compile::Compiler;
use crate::destination::Destination;
use crate::failure::{Failure, Outcome};
use crate::output;
use contention::Contention;
use lolcat_codegen::{Census, census};
use lolcat_ir::Program;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Experiment<'a> {
    pub compiler: &'a Compiler,
    pub program: &'a Program,
    pub link: &'a LinkOptions,
    pub warmup: u32,
    pub repeats: u32,
}

pub struct Results {
    /// For each point in turn, a row for each variant.
    rows: Vec<Row>,
    contention: Vec<Contention>,
}

struct Row {
    variant: String,
    /// `threads=2`, or nothing if there is no sweep.
    point: String,
    code: Census,
    /// Missing if this machine cannot run the variant.
    time: Option<Time>,
}

/// Wall-clock seconds of the whole process.
#[derive(serde::Serialize)]
struct Time {
    median: f64,
    min: f64,
    max: f64,
    /// The median over that of the first variant that ran with the same arguments or, if only one runs, over its first.
    ratio: f64,
    samples: Vec<f64>,
}

impl Experiment<'_> {
    pub fn run(&self, variants: &[Variant], points: &[Point], counts_contention: bool) -> Outcome<Results> {
        let scratch = tempfile::tempdir().map_err(Failure::unusable)?;
        let (specialised, _) = self.compiler.specialise(self.program, self.program.main.as_slice())?;
        let mut built = Vec::new();
        for (index, variant) in variants.iter().enumerate() {
            let target = &self.compiler.tuned(&variant.target);
            let code = self.compiler.install(|| census(&specialised, target)).map_err(Failure::internal)?;
            let executable = variant
                .runs_here()
                .then(|| self.build(self.program, variant, scratch.path().join(index.to_string())));
            built.push((code, executable.transpose()?));
        }

        let (mut rows, mut baseline) = (Vec::new(), None);
        for point in points {
            // In turns, so that a change in the machine's load falls on every variant alike.
            let mut samples = vec![Vec::new(); variants.len()];
            for round in 0..u64::from(self.warmup) + u64::from(self.repeats) {
                for ((_, executable), samples) in built.iter().zip(&mut samples) {
                    let seconds = executable
                        .as_ref()
                        .map(|executable| time(Command::new(executable), point))
                        .transpose()?;
                    samples.extend(seconds.filter(|_| round >= self.warmup.into()));
                }
            }
            if built.iter().filter(|(_, executable)| executable.is_some()).count() > 1 {
                baseline = None;
            }
            for ((variant, (code, _)), samples) in variants.iter().zip(&built).zip(samples) {
                let time = Time::of(samples, &mut baseline);
                rows.push(Row {
                    variant: variant.name.clone(),
                    point: point.name.clone(),
                    code: *code,
                    time,
                });
            }
        }
        let counted = variants.iter().find(|variant| counts_contention && variant.runs_here());
        let contention =
            counted.map(|variant| contention::count(self, variant, points, scratch.path())).transpose()?;
        Ok(Results { rows, contention: contention.unwrap_or_default() })
    }

    fn build(&self, program: &Program, variant: &Variant, path: PathBuf) -> Outcome<PathBuf> {
        let build = Build { compiler: self.compiler, program, target: &variant.target, link: self.link };
        build.executable(&Destination::new(path.clone(), Vec::new())?)?;
        Ok(path)
    }
}

/// The time of a run that failed would mean nothing, so it ends the experiment.
fn time(mut command: Command, point: &Point) -> Outcome<f64> {
    command.args(&point.args).stdin(Stdio::null()).stdout(Stdio::null());
    let start = Instant::now();
    let ran = command.output().map_err(|error| {
        Failure::Unusable(format!("cannot run `{}`: {error}", Path::new(command.get_program()).display()))
    })?;
    let seconds = start.elapsed().as_secs_f64();
    if ran.status.success() {
        return Ok(seconds);
    }
    output::to_stderr(&output::printable(&String::from_utf8_lossy(&ran.stderr)));
    Err(Failure::ProgramFailed(format!(
        "the program ended with {}, given the arguments {:?}",
        ran.status, point.args
    )))
}

impl Time {
    fn of(samples: Vec<f64>, baseline: &mut Option<f64>) -> Option<Time> {
        let mut sorted = samples.clone();
        sorted.sort_by(f64::total_cmp);
        let (min, max) = (*sorted.first()?, *sorted.last()?);
        let median = sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]);
        Some(Time { median, min, max, ratio: median / *baseline.get_or_insert(median), samples })
    }
}

#[cfg(test)]
mod tests {
    use super::Time;

    #[test]
    fn ratios_are_to_the_first_variant_that_ran() {
        let mut baseline = None;
        assert!(Time::of(Vec::new(), &mut baseline).is_none());
        let first = Time::of(vec![9.0, 1.0, 2.0], &mut baseline).unwrap();
        let second = Time::of(vec![4.0, 8.0, 2.0, 6.0], &mut baseline).unwrap();
        assert_eq!((first.median, first.min, first.max, first.ratio), (2.0, 1.0, 9.0, 1.0));
        assert_eq!((second.median, second.ratio), (5.0, 2.5));
    }
}
