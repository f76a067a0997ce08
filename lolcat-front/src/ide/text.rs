//! What only the tokens know: where a declaration starts and ends, and the comments before it.

use super::Analysis;
use crate::documentation::{comment_of, entry_of, signature_of};
use crate::modules::entry_file;
use crate::syntax::token::{Kind, Token};
use lolcat_ir::Span;

pub(super) fn is_word(token: &Token) -> bool {
    token.kind == Kind::Name || token.kind.is_keyword()
}

impl Analysis {
    /// The name or keyword that a cursor is in, or just after.
    pub(super) fn word_at(&self, offset: u32) -> Option<Span> {
        let tokens = &self.modules[entry_file()].tree.tokens.all;
        let from = tokens.partition_point(|token| token.span.end < offset);
        tokens[from..]
            .iter()
            .take_while(|token| token.span.start <= offset)
            .find(|it| is_word(it))
            .map(|it| it.span)
    }

    /// The tokens of the item, member or variant that declares this name.
    fn declaration(&self, name: Span) -> &[Token] {
        let tokens = &self.modules[name.file].tree.tokens;
        let tokens = &tokens.all[entry_of(tokens, name)..];
        let mut depth = 0;
        let is_inside = |token: &&Token| {
            let ends = depth == 0 && (token.starts_entry || token.kind == Kind::RightBrace);
            depth += i32::from(token.kind == Kind::LeftBrace) - i32::from(token.kind == Kind::RightBrace);
            !ends && token.kind != Kind::End
        };
        &tokens[..=tokens[1..].iter().take_while(is_inside).count()]
    }

    pub(super) fn extent(&self, name: Span) -> Span {
        let tokens = self.declaration(name);
        tokens[0].span.to(tokens[tokens.len() - 1].span)
    }

    pub(super) fn is_public(&self, name: Span) -> bool {
        self.declaration(name)[0].kind == Kind::Pub
    }

    /// A declaration on one line, without its body.
    pub(super) fn header(&self, name: Span) -> String {
        signature_of(self.sources[name.file].text(), &self.modules[name.file].tree.tokens, name)
    }

    pub(super) fn documentation(&self, name: Span) -> String {
        comment_of(self.sources[name.file].text(), &self.modules[name.file].tree.tokens, name)
    }
}
