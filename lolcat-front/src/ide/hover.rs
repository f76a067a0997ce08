//! What a name is, and what a variable may do at one point.

use super::{Analysis, Kind, vocabulary};
use crate::ownership::meet;
use crate::record::Holds;
use crate::wording::listed;
use lolcat_ir::{FieldSet, Loan, Modifier, ParamDef, Referent, Rights, Span, Type};

impl Analysis {
    /// The name at an offset, and a description of it in Markdown.
    pub fn hover(&self, offset: u32) -> Option<(Span, String)> {
        let name = self.word_at(offset)?;
        let (code, prose) = match self.symbol_at(name) {
            Some((declared, symbol)) => match symbol.kind {
                Kind::Variable | Kind::Parameter => self.describe_variable(name, declared)?,
                Kind::TypeParameter => {
                    (self.text(declared).to_owned(), vec!["A type or owner parameter.".into()])
                }
                Kind::Module => (
                    self.text(name).to_owned(),
                    vec![format!("The module in `{}`.", self.sources[declared.file].path())],
                ),
                _ => {
                    let effects = symbol.effects.as_ref().map(|effects| match effects.is_empty() {
                        true => "It has no lock effects.".to_owned(),
                        false => format!("Its inferred lock effects are `effects({})`.", effects.join(", ")),
                    });
                    (
                        self.summary(declared),
                        [self.documentation(declared)].into_iter().chain(effects).collect(),
                    )
                }
            },
            None => {
                vocabulary::builtin(self.text(name)).map(|(call, what)| (call.into(), vec![what.into()]))?
            }
        };
        let paragraphs = prose.iter().filter(|text| !text.is_empty()).map(|text| format!("\n\n{text}"));
        Some((name, format!("```lolcat\n{code}\n```{}", String::from_iter(paragraphs))))
    }

    /// A header, with the fields or variants that go with it.
    fn summary(&self, declared: Span) -> String {
        let inside = self.symbols.range(declared..Span { start: self.extent(declared).end, ..declared });
        let parts = inside.filter(|(_, it)| it.parent == Some(declared) && it.kind != Kind::Method);
        let parts: String = parts.map(|(&part, _)| format!("\n  {}", self.header(part))).collect();
        self.header(declared) + &if parts.is_empty() { parts } else { format!(" {{{parts}\n}}") }
    }

    fn describe_variable(&self, name: Span, variable: Span) -> Option<(String, Vec<String>)> {
        let holds = self.holds_at(name, variable);
        let ty = match &holds {
            Some(holds) => self.full_type(holds),
            None if name == variable => self.facts.variables.get(&variable)?.clone(),
            None => self.facts.variables.get(&variable)?.shape(),
        };
        let words = match holds {
            Some(Holds { is_consumed: true, .. }) => {
                "It has been consumed, and cannot be used here.".to_owned()
            }
            Some(Holds { ty: Type::Ref(_, None), .. }) => "It is `null` here.".to_owned(),
            _ => self.in_words(&ty),
        };
        Some((format!("{} : {}", self.text(name), self.definitions.show(&ty)), vec![words]))
    }

    /// Where a variable is declared or assigned, what it is given. Elsewhere, what it has on arrival.
    fn holds_at(&self, name: Span, variable: Span) -> Option<Holds> {
        let facts = &self.facts;
        if name != variable && !facts.assignments.contains_key(&name) {
            let seen =
                facts.seen.iter().filter(|(at, holds)| holds.variable == variable && at.contains(name));
            return seen.min_by_key(|(at, _)| at.range().len()).map(|(_, holds)| holds.clone());
        }
        let assignments =
            facts.assignments.iter().filter(|(place, _)| facts.uses.get(place) == Some(&variable));
        let assignments: Vec<_> = assignments.collect();
        let site = |instruction: Span| {
            assignments
                .iter()
                .rfind(|(_, whole)| whole.contains(instruction))
                .map_or(variable, |(place, _)| **place)
        };
        let given = facts.given.iter().filter(|(at, holds)| holds.variable == variable && site(*at) == name);
        // The branches of a value each give one.
        given
            .map(|(_, holds)| holds.clone())
            .reduce(|a, b| Holds { ty: meet(&a.ty, &b.ty).unwrap_or(b.ty), ..a })
    }

