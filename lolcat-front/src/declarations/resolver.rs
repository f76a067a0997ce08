//! From written types to [`Type`]s.

use super::validity::Obligation;
use super::*;
use crate::syntax::ast::{RestrictionKind, TypeKind};
use crate::wording::count;
use crate::{Code, Diagnostic};
use std::sync::Arc;

const PRIMITIVES: [&str; 6] = ["int", "float", "bool", "string", "void", "Thread"];

/// The type parameters that a written type can name.
#[derive(Clone, Default)]
pub(crate) struct TypeScope {
    pub generics: Vec<ParamId>,
    /// The struct that `Self` stands for, and how many of the parameters are its arguments.
    pub self_struct: Option<(StructId, usize)>,
}

/// Where a type is written, which decides what it may be.
#[derive(Clone, Copy)]
pub(crate) enum Position {
    /// It may be lent.
    Parameter,
    Value,
    /// It is kept by something that many may see, so it carries no knowledge and no obligation.
    Stored {
        what: &'static str,
        may_be_strong: bool,
    },
}

impl Position {
    pub const TYPE_ARGUMENT: Position = Position::Stored { what: "a type argument", may_be_strong: false };
    pub const PAYLOAD: Position = Position::Stored { what: "a payload", may_be_strong: false };

    pub fn field(what: &'static str, modifier: Modifier) -> Position {
        Position::Stored { what, may_be_strong: matches!(modifier, Modifier::Var | Modifier::Spec) }
    }
}

pub(crate) struct Resolver<'r> {
    pub declarations: &'r Declarations<'r>,
    pub scope: &'r TypeScope,
    pub errors: &'r mut Vec<Diagnostic>,
    /// What can be checked only once every declaration is known.
    pub obligations: &'r mut Vec<Obligation>,
    pub names: Names<'r>,
}

