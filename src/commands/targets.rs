//! `lolcat targets`: lists what `--target`, `--cpu` and `--features` take.

use crate::failure::{Failure, Outcome};
use crate::output;
use lolcat_codegen::{Architecture, Target};

const WIDTH: usize = 100;
const INDENT: usize = 12;

/// List the targets, with their CPUs and features
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lolcat targets")]
pub struct Targets {}

impl Targets {
    pub fn execute(self) -> Outcome<u8> {
        let host = Target::host().map_err(Failure::unusable)?;
        let describe = |architecture: Architecture| {
            let (triple, mut cpus) = (architecture.triple(), architecture.cpus());
            let features = row("features:", &architecture.features());
            if architecture != host.architecture() {
                return format!("{triple}\n{}{features}", row("CPUs:", &cpus));
            }
            cpus.insert(0, Target::NATIVE);
            format!(
                "{triple} (this machine)\n{}{features}{}",
                row("CPUs:", &cpus),
                row("native:", &host.features())
            )
        };
        output::to_stdout(&Architecture::ALL.map(describe).join("\n"))?;
        Ok(0)
    }
}

fn row(title: &str, words: &[&str]) -> String {
    let mut lines = vec![format!("{:1$}", format!("  {title}"), INDENT - 1)];
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("{:INDENT$}{word}", "")),
        }
    }
    lines.join("\n") + "\n"
}
