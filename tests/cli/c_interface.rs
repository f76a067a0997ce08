//! Exports, handles, headers and `extern` functions, with real C compilers.

use crate::common::{self, cross, finish, repository};
use crate::{Project, assert_has};
use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

const STRICT: &str = "-Wall -Wextra -Wpedantic -Werror";
pub const SYSTEM_LIBRARIES: &str = "-lm -lpthread -ldl";
const JOBS_DONE: &str = "80000 jobs add up to 800040000\n";

pub fn with_copies(files: &[&str]) -> Project {
    files.iter().fold(Project::new(), |project, file| {
        project.with(file.rsplit('/').next().unwrap(), fs::read(repository().join(file)).unwrap())
    })
}

fn two_libraries() -> Project {
    with_copies(&["tests/cli/c/host.c", "tests/cli/c/cells.lolcat", "examples/c/jobs.lolcat"])
}

/// Plays each scene of `host.c`.
fn play_all(host: impl Fn() -> Command) {
    let play = |scene: &str, stress: &str, status| {
        let mut host = host();
        finish(host.arg(scene).env("LOLCAT_MAX_HEAP", "4M").env("LOLCAT_GC_STRESS", stress))
            .with_status(status)
    };
    for scene in ["release_frees", "many_threads", "small_stack"] {
        play(scene, "0", 0);
    }
    for scene in ["numbers", "handles", "waiting_threads", "callbacks"] {
        play(scene, "0", 0);
        play(scene, "1", 0);
    }
    assert_eq!(play("output", "0", 0).stdout, "output\nc 1\nlolcat 2\nc 3\nlolcat 4\n");
    for (scene, cause, place) in [
        ("overflow", "stack overflow", "cells.lolcat:48:"),
        ("null_handle", "null dereference", "cells.lolcat:13:"),
        ("used_after_release", "argument 2 is a handle that has been released", "cells.lolcat:11:"),
        ("wrong_type", "argument 1 is a handle of another type", "cells.lolcat:13:"),
        ("wrong_library", "argument 1 is not a handle that this library gave out", "cells.lolcat:13:"),
        ("released_twice", "has been released", "`lolcat_release`"),
        ("no_handle", "is not a handle", "`lolcat_release`"),
    ] {
        let trapped = play(scene, "0", 101);
        assert_has(trapped.stderr, &[cause, place]);
        assert_eq!(trapped.stdout.trim_end(), scene, "C's output is flushed");
    }
}

#[test]
fn a_c_program_uses_two_libraries() {
    let project = two_libraries();
    project.call("build --emit staticlib cells.lolcat", 0);
    project.call("build --emit staticlib jobs.lolcat", 0);
    project.tool(&format!("cc -Wall -Werror host.c libcells.a libjobs.a {SYSTEM_LIBRARIES} -o host"));
    play_all(|| common::command(project.path().join("host"), project.path()));
}

#[test]
fn a_c_program_uses_two_libraries_on_aarch64() {
    if !cross::is_available() {
        return;
    }
    let project = two_libraries();
    for file in ["cells", "jobs"] {
        finish(cross::retarget(&mut project.command(&format!("build --emit staticlib {file}.lolcat"))))
            .with_status(0);
    }
    // QEMU is slow to map a stack.
    project.tool(&format!(
        "{} -DROUNDS=5 host.c libcells.a libjobs.a {SYSTEM_LIBRARIES} -o host",
        cross::COMPILER
    ));
    play_all(|| cross::emulated(&project.path().join("host"), "cortex-a53", project.path()));
}

#[test]
fn the_header_is_strict_c_and_cpp() {
    let project = two_libraries().with(
        "use.c",
        "#include <errno.h>\n#include <complex.h>\n#include \"libcells.h\"\n#include \"libcells.h\"\n",
    );
    project.call("build --emit staticlib cells.lolcat", 0);
    project.tool(&format!("cc -std=c99 {STRICT} -Wstrict-prototypes -fsyntax-only use.c"));
    if cross::has_tool("c++", "compiling a header as C++") {
        project.tool(&format!("c++ {STRICT} -fsyntax-only -x c++ libcells.h"));
    }
    let header = fs::read_to_string(project.path().join("libcells.h")).unwrap();
    assert_has(header, &["lolcat_Cell *cell_new(int64_t value, lolcat_Cell *next);", "/* Makes garbage."]);
}

