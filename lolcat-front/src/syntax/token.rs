//! The kinds of token.

use logos::{Lexer, Logos};
use lolcat_ir::Span;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// What the parser has found it to be, as far as layout is concerned.
    pub role: Role,
    /// It is the first of an item, a member, a variant, a statement or an arm.
    pub starts_entry: bool,
}

impl Token {
    pub fn new(kind: Kind, span: Span) -> Token {
        Token { kind, span, role: Role::Plain, starts_entry: false }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Tokens {
    /// The last is [`Kind::End`].
    pub all: Vec<Token>,
    /// Every comment, and a `#!` first line.
    pub comments: Vec<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    /// A sign before its operand.
    Prefix,
    /// An operator between operands, with its precedence.
    Infix(u8),
    /// It touches the token before it, as the second half of `>=` does.
    Joined,
    OpenAngle,
    CloseAngle,
    StartsType,
    Opens(Body),
}

/// What a pair of braces holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Body {
    Statements,
    Members,
    Variants,
    Arms,
}

/// Words such as `val`, `read` and `lock` mean something only where they stand, so they are names
/// here. A `>` is always a token of its own, since it may close type arguments; the parser joins
/// `>=`, `>>` and `>>=`.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\f]+")]
#[rustfmt::skip]
pub(crate) enum Kind {
    // The lexer adds the letters of other scripts: an automaton for them would recurse once a letter.
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex(r"[0-9]", number)] Number,
    #[token("\"", |lexer| string(lexer, &['"']))]
    #[regex("[“”„]", |lexer| string(lexer, &['"', '“', '”']))] String,
    #[token("//", line_comment)] LineComment,
    #[token("/*", block_comment)] BlockComment,

    #[token("break")] Break,
    #[token("const")] Const,
    #[token("consume")] Consume,
    #[token("continue")] Continue,
    #[token("def")] Def,
    #[token("else")] Else,
    #[token("enum")] Enum,
    #[token("false")] False,
    #[token("for")] For,
    #[token("fork")] Fork,
    #[token("if")] If,
    #[token("import")] Import,
    #[token("in")] In,
    #[token("join")] Join,
    #[token("let")] Let,
    #[token("match")] Match,
    #[token("new")] New,
    #[token("null")] Null,
    #[token("pub")] Pub,
    #[token("return")] Return,
    #[token("speculate")] Speculate,
    #[token("struct")] Struct,
    #[token("this")] This,
    #[token("trait")] Trait,
    #[token("true")] True,
    #[token("try")] Try,
    #[token("var")] Var,
    #[token("while")] While,

    #[token("(")] LeftParen,
    #[token(")")] RightParen,
    #[token("{")] LeftBrace,
    #[token("}")] RightBrace,
    #[token("[")] LeftBracket,
    #[token("]")] RightBracket,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token("::")] ColonColon,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token("@")] At,
    #[token("~")] Tilde,
    #[token("=>")] FatArrow,
    #[token("->")] ThinArrow,
    #[token("=")] Equals,
    #[regex(r"[-+*/%&|^]=|<<=")] OperatorEquals,
    #[token("==")] EqualsEquals,
    #[token("!=")] BangEquals,
    #[token("<")] Less,
    #[token("<=")] LessEquals,
    #[token("<<")] LessLess,
    #[token(">")] Greater,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("&")] And,
    #[token("&&")] AndAnd,
    #[token("|")] Bar,
    #[token("||")] BarBar,
    #[token("^")] Caret,
    #[token("!")] Bang,

    /// Text that is no token, which the lexer has reported.
    Invalid,
    End,
}

impl Kind {
    pub fn is_keyword(self) -> bool {
        (Kind::Break as u8..=Kind::While as u8).contains(&(self as u8))
    }
}

/// Takes every letter and digit too, so that `12abc` is one bad literal.
fn number(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().as_bytes();
    let digit_at = |index: usize| rest.get(index).is_some_and(u8::is_ascii_digit);
    let before = &lexer.source()[..lexer.span().start];
    // In `pair.0.1` each number names a component.
    let is_component = before.ends_with('.') && !before.ends_with("..");
    let is_decimal = !is_component && !matches!(rest.first(), Some(b'x' | b'X'));
    let (mut length, mut seen_point) = (0, false);
    while let Some(&byte) = rest.get(length) {
        let after_exponent = length > 0 && matches!(rest[length - 1], b'e' | b'E');
        match byte {
            b'.' if is_decimal && !seen_point && digit_at(length + 1) => seen_point = true,
            b'+' | b'-' if is_decimal && after_exponent && digit_at(length + 1) => {}
            _ if byte.is_ascii_alphanumeric() || byte == b'_' => {}
            _ => break,
        }
        length += 1;
    }
    lexer.bump(length);
}

/// Runs to the closing quote or, if there is none, to the end of the line.
fn string(lexer: &mut Lexer<Kind>, closers: &[char]) {
    let rest = lexer.remainder();
    let mut escaped = false;
    for (index, character) in rest.char_indices() {
        if character == '\n' {
            return lexer.bump(index);
        } else if !escaped && closers.contains(&character) {
            return lexer.bump(index + character.len_utf8());
        }
        escaped = !escaped && character == '\\';
    }
    lexer.bump(rest.len());
}

fn line_comment(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find('\n').unwrap_or(rest.len()));
}

/// Block comments nest. One that is never closed takes the rest of the file, and is an error.
fn block_comment(lexer: &mut Lexer<Kind>) -> bool {
    let rest = lexer.remainder().as_bytes();
    let (mut length, mut depth) = (0, 1);
    while depth > 0 && length < rest.len() {
        let step = match &rest[length..] {
            [b'/', b'*', ..] => 1,
            [b'*', b'/', ..] => -1,
            _ => 0,
        };
        depth += step;
        length += if step == 0 { 1 } else { 2 };
    }
    lexer.bump(length);
    depth == 0
}
