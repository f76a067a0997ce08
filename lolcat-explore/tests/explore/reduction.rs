//! On generated programs, the reduced search reaches exactly what running every interleaving does.

use crate::common::{Compiled, compile, compile_unchecked, names, options, with_invariants};
use lolcat_explore::{Options, Strategy};
use proptest::prelude::*;
use proptest::strategy::Strategy as Generator;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

const PRELUDE: &str = "
struct Job { var cost : int }
struct Node { var job : Job; val below : Node; spec hits : int }
struct Tally<owner o> { var n : int }
struct World { val cells : [spec int]; spec top : Node; once first : World; val l : Lock; val tally : Tally<l>; val m : Lock }
def put(w : World, n : int) {
  let node = new Node(job = new Job(cost = n), below = w.top);
  node.hits = n;
  while !CAT(w.top, node.below, node) { node.below = w.top; }
}
def take(w : World) : int {
  let node = w.top;
  if node != null && CAT(w.top, node, node.below) { node.job.cost } else { 0 }
}
def peek(w : World) : int { let node = w.top; if node == null { 0 } else { fetchAdd(node.hits, 1) } }
def offer(w : World) : bool { try(w.first = w) }
def get(w : World, i : int) : int { w.cells[i] }
def set(w : World, i : int, n : int) { w.cells[i] = n; }
def both(w : World, n : int) { w.cells[0] = n; w.cells[1] = n; }
def sum(w : World) : int { w.cells[0] + w.cells[1] }
def bump(w : World, i : int) : int { fetchAdd(w.cells[i], 1) }
";

/// `I` and `J` stand for cells, and `N` for a small number. `r` is all that the thread has seen.
const STATEMENTS: &[&str] = &[
    "r = r * 5 + get(w, I);",
    "set(w, I, N);",
    "r = r * 5 + bump(w, I);",
    "if CAT(w.cells[I], 0, N) { r += 1; }",
    "if w.cells[I] == N { w.cells[J] = 3; }",
    "r += w.cells[w.cells[I] % 3];",
    "put(w, N);",
    "r = r * 5 + take(w);",
    "r = r * 5 + peek(w);",
    "if offer(w) { r += 1; }",
    "println(\"I\");",
    "while w.cells[I] == 0 {}",
    "while w.cells[I] == N && w.cells[J] == 0 { spin(); }",
    "while !CAT(w.cells[I], 0, 1) {} w.cells[I] = 0;",
    "assert(w.cells[I] != 2);",
    "if w.cells[I] == N { exit(N); }",
    "fork set(w, I, N);",
    "par { while w.cells[I] == 0 {} } and { w.cells[J] = N; }",
    "r += join fork bump(w, I);",
    "sync w.l { r = r * 5 + w.tally.n; w.tally.n += N; }",
    "sync w.m { r += w.cells[I]; }",
    "sync w.l { sync w.m { w.tally.n += 1; } }",
    "sync w.m { sync w.l { w.tally.n *= 2; } }",
];

const CALLS: &[&str] = &[
    "r += get(w, I);",
    "set(w, I, N);",
    "both(w, N);",
    "both(w, N); r += sum(w);",
    "r += sum(w);",
    "bump(w, I);",
    "put(w, N);",
    "take(w);",
    "w.cells[I] = N;",
    "r += w.cells[I];",
];

const RACY: &[&str] = &[
    "job.cost = N;",
    "r += job.cost;",
    "w.cells[I] = 1;",
    "if w.cells[I] == 1 { job.cost += 1; }",
    "if CAT(w.cells[I], 0, 1) { job.cost += 1; w.cells[I] = 0; }",
    "sync w.l { job.cost += 1; }",
    "r += join fork bump(w, I);",
    "r += w.cells[I];",
];

