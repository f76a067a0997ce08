//! The parser's cursor over tokens.

use super::lexer::{Kind, Token, unquote};
use super::words::Words;
use crate::{Position, SourceFile, Span};
use std::fmt;

/// The first thing that is wrong with a text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    pub position: Position,
    pub message: String,
}

impl ParseError {
    pub(super) fn new(text: &str, offset: usize, message: impl Into<String>) -> ParseError {
        let position = SourceFile::new(String::new(), text.into()).position(offset as u32);
        ParseError { position, message: message.into() }
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.position.line, self.position.column, self.message)
    }
}

impl std::error::Error for ParseError {}

pub type Parsed<T> = Result<T, ParseError>;

pub struct Cursor<'a> {
    pub text: &'a str,
    pub tokens: &'a [Token<'a>],
    pub at: usize,
}

impl<'a> Cursor<'a> {
    pub fn peek(&self) -> Token<'a> {
        self.look(0)
    }

    pub fn look(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    pub fn next(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    /// From `first` to the last token taken.
    pub fn span_from(&self, first: Span) -> Span {
        first.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    /// An error about the last token taken.
    pub fn error(&self, message: impl Into<String>) -> ParseError {
        ParseError::new(self.text, self.tokens[self.at.saturating_sub(1)].span.start as usize, message)
    }

    pub fn expected(&self, what: &str) -> ParseError {
        let Token { kind, text, span } = self.peek();
        let found = if kind == Kind::End { "the end".into() } else { format!("`{text}`") };
        ParseError::new(self.text, span.start as usize, format!("expected {what}, found {found}"))
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn eat_one_of<T: Copy>(&mut self, words: Words<T>) -> Option<T> {
        words.iter().find(|(word, _)| self.eat(word)).map(|&(_, value)| value)
    }

    pub fn take(&mut self, kind: Kind, what: &str) -> Parsed<&'a str> {
        if self.peek().kind == kind { Ok(self.next().text) } else { Err(self.expected(what)) }
    }

    pub fn string(&mut self) -> Parsed<String> {
        unquote(self.take(Kind::Quoted, "a string")?)
            .ok_or_else(|| self.error("this string has a bad escape"))
    }

    pub fn name(&mut self) -> Parsed<String> {
        match self.peek().kind {
            Kind::Quoted => self.string(),
            _ => Ok(self.take(Kind::Word, "a name")?.into()),
        }
    }

    /// The name of an item, which may have dots in it.
    pub fn item_name(&mut self) -> Parsed<String> {
        let mut name = self.name()?;
        while self.eat(".") {
            name = format!("{name}.{}", self.name()?);
        }
        Ok(name)
    }

    /// Items between two brackets. The commas between them are optional.
    pub fn bracketed<T>(
        &mut self,
        [open, close]: [&str; 2],
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        self.expect(open)?;
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            self.eat(",");
        }
        Ok(items)
    }

    /// As [`Cursor::bracketed`], but no brackets mean no items.
    pub fn optional<T>(
        &mut self,
        brackets: [&str; 2],
        item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        if self.peek().text == brackets[0] { self.bracketed(brackets, item) } else { Ok(Vec::new()) }
    }
}

pub const PARENTHESES: [&str; 2] = ["(", ")"];
pub const BRACES: [&str; 2] = ["{", "}"];
pub const ANGLES: [&str; 2] = ["<", ">"];
