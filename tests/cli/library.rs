//! The standard library's own tests.

use crate::Project;
use crate::common::{LOLCAT, command, finish, repository};

fn assert_all_pass(stress: &str) {
    let mut tests = command(LOLCAT, repository());
    let report = finish(tests.args(["test", "--deny-warnings", "std"]).env("LOLCAT_GC_STRESS", stress))
        .with_status(0)
        .stdout;
    assert!(report.matches("... ok").count() > 60, "{report}");
}

#[test]
fn its_tests_pass() {
    assert_all_pass("0");
}

#[test]
fn its_tests_pass_under_collector_stress() {
    assert_all_pass("1");
}

/// Two threads pass 16 MB and more through each structure, in a heap of a quarter of that. Each map also has
/// keys that stay, among which the others come and go.
#[test]
fn nothing_that_was_removed_stays_reachable() {
    let sequence = ("", "s.push(n); s.pop();", 500_000);
    let map = (
        "for n in 0..STEADY { s.insert(n * 1009, n); }",
        "s.insert(key(n, who), n); s.remove(key(n - STEADY, who));",
        400_000,
    );
    for (module, ty, create, (setup, turn, turns), steady) in [
        ("stack", "Stack<int>", "", sequence, 0),
        ("queue", "Queue<int>", "", sequence, 0),
        ("segqueue", "SegQueue<int>", "", sequence, 0),
        ("ring", "Ring<int>", "8", sequence, 0),
        ("spinlock", "SpinLock<int>", "0", ("", "s.release(s.acquire() + n);", 500_000), 0),
        ("listmap", "ListMap<int, int>", "", map, 8),
        ("lazymap", "LazyMap<int, int>", "", map, 8),
        ("treemap", "TreeMap<int, int>", "", map, 8),
        ("skipmap", "SkipMap<int, int>", "", map, 500),
        ("hashmap", "HashMap<int, int>", "", map, 500),
    ] {
        let project = Project::of(format!(
            "import std.{module};
            const STEADY : int = {steady};
            def key(n : int, who : int) : int {{ 2 * (n * 7919 % 500_009) + who }}
            def churn(s : {ty}, who : int) {{ for n in 0..{turns} {{ {turn} }} }}
            def main() {{
              let s = {ty}.create({create});
              {setup}
              let other = fork churn(s, 1);
              churn(s, 0);
              join other;
              churn(s, 0);
            }}"
        ));
        let run = finish(project.command("run main.lolcat").env("LOLCAT_MAX_HEAP", "4M"));
        assert!(run.status.success(), "{module}: {}", run.stderr);
    }
}