/// Up to three threads and `main`, with few enough statements to run every interleaving.
fn programs(statements: &'static [&'static str]) -> impl Generator<Value = String> {
    let statement = (prop::sample::select(statements), 0..2u8, 0..3u8, 1..3u8, 0..4usize);
    (prop::collection::vec(statement, 3..=5), 1..4usize, any::<[bool; 3]>()).prop_map(
        |(statements, threads, joins)| {
            let mut bodies = vec![String::new(); threads + 1];
            for (text, i, j, n, thread) in statements {
                let text = text
                    .replace('I', &u8::to_string(&i))
                    .replace('J', &u8::to_string(&j))
                    .replace('N', &u8::to_string(&n));
                bodies[thread % (threads + 1)] += &text;
            }
            let (mut text, mut forks, mut ends) = (PRELUDE.to_string(), String::new(), String::new());
            for (t, body) in bodies[1..].iter().enumerate() {
                text += &format!("def t{t}(w : World, job : Job | cost) : int {{ var r = 0; {body} r }}\n");
                forks += &format!("let h{t} = fork t{t}(w, job);");
                ends += &if joins[t] { format!("r = r * 100 + join consume h{t};") } else { String::new() };
            }
            text + &format!(
                "def main() {{ let l = new Lock; let job = new Job;
               let w = new World(cells = new [spec int](3), l = l, tally = new Tally<l>, m = new Lock);
               var r = 0; {forks} {} {ends} println(\"{{}} {{}}\", r, w.cells[0]); }}",
                bodies[0]
            )
        },
    )
}

/// `PROPTEST_CASES` asks for more.
fn for_programs(
    statements: &'static [&'static str],
    cases: u32,
    test: impl Fn(&str) -> Result<(), TestCaseError>,
) {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    runner
        .run(&programs(statements), |text| test(&text))
        .unwrap_or_else(|fault| panic!("{}", fault.to_string().replace("\\n", "\n")));
}

/// Without reduction, with it, and under a bound that is never met.
fn three_ways(options: &Options) -> [Options; 3] {
    let options = || options.clone();
    [
        Options { reduction: false, ..options() },
        options(),
        Options { strategy: Strategy::Preemptions(99), ..options() },
    ]
}

fn passes(program: &Compiled, options: &Options) -> Result<bool, TestCaseError> {
    let verdicts = three_ways(options).map(|options| program.try_explore(&options).unwrap());
    prop_assert!(verdicts.iter().all(|verdict| verdict.bounds.is_empty()));
    let passed = verdicts.map(|verdict| verdict.failure.is_none());
    prop_assert_eq!(passed, [passed[0]; 3]);
    Ok(passed[0])
}

#[test]
fn the_reduced_search_reaches_exactly_the_outcomes_of_the_full_one() {
    for_programs(STATEMENTS, 250, |text| {
        let (program, collecting) = (compile(text), Options { collects_outcomes: true, ..options() });
        let [full, reduced, bounded] =
            three_ways(&collecting).map(|options| program.passes_exhaustively(&options).outcomes);
        prop_assert_eq!(&reduced, &full);
        prop_assert_eq!(&bounded, &full);
        prop_assert_eq!(
            &program.passes_exhaustively(&Options { invariants: true, ..collecting }).outcomes,
            &full
        );
        let all_end = full.iter().all(|outcome| outcome.ending.status().is_some_and(|status| status != 101));
        prop_assert_eq!(program.try_explore(&options()).unwrap().is_exhaustive(), all_end);
        Ok(())
    });
}

/// Runs the test, and checks that it has met programs that pass and programs that fail.
fn for_both_verdicts(
    statements: &'static [&'static str],
    passes: impl Fn(&str) -> Result<bool, TestCaseError>,
) {
    let met = std::cell::Cell::new([0; 2]);
    for_programs(statements, 120, |text| {
        let mut counts = met.get();
        counts[usize::from(passes(text)?)] += 1;
        met.set(counts);
        Ok(())
    });
    assert!(met.get().iter().all(|&count| count >= 3), "{:?}", met.get());
}

#[test]
fn reduction_hides_no_history_that_is_not_linearizable() {
    for_both_verdicts(CALLS, |text| {
        let text = text.replace(
            "var r = 0; let h0",
            "both(w, 0); sum(w); get(w, 0); set(w, 0, 0); take(w); var r = 0; let h0",
        );
        passes(&compile(&text), &Options { linearizable: names("get,set,both,sum,take"), ..options() })
    });
}

#[test]
fn reduction_hides_no_race() {
    for_both_verdicts(RACY, |text| passes(&compile_unchecked(text), &with_invariants()));
}
