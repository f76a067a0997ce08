//! Arguments, exit statuses, streams and `--emit`.

use crate::common::{LOLCAT, command, finish, wait};
use crate::{Project, assert_has};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::process::Stdio;

const ECHO: &str = r#"def main() { let a = args(); for i in 0..len(a) { println("<{}>", a[i]); } }"#;
const REFUSED: &str = "def main() { nothing(); }";
const COUNTER: &str = "struct Counter { spec n : int }
def same<T>(x : T) : T { x }
def bump(c : Counter) : bool {
  return CAT(c.n, 0, 1);
}";

#[test]
fn help_has_an_example_for_each_command() {
    let project = Project::new();
    let help = project.call("--help", 0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"run"), "{help}");
    for name in names.into_iter().filter(|&name| name != "help") {
        assert_has(project.call(&format!("{name} --help"), 0).stdout, &[&format!("\n  lolcat {name}")]);
    }
}

#[test]
fn version() {
    assert_eq!(Project::new().call("--version", 0).stdout, format!("lolcat {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_wrong_call_exits_with_2() {
    let project = Project::of(ECHO);
    for call in
        ["", "frolic", "run", "check", "test", "run main.lolcat --fast", "check --emit exe main.lolcat"]
    {
        let called = project.call(call, 2);
        assert!(called.stdout.is_empty() && !called.stderr.is_empty(), "{call}: {called:?}");
    }
}

#[test]
fn the_program_chooses_its_status() {
    Project::of("def main() : int { 7 }").call("run main.lolcat", 7);
    Project::of("def main() { exit(42); }").call("run main.lolcat", 42);
    let trapped = Project::of("def main() {\n  panic(\"why\");\n}").call("run main.lolcat", 101);
    assert_has(trapped.stderr, &["why", "main.lolcat:2:3"]);
}

#[test]
fn a_refused_program_does_not_start() {
    let refused = Project::of(r#"def main() { println("started"); nothing(); }"#).call("run main.lolcat", 1);
    assert_eq!(refused.stdout, "");
}

#[test]
fn only_run_needs_main() {
    let project = Project::of(COUNTER);
    assert_eq!(project.call("check main.lolcat", 0).stdout, "");
    assert_has(project.call("run main.lolcat", 1).stderr, &["E0107", "main"]);
}

#[test]
fn check_goes_through_every_file_and_gives_the_gravest_status() {
    let project = Project::of(ECHO).with("a.lolcat", REFUSED).with("b.lolcat", REFUSED);
    assert_has(
        project.call("check a.lolcat main.lolcat b.lolcat", 1).stderr,
        &["a.lolcat:1:14", "b.lolcat:1:14"],
    );
    assert_has(project.call("check gone.lolcat a.lolcat", 2).stderr, &["gone.lolcat", "a.lolcat:1:14"]);
}

#[test]
fn arguments_reach_the_program() {
    let project = Project::of(ECHO);
    assert_eq!(project.call("run main.lolcat -- a --help -- é", 0).stdout, "<a>\n<--help>\n<-->\n<é>\n");
    assert_eq!(project.call("run main.lolcat -1 --help", 0).stdout, "<-1>\n<--help>\n");
    assert_eq!(project.call("main.lolcat --help", 0).stdout, "<--help>\n");
    assert_eq!(finish(project.command("run main.lolcat --").args(["", "a b"])).stdout, "<>\n<a b>\n");
}

#[test]
fn names_and_arguments_need_not_be_utf8() {
    let name = OsStr::from_bytes(b"-caf\xe9 'x'.lolcat");
    let project = Project::new().with(name, format!("{ECHO} test \"t\" {{}}"));
    let run = finish(project.command("run --").args([name, OsStr::from_bytes(b"a\xffb")])).with_status(0);
    assert_eq!(run.stdout, "<a\u{fffd}b>\n");
    assert_has(finish(project.command("test --").arg(name)).with_status(0).stdout, &["1 passed"]);
}

#[test]
fn a_script_runs_by_its_first_line() {
    let path = format!("{}:{}", LOLCAT.strip_suffix("/lolcat").unwrap(), std::env::var("PATH").unwrap());
    for interpreter in ["/usr/bin/env -S lolcat run", "/usr/bin/env lolcat"] {
        let project = Project::new().with("text", format!("#!{interpreter}\n{ECHO}"));
        // Another process makes the executable, or one of our own forks could hold it open for writing.
        let mut shell = command("sh", project.path());
        shell.args(["-c", "cp text script && chmod +x script && ./script a -b"]).env("PATH", &path);
        assert_eq!(finish(&mut shell).with_status(0).stdout, "<a>\n<-b>\n");
    }
}

#[test]
fn a_program_can_come_through_a_pipe() {
    let mut child =
        Project::new().command("run /dev/stdin x").current_dir("/").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(ECHO.as_bytes()).unwrap();
    assert_eq!(wait(child).with_status(0).stdout, "<x>\n");
}

#[test]
fn a_closed_stdout_ends_every_command_quietly() {
    let project =
        Project::of(r#"def main() { while true { println("y"); } } test "t" {}"#).with("bad.lolcat", REFUSED);
    let unread_pipe = || io::pipe().unwrap().1;
    let closed = |call| finish(project.command(call).stdout(unread_pipe()));
    for (call, status) in [
        ("run main.lolcat", 0),
        ("check --emit ir main.lolcat", 0),
        ("--help", 0),
        ("check --message-format json bad.lolcat", 1),
        ("test main.lolcat", 141),
    ] {
        assert_eq!(closed(call).with_status(status).stderr, "", "{call}");
    }
    finish(project.command("check bad.lolcat").stderr(unread_pipe())).with_status(1);
}

#[test]
fn a_full_disk_is_an_error() {
    let full = File::options().write(true).open("/dev/full").unwrap();
    let called = finish(Project::of(ECHO).command("check --emit ir main.lolcat").stdout(full));
    assert_has(called.with_status(2).stderr, &["cannot write the output"]);
}

#[test]
fn each_stage_is_shown_with_its_source_lines_and_needs_no_main() {
    let project = Project::of(COUNTER);
    let exchange = if cfg!(target_arch = "x86_64") { "lock cmpxchg" } else { "cas" };
    for (stage, wanted) in [("ir", "same"), ("clif", "atomic_cas"), ("asm", exchange)] {
        let emitted = project.call(&format!("check --emit {stage} main.lolcat"), 0);
        assert_has(emitted.stdout, &["bump", "return CAT(c.n, 0, 1);", wanted]);
    }
    assert_eq!(Project::of(REFUSED).call("check --emit asm main.lolcat", 1).stdout, "");
}

#[test]
fn what_cannot_be_read_is_named_with_the_reason() {
    let project = Project::of(ECHO).with("folder/a.lolcat", ECHO);
    File::create(project.path().join("huge.lolcat")).unwrap().set_len(1 << 32).unwrap();
    fs::create_dir(project.path().join("bare")).unwrap();
    for verb in ["run", "check"] {
        let refusal = |file| project.call(&format!("{verb} {file}"), 2).stderr;
        assert_has(refusal("gone.lolcat"), &["`gone.lolcat`", "no such file"]);
        assert_has(refusal("main"), &["did you mean `main.lolcat`"]);
        assert_has(refusal("folder"), &["`folder`", "is a folder"]);
        assert_has(refusal("huge.lolcat"), &["4 GB"]);
    }
    assert_has(project.call("test gone", 2).stderr, &["no such file"]);
    assert_has(project.call("test bare", 2).stderr, &["no `.lolcat` file in `bare`"]);
}

#[test]
fn a_warning_stops_nothing_unless_it_is_denied() {
    let project = Project::of("def main() { let spare = 1; println(\"ran\"); }");
    let run = project.call("run main.lolcat", 0);
    assert_eq!(run.stdout, "ran\n");
    assert_has(run.stderr, &["warning[W0001]"]);
    assert_eq!(
        project.call("check --message-format json main.lolcat", 0).messages()[0]["severity"],
        "warning"
    );
    assert_eq!(project.call("run --deny-warnings main.lolcat", 1).stdout, "");
}

#[test]
fn inferred_effects_are_printed_as_they_are_declared() {
    let program = |pay: &str, peek: &str| {
        format!(
            "struct Account<owner o> {{ var balance : int }}
            struct Branch<owner o> {{
              val accounts : [val Account<this>];
              def pay(this) : void {pay} {{ let a = this.accounts[0]; sync a {{ a.balance += 1; }} }}
            }}
            def peek<owner o>(a : Account<o>) : int {peek} {{ a.balance }}"
        )
    };
    let (pay, peek) = ("effects([this+1] :: this+1)", "effects(read a.balance)");
    let listed = Project::of(program("", "")).call("check --effects main.lolcat", 0).stdout;
    assert_eq!(listed, format!("Branch.pay {pay}\npeek {peek}\n"));
    Project::of(program(pay, peek)).call("check main.lolcat", 0);
}
