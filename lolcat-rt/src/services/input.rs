//! The buffer of standard input.

use super::encoding::Encoding;
use super::text::find;
use std::io::{self, ErrorKind, Read};

const BUFFER_BYTES: usize = 16 << 10;

pub(super) struct Input<R> {
    source: R,
    /// Known once enough has been read.
    encoding: Option<Encoding>,
    /// Read, and not yet decoded.
    raw: Vec<u8>,
    /// Decoded, and handed out as far as `taken`.
    text: Vec<u8>,
    taken: usize,
}

impl<R: Read> Input<R> {
    pub const fn new(source: R) -> Self {
        Input { source, encoding: None, raw: Vec::new(), text: Vec::new(), taken: 0 }
    }

    /// The next line with its end, if that takes no waiting.
    pub fn buffered_line(&mut self) -> Option<&[u8]> {
        let start = self.taken;
        self.taken = find(&self.text, b"\n", start)? + 1;
        Some(&self.text[start..self.taken])
    }

    /// The next line with its end, which the last may lack. One of more than `limit` bytes is out of memory.
    pub fn line(&mut self, limit: usize) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        loop {
            if let Some(last_piece) = self.buffered_line() {
                return append(&mut line, last_piece, limit).map(|()| line);
            }
            if !self.move_on(&mut line, limit)? {
                return Ok(line);
            }
        }
    }

    /// All that is left. It is decoded only if a line has been.
    pub fn rest(&mut self, limit: usize) -> io::Result<Vec<u8>> {
        self.encoding.get_or_insert(Encoding::Bytes);
        let mut rest = Vec::new();
        while self.move_on(&mut rest, limit)? {}
        Ok(rest)
    }

    /// Empties the buffer into `whole`, and fills it again. Gives whether there may be more.
    fn move_on(&mut self, whole: &mut Vec<u8>, limit: usize) -> io::Result<bool> {
        append(whole, &self.text[self.taken..], limit)?;
        self.text.clear();
        self.taken = 0;
        // An encoding that was refused is refused again, with nothing more read.
        if self.encoding.is_none() && !Encoding::needs_more(&self.raw) {
            Encoding::of(&self.raw)?;
        }
        let mut piece = [0; BUFFER_BYTES];
        let length = self.source.read(&mut piece)?;
        self.raw.extend_from_slice(&piece[..length]);
        if self.encoding.is_none() && (length == 0 || !Encoding::needs_more(&self.raw)) {
            let (encoding, mark) = Encoding::of(&self.raw)?;
            self.encoding = Some(encoding);
            self.raw.drain(..mark);
        }
        if let Some(encoding) = self.encoding {
            encoding.decode(&mut self.raw, length == 0, &mut self.text);
        }
        Ok(length > 0 || !self.text.is_empty())
    }
}

fn append(whole: &mut Vec<u8>, piece: &[u8], limit: usize) -> io::Result<()> {
    if whole.len() + piece.len() > limit || whole.try_reserve(piece.len()).is_err() {
        return Err(ErrorKind::OutOfMemory.into());
    }
    whole.extend_from_slice(piece);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives at most so many bytes at a time, as a pipe may.
    struct Trickle<'a>(&'a [u8], u64);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.by_ref().take(self.1).read(buffer)
        }
    }

    fn lines(bytes: &[u8], step: u64) -> Vec<Vec<u8>> {
        let mut input = Input::new(Trickle(bytes, step));
        std::iter::from_fn(|| Some(input.line(100).unwrap()).filter(|line| !line.is_empty())).collect()
    }

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    #[test]
    fn marked_input_gives_the_same_lines_however_it_is_cut() {
        // U+010A has a line feed's byte in it.
        let expected = ["é 🐈\u{10a}\r\n", "\n", "\u{feff}last"];
        let marked = format!("\u{feff}{}", expected.concat());
        for bytes in
            [marked.clone().into(), utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)]
        {
            for step in 1..=bytes.len() as u64 {
                assert_eq!(lines(&bytes, step), expected.map(str::as_bytes), "{step}");
            }
        }
        assert_eq!(lines(b"\xef\xbb\xbf", 1).len() + lines(b"\xff\xfe", 1).len(), 0);
    }

    #[test]
    fn other_bytes_pass_as_they_are_and_half_a_character_is_replaced() {
        for bytes in [&b"\xef\xbb"[..], b"\xff", b"\0\0\n", b"a\0b\0c\0", b"a\0\nb", b"caf\xe9\n"] {
            assert_eq!([lines(bytes, 1).concat(), lines(bytes, 99).concat()], [bytes; 2]);
        }
        assert_eq!(lines(b"\xff\xfe\x3d\xd8a\0\x3d\xd8b", 1), ["\u{fffd}a\u{fffd}\u{fffd}".as_bytes()]);
    }

    #[test]
    fn an_encoding_that_is_not_read_is_named_every_time() {
        for (bytes, name) in [
            (b"\xff\xfe\0\0a\0\0\0".into(), "UTF-32"),
            (b"\0\0\xfe\xff\0\0\0a".into(), "UTF-32"),
            (utf16("12\r\n3", u16::to_le_bytes), "UTF-16"),
            (utf16("1\n", u16::to_be_bytes), "UTF-16"),
        ] {
            let mut input = Input::new(&bytes[..]);
            assert!((0..2).all(|_| input.line(100).unwrap_err().to_string().contains(name)));
            assert_eq!(input.rest(100).unwrap(), bytes);
        }
    }

    #[test]
    fn an_endless_line_is_given_up_at_the_limit() {
        let mut endless = io::repeat(b'x').take(u64::MAX);
        assert_eq!(Input::new(&mut endless).line(100_000).unwrap_err().kind(), ErrorKind::OutOfMemory);
        assert!(u64::MAX - endless.limit() <= 100_000 + BUFFER_BYTES as u64);
    }
}
