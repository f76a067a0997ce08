//! The compiler's own writing to stdout and stderr. Unlike `println!`, it never panics.

use crate::failure::{Failure, Outcome};
use annotate_snippets::renderer::DEFAULT_ERROR_STYLE;
use lolcat_rt::files::Stream;
use std::io::{ErrorKind, Write};

/// Writes text that has no styles.
pub fn to_stdout(text: &str) -> Outcome {
    bytes_to_stdout(text.as_bytes())
}

pub fn bytes_to_stdout(bytes: &[u8]) -> Outcome {
    write(Stream::OUTPUT, bytes)
}

/// Styles are kept on a terminal, unless `NO_COLOR` is set.
pub fn styled_to_stdout(text: &str) -> Outcome {
    write(anstream::stdout(), text.as_bytes())
}

/// Styles are kept as in [`styled_to_stdout`]. A failure is dropped: there is nowhere left to report it.
pub fn to_stderr(text: &str) {
    let _ = write(anstream::stderr(), text.as_bytes());
}

/// Reports an error that has no position in a source file.
pub fn error(message: &str) {
    to_stderr(&error_line(message));
}

pub fn error_line(message: &str) -> String {
    format!("{DEFAULT_ERROR_STYLE}error{DEFAULT_ERROR_STYLE:#}: {}\n", printable(message))
}

fn write(mut stream: impl Write, bytes: &[u8]) -> Outcome {
    stream.write_all(bytes).and_then(|()| stream.flush()).map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Failure::OutputClosed,
        _ => Failure::Unusable(format!("cannot write the output: {error}")),
    })
}

/// Text from a source file or a file's name, without the characters that would command a terminal or
/// reorder what it shows. Each character becomes one character, so columns stay as they are.
pub fn printable(text: &str) -> String {
    text.chars().map(printable_character).collect()
}

pub fn printable_character(character: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match character {
        '\n' | '\t' => character,
        '\0'..' ' => {
            char::from_u32(CONTROL_PICTURES + character as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
        }
        '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// "1 test", "2 tests".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
