//! What `a`, `a.b` and `a.b.c` stand for: a value, a module, a type, or something to call.

use super::holes::Reason;
use super::{Expect, Inference};
use crate::declarations::{Builtin, Container, Item, has_error, private_error};
use crate::record::Among;
use crate::syntax::ast::{self, ExprKind as Syntax};
use crate::typed::{Expr, ExprKind};
use crate::wording::count;
use crate::{Code, Diagnostic};
use lolcat_ir::*;

pub(super) enum Meaning {
    Value(Expr),
    Module(FileId),
    Runtime,
    Type(Type),
    /// A variant of the enum of this type.
    Variant(Type, VariantId),
    Function(Target),
    /// `receiver.method`
    Method(Expr, Target),
    Builtin(Builtin),
}

/// A function with all its type arguments, some of which may be holes.
pub(super) struct Target {
    pub function: FuncId,
    pub type_args: Vec<Type>,
    /// It is a trait's method, and which body runs is known only after specialisation.
    pub is_dispatched: bool,
}

/// What follows the expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FollowedBy {
    Nothing,
    Dot,
    Arguments,
}

impl Inference<'_> {
    pub(super) fn value_of(&mut self, syntax: &ast::Expr, expect: Expect) -> Expr {
        let span = syntax.span;
        let (kind, help) = match self.meaning(syntax, FollowedBy::Nothing) {
            Meaning::Value(value) => return value,
            Meaning::Variant(ty, variant) => return self.variant(ty, variant, None, span),
            Meaning::Function(target) if !target.is_dispatched => {
                return self.function_value(target.function, target.type_args, expect, span);
            }
            Meaning::Function(_) | Meaning::Method(..) => ("a trait's method", "call it"),
            Meaning::Builtin(_) => ("a built-in function", "call it, or wrap it in a function of your own"),
            Meaning::Module(_) | Meaning::Runtime => ("a module", "name one of its items after a dot"),
            Meaning::Type(Type::Enum(..)) => ("an enum", "name one of its variants after a dot"),
            Meaning::Type(_) => ("a type", "make an object with `new`"),
        };
        let message = format!("`{}` is {kind}, not a value", self.declarations.text(span));
        self.fail(Diagnostic::new(Code::UnknownName, span, message).help(help), span, Vec::new())
    }

    pub(super) fn meaning(&mut self, syntax: &ast::Expr, followed: FollowedBy) -> Meaning {
        let span = syntax.span;
        let (base, name, args) = match &syntax.kind {
            Syntax::Name(name, args) => return self.name(name, args, followed, span),
            Syntax::Member(base, name, args) => (base, name, &args[..]),
            _ => return Meaning::Value(self.infer(syntax)),
        };
        match self.meaning(base, FollowedBy::Dot) {
            Meaning::Module(module) => {
                let item = self.declarations.find_in_module(module, name, self.errors);
                self.item(item, args, span)
            }
            Meaning::Runtime => match Intrinsic::ALL.iter().find(|intrinsic| intrinsic.name() == &*name.name)
            {
                Some(&intrinsic) => Meaning::Builtin(Builtin::Intrinsic(intrinsic)),
                None => {
                    self.meaningless(Code::UnknownName, span, format!("the runtime has no `{}`", name.name))
                }
            },
            Meaning::Type(ty @ Type::Enum(id, _)) => {
                match self.declarations.find_variant(id, name, self.errors) {
                    Item::Variant(_, variant) if args.is_empty() => Meaning::Variant(ty, variant),
                    item => self.item(item, args, span),
                }
            }
            Meaning::Type(ty) => match self.method(&ty, name, args, span) {
                Some(target) => Meaning::Function(target),
                None => {
                    self.declarations.record_gap(name, || Among::Functions(ty.clone()));
                    self.no_such_member(&ty, name, "method");
                    Meaning::Value(Expr::error(span, Vec::new()))
                }
            },
            Meaning::Value(receiver) => self.member(receiver, name, args, followed, span),
            _ => {
                let message =
                    format!("`{}` has no member `{}`", self.declarations.text(base.span), name.name);
                self.meaningless(Code::NoSuchMember, name.span, message)
            }
        }
    }

    fn meaningless(&mut self, code: Code, span: Span, message: String) -> Meaning {
        Meaning::Value(self.fail(Diagnostic::new(code, span, message), span, Vec::new()))
    }

    fn name(&mut self, name: &ast::Ident, args: &[ast::Type], followed: FollowedBy, span: Span) -> Meaning {
        let in_scope = || self.visible.values().map(|&variable| self.variables[variable].span).collect();
        self.declarations.record_gap(name, || Among::Variables(in_scope()));
        if let Some(&variable) = self.visible.get(&name.name) {
            self.declarations.record_use(name, self.variables[variable].span);
            self.written_arguments(args, &[], span);
            self.used.get_mut().insert(variable);
            let ty = self.variables[variable].ty.shape();
            return Meaning::Value(Expr { kind: ExprKind::Variable(variable), ty, span });
        }
        if followed == FollowedBy::Dot
            && let Some(ty) = self.resolve(span, |resolver, _| resolver.undeclared(name))
        {
            self.written_arguments(args, &[], span);
            return Meaning::Type(ty);
        }
        let declarations = self.declarations;
        let found = match followed {
            FollowedBy::Dot => declarations.find_qualifier(name, self.errors),
            _ => declarations.find(name, self.errors),
        };
        let item = match (found, &*name.name) {
            (Some(item), _) => item,
            (None, "local") => return Meaning::Value(self.prelude_call("localLock", Vec::new(), span)),
            (None, "this") => {
                return self.meaningless(Code::UnknownName, span, "this function has no `this`".into());
            }
            (None, "_") => {
                return self.meaningless(
                    Code::UnknownName,
                    span,
                    "`_` discards a value, and has none".into(),
                );
            }
            (None, _) if let Some(error) = self.out_of_reach(name) => {
                return Meaning::Value(self.fail(error, span, Vec::new()));
            }
            (None, _) if self.is_member_of_this(name) => {
                let full = format!("this.{}", name.name);
                let error = Diagnostic::new(
                    Code::UnknownName,
                    span,
                    format!("`{}` is a member, not a variable", name.name),
                );
                let error =
                    error.help(format!("reach it through the receiver: `{full}`")).fix(name.span, full);
                return Meaning::Value(self.fail(error, span, Vec::new()));
            }
            (None, _) => {
                let kind = if followed == FollowedBy::Arguments { "function" } else { "variable" };
                let nearby = self.hidden.iter().rev().map(|(name, _)| &**name);
                declarations.unknown_name(name, kind, nearby, self.errors)
            }
        };
        self.item(item, args, span)
    }

    fn is_member_of_this(&self, name: &ast::Ident) -> bool {
        let receiver = self.visible.get("this").and_then(|&this| self.variables[this].ty.referent());
        let Some(Referent::Struct(id, _)) = receiver else { return false };
        let info = &self.declarations.structs[*id];
        let takes_this =
            |method: &Implementation| self.declarations.functions[method.function].syntax.has_receiver();
        info.fields.contains_key(&name.name) || info.methods.get(&name.name).is_some_and(takes_this)
    }

    /// Explains a name that exists, but not here: a variable whose scope has ended, or a bare variant.
    fn out_of_reach(&self, name: &ast::Ident) -> Option<Diagnostic> {
        const MOST_SEARCHED: usize = 200;
        let error =
            Diagnostic::new(Code::UnknownName, name.span, format!("`{}` is not in scope here", name.name));
        if let Some(earlier) = self
            .variables
            .values()
            .rev()
            .take(MOST_SEARCHED)
            .find(|variable| variable.name.as_ref() == Some(&name.name))
        {
            return Some(error.label(earlier.span, "declared here").note(
                "a variable lives until the end of its block; what `=>` or `as` binds lives only in the \
                 `then` block",
            ));
        }
        let has_it =
            |(id, _): &(EnumId, &EnumDef)| self.declarations.variants.contains_key(&(*id, name.name.clone()));
        let (_, owner) = self.declarations.definitions.enums.iter().take(MOST_SEARCHED).find(has_it)?;
        let full = format!("{}.{}", owner.name, name.name);
        Some(error.help(format!("a variant is written with its enum's name: `{full}`")).fix(name.span, full))
    }

    fn item(&mut self, item: Item, args: &[ast::Type], span: Span) -> Meaning {
        if matches!(item, Item::Const(_) | Item::Module(_) | Item::Runtime | Item::Builtin(_)) {
            self.written_arguments(args, &[], span);
        }
        let mut applied =
            |item| self.resolve(span, |resolver, infer| resolver.applied(item, args, span, Some(infer)));
        match item {
            Item::Struct(_) | Item::Enum(_) => Meaning::Type(applied(item)),
            Item::Variant(id, variant) => Meaning::Variant(applied(Item::Enum(id)), variant),
            Item::Function(function) => Meaning::Function(self.target(function, Vec::new(), args, span)),
            Item::Const(id) => Meaning::Value(Expr {
                kind: ExprKind::Named(id),
                ty: self.declarations.constants[id].ty.clone(),
                span,
            }),
            Item::Module(module) => Meaning::Module(module),
            Item::Runtime => Meaning::Runtime,
            Item::Builtin(builtin) => Meaning::Builtin(builtin),
            Item::Trait(_) => {
                self.meaningless(Code::UnknownName, span, "a trait is neither a value nor a type".into())
            }
            Item::Error => Meaning::Value(Expr::error(span, Vec::new())),
        }
    }

    /// Completes a function's type arguments with its own, written or to be inferred.
    fn target(
        &mut self,
        function: FuncId,
        mut type_args: Vec<Type>,
        written: &[ast::Type],
        span: Span,
    ) -> Target {
        let info = &self.declarations.functions[function];
        let own = info.own_generics();
        if info.signature.types().any(has_error) {
            // What would have decided them may be the very part that is wrong.
            type_args.extend(own.iter().map(|_| Type::ERROR));
        } else if written.is_empty() {
            type_args.extend(own.iter().map(|&param| self.holes.fresh(Reason::Argument(param), span)));
        } else {
            type_args.extend(self.written_arguments(written, own, span));
        }
        Target { function, type_args, is_dispatched: false }
    }

    fn member(
        &mut self,
        receiver: Expr,
        name: &ast::Ident,
        args: &[ast::Type],
        followed: FollowedBy,
        span: Span,
    ) -> Meaning {
        let ty = self.known(&receiver);
        self.declarations.record_gap(name, || Among::Members(self.holes.resolve(&ty)));
        if followed == FollowedBy::Arguments {
            let value = self
                .declarations
                .definitions
                .shared_value(&ty)
                .map_or(ty.clone(), |value| self.holes.shallow(value).clone());
            if let Some(target) = self.method(&value, name, args, span) {
                if self.declarations.functions[target.function].syntax.has_receiver() {
                    return Meaning::Method(receiver, target);
                }
                let message = format!("`{}` has no `this`, so it is not called on a value", name.name);
                let error = Diagnostic::new(Code::NoSuchMember, name.span, message);
                let error = error.help(format!("call it on the type: `{}.{}(…)`", self.show(&ty), name.name));
                return Meaning::Value(self.fail(error, span, Vec::new()));
            }
            if value
                .referent()
                .is_none_or(|referent| self.declarations.find_field(referent, &name.name).is_none())
            {
                self.no_such_member(&ty, name, "method");
                return Meaning::Value(Expr::error(span, Vec::new()));
            }
        }
        self.written_arguments(args, &[], span);
        Meaning::Value(self.field(receiver, name, span))
    }

    fn method(&mut self, owner: &Type, name: &ast::Ident, args: &[ast::Type], span: Span) -> Option<Target> {
        let declarations = self.declarations;
        let target = if let Some(Referent::Struct(id, struct_args)) = owner.referent() {
            let chosen = declarations.structs[*id].methods.get(&name.name)?;
            let params = &declarations.definitions.structs[*id].params;
            let inherited = chosen
                .type_args
                .iter()
                .map(|arg| declarations.definitions.substitute(arg, params, struct_args));
            self.target(chosen.function, inherited.collect(), args, span)
        } else {
            let (function, had) = declarations.traits_of(owner).into_iter().find_map(|had| {
                let methods = &declarations.traits[had.id].methods;
                Some((
                    *methods.iter().find(|&&method| *declarations.functions[method].name() == name.name)?,
                    had,
                ))
            })?;
            let itself =
                owner.referent().map_or(owner.clone(), |param| declarations.definitions.owner(param.clone()));
            Target { is_dispatched: true, ..self.target(function, had.with_self(&itself), args, span) }
        };
        let info = &declarations.functions[target.function];
        declarations.record_use(name, info.syntax.name.span);
        // A trait's private method is also open to the file of a struct that has taken it as its own.
        let is_at_home = |id: &StructId| declarations.definitions.structs[*id].span.file == span.file;
        let is_taken = matches!((info.container, owner.referent()), (Container::Trait(_), Some(Referent::Struct(id, _))) if is_at_home(id));
        if !info.public && info.syntax.name.span.file != span.file && !is_taken {
            self.errors.push(private_error(name, info.syntax.name.span));
        }
        Some(target)
    }

    /// `Variant` or `Variant(payload)`
    pub(super) fn variant(
        &mut self,
        ty: Type,
        variant: VariantId,
        payload: Option<&[ast::Expr]>,
        span: Span,
    ) -> Expr {
        let Type::Enum(id, args) = &ty else { return Expr::error(span, Vec::new()) };
        let definitions = &self.declarations.definitions;
        let expected = definitions.payload_types(*id, args, variant);
        let payload = payload.unwrap_or_default();
        if payload.len() != expected.len() {
            let name = &definitions.enums[*id].variants[variant].name;
            let message = format!("`{name}` holds {}, not {}", count(expected.len(), "value"), payload.len());
            return self.miscount(Diagnostic::new(Code::ArgumentCount, span, message), payload, span);
        }
        self.applied(&definitions.enums[*id].params, args, span);
        self.note_names(&ty, span);
        let payload = payload.iter().zip(&expected).map(|(value, ty)| self.check(value, ty)).collect();
        Expr { kind: ExprKind::Variant(variant, payload), ty, span }
    }
}
