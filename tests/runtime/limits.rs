//! Starting, and running, under the limits that a system sets.

use crate::common::{LOLCAT, command, finish};
use crate::{CHAIN, Program};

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
fn threads_branches_and_a_large_heap_fit_under_any_limit_on_addresses() {
    let text = "def nap() : int { let l = chain(1000); sleep(100); l.n }
        def main() {
          let kept = chain(15_000_000);
          let naps = new [var Thread<int>](100);
          for i in 0..100 { naps[i] = fork nap(); }
          var (a, b) = par { nap() } and { nap() };
          for i in 0..100 { b += join consume naps[i]; }
          println(\"{} {}\", kept.n, a + b);
        }";
    let program = Program::new(text, CHAIN).build();
    for limit in ["-v 1000000", "-v 6000000", "-v 80000000", "-d 1000000"] {
        for runner in ["\"$@\"", "./p"] {
            let run = finish(&mut program.in_shell(&format!("ulimit {limit} && exec {runner}")));
            assert_eq!(run.with_status(0).stdout, "14999999 101898\n", "{limit} {runner}");
        }
    }
}

#[test]
fn a_heap_that_outgrows_the_addresses_traps_whatever_its_cap() {
    let program = Program::new("def main() { println(\"{}\", chain(1 << 40).n); }", CHAIN).build();
    for setting in ["", "LOLCAT_MAX_HEAP=8G"] {
        let run = finish(&mut program.in_shell(&format!("ulimit -v 200000 && {setting} exec ./p")));
        assert!(run.with_status(101).stderr.starts_with("trap: heap exhausted"), "{setting}");
    }
}