#[test]
fn a_header_compiles_after_those_of_the_system() {
    let project =
        Project::of("export def si_uid(st_mtime : int, si_pid : int, h_addr : int, va_arg : int) {}");
    project.call("build --emit staticlib main.lolcat", 0);
    project.tool("cc -include sys/stat.h -include signal.h -include netdb.h -fsyntax-only libmain.h");
}

#[test]
fn a_header_compiles_whatever_its_own_includes_define() {
    if !cross::has_tool("c++", "compiling a header as C++") {
        return;
    }
    const DIALECTS: [&str; 5] = [
        "cc -std=c99",
        "cc -std=gnu11 -D_GNU_SOURCE",
        "cc -std=gnu2x",
        "c++ -x c++ -std=c++11",
        "c++ -x c++ -std=gnu++20",
    ];
    let project = Project::new().with("all.h", "#include <stdbool.h>\n#include <stdint.h>\n");
    let seen = DIALECTS.map(|compiler| project.tool(&format!("{compiler} -E -P -dD all.h"))).concat();
    let others = "class template typeof asm alignas restrict LOLCAT_H_A A fabsd32 isinfd64 lolcat_Pair";
    let words =
        seen.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').chain(others.split(' '));
    let mut names: BTreeSet<_> = words.filter(|word| word.starts_with(char::is_alphabetic)).collect();
    assert!(names.contains("SIZE_MAX") && names.contains("uint_fast8_t"));

    // Each name has a line. Those that are refused go, until the rest build.
    let line = |name: &&str| {
        format!("export def {name}() {{}} export def with_{name}({name} : int, last : int) {{}}\n")
    };
    let parameter = |name: &str| format!("export def only_{name}({name} : int, last : int) {{}}\n");
    let mut parameters = String::new();
    loop {
        fs::write(
            project.path().join("main.lolcat"),
            String::from_iter(names.iter().map(line)) + &parameters,
        )
        .unwrap();
        let build = finish(&mut project.command("build --emit staticlib --message-format json main.lolcat"));
        if build.status.success() {
            break;
        }
        let lines = Vec::from_iter(names.iter().copied());
        for error in build.with_status(1).messages().iter().filter(|message| message["severity"] == "error") {
            let name = lines[error["line"].as_u64().unwrap() as usize - 1];
            if names.remove(name) && error["code"] == "E0120" {
                parameters += &parameter(name);
            }
        }
    }
    assert!(names.contains("class") && parameters.contains("SIZE_MAX"));
    for compiler in DIALECTS {
        project.tool(&format!("{compiler} {STRICT} -fsyntax-only libmain.h"));
    }
}

#[test]
fn the_c_and_rust_examples_run() {
    let project = with_copies(&["examples/c/jobs.lolcat", "examples/c/threads.c", "examples/rust/jobs.rs"]);
    project.call("build jobs.lolcat --emit staticlib", 0);
    project.tool(&format!("cc {STRICT} -I. threads.c libjobs.a {SYSTEM_LIBRARIES} -o threads"));
    assert_eq!(project.tool("./threads"), JOBS_DONE);
    project.tool("rustc --edition 2024 -D warnings jobs.rs -L .");
    assert_eq!(project.tool("./jobs"), JOBS_DONE);

    project.tool(&format!("cc -shared -Wl,-z,text,-u,jobs_new libjobs.a {SYSTEM_LIBRARIES} -o libshared.so"));
    project.tool("cc -I. threads.c ./libshared.so -lpthread -o shared");
    assert_eq!(project.tool("./shared"), JOBS_DONE);
}

