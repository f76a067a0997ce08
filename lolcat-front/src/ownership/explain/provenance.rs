//! How a reference came to lack a right, and how to get it.

use crate::Diagnostic;
use crate::ownership::flow::Lack;
use crate::ownership::state::Origin;
use crate::ownership::{Checker, Operand};
use lolcat_ir::*;

impl<'a> Checker<'a> {
    /// Adds how the subject came to lack something, and how to mend that.
    pub(in crate::ownership) fn explain(
        &self,
        error: Diagnostic,
        subject: &Operand,
        lack: Lack,
        referent: &Referent,
    ) -> Diagnostic {
        let (name, story) = (self.text(subject.span), &subject.binding.story);
        let field_name = |field| self.definitions().field_name(referent, field);
        let is_made_here = story.made_at == subject.span;
        let mut error = error.here(match story.origin {
            Origin::AliasOfOwner(_) if is_made_here => {
                format!("this makes an alias, of type `{}`", self.show(subject.ty()))
            }
            Origin::Other if is_made_here => {
                format!("`{name}` has type `{}` here", self.show(subject.ty().unlent()))
            }
            _ => format!("`{name}` has type `{}` here", self.show(subject.ty())),
        });
        let variable = self.variable_in(subject);
        if story.varies {
            error = error.note(
                "where paths join, a variable keeps the rights that it has on all of them, and the \
                 obligations that it has on any",
            );
        }
        let obliged = |error: Diagnostic, text: String| match story.obliged_at {
            Some(span) => error.label(span, text),
            None => self.with_origin(error, subject),
        };
        match lack {
            Lack::Ownership(field) => {
                self.explain_unowned(self.with_origin(error, subject), subject, referent, field)
            }
            Lack::Pristineness => self.explain_shared(self.with_origin(error, subject), subject),
            Lack::Stability(field) => {
                let word = format!("{}.{}", variable.unwrap_or(&name), field_name(field));
                let error = story.failed_at.iter().fold(self.with_origin(error, subject), |error, &span| {
                    error.label(span, "nothing is learnt where this fails")
                });
                error.help(match self.definitions().modifier(referent, field) {
                    _ if variable.is_none() => {
                        format!("facts attach only to variables: put `{name}` in one, and test and use that")
                    }
                    Modifier::Once => {
                        format!("do this only where `isStable({word})` has held, or after `try({word} = …)`")
                    }
                    _ => format!("do this only where `fix({word})` or `isStable({word})` has succeeded"),
                })
            }
            Lack::Tentative(field) => {
                let (field, name) = (field_name(field), variable.unwrap_or("n"));
                obliged(error, format!("`{field}` becomes tentative here"))
                    .note(format!(
                        "`{field}` holds a speculation, but its type says that it owns the object; if \
                         others could reach it, that object would have two owners"
                    ))
                    .help(format!(
                        "make the speculation true with a link, `CAT(target, {name}.{field}, {name})`, \
                         assign `{field}` an owner or `null` first, or pass it on only as a `pristine` type \
                         with `~ {field}`"
                    ))
            }
            Lack::Spent(field) => {
                let (field, name) = (field_name(field), variable.unwrap_or(&name));
                obliged(error, format!("what `{field}` owned moves on here"))
                    .note(format!(
                        "`{field}` still points to an object that is now owned elsewhere; if `{name}` were \
                         put back, that object would have two owners"
                    ))
                    .help(format!(
                        "move the contents into a new object, or pass `{name}` on only as a type with `~ \
                         {field}`"
                    ))
            }
        }
    }

    /// Shows where the subject was made, if that is somewhere else.
    fn with_origin(&self, error: Diagnostic, subject: &Operand) -> Diagnostic {
        let story = &subject.binding.story;
        let text = match &story.origin {
            _ if story.made_at == subject.span => return error,
            Origin::Parameter => "it starts with this parameter's type",
            Origin::Speculation(_) => "this read is a speculation, which owns nothing",
            Origin::AliasOfOwner(_) => "this makes an alias, which owns nothing",
            Origin::SharedField(_) => "anyone may read this field, so it gives an alias, which owns nothing",
            Origin::New => "made here",
            Origin::Matched => "a place is matched where it lies, so this binds an alias, which owns nothing",
            Origin::Unlocked => "it is shared here",
            Origin::Result => "it starts with this result's type",
            Origin::Annotation => "converted here to the type that the variable is declared with",
            Origin::Won => "it comes from this operation",
            Origin::Refused | Origin::Other => "it comes from here",
        };
        error.label(story.made_at, text)
    }