impl Resolver<'_> {
    pub fn ty(&mut self, syntax: &ast::Type, position: Position) -> Type {
        let definitions = &self.declarations.definitions;
        match &syntax.kind {
            TypeKind::Named(named) => self.named(named),
            TypeKind::Tuple(components) => {
                let position =
                    if matches!(position, Position::Parameter) { Position::Value } else { position };
                Type::Tuple(components.iter().map(|component| self.ty(component, position)).collect())
            }
            TypeKind::Array(Modifier::Once, _) => self.error(
                Diagnostic::new(Code::BadFieldType, syntax.span, "there are no `once` arrays")
                    .help("use a `spec` array, and `fix` an element once it is written"),
            ),
            TypeKind::Array(modifier, element) => {
                let element = self.field_type(element, "an element", *modifier);
                definitions.owner(Referent::Array(*modifier, Arc::new(element)))
            }
            TypeKind::Function { params, result, effects } => {
                self.names.signatures.push(Vec::new());
                let mut types = Vec::new();
                for (name, param) in params {
                    let ty = self.ty(param, Position::Parameter);
                    name.iter()
                        .for_each(|name| self.declarations.record(|| Fact::Variable(name.span, ty.clone())));
                    self.names.add_parameter(name.as_ref(), &ty, true);
                    types.push(ty);
                }
                let signature = Signature {
                    params: types,
                    result: self.result(result.as_deref()),
                    effects: self.effects(effects),
                };
                self.names.signatures.pop();
                Type::Function(Arc::new(signature))
            }
            TypeKind::Shared(inner) => match self.lent(Loan::Borrow, inner, syntax.span, position) {
                Type::Hole(_) => Type::ERROR,
                lent => self.declarations.shared(lent.unlent().clone()),
            },
            TypeKind::Lent(loan, inner) => self.lent(*loan, inner, syntax.span, position),
            TypeKind::Restricted { pristine, base, restrictions } => {
                self.restricted(*pristine, base, restrictions, syntax.span, position)
            }
        }
    }

    pub fn result(&mut self, syntax: Option<&ast::Type>) -> Type {
        syntax.map_or_else(Type::void, |syntax| self.ty(syntax, Position::Value))
    }

    pub fn field_type(&mut self, syntax: &ast::Type, what: &'static str, modifier: Modifier) -> Type {
        let ty = self.ty(syntax, Position::field(what, modifier));
        let is_word = match modifier {
            Modifier::Spec => matches!(ty, Type::Int | Type::Bool) || self.declarations.is_object(&ty),
            Modifier::Once => self.declarations.is_object(&ty),
            _ => true,
        };
        if is_word || ty == Type::ERROR {
            return ty;
        }
        let shown = self.declarations.show(&ty);
        let holds = if modifier == Modifier::Spec { ", an `int` or a `bool`" } else { "" };
        let keyword = modifier.keyword();
        self.error(
            Diagnostic::new(
                Code::BadFieldType,
                syntax.span,
                format!("{what} that is `{keyword}` cannot hold `{shown}`"),
            )
            .note(format!("it is one word that changes atomically: a struct or array reference{holds}"))
            .help("put the value in a struct, and hold a reference to that"),
        )
    }

    pub(super) fn error(&mut self, error: Diagnostic) -> Type {
        self.errors.push(error);
        Type::ERROR
    }

    fn lent(&mut self, loan: Loan, inner: &ast::Type, span: Span, position: Position) -> Type {
        if !matches!(position, Position::Parameter) {
            return self.error(
                Diagnostic::new(Code::BadFieldType, span, "only a parameter can be lent")
                    .note(
                        "a lent reference is scoped: it is never returned, or kept in a field, array, \
                         tuple, enum or type argument",
                    )
                    .help("take or give an owner, or a plain alias"),
            );
        }
        let ty = self.ty(inner, Position::Value);
        if is_pristine(&ty) {
            return self.error(
                Diagnostic::new(Code::BadRestriction, inner.span, "a lent type is never pristine")
                    .note("the caller keeps its own reference to what it lends")
                    .help("remove `pristine`, or take the object itself in place of a loan"),
            );
        }
        Type::lent(loan, ty)
    }

    /// The type that a name stands for without a declaration: a parameter, `Self` or a primitive.
    pub fn undeclared(&self, name: &ast::Ident) -> Option<Type> {
        let definitions = &self.declarations.definitions;
        let generics = &self.scope.generics;
        if let Some(&param) = generics.iter().rfind(|&&param| definitions.params[param].name == name.name) {
            self.declarations.record_use(name, definitions.params[param].span);
            return Some(definitions.owner(Referent::Param(param)));
        }
        Some(match &*name.name {
            "int" => Type::Int,
            "float" => Type::Float,
            "bool" => Type::Bool,
            "string" => Type::String,
            "void" => Type::void(),
            "Self" => {
                let (id, arity) = self.scope.self_struct?;
                definitions
                    .owner(Referent::Struct(id, self.declarations.params_as_types(&generics[..arity]).into()))
            }
            _ => return None,
        })
    }

    fn named(&mut self, syntax: &ast::NamedType) -> Type {
        self.named_or_inferred(syntax, None)
    }

    /// With `infer`, a generic type may be written with no arguments, and that gives each one.
    pub fn named_or_inferred(
        &mut self,
        syntax: &ast::NamedType,
        infer: Option<&mut dyn FnMut(ParamId) -> Type>,
    ) -> Type {
        let declarations = self.declarations;
        if let [name] = &syntax.path[..] {
            if let Some(ty) = self.undeclared(name) {
                if matches!(ty, Type::Ref(Referent::Param(param), _) if declarations.params[param].is_owner) {
                    let error = Diagnostic::new(
                        Code::BadOwner,
                        name.span,
                        format!("`{}` is an owner, not a type", name.name),
                    );
                    return self.error(error.note("an owner is only an argument for an `owner` parameter"));
                }
                return if self.has_arity(&syntax.args, 0, syntax.span) { ty } else { Type::ERROR };
            }
            if &*name.name == "Thread" && declarations.find(name, self.errors).is_none() {
                if !self.has_arity(&syntax.args, 1, syntax.span) {
                    return Type::ERROR;
                }
                let result = self.ty(&syntax.args[0], Position::Value);
                return declarations.definitions.owner(Referent::Thread(Arc::new(result)));
            }
        }
        let generics = self.scope.generics.iter().map(|&param| &*declarations.definitions.params[param].name);
        let item = declarations.resolve_path(&syntax.path, "type", generics.chain(PRIMITIVES), self.errors);
        self.applied(item, &syntax.args, syntax.span, infer)
    }

    /// A struct or an enum with its type arguments.
    pub fn applied(
        &mut self,
        item: Item,
        args: &[ast::Type],
        span: Span,
        infer: Option<&mut dyn FnMut(ParamId) -> Type>,
    ) -> Type {
        let definitions = &self.declarations.definitions;
        let params = match item {
            Item::Struct(id) => &definitions.structs[id].params,
            Item::Enum(id) => &definitions.enums[id].params,
            Item::Error => return Type::ERROR,
            other => {
                let error = Diagnostic::new(
                    Code::UnknownName,
                    span,
                    format!("expected a type, found {}", other.describe()),
                );
                let help = "a trait bounds a type parameter: `def f<T : Trait>(x : T)`";
                return self.error(if matches!(other, Item::Trait(_)) { error.help(help) } else { error });
            }
        };
        let args: Types = match infer.filter(|_| args.is_empty()) {
            Some(infer) => params.iter().map(|&param| infer(param)).collect(),
            None => {
                let args = self.arguments(args, params, span);
                self.obligations.push(Obligation::Bounds {
                    params: params.clone(),
                    args: args.clone(),
                    span,
                });
                args.into()
            }
        };
        match item {
            Item::Enum(id) => {
                self.obligations.push(Obligation::Finite(Type::Enum(id, args.clone()), span));
                Type::Enum(id, args)
            }
            Item::Struct(id) => definitions.owner(Referent::Struct(id, args)),
            _ => Type::ERROR,
        }
    }

    /// One argument for each parameter, whatever was written.
    pub fn arguments(&mut self, args: &[ast::Type], params: &[ParamId], span: Span) -> Vec<Type> {
        if !self.has_arity(args, params.len(), span) {
            return vec![Type::ERROR; params.len()];
        }
        let resolve = |(arg, &param): (&ast::Type, &ParamId)| match self.declarations.params[param].is_owner {
            true => self.owner_argument(arg),
            false => self.ty(arg, Position::TYPE_ARGUMENT),
        };
        args.iter().zip(params).map(resolve).collect()
    }

    pub fn trait_ref(&mut self, id: TraitId, syntax: &ast::NamedType, itself: &Type) -> TraitRef {
        let params = &self.declarations.traits[id].generics;
        let args = self.arguments(&syntax.args, &params[1..], syntax.span);
        let with_self = [itself.clone()].into_iter().chain(args.iter().cloned()).collect();
        self.obligations.push(Obligation::Bounds {
            params: params.clone(),
            args: with_self,
            span: syntax.span,
        });
        TraitRef { id, args, span: syntax.span }
    }

    fn has_arity(&mut self, args: &[ast::Type], expected: usize, span: Span) -> bool {
        if args.len() != expected {
            let message = format!("expected {}, found {}", count(expected, "type argument"), args.len());
            self.errors.push(Diagnostic::new(Code::ArgumentCount, span, message));
        }
        args.len() == expected
    }

    fn restricted(
        &mut self,
        pristine: bool,
        base: &ast::Type,
        restrictions: &[ast::Restriction],
        span: Span,
        position: Position,
    ) -> Type {
        let (referent, mut rights) = match self.ty(base, position) {
            Type::Hole(_) => return Type::ERROR,
            Type::Ref(referent, Some(rights)) if self.takes_restrictions(&referent) => {
                (referent, Arc::unwrap_or_clone(rights))
            }
            other => {
                let message =
                    format!("`{}` cannot be restricted or pristine", self.declarations.show(&other));
                let error = Diagnostic::new(Code::BadRestriction, span, message);
                return self.error(error.note("only references to structs and arrays can"));
            }
        };
        let errors = self.errors.len();
        if let (true, Position::Stored { what, .. }) = (pristine, position) {
            self.errors.push(
                Diagnostic::new(Code::BadFieldType, span, format!("{what} is never pristine"))
                    .note("reading it makes an alias, and nothing could then take the pristineness away")
                    .help("remove `pristine`"),
            );
        }
        rights.pristine |= pristine;
        let mut tilde = rights.tilde();
        for restriction in restrictions {
            let Some(field) = self.restricted_field(&referent, restriction, position) else { continue };
            match restriction.kind {
                RestrictionKind::Tilde => tilde.insert(field),
                RestrictionKind::Weak => rights.owned.remove(field),
                RestrictionKind::Strong => {
                    rights.owned.remove(field);
                    rights.strong.insert(field);
                }
            }
        }
        let definitions = &self.declarations.definitions;
        if rights.pristine && rights.owned != definitions.var_fields(&referent) {
            self.errors.push(
                Diagnostic::new(Code::BadRestriction, span, "a pristine type has no `|` or `||`")
                    .note("the only reference to an object owns all of it")
                    .help("remove either `pristine` or the restriction"),
            );
        }
        let Rights { pristine, owned, strong, .. } = rights;
        let mut rights = Rights { pristine, owned, strong, ..Rights::default() };
        if pristine {
            rights.tentative = tilde;
        } else {
            rights.stable = tilde
                .iter()
                .filter(|&field| definitions.modifier(&referent, field) != Modifier::Val)
                .collect();
            if rights.is_linear() {
                rights.spent = tilde;
            }
        }
        let is_sound =
            self.errors.len() == errors && !restrictions.iter().any(|r| self.is_unparsed(&referent, r));
        if is_sound { Type::Ref(referent, Some(rights.into())) } else { Type::ERROR }
    }

    fn is_unparsed(&self, referent: &Referent, restriction: &ast::Restriction) -> bool {
        let name = &restriction.field.name;
        self.declarations.unparsed_names.contains(name)
            && self.declarations.find_field(referent, name).is_none()
    }

    fn takes_restrictions(&self, referent: &Referent) -> bool {
        match referent {
            Referent::Struct(..) | Referent::Array(..) => true,
            Referent::Param(param) => self.declarations.params[*param].is_self,
            Referent::Thread(_) => false,
        }
    }

    fn restricted_field(
        &mut self,
        referent: &Referent,
        restriction: &ast::Restriction,
        position: Position,
    ) -> Option<FieldId> {
        let definitions = &self.declarations.definitions;
        let ast::Restriction { kind, field: name, span } = restriction;
        let bad = |message: String| Diagnostic::new(Code::BadRestriction, *span, message);
        if let Referent::Array(modifier, _) = referent {
            if (*modifier, *kind, &*name.name) == (Modifier::Var, RestrictionKind::Weak, "items") {
                return Some(FieldId::CONTENTS);
            }
            let error = bad("an array does not take this restriction".into());
            self.errors.push(error.note("the only one is `[var T] | items`, an alias of a `var` array"));
            return None;
        }
        self.declarations.record_field(name, Some(referent));
        let Some(field) = self.declarations.find_field(referent, &name.name) else {
            if !self.is_unparsed(referent, restriction) {
                let shown = self.declarations.show(&Type::Ref(referent.clone(), None));
                let names = definitions
                    .fields(referent)
                    .into_iter()
                    .flat_map(Fields::values)
                    .map(|field| &*field.name);
                self.errors.push(suggest(
                    bad(format!("`{shown}` has no field `{}`", name.name)),
                    name,
                    names,
                ));
            }
            return None;
        };
        let modifier = definitions.modifier(referent, field);
        let is_a = format!("`{}` is a `{}` field", name.name, modifier.keyword());
        let error = match (kind, modifier, position) {
            (_, Modifier::Guarded, _) => {
                bad(format!("`{}` is a field of a guarded struct, so it takes no restriction", name.name))
                    .note("references to a guarded object own nothing: locks protect its `var` fields")
            }
            (RestrictionKind::Tilde, Modifier::Var | Modifier::Claim(_), _) => bad(format!(
                "{is_a}, so it takes no `~`"
            ))
            .note("`~` names a `val`, `spec` or `once` reference field; `|` and `||` name `var` fields"),
            (RestrictionKind::Tilde, _, Position::Stored { what, .. }) => {
                Diagnostic::new(Code::BadFieldType, *span, format!("{what} has no `~` in its type"))
                    .note(
                        "what is stable, tentative or spent is tracked only for variables, parameters and \
                         results",
                    )
                    .help("remove the restriction")
            }
            (RestrictionKind::Tilde, ..) => {
                self.obligations.push(Obligation::IsReference {
                    referent: referent.clone(),
                    field,
                    span: *span,
                });
                return Some(field);
            }
            (RestrictionKind::Strong, Modifier::Var, Position::Stored { what, may_be_strong: false }) => {
                Diagnostic::new(Code::BadFieldType, *span, format!("`||` cannot stand in {what} here"))
                    .note("only `spec` and `var` fields and elements may hold the right to take residuals")
                    .help(format!("write `| {}`", name.name))
            }
            (_, Modifier::Var, _) => return Some(field),
            _ => bad(format!("{is_a}, so nobody owns it"))
                .note("`|` and `||` name `var` fields; `~` names any other reference field"),
        };
        self.errors.push(error);
        None
    }
}

fn is_pristine(ty: &Type) -> bool {
    match ty {
        Type::Tuple(components) => components.iter().any(is_pristine),
        _ => ty.rights().is_some_and(|rights| rights.pristine),
    }
}
