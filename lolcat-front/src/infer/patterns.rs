//! Patterns, in `let` and in `match`.

use super::holes::Reason;
use super::{Expect, Inference, exhaustive};
use crate::constants::Value;
use crate::declarations::{Item, duplicate_error};
use crate::syntax::ast::{self, PatternKind};
use crate::typed::{Expr, ExprKind, Pattern};
use crate::wording::count;
use crate::{Code, Diagnostic};
use lolcat_ir::{EnumId, Local, Span, Type, VariantId};

/// What is the same throughout one pattern.
struct Binder {
    mutable: bool,
    /// The first variable that the pattern declares.
    first: Local,
    /// A name is always a new variable, even if a constant has it.
    in_let: bool,
    is_faulty: bool,
}

impl Inference<'_> {
    pub(super) fn irrefutable(&mut self, syntax: &ast::Pattern, ty: &Type, mutable: bool) -> Pattern {
        let mut binder = Binder { mutable, first: self.variables.next_key(), in_let: true, is_faulty: false };
        let pattern = self.pattern(syntax, ty, &mut binder);
        if !binder.is_faulty {
            let missing = exhaustive::uncovered(&self.declarations.definitions, [&pattern], syntax.span);
            self.errors.extend(missing.map(|error| error.help("a `let` must fit every value; use `match`")));
        }
        pattern
    }

    pub(super) fn match_arms(
        &mut self,
        subject: &ast::Expr,
        arms: &[(ast::Pattern, ast::Expr)],
        expect: Expect,
        span: Span,
    ) -> Expr {
        let subject = self.infer(subject);
        let common = self.common_type(expect, span);
        let (mut all_diverge, mut is_faulty) = (true, false);
        let mut typed = Vec::new();
        for (pattern, value) in arms {
            let mut binder =
                Binder { mutable: false, first: self.variables.next_key(), in_let: false, is_faulty: false };
            let (arm, diverges) = self.branch(|this| {
                (
                    this.pattern(pattern, &subject.ty, &mut binder),
                    this.meet(value, expect.of_branches(common.as_ref())),
                )
            });
            all_diverge &= diverges;
            is_faulty |= binder.is_faulty;
            typed.push(arm);
        }
        self.diverges |= all_diverge;
        if !is_faulty {
            let patterns = typed.iter().map(|(pattern, _)| pattern);
            self.errors.extend(exhaustive::uncovered(
                &self.declarations.definitions,
                patterns,
                span.to(subject.span),
            ));
        }
        Expr { kind: ExprKind::Match(Box::new(subject), typed), ty: common.unwrap_or_else(Type::void), span }
    }

    fn pattern(&mut self, syntax: &ast::Pattern, ty: &Type, binder: &mut Binder) -> Pattern {
        let span = syntax.span;
        match &syntax.kind {
            PatternKind::Wildcard => Pattern::Any,
            PatternKind::Literal(literal) => {
                let literal = self.literal(literal, span);
                match literal.kind {
                    ExprKind::Const(constant) if self.fits(&literal.ty, ty, span) => {
                        Pattern::Equals(constant, span)
                    }
                    _ => self.faulty(&[], binder),
                }
            }
            PatternKind::Tuple(parts) => {
                let types = match self.holes.shallow(ty) {
                    Type::Tuple(types) if types.len() == parts.len() => types.clone(),
                    _ => {
                        parts.iter().map(|part| self.holes.fresh(Reason::Unconstrained, part.span)).collect()
                    }
                };
                if !self.fits(&Type::Tuple(types.clone()), ty, span) {
                    return self.faulty(parts, binder);
                }
                Pattern::Tuple(
                    parts.iter().zip(&*types).map(|(part, ty)| self.pattern(part, ty, binder)).collect(),
                )
            }
            PatternKind::Named(path, payload) => {
                self.named_pattern(path, payload.as_deref(), ty, span, binder)
            }
        }
    }

    fn fits(&mut self, pattern: &Type, subject: &Type, span: Span) -> bool {
        let fits = self.unify(pattern, subject);
        if !fits {
            let message = format!(
                "this pattern matches `{}`, but the value is `{}`",
                self.show(pattern),
                self.show(subject)
            );
            self.errors.push(Diagnostic::new(Code::TypeMismatch, span, message));
        }
        fits && *self.holes.shallow(subject) != Type::ERROR
    }

    /// Stands in for a pattern that is wrong. The variables in its parts are still declared.
    fn faulty(&mut self, parts: &[ast::Pattern], binder: &mut Binder) -> Pattern {
        binder.is_faulty = true;
        parts.iter().for_each(|part| _ = self.pattern(part, &Type::ERROR, binder));
        Pattern::Any
    }

    fn named_pattern(
        &mut self,
        path: &[ast::Ident],
        payload: Option<&[ast::Pattern]>,
        ty: &Type,
        span: Span,
        binder: &mut Binder,
    ) -> Pattern {
        let declarations = self.declarations;
        let parts = payload.unwrap_or_default();
        let item = match path {
            [name] => match declarations.look_up(name, &mut Vec::new()) {
                Some(item @ Item::Variant(..)) if self.unprefixed_variant(name, ty, item).is_none() => {
                    declarations.record_item(name, item)
                }
                Some(item @ Item::Const(_)) if !binder.in_let => declarations.record_item(name, item),
                _ => match self.unprefixed_variant(name, ty, Item::Error) {
                    Some(error) => {
                        self.errors.push(error);
                        Item::Error
                    }
                    None if payload.is_none() => return self.variable_pattern(name, ty, binder),
                    None => declarations.resolve_path(path, "variant", ["Some"].into_iter(), self.errors),
                },
            },
            _ => declarations.resolve_path(path, "variant", [].into_iter(), self.errors),
        };
        match item {
            Item::Variant(id, variant) => return self.variant_pattern(id, variant, parts, ty, span, binder),
            Item::Const(id) if payload.is_none() => {
                let constant = &declarations.constants[id];
                match &constant.value {
                    Some(Value::Scalar(value)) if self.fits(&constant.ty, ty, span) => {
                        return Pattern::Equals(value.clone(), span);
                    }
                    Some(Value::Scalar(_)) | None => {}
                    Some(_) => self.errors.push(Diagnostic::new(
                        Code::BadConstant,
                        span,
                        "only a number, `bool` or string constant is a pattern",
                    )),
                }
            }
            Item::Error => {}
            other => self.errors.push(Diagnostic::new(
                Code::UnknownName,
                span,
                format!("expected a pattern, found {}", other.describe()),
            )),
        }
        self.faulty(parts, binder)
    }

    /// A variant of the subject's enum that is written bare, and is not what the name was `found` to be,
    /// would silently be a variable that matches everything.
    fn unprefixed_variant(&self, name: &ast::Ident, subject: &Type, found: Item) -> Option<Diagnostic> {
        let Type::Enum(id, _) = self.holes.shallow(subject) else { return None };
        let variant = *self.declarations.variants.get(&(*id, name.name.clone()))?;
        let full = format!("{}.{}", self.declarations.definitions.enums[*id].name, name.name);
        (found != Item::Variant(*id, variant)).then(|| {
            Diagnostic::new(
                Code::UnknownName,
                name.span,
                format!("the variant `{}` is written with its enum's name", name.name),
            )
            .help(format!("write `{full}`"))
            .fix(name.span, full)
        })
    }

    fn variable_pattern(&mut self, name: &ast::Ident, ty: &Type, binder: &Binder) -> Pattern {
        if let Some(&earlier) = self.visible.get(&name.name).filter(|&&earlier| earlier >= binder.first) {
            self.errors.push(duplicate_error(name, self.variables[earlier].span));
        }
        Pattern::Bind(self.declare(name, &ty.shape(), binder.mutable))
    }

    fn variant_pattern(
        &mut self,
        id: EnumId,
        variant: VariantId,
        parts: &[ast::Pattern],
        ty: &Type,
        span: Span,
        binder: &mut Binder,
    ) -> Pattern {
        let definitions = &self.declarations.definitions;
        let def = &definitions.enums[id];
        let args: Vec<Type> =
            def.params.iter().map(|&param| self.holes.fresh(Reason::Argument(param), span)).collect();
        if !self.fits(&Type::Enum(id, args[..].into()), ty, span) {
            return self.faulty(parts, binder);
        }
        let payload = definitions.payload_types(id, &args, variant);
        if payload.len() != parts.len() {
            let message = format!(
                "`{}` holds {}, not {}",
                def.variants[variant].name,
                count(payload.len(), "value"),
                parts.len()
            );
            self.errors.push(Diagnostic::new(Code::ArgumentCount, span, message));
            return self.faulty(parts, binder);
        }
        Pattern::Variant(
            id,
            variant,
            parts.iter().zip(&payload).map(|(part, ty)| self.pattern(part, ty, binder)).collect(),
        )
    }
}
