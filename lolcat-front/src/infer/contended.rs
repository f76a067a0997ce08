//! The shapes of contended operations, and the variables that they bind.

use super::Inference;
use crate::owners::names;
use crate::syntax::ast;
use crate::typed::{Contend, ContendKind, Expr, ExprKind};
use crate::{Code, Diagnostic};
use lolcat_ir::{FieldId, Modifier, Span, Type};

/// What an operation needs of its target.
struct Needs {
    name: &'static str,
    modifiers: &'static [Modifier],
    word: Word,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Word {
    Any,
    Reference,
    Int,
}

impl Inference<'_> {
    pub(super) fn cat(&mut self, target: &ast::Expr, old: &ast::Expr, new: &ast::Expr, span: Span) -> Expr {
        let target =
            self.target_word(target, Needs { name: "CAT", modifiers: &[Modifier::Spec], word: Word::Any });
        let (old, new) = (self.check(old, &target.ty), self.check(new, &target.ty));
        contend(target, ContendKind::Cat(old, new), span)
    }

    pub(super) fn try_write(&mut self, target: &ast::Expr, value: &ast::Expr, span: Span) -> Expr {
        let target = self
            .target_word(target, Needs { name: "try", modifiers: &[Modifier::Once], word: Word::Reference });
        let value = self.check(value, &target.ty);
        contend(target, ContendKind::Try(value), span)
    }

    pub(super) fn fix(&mut self, target: &ast::Expr, old: Option<&ast::Expr>, span: Span) -> Expr {
        let target = self
            .target_word(target, Needs { name: "fix", modifiers: &[Modifier::Spec], word: Word::Reference });
        let old = old.map(|old| self.check(old, &target.ty));
        contend(target, ContendKind::Fix(old), span)
    }

    pub(super) fn is_stable(&mut self, target: &ast::Expr, span: Span) -> Expr {
        let needs =
            Needs { name: "isStable", modifiers: &[Modifier::Spec, Modifier::Once], word: Word::Reference };
        contend(self.target_word(target, needs), ContendKind::IsStable, span)
    }

    pub(super) fn fetch_add(&mut self, target: &ast::Expr, amount: &ast::Expr, span: Span) -> Expr {
        let target = self
            .target_word(target, Needs { name: "fetchAdd", modifiers: &[Modifier::Spec], word: Word::Int });
        let amount = self.check(amount, &Type::Int);
        Expr { kind: ExprKind::FetchAdd(Box::new(target), Box::new(amount)), ty: Type::Int, span }
    }

    fn target_word(&mut self, syntax: &ast::Expr, needs: Needs) -> Expr {
        let target = self.infer(syntax);
        let (name, text, ty) = (needs.name, self.declarations.text(target.span), self.known(&target));
        let wanted: Vec<_> =
            needs.modifiers.iter().map(|modifier| format!("`{}`", modifier.keyword())).collect();
        let rule = format!("`{name}` works on a {} field", wanted.join(" or "));
        let bad = |message: String| Diagnostic::new(Code::BadTarget, target.span, message);
        let error = match self.modifier_of(&target) {
            _ if ty == Type::ERROR => return Expr::error(target.span, Vec::new()),
            None => bad(format!("{rule}, and this is no field"))
                .help("name the shared word itself, as in `stack.top`"),
            Some(modifier) if !needs.modifiers.contains(&modifier) => {
                bad(format!("{rule}, and `{text}` is `{}`", modifier.keyword())).help(match modifier {
                    Modifier::Once => format!("a `once` field is written by `try({text} = …)`"),
                    Modifier::Spec => format!("a `spec` word is changed by `CAT({text}, old, new)`"),
                    _ => format!("declare it {}, if threads are to contend for it", wanted[0]),
                })
            }
            Some(_) if needs.word == Word::Reference && ty.is_plain() => {
                bad(format!("`{name}` works on a reference, and `{text}` is `{}`", self.show(&ty)))
                    .note("the mark is the low bit of a reference, which a number has no room for")
            }
            Some(_) if needs.word == Word::Int && ty != Type::Int => {
                bad(format!("`{name}` works on an `int`, and `{text}` is `{}`", self.show(&ty)))
            }
            Some(_) => return target,
        };
        self.fail(error, target.span, Vec::new())
    }

    /// The condition of an `if`. Its bindings stay in scope for the caller to end.
    pub(super) fn if_condition(&mut self, syntax: &ast::Expr) -> Expr {
        match &syntax.bare().kind {
            ast::ExprKind::And(operands) => {
                self.logical(ExprKind::And, operands, syntax.span, Self::if_condition)
            }
            ast::ExprKind::Bind { operation, takes, installed } => {
                self.binding(operation, takes, installed.as_ref())
            }
            _ => self.check(syntax, &Type::Bool),
        }
    }

