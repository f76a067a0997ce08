//! The encodings in which standard input may come. `toPlainUtf8` in `std.text` has the same rules for a string.

use std::io;

const UTF32_MARKS: [&[u8]; 2] = [b"\xff\xfe\0\0", b"\0\0\xfe\xff"];
const MARKS: [(&[u8], Encoding); 3] = [
    (b"\xef\xbb\xbf", Encoding::Bytes),
    (b"\xff\xfe", Encoding::Utf16(u16::from_le_bytes)),
    (b"\xfe\xff", Encoding::Utf16(u16::from_be_bytes)),
];

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    /// UTF-8, or anything else that is passed on as it is.
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

impl Encoding {
    /// Whether input that begins so may yet turn out to have a mark, or a longer one.
    pub fn needs_more(start: &[u8]) -> bool {
        let mut marks = UTF32_MARKS.into_iter().chain(MARKS.map(|(mark, _)| mark));
        marks.any(|mark| mark.len() > start.len() && mark.starts_with(start))
    }

    /// The encoding of input that begins so, and the length of its byte-order mark.
    pub fn of(start: &[u8]) -> io::Result<(Encoding, usize)> {
        let refuse = |name| Err(io::Error::other(format!("its encoding is {name}; convert it to UTF-8")));
        if UTF32_MARKS.iter().any(|mark| start.starts_with(mark)) {
            return refuse("UTF-32");
        }
        match MARKS.into_iter().find(|(mark, _)| start.starts_with(mark)) {
            Some((mark, encoding)) => Ok((encoding, mark.len())),
            None if has_wide_first_line(start) => refuse("UTF-16 or UTF-32 without a byte-order mark"),
            None => Ok((Encoding::Bytes, 0)),
        }
    }

    /// Moves the whole characters of `raw` to `text`, and at the end all the rest. Half of one becomes U+FFFD.
    pub fn decode(self, raw: &mut Vec<u8>, is_at_end: bool, text: &mut Vec<u8>) {
        let Encoding::Utf16(unit) = self else { return text.append(raw) };
        let mut push = |character: Option<char>| {
            text.extend(character.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut [0; 4]).as_bytes())
        };
        let mut pairs = raw.as_chunks().0;
        if let [whole @ .., last] = pairs
            && !is_at_end
            && (0xd800..0xdc00).contains(&unit(*last))
        {
            pairs = whole;
        }
        char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).for_each(&mut push);
        raw.drain(..2 * pairs.len());
        if is_at_end && raw.pop().is_some() {
            push(None);
        }
    }
}

/// Whether the first line feed is a unit of 16 bits, and most of the units before it are letters of an alphabet,
/// whose high byte no other text has. If there are none before it, the next few are judged.
fn has_wide_first_line(start: &[u8]) -> bool {
    let Some(end) = start.iter().position(|&byte| byte == b'\n') else { return false };
    let (units, high) = (start.as_chunks::<2>().0, 1 - end % 2);
    let Some((before, [line_feed, after @ ..])) = units.split_at_checked(end / 2) else { return false };
    let judged = if before.is_empty() { &after[..after.len().min(16)] } else { before };
    let letters = judged.iter().filter(|unit| unit[high] < b'\t' && unit[1 - high] != 0).count();
    line_feed[high] == 0 && 2 * letters > judged.len()
}
