//! `lolcat fmt`, and the formatter's promises: one style, comments kept, idempotent, the same IR.

use crate::common::{LOLCAT, command, finish, programs_in, repository, wait};
use crate::{Project, assert_has};
use lolcat_front::{Loader, Options, STACK_BYTES, check, format};
use lolcat_ir::SourceFile;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use std::fs;
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Stdio;

const UNTIDY: &str = "def main( ){let x=-1;if x<0{println(\"{}\",x>>1);}}\n";
const TIDY: &str = "def main() {\n  let x = -1;\n  if x < 0 { println(\"{}\", x >> 1); }\n}\n";

struct Beside<'a>(&'a Path);

impl Loader for Beside<'_> {
    fn load(&self, module: &[&str]) -> Result<SourceFile, String> {
        let folder = if module[0] == "std" { repository() } else { self.0 };
        let text = fs::read_to_string(folder.join(module.join("/") + ".lolcat"));
        Ok(SourceFile::new(module.join("."), text.map_err(|error| error.to_string())?))
    }
}

/// The IR without positions, or the codes of the errors.
fn meaning(folder: &Path, text: &str) -> String {
    let options = Options { entry_is_library: true, ..Options::default() };
    let checked = check(SourceFile::new("a".into(), text.into()), &Beside(folder), &options);
    let codes = || format!("{:?}", checked.diagnostics.iter().map(|it| it.code).collect::<Vec<_>>());
    checked.program.as_ref().map_or_else(codes, ToString::to_string)
}

/// Puts numbered comments and line ends where the text has spaces, outside its strings and comments.
fn scatter(text: &str, rng: &mut TestRng) -> (String, Vec<String>) {
    let (mut scattered, mut comments) = (String::new(), Vec::new());
    for line in text.lines() {
        let (code, rest) = line.split_at(line.find(['"', '/', '#']).unwrap_or(line.len()));
        let mut words = code.split(' ').peekable();
        while let Some(word) = words.next() {
            scattered += word;
            let comment = format!("<{}>", comments.len());
            // The parser takes a keyword that starts a line for no field's name.
            let may_break = words.peek().is_some()
                && !matches!(word, "var" | "val" | "spec" | "once" | "def" | "|" | "~");
            let filler = match rng.random_range(0..40) {
                _ if words.peek().is_none() => String::new(),
                0 => format!(" /* {comment} */ "),
                1 if may_break => format!(" // {comment}\n "),
                2 if may_break => format!("\n // {comment}\n "),
                3 if may_break => format!("\n /* {comment}\n */ "),
                4..8 if may_break => "\n ".into(),
                _ => " ".into(),
            };
            comments.extend(filler.contains('<').then_some(comment));
            scattered += &filler;
        }
        scattered += &format!("{rest}\n");
    }
    (scattered, comments)
}

#[track_caller]
fn assert_promises(name: &str, folder: &Path, text: &str, rng: &mut TestRng) {
    let Ok(formatted) = format(text) else { return assert!(text.starts_with("// expect: reject"), "{name}") };
    assert_eq!(format(&formatted).unwrap(), formatted, "{name} is not idempotent");
    let expected = meaning(folder, text);
    assert_eq!(meaning(folder, &formatted), expected, "{name}");
    if text.contains("/*") {
        return;
    }
    let (scattered, comments) = scatter(text, rng);
    let formatted = format(&scattered).unwrap_or_else(|errors| panic!("{name}: {errors:?}\n{scattered}"));
    assert_eq!(format(&formatted).unwrap(), formatted, "{name} is not idempotent:\n{scattered}");
    assert_eq!(meaning(folder, &formatted), expected, "{name}:\n{formatted}");
    let places: Vec<_> = comments.iter().map(|comment| formatted.find(comment)).collect();
    assert!(
        places.iter().all(Option::is_some) && places.is_sorted(),
        "{name} lost or moved a comment:\n{formatted}"
    );
}

fn with_deep_stacks(test: impl FnOnce(TestRng) + Send) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(STACK_BYTES).build().unwrap();
    pool.install(|| test(TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32])));
}

#[test]
fn promises_hold_on_every_program_in_the_repository() {
    with_deep_stacks(|mut rng| {
        for path in ["std", "examples", "tests/programs"].into_iter().flat_map(programs_in) {
            let path = repository().join(path);
            let text = fs::read_to_string(&path).unwrap();
            assert_promises(&path.display().to_string(), path.parent().unwrap(), &text, &mut rng);
        }
    })
}

#[test]
fn promises_hold_on_generated_programs() {
    with_deep_stacks(|mut rng| {
        for seed in 0..24 {
            assert_promises(&format!("seed {seed}"), repository(), &lolcat_trial::generate(seed), &mut rng);
        }
    });
}

#[test]
fn the_library_and_the_examples_are_formatted() {
    finish(command(LOLCAT, repository()).args(["fmt", "--check", "std", "examples"])).with_status(0);
}

#[test]
fn layout_does_not_depend_on_the_old_one() {
    let spread = "struct A {\n var a : int,\n val b : [ var int ] } enum E { X ; Y ( int ) , } \
        def f < T > ( x : read ( T , int ) , ) : E { match 1 { - 1 => E . X ; _ => { g ( ) ; E . Y ( 2 ) } , } }";
    let expected = "struct A { var a : int; val b : [var int] }\nenum E { X, Y(int) }\n\
        def f<T>(x : read (T, int)) : E {\n  match 1 {\n    -1 => E.X,\n    _ => {\n      g();\n      E.Y(2)\n    }\n  }\n}\n";
    assert_eq!(format(spread).unwrap(), expected);
    assert_eq!(format(&spread.replace(' ', "\n ")).unwrap().replace("\n\n", "\n"), expected);
}

#[test]
fn a_file_keeps_its_permissions_line_ends_and_links() {
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let project = Project::of(windows(UNTIDY));
    let (file, link) = (project.path().join("main.lolcat"), project.path().join("link.lolcat"));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o751)).unwrap();
    symlink("main.lolcat", &link).unwrap();

    assert_has(project.call("fmt --check main.lolcat", 1).stdout, &["main.lolcat"]);
    assert_eq!(fs::read_to_string(&file).unwrap(), windows(UNTIDY));
    project.call("fmt link.lolcat", 0);
    assert_eq!(fs::read_to_string(&file).unwrap(), windows(TIDY));
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o751);
    assert!(link.is_symlink());
    assert_eq!(fs::read_dir(project.path()).unwrap().count(), 2);
    project.call("fmt --check .", 0);
}

#[test]
fn a_file_with_a_syntax_error_is_left_and_the_rest_are_done() {
    let broken = "def main( ){let x=;}";
    let project = Project::of(UNTIDY).with("broken.lolcat", broken);
    assert_has(project.call("fmt .", 1).stderr, &["E0005", "broken.lolcat:1:19"]);
    assert_eq!(fs::read_to_string(project.path().join("broken.lolcat")).unwrap(), broken);
    assert_eq!(fs::read_to_string(project.path().join("main.lolcat")).unwrap(), TIDY);
    project.call("fmt missing.lolcat", 2);
}

#[test]
fn a_dash_formats_stdin() {
    let project = Project::new();
    let mut child = project.command("fmt -").stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(UNTIDY.as_bytes()).unwrap();
    assert_eq!(wait(child).with_status(0).stdout, TIDY);
}
