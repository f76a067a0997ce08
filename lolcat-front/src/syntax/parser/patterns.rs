//! Patterns and literals.

use super::{Failed, Parsed, Parser};
use crate::Code;
use crate::syntax::ast::*;
use crate::syntax::literal;
use crate::syntax::token::{Kind, Role};

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Parsed<Pattern> {
        self.nested(|parser| {
            let start = parser.span();
            let kind = parser.pattern_kind()?;
            Ok(Pattern { kind, span: parser.since(start) })
        })
    }

    fn pattern_kind(&mut self) -> Parsed<PatternKind> {
        if self.eat_word("_") {
            return Ok(PatternKind::Wildcard);
        }
        if self.eat(Kind::LeftParen) {
            let mut parts = self.list(Kind::RightParen, Self::pattern)?;
            return Ok(if parts.len() == 1 { parts.remove(0).kind } else { PatternKind::Tuple(parts) });
        }
        if self.at(Kind::Name) {
            let path = self.path("a pattern")?;
            let payload =
                self.eat(Kind::LeftParen).then(|| self.list(Kind::RightParen, Self::pattern)).transpose()?;
            if let ([name], None) = (&path[..], &payload) {
                self.declare_variable(name);
            }
            return Ok(PatternKind::Named(path, payload));
        }
        let negated = self.token(1).kind == Kind::Number && self.eat(Kind::Minus);
        if negated {
            self.mark(Role::Prefix);
        }
        if !self.at_literal() {
            return Err(self.unexpected("a name or a pattern"));
        }
        Ok(PatternKind::Literal(match self.literal(negated)? {
            Literal::Int(value) if negated => Literal::Int(value.wrapping_neg()),
            Literal::Float(value) if negated => Literal::Float(-value),
            literal => literal,
        }))
    }

    pub(super) fn declare_variable(&mut self, variable: &Ident) {
        self.variables.insert(variable.name.clone());
    }

    pub(super) fn at_literal(&self) -> bool {
        matches!(self.kind(), Kind::Number | Kind::String | Kind::True | Kind::False | Kind::Null)
    }

    pub(super) fn literal(&mut self, negated: bool) -> Parsed<Literal> {
        let token = self.bump();
        let text = self.text_of(token);
        let value = match token.kind {
            Kind::Number => literal::number(text, negated, token.span),
            Kind::String if text.starts_with('"') => literal::string(text, token.span),
            // The lexer has reported its curly quotes.
            Kind::String => Ok(Literal::Invalid),
            Kind::Null => Ok(Literal::Null),
            kind => Ok(Literal::Bool(kind == Kind::True)),
        };
        value.or_else(|error| {
            let code = error.code;
            self.errors.push(*error);
            if code != Code::Unterminated {
                return Ok(Literal::Invalid);
            }
            // The string has swallowed the rest of its line, and with it the end of its statement.
            self.failures += 1;
            self.reported_at = Some(self.position);
            Err(Failed)
        })
    }
}
