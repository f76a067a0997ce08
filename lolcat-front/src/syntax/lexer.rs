//! Text to tokens and comments.

use super::lookalike::{is_ligature, lookalike};
use super::token::{Kind, Token};
use crate::{Code, Diagnostic};
use logos::{Lexer, Logos};
use lolcat_ir::{FileId, Span};
use std::ops::Range;
use unicode_ident::{is_xid_continue, is_xid_start};

pub(crate) struct Lexed {
    /// The last is [`Kind::End`].
    pub tokens: Vec<Token>,
    /// Every comment, and a `#!` first line.
    pub comments: Vec<Span>,
    pub errors: Vec<Diagnostic>,
}

pub(crate) fn lex(file: FileId, text: &str) -> Lexed {
    let span = |range: Range<usize>| Span { file, start: range.start as u32, end: range.end as u32 };
    let mut lexed = Lexed { tokens: Vec::new(), comments: Vec::new(), errors: Vec::new() };
    let mut lexer = Kind::lexer(text);
    if text.starts_with("#!") {
        lexer.bump(text.find('\n').unwrap_or(text.len()));
        lexed.comments.push(span(lexer.span()));
    }
    while let Some(result) = next_token(&mut lexer) {
        let (range, slice) = (lexer.span(), lexer.slice());
        let first = slice.chars().next().unwrap_or_default();
        let first_span = span(range.start..range.start + first.len_utf8());
        let kind = match result {
            Ok(Kind::LineComment | Kind::BlockComment) => {
                lexed.comments.push(span(range));
                continue;
            }
            Ok(Kind::String) if first != '"' => {
                let content = slice.trim_matches(['“', '”', '„', '"']);
                lexed
                    .errors
                    .push(stray(first, first_span).fix(span(range.clone()), format!("\"{content}\"")));
                Kind::String
            }
            Ok(Kind::Name) => match slice.char_indices().find(|&(_, letter)| is_ligature(letter)) {
                Some((offset, letter)) => {
                    let start = range.start + offset;
                    lexed.errors.push(stray(letter, span(start..start + letter.len_utf8())));
                    Kind::Invalid
                }
                None => Kind::Name,
            },
            Ok(kind) => kind,
            Err(()) if slice.starts_with("/*") => {
                let opening = span(range.start..range.start + 2);
                let error = Diagnostic::new(Code::Unterminated, opening, "this comment is never closed");
                lexed.errors.push(error.note("block comments nest").help("end it with `*/`"));
                Kind::Invalid
            }
            Err(()) => {
                let kind = stand_in(first);
                // A run of rubbish is one error.
                let last = lexed.tokens.last_mut().filter(|last| last.span.end == first_span.start);
                if let Some(last) =
                    last.filter(|last| last.kind == Kind::Invalid && kind == Some(Kind::Invalid))
                {
                    last.span.end = range.end as u32;
                    continue;
                }
                lexed.errors.push(stray(first, first_span));
                let Some(kind) = kind else { continue };
                kind
            }
        };
        lexed.tokens.push(Token::new(kind, span(range)));
    }
    let end = lexed.tokens.last().map_or(0, |last| last.span.end as usize);
    lexed.tokens.push(Token::new(Kind::End, span(end..end)));
    lexed
}

/// A name runs on through letters of any script, also where it begins as a keyword does.
fn next_token(lexer: &mut Lexer<Kind>) -> Option<Result<Kind, ()>> {
    let token = lexer.next()?;
    let begins_name = match token {
        Ok(kind) => kind == Kind::Name || kind.is_keyword(),
        Err(()) => lexer.slice().starts_with(is_xid_start),
    };
    if !begins_name {
        return Some(token);
    }
    let rest = lexer.remainder();
    let length = rest.find(|next| !is_xid_continue(next)).unwrap_or(rest.len());
    lexer.bump(length);
    Some(if length == 0 { token.or(Ok(Kind::Name)) } else { Ok(Kind::Name) })
}

/// The token that a stray character was meant to be, so that parsing goes on; none for a space.
fn stand_in(character: char) -> Option<Kind> {
    let Some((plain, _)) = lookalike(character) else { return Some(Kind::Invalid) };
    let mut lexer = Kind::lexer(&plain);
    match (lexer.next()?, lexer.next()) {
        (Ok(kind), None) if !matches!(kind, Kind::String | Kind::Number | Kind::Name) => Some(kind),
        _ => Some(Kind::Invalid),
    }
}

fn stray(character: char, span: Span) -> Diagnostic {
    let point = format!("U+{:04X}", character as u32);
    let Some((plain, name)) = lookalike(character) else {
        let shown = if character.is_control() { point } else { format!("`{character}` ({point})") };
        let error = Diagnostic::new(Code::StrayCharacter, span, format!("{shown} has no meaning here"));
        return match character {
            '\'' | '`' => error.help("write a string between `\"` and `\"`"),
            '#' => error.help("start a comment with `//`"),
            _ => error,
        };
    };
    let (found, mend) = match plain.as_str() {
        "" => (point, "delete it".to_owned()),
        " " => (point, "type an ordinary space".to_owned()),
        _ => (format!("`{character}`, {point}"), format!("type `{plain}`")),
    };
    Diagnostic::new(Code::StrayCharacter, span, format!("found {name} ({found}): {mend}"))
        .note("such characters come from text that is pasted from a PDF or a word processor")
        .help(mend)
        .fix(span, plain)
}
