//! Times each workload in LOLCAT and in Rust, in turns and each in a new process, and compares the fastest
//! runs. See `README.md`.

mod workloads;

use std::error::Error;
use std::process::Command;

const WORKLOADS: &[(&str, &str)] = &[
    ("sync-1", "sync, uncontended"),
    ("sync-2", "sync, 2 threads"),
    ("sync-8", "sync, 8 threads"),
    ("fib-2", "Fibonacci, no cut-off"),
    ("fib-8", "Fibonacci, cut-off 8"),
    ("sort", "merge sort of a list"),
];

const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/workloads.lolcat");

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["--peer", workload] => {
            let (taken, checksum) = workloads::time(workload).ok_or("there is no such workload")?;
            println!("{} {checksum}", taken.as_nanos());
            Ok(())
        }
        [lolcat] => compare(lolcat, 9),
        [lolcat, rounds] => compare(lolcat, rounds.parse::<usize>()?.max(1)),
        _ => Err("usage: lolcat-bench-tasks LOLCAT [ROUNDS]".into()),
    }
}

fn compare(lolcat: &str, rounds: usize) -> Result<(), Box<dyn Error>> {
    println!(
        "| workload | LOLCAT, ms | Rust, ms | ratio | ratio of medians |\n| --- | --: | --: | --: | --: |"
    );
    for (workload, title) in WORKLOADS {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..rounds {
            let our = run(Command::new(lolcat).args(["run", PROGRAM, workload]))?;
            let their = run(Command::new(std::env::current_exe()?).args(["--peer", workload]))?;
            if our.1 != their.1 {
                return Err(format!("{workload} gives {} in LOLCAT and {} in Rust", our.1, their.1).into());
            }
            ours.push(our.0);
            theirs.push(their.0);
        }
        ours.sort_by(f64::total_cmp);
        theirs.sort_by(f64::total_cmp);
        let [best, median] = [0, rounds / 2].map(|rank| ours[rank] / theirs[rank]);
        println!("| {title} | {:.0} | {:.0} | {best:.2} | {median:.2} |", ours[0], theirs[0]);
    }
    Ok(())
}

/// The milliseconds and the checksum that a workload reports.
fn run(command: &mut Command) -> Result<(f64, i64), Box<dyn Error>> {
    let output = command.output()?;
    let printed = String::from_utf8_lossy(&output.stdout);
    match printed.trim().split_once(' ').filter(|_| output.status.success()) {
        Some((nanos, checksum)) => Ok((nanos.parse::<f64>()? / 1e6, checksum.parse()?)),
        None => Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into()),
    }
}
