//! The heap under load. A test of speed counts collections, and reads no clock.

use crate::common::{Finished, finish, wait};
use crate::{CHAIN, Program, QUEUE};

const RESIDENT: &str = "
import std.io;
import std.text;

def residentMegabytes() : int {
  match readFile(\"/proc/self/status\") {
    Result.Ok(status) => {
      let all = words(status);
      var at = 0;
      while all.get(at) != \"RssAnon:\" { at += 1; }
      parseInt(all.get(at + 1)) / 1024
    },
    Result.Err(why) => panic(why),
  }
}
";

fn statistic(run: &Finished, name: &str) -> usize {
    let line = run.stderr.lines().find_map(|line| line.strip_prefix(&format!("gc: {name}: ")));
    line.unwrap_or_else(|| panic!("no `{name}` in:\n{}", run.stderr)).parse().unwrap()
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

/// A program with so many layouts of 88 bytes, whose `turn` makes one object of each.
fn layouts(count: usize, main: &str) -> Program {
    let each = |line: &dyn Fn(usize) -> String| (0..count).map(line).collect::<String>();
    let field = |layout: usize, bit: usize| format!("val f{bit} : {};", ["int", "string"][layout >> bit & 1]);
    let structs =
        each(&|n| format!("struct S{n} {{ {} }}\n", (0..11).map(|bit| field(n, bit)).collect::<String>()));
    let (fields, news) = (each(&|n| format!("var s{n} : S{n};")), each(&|n| format!("k.s{n} = new S{n};")));
    Program::new(
        main,
        &format!("{structs} struct Kept {{ {fields} }} def turn(k : borrow Kept) {{ {news} }}"),
    )
}

#[test]
fn many_layouts_need_no_more_collections_than_few() {
    let [few, many] = [4, 200].map(|count| {
        let main =
            format!("def main() {{ let k = new Kept; for _ in 0..{} {{ turn(k); }} }}", 2_000_000 / count);
        layouts(count, &main).run(&[("LOLCAT_GC_STATS", "1")]).with_status(0)
    });
    let collections = |run| statistic(run, "collections");
    assert!((1..=collections(&few)).contains(&collections(&many)), "{}{}", few.stderr, many.stderr);
    assert!((176_000_000..177_000_000).contains(&statistic(&many, "bytes allocated")), "{}", many.stderr);
}

#[test]
fn a_short_thread_is_charged_for_what_it_used() {
    let main = "def visit() { turn(new Kept); } def main() { for _ in 0..500 { join fork visit(); } }";
    let run = layouts(50, main).run(&[("LOLCAT_GC_STATS", "1")]).with_status(0);
    assert!(
        statistic(&run, "collections") < 20 && statistic(&run, "peak heap bytes") < 8 << 20,
        "{}",
        run.stderr
    );
}

/// Each thread would hold 640 KB, and the heap has room for a dozen such.
#[test]
fn a_thread_that_blocks_in_any_way_keeps_no_memory() {
    for way in ["sync gate {}", "join fork pass(gate)", "sleep(100_000)", "pause()", "readLine()", "talk()"] {
        let main = format!(
            "import std.io; extern def pause() : int; extern def _exit(status : int);
             struct Count {{ spec n : int }}
             def pass(gate : Lock) {{ sync gate {{}} }}
             def talk() {{ while true {{ println(\"some line\"); }} }}
             def work(gate : Lock, arrived : Count) {{ turn(new Kept); fetchAdd(arrived.n, 1); {way}; }}
             def main() {{
               let (gate, arrived) = (new Lock, new Count);
               sync gate {{
                 for i in 0..100 {{ fork work(gate, arrived); while arrived.n <= i {{ yield(); }} }}
                 _exit(len(new [val bool](5_000_000)) / 1_000_000);
               }}
             }}"
        );
        let program = layouts(20, &main);
        let mut child = program
            .command()
            .env("LOLCAT_MAX_HEAP", "8M")
            .stdin(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let _unused = (child.stdin.take(), child.stdout.take());
        let run = wait(child);
        assert_eq!(run.status.code(), Some(5), "{way}: {}", run.stderr);
    }
}

#[test]
fn a_heap_that_fills_slowly_traps_beside_a_thread_that_can_go_on() {
    let text = "def spin() { while true { assert(new [var bool](9 + len(args())) != null); } }
        def main() { fork spin(); var kept : Link = null;
          for i in 0..1 << 40 { for n in 0..8 { let l = new Link(next = kept, n = n); if n == i % 8 { kept = l; } } } }";
    let run = Program::new(text, CHAIN)
        .run(&[("LOLCAT_MAX_HEAP", "16M"), ("LOLCAT_GC_STATS", "1")])
        .with_status(101);
    assert!(
        run.stderr.starts_with("trap: heap exhausted") && statistic(&run, "collections") < 2000,
        "{}",
        run.stderr
    );
}

/// On one processor, the program would not end in time if each round cost it the busy thread's time slice.
#[test]
fn a_busy_thread_does_not_starve_one_that_allocates() {
    let text = "def busy() { while true {} } def main() { fork busy(); for _ in 0..500_000 { chain(1000); } exit(5); }";
    let line = "exec taskset -c \"$(taskset -cp $$ | sed 's/.*[ ,-]//')\" \"$@\"";
    finish(Program::new(text, CHAIN).in_shell(line).env("LOLCAT_MAX_HEAP", "2M")).with_status(5);
}

/// The program ends only once the memory has gone.
#[test]
fn memory_goes_back_after_a_burst_under_light_traffic_or_none() {
    for traffic in ["chain(100);", ""] {
        let text = format!(
            "def main() {{
               let burst = chain(15_000_000);
               assert(residentMegabytes() > 200 && burst.n > 0);
               for _ in 0..300 {{ {traffic} sleep(200); if residentMegabytes() < 60 {{ exit(5); }} }}
             }}"
        );
        Program::new(&format!("{RESIDENT}{text}"), CHAIN).run(&[]).with_status(5);
    }
}
