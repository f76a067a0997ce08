//! Tokens and comments, nested by their brackets and divided into the entries that can have a line each.

use crate::syntax::token::{Body, Kind, Role, Tokens};
use lolcat_ir::Span;

/// How many fields a struct may have and still stand on one line.
const MOST_FLAT_FIELDS: usize = 3;

pub(super) struct Node<'t> {
    pub kind: NodeKind<'t>,
    pub space_before: bool,
}

pub(super) enum NodeKind<'t> {
    Word(&'t str),
    /// An operator before which a line may break, with its precedence.
    Operator(&'t str, u8),
    /// A comment in the middle of an entry, which ends its line.
    Remark {
        text: &'t str,
        starts_line: bool,
    },
    Group(Group<'t>),
}

/// What stands between two brackets, or the whole file.
pub(super) struct Group<'t> {
    pub open: &'t str,
    pub close: &'t str,
    /// What its braces hold. A list in any other brackets has none.
    pub body: Option<Body>,
    /// A comment on the line of the opening bracket.
    pub remark: Option<&'t str>,
    pub entries: Vec<Entry<'t>>,
    /// Its width on one line, if it may stand on one.
    pub width: Option<usize>,
    has_braces: bool,
}

/// An item, member, statement, arm or element, or a comment on a line of its own.
#[derive(Default)]
pub(super) struct Entry<'t> {
    pub blank_before: bool,
    pub nodes: Vec<Node<'t>>,
    /// A `;` followed it.
    pub is_terminated: bool,
    pub remark: Option<&'t str>,
}

pub(super) fn of<'t>(text: &'t str, tokens: &Tokens) -> Group<'t> {
    Reader { text, tokens, position: 0, comment: 0, end: 0 }.group("", Some(Body::Statements))
}

pub(super) fn width(text: &str) -> usize {
    text.chars().count()
}

impl Node<'_> {
    /// With the space before it.
    pub fn width(&self) -> Option<usize> {
        let own = match &self.kind {
            NodeKind::Word(text) | NodeKind::Operator(text, _) => {
                (!text.contains('\n')).then(|| width(text))?
            }
            NodeKind::Remark { .. } => return None,
            NodeKind::Group(group) => group.width?,
        };
        Some(own + usize::from(self.space_before))
    }

    pub fn braces(&self) -> Option<&Group<'_>> {
        match &self.kind {
            NodeKind::Group(group) if group.body.is_some() => Some(group),
            _ => None,
        }
    }
}

/// On one line, without the space before the first.
pub(super) fn flat_width(nodes: &[Node]) -> Option<usize> {
    let first_space = nodes.first().is_some_and(|first| first.space_before);
    Some(nodes.iter().map(Node::width).sum::<Option<usize>>()? - usize::from(first_space))
}

impl Group<'_> {
    /// What follows an entry.
    pub fn separator(&self, entry: &Entry, is_last: bool, is_flat: bool) -> &'static str {
        let ends_in_braces = entry.nodes.last().is_some_and(|last| last.braces().is_some());
        let is_block_arm = || matches!(&entry.nodes[..], [.., Node { kind: NodeKind::Word("=>"), .. }, _]);
        match self.body {
            _ if entry.nodes.iter().all(is_comment) => "",
            Some(Body::Statements) if entry.is_terminated => ";",
            Some(Body::Members) if !(ends_in_braces || is_last && is_flat) => ";",
            Some(Body::Variants) if !(is_last && is_flat) => ",",
            Some(Body::Arms) if !(ends_in_braces && is_block_arm()) => ",",
            None if !is_last => ",",
            _ => "",
        }
    }

    fn measure(&self) -> Option<usize> {
        let is_method =
            |entry: &Entry| entry.nodes.iter().any(|node| matches!(node.kind, NodeKind::Word("def")));
        let may_be_flat = match self.body {
            _ if self.entries.is_empty() => true,
            None | Some(Body::Variants) => true,
            Some(Body::Statements) => self.entries.len() == 1 && !self.holds_braces(),
            Some(Body::Members) => {
                self.entries.len() <= MOST_FLAT_FIELDS && !self.entries.iter().any(is_method)
            }
            Some(Body::Arms) => false,
        };
        if !may_be_flat || self.remark.is_some() || self.entries.iter().any(|entry| entry.remark.is_some()) {
            return None;
        }
        let count = self.entries.len();
        let spaces = if self.body.is_some() && count > 0 { count + 1 } else { count.saturating_sub(1) };
        let entry_width = |(index, entry): (usize, &Entry)| {
            Some(flat_width(&entry.nodes)? + self.separator(entry, index + 1 == count, true).len())
        };
        Some(2 + spaces + self.entries.iter().enumerate().map(entry_width).sum::<Option<usize>>()?)
    }

    fn holds_braces(&self) -> bool {
        let mut nodes = self.entries.iter().flat_map(|entry| &entry.nodes);
        nodes.any(|node| matches!(&node.kind, NodeKind::Group(inner) if inner.has_braces))
    }
}

