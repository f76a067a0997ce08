//! Decides where lines break.
//!
//! An entry stands on one line if it fits. If not, all its braces open out, and what lies between them
//! breaks before its loosest operators or, having none, round the elements of its widest list.

use super::outline::{Entry, Group, Node, NodeKind, flat_width, width};
use crate::syntax::token::Body;

const LINE_WIDTH: usize = 110;
const INDENT: usize = 2;
const CONTINUATION: usize = 4;

pub(super) fn render(file: &Group) -> String {
    let mut page = Page { text: String::new(), column: 0, pending_indent: None };
    page.entries(file, 0, true);
    let text = page.text.trim_start_matches('\n');
    if text.is_empty() { String::new() } else { format!("{text}\n") }
}

struct Page {
    text: String,
    column: usize,
    /// A line has ended, and the next starts at this column.
    pending_indent: Option<usize>,
}

impl Page {
    fn write(&mut self, text: &str, space_before: bool) {
        match self.pending_indent.take() {
            Some(indent) => {
                self.text.push('\n');
                self.text.extend(std::iter::repeat_n(' ', indent));
            }
            None if space_before => {
                self.text.push(' ');
                self.column += 1;
            }
            None => {}
        }
        self.text.push_str(text);
        self.column = text.rsplit_once('\n').map_or(self.column + width(text), |(_, last)| width(last));
    }

    fn end_line(&mut self, indent: usize) {
        (self.pending_indent, self.column) = (Some(indent), indent);
    }

    /// Whether the nodes, and `after` more columns, fit on the current line.
    fn fits(&self, nodes: &[Node], after: usize) -> bool {
        let space = self.pending_indent.is_none() && nodes.first().is_some_and(|first| first.space_before);
        flat_width(nodes).is_some_and(|width| self.column + usize::from(space) + width + after <= LINE_WIDTH)
    }

    /// With `sets_apart`, a blank line follows each entry whose braces open out.
    fn entries(&mut self, group: &Group, indent: usize, sets_apart: bool) {
        let last = group.entries.iter().rposition(|entry| !entry.nodes.is_empty());
        let mut was_opened = false;
        for (index, entry) in group.entries.iter().enumerate() {
            if index > 0 && (entry.blank_before && group.body.is_some() || sets_apart && was_opened) {
                self.text.push('\n');
            }
            self.end_line(indent);
            was_opened = self.entry(entry, group.separator(entry, Some(index) == last, false), indent);
        }
    }

    /// Tells whether it has braces that opened out.
    fn entry(&mut self, entry: &Entry, separator: &str, indent: usize) -> bool {
        let mut is_opened = false;
        if self.fits(&entry.nodes, separator.len()) {
            self.flat(&entry.nodes);
        } else {
            let opens_out = |node: &Node| {
                node.braces().is_some_and(|group| !group.entries.is_empty() || group.remark.is_some())
            };
            for stretch in entry.nodes.split_inclusive(opens_out) {
                match stretch.split_last().filter(|(last, _)| opens_out(last)) {
                    Some((braces, before)) => {
                        self.run(before, " {".len(), indent);
                        self.open_out(braces, indent);
                        is_opened = true;
                    }
                    None => self.run(stretch, separator.len(), indent),
                }
            }
        }
        if !separator.is_empty() {
            self.write(separator, false);
        }
        entry.remark.into_iter().for_each(|remark| self.write(remark, true));
        is_opened
    }

    fn run(&mut self, nodes: &[Node], after: usize, indent: usize) {
        if self.fits(nodes, after) {
            return self.flat(nodes);
        }
        let precedence = |node: &Node| {
            if let NodeKind::Operator(_, precedence) = node.kind { Some(precedence) } else { None }
        };
        let Some(loosest) = nodes.iter().skip(1).filter_map(precedence).min() else {
            return self.operand(nodes, after, indent);
        };
        let mut operands = nodes.chunk_by(|_, next| precedence(next) != Some(loosest)).peekable();
        let (mut is_first, mut inner) = (true, indent);
        while let Some(operand) = operands.next() {
            let after = if operands.peek().is_some() { 0 } else { after };
            if !std::mem::take(&mut is_first) && flat_width(operand).is_some() && !self.fits(operand, after) {
                inner = indent + CONTINUATION;
                self.end_line(inner);
            }
            self.run(operand, after, inner);
        }
    }

    /// Nodes with no operator between them. Each list that cannot stay on the line opens out.
    fn operand(&mut self, nodes: &[Node], after: usize, indent: usize) {
        let list_width = |node: &Node| match &node.kind {
            NodeKind::Group(group) if !group.entries.is_empty() => group.width,
            _ => None,
        };
        let too_long = self.column + nodes.iter().filter_map(Node::width).sum::<usize>() + after > LINE_WIDTH;
        let widest = nodes
            .iter()
            .enumerate()
            .filter_map(|(index, node)| Some((list_width(node)?, index)))
            .max()
            .filter(|_| too_long);
        for (index, node) in nodes.iter().enumerate() {
            match &node.kind {
                NodeKind::Group(group)
                    if group.width.is_none() || widest.is_some_and(|(_, at)| at == index) =>
                {
                    self.open_out(node, indent)
                }
                NodeKind::Remark { text, starts_line } => {
                    if *starts_line {
                        self.end_line(indent + CONTINUATION);
                    }
                    self.write(text, true);
                    self.end_line(indent + CONTINUATION);
                }
                _ => self.flat(std::slice::from_ref(node)),
            }
        }
    }

    fn open_out(&mut self, node: &Node, indent: usize) {
        let NodeKind::Group(group) = &node.kind else { return };
        self.write(group.open, node.space_before);
        group.remark.into_iter().for_each(|remark| self.write(remark, true));
        self.entries(group, indent + INDENT, group.body == Some(Body::Members));
        self.end_line(indent);
        self.write(group.close, false);
    }

    fn flat(&mut self, nodes: &[Node]) {
        nodes.iter().for_each(|node| self.flat_node(node, node.space_before));
    }

    fn flat_node(&mut self, node: &Node, space_before: bool) {
        match &node.kind {
            NodeKind::Word(text) | NodeKind::Operator(text, _) | NodeKind::Remark { text, .. } => {
                self.write(text, space_before)
            }
            NodeKind::Group(group) => {
                let is_padded = group.body.is_some() && !group.entries.is_empty();
                self.write(group.open, space_before);
                for (index, entry) in group.entries.iter().enumerate() {
                    if let Some((first, rest)) = entry.nodes.split_first() {
                        self.flat_node(first, is_padded || index > 0);
                        self.flat(rest);
                    }
                    self.write(group.separator(entry, index + 1 == group.entries.len(), true), false);
                }
                self.write(group.close, is_padded);
            }
        }
    }
}
