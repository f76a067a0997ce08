//! Targets, CPUs and features, and what one source becomes on each.

use crate::common::{cross, finish};
use crate::{Project, assert_has};
use lolcat_codegen::{Architecture, Target};

const X86: &str = "--target x86_64-unknown-linux-gnu";
const ARM: &str = "--target aarch64-unknown-linux-gnu";

const EXCHANGE: &str = "struct Box { spec n : int }\n\
    export def exchange(b : Box, old : int, fresh : int) : bool { CAT(b.n, old, fresh) }\n\
    def main() : void { println(\"{}\", exchange(new Box, 0, 1)); }";

fn other_architecture() -> Architecture {
    Architecture::ALL.into_iter().find(|&architecture| architecture != Architecture::HOST).unwrap()
}

#[test]
fn a_cat_is_each_machines_own_instruction() {
    let project = Project::of(EXCHANGE);
    let listing = |flags: String| project.call(&format!("check --emit asm main.lolcat {flags}"), 0).stdout;
    assert_has(listing(X86.into()), &["lock cmpxchg"]);
    for flags in ["--features +lse", "--cpu neoverse-n1"] {
        let with_lse = listing(format!("{ARM} {flags}"));
        assert!(with_lse.contains("casal") && !with_lse.contains("ldaxr"), "{with_lse}");
    }
    for flags in ["", "--cpu neoverse-n1 --features -lse"] {
        let without = listing(format!("{ARM} {flags}"));
        assert!(
            without.contains("ldaxr") && without.contains("stlxr") && !without.contains("casal"),
            "{without}"
        );
    }
    assert_has(project.call(&format!("build --emit clif main.lolcat {ARM}"), 0).stdout, &["atomic_cas"]);
}

#[test]
fn only_a_field_that_is_fixed_is_read_with_a_mask() {
    let reader = "struct Node { spec next : Node }\ndef follow(n : Node) : Node { n.next }\n";
    let fixer = format!("{reader}def mark(n : Node) : bool {{ fix(n.next) }}");
    for target in [X86, ARM] {
        let is_masked = |source: &str| {
            let listing =
                Project::of(source).call(&format!("check --emit asm main.lolcat {target}"), 0).stdout;
            let follow = listing.split("; def ").find(|function| function.starts_with("follow")).unwrap();
            follow.contains(":  and ")
        };
        assert_eq!((is_masked(reader), is_masked(&fixer)), (false, true), "{target}");
    }
}

#[test]
fn a_once_field_is_not_loaded_again_after_a_try() {
    let loads = |between: &str| {
        let source = format!(
            "struct Slot {{ once next : Slot }}\n\
             def offer(s : Slot) : Slot {{ try(s.next = new Slot); {between} s.next }}"
        );
        Project::of(&source).call("check --emit clif main.lolcat", 0).stdout.matches("atomic_load").count()
    };
    assert_eq!((loads(""), loads("yield();")), (0, 1));
}

#[test]
fn an_unknown_name_lists_the_known_ones() {
    let project = Project::of(EXCHANGE);
    let all = project.call("targets", 0).stdout;
    for (flags, known) in [
        ("--target riscv64gc-unknown-linux-gnu".into(), ["x86_64-unknown-linux-gnu", cross::TRIPLE]),
        (format!("{X86} --cpu cortex-a72"), ["haswell", "x86-64-v3"]),
        (format!("{ARM} --cpu haswell"), ["baseline", "neoverse-n1"]),
        (format!("{X86} --features +lse"), ["avx2", "popcnt"]),
        (format!("{ARM} --features +lse,-avx2"), ["lse", "fp16"]),
    ] {
        assert_has(&all, &known);
        for command in ["build", "check --emit asm"] {
            assert_has(
                project.call(&format!("{command} main.lolcat {flags}"), 2).stderr,
                &["unknown", known[0], known[1]],
            );
        }
    }
    project.call(&format!("build main.lolcat --cpu native --target {}", other_architecture().triple()), 2);
}

#[test]
fn run_takes_just_the_features_that_this_machine_has() {
    let project = Project::of(EXCHANGE);
    assert_eq!(project.call("run --cpu baseline main.lolcat", 0).stdout, "true\n");
    let native = Target::host().unwrap().features();
    for feature in Architecture::HOST.features() {
        let run =
            finish(&mut project.command(&format!("run --cpu baseline --features +{feature} main.lolcat")));
        match native.contains(&feature) {
            true => assert_eq!(run.with_status(0).stdout, "true\n"),
            false => assert_has(run.with_status(2).stderr, &["lacks", feature]),
        }
    }
    assert!(
        Target::parse(Some(&other_architecture().triple()), None, "").unwrap().check_runs_here().is_err()
    );
}

#[test]
fn an_object_file_needs_no_linker_or_runtime_but_an_executable_says_how_to_get_them() {
    let project = Project::of(EXCHANGE).with("junk.a", "!<arch>\n/ junk");
    for (target, machine) in [(X86, "X86-64"), (ARM, "AArch64")] {
        finish(project.command(&format!("build main.lolcat --emit obj {target}")).env("PATH", ""))
            .with_status(0);
        assert_has(project.tool("readelf --file-header main.o"), &["REL", machine]);
    }
    project.call("build main.lolcat --emit staticlib -o host.a", 0);
    let triple = other_architecture().triple();
    let mend = format!("cargo build --release -p lolcat-rt --target {triple}");
    for (runtime, why) in [
        ("", "needs that target's runtime"),
        ("--runtime absent.a", "no such file"),
        ("--runtime junk.a", "not a whole static library"),
        ("--runtime host.a", "another kind of machine"),
    ] {
        assert_has(
            project.call(&format!("build main.lolcat --target {triple} {runtime}"), 2).stderr,
            &[why, &mend],
        );
    }
}
