//! Every program in `tests/programs` and `examples` does what its comments say.
//!
//! | comment | meaning |
//! | --- | --- |
//! | `// expect: run` | as the first line: it exits with 0 and prints just its `// out:` lines |
//! | `// expect: trap` | it prints its `// out:` lines, then traps on the line marked `//!` |
//! | `// expect: reject` | it has errors on just the lines marked `//!`; their text is a snapshot |
//! | `// expect: library` | it builds as a static library |
//! | `// expect: warn` | the same, of its warnings |
//! | `//! E0301` | an error on this line has this code |
//! | `//~ TEXT` | the refused program's twin, which is accepted, has TEXT in place of this line |
//! | `// stress: no` | it is too big to run under `LOLCAT_GC_STRESS=1` as well |
//! | `// stress: native` | it is too big for that under QEMU only |
//!
//! A file without `// expect:` is a module, and some case must import it.
//!
//! `cargo test --test programs NAME` runs the cases whose paths contain NAME. With `INSTA_UPDATE=always`
//! it rewrites their snapshots, in `tests/snapshots`.

mod common;

use common::{Finished, LOLCAT, command, cross, finish, programs_in, repository};
use libtest_mimic::{Arguments, Trial};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

const CASES: &str = "tests/programs";

/// A way from a source file to a running process. Programs that run or trap go through each.
#[derive(Clone, Copy)]
enum Driver {
    Jit,
    Unoptimised,
    Executable,
    /// Under QEMU, on a CPU without LSE.
    ArmBaseline,
    ArmWithLse,
}

impl Driver {
    fn available() -> Vec<Driver> {
        let emulated: &[_] =
            if cross::is_available() { &[Driver::ArmBaseline, Driver::ArmWithLse] } else { &[] };
        [&[Driver::Jit, Driver::Unoptimised, Driver::Executable], emulated].concat()
    }

    /// The values of `LOLCAT_GC_STRESS` to run with. Emulation is slow, so it runs a program once.
    fn stress_settings(self, case: &Case) -> &'static [&'static str] {
        let says = |comment| case.text.lines().any(|line| line.starts_with(comment));
        match self {
            _ if says("// stress: no") => &["0"],
            Driver::ArmWithLse if !says("// stress: native") => &["1"],
            Driver::ArmBaseline | Driver::ArmWithLse => &["0"],
            _ => &["0", "1"],
        }
    }

    /// Builds `executable`, if it needs one.
    fn command(self, case: &Case, executable: &Path) -> Command {
        let mut build = case.lolcat(case.folder(), &["build"]);
        build.arg("-o").arg(executable);
        let mut emulated = |cpu| {
            finish(cross::retarget(&mut build).args(["--cpu", cpu])).with_status(0);
            cross::emulated(executable, cpu, case.folder())
        };
        match self {
            Driver::Jit => case.lolcat(case.folder(), &["run"]),
            Driver::Unoptimised => case.lolcat(case.folder(), &["run", "-O0"]),
            Driver::Executable => {
                finish(&mut build).with_status(0);
                command(executable, case.folder())
            }
            Driver::ArmBaseline => emulated("cortex-a53"),
            Driver::ArmWithLse => emulated("neoverse-n1"),
        }
    }
}

struct Case {
    /// Absolute.
    path: PathBuf,
    /// Its path from `CASES`, or from the repository, without the extension.
    name: PathBuf,
    text: String,
}

