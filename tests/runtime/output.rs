//! Standard output, and how the process ends.

use crate::Program;
use crate::common::{finish, wait};
use std::io::{BufRead, BufReader, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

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

/// The test ends only if the line comes while the program spins.
#[test]
fn output_shows_although_the_program_only_spins() {
    for declaration in ["", "extern def getpid() : int; def c() : int { getpid() }"] {
        let call = if declaration.is_empty() { "" } else { "c();" };
        let text = format!(
            "{declaration} def main() {{ {call} println(\"a\"); sleep(200); println(\"b\"); while true {{}} }}"
        );
        let program = Program::new(&text, "");
        let mut child = program.in_shell("exec timeout 60 \"$@\"").spawn().unwrap();
        let lines: Vec<_> =
            BufReader::new(child.stdout.take().unwrap()).lines().take(2).map(Result::unwrap).collect();
        finish(&mut program.in_shell(&format!("kill {}", child.id())));
        child.wait().unwrap();
        assert_eq!(lines, ["a", "b"]);
    }
}

#[test]
fn output_that_is_non_blocking_is_waited_for_also_in_the_stream_of_c() {
    for (first, last) in [("", ""), ("putchar(10);", ""), ("putchar(10);", "exit(0);")] {
        let text = format!(
            "extern def putchar(c : int) : int;
            def main() {{ {first} for i in 0..200_000 {{ println(\"{{}}\", i); }} {last} }}"
        );
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let program = Program::new(&text, "");
        let child = program.command().stdout(OwnedFd::from(theirs)).spawn().unwrap();
        // The socket fills while its reader is away.
        let mut printed = String::new();
        ours.by_ref().take(1).read_to_string(&mut printed).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(100));
        ours.read_to_string(&mut printed).unwrap();
        wait(child).with_status(0);
        assert!(printed.split_whitespace().eq((0..200_000).map(|i| i.to_string())));
    }
}

#[test]
fn a_closed_output_does_not_hide_a_failure() {
    for (end, status) in [("panic(\"no\")", 101), ("exit(3); 0", 3), ("7", 7)] {
        let text =
            format!("def main() : int {{ for i in 0..50_000 {{ println(\"{{}}\", i); }} sleep(1); {end} }}");
        let program = Program::new(&text, "").build();
        for runner in ["\"$@\"", "./p"] {
            finish(&mut program.in_shell(&format!("exec {runner} >&-"))).with_status(status);
            let mut child = program.in_shell(&format!("exec {runner}")).spawn().unwrap();
            drop(child.stdout.take());
            wait(child).with_status(status);
        }
    }
}

#[test]
fn a_thread_that_prints_to_nobody_ends_the_program_with_the_status_of_main() {
    let text =
        "def talk() { while true { println(\"tick\"); sleep(50); } } def main() : int { fork talk(); 7 }";
    let program = Program::new(text, "");
    let mut child = program.command().spawn().unwrap();
    drop(child.stdout.take());
    wait(child).with_status(7);
}

#[test]
fn output_that_cannot_be_written_is_an_error() {
    let program = Program::new("def main() { println(\"lost\"); }", "");
    let run = finish(&mut program.in_shell("exec \"$@\" >/dev/full")).with_status(101);
    assert_eq!(run.stderr, "error: cannot write to standard output: No space left on device (os error 28)\n");
}
