//! Loops that wait.

use crate::common::{compile, options};
use lolcat_explore::{Bound, FailureKind, Options, Strategy};

/// A thread runs `wait`, which may use the helpers, while `main` runs `signal`.
fn program(wait: &str, signal: &str) -> String {
    format!(
        "import std.backoff;
         struct Flags {{ spec a : int; spec b : int; spec data : int }}
         struct Note {{ val seen : int }}
         struct Pause {{ var delay : int }}
         def again(f : Flags, tries : int) {{ if f.a == 0 {{ again(f, tries + 1); }} }}
         def pause(p : borrow Pause) {{ for _ in 0..p.delay {{ spin(); }} if p.delay < 64 {{ p.delay = 2 * p.delay + 1; }} }}
         def wait(f : Flags) {{ {wait} assert(f.data == 7); }}
         def main() {{
           let f = new Flags;
           let waiter = fork wait(f);
           {signal}
           join consume waiter;
         }}"
    )
}

const SIGNAL: &str = "f.data = 7; f.b = 1; f.a = 1;";

const WAITS: &[&str] = &[
    "while f.a == 0 {}",
    "while f.a == 0 { spin(); }",
    "while f.a == 0 { yield(); sleep(5); }",
    "while !CAT(f.a, 1, 2) {}",
    "while fetchAdd(f.a, 0) == 0 {}",
    "while f.a + f.b < 2 {}",
    "while new Note(seen = f.a).seen == 0 {}",
    "again(f, 0);",
    "var tries = 0; while f.a == 0 { tries += 1; }",
    "var tries = 0; while f.a == 0 { tries += 1; if tries % 64 == 0 { yield(); } else { sleep(tries); } }",
    "var delay = FIRST_DELAY; while f.a == 0 { delay = backOff(delay); }",
    "let p = new Pause; while f.a == 0 { pause(p); }",
    "while f.a == 0 { fetchAdd(f.b, 8); fetchAdd(f.b, -8); }",
    "while f.a == 0 { println(\"not yet\"); }",
];

const COUNTING_WAITS: &[&str] = &[
    "var tries = 0; while f.a == 0 { tries += 1; } println(\"{}\", tries);",
    "let p = new Pause; while f.a + f.b < 2 { p.delay += 1; }",
    "let began = nanos(); while f.a == 0 { sleep(1); } assert(nanos() > began);",
];

#[test]
fn a_wait_that_is_answered_is_searched_exhaustively() {
    for wait in WAITS {
        let verdict = compile(&program(wait, SIGNAL)).passes(&options());
        assert!(verdict.is_exhaustive() && verdict.executions < 100, "{wait}: {verdict}");
    }
}

#[test]
fn a_wait_that_is_answered_too_early_is_caught() {
    for wait in WAITS.iter().chain(COUNTING_WAITS) {
        compile(&program(wait, "f.b = 1; f.a = 1; f.data = 7;")).fails(FailureKind::Trap, &options());
    }
}

#[test]
fn a_wait_that_is_never_answered_is_a_failure() {
    for wait in WAITS.iter().chain(COUNTING_WAITS) {
        let program = compile(&program(wait, "f.data = 7;"));
        program.fails(FailureKind::EndlessWait, &options());
        program.fails(FailureKind::EndlessWait, &Options { strategy: Strategy::Preemptions(2), ..options() });
    }
}

#[test]
fn a_signal_that_can_be_missed_is_a_failure() {
    let failure = compile(&program(WAITS[0], "f.data = 7; f.a = 1; f.a = 0;"))
        .fails(FailureKind::EndlessWait, &options());
    assert!(
        failure.to_string().contains("thread 1 waits for a change of Flags#1.a, at main.lolcat:7"),
        "{failure}"
    );
}

#[test]
fn a_waiter_can_be_overtaken_between_its_reads() {
    // The two flags are never set at once, and yet the waiter can see both set.
    let wait = "while !(f.a == 1 && f.b == 1) && f.data == 0 {}";
    compile(&program(wait, "f.a = 1; f.a = 0; f.b = 1; f.data = 7;")).fails(FailureKind::Trap, &options());
}

#[test]
fn a_wait_whose_count_is_used_is_not_called_exhaustive() {
    for wait in COUNTING_WAITS {
        assert_eq!(
            Vec::from_iter(compile(&program(wait, SIGNAL)).passes(&options()).bounds),
            [Bound::CountingWait],
            "{wait}"
        );
    }
}

#[test]
fn a_wait_that_gives_up_is_followed_until_it_does() {
    let patient = "let limit = nanos() + 2_000_000_000; while f.a == 0 && nanos() < limit {}";
    for wait in
        ["for _ in 0..50 { if f.a == 1 { break; } }", "for _ in 0..5000 { if f.a == 1 { break; } }", patient]
    {
        compile(&program(wait, SIGNAL)).fails(FailureKind::Trap, &options());
        compile(&program(wait, "").replace("== 7", "== 0")).passes(&options());
    }
    let exact =
        "var tries = 0; while f.a == 0 && tries < 40 { tries += 1; } assert(tries != 29); while f.a == 0 {}";
    compile(&program(exact, SIGNAL)).fails(FailureKind::Trap, &options());
}

#[test]
fn a_loop_that_touches_nothing_and_never_ends_is_a_failure() {
    for endless in [
        "while true {}",
        "var n = 0; while n >= 0 { n = (n + 1) % 7; }",
        "let p = new Pause; while true { p.delay += 1; }",
    ] {
        compile(&program(endless, SIGNAL)).fails(FailureKind::EndlessWait, &options());
        compile(&program("", endless).replace("== 7", "== 0")).fails(FailureKind::EndlessWait, &options());
        compile(&program(endless, "exit(0);")).passes_exhaustively(&options());
    }
}

#[test]
fn a_long_computation_does_not_keep_others_from_failing() {
    let endless = "var n = 3; while n != 0 { n = (n * 5 + 2) | 1; }";
    let program = compile(&program(endless, "f.a = 1; assert(f.a == 0);"));
    assert_eq!(program.try_explore(&options()).unwrap().failure.unwrap().kind(), FailureKind::Trap);
}
