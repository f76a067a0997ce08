//! A program from which statements can be removed.

use std::ops::Range;

#[derive(Clone)]
pub struct Statement {
    pub range: Range<usize>,
    pub is_removed: bool,
}

#[derive(Clone, Default)]
pub struct Draft {
    /// What is removed turns to spaces, so that every position keeps its meaning.
    pub text: String,
    /// In the order in which they begin.
    pub statements: Vec<Statement>,
    /// A statement, and one that contains it or declares a name that it uses.
    pub needs: Vec<(usize, usize)>,
}

impl Draft {
    pub fn extent(&self) -> [usize; 3] {
        [self.text.len(), self.statements.len(), self.needs.len()]
    }

    pub fn truncate(&mut self, [text, statements, needs]: [usize; 3]) {
        self.text.truncate(text);
        self.statements.truncate(statements);
        self.needs.truncate(needs);
    }

    /// The innermost.
    pub fn statement_at(&self, offset: usize) -> Option<usize> {
        self.statements.iter().rposition(|statement| statement.range.contains(&offset))
    }

    pub fn is_innermost(&self, id: usize) -> bool {
        self.statements.get(id + 1).is_none_or(|next| next.range.start >= self.statements[id].range.end)
    }

    /// Removes a statement and all that need it. Tells whether it was still there.
    pub fn remove(&mut self, id: usize) -> bool {
        if std::mem::replace(&mut self.statements[id].is_removed, true) {
            return false;
        }
        let range = self.statements[id].range.clone();
        let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
        let blanks: String = self.text[range.clone()].bytes().map(blank).collect();
        self.text.replace_range(range, &blanks);
        for index in 0..self.needs.len() {
            let (dependent, needed) = self.needs[index];
            if needed == id {
                self.remove(dependent);
            }
        }
        true
    }

    /// Indented, and without the gaps.
    pub fn source(&self) -> String {
        let (mut source, mut depth) = (String::new(), 0);
        for line in self.text.lines().map(str::trim).filter(|line| !line.is_empty()) {
            source += &format!("{}{line}\n", "  ".repeat(depth - usize::from(line.starts_with('}'))));
            depth = depth + line.matches('{').count() - line.matches('}').count();
        }
        source
    }
}
