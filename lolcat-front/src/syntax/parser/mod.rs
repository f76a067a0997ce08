//! A recursive-descent parser with one function for each production.
//!
//! A production that fails reports once and returns [`Failed`]; the nearest statement, member or item
//! then skips to where the next one can start.

mod control;
mod effects;
mod expressions;
mod habits;
mod items;
mod patterns;
mod types;

use super::ast::{Ident, Module, Path};
use super::lexer::lex;
use super::token::{Body, Kind, Role, Token, Tokens};
use crate::{Code, Diagnostic};
use lolcat_ir::{FileId, Name, Span};
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

/// How deep expressions, blocks, types and patterns may nest.
pub const MAX_NESTING: usize = 512;

pub(crate) fn parse(file: FileId, text: &str) -> (Module, Vec<Diagnostic>) {
    let lexed = lex(file, text);
    let mut parser = Parser {
        text,
        tokens: lexed.tokens,
        position: 0,
        errors: lexed.errors,
        failures: 0,
        reported_at: None,
        depth: 0,
        longest_path: 0,
        variables: FxHashSet::default(),
        unparsed_names: Vec::new(),
        uses_owners: false,
    };
    let items = parser.items();
    let tokens = Tokens { all: parser.tokens, comments: lexed.comments };
    (
        Module { items, tokens, unparsed_names: parser.unparsed_names, uses_owners: parser.uses_owners },
        parser.errors,
    )
}

/// The error has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    position: usize,
    errors: Vec<Diagnostic>,
    /// How many productions have failed, with or without a message of their own.
    failures: usize,
    /// The token that the last error was found at. One token gets one error.
    reported_at: Option<usize>,
    depth: usize,
    /// The most `.f`, `[i]` and `(…)` steps on one path down the expression being parsed.
    longest_path: usize,
    /// The variables of the current function so far, which tell comparisons from type arguments.
    variables: FxHashSet<Name>,
    unparsed_names: Vec<Name>,
    uses_owners: bool,
}

impl<'a> Parser<'a> {
    fn token(&self, ahead: usize) -> Token {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    fn kind(&self) -> Kind {
        self.token(0).kind
    }

    fn span(&self) -> Span {
        self.token(0).span
    }

    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn text_of(&self, token: Token) -> &'a str {
        &self.text[token.span.range()]
    }

    fn at(&self, kind: Kind) -> bool {
        self.kind() == kind
    }

