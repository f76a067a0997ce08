//! The table of all that a program declares.

use super::Analysis;
use crate::declarations::{Container, Declarations};
use crate::modules::entry_file;
use crate::owners::names;
use cranelift_entity::SecondaryMap;
use lolcat_ir::{Fields, FuncId, Span, Type};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// What a symbol, or any other token, is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    Module,
    Struct,
    Enum,
    Variant,
    Trait,
    Field,
    Function,
    Method,
    Test,
    Constant,
    TypeParameter,
    Parameter,
    Variable,
    Primitive,
    Keyword,
    Number,
    String,
    Comment,
}

impl Kind {
    /// It has no declaration of its own, and only one file can name it.
    pub(super) fn is_local(self) -> bool {
        matches!(self, Kind::TypeParameter | Kind::Parameter | Kind::Variable)
    }
}

pub(super) struct Symbol {
    pub kind: Kind,
    /// The struct, enum or trait that it is a member of.
    pub parent: Option<Span>,
    /// Those of a function that does not declare them.
    pub effects: Option<Vec<String>>,
}

/// An item or a member.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outline {
    pub name: Span,
    pub kind: Kind,
    pub header: String,
    pub extent: Span,
    pub members: Vec<Outline>,
}

/// Also adds to `variables` the parameters of the functions that have no body.
pub(super) fn collect(
    declarations: &Declarations,
    inferred: Option<&SecondaryMap<FuncId, Vec<String>>>,
    variables: &mut FxHashMap<Span, Type>,
) -> BTreeMap<Span, Symbol> {
    let definitions = &declarations.definitions;
    let mut symbols = BTreeMap::new();
    let mut add = |span, kind, parent, effects| _ = symbols.insert(span, Symbol { kind, parent, effects });
    variables.keys().for_each(|&span| add(span, Kind::Variable, None, None));
    // A trait's `Self` has the trait's span, so the trait must come later.
    definitions.params.values().for_each(|def| add(def.span, Kind::TypeParameter, None, None));
    declarations
        .sources
        .keys()
        .for_each(|file| add(Span { file, start: 0, end: 0 }, Kind::Module, None, None));
    declarations.constants.values().for_each(|info| add(info.syntax.name.span, Kind::Constant, None, None));

    let structs = definitions.structs.values().map(|def| (def.span, Kind::Struct, &def.fields));
    let traits = declarations.traits.values().map(|info| (info.span, Kind::Trait, &info.fields));
    for (span, kind, fields) in structs.chain(traits) {
        add(span, kind, None, None);
        fields.values().for_each(|field| add(field.span, Kind::Field, Some(span), None));
    }
    for def in definitions.enums.values() {
        add(def.span, Kind::Enum, None, None);
        def.variants.values().for_each(|variant| add(variant.span, Kind::Variant, Some(def.span), None));
    }
    for (id, info) in &declarations.functions {
        let syntax = info.syntax;
        let (kind, parent) = match info.container {
            Container::Module => (if syntax.is_test { Kind::Test } else { Kind::Function }, None),
            Container::Struct(id) => (Kind::Method, Some(definitions.structs[id].span)),
            Container::Trait(id) => (Kind::Method, Some(declarations.traits[id].span)),
        };
        let inferred = inferred.filter(|_| !info.declares_effects() && !syntax.is_broken);
        add(syntax.name.span, kind, parent, inferred.map(|inferred| inferred[id].clone()));
        let own_names = names::of_parameters(&syntax.params);
        for (param, ty) in syntax.params.iter().zip(&info.signature.params) {
            add(param.name.span, Kind::Parameter, None, None);
            variables.insert(param.name.span, names::open(ty, &own_names));
        }
    }
    symbols
}

/// Each field and method of a struct that has the name of one of its traits', with that one.
pub(super) fn requirements(declarations: &Declarations) -> Vec<(Span, Span)> {
    let name_of = |function: FuncId| &declarations.functions[function].syntax.name;
    let mut pairs = Vec::new();
    for (id, info) in &declarations.structs {
        let fields: &Fields = &declarations.definitions.structs[id].fields;
        for had in info.traits.iter().map(|had| &declarations.traits[had.id]) {
            for required in had.fields.values() {
                pairs.extend(
                    info.fields.get(&required.name).map(|&field| (fields[field].span, required.span)),
                );
            }
            for required in had.methods.iter().map(|&method| name_of(method)) {
                pairs.extend(
                    info.methods.get(&required.name).map(|it| (name_of(it.function).span, required.span)),
                );
            }
        }
    }
    pairs
}

impl Analysis {
    /// The items of the entry file, in order.
    pub fn outline(&self) -> Vec<Outline> {
        let mut items: Vec<Outline> = Vec::new();
        for (&name, symbol) in self.symbols.iter().take_while(|(name, _)| name.file == entry_file()) {
            if symbol.kind.is_local() || symbol.kind == Kind::Module {
                continue;
            }
            let (header, extent) = (self.header(name), self.extent(name));
            let entry = Outline { name, kind: symbol.kind, header, extent, members: Vec::new() };
            match items.last_mut().filter(|last| Some(last.name) == symbol.parent) {
                Some(parent) => parent.members.push(entry),
                None => items.push(entry),
            }
        }
        items
    }
}
