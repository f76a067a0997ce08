//! What a module offers to others: its signatures as they are written, and their comments.

use crate::Diagnostic;
use crate::syntax::ast::{Aggregate, Ident, Item, ItemKind};
use crate::syntax::parse;
use crate::syntax::token::{Kind, Role, Token, Tokens};
use lolcat_ir::{FileId, Linkage, Span};

#[derive(Debug)]
#[non_exhaustive]
pub struct ModuleOutline {
    /// The `//!` lines before the first item.
    pub comment: String,
    pub items: Vec<Documented>,
}

/// An item, or a field, method or variant of one.
#[derive(Debug)]
#[non_exhaustive]
pub struct Documented {
    pub name: String,
    /// On one line, with no `pub` and no body.
    pub signature: String,
    pub comment: String,
    pub members: Vec<Documented>,
}

/// The module's `pub` items and exports in their order, or its syntax errors. It needs a stack of
/// [`STACK_BYTES`](crate::STACK_BYTES).
pub fn outline(text: &str) -> Result<ModuleOutline, Vec<Diagnostic>> {
    let (module, errors) = parse(FileId::default(), text);
    if !errors.is_empty() {
        return Err(errors);
    }
    let source = Source { text, tokens: &module.tokens };
    Ok(ModuleOutline {
        comment: marked_lines(text, comments_before(&module.tokens, 0), "//!"),
        items: module
            .items
            .iter()
            .filter(|item| is_offered(item))
            .filter_map(|item| source.item(item))
            .collect(),
    })
}

fn is_offered(item: &Item) -> bool {
    item.public || matches!(&item.kind, ItemKind::Function(function) if function.linkage == Linkage::Export)
}

/// The `///` lines before the item, member or variant that declares `name`.
pub(crate) fn comment_of(text: &str, tokens: &Tokens, name: Span) -> String {
    marked_lines(text, comments_before(tokens, entry_of(tokens, name)), "///")
}

/// Its [signature](Documented::signature).
pub(crate) fn signature_of(text: &str, tokens: &Tokens, name: Span) -> String {
    Source { text, tokens }.signature(&tokens.all[entry_of(tokens, name)..])
}

/// The index of the first token of the entry that `name` stands in.
pub(crate) fn entry_of(tokens: &Tokens, name: Span) -> usize {
    let after = tokens.all.partition_point(|token| token.span.start <= name.start);
    tokens.all[..after].iter().rposition(|token| token.starts_entry).unwrap_or(0)
}

fn comments_before(tokens: &Tokens, index: usize) -> &[Span] {
    let up_to = |token: &Token| match token.kind {
        Kind::End => tokens.comments.len(),
        _ => tokens.comments.partition_point(|comment| comment.start < token.span.start),
    };
    &tokens.comments[tokens.all[..index].last().map_or(0, up_to)..up_to(&tokens.all[index])]
}

/// A comment that follows code on its line is about that code, and `////` is a rule across the page.
fn marked_lines(text: &str, comments: &[Span], mark: &str) -> String {
    let starts_line = |comment: &&Span| {
        let before = text[..comment.start as usize].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with('\n')
    };
    let lines =
        comments.iter().filter(starts_line).filter_map(|comment| text[comment.range()].strip_prefix(mark));
    let lines = lines.filter(|line| !line.starts_with('/'));
    Vec::from_iter(lines.map(|line| line.strip_prefix(' ').unwrap_or(line).trim_end())).join("\n")
}

struct Source<'a> {
    text: &'a str,
    tokens: &'a Tokens,
}

impl Source<'_> {
    fn item(&self, item: &Item) -> Option<Documented> {
        let (name, mut members) = match &item.kind {
            ItemKind::Import(_) | ItemKind::Test(_) => return None,
            ItemKind::Struct(it) => (&it.name, members(it, false)),
            ItemKind::Trait(it) => (&it.name, members(it, true)),
            ItemKind::Enum(it) => (&it.name, it.variants.iter().map(|variant| &variant.name).collect()),
            ItemKind::Function(it) => (&it.name, Vec::new()),
            ItemKind::Const(it) => (&it.name, Vec::new()),
        };
        members.sort_by_key(|member| member.span);
        let members = members.into_iter().map(|member| self.entry(member, Vec::new()));
        Some(self.entry(name, members.collect()))
    }

    fn entry(&self, name: &Ident, members: Vec<Documented>) -> Documented {
        Documented {
            name: name.name.to_string(),
            signature: signature_of(self.text, self.tokens, name.span),
            comment: comment_of(self.text, self.tokens, name.span),
            members,
        }
    }

    /// The tokens up to a body or the next entry, spaced as in the source but on one line.
    fn signature(&self, tokens: &[Token]) -> String {
        let ends = |token: &Token| {
            token.starts_entry
                || matches!(token.role, Role::Opens(_))
                || matches!(token.kind, Kind::Semicolon | Kind::LeftBrace | Kind::RightBrace | Kind::End)
        };
        let tokens = &tokens[..1 + tokens[1..].iter().take_while(|token| !ends(token)).count()];
        let mut signature = String::new();
        let mut previous: Option<&Token> = None;
        for (index, token) in tokens.iter().enumerate() {
            let closes = |token: &Token| token.kind == Kind::RightParen || token.role == Role::CloseAngle;
            if token.kind == Kind::Pub
                || token.kind == Kind::Comma && tokens.get(index + 1).is_none_or(closes)
            {
                continue;
            }
            let is_apart = |before: &Token| {
                before.span.end < token.span.start
                    && before.kind != Kind::LeftParen
                    && before.role != Role::OpenAngle
            };
            if previous.is_some_and(is_apart) && !closes(token) {
                signature.push(' ');
            }
            signature += &self.text[token.span.range()];
            previous = Some(token);
        }
        signature
    }
}

/// A trait shows all its members, since a struct that takes it has to know them.
fn members(aggregate: &Aggregate, is_trait: bool) -> Vec<&Ident> {
    let fields = aggregate.fields.iter().map(|field| (field.public, &field.name));
    let methods = aggregate.methods.iter().map(|method| (method.public, &method.function.name));
    fields.chain(methods).filter(|&(public, _)| public || is_trait).map(|(_, name)| name).collect()
}
