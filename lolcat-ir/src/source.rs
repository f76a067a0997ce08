//! Source files and positions in them.

use cranelift_entity::{PrimaryMap, entity_impl};
use std::ops::Range;

/// One of a program's [`Sources`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Default)]
pub struct FileId(u32);
entity_impl!(FileId, "file");

/// A range of bytes in a source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Default)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.start), ..self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }
}

/// A line and a column, both counted from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

pub type Sources = PrimaryMap<FileId, SourceFile>;

/// The text of one file. Its lines end in `\n`.
#[derive(Clone, Debug)]
pub struct SourceFile {
    path: String,
    text: String,
    /// Whether it is the prelude, or a module of `std`. Only those may call the runtime.
    pub is_library: bool,
    line_starts: Vec<u32>,
    /// Where the bytes that continue a character are, so that a column is found without a scan.
    continuations: Vec<u32>,
}

impl SourceFile {
    pub fn new(path: String, text: String) -> SourceFile {
        let offsets = |wanted: fn(u8) -> bool| {
            text.bytes().zip(0u32..).filter(move |&(byte, _)| wanted(byte)).map(|(_, offset)| offset)
        };
        let line_starts = [0].into_iter().chain(offsets(|byte| byte == b'\n').map(|end| end + 1)).collect();
        let continuations = offsets(|byte| byte & 0xc0 == 0x80).collect();
        SourceFile { path, text, is_library: false, line_starts, continuations }
    }

    /// The name that messages show.
    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn position(&self, offset: u32) -> Position {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let characters = |offset: u32| offset - self.continuations.partition_point(|&at| at < offset) as u32;
        Position {
            line: line as u32,
            column: characters(offset) - characters(self.line_starts[line - 1]) + 1,
        }
    }

    /// The bytes of a line, counted from 1, without its end.
    pub fn line_range(&self, line: u32) -> Option<Range<usize>> {
        let start = *self.line_starts.get(line.checked_sub(1)? as usize)? as usize;
        let end = self.line_starts.get(line as usize).map_or(self.text.len(), |&next| next as usize - 1);
        Some(start..end)
    }

    /// The text of a line, counted from 1, or nothing if there is no such line.
    pub fn line(&self, line: u32) -> &str {
        self.line_range(line).map_or("", |range| &self.text[range])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let file = SourceFile::new("a".into(), "é\nñx日y".into());
        assert_eq!(file.position(0), Position { line: 1, column: 1 });
        assert_eq!(file.position(9), Position { line: 2, column: 4 });
        assert_eq!((file.line(1), file.line(2), file.line(3)), ("é", "ñx日y", ""));
    }
}
