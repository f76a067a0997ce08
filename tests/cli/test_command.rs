//! `lolcat test`.

use crate::common::{LOLCAT, command, finish, repository};
use crate::{Project, assert_has};

const TESTS: &str = r#"def main() { panic("main is no test"); }
test "first passes" { println("quiet"); }
test "second traps" {
  println("loud");
  assert(1 > 2, "not so");
}
test "third exits" { exit(3); }
test "fourth passes" { }
"#;

#[test]
fn a_trap_fails_its_own_test_and_shows_its_output() {
    let report = Project::of(TESTS).call("test main.lolcat", 101).stdout;
    assert_has(
        &report,
        &[
            "running 4 tests\ntest first passes ... ok\ntest second traps ... FAILED\n\
             test third exits ... FAILED\ntest fourth passes ... ok\n",
            "---- second traps stdout ----\nloud\n",
            "not so",
            "main.lolcat:5:3",
            "exit status: 3",
            "failures:\n    second traps\n    third exits\n",
            "test result: FAILED. 2 passed; 2 failed; 0 ignored; 0 measured; 0 filtered out; finished in ",
        ],
    );
    assert!(!report.contains("quiet"), "{report}");
}

#[test]
fn a_filter_chooses_by_name() {
    let project = Project::of(TESTS);
    assert_has(
        project.call("test main.lolcat --filter passes", 0).stdout,
        &["ok. 2 passed", "2 filtered out"],
    );
    assert_has(
        project.call("test --filter none main.lolcat", 0).stdout,
        &["running 0 tests", "4 filtered out"],
    );
}

#[test]
fn a_folder_is_searched_and_its_modules_find_their_imports() {
    let project = Project::new()
        .with("app/main.lolcat", r#"import util.rng; test "rolls" { assert(roll() == 4); }"#)
        .with(
            "app/util/rng.lolcat",
            r#"import util.seed; pub def roll() : int { SEED } test "own" { roll(); }"#,
        )
        .with("app/util/seed.lolcat", "pub const SEED : int = 4;")
        .with("app/.hidden/bad.lolcat", "?")
        .with("app/notes.txt", "?");
    std::os::unix::fs::symlink("..", project.path().join("app/util/circle")).unwrap();
    let tests = "running 2 tests\ntest main::rolls ... ok\ntest util::rng::own ... ok\n";
    assert_has(project.call("test app", 0).stdout, &[tests]);
    assert_has(project.call("test app/ --filter rng::", 0).stdout, &["1 passed", "1 filtered out"]);
}

#[test]
fn a_file_that_does_not_compile_fails_the_call_and_the_others_still_run() {
    let project = Project::of(TESTS).with("bad.lolcat", r#"test "bad" { nothing(); }"#);
    assert_eq!(project.call("test bad.lolcat", 1).stdout, "");
    let called = project.call("test . --filter passes", 1);
    assert_has(called.stdout, &["2 passed"]);
    assert_has(called.stderr, &["bad.lolcat:1:14", "1 file did not compile"]);
}

#[test]
fn only_the_end_of_a_flood_is_kept() {
    let flood = r#"test "flood" { for i in 0..1_000_000 { println("{}", i); } panic("last"); }"#;
    let report = Project::of(flood).call("test main.lolcat", 101).stdout;
    assert!(report.len() < 2 << 20 && report.contains("bytes left out") && report.contains("999999\n"));
}

#[test]
fn the_library_passes_its_own_tests() {
    let report = finish(command(LOLCAT, repository()).args(["test", "std"])).with_status(0).stdout;
    assert!(!report.contains("running 0 tests"), "{report}");
}
