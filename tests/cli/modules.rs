//! Where imports are found.

use crate::common::{programs_in, repository};
use crate::{Project, assert_has, position};
use std::fs;

const USES_RNG: &str = r#"import util.rng; def main() { println("{}", roll()); }"#;

#[test]
fn modules_lie_beside_the_entry_file_wherever_the_call_is_made() {
    let project = Project::new()
        .with("app/main.lolcat", USES_RNG)
        .with("app/util/rng.lolcat", "\u{feff}import util.seed;\r\npub def roll() : int { SEED }\r\n")
        .with("app/util/seed.lolcat", "pub const SEED : int = 4;")
        .with("util/rng.lolcat", "pub def roll() : int { 6 }");
    assert_eq!(project.call("run app/main.lolcat", 0).stdout, "4\n");
    fs::remove_file(project.path().join("app/util/rng.lolcat")).unwrap();
    assert_has(
        project.call("run app/main.lolcat", 1).stderr,
        &["E0105", "app/util/rng.lolcat", "no such file"],
    );
}

#[test]
fn an_error_in_a_module_names_that_file() {
    let error = Project::of(USES_RNG).with("util/rng.lolcat", "\npub def roll() : int { true }").only_error();
    assert_eq!((error["file"].as_str(), position(&error)), (Some("util/rng.lolcat"), (2, 24)));
}

#[test]
fn a_module_that_cannot_be_read_says_why() {
    assert_has(Project::of(USES_RNG).with("util/rng.lolcat/inside", "").only_error(), &["is a folder"]);
    let latin1 = Project::of(USES_RNG).with("util/rng.lolcat", b"\n// caf\xe9\n");
    assert_has(latin1.only_error(), &["util/rng.lolcat:2:7", "not UTF-8"]);
}

#[test]
fn the_library_is_in_the_binary() {
    let modules: Vec<_> = programs_in("std").into_iter().filter(|path| path.iter().count() == 2).collect();
    let names: Vec<_> = modules.iter().map(|path| path.file_stem().unwrap().to_str().unwrap()).collect();
    let imports: String = names.iter().map(|name| format!("import std.{name};\n")).collect();
    Project::of(imports).with("std/stack.lolcat", "not this one").call("check main.lolcat", 0);
    assert_has(Project::of("import std.nothing;").only_error(), &names);
}

#[test]
fn only_the_library_calls_the_runtime() {
    let text = fs::read_to_string(repository().join("std/text.lolcat")).unwrap();
    let edited = format!("{text}// edited\n");
    let project = Project::of(&edited).with("copy.lolcat", text).with("std/text.lolcat", &edited);
    project.call("check copy.lolcat std/text.lolcat", 0);
    project.call("check main.lolcat", 1);
}

#[test]
fn a_module_in_a_folder_finds_its_siblings_as_an_entry_file() {
    let project = Project::new()
        .with("util/rng.lolcat", "import util.seed; test \"rolls\" { assert(SEED == 4); }")
        .with("util/seed.lolcat", "pub const SEED : int = 4;");
    for call in ["check util/rng.lolcat", "test util", "explore util/rng.lolcat --test rolls"] {
        project.call(call, 0);
    }
}
