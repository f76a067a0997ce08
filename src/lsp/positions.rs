//! Between byte offsets and the protocol's positions: lines from 0, and columns in UTF-16 units.

use lolcat_ir::{SourceFile, Span};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const LINE_ENDS: [char; 2] = ['\n', '\r'];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

impl Position {
    pub fn of(file: &SourceFile, offset: u32) -> Position {
        let offset = file.text().floor_char_boundary(offset as usize);
        let lolcat_ir::Position { line, column } = file.position(offset as u32);
        let before = &file.text()[file.line_range(line).map_or(offset, |line| line.start)..offset];
        let is_ascii = before.len() + 1 == column as usize;
        Position { line: line - 1, character: if is_ascii { column - 1 } else { width(before) } }
    }

    /// Lines end in `\n`, `\r\n` or `\r`. A position past the end of a line or of the text is that end.
    pub fn offset_in(self, text: &str) -> usize {
        let mut rest = text;
        for _ in 0..self.line {
            let Some(end) = rest.find(LINE_ENDS) else { return text.len() };
            rest = rest[end..].strip_prefix("\r\n").unwrap_or(&rest[end + 1..]);
        }
        let mut units = 0;
        let is_reached = |character: char| {
            units += character.len_utf16();
            units > self.character as usize || LINE_ENDS.contains(&character)
        };
        text.len() - rest.len() + rest.find(is_reached).unwrap_or(rest.len())
    }

    /// Whether it lies between the two units of one character, where no offset does.
    pub fn splits_a_character_of(self, text: &str) -> bool {
        let offset = self.offset_in(text);
        let line = text[..offset].rsplit(LINE_ENDS).next().unwrap_or_default();
        text[offset..].starts_with(|next: char| next.len_utf16() == 2) && width(line) != self.character
    }
}

impl Range {
    pub fn of(file: &SourceFile, span: Span) -> Range {
        Range { start: Position::of(file, span.start), end: Position::of(file, span.end) }
    }

    /// Whether they overlap or touch.
    pub fn meets(self, other: Range) -> bool {
        self.start <= other.end && other.start <= self.end
    }

    pub fn replaced_by(self, text: &str) -> Value {
        json!({ "range": self, "newText": text })
    }
}

pub fn width(text: &str) -> u32 {
    text.encode_utf16().count() as u32
}
