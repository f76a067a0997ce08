//! What only a whole process shows of the runtime: memory, threads, output and how it ends.

#[allow(dead_code, reason = "each test binary uses a part of it")]
mod common;

use common::{Finished, LOLCAT, command, finish, wait};
use std::io::{BufRead, BufReader};
use std::process::Command;
use tempfile::TempDir;

const QUEUE: &str = "
struct Slot { var value : int; once next : Slot }
struct Queue { spec head : Slot || value; spec tail : Slot | value }

def newQueue() : Queue {
  let q = new Queue(head = new Slot);
  q.tail = q.head;
  q
}

def churn(q : Queue, pairs : int) : void {
  for i in 0..pairs {
    let n = new Slot(value = i);
    var linked = false;
    while !linked {
      let last = q.tail;
      linked = try(last.next = n);
      CAT(q.tail, last, last.next);
    }
    while true {
      let first = q.head;
      if isStable(first.next) && CAT(q.head, first, first.next) { break; }
    }
  }
}
";

const CHAIN: &str = "
struct Link { val next : Link; val n : int }

def chain(length : int) : Link {
  var list : Link = null;
  for i in 0..length { list = new Link(next = list, n = i); }
  list
}
";

struct Program(TempDir);

impl Program {
    /// The text starts on line 1 of `p.lolcat`, and the library follows it.
    fn new(text: &str, library: &str) -> Program {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("p.lolcat"), format!("{text}\n{library}")).unwrap();
        Program(folder)
    }

    fn command(&self) -> Command {
        let mut command = command(LOLCAT, self.0.path());
        command.args(["run", "p.lolcat"]);
        command
    }

    fn run(&self, environment: &[(&str, &str)]) -> Finished {
        finish(self.command().envs(environment.iter().copied()))
    }
}

#[track_caller]
fn assert_traps(text: &str, message: &str) {
    let run = Program::new(text, CHAIN).run(&[("LOLCAT_MAX_HEAP", "8M")]).with_status(101);
    assert_eq!(run.stderr, format!("trap: {message}\n"));
}

