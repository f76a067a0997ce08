//! Files as people really save them.

use crate::{Project, assert_has, position};

/// Its trap stands at `TRAP`, after a tab and characters of several widths.
const PROGRAM: &str = "// Größe 🐈\ndef main() {\n\tlet größe = \"日本\";\n\tprintln(\"{}\", größe);\n\t/* é🐈日本 */ é(0); panic(\"end\"); }\ndef é(n : int) {}\n";
const TRAP: (u64, u64) = (5, 19);

/// The same program in each form, with the number of lines that the form puts before it.
fn forms(text: &str) -> Vec<(Vec<u8>, u64)> {
    let texts = [(text.trim_end().to_owned(), 0), (format!("#!/usr/bin/env -S lolcat run\n{text}"), 1)];
    let mut forms = Vec::new();
    for ((text, lines), end) in texts.iter().flat_map(|text| ["\n", "\r\n", "\r"].map(|end| (text, end))) {
        let text = text.replace('\n', end);
        let marked = format!("\u{feff}{text}");
        let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
        let encoded = [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), marked.clone().into(), text.into()];
        forms.extend(encoded.map(|bytes| (bytes, *lines)));
    }
    forms
}

#[test]
fn every_form_runs_alike() {
    for (bytes, lines) in forms(PROGRAM) {
        let run = Project::of(bytes).call("run main.lolcat", 101);
        assert_eq!(run.stdout, "日本\n");
        assert_has(run.stderr, &[&format!("main.lolcat:{}:{}", TRAP.0 + lines, TRAP.1)]);
    }
}

#[test]
fn every_form_has_its_error_in_the_same_place() {
    for (bytes, lines) in forms(&PROGRAM.replace("panic", "picnic")) {
        let project = Project::of(bytes);
        let (line, column) = (TRAP.0 + lines, TRAP.1);
        assert_eq!(position(&project.only_error()), (line, column));
        assert_has(project.call("check main.lolcat", 1).stderr, &[&format!("main.lolcat:{line}:{column}")]);
    }
}

#[test]
fn what_is_not_text_is_refused_with_its_cause() {
    let unmarked: Vec<u8> = PROGRAM.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let wide: Vec<u8> = PROGRAM.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect();
    for (bytes, cause, at) in [
        (&b"def main() {\r\n  println(\"caf\xe9\");\r\n}\r\n"[..], "not UTF-8", (2, 15)),
        (&PROGRAM.as_bytes()[..12], "middle of a UTF-8 character", (1, 10)),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary", (1, 1)),
        (&unmarked, "UTF-16", (1, 1)),
        (&wide, "UTF-32", (1, 1)),
    ] {
        let project = Project::of(bytes);
        let error = project.only_error();
        assert_eq!((position(&error), error["code"].as_str()), (at, Some("E0001")));
        assert_has(project.call("run main.lolcat", 1).stderr, &[cause]);
    }
}

#[test]
fn an_empty_file_is_an_error() {
    for bytes in [&b""[..], b"\xef\xbb\xbf", b"\xff\xfe", b" \r\n\n"] {
        let project = Project::of(bytes);
        assert_eq!(position(&project.only_error()), (1, 1));
        assert_has(project.call("check main.lolcat", 1).stderr, &["empty"]);
        assert_has(project.call("run main.lolcat", 1).stderr, &["empty", "no `main`"]);
    }
}

#[test]
fn a_file_cut_off_anywhere_is_refused() {
    let cuts = 1..PROGRAM.len() - 1;
    let project = cuts
        .clone()
        .fold(Project::new(), |project, cut| project.with(format!("{cut}"), &PROGRAM.as_bytes()[..cut]));
    let cuts: Vec<_> =
        cuts.filter(|&cut| cut > PROGRAM.find("def").unwrap()).map(|cut| cut.to_string()).collect();
    let messages = project.call(&format!("check --message-format json {}", cuts.join(" ")), 1).messages();
    for cut in &cuts {
        assert!(messages.iter().any(|message| message["file"] == **cut), "accepted {cut} bytes");
    }
    project.call(&format!("check {}", cuts.join(" ")), 1);
}

#[test]
fn a_character_from_a_pdf_names_the_one_to_type() {
    for (source, to_type) in [
        ("struct N { val n : N } def f(x : N ∼ n) {}", "`~`"),
        ("struct N { var n : int } def f(x : N ‖ n) {}", "`||`"),
        ("def f() : int { match 1 { _ ⇒ 2 } }", "`=>`"),
        ("def main() { println(“hello”); }", "`\"`"),
        ("def\u{a0}main() {}", "space"),
    ] {
        assert_has(Project::of(source).call("check main.lolcat", 1).stderr, &["E0002", to_type]);
    }
}
