//! What a trap says, and that nothing keeps it from saying so.

use crate::common::{finish, wait};
use crate::{CHAIN, Program};
use std::process::Stdio;

#[track_caller]
fn assert_traps(text: &str, message: &str) {
    let run = Program::new(text, CHAIN).run(&[("LOLCAT_MAX_HEAP", "8M")]).with_status(101);
    assert_eq!(run.stderr, format!("trap: {message}\n"));
}

#[test]
fn a_trap_names_its_cause_and_its_position() {
    let no_room = "in a heap of 8 MB (LOLCAT_MAX_HEAP sets the limit)";
    for (statement, cause) in [
        ("chain(0).n", "null dereference"),
        ("args()[-3]", "index out of range: the index is -3 but the length is 0"),
        ("new [val int](-2)", "negative length: an array cannot have -2 elements"),
        ("assert(false, \"why not\")", "assertion failed: why not"),
        ("panic(\"né\")", "panic: né"),
        ("parseInt(\"1x\")", "parseInt: \"1x\" is not an int"),
        (
            "new [val bool](1 << 40)",
            &format!("heap exhausted: no room for 1099511627784 more bytes {no_room}"),
        ),
        ("new [val int](1 << 62)", &format!("heap exhausted: no room for an array that long {no_room}")),
    ] {
        let run = Program::new(&format!("def main() {{\n  {statement};\n}}"), CHAIN)
            .run(&[("LOLCAT_MAX_HEAP", "8M")]);
        let stderr = run.with_status(101).stderr;
        assert!(stderr.starts_with(&format!("trap: {cause}\n  at p.lolcat:2:")), "{statement}: {stderr}");
    }
}

#[test]
fn a_trap_in_the_library_names_the_call_that_reached_it() {
    for statement in [
        "for i in 0..9 { v.get(i); }",
        "v.get(3);",
        "let q : Queue<int> = null; q.push(1);",
        "let q : Queue<int> = null; for _ in 0..9 { q.pop(); }",
        "text.split(\"a\", \"\");",
    ] {
        let text = format!(
            "import std.vec; import std.queue; import std.text;\n\
             def work(v : read Vec<int>) {{\n{statement}\nprintln(\"not reached\"); }}\n\
             def main() {{ work(Vec<int>.create()); println(\"nor this\"); }}"
        );
        let program = Program::new(&text, "");
        for flags in [&[][..], &["-O0"]] {
            let stderr = finish(program.command().args(flags)).with_status(101).stderr;
            let lines: Vec<&str> = stderr.lines().skip_while(|line| !line.starts_with("trap:")).collect();
            assert!(
                lines[1].starts_with("  at std/") && lines[2].starts_with("  reached from p.lolcat:3:"),
                "{statement} {flags:?}: {stderr}"
            );
        }
    }
}

#[test]
fn a_null_object_traps_however_distant_its_field() {
    let fields: String = (0..5000).map(|n| format!("var f{n} : int; ")).collect();
    let text = format!(
        "struct Wide {{ {fields} }}\n\
         def last(w : Wide) : int {{\n\
         w.f4999 }}\n\
         def main() {{ for i in 0..1000 {{ assert(last(new Wide(f4999 = i)) == i); }} last(null); }}"
    );
    assert_traps(&text, "null dereference\n  at p.lolcat:3:1");
}

#[test]
fn only_one_of_several_racing_traps_reports() {
    let text = "struct Gate { spec waiting : int }\n\
        def fail(g : Gate) { fetchAdd(g.waiting, 1); while g.waiting < 8 { yield(); }\n\
        panic(\"mine\"); }\n\
        def main() { let g = new Gate; for _ in 0..8 { fork fail(g); } }";
    assert_traps(text, "panic: mine\n  at p.lolcat:3:1");
}

#[test]
fn a_thread_that_joins_itself_has_deadlocked() {
    let text = "struct Parcel { var handle : Thread<void> } struct Post { spec parcel : Parcel }\n\
        def open(post : Post) { while true { let p = post.parcel; if p != null && CAT(post.parcel, p, null) {\n\
        join consume p.handle; } } }\n\
        def main() { let post = new Post; CAT(post.parcel, null, new Parcel(handle = fork open(post))); }";
    assert_traps(text, "deadlock: this thread joins itself\n  at p.lolcat:3:1");
}

#[test]
fn a_fault_is_a_trap_although_the_parent_blocked_every_signal() {
    for place in ["chain(0).n", "join fork peek()", "par { sleep(50) } and { peek() }"] {
        let text = format!("def peek() : int {{ chain(0).n }} def main() {{ {place}; }}");
        let run = finish(&mut Program::new(&text, CHAIN).in_shell("exec env --block-signal \"$@\""));
        assert!(run.with_status(101).stderr.starts_with("trap: null dereference"), "{place}");
    }
}

/// The stack runs out in `malloc_stats`, which holds the lock of each arena while it calls `fprintf`. That puts
/// 8 KB on the stack for an unbuffered stream, and is given less and less.
#[test]
fn an_overflow_inside_malloc_is_reported() {
    let text =
        "extern def squeeze();\ndef main() { fork nap(); print(\"before\");\nsqueeze(); print(\"after\"); }";
    let squeeze = "#include <malloc.h>
        void squeeze(void) { volatile char frame[512]; frame[0] = 0; malloc_stats(); squeeze(); frame[1] = 0; }";
    let program = Program::new(text, "def nap() { sleep(100_000); }");
    std::fs::write(program.0.path().join("squeeze.c"), squeeze).unwrap();
    let line = "cc -shared -fPIC squeeze.c -o squeeze.so && \"$1\" build p.lolcat --linker 'cc -Wl,--no-as-needed ./squeeze.so' && \
                ulimit -v 300000 && { MALLOC_ARENA_MAX=1 ./p 2>errors; echo \" $?\"; tail -n 2 errors; }";
    let said = finish(&mut program.in_shell(line)).with_status(0).stdout;
    assert!(
        said.starts_with("before 101\n") && said.ends_with("trap: stack overflow\n  at p.lolcat:3:1\n"),
        "{said}"
    );
}

#[test]
fn a_thread_that_reads_standard_input_holds_up_neither_a_trap_nor_exit() {
    for (end, status) in [("panic(\"no\")", 101), ("exit(4)", 4)] {
        let text = format!(
            "extern def getchar() : int; def listen() {{ getchar(); }}
             def main() {{ fork listen(); sleep(100); print(\"said\"); {end}; }}"
        );
        let program = Program::new(&text, "");
        let mut child = program.command().stdin(Stdio::piped()).spawn().unwrap();
        let _open = child.stdin.take();
        assert_eq!(wait(child).with_status(status).stdout, "said");
    }
}