    fn explain_unowned(
        &self,
        error: Diagnostic,
        subject: &Operand,
        referent: &Referent,
        field: FieldId,
    ) -> Diagnostic {
        let (name, story, thing) =
            (self.text(subject.span), &subject.binding.story, self.owned_thing(referent, field));
        let source = self.text(story.made_at);
        let owns_it = |ty: &Type| ty.rights().is_none_or(|rights| rights.owns(field));
        let error = story
            .failed_at
            .iter()
            .fold(error, |error, &span| error.label(span, "this gives nothing where it fails"));
        let error = if story.varies && story.failed_at.is_some() {
            error.note(
                "an outcome that is ignored, or kept in a `bool`, teaches nothing: test the operation \
                 itself in an `if`",
            )
        } else {
            error
        };
        if subject.ty().rights().is_some_and(|rights| rights.strong.contains(field)) {
            return error.note("`|| f` flows only into `| f`: it is given up when it is passed on").help(
                format!(
                    "`||` says that nobody owns {thing}: it went to whoever installed the object, who takes \
                     it with `CAT(…) => field`"
                ),
            );
        }
        match &story.origin {
            Origin::Speculation(ty) if owns_it(ty) && story.made_at == subject.span => error.help(format!(
                "`{name}` is a speculation; read it into a variable, and only a successful `CAT` on \
                 `{source}` would own {thing}"
            )),
            Origin::Speculation(ty) if owns_it(ty) => error.help(format!(
                "`{name}` is a speculation; only a successful `CAT` on `{source}` would own {thing}"
            )),
            Origin::AliasOfOwner(ty) if owns_it(ty) => self.with_consume(error, story.made_at),
            Origin::Speculation(ty) | Origin::AliasOfOwner(ty) => error.help(format!(
                "`{source}` has type `{}`, so it does not own {thing} either; use a reference that does",
                self.show(ty)
            )),
            Origin::SharedField(Modifier::Once) if matches!(referent, Referent::Struct(..)) => {
                let field = self.definitions().field_name(referent, field);
                error.help(format!(
                    "`{source}` is open to every thread, so it keeps what it owns; a `CAT` that moves it \
                     into a field with `|| {field}` hands that over: `if CAT(…) => {field} {{ … }}`"
                ))
            }
            Origin::SharedField(_) => error.help(format!(
                "`{source}` is open to every thread, so it keeps what it owns; to move that out or reach \
                 into it, make it `var`"
            )),
            Origin::Matched => error.help(
                "to move the parts out with all their rights, `match consume …` a variable or a `var` field \
                 that you own",
            ),
            Origin::Parameter if source == "this" => {
                error.help("take the receiver as `read this`, `borrow this` or `consume this`")
            }
            Origin::Parameter => error.help(format!(
                "give the parameter a type that owns {thing}, or lend it with `borrow` or `read`"
            )),
            Origin::Unlocked => error
                .here(format!("`{name}` is `shared` here, and reaches no `var` field"))
                .help(format!("put this inside `lock {name} {{ … }}`, or `lock read {name} {{ … }}`")),
            Origin::Annotation => error.help("remove the restriction from the variable's type"),
            _ => error.help(format!("use a reference that owns {thing}")),
        }
    }

    fn explain_shared(&self, error: Diagnostic, subject: &Operand) -> Diagnostic {
        let (name, story) = (self.text(subject.span), &subject.binding.story);
        match (&story.origin, story.aliased_at) {
            _ if subject.ty().loan().is_some() => error.help(
                "a loan, or a path through a field, is never pristine: do this while the object is new and \
                 in a variable",
            ),
            (_, Some(span)) => error
                .label(span, format!("this alias ends the pristineness of `{name}`"))
                .help("do this before the alias is made"),
            (Origin::AliasOfOwner(ty), _) if ty.rights().is_some_and(|rights| rights.pristine) => {
                self.with_consume(error, story.made_at)
            }
            (Origin::Parameter, _) => {
                error.help("declare the parameter `pristine`, and pass it a new object")
            }
            (Origin::Result, _) => {
                error.help("declare the function's result `pristine`; a type parameter never is")
            }
            (Origin::Annotation, _) => {
                error.help("add `pristine` to the variable's type, or leave the type out")
            }
            _ => error.help("other references to this object may exist; make a new one with `new`"),
        }
    }

    /// The variable that an operand is or consumes, if it is one.
    fn variable_in(&self, operand: &Operand) -> Option<&'a str> {
        let text = self.declarations.text(operand.span);
        let name = text.strip_prefix("consume ").unwrap_or(text).trim();
        name.chars().all(|letter| letter.is_alphanumeric() || letter == '_').then_some(name)
    }

    fn with_consume(&self, error: Diagnostic, alias: Span) -> Diagnostic {
        let source = self.declarations.text(alias);
        let moved = if self.marks.receivers.contains(&alias) {
            format!("(consume {source})")
        } else {
            format!("consume {source}")
        };
        error.help(format!("to move it with all its rights, write `{moved}`")).fix(alias, moved)
    }
}
