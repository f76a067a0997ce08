//! The `lolcat` binary as its users meet it. These modules share one test binary, since linking is slow.

#[path = "../common/mod.rs"]
mod common;

mod any_input;
mod bench;
mod build;
mod c_interface;
mod commands;
mod documents;
mod explore_command;
mod explore_verdicts;
mod file_forms;
mod formatter;
mod generated;
mod guest;
mod library;
mod limits;
mod linkers;
mod long_text;
mod lsp;
mod messages;
mod modules;
mod native_code;
mod reading;
mod reference;
mod targets;
mod test_command;
mod writing;

use common::{Finished, LOLCAT};
use std::fs;
use std::path::Path;
use std::process::Command;

/// A temporary folder in which `lolcat` is called.
struct Project(tempfile::TempDir);

impl Project {
    fn new() -> Project {
        Project(tempfile::tempdir().unwrap())
    }

    /// With this as `main.lolcat`.
    fn of(main: impl AsRef<[u8]>) -> Project {
        Project::new().with("main.lolcat", main)
    }

    fn with(self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Project {
        let path = self.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn command(&self, words: &str) -> Command {
        let mut command = common::command(LOLCAT, self.path());
        command.args(words.split_whitespace());
        command
    }

    /// Calls `lolcat` with these words, and asserts its exit status.
    #[track_caller]
    fn call(&self, words: &str, status: i32) -> Finished {
        common::finish(&mut self.command(words)).with_status(status)
    }

    /// The one error of `main.lolcat`.
    #[track_caller]
    fn only_error(&self) -> serde_json::Value {
        let mut messages = self.call("check --message-format json main.lolcat", 1).messages();
        messages.retain(|message| message["severity"] == "error");
        assert_eq!(messages.len(), 1, "{messages:#?}");
        messages.remove(0)
    }
}

#[track_caller]
fn assert_has(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

fn position(message: &serde_json::Value) -> (u64, u64) {
    (message["line"].as_u64().unwrap(), message["column"].as_u64().unwrap())
}
