//! Whole programs and their functions.

use crate::{Body, Definitions, ParamId, Referent, Signature, Sources, Span, StructId, Type};
use cranelift_entity::{PrimaryMap, entity_impl};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncId(u32);
entity_impl!(FuncId, "func");

/// A program is *specialised* when no function has type parameters, no call is a
/// [`Callee::Method`](crate::Callee::Method) and no block ends in [`Exit::Par`](crate::Exit::Par).
/// Generic structs and enums stay as they are, and are laid out for the arguments that they are used with.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sources: Arc<Sources>,
    pub definitions: Definitions,
    pub functions: PrimaryMap<FuncId, Function>,
    /// What each trait method is, for each type that has the trait.
    pub implementations: BTreeMap<(FuncId, Implementor), Implementation>,
    /// The entry file's `main`: no parameters, and a result of `void` or `int`.
    pub main: Option<FuncId>,
    /// The entry file's tests, in order.
    pub tests: Vec<Test>,
}

impl Program {
    /// Where the program's own source is, for code with this span and [caller](crate::Inst::caller).
    pub(crate) fn own_span(&self, span: Span, caller: Option<Span>) -> Option<Span> {
        if self.sources.get(span.file).is_some_and(|file| file.is_library) { caller } else { Some(span) }
    }

    /// The signature of a function for these type arguments.
    pub fn signature_of(&self, function: FuncId, args: &[Type]) -> Signature {
        let Function { generics, signature, .. } = &self.functions[function];
        signature.map(|ty| self.definitions.substitute(ty, generics, args))
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    /// As people know it: `put`, `Stack.push`. Two modules may use one name.
    pub name: String,
    /// Where its name stands.
    pub span: Span,
    /// A method has its struct's first; a trait's method has `Self`, then the trait's.
    pub generics: Vec<ParamId>,
    pub signature: Signature,
    pub linkage: Linkage,
    /// Missing for an `extern` function and for a method that a trait only requires.
    pub body: Option<Body>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Internal,
    /// C can call it by its name.
    Export,
    /// It is the C function of its name.
    Extern,
}

#[derive(Clone, Debug)]
pub struct Test {
    pub name: String,
    /// It has no parameters and no result.
    pub function: FuncId,
}

/// A type that can have a trait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Implementor {
    Int,
    Float,
    Bool,
    String,
    Struct(StructId),
}

impl Implementor {
    pub fn of(ty: &Type) -> Option<Implementor> {
        match ty.unlent() {
            Type::Int => Some(Implementor::Int),
            Type::Float => Some(Implementor::Float),
            Type::Bool => Some(Implementor::Bool),
            Type::String => Some(Implementor::String),
            Type::Ref(Referent::Struct(id, _), _) => Some(Implementor::Struct(*id)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Implementation {
    pub function: FuncId,
    /// The first of its type arguments, in terms of the implementing struct's parameters. The rest,
    /// which are the method's own, are the last ones of the call.
    pub type_args: Vec<Type>,
}