fn main() -> ExitCode {
    let trials = [CASES, "examples"].into_iter().flat_map(programs_in).map(|path| {
        let name = path.strip_prefix(CASES).unwrap_or(&path).with_extension("");
        let path = repository().join(path);
        let case = Case { text: fs::read_to_string(&path).unwrap(), path, name };
        Trial::test(case.name.display().to_string(), move || {
            case.judge();
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

impl Case {
    fn judge(&self) {
        match self.text.lines().next().and_then(|line| line.strip_prefix("// expect: ")) {
            Some("run") => self.each_run(|run| self.assert_printed(&run.with_status(0))),
            Some("trap") => self.each_run(|run| self.assert_trapped(run)),
            Some("library") => self.assert_builds_as_library(),
            Some("reject") => self.assert_refused(&["check"]),
            Some("warn") => self.assert_refused(&["check", "--deny-warnings"]),
            Some(other) => panic!("`{other}` is not `run`, `trap`, `reject`, `warn` or `library`"),
            None => self.assert_imported(),
        }
    }

    fn each_run(&self, judge: impl Fn(Finished)) {
        let scratch = tempfile::tempdir().unwrap();
        for driver in Driver::available() {
            let mut command = driver.command(self, &scratch.path().join("case"));
            for stress in driver.stress_settings(self) {
                judge(finish(command.env("LOLCAT_GC_STRESS", stress)));
            }
        }
    }

    fn assert_builds_as_library(&self) {
        let scratch = tempfile::tempdir().unwrap();
        let mut build = self.lolcat(self.folder(), &["build", "--emit", "staticlib"]);
        finish(build.arg("-o").arg(scratch.path().join("case.a"))).with_status(0);
    }

    fn assert_printed(&self, run: &Finished) {
        let wanted = self.text.lines().filter_map(|line| line.strip_prefix("// out:"));
        let wanted: Vec<_> = wanted.map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
        assert_eq!(run.stdout.lines().collect::<Vec<_>>(), wanted);
    }

    fn assert_trapped(&self, run: Finished) {
        let run = run.with_status(101);
        self.assert_printed(&run);
        let names = |(line, _)| run.stderr.contains(&format!("{}:{line}:", self.file_name()));
        assert!(self.marks().any(names), "the trap is not on a marked line:\n{}", run.stderr);
    }

    fn assert_refused(&self, check: &[&str]) {
        let rendered = finish(&mut self.lolcat(self.folder(), check)).with_status(1).stderr;
        let messages = finish(self.lolcat(self.folder(), check).arg("--message-format=json"));
        let mut errors = messages.with_status(1).messages();
        errors.retain(|message| message["severity"] == "error");

        let found: BTreeSet<_> = errors.iter().map(|error| error["line"].as_u64().unwrap()).collect();
        let marked: BTreeSet<_> = self.marks().map(|(line, _)| line).collect();
        assert_eq!(found, marked, "the lines with errors are not the marked ones:\n{rendered}");
        for (line, codes) in self.marks() {
            for code in codes {
                let is_it = |error: &serde_json::Value| error["line"] == line && error["code"] == code;
                assert!(errors.iter().any(is_it), "line {line} has no error {code}:\n{rendered}");
            }
        }
        self.assert_twin_is_accepted(check);

        let snapshots = repository().join("tests/snapshots").join(self.name.parent().unwrap());
        let name = self.name.file_name().unwrap().to_str().unwrap();
        insta::with_settings!({snapshot_path => snapshots, prepend_module_to_snapshot => false, omit_expression => true}, {
            insta::assert_snapshot!(name, format!("{}\n----\n\n{rendered}", self.text));
        });
    }

    /// The twin stands among links to the case's neighbours, so that it has the same imports.
    fn assert_twin_is_accepted(&self, check: &[&str]) {
        let scratch = tempfile::tempdir().unwrap();
        for neighbour in fs::read_dir(self.folder()).unwrap().map(Result::unwrap) {
            if neighbour.path() != self.path {
                std::os::unix::fs::symlink(neighbour.path(), scratch.path().join(neighbour.file_name()))
                    .unwrap();
            }
        }
        let twin: Vec<_> = self.text.lines().filter_map(|line| line.rsplit("//~").next()).collect();
        fs::write(scratch.path().join(self.file_name()), twin.join("\n")).unwrap();
        let check = finish(&mut self.lolcat(scratch.path(), check));
        assert!(check.status.success(), "the twin is refused:\n{}", check.stderr);
    }

    /// Otherwise a case whose first line is mistyped would never be run.
    fn assert_imported(&self) {
        let is_imported_from = |folder: &Path| {
            let module = self.path.strip_prefix(folder).unwrap().with_extension("");
            let import = format!("import {}", module.display().to_string().replace('/', "."));
            programs_in(folder).iter().any(|path| fs::read_to_string(path).unwrap().contains(&import))
        };
        let mut folders = self.folder().ancestors().take_while(|&folder| folder != repository());
        assert!(folders.any(is_imported_from), "it has no `// expect:` line, and nothing imports it");
    }

    /// The lines marked `//!`, each with the codes that follow its mark.
    fn marks(&self) -> impl Iterator<Item = (u64, Vec<&str>)> {
        let is_code =
            |word: &&str| word.strip_prefix(['E', 'W']).is_some_and(|digits| digits.parse::<u16>().is_ok());
        (1..).zip(self.text.lines()).filter_map(move |(number, line)| {
            let (_, rest) = line.split_once("//!")?;
            Some((number, rest.split_whitespace().take_while(is_code).collect()))
        })
    }

    /// Called from the file's folder, so that messages name no other.
    fn lolcat(&self, folder: &Path, words: &[&str]) -> Command {
        let mut command = command(LOLCAT, folder);
        command.args(words).arg(self.file_name());
        command
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap()
    }

    fn file_name(&self) -> &str {
        self.path.file_name().unwrap().to_str().unwrap()
    }
}
