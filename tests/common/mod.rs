//! Calling the `lolcat` binary, for all the test binaries.

pub mod cross;

use std::ffi::OsStr;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

pub const LOLCAT: &str = env!("CARGO_BIN_EXE_lolcat");

/// Far longer than any call needs: it only turns a hang into a failure.
const DEADLINE: Duration = Duration::from_secs(120);

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The programs in and below a folder of the repository, in order, relative to the repository.
pub fn programs_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut programs = Vec::new();
    for entry in fs::read_dir(repository().join(&folder)).unwrap() {
        let path = folder.as_ref().join(entry.unwrap().file_name());
        if repository().join(&path).is_dir() {
            programs.extend(programs_in(path));
        } else if path.extension().is_some_and(|extension| extension == "lolcat") {
            programs.push(path);
        }
    }
    programs.sort();
    programs
}

/// A command that no setting of the developer's reaches.
pub fn command(program: impl AsRef<OsStr>, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    for (name, _) in std::env::vars_os() {
        if ["LOLCAT_", "CLICOLOR", "NO_COLOR"].iter().any(|start| name.to_string_lossy().starts_with(start)) {
            command.env_remove(name);
        }
    }
    command
}

#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

#[track_caller]
pub fn finish(command: &mut Command) -> Finished {
    wait(command.spawn().unwrap())
}

#[track_caller]
pub fn wait(mut child: Child) -> Finished {
    fn drain(pipe: Option<impl Read + Send + 'static>) -> thread::JoinHandle<String> {
        thread::spawn(|| {
            let mut bytes = Vec::new();
            if let Some(mut pipe) = pipe {
                pipe.read_to_end(&mut bytes).unwrap();
            }
            String::from_utf8_lossy(&bytes).into_owned()
        })
    }
    let (stdout, stderr) = (drain(child.stdout.take()), drain(child.stderr.take()));
    let start = Instant::now();
    loop {
        if let Some(status) = child.try_wait().unwrap() {
            return Finished { status, stdout: stdout.join().unwrap(), stderr: stderr.join().unwrap() };
        }
        if start.elapsed() > DEADLINE {
            child.kill().unwrap();
            child.wait().unwrap();
            panic!("no answer in {DEADLINE:?}");
        }
        thread::sleep(Duration::from_millis(2));
    }
}

impl Finished {
    #[track_caller]
    pub fn with_status(self, status: i32) -> Finished {
        assert_eq!(self.status.code(), Some(status), "\nstdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// The output of `--message-format json`.
    pub fn messages(&self) -> Vec<serde_json::Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
