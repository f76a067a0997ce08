use crate::parse;
use lolcat_ir::{FileId, Printer};

pub const EVERY_FORM: &str = include_str!("every_form.lir");

#[test]
fn printing_what_was_parsed_gives_the_same_text() {
    assert_eq!(parse(EVERY_FORM).to_string(), EVERY_FORM);
}

#[test]
fn suffixes_and_quotes_are_no_part_of_a_name() {
    let program = parse(EVERY_FORM);
    let names: Vec<_> = program.definitions.structs.values().map(|def| &*def.name).collect();
    assert_eq!(names, ["Job", "Node", "Pile", "Job", "read", "Shared", "Account"]);
}

#[test]
fn blocks_and_temporaries_are_numbered_as_they_are_printed() {
    let program = parse(
        "def f() : int { let %late : int; jump b; dead: %9 : int = 0; jump b; b: %7 : int = add %late, %late; return %7 }",
    );
    let printed = "def f() : int {\n  let %late : int\nblock0:\n  jump block1\nblock1:\n  %0 : int = add %late, %late\n  return %0\n}\n";
    assert_eq!(program.to_string(), printed);
}

#[test]
fn a_source_line_comes_once_before_what_it_became() {
    let program = parse("def f() : int {\n  %a : int = 1; %b : int = 2\n  return %b\n}");
    let id = program.functions.keys().next().unwrap();
    assert_eq!(
        Printer::new(&program).with_source_lines().function(id).to_string(),
        "def f() : int {\nblock0:\n  // 2: %a : int = 1; %b : int = 2\n  %a : int = 1\n  %b : int = 2\n  // 3: return %b\n  return %b\n}\n"
    );
}

#[test]
fn other_files_can_be_left_out() {
    let mut program =
        parse("struct Mine {} enum Theirs { A } def mine() : void def theirs() : void main theirs");
    let elsewhere = FileId::from_u32(1);
    program.definitions.enums.values_mut().for_each(|def| def.span.file = elsewhere);
    program.functions[program.main.unwrap()].span.file = elsewhere;
    let printed = Printer::new(&program).only_file(FileId::default()).to_string();
    assert_eq!(printed, "struct Mine {}\n\ndef mine() : void\n");
}

#[test]
fn errors_have_a_position() {
    let error = |text: &str| lolcat_ir::parse(text).unwrap_err().to_string();
    assert_eq!(error("def f() : int {\n  return %x }"), "2:10: `%x` is not defined above");
    assert_eq!(error("def f() : int { jump out }"), "1:26: there is no block `out`");
    assert_eq!(error("struct S { var f : S | g }"), "1:24: there is no field `g`");
    assert_eq!(error("struct S {} enum S { A }"), "1:18: `S` is defined twice");
    assert_eq!(error("test \"open"), "1:6: this string has no end");
    assert!(error(&format!("def f({}", "(".repeat(100_000))).ends_with("nests too deeply"));
}
