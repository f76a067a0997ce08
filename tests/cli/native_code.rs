//! What generated code must do at each level of optimisation, in memory and in an executable.

use crate::common::{self, Finished, finish};
use crate::{Project, assert_has};
use std::process::Command;

impl Project {
    /// Runs `main.lolcat` in each way, after `prepare` has added to the command.
    fn runs(&self, prepare: impl Fn(&mut Command)) -> Vec<Finished> {
        let ways = ["-O0", "-O1"].into_iter().flat_map(|level| {
            self.call(&format!("build {level} main.lolcat -o main{level}"), 0);
            let executable = common::command(self.path().join(format!("main{level}")), self.path());
            [self.command(&format!("run {level} main.lolcat")), executable]
        });
        let run = |mut command| {
            prepare(&mut command);
            finish(&mut command)
        };
        ways.map(run).collect()
    }
}

#[test]
fn level_0_turns_off_the_optimiser_of_cranelift_too() {
    let project = Project::of("def scale(n : int) : int { n * 8 }");
    let multiplies = |level| {
        let words = format!("check --emit asm --target x86_64-unknown-linux-gnu {level} main.lolcat");
        project.call(&words, 0).stdout.contains("imul")
    };
    assert_eq!(["-O0", "-O1"].map(multiplies), [true, false]);
}

#[test]
fn each_of_many_null_accesses_names_its_own_line() {
    const ACCESSES: usize = 300;
    // On x86-64 the load of `early` is folded into its use, which may be far off.
    let distance = |n| "sum = sum * 3 ^ 1; ".repeat(if n % 60 == 1 { n } else { 0 });
    let access = |n| match n % 3 {
        0 => format!("let early = cells[{n}].value;\n"),
        1 => format!("{}total.hits = sum + early; sum += cells[{n}].value;\n", distance(n)),
        _ => format!("sum += fetchAdd(cells[{n}].hits, 1);\n"),
    };
    let project = Project::of(format!(
        "struct Cell {{ val value : int; spec hits : int }} def visit(cells : [val Cell], total : Cell) : int {{ var sum = 0;\n\
         {} sum }}\n\
         def main() {{ let cells = new [val Cell]({ACCESSES}); let hole = parseInt(args()[0]);\n\
         for n in 0..{ACCESSES} {{ if n != hole {{ cells[n] = new Cell; }} }} print(\"{{}}\", visit(cells, new Cell)); }}",
        String::from_iter((0..ACCESSES).map(access))
    ));
    for level in ["-O0", "-O1"] {
        project.call(&format!("build {level} main.lolcat"), 0);
        for hole in 0..ACCESSES {
            let run =
                finish(common::command(project.path().join("main"), project.path()).arg(hole.to_string()));
            assert_has(run.with_status(101).stderr, &[&format!("at main.lolcat:{}:", hole + 2)]);
        }
    }
}

#[test]
fn a_trap_in_the_library_names_a_call_that_left_no_frame() {
    let cases = [
        "let v : Vec<int> = null; v.push(1);",
        "let v = Vec<int>.create(); v.swap(0, 1);",
        "let v : Vec<int> = null; v.sort();",
        "let v = Vec<int>.create(); v.push(1); v.inspect<void>(0, null);",
        "let v = Vec<int>.create(); v.inspect(0, ignore);",
        "let f = if len(args()) > 0 { text.split } else { halves }; f(\"a\", \"\");",
        "fork text.split(\"a\", \"\");",
        "let f = if len(args()) > 0 { text.split } else { halves }; fork f(\"a\", \"\");",
        "par { sleep(50) } and { Ring<int>.create(0); };",
        "par fork { spin() } and { Ring<int>.create(0); };",
    ];
    let functions: String =
        cases.iter().enumerate().map(|(n, case)| format!("def case{n}() {{ {case} }}\n")).collect();
    let arms: String = (0..cases.len()).map(|n| format!("{n} => case{n}(), ")).collect();
    let project = Project::of(format!(
        "import std.vec; import std.ring; import std.text;\n{functions}\
         def ignore(_ : read int) {{}}\n\
         def halves(_ : string, _ : string) : Vec<string> {{ null }}\n\
         def main() {{ match parseInt(args()[0]) {{ {arms} _ => {{}} }} }}"
    ));
    for (n, case) in cases.iter().enumerate() {
        for run in project.runs(|command| _ = command.arg(n.to_string())) {
            let stderr = run.with_status(101).stderr;
            let is_named = stderr.contains(&format!("reached from main.lolcat:{}:", n + 2));
            assert!(stderr.contains("  at std/") && is_named, "{case}\n{stderr}");
        }
    }
}

