//! Whether patterns cover every value, by Maranget's method ("Warnings for pattern matching", 2007).

use crate::modules::prelude_file;
use crate::typed::Pattern;
use crate::{Code, Diagnostic};
use lolcat_ir::{Constant, Definitions, EnumId, Span, VariantId};
use rustc_hash::FxHashMap;

/// The problem is as hard as satisfiability, so the search stops after handling this many patterns.
const BUDGET: usize = 50_000_000;

/// The patterns that one arm has left to match, the next one last.
type Row<'p> = Vec<&'p Pattern>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Constructor {
    Tuple(usize),
    Variant(EnumId, VariantId),
    Bool(bool),
}

struct TooHard;

pub(super) fn uncovered<'p>(
    definitions: &Definitions,
    arms: impl IntoIterator<Item = &'p Pattern>,
    span: Span,
) -> Option<Diagnostic> {
    let rows = arms.into_iter().map(|pattern| vec![pattern]).collect();
    Some(match (Search { definitions, budget: BUDGET }).missing(rows, 1) {
        Ok(missing) => {
            let example = missing?.concat();
            Diagnostic::new(Code::NonExhaustive, span, format!("no pattern matches `{example}`"))
                .help(format!("add an arm `{example} => …`"))
        }
        Err(TooHard) => {
            Diagnostic::new(Code::NonExhaustive, span, "these patterns are too intricate to check")
                .help("add a last arm `_ => …`")
        }
    })
}

struct Search<'a> {
    definitions: &'a Definitions,
    budget: usize,
}

impl Search<'_> {
    /// Values for the columns that no row matches, as text, the first column last.
    fn missing(&mut self, rows: Vec<Row>, width: usize) -> Result<Option<Vec<String>>, TooHard> {
        self.budget = self.budget.checked_sub(rows.len() * width + 1).ok_or(TooHard)?;
        if rows.is_empty() {
            return Ok(Some(vec!["_".to_owned(); width]));
        }
        if rows.iter().any(|row| row.iter().all(|pattern| matches_all(pattern))) {
            return Ok(None);
        }
        let mut by_constructor: FxHashMap<Constructor, Vec<Row>> = FxHashMap::default();
        let mut open_rows = Vec::new();
        for mut row in rows {
            let Some(first) = row.pop() else { continue };
            if matches_all(first) {
                open_rows.push(row);
            } else if let Some((constructor, parts)) = constructor_of(first) {
                row.extend(parts.iter().rev());
                by_constructor.entry(constructor).or_default().push(row);
            }
        }

        let all = by_constructor.keys().next().map(|&one| self.siblings(one)).unwrap_or_default();
        let absent = all.iter().find(|constructor| !by_constructor.contains_key(constructor));
        if all.is_empty() || absent.is_some() {
            let first =
                absent.map_or("_".to_owned(), |&it| self.show(it, vec!["_".to_owned(); self.arity(it)]));
            return Ok(self.missing(open_rows, width - 1)?.map(|rest| [rest, vec![first]].concat()));
        }
        for constructor in all {
            let arity = self.arity(constructor);
            let mut rows = by_constructor.remove(&constructor).unwrap_or_default();
            rows.extend(open_rows.iter().map(|row| [row.clone(), vec![&Pattern::Any; arity]].concat()));
            if let Some(mut values) = self.missing(rows, width - 1 + arity)? {
                let parts = values.drain(width - 1..).rev().collect();
                values.push(self.show(constructor, parts));
                return Ok(Some(values));
            }
        }
        Ok(None)
    }

    fn siblings(&self, constructor: Constructor) -> Vec<Constructor> {
        match constructor {
            Constructor::Tuple(_) => vec![constructor],
            Constructor::Bool(_) => vec![Constructor::Bool(true), Constructor::Bool(false)],
            Constructor::Variant(id, _) => self.definitions.enums[id]
                .variants
                .keys()
                .map(|variant| Constructor::Variant(id, variant))
                .collect(),
        }
    }

    fn arity(&self, constructor: Constructor) -> usize {
        match constructor {
            Constructor::Tuple(arity) => arity,
            Constructor::Bool(_) => 0,
            Constructor::Variant(id, variant) => self.definitions.enums[id].variants[variant].payload.len(),
        }
    }

    fn show(&self, constructor: Constructor, parts: Vec<String>) -> String {
        let name = match constructor {
            Constructor::Tuple(_) => String::new(),
            Constructor::Bool(value) => value.to_string(),
            Constructor::Variant(id, variant) => {
                let def = &self.definitions.enums[id];
                let name = &def.variants[variant].name;
                if def.span.file == prelude_file() {
                    name.to_string()
                } else {
                    format!("{}.{name}", def.name)
                }
            }
        };
        if parts.is_empty() { name } else { format!("{name}({})", parts.join(", ")) }
    }
}

fn matches_all(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Any | Pattern::Bind(_))
}

/// Numbers, strings and `null` have none, since no list of them covers its type.
fn constructor_of(pattern: &Pattern) -> Option<(Constructor, &[Pattern])> {
    match pattern {
        Pattern::Tuple(parts) => Some((Constructor::Tuple(parts.len()), parts)),
        Pattern::Variant(id, variant, parts) => Some((Constructor::Variant(*id, *variant), parts)),
        Pattern::Equals(Constant::Bool(value), _) => Some((Constructor::Bool(*value), &[])),
        _ => None,
    }
}
