//! A library in another program's process: its signals, its threads, its streams, its forks and its memory.

use crate::c_interface::{SYSTEM_LIBRARIES, with_copies};
use crate::common::{command, finish};
use crate::{Project, assert_has};
use std::os::unix::process::ExitStatusExt;

fn with_library(host: &str) -> Project {
    let project = with_copies(&[host, "tests/cli/c/guest.lolcat"]);
    project.call("build --emit staticlib guest.lolcat", 0);
    project
}

#[test]
fn a_library_leaves_its_host_as_it_is() {
    const SIGSEGV: i32 = 11;
    let project = with_library("tests/cli/c/manners.c");
    project.tool(&format!("cc -Wall -Werror manners.c libguest.a {SYSTEM_LIBRARIES} -o host"));
    let host = |scene| {
        let mut host = command(project.path().join("host"), project.path());
        host.arg(scene);
        host
    };
    for scene in [
        "signals",
        "pinning",
        "locked_memory",
        "forks_beside_files",
        "forks_beside_the_first_call",
        "handler_keeps_its_stack",
    ] {
        finish(&mut host(scene)).with_status(0);
    }
    finish(host("forks").env("LOLCAT_MAX_HEAP", "8M")).with_status(0);
    assert_eq!(finish(&mut host("locked_stdout")).with_status(0).stdout, "0\n1\n2\n");
    assert_eq!(finish(&mut host("trap_beside_locked_stdout")).with_status(101).stdout, "unflushed\n");
    assert_has(finish(&mut host("own_signal_stack")).with_status(101).stderr, &["stack overflow"]);
    let crashed = finish(&mut host("one_shot_handler"));
    assert_eq!((crashed.status.signal(), crashed.stdout.as_str()), (Some(SIGSEGV), "under its own mask\n"));
}

#[test]
fn a_hosts_leak_checker_finds_nothing_of_ours() {
    let project = with_library("tests/cli/c/manners.c");
    project.tool(&format!("cc -fsanitize=leak manners.c libguest.a {SYSTEM_LIBRARIES} -o host"));
    for scene in ["locked_stdout", "pinning"] {
        project.tool(&format!("./host {scene}"));
    }
}

#[test]
fn two_copies_of_the_runtime_refuse_each_others_handles() {
    let project = with_library("tests/cli/c/two_copies.c");
    project.tool(&format!("cc -shared -Wl,-u,guest_sum libguest.a {SYSTEM_LIBRARIES} -o first.so"));
    project.tool("cp first.so second.so");
    project.tool("cc -rdynamic two_copies.c -ldl -o host");
    let stderr = finish(&mut command(project.path().join("host"), project.path())).with_status(101).stderr;
    assert_has(stderr, &["argument 1 is not a handle that this library gave out"]);
}
