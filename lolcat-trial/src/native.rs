//! Runs a program in each way that a `lolcat` binary can, and compares with the interpreter.

use crate::repair::FILE_NAME;
use lolcat_explore::{Ending, Outcome};
use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Far longer than any call needs: it only turns a hang into a failure.
const DEADLINE: Duration = Duration::from_secs(120);

#[derive(Debug, PartialEq, Eq)]
struct Seen {
    /// None after a signal.
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

/// Fails with the first difference.
pub fn compare(lolcat: &Path, text: &str, expected: &Outcome) -> Result<(), String> {
    let expected = Seen {
        status: expected.ending.status().map(i32::from),
        stdout: String::from_utf8_lossy(&expected.output).into(),
        stderr: if let Ending::Trap(message) = &expected.ending { message.clone() } else { String::new() },
    };
    let runs = run_every_way(lolcat, text).map_err(|error| format!("{}: {error}", lolcat.display()))?;
    match runs.into_iter().find(|(_, seen)| *seen != expected) {
        Some((way, seen)) => Err(format!("the interpreter: {expected:?}\n{way}: {seen:?}")),
        None => Ok(()),
    }
}

fn run_every_way(lolcat: &Path, text: &str) -> io::Result<[(&'static str, Seen); 4]> {
    let (lolcat, folder) = (std::path::absolute(lolcat)?, tempfile::tempdir()?);
    let folder = folder.path();
    fs::write(folder.join(FILE_NAME), text)?;
    let call = |args: &[&str]| finish(Command::new(&lolcat).args(args), folder);
    let build = call(&["build", FILE_NAME, "-o", "built"])?;
    if build.status != Some(0) {
        return Err(io::Error::other(format!("the build failed: {build:?}")));
    }
    // `run` begins with the same warnings as `build`, and they are not the program's output.
    let run = |args: &[&str]| {
        call(args).map(|seen| Seen { stderr: seen.stderr.replacen(&build.stderr, "", 1), ..seen })
    };
    let built = || Command::new(folder.join("built"));
    Ok([
        ("the JIT", run(&["run", FILE_NAME])?),
        ("the JIT with -O0", run(&["run", "-O0", FILE_NAME])?),
        ("the executable", finish(&mut built(), folder)?),
        ("the executable under collector stress", finish(built().env("LOLCAT_GC_STRESS", "1"), folder)?),
    ])
}

fn finish(command: &mut Command, folder: &Path) -> io::Result<Seen> {
    let (stdout, stderr) = (folder.join("stdout"), folder.join("stderr"));
    command.current_dir(folder).stdin(Stdio::null());
    let mut child = command.stdout(File::create(&stdout)?).stderr(File::create(&stderr)?).spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed() > DEADLINE {
            child.kill()?;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let read = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ok(Seen { status: child.wait()?.code(), stdout: read(stdout)?, stderr: read(stderr)? })
}