fn statistic(run: &Finished, name: &str) -> usize {
    let line = run.stderr.lines().find_map(|line| line.strip_prefix(&format!("gc: {name}: ")));
    line.unwrap_or_else(|| panic!("no `{name}` in:\n{}", run.stderr)).parse().unwrap()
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
fn a_thread_that_cannot_start_is_a_trap() {
    let program =
        Program::new("def idle() { sleep(100_000); }\ndef main() { while true { fork idle(); } }", "");
    let mut limited = command("sh", program.0.path());
    limited.args(["-c", "ulimit -v 1500000 && exec \"$0\" run p.lolcat", LOLCAT]);
    let stderr = finish(
        limited.env("LOLCAT_MAX_HEAP", "8M").env("MALLOC_ARENA_MAX", "1").env("RAYON_NUM_THREADS", "2"),
    )
    .with_status(101)
    .stderr;
    assert!(stderr.starts_with("trap: cannot start a thread") && stderr.contains("p.lolcat:2:"), "{stderr}");
}

#[test]
fn a_bad_setting_is_named_before_anything_runs() {
    let program = Program::new("def main() { println(\"ran\"); }", "");
    for setting in [("LOLCAT_MAX_HEAP", "lots"), ("LOLCAT_MAX_HEAP", "12"), ("LOLCAT_GC_STRESS", "yes")] {
        let run = program.run(&[setting]).with_status(2);
        assert!(
            run.stdout.is_empty() && run.stderr.contains(&format!("{} is `{}`", setting.0, setting.1)),
            "{run:?}"
        );
    }
}

#[test]
fn the_process_ends_with_its_last_thread_and_the_status_of_main() {
    let text = "def late() { sleep(50); print(\"late\"); } def main() : int { fork late(); 7 }";
    assert_eq!(Program::new(text, "").run(&[]).with_status(7).stdout, "late");
}

#[test]
fn exit_flushes_and_waits_for_nobody() {
    let text = "def forever() { while true {} } def main() { fork forever(); print(\"bye\"); exit(3); }";
    assert_eq!(Program::new(text, "").run(&[]).with_status(3).stdout, "bye");
}

#[test]
fn prints_are_never_interleaved() {
    let text = "def talk(who : int) { for i in 0..20_000 { println(\"{} {} {}\", who, i, who); } }
        def main() { for who in 0..4 { fork talk(who); } }";
    let mut next = [0; 4];
    for line in Program::new(text, "").run(&[]).with_status(0).stdout.lines() {
        let who: usize = line[..1].parse().unwrap();
        assert_eq!(line, format!("{who} {} {who}", next[who]));
        next[who] += 1;
    }
    assert_eq!(next, [20_000; 4]);
}

#[test]
fn output_shows_before_a_sleep_and_a_closed_pipe_ends_the_program_quietly() {
    let program = Program::new("def main() { while true { println(\"tick\"); sleep(100); } }", "");
    let mut child = program.command().spawn().unwrap();
    let mut line = String::new();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert_eq!((line.as_str(), wait(child).with_status(0).stderr.as_str()), ("tick\n", ""));
}

#[test]
fn recursion_may_go_millions_deep_with_roots_in_every_frame() {
    let text =
        "def sum(depth : int) : int { if depth == 0 { 0 } else { let l = chain(2); sum(depth - 1) + l.n } }
        def main() { println(\"{} {}\", sum(3_000_000), join fork sum(500_000)); }";
    assert_eq!(Program::new(text, CHAIN).run(&[]).with_status(0).stdout, "3000000 500000\n");
}

#[test]
fn a_chain_of_ten_million_survives_in_about_twice_its_size() {
    let text = "def main() {
          var list = chain(10_000_000);
          for _ in 0..300 { chain(100_000); }
          var sum = 0;
          while list != null { sum += list.n; list = list.next; }
          println(\"{}\", sum);
        }";
    let run = Program::new(text, CHAIN).run(&[("LOLCAT_GC_STATS", "1")]).with_status(0);
    assert_eq!(run.stdout, "49999995000000\n");
    assert!(statistic(&run, "peak live bytes") >= 160_000_000, "{}", run.stderr);
    assert!(statistic(&run, "peak heap bytes") <= 360_000_000, "{}", run.stderr);
}

#[test]
fn the_cap_traps_only_when_nothing_can_be_freed() {
    let text = "def work() { for _ in 0..300 { chain(10_000); new [val int](20_000); } }
        def main() { let kept = chain(300_000); for _ in 0..3 { fork work(); } work(); println(\"{}\", kept.n); }";
    let run = Program::new(text, CHAIN).run(&[("LOLCAT_MAX_HEAP", "8M")]);
    assert_eq!(run.with_status(0).stdout, "299999\n");
    let run = Program::new(text, CHAIN).run(&[("LOLCAT_MAX_HEAP", "4M")]).with_status(101);
    assert!(run.stderr.starts_with("trap: heap exhausted"), "{}", run.stderr);
}

/// Under the cap, a root that outlived its last use would keep the whole queue and trap.
#[test]
fn a_reference_that_is_not_used_again_keeps_nothing() {
    let text = "def pass(q : Queue, old : Slot | value) { assert(old != null); churn(q, 2_000_000); print(\"a\"); }
        def main() { let q = newQueue(); let old = q.head; let h = fork pass(q, old); join h; pass(q, q.head); print(\"b\"); }";
    assert_eq!(Program::new(text, QUEUE).run(&[("LOLCAT_MAX_HEAP", "4M")]).with_status(0).stdout, "aab");
}

/// Under the cap, the program would hang if any of these held a collection up.
#[test]
fn no_way_of_waiting_holds_up_reclamation() {
    let text = "def spinning(n : int) { var i = n; while i != 0 { i += 2; } }
        def ping(n : int) : int { pong(n + 1) }
        def pong(n : int) : int { ping(n + 1) }
        def indirect(f : def(int) : int) : int { f(0) }
        def branching(n : int) : int { if n < 2 { n } else { branching(n - 1) + branching(n - 2) } }
        def sleeping() { sleep(1_000_000); }
        def joining() { join fork sleeping(); }
        def main() {
          fork spinning(1); fork indirect(ping); fork branching(90); fork joining();
          let q = newQueue();
          churn(q, 300_000);
          exit(5);
        }";
    Program::new(text, QUEUE).run(&[("LOLCAT_MAX_HEAP", "2M")]).with_status(5);
}

/// Nobody reads the output, so the program ends by a call that does not flush it.
#[test]
fn a_thread_that_is_stuck_in_print_holds_up_neither_reclamation_nor_sleepers() {
    let text = "extern def _exit(status : int);
        def printing() { while true { println(\"{}\", nanos()); } }
        def main() { fork printing(); sleep(200); sleep(1); churn(newQueue(), 2_000_000); _exit(5); }";
    let program = Program::new(text, QUEUE);
    let mut child = program.command().env("LOLCAT_MAX_HEAP", "2M").spawn().unwrap();
    let _unread = child.stdout.take();
    wait(child).with_status(5);
}

#[test]
fn many_threads_share_a_queue_in_a_small_heap() {
    let text = "def main() { let q = newQueue(); for _ in 0..64 { fork churn(q, 50_000); } }";
    let run =
        Program::new(text, QUEUE).run(&[("LOLCAT_MAX_HEAP", "16M"), ("LOLCAT_GC_STATS", "1")]).with_status(0);
    assert!(statistic(&run, "bytes allocated") >= 64 * 50_000 * 16, "{}", run.stderr);
}

#[test]
fn thousands_of_short_threads_leave_nothing_behind() {
    let text = "def main() { var sum = 0; for _ in 0..3000 { sum += (join fork chain(200)).n; } println(\"{}\", sum); }";
    assert_eq!(Program::new(text, CHAIN).run(&[("LOLCAT_MAX_HEAP", "2M")]).with_status(0).stdout, "597000\n");
}

/// A signal whose handler is `pause` holds a thread still at whatever instruction it had reached. The main
/// thread goes on allocating, and on using the same queue, beside eight such threads.
#[test]
fn a_thread_that_is_held_still_stops_nobody_else() {
    let text = "extern def pthread_self() : int;
        extern def pthread_kill(thread : int, signal : int) : int;
        extern def signal(signal : int, handler : int) : int;
        extern def dlsym(library : int, name : int) : int;
        extern def calloc(count : int, bytes : int) : int;
        extern def memset(at : int, byte : int, count : int) : int;
        struct Progress { spec thread : int; spec rounds : int }
        def victim(q : Queue, p : Progress) {
          p.thread = pthread_self();
          while true { churn(q, 100); fetchAdd(p.rounds, 1); }
        }
        def main() {
          let name = calloc(6, 1);
          for i in 0..5 { memset(name + i, (0x65_73_75_61_70 >> (8 * i)) & 255, 1); }
          signal(10, dlsym(0, name));
          let q = newQueue();
          for _ in 0..8 {
            let p = new Progress;
            fork victim(q, p);
            while p.rounds < 2000 { churn(q, 100); }
            pthread_kill(p.thread, 10);
            var seen = -1;
            while seen != p.rounds { seen = p.rounds; churn(q, 200_000); }
          }
          exit(5);
        }";
    Program::new(text, QUEUE).run(&[]).with_status(5);
}
