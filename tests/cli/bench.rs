//! `lolcat bench`. No test here depends on how long anything takes.

use crate::{Project, assert_has};
use std::fs;

/// Every second `CAT` fails.
const FLIP: &str = "struct Word { spec n : int }
def main() {
  let w = new Word;
  for i in 0..parseInt(args()[0]) { CAT(w.n, i / 2, i / 2 + 1); }
}";

fn json(text: &str) -> serde_json::Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn each_machine_runs_at_each_point_of_a_sweep() {
    let project = Project::of(FLIP);
    let call = "bench main.lolcat --cpu native --cpu native --sweep n=10,30 --repeats 3 --cat-stats \
        --csv out.csv --json out.json --plot out.svg -- {n}";
    assert_has(project.call(call, 0).stdout, &["median", "spread", "n=30", "main.lolcat:4:37"]);
    let written = |name| fs::read_to_string(project.path().join(name)).unwrap();

    let results = json(&written("out.json"));
    let rows = results["results"].as_array().unwrap();
    assert_eq!(
        rows.iter().map(|row| row["sweep"].as_str().unwrap()).collect::<Vec<_>>(),
        ["n=10", "n=10", "n=30", "n=30"]
    );
    assert!(rows.iter().all(|row| row["seconds"]["samples"].as_array().unwrap().len() == 3));
    let counts = results["cat_stats"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["attempts"].as_u64(), it["failures"].as_u64()));
    assert_eq!(counts.collect::<Vec<_>>(), [(Some(10), Some(5)), (Some(30), Some(15))]);
    assert_eq!(written("out.csv").lines().count(), 5);
    assert_eq!(written("out.svg").matches("<path").count(), 4);
}

#[test]
fn with_one_machine_the_ratios_are_to_the_first_point() {
    let printed =
        Project::of(FLIP).call("bench main.lolcat --sweep n=1,2 --repeats 1 --json -- {n}", 0).stdout;
    let figure = |row: usize, name: &str| json(&printed)["results"][row]["seconds"][name].as_f64().unwrap();
    assert!((figure(1, "ratio") - figure(1, "median") / figure(0, "median")).abs() < 1e-9, "{printed}");
}

#[test]
fn another_machines_code_is_counted_and_not_timed() {
    let other = if cfg!(target_arch = "x86_64") { "aarch64" } else { "x86_64" };
    let printed = Project::of(FLIP)
        .call(&format!("bench main.lolcat --target {other}-unknown-linux-gnu --json"), 0)
        .stdout;
    let row = &json(&printed)["results"][0];
    assert!(
        row["seconds"].is_null() && row["code_bytes"].as_u64() > Some(0) && row["atomics"].as_u64() > Some(0),
        "{row}"
    );
}

#[test]
fn a_failed_run_or_a_wrong_call_gives_no_figures() {
    let project = Project::of(FLIP);
    let trapped = project.call("bench main.lolcat --csv out.csv -- many", 101);
    assert_has(trapped.stderr, &["main.lolcat:4:", "many"]);
    assert!(trapped.stdout.is_empty() && !project.path().join("out.csv").exists());
    assert_has(project.call("bench main.lolcat --sweep n=1,2 -- 5", 2).stderr, &["{n}"]);
    for wrong in
        ["--sweep n=", "--cpu abacus", "--repeats 0", "--csv main.lolcat", "--plot p.png", "--csv o --json o"]
    {
        project.call(&format!("bench main.lolcat {wrong} -- 5"), 2);
    }
}
