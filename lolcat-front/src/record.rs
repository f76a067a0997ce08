//! What the stages note down for an editor, when they are given a [`Recorder`].
//!
//! A symbol is known by the span of its name where it is declared, and a module by the start of its file.

use crate::declarations::{Declarations, Item};
use crate::syntax::ast::Ident;
use lolcat_ir::{EnumId, FileId, Referent, Span, Type};
use std::sync::{Mutex, PoisonError};

/// The name that completion puts at the cursor, to learn what could stand there.
pub(crate) const GAP: &str = "lolcatCursor__";

#[derive(Default)]
pub(crate) struct Recorder(Mutex<Vec<Fact>>);

#[derive(Clone)]
pub(crate) enum Fact {
    Use {
        name: Span,
        symbol: Span,
    },
    /// A variable is declared. Its type has owners, but in a body no restrictions.
    Variable(Span, Type),
    Assignment {
        place: Span,
        whole: Span,
    },
    /// An instruction finds a variable so.
    Seen {
        instruction: Span,
        holds: Holds,
    },
    /// An instruction gives a variable a value.
    Given {
        instruction: Span,
        holds: Holds,
    },
    /// An operation leaves a variable with another type than it had.
    Changed {
        operation: Span,
        holds: Holds,
        only_on_success: bool,
    },
    /// A value of this type is moved out of a field or an element.
    Taken(Span, Type),
    /// [`GAP`] is looked up. The first lookup knows best where it stands.
    Gap(Among),
}

/// A variable at one point of its function.
#[derive(Clone, PartialEq)]
pub(crate) struct Holds {
    pub variable: Span,
    /// With restrictions, but with no owners.
    pub ty: Type,
    pub is_consumed: bool,
}

/// Where a name is looked for.
#[derive(Clone)]
pub(crate) enum Among {
    /// These, and the items in scope.
    Variables(Vec<Span>),
    /// The fields and methods of a value.
    Members(Type),
    /// What is called on a type.
    Functions(Type),
    Fields(Referent),
    Variants(EnumId),
    Module(FileId),
}

impl Recorder {
    pub fn take(&self) -> Vec<Fact> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Declarations<'_> {
    pub fn record(&self, fact: impl FnOnce() -> Fact) {
        if let Some(recorder) = self.recorder {
            let fact = fact();
            recorder.0.lock().unwrap_or_else(PoisonError::into_inner).push(fact);
        }
    }

    pub fn record_use(&self, name: &Ident, symbol: Span) {
        self.record(|| Fact::Use { name: name.span, symbol });
    }

    pub fn record_gap(&self, name: &Ident, among: impl FnOnce() -> Among) {
        if &*name.name == GAP {
            self.record(|| Fact::Gap(among()));
        }
    }

    /// Gives the item back.
    pub fn record_item(&self, name: &Ident, item: Item) -> Item {
        self.symbol_of(item).into_iter().for_each(|symbol| self.record_use(name, symbol));
        item
    }

    pub fn record_field(&self, name: &Ident, holder: Option<&Referent>) {
        let Some(holder) = holder.filter(|_| self.recorder.is_some()) else { return };
        self.record_gap(name, || Among::Fields(holder.clone()));
        if let Some((fields, field)) =
            self.definitions.fields(holder).zip(self.find_field(holder, &name.name))
        {
            self.record_use(name, fields[field].span);
        }
    }

    pub fn symbol_of(&self, item: Item) -> Option<Span> {
        Some(match item {
            Item::Struct(id) => self.definitions.structs[id].span,
            Item::Enum(id) => self.definitions.enums[id].span,
            Item::Variant(id, variant) => self.definitions.enums[id].variants[variant].span,
            Item::Trait(id) => self.traits[id].span,
            Item::Function(id) => self.functions[id].syntax.name.span,
            Item::Const(id) => self.constants[id].syntax.name.span,
            Item::Module(file) => Span { file, start: 0, end: 0 },
            Item::Runtime | Item::Builtin(_) | Item::Error => return None,
        })
    }
}
