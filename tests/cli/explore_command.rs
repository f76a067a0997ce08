//! `lolcat explore`. What the search finds is tested with its crate.

use crate::{Project, assert_has};

const LOST_UPDATE: &str = include_str!("../../examples/lost_update.lolcat");

fn last_line(text: &str) -> &str {
    text.lines().last().unwrap_or_default()
}

#[test]
fn a_failure_exits_with_101_and_its_token_repeats_it() {
    let project = Project::of(LOST_UPDATE);
    let found = project.call("explore main.lolcat --test once --invariants", 101).stdout;
    let (schedule, rest) = found.split_once("To repeat it: lolcat ").unwrap();
    assert_has(schedule, &["1 preemption", "thread 1: visit", "a visit was lost", "main.lolcat:21:3"]);
    assert!(project.call(rest.lines().next().unwrap(), 101).stdout.starts_with(schedule));
}

#[test]
fn the_page_on_exploring_shows_what_the_command_prints() {
    let project = Project::new().with("examples/lost_update.lolcat", LOST_UPDATE);
    let mut command = project.command("explore examples/lost_update.lolcat --test");
    let found = crate::common::finish(command.arg("two at once")).with_status(101).stdout;
    assert!(include_str!("../../docs/explore.md").contains(&found), "{found}");
}

#[test]
fn the_last_line_says_how_much_was_searched() {
    let project = Project::of(LOST_UPDATE);
    let verdict = |words| last_line(&project.call(words, 0).stdout).to_string();
    assert_eq!(verdict("explore main.lolcat"), "no failure in 1 execution: exhaustive");
    assert_eq!(
        verdict("explore main.lolcat --test once --preemptions 0"),
        "no failure in 1 execution: bounded by 0 preemptions"
    );
    assert_eq!(
        verdict("explore main.lolcat --random --seed 3"),
        "no failure in 20000 executions: a random sample"
    );
    let endless = Project::of("def main() { var n = 3; while n != 0 { n = (n * 5 + 2) | 1; } }");
    assert_has(last_line(&endless.call("explore main.lolcat --seconds 0.2", 0).stdout), &["time limit"]);
}

#[test]
fn only_explore_can_skip_the_checker() {
    let project = Project::of(include_str!("../../examples/racy_removal.lolcat"));
    project.call("explore main.lolcat", 1);
    project.call("run --unchecked main.lolcat", 2);
    assert_has(
        project.call("explore main.lolcat --unchecked --html bug.html", 101).stdout,
        &["two owners", "--unchecked --replay"],
    );
    assert_has(
        std::fs::read_to_string(project.path().join("bug.html")).unwrap(),
        &["<!doctype html>", "two owners"],
    );
    assert_has(
        project.call("explore main.lolcat --unchecked --html no/bug.html", 2).stderr,
        &["there is no folder `no`"],
    );
    assert_has(
        project.call("explore main.lolcat --unchecked --html main.lolcat", 2).stderr,
        &["it is the source"],
    );
    Project::of("def main() { let n : int = \"one\"; }").call("explore main.lolcat --unchecked", 1);
}

#[test]
fn lock_free_takes_the_linearizable_calls_or_its_own() {
    let project = Project::of(
        "import std.spinlock;
         def use(l : SpinLock<int>) { l.release(l.acquire() + 1); }
         def main() { let l = SpinLock<int>.create(0); fork use(l); use(l); }",
    );
    project.call("explore main.lolcat --linearizable SpinLock.acquire,SpinLock.release", 0);
    project.call("explore --linearizable SpinLock.acquire,SpinLock.release --lock-free main.lolcat", 101);
    project.call("explore main.lolcat --lock-free SpinLock.release", 0);
    assert_has(project.call("explore main.lolcat --lock-free", 2).stderr, &["`--lock-free` has no calls"]);
    assert_has(project.call("explore main.lolcat --linearizable acquire", 2).stderr, &["`SpinLock.acquire`"]);
}

#[test]
fn a_function_that_is_never_called_is_let_go_unless_it_is_the_only_one() {
    let project = Project::of(format!("{LOST_UPDATE}def idle() {{}}"));
    assert_has(
        project.call("explore main.lolcat --linearizable visit,idle", 0).stderr,
        &["never calls `idle`"],
    );
    assert_has(project.call("explore main.lolcat --linearizable idle", 2).stderr, &["`visit`"]);
}

#[test]
fn a_wrong_call_is_explained() {
    let project = Project::of("test \"one\" {} test \"another one\" { assert(len(args()) == 0); }");
    assert_has(project.call("explore main.lolcat", 2).stderr, &["--test NAME", "\"another one\""]);
    assert_has(project.call("explore main.lolcat --test two", 2).stderr, &["no test \"two\""]);
    assert_has(project.call("explore main.lolcat --test one --replay ?", 2).stderr, &["no token"]);
    for wrong in ["--seconds 0", "--seconds nan", "--seed 1", "--random --preemptions 1"] {
        project.call(&format!("explore main.lolcat --test one {wrong}"), 2);
    }
    project.call("explore main.lolcat --test another -- given", 101);
    Project::of("def idle() {}").call("explore main.lolcat", 1);
    assert_has(
        Project::of("extern def getpid() : int; def main() { getpid(); }")
            .call("explore main.lolcat", 2)
            .stderr,
        &["`getpid`"],
    );
}

#[test]
fn a_type_stands_for_all_its_methods() {
    let project = Project::of(
        "struct Counter { spec n : int; def bump(this) { this.n = this.n + 1; } def get(this) : int { this.n } }
        def main() { let c = new Counter; let other = fork c.bump(); c.bump(); join other; c.get(); }",
    );
    assert_has(
        project.call("explore main.lolcat --linearizable Counter.bump", 0).stdout,
        &["checked linearizability: Counter.bump"],
    );
    assert_has(project.call("explore main.lolcat --linearizable Counter", 101).stdout, &["not linearizable"]);
}
