//! What a program declares: its types, traits, signatures and constants, and the names for them.
//!
//! Everything here is settled before any body is looked at, so bodies can be checked in parallel.

mod bounds;
mod collect;
mod conformance;
mod erase;
mod generics;
mod names;
mod owner_syntax;
mod resolver;
mod signatures;
mod validity;

pub(crate) use bounds::has_error;
pub(crate) use collect::declare;
pub(crate) use names::{Builtin, Item, ModuleScope, duplicate_error, private_error, suggest};
pub(crate) use owner_syntax::{Nameable, Names, not_an_owner};
pub(crate) use resolver::{Position, Resolver, TypeScope};
pub(crate) use validity::Obligation;

use crate::constants::Value;
use crate::record::{Fact, Recorder};
use crate::syntax::ast;
use cranelift_entity::{PrimaryMap, entity_impl};
use lolcat_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TraitId(u32);
entity_impl!(TraitId, "trait");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ConstId(u32);
entity_impl!(ConstId, "const");

#[derive(Clone)]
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
    /// Some file has owners or effects. Without them there is no effect to track.
    pub uses_owners: bool,
    pub recorder: Option<&'a Recorder>,
}

#[derive(Clone, Default)]
pub(crate) struct StructInfo {
    pub fields: FxHashMap<Name, FieldId>,
    pub public_fields: FieldSet,
    /// The fields that the types of its other fields name.
    pub named_fields: FieldSet,
    /// Its first parameter is an owner.
    pub is_guarded: bool,
    /// Its own methods, and those that its traits give it.
    pub methods: FxHashMap<Name, Implementation>,
    pub traits: Vec<TraitRef>,
}

#[derive(Clone)]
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

#[derive(Clone, Default)]
pub(crate) struct ParamInfo {
    pub bounds: Vec<TraitRef>,
    /// It is a trait's `Self`.
    pub is_self: bool,
    pub is_owner: bool,
    pub is_sharable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Container {
    Module,
    Struct(StructId),
    Trait(TraitId),
}

#[derive(Clone)]
pub(crate) struct FunctionInfo<'a> {
    pub syntax: &'a ast::Function,
    pub container: Container,
    pub public: bool,
    /// Its container's type parameters, then its own.
    pub scope: TypeScope,
    pub signature: Signature,
    /// `where T inside k`
    pub containments: Vec<(ParamId, Type)>,
}

#[derive(Clone)]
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

    /// Whether the effects in its signature are all that it may have. If not, they are inferred.
    pub fn declares_effects(&self) -> bool {
        self.syntax.effects.is_some() || matches!(self.container, Container::Trait(_))
    }

    pub fn consumes_receiver(&self) -> bool {
        self.syntax.params.first().is_some_and(|param| matches!(param.ty, ast::ParamType::ConsumedSelf))
    }
}

impl Declarations<'_> {
    pub fn text(&self, span: Span) -> &str {
        &self.sources[span.file].text()[span.range()]
    }

    /// The source at a span, cut short enough to stand in a sentence.
    pub fn brief(&self, span: Span) -> Cow<'_, str> {
        let text = self.text(span);
        match text.char_indices().find(|&(index, character)| character == '\n' || index > 40) {
            Some((end, _)) => format!("{}…", &text[..end]).into(),
            None => text.into(),
        }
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
        info.signature.map(|ty| self.definitions.substitute(ty, info.generics(), args))
    }

    /// A struct with its own parameters for arguments.
    pub fn self_type(&self, id: StructId) -> Type {
        self.definitions
            .owner(Referent::Struct(id, self.params_as_types(&self.definitions.structs[id].params).into()))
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

    /// Whether the type is a reference to this struct of the prelude.
    pub fn is_prelude(&self, ty: &Type, name: &str) -> bool {
        matches!(ty.referent(), Some(Referent::Struct(id, _)) if *id == self.prelude_struct(name))
    }

    pub fn is_lock(&self, ty: &Type) -> bool {
        self.is_prelude(ty, "Lock") || self.is_prelude(ty, "AnyLock")
    }

    /// The owner of a guarded object of this type.
    pub fn owner_in<'t>(&self, ty: &'t Type) -> Option<&'t Type> {
        match ty.referent()? {
            Referent::Struct(id, args) if self.structs[*id].is_guarded => args.first(),
            _ => None,
        }
    }

    /// `shared T`
    pub fn shared(&self, value: Type) -> Type {
        Type::lent(
            Loan::Read,
            self.definitions.owner(Referent::Struct(self.prelude_struct("Shared"), [value].into())),
        )
    }

    pub fn find_field(&self, referent: &Referent, name: &str) -> Option<FieldId> {
        match referent {
            Referent::Struct(id, _) => self.structs[*id].fields.get(name).copied(),
            _ => self.definitions.field_named(referent, name),
        }
    }
}
