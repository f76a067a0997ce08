//! The words of ownership errors: where a reference was made, where it lost or never had a right, the
//! rule, and the mend.

use super::flow::{self, Lack, Mismatch};
use super::places::Slot;
use super::state::Origin;
use super::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;
use std::borrow::Cow;

/// Where a value flows.
#[derive(Clone, Copy)]
pub(super) enum Destination<'s> {
    /// A parameter at this position, of a function if it is known.
    Parameter(Option<FuncId>, usize),
    Result,
    Slot(&'s Slot),
    Variable,
    Payload,
    Join,
}

impl<'a> Checker<'a> {
    pub(super) fn text(&self, span: Span) -> Cow<'a, str> {
        self.declarations.brief(span)
    }

    pub(super) fn use_after_consume(&self, name: &str, used: Span, consumed: Span) -> Diagnostic {
        let consumer = self.declarations.text(consumed);
        let (how, help) = match consumer.split_once('(').map(|(word, _)| word.trim_end()) {
            Some("CAT") => (
                "consumed when this succeeded",
                format!("read what you need from `{name}` first, or keep an alias with `CAT(…) as p`"),
            ),
            Some("try") => (
                "consumed when this succeeded",
                format!("read what you need from `{name}` first, or read the field that it is now in"),
            ),
            _ if self.marks.implicit_moves.contains(&consumed) => (
                "a linear variable that stands bare in a result is consumed, from left to right",
                format!("take what else you need from `{name}` into a variable first"),
            ),
            _ => {
                ("consumed here", format!("use `{name}` before it is consumed, or give it a new value first"))
            }
        };
        let error =
            Diagnostic::new(Code::UseAfterConsume, used, format!("`{name}` is used after it was consumed"))
                .here("nothing is left in it here")
                .label(consumed, how)
                .note("consuming a variable moves its value and all its rights away, and leaves zero")
                .help(help);
        let is_assigned = used.start < consumed.start && self.span.end <= consumed.start;
        if is_assigned {
            error.note("an assignment evaluates its right side first, then its place")
        } else {
            error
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

    fn show(&self, ty: &Type) -> String {
        self.declarations.show(ty)
    }

    /// What owning a field gives, as it reads after "own".
    fn owned_thing(&self, referent: &Referent, field: FieldId) -> String {
        match (referent, self.definitions().field_name(referent, field)) {
            (Referent::Array(..), _) => "the array's items".to_owned(),
            (Referent::Thread(_), _) => "the thread's result".to_owned(),
            (_, ParamDef::UNKNOWN_FIELDS) => "the other `var` fields that it may have".to_owned(),
            (_, name) => format!("`{name}`"),
        }
    }

    fn slot_name(&self, slot: &Slot) -> String {
        match slot.referent {
            Referent::Array(..) => format!("an element of `{}`", self.text(slot.base.span)),
            _ => format!("`{}`", self.definitions().field_name(&slot.referent, slot.field)),
        }
    }

    pub(super) fn with_declaration(&self, error: Diagnostic, slot: &Slot) -> Diagnostic {
        match self.definitions().fields(&slot.referent) {
            Some(fields) => error.label(
                fields[slot.field].span,
                format!("declared `{}`, of type `{}`", slot.modifier.keyword(), self.show(&slot.ty)),
            ),
            None => error,
        }
    }

    /// Adds how the subject came to lack something, and how to mend that.
    pub(super) fn explain(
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
            error = error.note("where paths join, a variable keeps the rights that it has on all of them, and the obligations that it has on any");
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
                    .note(format!("`{field}` holds a speculation, but its type says that it owns the object; if others could reach it, that object would have two owners"))
                    .help(format!("make the speculation true with a link, `CAT(target, {name}.{field}, {name})`, assign `{field}` an owner or `null` first, or pass it on only as a `pristine` type with `~ {field}`"))
            }
            Lack::Spent(field) => {
                let (field, name) = (field_name(field), variable.unwrap_or(&name));
                obliged(error, format!("what `{field}` owned moves on here"))
                    .note(format!("`{field}` still points to an object that is now owned elsewhere; if `{name}` were put back, that object would have two owners"))
                    .help(format!("move the contents into a new object, or pass `{name}` on only as a type with `~ {field}`"))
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
            error.note("an outcome that is ignored, or kept in a `bool`, teaches nothing: test the operation itself in an `if`")
        } else {
            error
        };
        if subject.ty().rights().is_some_and(|rights| rights.strong.contains(field)) {
            return error.note("`|| f` flows only into `| f`: it is given up when it is passed on").help(format!("`||` says that nobody owns {thing}: it went to whoever installed the object, who takes it with `CAT(…) => field`"));
        }
        match &story.origin {
            Origin::Speculation(ty) if owns_it(ty) && story.made_at == subject.span => {
                error.help(format!("`{name}` is a speculation; read it into a variable, and only a successful `CAT` on `{source}` would own {thing}"))
            }
            Origin::Speculation(ty) if owns_it(ty) => error.help(format!("`{name}` is a speculation; only a successful `CAT` on `{source}` would own {thing}")),
            Origin::AliasOfOwner(ty) if owns_it(ty) => self.with_consume(error, story.made_at),
            Origin::Speculation(ty) | Origin::AliasOfOwner(ty) => {
                error.help(format!("`{source}` has type `{}`, so it does not own {thing} either; use a reference that does", self.show(ty)))
            }
            Origin::SharedField(Modifier::Once) if matches!(referent, Referent::Struct(..)) => {
                let field = self.definitions().field_name(referent, field);
                error.help(format!("`{source}` is open to every thread, so it keeps what it owns; a `CAT` that moves it into a field with `|| {field}` hands that over: `if CAT(…) => {field} {{ … }}`"))
            }
            Origin::SharedField(_) => error.help(format!("`{source}` is open to every thread, so it keeps what it owns; to move that out or reach into it, make it `var`")),
            Origin::Matched => error.help("to move the parts out with all their rights, `match consume …` a variable or a `var` field that you own"),
            Origin::Parameter if source == "this" => error.help("take the receiver as `read this`, `borrow this` or `consume this`"),
            Origin::Parameter => error.help(format!("give the parameter a type that owns {thing}, or lend it with `borrow` or `read`")),
            Origin::Unlocked => error.here(format!("`{name}` is `shared` here, and reaches no `var` field")).help(format!("put this inside `lock {name} {{ … }}`, or `lock read {name} {{ … }}`")),
            Origin::Annotation => error.help("remove the restriction from the variable's type"),
            _ => error.help(format!("use a reference that owns {thing}")),
        }
    }

    fn explain_shared(&self, error: Diagnostic, subject: &Operand) -> Diagnostic {
        let (name, story) = (self.text(subject.span), &subject.binding.story);
        match (&story.origin, story.aliased_at) {
            _ if subject.ty().loan().is_some() => error.help("a loan, or a path through a field, is never pristine: do this while the object is new and in a variable"),
            (_, Some(span)) => error.label(span, format!("this alias ends the pristineness of `{name}`")).help("do this before the alias is made"),
            (Origin::AliasOfOwner(ty), _) if ty.rights().is_some_and(|rights| rights.pristine) => self.with_consume(error, story.made_at),
            (Origin::Parameter, _) => error.help("declare the parameter `pristine`, and pass it a new object"),
            (Origin::Result, _) => error.help("declare the function's result `pristine`; a type parameter never is"),
            (Origin::Annotation, _) => error.help("add `pristine` to the variable's type, or leave the type out"),
            _ => error.help("other references to this object may exist; make a new one with `new`"),
        }
    }

    pub(super) fn mismatch(
        &self,
        mismatch: Mismatch,
        value: &Operand,
        to: &Type,
        destination: Destination,
    ) -> Diagnostic {
        let (name, wanted) = (self.text(value.span), self.show(to));
        let (place, declaration) = self.describe(destination);
        let declared = |error: Diagnostic| {
            declaration
                .iter()
                .fold(error, |error, &span| error.label(span, format!("this has type `{wanted}`")))
        };
        let (lack, referent) = match mismatch {
            Mismatch::Lacks(lack, referent) => (lack, referent),
            Mismatch::Scoped => return self.escape(value, &format!("moved into {place}")),
            Mismatch::ReadOnly => return declared(self.read_only(value, value.span, "lent as a `borrow`")),
            Mismatch::NotAPlace => {
                return declared(Diagnostic::new(
                    Code::LendNeeds,
                    value.span,
                    format!("`{name}` is not a place that owns its value, so it cannot be lent"),
                ))
                .note("a place is a variable, or a path from one through `var` fields")
                .help("make the field `var`, or bound its type by `Copy`");
            }
            Mismatch::Invariant => {
                let message =
                    format!("{place} has type `{wanted}`, and `{name}` is `{}`", self.show(value.ty()));
                return declared(invariance(Diagnostic::new(Code::FlowInvariant, value.span, message)));
            }
        };
        let field_name = |field| self.definitions().field_name(&referent, field);
        let (code, message) = match lack {
            Lack::Ownership(field) => (
                Code::FlowOwnership,
                format!("{place} must own {}, and `{name}` does not", self.owned_thing(&referent, field)),
            ),
            Lack::Pristineness => {
                (Code::FlowPristine, format!("{place} must be pristine, and `{name}` is not"))
            }
            Lack::Tentative(field) => (
                Code::FlowTentative,
                format!("`{}` of `{name}` is tentative, so it cannot go to {place}", field_name(field)),
            ),
            Lack::Spent(field) => (
                Code::FlowSpent,
                format!("`{}` of `{name}` is spent, so it cannot go to {place}", field_name(field)),
            ),
            Lack::Stability(field) => (
                Code::FlowStable,
                format!("{place} needs `{name}.{}` to be stable, which is not known", field_name(field)),
            ),
        };
        let error =
            Diagnostic::new(if to.loan().is_some() { Code::LendNeeds } else { code }, value.span, message);
        let error = match lack {
            Lack::Ownership(_) => error.note("at most one reference owns each `var` field, and naming a variable or a field gives only an alias"),
            Lack::Pristineness => error.note("a pristine reference is the only one to its object"),
            Lack::Stability(_) => error.note("stability is knowledge: it can be forgotten, but never assumed"),
            Lack::Tentative(_) | Lack::Spent(_) => error,
        };
        let mut error = self.explain(declared(error), value, lack, &referent);
        // `consume` is no mend if the full type would not flow either.
        if matches!(&value.binding.story.origin, Origin::AliasOfOwner(full) if flow::flows(full, to.unlent()).is_err() && !matches!(to, Type::Tuple(_)))
        {
            error.fix = None;
        }
        error
    }

    /// The words for a destination, and where its type is written.
    fn describe(&self, destination: Destination) -> (String, Option<Span>) {
        let functions = &self.declarations.functions;
        match destination {
            Destination::Parameter(Some(function), position) => {
                let name = &functions[function].syntax.params[position].name;
                (format!("parameter `{}` of `{}`", name.name, functions[function].name()), Some(name.span))
            }
            Destination::Parameter(None, position) => (format!("parameter {}", position + 1), None),
            Destination::Result => {
                ("the result".to_owned(), functions[self.function].syntax.result.as_ref().map(|ty| ty.span))
            }
            Destination::Slot(slot) => match self.definitions().fields(&slot.referent) {
                Some(fields) => {
                    (format!("the field {}", self.slot_name(slot)), Some(fields[slot.field].span))
                }
                None => (self.slot_name(slot), None),
            },
            Destination::Variable => ("the variable".to_owned(), None),
            Destination::Payload => ("the payload".to_owned(), None),
            Destination::Join => ("the operand of `join`".to_owned(), None),
        }
    }

    pub(super) fn mismatch_between(&self, mismatch: Mismatch, from: &Slot, to: &Slot) -> Diagnostic {
        let (source, target) = (self.slot_name(from), self.slot_name(to));
        let moves = format!("this `CAT` moves the contents of {source} into {target}");
        let error = match mismatch {
            Mismatch::Lacks(Lack::Ownership(field), referent) => {
                let thing = self.owned_thing(&referent, field);
                Diagnostic::new(
                    Code::FlowOwnership,
                    self.span,
                    format!("{moves}, but {source} does not own {thing}"),
                )
                .note("a `CAT` can only pass on the ownership that a field has")
                .help(format!("restrict the type of {target} with `|`, or use a field that owns {thing}"))
            }
            _ => invariance(Diagnostic::new(
                Code::FlowInvariant,
                self.span,
                format!("{moves}, but their types differ"),
            )),
        };
        self.with_declaration(self.with_declaration(error, from), to)
    }

    pub(super) fn conflicting_arguments(&self, span: Span, first: &Type, second: &Type) -> Diagnostic {
        let message = format!(
            "one variable cannot hold both `{}` and `{}`",
            self.show(&first.shape()),
            self.show(&second.shape())
        );
        invariance(Diagnostic::new(Code::FlowInvariant, span, message))
    }

    pub(super) fn not_owned(&self, slot: &Slot) -> Diagnostic {
        let message = format!(
            "`{}` does not own {}",
            self.text(slot.base.span),
            self.owned_thing(&slot.referent, slot.field)
        );
        let error = Diagnostic::new(Code::NotOwned, self.span, message).note(
            "only its one owner may read or write a `var` field, since another thread could be using it",
        );
        self.explain(error, &slot.base, Lack::Ownership(slot.field), &slot.referent)
    }

    pub(super) fn write_needs_pristine(&self, slot: &Slot) -> Diagnostic {
        let (name, keyword) = (self.text(slot.base.span), slot.modifier.keyword());
        let message = format!(
            "{} is `{keyword}`, and `{name}` is not pristine, so it cannot be assigned",
            self.slot_name(slot)
        );
        let error = Diagnostic::new(Code::WriteNeedsPristine, self.span, message)
            .note(format!("anyone may read a `{keyword}` field, so it is assigned only while no other reference to its object exists"));
        let error = self.explain(error, &slot.base, Lack::Pristineness, &slot.referent);
        let was_new = slot.base.binding.story.aliased_at.is_some();
        if slot.modifier == Modifier::Spec && !was_new {
            error.help(format!("change it with `CAT({}, old, new)`", self.text(self.span)))
        } else {
            error
        }
    }

    pub(super) fn once_write(&self, slot: &Slot, value: &Operand) -> Diagnostic {
        let field = self.definitions().field_name(&slot.referent, slot.field);
        let (span, help) = match slot.base.span == self.span {
            true => {
                (value.span, format!("leave `{field}` out of the `new`, and `try` to write it afterwards"))
            }
            false => {
                (self.span, format!("write `try({} = {})`", self.text(self.span), self.text(value.span)))
            }
        };
        Diagnostic::new(Code::OnceWrite, span, format!("`{field}` is `once`, so it cannot be assigned"))
            .note("the first `try` writes a `once` field and makes it stable; every later one fails")
            .help(help)
    }

    pub(super) fn once_read(&self, slot: &Slot) -> Diagnostic {
        let error = Diagnostic::new(Code::OnceRead, self.span, format!("`{}` is `once`, and is not known to be stable here", self.text(self.span)))
            .note("a `once` field is read only by someone who knows that it has been written, and such knowledge attaches only to a variable");
        self.explain(error, &slot.base, Lack::Stability(slot.field), &slot.referent)
    }

    pub(super) fn not_consumable(&self, slot: &Slot) -> Diagnostic {
        let message =
            format!("{} is `{}`, so it cannot be consumed", self.slot_name(slot), slot.modifier.keyword());
        Diagnostic::new(Code::NotConsumable, self.span, message)
            .note("consuming leaves zero behind, and other threads may be reading this field")
            .help(match slot.modifier {
                Modifier::Spec => "swap the value out: read it into a variable `t`, then `CAT(…, t, null)`",
                _ => "remove `consume` to get an alias, or make the field `var`",
            })
    }

    pub(super) fn claimed(&self, slot: &Slot) -> Diagnostic {
        let definitions = self.definitions();
        let mark = if let Modifier::Claim(mark) = slot.modifier {
            definitions.field_name(&slot.referent, mark)
        } else {
            ""
        };
        let (name, field) = (self.text(slot.base.span), definitions.field_name(&slot.referent, slot.field));
        let error = Diagnostic::new(
            Code::Claimed,
            self.span,
            format!("`{field}` is a claimed field, and `{name}` is not pristine"),
        )
        .note(format!(
            "once others can see the object, `{field}` belongs to whichever thread sets the mark of `{mark}`"
        ));
        self.explain(error, &slot.base, Lack::Pristineness, &slot.referent)
            .help(format!("claim it: `if fix({name}.{mark}) => {field} {{ … }}`"))
    }

    pub(super) fn no_alias(&self, part: &Type, is_consumable: bool) -> Diagnostic {
        let (name, shown) = (self.text(self.span), self.show(part));
        let error = Diagnostic::new(
            Code::NoAlias,
            self.span,
            format!("`{name}` would be an alias, and `{shown}` has none"),
        );
        let (error, other_way) = match part {
            Type::Enum(..) => (
                error.note("a copy of an enum would be a second owner of its linear payload"),
                "`match` it in place".to_owned(),
            ),
            _ => (
                error.note(format!("`{shown}` may be a linear type, so a copy could be a second owner")),
                format!("add the bound `{shown} : Copy`"),
            ),
        };
        match (self.marks.implicit_moves.contains(&self.span), is_consumable) {
            (true, _) => error.help("match on `consume …` to move the payload out, or write `_` to leave it"),
            (_, true) => error
                .help(format!("move it with `consume {name}`, lend it, or {other_way}"))
                .fix(Span { end: self.span.start, ..self.span }, "consume "),
            _ => error.help(format!("{other_way}, or keep it in a `var` field and `consume` that")),
        }
    }

    /// `how` completes "it cannot be".
    pub(super) fn escape(&self, value: &Operand, how: &str) -> Diagnostic {
        let name = self.text(value.span);
        let error = Diagnostic::new(
            Code::ScopedEscape,
            value.span,
            format!("`{name}` is only lent, so it cannot be {how}"),
        );
        self.with_loan(error, value)
            .note("the lender has the object back when the call ends, so no reference made from the loan may be kept")
            .help("pass it only to `borrow` and `read` parameters, or take an owner or a plain alias in place of the loan")
    }

    pub(super) fn borrow_copied(&self, value: &Operand) -> Diagnostic {
        let name = self.text(value.span);
        let error = Diagnostic::new(
            Code::BorrowCopied,
            value.span,
            format!("`{name}` is a `borrow`, so it cannot be copied, kept or made into an alias"),
        );
        self.with_loan(error, value)
            .note("a `borrow` is the one way to its object, and must not outlive the call")
            .help(format!("use `{name}` itself, or lend it to a `borrow` or `read` parameter; to walk on, declare it `var` and assign it one of its own fields"))
    }

    /// `how` completes "it cannot be".
    pub(super) fn read_only(&self, through: &Operand, span: Span, how: &str) -> Diagnostic {
        let error = Diagnostic::new(
            Code::ReadOnly,
            span,
            format!(
                "`{}` is a `read` reference, so what it reaches cannot be {how}",
                self.text(through.span)
            ),
        );
        self.with_loan(error, through)
            .note("others may be reading the same object through loans of their own")
            .help("ask for a `borrow` in place of the `read`")
    }

    fn with_loan(&self, error: Diagnostic, value: &Operand) -> Diagnostic {
        let error = error.here(format!("`{}` has type `{}`", self.text(value.span), self.show(value.ty())));
        if value.binding.story.made_at == value.span {
            error
        } else {
            error.label(value.binding.story.made_at, "the loan starts here")
        }
    }

    pub(super) fn guarded_lent(&self, value: &Operand) -> Diagnostic {
        Diagnostic::new(Code::GuardedLent, value.span, format!("`{}` lies in a field of a guarded object, so it cannot be lent", self.text(value.span)))
            .note("the function could reach the same field through another reference to the object, and move the value away while it is lent")
            .help("`consume` it into a variable, lend that, and put it back")
    }

    pub(super) fn lent_to_thread(&self, value: &Operand, param: &Type) -> Diagnostic {
        let name = self.text(value.span);
        Diagnostic::new(Code::ScopedEscape, value.span, format!("`{name}` cannot be lent to another thread"))
            .here(format!("the parameter has type `{}`", self.show(param)))
            .note("the caller has a lent place back at once, while the new thread would still be using it")
            .help(format!(
                "let the function take an owner, pass `consume {name}`, and get it back from `join`"
            ))
    }
}

fn invariance(error: Diagnostic) -> Diagnostic {
    error
        .note("type arguments, element types and signatures must match exactly, or a value could be put in with few rights and taken out with more")
        .help("write the same restrictions in both, or give the type argument where the value is made")
}
