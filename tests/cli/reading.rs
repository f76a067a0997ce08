//! A program's input, in the forms in which it is saved and the ways in which it arrives.

use crate::common::wait;
use crate::{Project, assert_has};
use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

/// Shows `input` as the function that it is given the name of cuts it up.
const READER: &str = r#"import std.io;
import std.text;

def main() : void {
  let how = args()[0];
  println("ready");
  while how == "readLine" {
    match readLine() { Some(line) => print("{}|", line), None => { return; } }
  }
  let text = match readFile(args()[1]) { Result.Ok(text) => text, Result.Err(why) => panic(why) };
  if how == "len" { print("{}", len(text)); return; }
  let pieces = if how == "lines" { lines(text) } else { words(text) };
  print("{}|", joinWith(pieces, "|"));
}"#;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn marked_text_is_read_as_plain_text_is_and_a_whole_file_keeps_its_bytes() {
    // It is longer than a buffer, and U+010A has a line feed's byte in it.
    let pieces = ["12", "é🐈\u{10a}"].repeat(1500);
    let marked = format!("\u{feff}{}", pieces.join("\r\n"));
    for bytes in [marked.clone().into(), utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)] {
        let project = Project::of(READER).with("input", &bytes);
        let read = |how: &str| project.shell(&format!("$0 run main.lolcat -- {how} input <input"), 0).stdout;
        for how in ["readLine", "lines", "words"] {
            assert!(read(how) == format!("ready\n{}|", pieces.join("|")), "{how}");
        }
        assert_eq!(read("len"), format!("ready\n{}", bytes.len()));
    }
}

#[test]
fn an_encoding_that_is_not_read_is_refused_by_name() {
    for (bytes, name) in [
        (b"\xff\xfe\0\0a\0\0\0".into(), "UTF-32"),
        (utf16("12\r\n3", u16::to_le_bytes), "UTF-16"),
        (utf16("12\n3", u16::to_be_bytes), "UTF-16"),
        (utf16("\n12\n", u16::to_le_bytes), "UTF-16"),
        (utf16("\n12\n", u16::to_be_bytes), "UTF-16"),
        (utf16("кот\n", u16::to_le_bytes), "UTF-16"),
    ] {
        let project = Project::of(READER).with("input", bytes);
        for how in ["readLine", "lines", "words"] {
            let refused = project.shell(&format!("$0 run main.lolcat -- {how} input <input"), 101);
            assert_has(refused.stderr, &[name, "convert it to UTF-8"]);
        }
    }
}

#[test]
fn input_that_is_non_blocking_is_waited_for() {
    let project = Project::of(READER);
    for how in ["readLine", "lines /dev/stdin"] {
        let (mut ours, theirs) = UnixStream::pair().unwrap();
        theirs.set_nonblocking(true).unwrap();
        let mut child = project
            .command(&format!("run main.lolcat -- {how}"))
            .stdin(OwnedFd::from(theirs))
            .spawn()
            .unwrap();
        // The prompt shows when the program turns to its input, which is still empty then.
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        for piece in ["la", "te\nlater"] {
            std::thread::sleep(std::time::Duration::from_millis(50));
            ours.write_all(piece.as_bytes()).unwrap();
        }
        drop(ours);
        assert_eq!(wait(child).with_status(0).stdout, "late|later|");
    }
}
