//! What a program declares: its types, traits, signatures and constants, and the names for them.
//!
//! Everything here is settled before any body is looked at, so bodies can be checked in parallel.

mod bounds;
mod collect;
mod conformance;
mod generics;
mod names;
mod resolver;
mod signatures;
mod validity;

pub(crate) use bounds::has_error;
pub(crate) use collect::declare;
pub(crate) use names::{Builtin, Item, ModuleScope, duplicate_error, private_error, suggest};
pub(crate) use resolver::{Position, Resolver, TypeScope};
pub(crate) use validity::Obligation;

use crate::constants::Value;
use crate::syntax::ast;
use cranelift_entity::{PrimaryMap, entity_impl};
use lolcat_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TraitId(u32);
entity_impl!(TraitId, "trait");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ConstId(u32);
entity_impl!(ConstId, "const");

pub(crate) struct Declarations<'a> {
    pub sources: &'a Sources,
    pub definitions: Definitions,
    pub scopes: PrimaryMap<FileId, ModuleScope>,
    pub structs: PrimaryMap<StructId, StructInfo>,
    pub variants: FxHashMap<(EnumId, Name), VariantId>,
    pub traits: PrimaryMap<TraitId, TraitInfo>,
    pub params: PrimaryMap<ParamId, ParamInfo>,
    pub functions: PrimaryMap<FuncId, FunctionInfo<'a>>,
    pub constants: PrimaryMap<ConstId, ConstInfo<'a>>,
    pub implementations: BTreeMap<(FuncId, Implementor), Implementation>,
    pub main: Option<FuncId>,
    pub tests: Vec<Test>,
    /// Names in text that did not parse. Not finding one of them is no new error.
    pub unparsed_names: FxHashSet<Name>,
}

#[derive(Default)]
pub(crate) struct StructInfo {
    pub fields: FxHashMap<Name, FieldId>,
    pub public_fields: FieldSet,
    /// Its own methods, and those that its traits give it.
    pub methods: FxHashMap<Name, Implementation>,
    pub traits: Vec<TraitRef>,
}

pub(crate) struct TraitInfo {
    pub name: Name,
    pub span: Span,
    /// `Self`, then its own. The types of `fields` are in terms of these.
    pub generics: Vec<ParamId>,
    pub fields: Fields,
    pub methods: Vec<FuncId>,
}

/// A trait with its type arguments, `Self` left out.
#[derive(Clone, Debug)]
pub(crate) struct TraitRef {
    pub id: TraitId,
    pub args: Vec<Type>,
    pub span: Span,
}

#[derive(Default)]
pub(crate) struct ParamInfo {
    pub bounds: Vec<TraitRef>,
    /// It is a trait's `Self`.
    pub is_self: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Container {
    Module,
    Struct(StructId),
    Trait(TraitId),
}

pub(crate) struct FunctionInfo<'a> {
    pub syntax: &'a ast::Function,
    pub container: Container,
    pub public: bool,
    /// Its container's type parameters, then its own.
    pub scope: TypeScope,
    pub signature: Signature,
}

pub(crate) struct ConstInfo<'a> {
    pub syntax: &'a ast::Const,
    pub ty: Type,
    /// Missing until it is evaluated, and if that fails.
    pub value: Option<Value>,
}

impl FunctionInfo<'_> {
    pub fn name(&self) -> &Name {
        &self.syntax.name.name
    }

    pub fn generics(&self) -> &[ParamId] {
        &self.scope.generics
    }

    /// The type parameters that it declares itself.
    pub fn own_generics(&self) -> &[ParamId] {
        &self.generics()[self.generics().len() - self.syntax.generics.len()..]
    }

    pub fn consumes_receiver(&self) -> bool {
        self.syntax.params.first().is_some_and(|param| matches!(param.ty, ast::ParamType::ConsumedSelf))
    }
}

impl Declarations<'_> {
    pub fn text(&self, span: Span) -> &str {
        &self.sources[span.file].text()[span.range()]
    }

    pub fn show(&self, ty: &Type) -> String {
        self.definitions.show(ty).to_string()
    }

    /// `put`, `Stack.push`
    pub fn qualified_name(&self, function: FuncId) -> String {
        let info = &self.functions[function];
        match info.container {
            Container::Module => info.name().to_string(),
            Container::Struct(id) => format!("{}.{}", self.definitions.structs[id].name, info.name()),
            Container::Trait(id) => format!("{}.{}", self.traits[id].name, info.name()),
        }
    }

    /// A function's signature under these type arguments.
    pub fn instantiate(&self, function: FuncId, args: &[Type]) -> Signature {
        let info = &self.functions[function];
        let substitute = |ty: &Type| self.definitions.substitute(ty, info.generics(), args);
        Signature {
            params: info.signature.params.iter().map(substitute).collect(),
            result: substitute(&info.signature.result),
        }
    }

    /// Each parameter as the unrestricted type that it stands for.
    pub fn params_as_types(&self, params: &[ParamId]) -> Vec<Type> {
        params.iter().map(|&param| self.definitions.owner(Referent::Param(param))).collect()
    }

    /// Whether every argument for the parameter is a struct, so that it has an identity and a `null`.
    pub fn is_struct_like(&self, param: ParamId) -> bool {
        self.params[param].bounds.iter().any(|bound| !self.is_prelude_trait(bound.id))
    }

    /// Whether the type is a reference to a struct or an array, as a `spec` or `once` word can hold.
    pub fn is_object(&self, ty: &Type) -> bool {
        match ty.referent() {
            Some(Referent::Struct(..) | Referent::Array(..)) => true,
            Some(Referent::Param(param)) => self.params[*param].is_self,
            _ => false,
        }
    }

    pub fn find_field(&self, referent: &Referent, name: &str) -> Option<FieldId> {
        match referent {
            Referent::Struct(id, _) => self.structs[*id].fields.get(name).copied(),
            _ => self.definitions.field_named(referent, name),
        }
    }
}
