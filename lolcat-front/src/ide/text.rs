//! What only the tokens know: where a declaration starts and ends, and the comments before it.

use super::Analysis;
use crate::modules::entry_file;
use crate::syntax::token::{Kind, Role, Token};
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
        let tokens = &self.modules[name.file].tree.tokens.all;
        let at = tokens.partition_point(|token| token.span.start < name.start);
        let first = tokens[..=at].iter().rposition(|token| token.starts_entry).unwrap_or(at);
        let mut depth = 0;
        let is_inside = |token: &&Token| {
            let ends = depth == 0 && (token.starts_entry || token.kind == Kind::RightBrace);
            depth += i32::from(token.kind == Kind::LeftBrace) - i32::from(token.kind == Kind::RightBrace);
            !ends && token.kind != Kind::End
        };
        &tokens[first..=at + tokens[at + 1..].iter().take_while(is_inside).count()]
    }

    pub(super) fn extent(&self, name: Span) -> Span {
        let tokens = self.declaration(name);
        tokens[0].span.to(tokens[tokens.len() - 1].span)
    }

    /// A declaration on one line, without its body.
    pub(super) fn header(&self, name: Span) -> String {
        let (mut header, mut end) = (String::new(), u32::MAX);
        for token in self.declaration(name).iter().take_while(|token| !matches!(token.role, Role::Opens(_))) {
            if token.span.start > end {
                header.push(' ');
            }
            header += self.text(token.span);
            end = token.span.end;
        }
        header.trim_end_matches([';', ',', ' ']).to_owned()
    }

    /// The `///` comments that stand directly before a declaration.
    pub(super) fn documentation(&self, name: Span) -> String {
        let (text, mut start) = (self.sources[name.file].text(), self.declaration(name)[0].span.start);
        let comments = &self.modules[name.file].tree.tokens.comments;
        let mut lines = Vec::new();
        for &comment in comments[..comments.partition_point(|comment| comment.start < start)].iter().rev() {
            let is_adjacent = text[comment.end as usize..start as usize].trim().is_empty();
            let Some(line) = self.text(comment).strip_prefix("///").filter(|_| is_adjacent) else { break };
            lines.push(line.strip_prefix(' ').unwrap_or(line));
            start = comment.start;
        }
        lines.reverse();
        lines.join("\n")
    }
}
