//! The part of a file that a diagnostic shows.
//!
//! An excerpt's size depends on the number of its spans, not on the file: spans that are far apart get
//! excerpts of their own, and of a very long line only what is near a span's ends is kept.

use crate::output::printable_character;
use lolcat_ir::{SourceFile, Span};
use std::ops::Range;

/// A span over more lines is cut at the end of its first, and spans with more between them are far apart.
const MOST_LINES: u32 = 200;
/// In bytes, like `MARGIN`.
const LONGEST_WHOLE_LINE: usize = 400;
const MARGIN: usize = 40;

pub struct Excerpt {
    pub first_line: u32,
    /// Safe to print.
    pub text: String,
    /// Each span's index among those asked for, and its place in `text`.
    pub spans: Vec<(usize, Range<usize>)>,
    /// Part of a line is left out.
    pub is_shortened: bool,
}

impl Excerpt {
    /// The lowest index among its spans.
    pub fn first_span(&self) -> usize {
        self.spans.iter().map(|&(index, _)| index).min().unwrap_or_default()
    }
}

/// A span, with the lines that it is on.
struct Located {
    index: usize,
    bytes: Range<usize>,
    first_line: u32,
    last_line: u32,
}

/// Excerpts that show all these spans of one file, in the file's order.
pub fn excerpts(file: &SourceFile, spans: impl IntoIterator<Item = Span>) -> Vec<Excerpt> {
    let mut spans: Vec<_> =
        spans.into_iter().enumerate().map(|(index, span)| locate(file, index, span)).collect();
    spans.sort_by_key(|span| span.first_line);
    spans.chunk_by(|a, b| b.first_line <= a.last_line + MOST_LINES).map(|near| excerpt(file, near)).collect()
}

fn locate(file: &SourceFile, index: usize, span: Span) -> Located {
    let first_line = file.position(span.start).line;
    let last_line = file.position(span.end).line;
    match file.line_range(first_line) {
        Some(line) if last_line > first_line + MOST_LINES => {
            Located { index, bytes: span.start as usize..line.end, first_line, last_line: first_line }
        }
        _ => Located { index, bytes: span.range(), first_line, last_line },
    }
}

fn excerpt(file: &SourceFile, spans: &[Located]) -> Excerpt {
    let first_line = spans[0].first_line;
    let last_line = spans.iter().map(|span| span.last_line).fold(first_line, u32::max);
    let mut ends: Vec<usize> = spans.iter().flat_map(|span| [span.bytes.start, span.bytes.end]).collect();
    ends.sort_unstable();

    let (mut text, mut is_shortened) = (String::new(), false);
    // For each character kept, and for each line's end: where it was, and where it is.
    let mut moves = Vec::new();
    for line in (first_line..=last_line).filter_map(|line| file.line_range(line)) {
        is_shortened |= line.len() > LONGEST_WHOLE_LINE;
        let mut shown_to = line.start;
        for window in windows(file.text(), &line, &ends) {
            if window.start > shown_to {
                text.push('…');
            }
            let start = window.start.max(shown_to);
            for (offset, character) in file.text()[start..window.end].char_indices() {
                moves.push((start + offset, text.len()));
                text.push(printable_character(character));
            }
            shown_to = window.end;
        }
        if shown_to < line.end {
            text.push('…');
        }
        moves.push((line.end, text.len()));
        text.push('\n');
    }

    let moved = |offset: usize| moves[moves.partition_point(|&(was, _)| was <= offset) - 1].1;
    let spans =
        spans.iter().map(|span| (span.index, moved(span.bytes.start)..moved(span.bytes.end))).collect();
    Excerpt { first_line, text, spans, is_shortened }
}

/// The parts of a line to show, in order. They may overlap.
fn windows(text: &str, line: &Range<usize>, ends: &[usize]) -> Vec<Range<usize>> {
    if line.len() <= LONGEST_WHOLE_LINE {
        return vec![line.clone()];
    }
    let around = |at: usize| {
        let start = text.floor_char_boundary(at.saturating_sub(MARGIN));
        start.max(line.start)..text.ceil_char_boundary(at + MARGIN).min(line.end)
    };
    let ends_here = ends.iter().filter(|at| (line.start..=line.end).contains(at));
    let windows: Vec<_> = ends_here.map(|&at| around(at)).collect();
    if windows.is_empty() { vec![around(line.start)] } else { windows }
}
