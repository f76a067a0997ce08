//! What only a whole process shows of the runtime: memory, threads, output and how it ends.

#[allow(dead_code, reason = "each test binary uses a part of it")]
#[path = "../common/mod.rs"]
mod common;

mod heap;
mod limits;
mod locks;
mod output;
mod traps;

use common::{Finished, LOLCAT, command, finish};
use std::process::Command;
use tempfile::TempDir;

const QUEUE: &str = "
struct Slot { var value : int; once next : Slot }
struct Queue { spec head : Slot || value; spec tail : Slot | value }

def newQueue() : Queue {
  let q = new Queue(head = new Slot);
  q.tail = q.head;
  q
}

def churn(q : Queue, pairs : int) : void {
  for i in 0..pairs {
    let n = new Slot(value = i);
    var linked = false;
    while !linked {
      let last = q.tail;
      linked = try(last.next = n);
      CAT(q.tail, last, last.next);
    }
    while true {
      let first = q.head;
      if isStable(first.next) && CAT(q.head, first, first.next) { break; }
    }
  }
}
";

const CHAIN: &str = "
struct Link { val next : Link; val n : int }

def chain(length : int) : Link {
  var list : Link = null;
  for i in 0..length { list = new Link(next = list, n = i); }
  list
}
";

struct Program(TempDir);

impl Program {
    /// The text starts on line 1 of `p.lolcat`, and the library follows it.
    fn new(text: &str, library: &str) -> Program {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("p.lolcat"), format!("{text}\n{library}")).unwrap();
        Program(folder)
    }

    fn command(&self) -> Command {
        let mut command = command(LOLCAT, self.0.path());
        command.args(["run", "p.lolcat"]);
        command
    }

    /// Runs a line of `sh` in which `"$@"` runs the program.
    fn in_shell(&self, line: &str) -> Command {
        let mut shell = command("sh", self.0.path());
        shell.args(["-c", line, "sh", LOLCAT, "run", "p.lolcat"]);
        shell
    }

    /// Builds it, as the executable `p`.
    fn build(self) -> Program {
        finish(command(LOLCAT, self.0.path()).args(["build", "p.lolcat"])).with_status(0);
        self
    }

    fn run(&self, environment: &[(&str, &str)]) -> Finished {
        finish(self.command().envs(environment.iter().copied()))
    }
}
