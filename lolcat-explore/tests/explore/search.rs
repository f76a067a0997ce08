//! What the search finds, and what it says of how far it went.

use crate::common::{compile, options};
use lolcat_explore::{Bound, Error, FailureKind, Options, Strategy};
use std::time::{Duration, Instant};

/// Two threads run `bump`, and the count must come to two.
fn counter(bump: &str) -> String {
    format!(
        "struct Counter {{ spec n : int }}
         def bump(c : Counter) {{ {bump} }}
         def main() {{
           let c = new Counter;
           let (a, b) = (fork bump(c), fork bump(c));
           join consume a; join consume b;
           assert(c.n == 2, \"an update was lost\");
         }}"
    )
}

const LOSSY: &str = "let seen = c.n;\n c.n = seen + 1;";

/// `threads` threads each take `turns` turns, in which `t` is the thread's number and `i` the turn's.
fn crowd(threads: usize, turns: usize, turn: &str, at_last: &str) -> String {
    format!(
        "def work(cells : [spec int], t : int) {{ for i in 0..{turns} {{ {turn} }} }}
         def main() {{
           let cells = new [spec int]({threads});
           let threads = new [var Thread<void>]({threads});
           for t in 0..{threads} {{ threads[t] = fork work(cells, t); }}
           for t in 0..{threads} {{ join consume threads[t]; }}
           {at_last}
         }}"
    )
}

/// No two schedules of it lead to the same state.
const SCRAMBLE: &str = "cells[0] = cells[0] * 31 + t + i;";

fn within(strategy: Strategy) -> Options {
    Options { strategy, ..options() }
}

#[test]
fn a_lost_update_is_shown_with_one_preemption() {
    let failure = compile(&counter(LOSSY)).fails(FailureKind::Trap, &options());
    assert_eq!((failure.message(), failure.preemptions()), ("trap: assertion failed: an update was lost", 1));
    let text = failure.to_string();
    assert_eq!(text.matches("reads Counter#1.n: 0").count(), 2, "{text}");
    assert_eq!(text.matches("writes Counter#1.n = 1").count(), 2, "{text}");
}

#[test]
fn an_atomic_update_and_a_retry_loop_lose_nothing() {
    for bump in
        ["fetchAdd(c.n, 1);", "while true { let seen = c.n; if CAT(c.n, seen, seen + 1) { return; } }"]
    {
        let verdict = compile(&counter(bump)).passes_exhaustively(&options());
        assert!(verdict.to_string().ends_with("executions: exhaustive"), "{verdict}");
    }
}

#[test]
fn threads_that_share_nothing_take_one_execution() {
    let program =
        compile(&crowd(8, 20, "fetchAdd(cells[t], 1);", "for t in 0..8 { assert(cells[t] == 20); }"));
    assert_eq!(program.passes_exhaustively(&options()).executions, 1);
}

#[test]
fn schedules_that_meet_in_one_state_are_followed_once() {
    // There are 10^13 orders of these additions, and no two neighbours commute for a reduction.
    let program = compile(&crowd(4, 6, "fetchAdd(cells[0], 1);", "assert(cells[0] == 24);"));
    assert!(program.passes_exhaustively(&options()).executions < 10_000);
}

#[test]
fn a_bound_on_preemptions_is_kept_and_named() {
    let program = compile(&counter(LOSSY));
    let verdict = program.passes(&within(Strategy::Preemptions(0)));
    assert_eq!(verdict.to_string(), "no failure in 3 executions: bounded by 0 preemptions");
    program.fails(FailureKind::Trap, &within(Strategy::Preemptions(1)));
}

#[test]
fn a_bound_that_cuts_nothing_is_exhaustive() {
    compile(&counter("fetchAdd(c.n, 1);")).passes_exhaustively(&within(Strategy::Preemptions(9)));
}

#[test]
fn the_schedule_has_the_fewest_preemptions() {
    // The reader must see each of three values in turn.
    let program = compile(
        "struct Cell { spec n : int }
         def write(c : Cell) { for i in 1..6 { c.n = i; } }
         def watch(c : Cell) { assert(!(c.n == 1 && c.n == 2 && c.n == 5)); }
         def main() { let c = new Cell; fork write(c); fork watch(c); }",
    );
    program.passes(&within(Strategy::Preemptions(3)));
    assert_eq!(program.fails(FailureKind::Trap, &options()).preemptions(), 4);
}

#[test]
fn sampling_is_repeatable_and_never_exhaustive() {
    let sampled = within(Strategy::Random { seed: 7, samples: 500 });
    let lossy = compile(&counter(LOSSY));
    assert_eq!(
        lossy.fails(FailureKind::Trap, &sampled).token(),
        lossy.fails(FailureKind::Trap, &sampled).token()
    );
    let verdict = compile(&counter("fetchAdd(c.n, 1);")).passes(&sampled);
    assert_eq!(verdict.to_string(), "no failure in 500 executions: a random sample");
}

#[test]
fn a_shallow_bug_in_a_vast_space_is_found() {
    let turn = format!(
        "if t == 0 && i == 0 {{ cells[1] = 1; cells[1] = 0; }} if t == 3 && i == 0 {{ assert(cells[1] == 0); }} {SCRAMBLE}"
    );
    assert_eq!(compile(&crowd(4, 12, &turn, "")).fails(FailureKind::Trap, &options()).preemptions(), 1);
}

#[test]
fn work_that_is_shared_among_the_cores_loses_no_outcome() {
    let program = compile(&crowd(
        3,
        2,
        &format!("{SCRAMBLE} fetchAdd(cells[1], 1); cells[2] = t;"),
        "println(\"{}\", cells[0]);",
    ));
    let outcomes = |cores: usize, strategy| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(cores).build().unwrap();
        let verdict = pool.install(|| {
            program.passes_exhaustively(&Options { collects_outcomes: true, ..within(strategy) })
        });
        assert!(verdict.executions > 20_000, "too few to be shared: {verdict}");
        verdict.outcomes
    };
    let alone = outcomes(1, Strategy::Exhaustive);
    assert!(alone.len() > 100);
    assert_eq!(outcomes(4, Strategy::Exhaustive), alone);
    assert_eq!(outcomes(4, Strategy::Preemptions(99)), alone);
}

