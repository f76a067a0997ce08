//! From the bytes of a file, as some editor saved it, to text whose lines end in `\n`, and back.

use crate::{Code, Diagnostic};
use lolcat_ir::{FileId, Span};

/// Positions are 32 bits wide, and the one past the last byte must fit too.
pub const MAX_FILE_BYTES: u64 = u32::MAX as u64 - 1;

const BYTE_ORDER_MARK: char = '\u{feff}';
const SAVE_AS_UTF8: &str = "save the file with the UTF-8 encoding";

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    pub text: String,
    pub form: FileForm,
}

/// How a file was saved, so that it can be written back in the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileForm {
    encoding: Encoding,
    /// The commonest in the file.
    line_end: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Encoding {
    Utf8,
    Utf8WithMark,
    Utf16LittleEndian,
    Utf16BigEndian,
}

/// A file that is not text in an encoding that we read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Undecodable {
    /// The text up to the fault, and a little more.
    pub text: String,
    /// It points into `text`, as the first of a program's files.
    pub diagnostic: Box<Diagnostic>,
}

/// Reads UTF-8, or UTF-16 with a byte-order mark. Any other encoding would have to be guessed.
pub fn decode(bytes: &[u8]) -> Result<Decoded, Undecodable> {
    refuse_if_too_large(bytes.len())?;
    if let Some(name) = unreadable_wide_encoding(bytes) {
        return Err(refusal("", "", format!("this file's encoding is {name}, not UTF-8"), SAVE_AS_UTF8));
    }
    let (encoding, raw) = match bytes {
        [0xef, 0xbb, 0xbf, rest @ ..] => (Encoding::Utf8WithMark, from_utf8(rest)?),
        [0xff, 0xfe, rest @ ..] => (Encoding::Utf16LittleEndian, from_utf16(rest, u16::from_le_bytes)?),
        [0xfe, 0xff, rest @ ..] => (Encoding::Utf16BigEndian, from_utf16(rest, u16::from_be_bytes)?),
        _ => (Encoding::Utf8, from_utf8(bytes)?),
    };
    if let Some(at) = raw.find('\0') {
        return Err(binary(&raw[..at]));
    }
    let form = FileForm { encoding, line_end: commonest_line_end(&raw) };
    Ok(Decoded { text: with_plain_line_ends(raw), form })
}

impl FileForm {
    /// The bytes of a file of this form that holds `text`, whose lines end in `\n`.
    pub fn encode(self, text: &str) -> Vec<u8> {
        let text = text.replace('\n', self.line_end);
        let marked = || format!("{BYTE_ORDER_MARK}{text}");
        match self.encoding {
            Encoding::Utf8 => text.into_bytes(),
            Encoding::Utf8WithMark => marked().into_bytes(),
            Encoding::Utf16LittleEndian => marked().encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16BigEndian => marked().encode_utf16().flat_map(u16::to_be_bytes).collect(),
        }
    }
}

/// Recognises UTF-32, and UTF-16 without a mark, by where their zeros fall: a program is mostly ASCII.
fn unreadable_wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    let sample = &bytes[..bytes.len().min(4096)];
    let mostly_ascii_in_units_of = |width: usize| {
        [0, width - 1].into_iter().any(|low| {
            let is_ascii = |unit: &&[u8]| {
                (b'\t'..=b'~').contains(&unit[low]) && (0..width).all(|at| at == low || unit[at] == 0)
            };
            sample.chunks_exact(width).filter(is_ascii).count() * 2 > sample.len() / width
        })
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        _ if mostly_ascii_in_units_of(4) => Some("UTF-32"),
        _ if mostly_ascii_in_units_of(2) => Some("UTF-16 without a byte-order mark"),
        _ => None,
    }
}

fn from_utf8(bytes: &[u8]) -> Result<String, Undecodable> {
    let error = match str::from_utf8(bytes) {
        Ok(text) => return Ok(text.to_owned()),
        Err(error) => error,
    };
    let (valid, rest) = bytes.split_at(error.valid_up_to());
    let before = String::from_utf8_lossy(valid);
    if bytes.contains(&0) {
        return Err(binary(before.split('\0').next().unwrap_or_default()));
    }
    if error.error_len().is_none() {
        return Err(truncated(&before, "UTF-8"));
    }
    let rest_of_line = rest.iter().take(120).take_while(|byte| !b"\r\n".contains(byte)).count();
    Err(refusal(
        &before,
        &String::from_utf8_lossy(&rest[..rest_of_line]),
        format!("this file's encoding is not UTF-8: the byte 0x{:02X} is invalid here", rest[0]),
        "it may be in a legacy encoding such as Latin-1 or Windows-1252; save it as UTF-8",
    ))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let mut characters = char::decode_utf16(pairs.iter().copied().map(unit));
    while let Some(character) = characters.next() {
        match character {
            Ok(character) => text.push(character),
            Err(_) if characters.next().is_none() => return Err(truncated(&text, "UTF-16")),
            Err(error) => {
                let half = error.unpaired_surrogate();
                let message =
                    format!("this file's encoding is invalid UTF-16: 0x{half:04X} is half a character");
                return Err(refusal(&text, "\u{fffd}", message, "type the character again"));
            }
        }
        refuse_if_too_large(text.len())?;
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(truncated(&text, "UTF-16")) }
}

