//! The long trial.

use clap::Parser;
use lolcat_front::Code;
use lolcat_trial::{Tally, Trial};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

/// A long program takes as much time as many short ones.
const SEEDS_PER_LONG_PROGRAM: u64 = 16;

/// Tries generated programs, and prints each that goes wrong. Exits 1 if one does
#[derive(Parser)]
struct Arguments {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// The distance between seeds. A seed's remainder by 5 chooses its grammar
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    step: u32,
    /// When to begin no further seed
    #[arg(long, default_value_t = 600)]
    seconds: u64,
    /// Compares this binary's native code with the interpreter
    #[arg(long, value_name = "BINARY", value_parser = existing_file)]
    lolcat: Option<PathBuf>,
    /// Switches off these rules, one at a time, and stops at the first finding for each
    #[arg(long, value_name = "CODE", value_delimiter = ',', value_parser = waivable, conflicts_with = "lolcat")]
    waive: Vec<Code>,
    /// Tries only programs whose functions have thousands of instructions
    #[arg(long, conflicts_with = "waive")]
    long: bool,
    /// Prints findings as they are, which is quicker than shrinking them
    #[arg(long)]
    no_shrink: bool,
    /// Only prints the first seed's program
    #[arg(long)]
    show: bool,
}

fn waivable(text: &str) -> Result<Code, &'static str> {
    let code = Code::ALL.iter().copied().find(|code| code.as_str() == text && code.is_about_ownership());
    code.ok_or("the rules that can be waived have the codes E03xx to E06xx")
}

fn existing_file(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text)).filter(|path| path.is_file()).ok_or("there is no such file")
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if arguments.show {
        let generate = if arguments.long { lolcat_trial::generate_long } else { lolcat_trial::generate };
        print!("{}", generate(arguments.from));
        return ExitCode::SUCCESS;
    }
    let findings = match arguments.waive.as_slice() {
        [] => conduct(Trial { waived: None, lolcat: arguments.lolcat.as_deref() }, &arguments),
        codes => {
            codes.iter().map(|&code| conduct(Trial { waived: Some(code), lolcat: None }, &arguments)).sum()
        }
    };
    ExitCode::from(u8::from(findings > 0))
}

/// Gives the number of findings.
fn conduct(trial: Trial, arguments: &Arguments) -> u64 {
    let (start, mut tally, mut findings) = (Instant::now(), Tally::default(), 0);
    let without = trial.waived.map_or(String::new(), |code| format!(" without {}", code.as_str()));
    let run = if arguments.no_shrink { Trial::run } else { Trial::run_and_shrink };
    for seed in (arguments.from..=u64::MAX).step_by(arguments.step as usize) {
        let short = if arguments.long { None } else { run(trial, seed, &mut tally) };
        let tries_long = arguments.long || trial.lolcat.is_some() && seed % SEEDS_PER_LONG_PROGRAM == 0;
        let long = tries_long.then(|| trial.run_long(seed, !arguments.no_shrink, &mut tally));
        for finding in short.into_iter().chain(long.flatten()) {
            println!("seed {seed}{without}: {finding}\n");
            findings += 1;
        }
        if start.elapsed().as_secs() >= arguments.seconds || trial.waived.is_some() && findings > 0 {
            break;
        }
    }
    let refusals = tally.refusals.iter().map(|(code, count)| format!(" {}:{count}", code.as_str()));
    println!("statements refused:{}", String::from_iter(refusals));
    println!("{findings} findings{without} in {tally}");
    findings
}