#[test]
fn an_export_needs_a_name_that_c_leaves_free() {
    for name in ["write", "malloc", "sqrt", "atexit", "double", "int64_t", "_start", "lolcat_poll"] {
        let project = Project::of(format!(
            "export def {name}(n : int) : int {{ n + 1 }}\ndef main() : void {{ println(\"{{}}\", {name}(1)); }}"
        ));
        let refused = project.call("build --emit staticlib main.lolcat", 1);
        assert_has(refused.stderr, &["E0120", &format!("`{name}` cannot be exported"), "main.lolcat:1:12"]);
        assert_eq!(project.files(), ["main.lolcat"]);
        assert_eq!(project.build_and_run(""), "2\n", "{name}");
    }
}

#[test]
fn an_ordinary_function_may_have_any_name() {
    let project = Project::of(
        "def write(n : int) : int { n + 1 }\ndef malloc(n : int) : int { n * 2 }\n\
         def main() : void { println(\"{}\", write(malloc(4))); }",
    );
    assert_eq!(project.build_and_run("-O0"), "9\n");
}

#[test]
fn a_library_needs_no_main_but_an_executable_does() {
    let project = Project::of("export def one() : int { 1 }").with("plain.lolcat", "def one() : int { 1 }");
    assert_has(project.call("build main.lolcat", 1).stderr, &["needs a `main`", "--emit staticlib"]);
    assert_has(project.call("build --emit staticlib plain.lolcat", 2).stderr, &["export def"]);
    project.call("build --emit obj main.lolcat", 0);
    assert_has(project.tool("nm main.o"), &[" T one\n"]);
}

#[test]
fn output_stays_in_order_beside_that_of_c() {
    let project = Project::of(
        "extern def putchar(c : int) : int;\nextern def cbrt(x : float) : float;\n\
         def main() : void { print(\"a\"); putchar(98); print(\"c\"); putchar(100); println(\"{}\", cbrt(8.0)); }",
    );
    for flags in ["", "-l m", "-lm -lc"] {
        assert_eq!(project.call(&format!("run {flags} main.lolcat"), 0).stdout, "abcd2\n");
    }
    assert_eq!(project.build_and_run("-l m"), "abcd2\n");
}

#[test]
fn an_executable_calls_the_same_maths_library_as_run() {
    let project = Project::of(
        "extern def cbrt(x : float) : float;\n\
         def main() : void { for i in 1..100 { println(\"{}\", cbrt(float(i))); } }",
    );
    assert_eq!(project.build_and_run(""), project.call("run main.lolcat", 0).stdout);
}

#[test]
fn run_and_build_take_shared_and_static_libraries_that_may_call_back() {
    let project = Project::of(
        "extern def twice(n : int) : int;\nexport def add(a : int, b : int) : int { a + b }\n\
         def main() : void { println(\"{} {}\", twice(21), len(args())); }",
    )
    .with("lib/plain.c", "long twice(long n) { return 2 * n; }")
    .with("lib/back.c", "long add(long, long);\nlong twice(long n) { return add(n, n); }");
    project.tool("cc -shared -fPIC lib/plain.c -o lib/libplain.so");
    project.tool("cc -shared -fPIC lib/back.c -o lib/libback.so");
    project.tool("cc -c lib/back.c -o lib/back.o");
    project.tool("ar rc lib/libstatic.a lib/back.o");
    for name in ["plain", "back", "static"] {
        assert_eq!(project.call(&format!("run -L lib -l {name} main.lolcat -- a b"), 0).stdout, "42 2\n");
        assert_eq!(project.build_and_run(&format!("-Llib -l{name}")), "42 0\n");
    }
    for command in ["run", "build"] {
        assert_has(project.call(&format!("{command} main.lolcat"), 2).stderr, &["twice", "-l NAME"]);
        assert_has(project.call(&format!("{command} -l absent main.lolcat"), 2).stderr, &["-labsent"]);
    }
}