#[test]
fn tail_calls_back_and_forth_through_the_library_take_no_stack() {
    let project = Project::of(
        "import std.vec;\nstruct Ring { var left : int; var rest : Vec<Ring> }\n\
         def step(ring : read Ring) : int { if ring.left == 0 { 7 } else { ring.rest.inspect(0, step) } }\n\
         def main() { var ring = new Ring;\n\
         for left in 1..4_000_000 { let rest = Vec<Ring>.withCapacity(1); rest.push(consume ring);\n\
         ring = new Ring(left = left, rest = consume rest); }\n\
         println(\"{}\", join fork walk(consume ring)); }\n\
         def walk(ring : Ring) : int { step(ring) }",
    );
    for run in project.runs(|_| {}) {
        assert_eq!(run.with_status(0).stdout, "7\n");
    }
}

#[test]
fn no_structure_keeps_what_was_taken_out_of_it() {
    let pools = ["queue.Queue", "segqueue.SegQueue", "stack.Stack", "vec.Vec"]
        .map(|name| (format!("{name}<Big>"), "", "s.push(big(n))", "s.pop()"));
    let maps =
        ["hashmap.HashMap", "lazymap.LazyMap", "listmap.ListMap", "skipmap.SkipMap", "treemap.TreeMap"]
            .map(|name| (format!("{name}<int, Big>"), "", "s.insert(n, big(n))", "s.remove(n * 7 % 60)"));
    let ring = ("ring.Ring<Big>".into(), "60", "s.push(big(n))", "s.pop()");
    let (mut imports, mut functions, mut calls) = (String::new(), String::new(), String::new());
    for (ty, size, put, take) in pools.into_iter().chain(maps).chain([ring]) {
        let (module, _) = ty.split_once('.').unwrap();
        imports += &format!("import std.{module};\n");
        calls += &format!("{module}Rounds(); ");
        functions += &format!(
            "def {module}Rounds() {{ let kept = Vec<{ty}>.create();\n\
             for _ in 0..ROUNDS {{ let s = {ty}.create({size});\n\
             for n in 0..60 {{ {put}; }} for n in 0..60 {{ assert({take} != None); }} kept.push(consume s); }}\n\
             println(\"{module} {{}}\", kept.len()); }}\n"
        );
    }
    // One element for each structure that is kept would fill the heap twice.
    let project = Project::of(format!(
        "{imports}const ROUNDS : int = 500;\nstruct Big {{ val bytes : [val bool] }}\n\
         def big(n : int) : Big {{ new Big(bytes = new [val bool](if n % 20 == 19 {{ 1 << 17 }} else {{ 1 }})) }}\n\
         {functions}def main() {{ {calls} }}"
    ));
    for run in project.runs(|command| _ = command.env("LOLCAT_MAX_HEAP", "32M")) {
        assert_eq!(run.with_status(0).stdout.matches(" 500\n").count(), 10);
    }
}

#[test]
fn a_preloaded_function_comes_before_that_of_any_library() {
    let project = Project::of(
        "extern def labs(n : int) : int;\nextern def rank() : int;\n\
         def main() { println(\"{} {}\", labs(-5), rank()); }",
    )
    .with("named.c", "long rank(void) { return 1; }")
    .with(
        "early.c",
        "long rank(void) { return 2; }\nlong labs(long n) { return n == -5 ? 50 : n < 0 ? -n : n; }",
    );
    project.tool("cc -shared -fPIC named.c -o libnamed.so");
    project.tool("cc -shared -fPIC -fno-builtin early.c -o early.so");
    assert_eq!(project.build_and_run("-L. -lnamed"), "5 1\n");
    let run = || project.command("run -L. -lnamed main.lolcat");
    assert_eq!(finish(&mut run()).with_status(0).stdout, "5 1\n");
    for mut command in [run(), common::command(project.path().join("main"), project.path())] {
        let preloaded = finish(command.env("LD_PRELOAD", project.path().join("early.so")));
        assert_eq!(preloaded.with_status(0).stdout, "50 2\n");
    }
}