#[test]
fn the_time_limit_holds_whatever_the_program_does() {
    let endless = "def main() { var n = 3; while n != 0 { n = n * 5 + 2; n |= 1; } }".to_string();
    let forking =
        "def pass(n : int) { if n != -1 { fork pass(n + 1); } } def main() { pass(0); }".to_string();
    let long = crowd(2, 1 << 60, "fetchAdd(cells[0], 1);", "");
    for text in [endless, forking, long, crowd(5, 20, SCRAMBLE, "")] {
        let (program, began) = (compile(&text), Instant::now());
        let verdict = program.passes(&Options { time_limit: Some(Duration::from_millis(200)), ..options() });
        assert!(
            verdict.bounds.contains(&Bound::Time) || verdict.bounds.contains(&Bound::Memory),
            "{verdict}"
        );
        assert!(!verdict.to_string().contains("exhaustive") && began.elapsed() < Duration::from_secs(30));
    }
}

#[test]
fn long_stretches_without_a_choice_are_searched_to_the_end() {
    compile(&crowd(1, 200_000, "fetchAdd(cells[0], 1);", "assert(cells[0] == 200_000);"))
        .passes_exhaustively(&options());
    let computing = "var sum = 0; for k in 0..300_000 { sum += k; } fetchAdd(cells[0], sum);";
    compile(&crowd(2, 1, computing, "assert(cells[0] == 300_000 * 299_999);"))
        .passes_exhaustively(&options());
}

#[test]
fn a_thread_that_could_run_for_ever_does_not_hide_the_others_under_a_bound() {
    let turn = "if t == 0 { while cells[1] == 0 { fetchAdd(cells[0], 1); } } else { cells[1] = 1; }";
    let verdict = compile(&crowd(2, 1, turn, "")).passes(&within(Strategy::Preemptions(0)));
    assert_eq!(Vec::from_iter(verdict.bounds), [Bound::Preemptions(0), Bound::Length]);
}

#[test]
fn recursion_without_end_is_a_stack_overflow() {
    let program = compile("def down(n : int) : int { down(n + 1) + 1 } def main() { join fork down(0); }");
    assert_eq!(program.try_explore(&options()).unwrap().failure.unwrap().message(), "trap: stack overflow");
}

#[test]
fn too_many_threads_are_a_bound() {
    let verdict = compile(&crowd(70, 1, "fetchAdd(cells[0], 1);", "")).passes(&options());
    assert_eq!(Vec::from_iter(verdict.bounds), [Bound::Threads]);
}

#[test]
fn an_exit_does_not_hide_what_others_could_do_first() {
    let program = compile(
        "struct Cell { spec n : int }
         def late(c : Cell) { c.n = 1; panic(\"too late\"); }
         def main() { fork late(new Cell); exit(0); }",
    );
    program.fails(FailureKind::Trap, &options());
}

#[test]
fn a_token_that_is_malformed_or_does_not_fit_is_an_error() {
    let program = compile(&counter(LOSSY));
    for token in ["", "b", "1", "b1/x", "b1/c:2", "é1", "b99999999999999999999", "z1", "b9"] {
        assert!(matches!(program.replay(token), Err(Error::BadToken(_))), "{token}");
    }
    assert_eq!(
        program.replay("b2c2").unwrap().to_string(),
        "no failure in 1 execution: one schedule replayed"
    );
}

const ACCOUNTS: &str = "struct Account<owner o> { var balance : int }
    def pay(a : Lock, b : Lock, from : Account<a>, to : Account<b>) {
      sync a { sync b { from.balance -= 1; to.balance += 1; } }
    }
    def main() {
      let a = new Lock; let b = new Lock;
      let x = new Account<a>; let y = new Account<b>;
      let other = fork PAY;
      pay(a, b, x, y);
      join consume other;
    }";

#[test]
fn locks_taken_in_two_orders_can_deadlock() {
    let checks = crate::common::with_invariants();
    compile(&ACCOUNTS.replace("PAY", "pay(a, b, x, y)")).passes_exhaustively(&checks);
    let failure = compile(&ACCOUNTS.replace("PAY", "pay(b, a, y, x)")).fails(FailureKind::Deadlock, &checks);
    assert!(failure.to_string().contains("asks for the lock of Lock#2, which thread 1 holds"), "{failure}");
}

#[test]
fn the_branches_of_a_par_are_interleaved() {
    let text = "struct Counter { var n : int }
        def bump(c : shared Counter) { BUMP }
        def main() {
          let c = new Counter;
          share c { par { bump(c); } and { bump(c); }; }
          assert(c.n == 2);
        }";
    compile(&text.replace("BUMP", "lock c { c.n += 1; }"))
        .passes_exhaustively(&crate::common::with_invariants());
    let split = "let seen = lock read c { c.n }; lock c { c.n = seen + 1; }";
    compile(&text.replace("BUMP", split)).fails(FailureKind::Trap, &options());
    let upgraded = "lock read c { let seen = c.n; lock c { c.n = seen + 1; } }";
    compile(&text.replace("BUMP", upgraded)).fails(FailureKind::Deadlock, &options());
}
