//! What an editor asks about a program, in spans and plain values. It knows nothing of any protocol.
//!
//! The compiler's own stages record what each name means and what type each variable has at each point,
//! so no rule stands here a second time. Like [`check`](crate::check), all of this needs a deep stack.
//!
//! | file | job |
//! | --- | --- |
//! | `symbols` | the table of all that is declared |
//! | `text` | what only the tokens know: extents, headers and documentation |
//! | `hover`, `hints` | types at a point, in notation and in words |
//! | `references` | definitions, references and renaming |
//! | `completion`, `highlight` | what could stand at a point, and what does |
//! | `vocabulary` | the words that nothing declares |

mod completion;
mod highlight;
mod hints;
mod hover;
mod references;
mod symbols;
mod text;
mod vocabulary;

pub use completion::{Completion, complete};
pub use highlight::Highlight;
pub use hints::Hint;
pub use symbols::{Kind, Outline};

use crate::declarations::{Declarations, declare};
use crate::modules::{self, Modules};
use crate::record::{Among, Fact, Holds, Recorder};
use crate::{Diagnostic, Loader, Options, pipeline};
use lolcat_ir::{Definitions, SourceFile, Sources, Span, Type};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use symbols::Symbol;

/// A file and its imports, with or without errors. An offset is one of the entry file's.
pub struct Analysis {
    sources: Sources,
    modules: Modules,
    definitions: Definitions,
    errors: usize,
    facts: Facts,
    /// By the span of the name in its declaration.
    symbols: BTreeMap<Span, Symbol>,
    /// Each member of a struct, with the member of a trait that it stands for.
    requirements: Vec<(Span, Span)>,
    /// What could stand in the place of [`GAP`](crate::record::GAP), if something looked it up.
    candidates: Option<completion::Candidates>,
}

/// What was recorded, arranged for lookup.
#[derive(Default)]
struct Facts {
    /// The symbol that each name refers to. A name such as the `job` of `=> job` also declares one.
    uses: BTreeMap<Span, Span>,
    variables: FxHashMap<Span, Type>,
    /// From the place of each assignment to all of it.
    assignments: BTreeMap<Span, Span>,
    seen: Vec<(Span, Holds)>,
    given: Vec<(Span, Holds)>,
    changed: Vec<(Span, Holds, bool)>,
    taken: Vec<(Span, Type)>,
    gap: Option<Among>,
}

impl Facts {
    fn add(&mut self, fact: Fact) {
        match fact {
            Fact::Use { name, symbol } if name == symbol => {}
            Fact::Use { name, symbol } => _ = self.uses.insert(name, symbol),
            Fact::Variable(name, ty) => _ = self.variables.insert(name, ty),
            Fact::Assignment { place, whole } => _ = self.assignments.insert(place, whole),
            Fact::Seen { instruction, holds } => self.seen.push((instruction, holds)),
            Fact::Given { instruction, holds } => self.given.push((instruction, holds)),
            Fact::Changed { operation, holds, only_on_success } => {
                self.changed.push((operation, holds, only_on_success))
            }
            Fact::Taken(span, ty) => self.taken.push((span, ty)),
            Fact::Gap(among) => _ = self.gap.get_or_insert(among),
        }
    }
}

impl Analysis {
    pub fn of(entry: SourceFile, loader: &dyn Loader, options: &Options) -> Analysis {
        let (recorder, mut diagnostics) = (Recorder::default(), Vec::new());
        let (sources, modules) = modules::load(entry, options.entry_is_library, loader, &mut diagnostics);
        let mut declarations = declare(&sources, &modules, Some(&recorder), &mut diagnostics);
        let effects =
            pipeline::check_bodies(&mut declarations, &mut diagnostics).map(|bodies| bodies.inferred);
        let mut facts = Facts::default();
        recorder.take().into_iter().for_each(|fact| facts.add(fact));

        let symbols = symbols::collect(&declarations, effects.as_ref(), &mut facts.variables);
        let requirements = symbols::requirements(&declarations);
        let candidates = facts.gap.take().map(|among| completion::candidates(&declarations, among));
        let errors = diagnostics.iter().filter(|diagnostic| Diagnostic::is_error(diagnostic)).count();
        let Declarations { definitions, .. } = declarations;
        Analysis { sources, modules, definitions, errors, facts, symbols, requirements, candidates }
    }

    /// The entry file is the first.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    fn text(&self, span: Span) -> &str {
        &self.sources[span.file].text()[span.range()]
    }

    /// The symbol that a name declares, or else the one that it refers to.
    fn symbol_at(&self, name: Span) -> Option<(Span, &Symbol)> {
        let found = self.symbols.get_key_value(&name);
        found
            .or_else(|| self.symbols.get_key_value(self.facts.uses.get(&name)?))
            .map(|(&span, it)| (span, it))
    }
}