fn commonest_line_end(raw: &str) -> &'static str {
    if !raw.contains('\r') {
        return "\n";
    }
    let pairs = raw.matches("\r\n").count();
    let alone = |end: char| raw.matches(end).count() - pairs;
    let counts = [("\r", alone('\r')), ("\r\n", pairs), ("\n", alone('\n'))];
    counts.into_iter().max_by_key(|&(_, count)| count).map_or("\n", |(end, _)| end)
}

fn with_plain_line_ends(raw: String) -> String {
    if raw.contains('\r') { raw.replace("\r\n", "\n").replace('\r', "\n") } else { raw }
}

fn refuse_if_too_large(length: usize) -> Result<(), Undecodable> {
    if length as u64 <= MAX_FILE_BYTES {
        return Ok(());
    }
    Err(refusal("", "", "this file is too large: it has 4 GB or more".into(), "split it into modules"))
}

fn binary(before: &str) -> Undecodable {
    let message = "this is a binary file, not UTF-8 text".into();
    refusal(before, "\u{fffd}", message, "text has no zero bytes; check that this is the file that you meant")
}

fn truncated(before: &str, encoding: &str) -> Undecodable {
    let message = format!("this file ends in the middle of a {encoding} character");
    refusal(before, "\u{fffd}", message, "it is truncated, or has another encoding; save all of it as UTF-8")
}

/// Points at the first character of `rest`, which follows the text `before`.
fn refusal(before: &str, rest: &str, message: String, help: &str) -> Undecodable {
    let mut text = with_plain_line_ends(before.to_owned());
    let start = text.len();
    if (start + rest.len()) as u64 <= MAX_FILE_BYTES {
        text.push_str(rest);
    }
    let end = text.ceil_char_boundary(start + 1);
    let span = Span { file: FileId::default(), start: start as u32, end: end as u32 };
    let rule = "a source file is text, in UTF-8 or in UTF-16 with a byte-order mark";
    let diagnostic = Diagnostic::new(Code::Encoding, span, message).note(rule).help(help);
    Undecodable { text, diagnostic: Box::new(diagnostic) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lolcat_ir::SourceFile;

    const TEXT: &str = "def é() {\n\t\"日本 🐈\"\n}\n";

    fn utf16(text: &str) -> Vec<u8> {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    }

    #[track_caller]
    fn assert_refused(bytes: &[u8], cause: &str, line: u32, column: u32) {
        let Undecodable { text, diagnostic } = decode(bytes).unwrap_err();
        assert!(diagnostic.message.contains(cause), "{}", diagnostic.message);
        let position = SourceFile::new(String::new(), text).position(diagnostic.primary.span.start);
        assert_eq!((position.line, position.column), (line, column));
    }

    #[test]
    fn every_form_gives_the_same_text_and_is_remembered() {
        use Encoding::*;
        for encoding in [Utf8, Utf8WithMark, Utf16LittleEndian, Utf16BigEndian] {
            for line_end in ["\n", "\r\n", "\r"] {
                let form = FileForm { encoding, line_end };
                assert_eq!(decode(&form.encode(TEXT)).unwrap(), Decoded { text: TEXT.into(), form });
            }
        }
        let form = decode(b"\xfe\xff\0a\0\r\0\n").unwrap().form;
        assert_eq!(form.encode("b\n"), b"\xfe\xff\0b\0\r\0\n");
    }

    #[test]
    fn mixed_line_ends_are_written_back_as_the_commonest() {
        let Decoded { text, form } = decode(b"a\r\nb\nc\r\nd\re").unwrap();
        assert_eq!(text, "a\nb\nc\nd\ne");
        assert_eq!(form.encode("x\n"), b"x\r\n");
    }

    #[test]
    fn a_fault_is_named_where_it_stands() {
        assert_refused(b"\xef\xbb\xbfa\r\n\r\xc3\xa9 caf\xe9 x\n", "not UTF-8: the byte 0xE9", 3, 6);
        assert_refused(b"a\n\"\xe6\x97", "middle of a UTF-8 character", 2, 2);
        assert_refused(b"\x7fELF\x02\x01\x01\0\0\0\xff", "binary", 1, 8);
        assert_refused(b"def main() {}\n\0\0\0\0", "binary", 2, 1);
        assert_refused(b"\xff\xfea\0\n\0b", "middle of a UTF-16 character", 2, 1);
        assert_refused(b"\xff\xfea\0\x3d\xd8", "middle of a UTF-16 character", 1, 2);
        assert_refused(b"\xff\xfea\0\x3d\xd8b\0", "0xD83D is half a character", 1, 2);
    }

    #[test]
    fn encodings_that_would_need_a_guess_are_named() {
        let swapped: Vec<u8> = TEXT.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [utf16(TEXT), swapped] {
            assert_refused(&bytes, "UTF-16 without a byte-order mark", 1, 1);
        }
        for mark in ["", "\u{feff}"] {
            for unit in [u32::to_le_bytes, u32::to_be_bytes] {
                let bytes: Vec<u8> = mark.chars().chain(TEXT.chars()).flat_map(|c| unit(c.into())).collect();
                assert_refused(&bytes, "UTF-32", 1, 1);
            }
        }
    }

    #[test]
    fn four_gigabytes_are_refused() {
        // Zeroed pages that are never touched cost no memory.
        assert_refused(&vec![0; 1 << 32], "too large", 1, 1);
    }
}