    pub(super) fn misplaced_binding(&mut self, syntax: &ast::Expr) -> Expr {
        let error = Diagnostic::new(
            Code::Misplaced,
            syntax.span,
            "`=>` and `as` bind only in the condition of an `if`",
        )
        .note("what they bind exists only where the operation has succeeded")
        .help("make the operation the whole condition, or a link of its `&&` chain");
        if let ast::ExprKind::Bind { takes, installed, .. } = &syntax.kind {
            takes.iter().chain(installed).for_each(|name| _ = self.declare(name, &Type::ERROR, false));
        }
        self.fail(error, syntax.span, Vec::new())
    }

    fn binding(
        &mut self,
        operation: &ast::Expr,
        takes: &[ast::Ident],
        installed: Option<&ast::Ident>,
    ) -> Expr {
        let mut operation = self.check(operation, &Type::Bool);
        let word = match &operation.kind {
            ExprKind::Contend(contend) => self.holes.shallow(&contend.target.ty).clone(),
            _ => Type::ERROR,
        };
        let source = match &operation.kind {
            ExprKind::Contend(contend) => match (&contend.kind, &contend.target.kind) {
                (_, ExprKind::Error(_)) => Some((Type::ERROR, None)),
                (ContendKind::Cat(..), _) if !word.is_plain() => Some((word.clone(), None)),
                (ContendKind::Fix(_), ExprKind::Field(base, mark)) if installed.is_none() => {
                    Some((self.holes.shallow(&base.ty).clone(), Some(*mark)))
                }
                _ => None,
            },
            ExprKind::Error(_) => Some((Type::ERROR, None)),
            _ => None,
        };
        let (object, mark) = source.unwrap_or_else(|| {
            let error =
                Diagnostic::new(Code::Misplaced, operation.span, "this operation has nothing to bind").note(
                    "`=>` and `as` follow a `CAT` on a reference; `=>` also follows a `fix` of a field, to \
                     claim",
                );
            self.errors.push(error);
            (Type::ERROR, None)
        });

        let mut taken = Vec::new();
        for (position, name) in takes.iter().enumerate() {
            if let Some(first) = takes[..position].iter().find(|earlier| earlier.name == name.name) {
                self.errors.push(
                    crate::declarations::duplicate_error(name, first.span).help("take each field once"),
                );
                continue;
            }
            let found = self
                .field_of(&object, name)
                .filter(|(field, _)| self.is_claimable(&object, *field, mark, name));
            let (field, ty) = found.unzip();
            let ty = ty.map(|declared| match &operation.kind {
                ExprKind::Contend(contend)
                    if let (ExprKind::Field(base, _), Some(_)) = (&contend.target.kind, mark) =>
                {
                    self.seen_through(declared, base)
                }
                _ => names::with_this(&declared, &self.fresh_name(&object, operation.span), &[]),
            });
            let variable = self.declare(name, &ty.unwrap_or(Type::ERROR), false);
            taken.extend(field.map(|field| (field, variable)));
        }
        let installed = installed
            .map(|name| self.declare(name, if object == Type::ERROR { &object } else { &word }, false));
        if let ExprKind::Contend(contend) = &mut operation.kind
            && object != Type::ERROR
        {
            (contend.takes, contend.installed) = (taken, installed);
        }
        operation
    }

    /// After a `fix` of `mark`, reports a field that does not go to whoever sets that mark.
    fn is_claimable(
        &mut self,
        object: &Type,
        field: FieldId,
        mark: Option<FieldId>,
        name: &ast::Ident,
    ) -> bool {
        let definitions = &self.declarations.definitions;
        let Some((referent, mark)) = object.referent().zip(mark) else { return true };
        let is_claimed = definitions.modifier(referent, field) == Modifier::Claim(mark);
        if !is_claimed {
            let (field, mark) = (&name.name, definitions.field_name(referent, mark));
            self.errors.push(
                Diagnostic::new(Code::BadTarget, name.span, format!("`{field}` is not claimed by `{mark}`"))
                    .note("setting a mark wins only the fields that are declared to go with it")
                    .help(format!("declare it as `claim {field} : … by {mark}`")),
            );
        }
        is_claimed
    }
}

fn contend(target: Expr, kind: ContendKind, span: Span) -> Expr {
    let contend = Contend { target, kind, installed: None, takes: Vec::new() };
    Expr { kind: ExprKind::Contend(Box::new(contend)), ty: Type::Bool, span }
}
