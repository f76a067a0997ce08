//! How diagnostics are shown.

use crate::common::finish;
use crate::{Project, assert_has, position};
use serde_json::json;

const REFUSED: &str = "struct Job { var cost : int }
def work(j : Job) { j.cost += 1; }
def main() {
  let job = new Job;
  work(consume job);
  job.cost = 2;
}";

#[test]
fn json_goes_to_stdout_with_all_that_a_person_is_shown() {
    let project = Project::of(REFUSED);
    let shown = project.call("check main.lolcat", 1);
    assert_eq!(shown.stdout, "");
    assert_eq!(project.call("run --message-format json main.lolcat", 1).stderr, "");

    let error = project.only_error();
    let fields =
        ["severity", "code", "file", "line", "column", "end_line", "end_column"].map(|name| &error[name]);
    assert_eq!(json!(fields), json!(["error", "E0302", "main.lolcat", 6, 3, 6, 6]));
    let labels = error["labels"].as_array().unwrap();
    assert!(labels[0]["primary"] == true && labels[1..].iter().any(|label| label["line"] == 5), "{error}");
    let sentences = labels.iter().map(|label| &label["message"]).chain(error["notes"].as_array().unwrap());
    for sentence in sentences.chain([&error["message"], &error["help"]]) {
        assert_has(&shown.stderr, &[sentence.as_str().unwrap()]);
    }
}

#[test]
fn a_fix_is_an_edit_that_mends_the_program() {
    let source = "struct N { val n : N } def f(x : N ∼ n) : N { x.n }";
    let fix = &Project::of(source).only_error()["fix"];
    let column = |name: &str| fix[name].as_u64().unwrap() as usize - 1;
    let mut mended: Vec<char> = source.chars().collect();
    mended.splice(column("column")..column("end_column"), fix["replacement"].as_str().unwrap().chars());
    Project::of(String::from_iter(mended)).call("check main.lolcat", 0);
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let project = Project::of(REFUSED);
    let is_coloured = |variables: &[&str]| {
        let mut command = project.command("check main.lolcat");
        finish(command.envs(variables.iter().map(|name| (name, "1")))).stderr.contains("\x1b[")
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let controls = "\x1b]0;title\x07\x08\u{9b}\u{202e}";
    let name = format!("{controls}.lolcat");
    let project = Project::new()
        .with(&name, format!("def main() {{ /* {controls} */ {controls} }}"))
        .with("fine.lolcat", format!("def main() {{ spin(); /* {controls} */ }}"));
    let shown = |words, file: &str| {
        let called = finish(project.command(words).arg(file).env("CLICOLOR_FORCE", "1"));
        called.stdout + &called.stderr
    };
    let emitted = ["check --emit ir", "check --emit asm"].map(|words| shown(words, "fine.lolcat"));
    for text in emitted.into_iter().chain([shown("check", &name), shown("check", controls)]) {
        assert_has(&text, &["␛]0;title␇"]);
        assert!(
            !text.contains("\x1b]") && !text.contains(['\x07', '\x08', '\u{9b}', '\u{202e}']),
            "{text:?}"
        );
    }
}

#[test]
fn thousands_of_errors_are_all_reported_and_most_in_one_line() {
    let project =
        Project::of((0..5000).map(|n| format!("def f{n}() : int {{ true }}\n")).collect::<String>());
    assert_eq!(project.call("check --message-format json main.lolcat", 1).messages().len(), 5000);
    let shown = project.call("check main.lolcat", 1).stderr;
    assert_has(&shown, &["--> main.lolcat:1:18", "\nmain.lolcat:5000:21: error[E0201]", "found 5000 errors"]);
    assert!(shown.lines().count() < 6000);
}

#[test]
fn a_line_of_a_megabyte_is_shown_near_its_labels() {
    let filler = format!("/*{}*/", "é".repeat(1 << 19));
    let source = REFUSED.replace('\n', &filler);
    let column = source[..source.rfind("job.cost").unwrap()].chars().count() + 1;
    let project = Project::of(source);
    assert_eq!(position(&project.only_error()), (1, column as u64));
    let shown = project.call("check main.lolcat", 1).stderr;
    assert_has(&shown, &[&format!("main.lolcat:1:{column}\n"), "consume job", "job.cost = 2"]);
    assert!(shown.len() < 5000, "{shown}");

    let long_name = Project::of(format!("def main() {{ {}(); }}", "x".repeat(1 << 20)));
    assert!(long_name.call("check main.lolcat", 1).stderr.len() < 5000);
}

#[test]
fn labels_far_apart_keep_their_line_numbers() {
    let project = Project::of(REFUSED.replace("job);", &format!("job);{}", "\n".repeat(100_000))));
    assert_has(
        project.call("check main.lolcat", 1).stderr,
        &["5 |   work(consume job);", "100006 |   job.cost"],
    );
}
