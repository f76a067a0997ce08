//! Cuts the text form into tokens.

use super::parser::ParseError;
use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    Local,
    Number,
    Quoted,
    Symbol,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

fn continues_word(character: char) -> bool {
    character.is_ascii_alphanumeric()
        || matches!(character, '_' | '#')
        || !(character.is_ascii() || character.is_whitespace())
}

pub fn is_word(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit()) && text.chars().all(continues_word)
}

/// The tokens, with an [`Kind::End`] after them.
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>, ParseError> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(|character: char| character.is_whitespace() || character == ';');
        if rest.starts_with("//") {
            rest = rest.trim_start_matches(|character| character != '\n');
            continue;
        }
        let start = text.len() - rest.len();
        let after_dot = tokens.last().is_some_and(|last| last.text == ".");
        let (kind, length) = first_token(rest, after_dot)
            .ok_or_else(|| ParseError::new(text, start, "this string has no end"))?;
        let span = Span { start: start as u32, end: (start + length) as u32, ..Span::default() };
        tokens.push(Token { kind, text: &rest[..length], span });
        rest = &rest[length..];
        if kind == Kind::End {
            return Ok(tokens);
        }
    }
}

fn first_token(text: &str, after_dot: bool) -> Option<(Kind, usize)> {
    let run =
        |from: usize, test: &dyn Fn(char) -> bool| text.len() - text[from..].trim_start_matches(test).len();
    Some(match text.chars().next() {
        None => (Kind::End, 0),
        Some('%') => (Kind::Local, run(1, &continues_word)),
        // In `%pair.0.1` the dots part the steps of a path.
        Some('0'..='9') if after_dot => (Kind::Number, run(1, &|next| next.is_ascii_digit())),
        Some('0'..='9' | '-') => {
            (Kind::Number, run(1, &|next| next.is_ascii_alphanumeric() || matches!(next, '.' | '-')))
        }
        Some('"') => {
            let mut escaped = false;
            let closes = |character| {
                let closes = !escaped && character == '"';
                escaped = !escaped && character == '\\';
                closes
            };
            (Kind::Quoted, text[1..].find(closes)? + 2)
        }
        Some(first) if continues_word(first) => (Kind::Word, run(0, &continues_word)),
        Some(_) if ["||", "=>", ".."].iter().any(|pair| text.starts_with(pair)) => (Kind::Symbol, 2),
        Some(first) => (Kind::Symbol, first.len_utf8()),
    })
}

/// Undoes the quoting of `{:?}`.
pub fn unquote(quoted: &str) -> Option<String> {
    let mut rest = &quoted[1..quoted.len() - 1];
    let mut text = String::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        let (character, after) = match escape.split_at_checked(1)? {
            ("n", after) => ('\n', after),
            ("r", after) => ('\r', after),
            ("t", after) => ('\t', after),
            ("0", after) => ('\0', after),
            ("\\", after) => ('\\', after),
            ("\"", after) => ('"', after),
            ("u", after) => {
                let (digits, after) = after.strip_prefix('{')?.split_once('}')?;
                (char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, after)
            }
            _ => return None,
        };
        text.push_str(plain);
        text.push(character);
        rest = after;
    }
    Some(text + rest)
}
