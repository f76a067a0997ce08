//! Building for aarch64 and running under QEMU, where the machine has what that takes.

use super::command;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

pub const TRIPLE: &str = "aarch64-unknown-linux-gnu";
pub const COMPILER: &str = "aarch64-linux-gnu-gcc";
const EMULATOR: &str = "qemu-aarch64";

/// The runtime library for aarch64, if the rest of the tools are there too.
static RUNTIME: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    let runtime = std::env::var_os("LOLCAT_TEST_AARCH64_RUNTIME");
    if runtime.is_none() {
        skip("running on aarch64", "LOLCAT_TEST_AARCH64_RUNTIME=$(scripts/aarch64-runtime)");
    }
    let runtime =
        runtime.filter(|_| [COMPILER, EMULATOR].iter().all(|tool| has_tool(tool, "running on aarch64")));
    runtime.map(|path| std::path::absolute(path).unwrap())
});

pub fn is_available() -> bool {
    RUNTIME.is_some()
}

/// Makes a call of `lolcat build` one for aarch64.
pub fn retarget(build: &mut Command) -> &mut Command {
    build.args(["--target", TRIPLE, "--linker", COMPILER, "--runtime"]).arg(RUNTIME.as_ref().unwrap())
}

/// `cortex-a53` has no LSE, and `neoverse-n1` has it. QEMU and `lolcat` know both names.
pub fn emulated(executable: &Path, cpu: &str, folder: &Path) -> Command {
    let mut qemu = command(EMULATOR, folder);
    qemu.args(["-L", "/usr/aarch64-linux-gnu", "-cpu", cpu]).arg(executable);
    // QEMU takes time for each page that is reserved.
    qemu.env("LOLCAT_MAX_HEAP", "512M");
    qemu
}

/// Says what is skipped, if the tool is missing.
pub fn has_tool(tool: &str, needed_for: &str) -> bool {
    let is_there = Command::new(tool).arg("--version").output().is_ok();
    if !is_there {
        skip(needed_for, tool);
    }
    is_there
}

fn skip(what: &str, needs: &str) {
    assert!(std::env::var_os("LOLCAT_TEST_SKIP_NOTHING").is_none(), "{what} needs `{needs}`");
    // The harness would swallow `eprintln!`.
    _ = writeln!(std::io::stderr(), "skipped: {what}, which needs `{needs}`");
}
