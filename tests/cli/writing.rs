//! `writeFile`, and the commands that write as it does.

use crate::common::{self, Finished, LOLCAT, finish};
use crate::{Project, assert_has};
use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

/// Writes `new` and a line end to a path, so many times over.
const WRITER: &str = r#"import std.io;
import std.text;

def main() : int {
  println("before");
  match writeFile(args()[0], repeat("new\n", parseInt(args()[1]))) {
    Result.Ok(_) => { println("after"); 0 }
    Result.Err(why) => { println("{}", why); 1 }
  }
}"#;

impl Project {
    /// Runs a shell's script, in which `$0` is `lolcat`.
    #[track_caller]
    pub fn shell(&self, script: &str, status: i32) -> Finished {
        finish(common::command("sh", self.path()).args(["-c", script, LOLCAT])).with_status(status)
    }

    fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path().join(file)).unwrap()
    }

    fn link(&self, file: &str, second_name: &str) {
        fs::hard_link(self.path().join(file), self.path().join(second_name)).unwrap();
    }

    fn drafts(&self) -> usize {
        let names = fs::read_dir(self.path()).unwrap().map(|entry| entry.unwrap().file_name());
        names.filter(|name| name.as_encoded_bytes().starts_with(b".")).count()
    }
}

#[test]
fn every_hard_link_sees_the_new_text_whether_it_is_longer_or_shorter() {
    let project = Project::of(WRITER).with("a", "old text\n");
    project.link("a", "b");
    for times in [5, 1, 0, 2] {
        project.call(&format!("run main.lolcat -- a {times}"), 0);
        assert_eq!([project.text("a"), project.text("b")], ["new\n".repeat(times), "new\n".repeat(times)]);
    }
}

#[test]
fn symbolic_links_are_followed_even_to_a_file_that_is_not_there_yet() {
    let project = Project::of(WRITER).with("deep/other", "");
    for (target, link) in [("deep/second", "first"), ("../file", "deep/second"), ("circle", "circle")] {
        symlink(target, project.path().join(link)).unwrap();
    }
    for times in [1, 2] {
        project.call(&format!("run main.lolcat -- first {times}"), 0);
        assert_eq!(project.text("file"), "new\n".repeat(times));
    }
    assert_has(project.call("run main.lolcat -- circle 1", 1).stdout, &["cannot write circle"]);
    assert!(["first", "deep/second", "circle"].iter().all(|link| project.path().join(link).is_symlink()));
}

#[test]
fn a_file_keeps_its_owner_and_mode_and_is_replaced_in_one_step() {
    let project = Project::of(WRITER).with("a", "old");
    let path = project.path().join("a");
    // Only root can give it away. For anyone else it stays their own.
    _ = chown(&path, Some(1234), Some(5678));
    fs::set_permissions(&path, Permissions::from_mode(0o4750)).unwrap();
    let attributes = || path.metadata().map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
    let (before, reader) = (attributes(), fs::File::open(&path).unwrap());
    project.call("run main.lolcat -- a 1", 0);
    assert_eq!((attributes(), project.text("a")), (before, "new\n".into()));
    assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
}

#[test]
fn a_descriptor_is_written_to_in_order_and_its_log_is_kept() {
    let project = Project::of(WRITER);
    symlink("/dev/stdout", project.path().join("link")).unwrap();
    for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "/dev/stderr", "link"] {
        project.shell(&format!("(echo first; $0 run main.lolcat -- {name} 1; echo last) >log 2>&1"), 0);
        assert_eq!(project.text("log"), "first\nbefore\nnew\nafter\nlast\n", "{name}");
    }
    project.shell("echo first >log; $0 run main.lolcat -- /dev/fd/5 1 5>>log", 0);
    assert_eq!(project.text("log"), "first\nnew\n");
    assert_eq!(project.call("run main.lolcat -- /dev/stdout 1", 0).stdout, "before\nnew\nafter\n");
}

#[test]
fn drafts_of_an_earlier_process_with_the_same_number_are_passed_over() {
    let project = Project::of(WRITER);
    project.shell("for n in 0 1 2; do echo stale >.lolcat-$$-$n; done; exec $0 run main.lolcat -- a 1", 0);
    assert_eq!(project.text("a"), "new\n");
    assert_eq!(project.shell("cat .lolcat-*", 0).stdout, "stale\n".repeat(3));
}

#[test]
fn text_that_there_is_no_room_for_leaves_the_old_file_whole() {
    let project = Project::of(WRITER).with("single", "old").with("linked", "old");
    project.link("linked", "other");
    for file in ["single", "linked"] {
        let failed = project.shell(&format!("ulimit -f 8; $0 run main.lolcat -- {file} 100000"), 1);
        assert_has(failed.stdout, &["cannot write", "too large"]);
        assert_eq!((project.text(file), project.drafts()), ("old".into(), 0));
    }
    assert_has(project.call("run main.lolcat -- /dev/full 1", 1).stdout, &["No space"]);
}

#[test]
fn formatting_keeps_hard_links_and_building_makes_a_new_file() {
    let project = Project::of("def main():void{}").with("main", "old");
    project.link("main.lolcat", "twin");
    project.link("main", "backup");
    project.call("fmt main.lolcat", 0);
    assert_eq!(project.text("twin"), "def main() : void {}\n");
    project.build_and_run("");
    assert_eq!(project.text("backup"), "old");
}
