//! What `lolcat explore` says of each `test` in `verdicts/`. The comment above one gives the options and how the
//! last line ends, as in `// --lock-free get => exhaustive`.

use crate::{Project, assert_has, common};

/// Explores the test of `main.lolcat` with this name, and gives what is printed.
fn explore(project: &Project, name: &str, options: &str, status: i32) -> String {
    let mut command = project.command(&format!("explore main.lolcat --seconds 600 {options} --test"));
    common::finish(command.arg(name)).with_status(status).stdout
}

/// Also checks that the token of each failure repeats it.
fn has_its_verdicts(text: &str) {
    let (project, lines) = (Project::of(text), Vec::from_iter(text.lines()));
    let tests = lines.windows(2).filter_map(|pair| Some((pair[0], pair[1].strip_prefix("test \"")?)));
    for (comment, rest) in tests {
        let (options, verdict) = comment.trim_start_matches('/').split_once("=> ").unwrap();
        let name = rest.split_once('"').unwrap().0;
        let fails = ["a trap", "a wait", "not "].iter().any(|start| verdict.starts_with(start));
        let found = explore(&project, name, options, if fails { 101 } else { 0 });
        assert!(found.trim_end().ends_with(verdict), "{name}: {found}");
        if let Some((story, rest)) = found.split_once("--replay ") {
            let token = rest.lines().next().unwrap().trim_matches('\'');
            assert!(explore(&project, name, &format!("--replay {token}"), 101).starts_with(story), "{name}");
        }
    }
}

#[test]
fn all_that_a_call_gives_back_is_compared() {
    let text = include_str!("verdicts/results.lolcat");
    has_its_verdicts(text);
    let shown = explore(&Project::of(text), "borrowed array", "--linearizable set,fill", 101);
    assert_has(shown, &["fill(Pair#1, array#1) → array#1 { [0] = 0, [1] = 1 }"]);
    let shown = explore(&Project::of(text), "a shared argument", "--linearizable set,fillShared", 101);
    assert_has(shown, &["→ View#1 { .a = 0, .b = 1,"]);
}

#[test]
fn a_type_stands_for_its_methods_however_they_are_called() {
    has_its_verdicts(include_str!("verdicts/methods.lolcat"));
}

#[test]
fn an_inner_call_is_checked_by_itself_or_named() {
    has_its_verdicts(include_str!("verdicts/inner_calls.lolcat"));
}

#[test]
fn counts_and_random_pauses_hide_no_endless_wait() {
    has_its_verdicts(include_str!("verdicts/waits.lolcat"));
}

#[test]
fn last_rounds_and_passed_deadlines_are_searched() {
    let text = include_str!("verdicts/limits.lolcat");
    has_its_verdicts(text);
    assert_has(explore(&Project::of(text), "kept in a field", "", 101), &[" ms pass"]);
}

#[test]
fn branches_may_run_one_after_another() {
    has_its_verdicts(include_str!("verdicts/branches.lolcat"));
}

#[test]
fn fields_whose_owners_are_not_followed_are_named() {
    let fields: String = (0..57).map(|number| format!("var f{number} : int;")).collect();
    let project = Project::of(format!("struct Wide {{ {fields} }} test \"wide\" {{ new Wide; }}"));
    assert_has(explore(&project, "wide", "--invariants", 0), &["after a struct's 56th"]);
    assert_has(explore(&project, "wide", "", 0), &["exhaustive"]);
}

#[test]
fn the_tokens_of_the_first_release_replay() {
    has_its_verdicts(include_str!("verdicts/old_tokens.lolcat"));
}
