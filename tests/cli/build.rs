//! `lolcat build`: what it writes, and what it refuses to.

use crate::common::{self, cross, finish};
use crate::{Project, assert_has};
use std::fs;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

const HELLO: &str = "def main() : void { println(\"hello\"); }";

impl Project {
    /// Runs another program in the folder, which must succeed, and gives its output.
    #[track_caller]
    pub fn tool(&self, line: &str) -> String {
        let (program, words) = line.split_once(' ').unwrap_or((line, ""));
        let program = program.strip_prefix("./").map_or(program.into(), |file| self.path().join(file));
        finish(common::command(program, self.path()).args(words.split_whitespace())).with_status(0).stdout
    }

    #[track_caller]
    pub fn build_and_run(&self, flags: &str) -> String {
        self.call(&format!("build main.lolcat {flags}"), 0);
        self.tool("./main")
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn bytes(&self, file: &str) -> Vec<u8> {
        fs::read(self.path().join(file)).unwrap()
    }

    fn with_script(self, name: &str, body: &str) -> Project {
        // A file that this process has open for writing cannot be run by the child of another test.
        let project = self.with("script", format!("#!/bin/sh\n{body}\n"));
        finish(common::command("install", project.path()).args(["script", name])).with_status(0);
        project
    }
}

#[test]
fn an_executable_takes_arguments_and_settings_and_gives_a_status() {
    let project = Project::of("def main() : int { println(\"{}\", args()[1]); len(args()) }");
    project.call("build main.lolcat", 0);
    let run = |variable: &str, value: &str, status| {
        let mut command = common::command(project.path().join("main"), project.path());
        finish(command.args(["a", "é b", "c"]).env_clear().env(variable, value)).with_status(status)
    };
    let counted = run("LOLCAT_GC_STATS", "1", 3);
    assert_eq!(counted.stdout, "é b\n");
    assert_has(counted.stderr, &["collections"]);
    assert_has(run("LOLCAT_MAX_HEAP", "lots", 2).stderr, &["LOLCAT_MAX_HEAP is `lots`"]);
}

#[test]
fn an_executable_is_position_independent_and_needs_only_the_c_library() {
    let project = Project::of(HELLO);
    assert_eq!(project.build_and_run(""), "hello\n");
    let elf = project.tool("readelf --wide --segments --dynamic main");
    assert_has(&elf, &["file type is DYN"]);
    assert!(!elf.contains("TEXTREL"), "{elf}");
    assert_has(elf.lines().find(|line| line.contains("GNU_STACK")).unwrap(), &[" RW "]);
    for line in elf.lines().filter(|line| line.contains("NEEDED")) {
        assert!(
            ["[libc.", "[libm.", "[libpthread.", "[libdl.", "[ld-"].iter().any(|name| line.contains(name)),
            "{line}"
        );
    }
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let source = fs::read_to_string(common::repository().join("examples/wordcount.lolcat")).unwrap();
    let build = |emit: &str, output: &str, threads: &str| {
        let project =
            Project::of(format!("{source}\nexport def one() : int {{ 1 }}")).with("deep/er/file", "");
        let mut command = project.command(&format!("build main.lolcat --emit {emit} -o {output}"));
        finish(command.env("RAYON_NUM_THREADS", threads)).with_status(0);
        project.bytes(output)
    };
    for emit in ["exe", "obj", "staticlib"] {
        assert!(build(emit, "first", "1") == build(emit, "deep/er/second", "3"), "{emit}");
    }
}

#[test]
fn a_source_is_never_overwritten() {
    let main = format!("import util;\n{HELLO}");
    let project =
        Project::of(&main).with("util.lolcat", "// util").with("other.lolcat", HELLO).with("script", HELLO);
    symlink("main.lolcat", project.path().join("soft")).unwrap();
    fs::hard_link(project.path().join("util.lolcat"), project.path().join("hard")).unwrap();
    for output in ["main.lolcat", "./main.lolcat", "util.lolcat", "other.lolcat", "soft", "hard"] {
        for emit in ["exe", "obj", "staticlib", "asm"] {
            assert_has(
                project.call(&format!("build main.lolcat --emit {emit} -o {output}"), 2).stderr,
                &["source"],
            );
        }
    }
    assert_has(project.call("build script", 2).stderr, &["it is the source `script`", "-o"]);
    let kept = ["main.lolcat", "util.lolcat", "other.lolcat", "script"].map(|file| project.bytes(file));
    assert_eq!(kept, [&main, "// util", HELLO, HELLO].map(str::as_bytes));
}

#[test]
fn an_output_that_is_no_plain_file_is_refused_or_written_through() {
    let project = Project::of(HELLO).with("folder/real", "old");
    assert_has(project.call("build main.lolcat -o folder", 2).stderr, &["it is a folder"]);
    assert_has(project.call("build main.lolcat -o absent/out", 2).stderr, &["there is no folder `absent`"]);

    let listing = project.call("build main.lolcat --emit asm -o /dev/stdout", 0).stdout;
    assert_has(listing, &["; def main"]);
    project.tool("mkfifo pipe");
    let mut reader = common::command("cat", project.path());
    let reader = reader.arg("pipe").stdout(fs::File::create(project.path().join("piped")).unwrap()).spawn();
    project.call("build main.lolcat --emit staticlib -o pipe", 0);
    common::wait(reader.unwrap()).with_status(0);
    assert!(project.bytes("piped").starts_with(b"!<arch>"));
    assert!(fs::metadata(project.path().join("pipe")).unwrap().file_type().is_fifo());

    symlink("folder/real", project.path().join("link")).unwrap();
    project.call("build main.lolcat -o link", 0);
    assert_eq!(project.tool("./folder/real"), "hello\n");
    assert_eq!(project.files(), ["folder", "link", "main.lolcat", "pipe", "piped"]);
}

#[test]
fn a_header_replaces_only_one_that_lolcat_wrote() {
    let project = Project::of("export def one() : int { 1 }").with("mine.h", "int mine;");
    assert_has(project.call("build main.lolcat --emit staticlib -o mine.a", 2).stderr, &["`mine.h`"]);
    assert_has(project.call("build main.lolcat --emit staticlib -o both.h", 2).stderr, &["`both.h`"]);
    for _ in 0..2 {
        project.call("build main.lolcat --emit staticlib", 0);
    }
    assert_eq!(project.files(), ["libmain.a", "libmain.h", "main.lolcat", "mine.h"]);
    assert_eq!(project.bytes("mine.h"), b"int mine;");
    assert_eq!(fs::metadata(project.path().join("libmain.a")).unwrap().permissions().mode() & 0o111, 0);
}

#[test]
fn a_failed_link_is_shown_whole_and_keeps_the_old_file() {
    let half_done =
        "while [ \"$1\" != -o ]; do shift; done; echo half > \"$2\"; echo first; seq 500 >&2; exit 3";
    let project =
        Project::of(HELLO).with("main", "old").with_script("bad cc", half_done).with("scratch/file", "");
    let before = project.files();
    let mut build = project.command("build main.lolcat");
    let failed = finish(build.args(["--linker", "./bad cc"]).env("TMPDIR", "scratch")).with_status(2);
    assert_has(failed.stderr, &["`./bad cc` failed", "first\n1\n2\n", "499\n500"]);
    assert_has(
        project.call("build main.lolcat --linker absent-cc", 2).stderr,
        &["`absent-cc`", "apt-get install gcc"],
    );
    assert_has(project.call("build main.lolcat --linker true", 2).stderr, &["wrote no file"]);
    assert_eq!((project.files(), project.bytes("main")), (before, b"old".to_vec()));
    assert_eq!(project.tool("ls scratch"), "file\n");
}

#[test]
fn the_linker_may_be_several_words_and_meets_no_shell() {
    let project = Project::of(HELLO).with_script("wrapper", "echo \"$1\" > first; shift; exec \"$@\"");
    finish(project.command("build main.lolcat").env("CC", "./wrapper '$HOME; x' cc -g")).with_status(0);
    assert_eq!(project.bytes("first"), b"$HOME; x\n");
    finish(project.command("build main.lolcat --linker cc").env("CC", "false")).with_status(0);
    assert_has(
        finish(project.command("build main.lolcat").env("CC", "'cc")).with_status(2).stderr,
        &["quote"],
    );
}

#[test]
fn any_path_will_do() {
    for name in ["-dash", "a \"b\" 'c' $(d); é", "@at,comma"] {
        let project =
            Project::new().with(format!("{name}.lolcat"), HELLO).with(format!("{name} folder/file"), "");
        let source = format!("{name}.lolcat");
        let (folder, inside) = (format!("{name} folder"), format!("{name} folder/{name}"));
        finish(project.command("build --").arg(&source)).with_status(0);
        let mut build = project.command("build");
        finish(build.args(["-o", &inside, "-L", &folder, "--", &source]).env("TMPDIR", &folder))
            .with_status(0);
        for output in [name, &inside] {
            assert_eq!(
                finish(&mut common::command(project.path().join(output), project.path())).stdout,
                "hello\n"
            );
        }
    }
}

#[test]
fn gdb_shows_functions_and_lines() {
    if !cross::has_tool("gdb", "a backtrace in a debugger") {
        return;
    }
    let project = Project::of(
        "def inner(n : int) : int {\n  println(\"{}\", n);\n  n + 1\n}\n\
         export def outer(n : int) : int {\n  inner(n) * 2\n}\n\
         def main() : void {\n  println(\"{}\", outer(1));\n}",
    )
    .with("host.c", "long outer(long);\nint main(void) { return outer(1) - 4; }")
    .with("steps", "break main.lolcat:3\nrun\nbacktrace");
    project.call("build -O0 main.lolcat", 0);
    let frames = ["inner () at main.lolcat:3", "in outer () at main.lolcat:6"];
    assert_has(
        project.tool("gdb -nx -batch -x steps main"),
        &[frames[0], frames[1], "in main () at main.lolcat:9"],
    );
    project.call("build -O0 main.lolcat --emit staticlib", 0);
    project.tool("cc -g host.c libmain.a -lm -lpthread -ldl -o host");
    assert_has(
        project.tool("gdb -nx -batch -x steps host"),
        &[frames[0], frames[1], "in main () at host.c:2"],
    );
}

#[test]
fn the_perf_map_names_the_code() {
    let project = Project::of(HELLO);
    let run = project.command("run --perf-map main.lolcat").spawn().unwrap();
    let path = format!("/tmp/perf-{}.map", run.id());
    common::wait(run).with_status(0);
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    let words: Vec<_> = map.lines().find(|line| line.contains(" main.")).unwrap().split(' ').collect();
    assert!(words[..2].iter().all(|number| u64::from_str_radix(number, 16).unwrap() > 0), "{map}");
}