    /// The name this many tokens ahead, or nothing if it is another token.
    fn word(&self, ahead: usize) -> &'a str {
        let token = self.token(ahead);
        if token.kind == Kind::Name { self.text_of(token) } else { "" }
    }

    /// Whether the token this far ahead directly follows the one before it.
    fn is_joined(&self, ahead: usize) -> bool {
        let before = if ahead == 0 { self.previous() } else { self.token(ahead - 1) };
        before.span.end == self.token(ahead).span.start
    }

    fn starts_line(&self) -> bool {
        let (end, start) = (self.previous().span.end as usize, self.span().start as usize);
        self.position == 0 || self.text.get(end..start).is_some_and(|between| between.contains('\n'))
    }

    fn bump(&mut self) -> Token {
        let token = self.token(0);
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    /// Gives the last token taken its role.
    fn mark(&mut self, role: Role) {
        self.tokens[self.position.saturating_sub(1)].role = role;
    }

    fn start_entry(&mut self) {
        self.tokens[self.position].starts_entry = true;
    }

    fn open(&mut self, body: Body) -> Parsed<Span> {
        let span = self.expect(Kind::LeftBrace, "`{`")?;
        self.mark(Role::Opens(body));
        Ok(span)
    }

    fn eat(&mut self, kind: Kind) -> bool {
        self.at(kind) && self.bump().kind == kind
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.word(0) == word && self.eat(Kind::Name)
    }

    fn expect(&mut self, kind: Kind, expected: &str) -> Parsed<Span> {
        if self.at(kind) { Ok(self.bump().span) } else { Err(self.unexpected(expected)) }
    }

    fn unexpected(&mut self, expected: &str) -> Failed {
        self.fail(self.expectation(expected))
    }

    fn expectation(&self, expected: &str) -> Diagnostic {
        let found = match self.kind() {
            Kind::End => "the end of the file".to_owned(),
            Kind::String => "a string".to_owned(),
            kind if kind.is_keyword() => format!("the keyword `{}`", self.text_of(self.token(0))),
            _ => format!("`{}`", self.text_of(self.token(0))),
        };
        Diagnostic::new(Code::Syntax, self.span(), format!("expected {expected}, found {found}"))
    }

    fn fail(&mut self, mut error: Diagnostic) -> Failed {
        if let Some(mend) = self.habit().filter(|_| error.fix.is_none()) {
            (error.notes, error.help) = (Vec::new(), Some(mend.into()));
        }
        self.failures += 1;
        let follows_bad_text = self.at(Kind::Invalid) || self.previous().kind == Kind::Invalid;
        if self.reported_at != Some(self.position) && !follows_bad_text {
            self.errors.push(error);
        }
        self.reported_at = Some(self.position);
        Failed
    }

    /// Parses one level further down.
    fn nested<T>(&mut self, production: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= MAX_NESTING {
            return Err(self.give_up(format!("this is nested more than {MAX_NESTING} levels deep")));
        }
        self.depth += 1;
        let parsed = production(self);
        self.depth -= 1;
        parsed
    }

    /// Refuses the rest of the file at once.
    fn give_up(&mut self, message: String) -> Failed {
        let error = Diagnostic::new(Code::TooDeep, self.span(), message);
        self.errors.push(error.help("move the inner part into a variable or a function of its own"));
        let start = self.position;
        self.position = self.tokens.len() - 1;
        self.forget_since(start);
        self.failures += 1;
        self.reported_at = Some(self.position);
        Failed
    }

    /// Notes the names among the tokens since `start`, which will not be in the tree.
    fn forget_since(&mut self, start: usize) {
        for index in start..self.position {
            if self.tokens[index].kind == Kind::Name {
                self.unparsed_names.push(self.ident_of(self.tokens[index]).name);
            }
        }
    }

    /// Names are compared in their composed form, however an editor saved their accents.
    fn ident_of(&self, token: Token) -> Ident {
        let text = self.text_of(token);
        let name = if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() };
        Ident { name, span: token.span }
    }

    fn take_ident(&mut self) -> Ident {
        let token = self.bump();
        self.ident_of(token)
    }

    fn ident(&mut self, expected: &str) -> Parsed<Ident> {
        if self.at(Kind::Name) { Ok(self.take_ident()) } else { Err(self.unexpected(expected)) }
    }

    /// The name of a field or method, which no keyword can be mistaken for.
    fn member_name(&mut self, expected: &str) -> Parsed<Ident> {
        let is_word = self.kind().is_keyword() && !self.starts_line();
        if is_word { Ok(self.take_ident()) } else { self.ident(expected) }
    }

    fn path(&mut self, expected: &str) -> Parsed<Path> {
        let mut path = vec![if self.at(Kind::This) { self.take_ident() } else { self.ident(expected)? }];
        while self.eat(Kind::Dot) {
            path.push(self.member_name("a name")?);
        }
        Ok(path)
    }

    /// Elements between commas, up to and including the closing token. The opening one has been taken.
    fn list<T>(&mut self, close: Kind, mut element: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let open = self.previous().span;
        if close == Kind::Greater {
            self.mark(Role::OpenAngle);
        }
        let mut elements = Vec::new();
        while !self.eat(close) {
            elements.push(element(self)?);
            if !self.eat(Kind::Comma) && !self.at(close) {
                let closer = match close {
                    Kind::Greater => ">",
                    Kind::RightBrace => "}",
                    _ => ")",
                };
                let error = self.expectation(&format!("`,` or `{closer}`"));
                return Err(self.fail(error.label(open, "to close this")));
            }
        }
        if close == Kind::Greater {
            self.mark(Role::CloseAngle);
        }
        Ok(elements)
    }

    /// A statement ends in `;`, which is optional before and after a `}`.
    fn end_statement(&mut self) -> Parsed<()> {
        if self.eat(Kind::Semicolon) || self.at(Kind::RightBrace) || self.previous().kind == Kind::RightBrace
        {
            return Ok(());
        }
        let last = self.previous().span;
        let gap = Span { start: last.end, ..last };
        let mut error = self.expectation("`;`");
        if !self.starts_line() && !self.at(Kind::End) {
            return Err(self.fail(error));
        }
        // The next line is very likely a statement of its own, so nothing needs skipping.
        error.primary.span = gap;
        self.fail(error.help("end the statement with `;`").fix(gap, ";"));
        Ok(())
    }

    /// After a failure in something that began at token `start`: skips until `resumes` holds outside
    /// its braces, or until a `}` that is not its own. At least one token is given up, unless it is that `}`.
    fn recover(&mut self, start: usize, resumes: impl Fn(&Self) -> bool) {
        let nesting = |token: &Token| match token.kind {
            Kind::LeftBrace => 1,
            Kind::RightBrace => -1,
            _ => 0,
        };
        let mut open: isize = self.tokens[start..self.position].iter().map(nesting).sum();
        loop {
            let has_moved = self.position > start;
            let is_outside = open <= 0 && (self.at(Kind::RightBrace) || has_moved && resumes(self));
            if is_outside || self.at(Kind::End) || has_moved && self.at_unindented_item() {
                return;
            }
            open += nesting(&self.bump());
        }
    }

    /// Whether an item starts in the first column, which is taken to end any block left open.
    fn at_unindented_item(&self) -> bool {
        self.at_item() && self.text[..self.span().start as usize].ends_with('\n')
    }

    fn unclosed(&mut self, open: Span) -> Failed {
        self.fail(self.expectation("`}`").label(open, "this is never closed"))
    }
}
