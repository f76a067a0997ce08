//! From written owners, regions and effects to their [`Phantom`] types.

use super::*;
use crate::owners::{Effect, Guard, names};
use crate::syntax::ast::{Ident, path_span};
use crate::{Code, Diagnostic};

/// A variable, parameter or field that a type may name.
#[derive(Clone)]
pub(crate) struct Nameable {
    pub owner: Type,
    pub declared: Span,
    pub ty: Type,
    /// It is not declared `var`.
    pub is_final: bool,
}

type Lookup<'r> = &'r dyn Fn(&Name) -> Option<Nameable>;

/// What a written type can name.
#[derive(Default)]
pub(crate) struct Names<'r> {
    /// The variables of a body, or `this` and the fields of a struct.
    pub outer: Option<Lookup<'r>>,
    /// For each signature being resolved, its parameters so far: the name, the type, and whether it is final.
    pub signatures: Vec<Vec<(Option<Ident>, Type, bool)>>,
}

impl Names<'_> {
    fn find(&self, name: &Name) -> Option<Nameable> {
        let in_signature = self.signatures.iter().rev().zip(0..).find_map(|(params, depth)| {
            let position = params
                .iter()
                .rposition(|(declared, ..)| declared.as_ref().is_some_and(|it| it.name == *name))?;
            let (declared, ty, is_final) = params[position].clone();
            Some(Nameable {
                owner: names::phantom(Phantom::Parameter { depth, position: position as u32 }),
                declared: declared?.span,
                ty,
                is_final,
            })
        });
        in_signature.or_else(|| self.outer?(name))
    }

    /// Lets what follows in the innermost signature name this parameter.
    pub fn add_parameter(&mut self, name: Option<&Ident>, ty: &Type, is_final: bool) {
        self.signatures
            .last_mut()
            .into_iter()
            .for_each(|params| params.push((name.cloned(), ty.clone(), is_final)));
    }
}

impl Resolver<'_> {
    /// The argument for an owner parameter.
    pub(super) fn owner_argument(&mut self, syntax: &ast::Type) -> Type {
        match &syntax.kind {
            ast::TypeKind::Named(named) if named.args.is_empty() => self.owner(&named.path),
            _ => self.error(not_an_owner(syntax.span, "this is a type".to_owned())),
        }
    }

    pub(super) fn owner(&mut self, path: &[Ident]) -> Type {
        if let [name] = path
            && self.names.find(&name.name).is_none()
        {
            match self.undeclared(name) {
                Some(ty @ Type::Ref(Referent::Param(param), _))
                    if self.declarations.params[param].is_owner =>
                {
                    return ty;
                }
                _ if &*name.name == "local" => return names::phantom(Phantom::Local),
                _ => {}
            }
        }
        match self.final_path(path) {
            Some(found)
                if self.declarations.is_lock(&found.ty)
                    || self.declarations.owner_in(&found.ty).is_some() =>
            {
                found.owner
            }
            Some(found) if found.ty != Type::ERROR => {
                let reason = format!("it has type `{}`", self.declarations.show(&found.ty.shape()));
                self.error(not_an_owner(path_span(path), reason))
            }
            _ => Type::ERROR,
        }
    }

    fn final_path(&mut self, path: &[Ident]) -> Option<Nameable> {
        let Some(first) = self.names.find(&path[0].name).filter(|first| first.is_final) else {
            let reason = match self.names.find(&path[0].name) {
                Some(_) => format!("`{}` is not final", path[0].name),
                None => {
                    format!("no variable, earlier parameter or earlier field is named `{}`", path[0].name)
                }
            };
            self.error(not_an_owner(path_span(path), reason));
            return None;
        };
        self.declarations.record_use(&path[0], first.declared);
        let ty = self.declarations.definitions.shared_value(&first.ty).unwrap_or(&first.ty).clone();
        path[1..].iter().try_fold(Nameable { ty, ..first }, |base, name| match self.step(&base, name)? {
            (Modifier::Val, _, ty) => Some(Nameable {
                owner: names::field(base.owner, &name.name),
                declared: name.span,
                ty,
                is_final: true,
            }),
            (modifier, ..) => {
                self.error(not_an_owner(
                    path_span(path),
                    format!("`{}` is a `{}` field", name.name, modifier.keyword()),
                ));
                None
            }
        })
    }

    fn step(&mut self, base: &Nameable, name: &Ident) -> Option<(Modifier, FieldId, Type)> {
        let definitions = &self.declarations.definitions;
        let found = base
            .ty
            .referent()
            .and_then(|referent| Some((referent, self.declarations.find_field(referent, &name.name)?)));
        if found.is_none() && base.ty != Type::ERROR {
            let message =
                format!("`{}` has no field `{}`", self.declarations.show(&base.ty.shape()), name.name);
            self.error(Diagnostic::new(Code::NoSuchMember, name.span, message));
        }
        self.declarations.record_field(name, base.ty.referent());
        found.map(|(referent, field)| {
            (definitions.modifier(referent, field), field, definitions.field_type(referent, field))
        })
    }

    /// In one order, so that function types which declare the same effects are equal.
    pub(super) fn effects(&mut self, written: &[ast::Effect]) -> Vec<Type> {
        let mut effects: Vec<Type> = written.iter().map(|effect| self.effect(effect).to_type()).collect();
        effects.sort_by_cached_key(|effect| self.declarations.show(effect));
        effects.dedup();
        effects
    }

    fn effect(&mut self, syntax: &ast::Effect) -> Effect {
        let guard = |guard: &ast::Guard| Guard {
            key: self.owner(&guard.key.path),
            depth: guard.is_structural.then_some(guard.key.depth),
        };
        let guards = syntax.guards.iter().map(guard).collect();
        let (base, extent) = self.region(&syntax.region);
        Effect { guards, writes: syntax.writes, base, extent }
    }

    fn region(&mut self, ast::Region { path, depth }: &ast::Region) -> (Type, Extent) {
        let below = Extent::Below(*depth);
        let (object, last) = path.split_at(path.len() - 1);
        if object.is_empty() {
            let is_type = |ty: &Type| ty.referent().is_some() && self.names.find(&last[0].name).is_none();
            return (self.undeclared(&last[0]).filter(is_type).unwrap_or_else(|| self.owner(path)), below);
        }
        let Some(object) = self.final_path(object) else { return (Type::ERROR, below) };
        match self.step(&object, &last[0]) {
            Some((Modifier::Guarded, field, _)) if *depth == 0 => {
                (object.owner, Extent::Field(field, last[0].name.clone()))
            }
            Some(_) => (self.owner(path), below),
            None => (Type::ERROR, below),
        }
    }
}

pub(crate) fn not_an_owner(span: Span, reason: String) -> Diagnostic {
    Diagnostic::new(Code::BadOwner, span, format!("this cannot be an owner or a lock: {reason}"))
        .note(
            "an owner is `local`, an owner parameter, or a final path to a `Lock`, an `AnyLock` or a \
             guarded object",
        )
        .note(
            "a final path is `this` or a variable that is not `var`, then any `val` fields; it means one \
             object for good",
        )
        .help("put the lock or the object in a `let` variable, and name that")
}
