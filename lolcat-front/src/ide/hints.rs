//! Notes in the text, where ownership changes.

use super::Analysis;
use crate::modules::entry_file;
use lolcat_ir::Span;
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hint {
    pub offset: u32,
    pub label: String,
}

impl Analysis {
    /// Those of the entry file, in order. What holds only if an operation succeeds says so.
    pub fn hints(&self) -> Vec<Hint> {
        let facts = &self.facts;
        let mut notes: BTreeMap<u32, Vec<(bool, String)>> = BTreeMap::new();
        let mut note = |after: Span, only_on_success: bool, text: String| {
            if after.file == entry_file() {
                notes.entry(after.end).or_default().push((only_on_success, text));
            }
        };
        for (operation, holds, only_on_success) in &facts.changed {
            let name = self.text(holds.variable);
            let text = match holds.is_consumed {
                true => format!("{name} consumed"),
                false => format!("{name} : {}", self.definitions.show(&self.full_type(holds))),
            };
            // A write happens once its value is known.
            note(*facts.assignments.get(operation).unwrap_or(operation), *only_on_success, text);
        }
        for (place, ty) in &facts.taken {
            note(*place, false, format!(": {}", self.definitions.show(ty)));
        }
        // What `=>` binds has the name of the field that it is won from.
        let is_won =
            |name: &Span| facts.uses.get(name).is_some_and(|used| !facts.variables.contains_key(used));
        for (_, holds) in facts.given.iter().filter(|(_, holds)| is_won(&holds.variable)) {
            note(holds.variable, false, format!(": {}", self.definitions.show(&self.full_type(holds))));
        }

        let hint = |(offset, mut notes): (u32, Vec<(bool, String)>)| {
            notes.sort();
            notes.dedup();
            if let Some((_, first)) = notes.iter_mut().find(|(only_on_success, _)| *only_on_success) {
                first.insert_str(0, "on success: ");
            }
            Hint { offset, label: notes.into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(", ") }
        };
        notes.into_iter().map(hint).collect()
    }
}
