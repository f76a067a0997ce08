//! What each token is.

use super::vocabulary::{KEYWORDS, PRIMITIVES, builtin};
use super::{Analysis, Kind};
use crate::modules::entry_file;
use crate::syntax::token::{self, Token};
use lolcat_ir::Span;

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Highlight {
    pub span: Span,
    pub kind: Kind,
    pub is_declaration: bool,
}

impl Analysis {
    /// The words, literals and comments of the entry file, in order.
    pub fn highlights(&self) -> Vec<Highlight> {
        let tokens = &self.modules[entry_file()].tree.tokens;
        let code = tokens.all.iter().filter_map(|token| Some((token.span, self.kind_of(token)?)));
        let comments = tokens.comments.iter().map(|&span| (span, Kind::Comment));
        let highlight = |(span, kind): (Span, Kind)| {
            let is_declaration = self.symbols.get(&span).is_some_and(|symbol| symbol.kind == kind);
            Highlight { span, kind, is_declaration }
        };
        let mut highlights: Vec<_> = code.chain(comments).map(highlight).collect();
        highlights.sort_by_key(|highlight| highlight.span);
        highlights
    }

    fn kind_of(&self, token: &Token) -> Option<Kind> {
        let text = self.text(token.span);
        Some(match token.kind {
            token::Kind::End => return None,
            token::Kind::Number => Kind::Number,
            token::Kind::String => Kind::String,
            token::Kind::This => Kind::Keyword,
            _ if let Some((_, symbol)) = self.symbol_at(token.span) => symbol.kind,
            kind if kind.is_keyword() || KEYWORDS.contains(&text) => Kind::Keyword,
            _ if PRIMITIVES.contains(&text) => Kind::Primitive,
            _ => builtin(text).map(|_| Kind::Function)?,
        })
    }
}