fn is_comment(node: &Node) -> bool {
    matches!(node.kind, NodeKind::Word(text) if text.starts_with("/*"))
}

struct Reader<'t, 'p> {
    text: &'t str,
    tokens: &'p Tokens,
    /// The next token and the next comment.
    position: usize,
    comment: usize,
    /// Where the last token or comment ended.
    end: usize,
}

impl<'t> Reader<'t, '_> {
    fn kind(&self, index: usize) -> Kind {
        self.tokens.all[index].kind
    }

    fn role(&self, index: usize) -> Role {
        self.tokens.all[index].role
    }

    fn closes(&self, index: usize) -> bool {
        matches!(self.kind(index), Kind::RightParen | Kind::RightBracket | Kind::RightBrace | Kind::End)
            || self.role(index) == Role::CloseAngle
    }

    /// Takes some text, and tells how many line ends came before it.
    fn take(&mut self, span: Span) -> (&'t str, usize) {
        let lines = self.text[self.end.min(span.start as usize)..span.start as usize].matches('\n').count();
        self.end = span.end as usize;
        (&self.text[span.range()], lines)
    }

    /// The next comments on one line, if they come before the next token, and whether they end the line.
    fn comments(&mut self) -> Option<(Span, bool)> {
        let token = self.tokens.all[self.position];
        let next = |index: usize| {
            self.tokens
                .comments
                .get(index)
                .copied()
                .filter(|it| token.kind == Kind::End || it.start < token.span.start)
        };
        let ends_line = |span: Span, until: u32| self.text[span.end as usize..until as usize].contains('\n');
        let mut span = next(self.comment)?;
        let mut index = self.comment + 1;
        while let Some(more) = next(index).filter(|more| !ends_line(span, more.start)) {
            (span, index) = (span.to(more), index + 1);
        }
        let ends_line = next(index).is_some() || token.kind == Kind::End || ends_line(span, token.span.start);
        self.comment = index;
        Some((span, ends_line))
    }

    /// Reads up to and including the closing bracket.
    fn group(&mut self, open: &'t str, body: Option<Body>) -> Group<'t> {
        let mut group = Group {
            open,
            close: "",
            body,
            remark: None,
            entries: Vec::new(),
            width: None,
            has_braces: false,
        };
        // Whether the last entry is still open, and whether it has more than comments so far.
        let (mut is_open, mut has_tokens) = (false, false);
        loop {
            let position = self.position;
            let is_separator = self.is_separator(body);
            if body.is_some() && self.tokens.all[position].starts_entry && has_tokens {
                (is_open, has_tokens) = (false, false);
            }
            let is_first_line = self.end == 0;
            let (kind, lines, space_before) = if let Some((span, ends_line)) = self.comments() {
                let (text, lines) = self.take(span);
                let (text, starts_line) = (text.trim_end(), lines > 0 || is_first_line);
                if ends_line && (!is_open || is_separator || self.closes(position)) {
                    let remark = group.entries.last_mut().map_or(&mut group.remark, |last| &mut last.remark);
                    match remark {
                        None if !starts_line => *remark = Some(text),
                        _ => group.entries.push(Entry {
                            blank_before: lines > 1,
                            remark: Some(text),
                            ..Entry::default()
                        }),
                    }
                    (is_open, has_tokens) = (false, false);
                    continue;
                }
                (
                    if ends_line { NodeKind::Remark { text, starts_line } } else { NodeKind::Word(text) },
                    lines,
                    true,
                )
            } else {
                let after_comment =
                    position > 0 && self.end > self.tokens.all[position - 1].span.end as usize;
                let (text, lines) = self.take(self.tokens.all[position].span);
                if self.closes(position) {
                    self.position += usize::from(self.kind(position) != Kind::End);
                    group.close = text;
                    group.has_braces = body.is_some() || group.holds_braces();
                    group.width = group.measure();
                    return group;
                }
                self.position += 1;
                if is_separator {
                    let last = group.entries.iter_mut().rfind(|entry| !entry.nodes.iter().all(is_comment));
                    last.into_iter().for_each(|entry| entry.is_terminated = true);
                    (is_open, has_tokens) = (false, false);
                    continue;
                }
                has_tokens = true;
                (self.node(position, text), lines, after_comment || self.has_space_before(position))
            };
            if !std::mem::replace(&mut is_open, true) {
                group.entries.push(Entry { blank_before: lines > 1, ..Entry::default() });
            }
            group
                .entries
                .last_mut()
                .into_iter()
                .zip([kind])
                .for_each(|(entry, kind)| entry.nodes.push(Node { kind, space_before }));
        }
    }

    /// A comma in braces may also be part of a `where` clause.
    fn is_separator(&self, body: Option<Body>) -> bool {
        let next = self.position + 1;
        match self.kind(self.position) {
            Kind::Semicolon => true,
            Kind::Comma => {
                body.is_none()
                    || self.tokens.all[next].starts_entry
                    || self.closes(next)
                    || matches!(self.kind(next), Kind::Comma | Kind::Semicolon)
            }
            _ => false,
        }
    }

    fn node(&mut self, index: usize, text: &'t str) -> NodeKind<'t> {
        match (self.kind(index), self.role(index)) {
            (_, Role::Opens(body)) => NodeKind::Group(self.group(text, Some(body))),
            (Kind::LeftParen | Kind::LeftBracket, _) | (_, Role::OpenAngle) => {
                NodeKind::Group(self.group(text, None))
            }
            (_, Role::Infix(precedence)) => NodeKind::Operator(text, precedence),
            _ => NodeKind::Word(text),
        }
    }

    fn has_space_before(&self, index: usize) -> bool {
        use Kind::*;
        let Some(before) = index.checked_sub(1) else { return false };
        let follows = |kinds: &[Kind]| before > 0 && kinds.contains(&self.kind(before - 1));
        match (self.kind(before), self.kind(index)) {
            _ if matches!(self.role(index), Role::OpenAngle | Role::Joined)
                || self.role(before) == Role::Prefix =>
            {
                false
            }
            // Joined, `1 .0` would be one number.
            (Number, Dot) => self.kind(index + 1) == Number && !follows(&[Dot]),
            (Dot | DotDot | At, _) | (_, Comma | Dot | DotDot) => false,
            (_, LeftParen | LeftBracket) if self.role(index) == Role::StartsType => true,
            (
                Name | This | Try | Def | RightParen | RightBracket | Number | String,
                LeftParen | LeftBracket,
            ) => false,
            (_, LeftParen | LeftBracket) => self.role(before) != Role::CloseAngle && !follows(&[Dot, Def]),
            _ => true,
        }
    }
}
