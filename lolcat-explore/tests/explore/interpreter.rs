//! The interpreter does what native code does.

use crate::common::{Source, compile, compile_unchecked, options, repository, with_invariants};
use lolcat_explore::{Bound, Ending, Error, Options, Strategy};
use std::path::{Path, PathBuf};
use std::time::Duration;

fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { programs_in(&path) } else { vec![path] }).collect()
}

/// Signs of the cases that take tens of millions of steps.
const TOO_BIG: &[&str] = &["// stress: no", "0_000_000"];

/// The cases of `tests/programs.rs` that have these verdicts.
fn cases(verdicts: &[&str]) -> Vec<(PathBuf, String)> {
    let paths = programs_in(&repository().join("tests/programs"));
    let cases =
        paths.into_iter().filter_map(|path| Some((path.clone(), std::fs::read_to_string(path).ok()?)));
    let runs = |text: &str| verdicts.iter().any(|verdict| text.starts_with(&format!("// expect: {verdict}")));
    let cases: Vec<_> =
        cases.filter(|(_, text)| runs(text) && !TOO_BIG.iter().any(|sign| text.contains(sign))).collect();
    assert!(cases.len() > 50);
    cases
}

fn judge_cases(judge: impl Fn(&str, crate::common::Compiled) -> Result<(), String> + Sync) {
    let judge_one = |(path, text): &(PathBuf, String)| {
        let program = Source { text, folder: path.parent()?.into(), ..Source::default() }.compile();
        judge(text, program).err().map(|why| format!("{}: {why}", path.display()))
    };
    // Not on rayon's pool, where a search that waits for work would take up another case.
    let cases = cases(&["run", "trap"]);
    let faults: Vec<String> = std::thread::scope(|scope| {
        let halves = cases.chunks(cases.len().div_ceil(2));
        let workers: Vec<_> = halves
            .map(|half| scope.spawn(|| half.iter().filter_map(judge_one).collect::<Vec<_>>()))
            .collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_case_prints_and_traps_as_its_comments_say() {
    judge_cases(|text, program| {
        let outcome = match program.run(&options()) {
            Err(Error::Unsupported(_)) if text.contains("extern def") || text.contains("std.io") => {
                return Ok(());
            }
            outcome => outcome.map_err(|error| error.to_string())?,
        };
        let wanted = text.lines().filter_map(|line| line.strip_prefix("// out:"));
        let printed = String::from_utf8_lossy(&outcome.output);
        let mut marked =
            text.lines().zip(1..).filter(|(line, _)| line.contains("//!")).map(|(_, number)| number);
        let ends_well = match &outcome.ending {
            Ending::Trap(message) => marked.any(|line| message.contains(&format!(".lolcat:{line}:"))),
            ending => *ending == Ending::Exit(0) && text.starts_with("// expect: run"),
        };
        let prints_well = printed.lines().eq(wanted.map(|line| line.strip_prefix(' ').unwrap_or(line)));
        if ends_well && prints_well { Ok(()) } else { Err(format!("{:?} after\n{printed}", outcome.ending)) }
    });
}

#[test]
fn no_accepted_case_breaks_an_invariant() {
    let time_limit = Some(Duration::from_millis(150));
    judge_cases(|_, program| {
        let options = Options {
            collects_outcomes: true,
            time_limit,
            strategy: Strategy::Preemptions(1),
            ..with_invariants()
        };
        program
            .try_explore(&options)
            .ok()
            .and_then(|verdict| verdict.failure)
            .map_or(Ok(()), |failure| Err(failure.to_string()))
    });
}

#[test]
fn every_case_that_breaks_only_rules_of_ownership_can_be_explored() {
    let mut explored = 0;
    for (path, text) in cases(&["reject"]) {
        let text = if text.contains("def main") { text } else { text + "\ndef main() {}" };
        let source = Source {
            text: &text,
            is_unchecked: true,
            folder: path.parent().unwrap().into(),
            patches: Vec::new(),
        };
        if let Ok(program) = source.try_compile() {
            println!("{}", path.display());
            let options = Options { time_limit: Some(Duration::from_millis(100)), ..with_invariants() };
            explored += usize::from(program.try_explore(&options).is_ok());
        }
    }
    assert!(explored > 100, "{explored}");
}

fn ending_of(text: &str) -> Ending {
    compile(text).run(&options()).unwrap().ending
}

#[test]
fn a_trap_is_worded_as_the_runtime_words_it() {
    let ending = ending_of("def main() { let a = new [var int](2);\n  println(\"{}\", a[5]); }");
    let message = "trap: index out of range: the index is 5 but the length is 2\n  at main.lolcat:2:17\n";
    assert_eq!((ending.status(), ending), (Some(101), Ending::Trap(message.into())));
}

#[test]
fn the_status_is_what_main_gives_or_exit_is_given() {
    assert_eq!(ending_of("def main() : int { 258 }"), Ending::Exit(2));
    assert_eq!(ending_of("def stop() { exit(7); } def main() { join fork stop(); }"), Ending::Exit(7));
}

#[test]
fn a_residual_leaves_zero_behind_although_it_is_not_linear() {
    // Only a program that breaks the rules can look.
    let text = "struct Node { var number : int }
        struct Holder { spec node : Node || number }
        def main() : int {
          let (holder, node) = (new Holder, new Node(number = 7));
          if CAT(holder.node, null, node) => number { 10 * number + holder.node.number } else { 0 }
        }";
    assert_eq!(compile_unchecked(text).run(&options()).unwrap().ending, Ending::Exit(70));
}

#[test]
fn a_program_gets_its_arguments() {
    let program = compile("def main() { println(\"{}\", parseInt(args()[1]) + len(args()[0])); }");
    let options = Options { args: vec![b"abc".into(), b"39".into()], ..options() };
    assert_eq!(program.run(&options).unwrap().output, b"42\n");
}

#[test]
fn an_array_that_only_a_real_machine_could_hold_is_a_bound_and_no_trap() {
    let program = compile("def main() { let a = new [var int](1_000_000_000); a[0] = 1; }");
    assert_eq!(program.run(&options()), Err(Error::Unfinished(Bound::Memory)));
    assert_eq!(Vec::from_iter(program.passes(&options()).bounds), [Bound::Memory]);
    assert!(
        matches!(ending_of("def main() { new [var int](1 << 60); }"), Ending::Trap(why) if why.contains("heap exhausted"))
    );
}

#[test]
fn the_world_outside_is_refused_where_it_is_reached() {
    let refusal = |text: &str| compile(text).try_explore(&options()).unwrap_err().to_string();
    let called = refusal("extern def getpid() : int;\ndef main() { println(\"{}\", getpid()); }");
    assert!(called.starts_with("the program calls the C function `getpid` at main.lolcat:2:28"), "{called}");
    assert!(refusal("import std.io;\ndef main() { io.readFile(\"words\"); }").contains("reads a file"));
    compile("extern def getpid() : int;\ndef main() { if len(args()) > 0 { getpid(); } }")
        .passes_exhaustively(&options());
}
