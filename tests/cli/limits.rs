//! Nothing overflows the compiler's stack: nesting has a limit, and chains have none.

use crate::common::{self, LOLCAT};
use crate::{Project, assert_has};

const CHAIN: usize = 100_000;
/// Enough to be compiled without Cranelift's optimiser. Its verifier, which tests turn on, is slow on more.
const BRANCHES: usize = 9_000;

/// A program for each construct that nests, `depth` deep.
fn nested(depth: usize) -> Vec<String> {
    let nest = |open: &str, inside: &str, close: &str| open.repeat(depth) + inside + &close.repeat(depth);
    let expressions = [
        nest("(", "n", ")"),
        nest("{", "n", "}"),
        nest("- ", "n", ""),
        nest("f(", "n", ")"),
        nest("if n > 0 { ", "n", " } else { 0 }"),
        nest("match n { _ => ", "n", " }"),
        nest("while n > 0 { ", "", " }") + " n",
    ];
    let types = [
        nest("[val ", "int", "]"),
        nest("(int, ", "int", ")"),
        nest("Option<", "int", ">"),
        nest("def() : ", "int", ""),
    ];
    let expressions = expressions.into_iter().map(|body| format!("def f(n : int) : int {{ {body} }}"));
    expressions.chain(types.into_iter().map(|ty| format!("def f(_ : {ty}) {{}}"))).collect()
}

#[test]
fn nesting_of_256_levels_is_compiled() {
    for program in nested(256) {
        Project::of(program).call("check --emit asm main.lolcat", 0);
    }
}

#[test]
fn deeper_nesting_is_refused_with_one_error() {
    for program in nested(CHAIN) {
        assert_eq!(Project::of(&program).only_error()["code"], "E0006", "{}", &program[..50]);
    }
}

/// A function of this length is checked and verified. One of `run_length` also runs, and gives `wanted`.
#[track_caller]
fn assert_chain(function: impl Fn(usize) -> String, run_length: usize, wanted: impl ToString) {
    let project = |length| {
        Project::of(format!(r#"{} def main() {{ print("{{}}", f({})); }}"#, function(length), length - 1))
    };
    project(CHAIN).call("check main.lolcat", 0);
    assert_eq!(project(run_length).call("run main.lolcat", 0).stdout, wanted.to_string());
}

#[test]
fn a_long_chain_of_else_if_compiles() {
    let function = |length| {
        let chain: String = (0..length).map(|n| format!("if n == {n} {{ {} }} else ", 2 * n)).collect();
        format!("def f(n : int) : int {{ {chain} {{ -1 }} }}")
    };
    assert_chain(function, BRANCHES, 2 * (BRANCHES - 1));
}

#[test]
fn a_long_chain_of_plus_compiles() {
    let function = |length| format!("def f(n : int) : int {{ 0{} }}", " + n".repeat(length));
    assert_chain(function, CHAIN, CHAIN * (CHAIN - 1));
}

#[test]
fn a_long_chain_of_and_compiles() {
    let function = |length| {
        let chain: String = (0..length).map(|n| format!(" && n != {n}")).collect();
        format!("def f(n : int) : bool {{ true{chain} }}")
    };
    assert_chain(function, BRANCHES, false);
}

#[test]
fn specialisation_without_end_is_an_error_for_every_command() {
    let project = Project::of(
        r#"def grow<T : Copy>(x : T) { grow((x, 1)); }
           def main() { grow(1); }
           test "grows" { grow(1); }"#,
    );
    for verb in ["check", "run", "test"] {
        assert_has(project.call(&format!("{verb} main.lolcat"), 1).stderr, &["E0214", "main.lolcat:1:"]);
    }
}

#[test]
fn the_threads_of_many_cores_fit_in_a_gigabyte_of_address_space() {
    let project = Project::of(format!("{} def main() {{ f(1); }}", nested(256)[0]));
    for limit in ["-v", "-d"] {
        let mut shell = common::command("sh", project.path());
        shell.args([
            "-c",
            &format!("ulimit {limit} 1048576 && exec \"$0\" check --emit asm main.lolcat"),
            LOLCAT,
        ]);
        common::finish(shell.env("RAYON_NUM_THREADS", "64")).with_status(0);
    }
}