    /// With both its restrictions and its owners.
    pub(super) fn full_type(&self, holds: &Holds) -> Type {
        self.facts
            .variables
            .get(&holds.variable)
            .map_or(holds.ty.clone(), |full| with_owners(&holds.ty, full))
    }

    fn in_words(&self, ty: &Type) -> String {
        if self.definitions.shared_value(ty).is_some() {
            return "It is shared between tasks, and reaches `var` fields only inside a `lock`.".into();
        }
        let mut sentences = match ty.loan() {
            Some(Loan::Borrow) => vec!["It is lent for reading and writing, and cannot be kept.".to_owned()],
            Some(Loan::Read) => vec!["It is lent for reading only, and cannot be kept.".to_owned()],
            _ => Vec::new(),
        };
        match ty.referent().zip(ty.rights()) {
            Some((referent, rights)) => {
                sentences.extend(self.rights_in_words(referent, rights, ty.loan().is_some()))
            }
            None if ty.loan().is_none() && self.definitions.is_linear(ty) => sentences.push(MOVES.into()),
            None => {}
        }
        sentences.join(" ")
    }

    fn rights_in_words(&self, referent: &Referent, rights: &Rights, is_lent: bool) -> Vec<String> {
        let definitions = &self.definitions;
        if let Referent::Thread(_) = referent {
            return vec![format!(
                "It {} join the thread.",
                if rights.is_linear() { "may" } else { "may not" }
            )];
        }
        let mut sentences = Vec::new();
        if rights.pristine {
            sentences.push("It is pristine: no other reference to the object exists.".to_owned());
        }
        let unowned = definitions.var_fields(referent).difference(&rights.owned).difference(&rights.strong);
        let stable = rights.stable.difference(&rights.spent);
        let clauses: [(&FieldSet, &str, &str); 6] = [
            (&rights.owned, if is_lent { "It reaches " } else { "It owns " }, "."),
            (&unowned, "It does not own, and so cannot read or write, ", "."),
            (&rights.strong, "Nobody owns ", ": it holds the right to take the residual."),
            (
                &rights.tentative,
                "The value of ",
                " is tentative: a speculation, until a `CAT` links the object in.",
            ),
            (
                &rights.spent,
                "The value of ",
                " is spent: it will not change, and its ownership has moved on.",
            ),
            (&stable, "The value of ", " is stable: it will never change again."),
        ];
        for (fields, before, after) in clauses {
            let names = fields.iter().map(|field| definitions.field_name(referent, field));
            let names = listed(names.filter(|name| *name != ParamDef::UNKNOWN_FIELDS));
            sentences.extend((!names.is_empty()).then(|| format!("{before}{names}{after}")));
        }
        let fields = definitions.fields(referent).into_iter().flat_map(|fields| fields.values());
        let guarded =
            listed(fields.filter(|field| field.modifier == Modifier::Guarded).map(|field| &*field.name));
        match rights.is_linear() {
            _ if !guarded.is_empty() => sentences.push(format!("It is guarded: locks protect {guarded}.")),
            _ if is_lent || !sentences.is_empty() => {}
            true => sentences.push(MOVES.into()),
            false => sentences.push("It owns nothing, so it can be copied freely.".into()),
        }
        sentences
    }
}

const MOVES: &str = "It is linear: `consume` moves it.";

/// The ownership analysis sees types with their owners and effects erased. This puts them back.
fn with_owners(erased: &Type, full: &Type) -> Type {
    let full = full.unlent();
    match erased {
        Type::Lent(loan, inner) => Type::lent(*loan, with_owners(inner, full)),
        Type::Function(_) => full.clone(),
        _ if !erased.same_constructor(full) => full.clone(),
        _ => {
            let mut children = full.children();
            erased
                .map_children(|child| children.next().map_or(child.clone(), |full| with_owners(child, full)))
        }
    }
}
