//! A variable or field that cannot be read, written or consumed.

use crate::ownership::flow::Lack;
use crate::ownership::places::Slot;
use crate::ownership::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Checker<'_> {
    pub(in crate::ownership) fn use_after_consume(
        &self,
        name: &str,
        used: Span,
        consumed: Span,
    ) -> Diagnostic {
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

    pub(in crate::ownership) fn not_owned(&self, slot: &Slot) -> Diagnostic {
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

    pub(in crate::ownership) fn write_needs_pristine(&self, slot: &Slot) -> Diagnostic {
        let (name, keyword) = (self.text(slot.base.span), slot.modifier.keyword());
        let message = format!(
            "{} is `{keyword}`, and `{name}` is not pristine, so it cannot be assigned",
            self.slot_name(slot)
        );
        let error = Diagnostic::new(Code::WriteNeedsPristine, self.span, message).note(format!(
            "anyone may read a `{keyword}` field, so it is assigned only while no other reference to its \
             object exists"
        ));
        let error = self.explain(error, &slot.base, Lack::Pristineness, &slot.referent);
        let was_new = slot.base.binding.story.aliased_at.is_some();
        if slot.modifier == Modifier::Spec && !was_new {
            error.help(format!("change it with `CAT({}, old, new)`", self.text(self.span)))
        } else {
            error
        }
    }

    pub(in crate::ownership) fn once_write(&self, slot: &Slot, value: &Operand) -> Diagnostic {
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

    pub(in crate::ownership) fn once_read(&self, slot: &Slot) -> Diagnostic {
        let error = Diagnostic::new(
            Code::OnceRead,
            self.span,
            format!("`{}` is `once`, and is not known to be stable here", self.text(self.span)),
        )
        .note(
            "a `once` field is read only by someone who knows that it has been written, and such knowledge \
             attaches only to a variable",
        );
        self.explain(error, &slot.base, Lack::Stability(slot.field), &slot.referent)
    }

    pub(in crate::ownership) fn not_consumable(&self, slot: &Slot) -> Diagnostic {
        let message =
            format!("{} is `{}`, so it cannot be consumed", self.slot_name(slot), slot.modifier.keyword());
        Diagnostic::new(Code::NotConsumable, self.span, message)
            .note("consuming leaves zero behind, and other threads may be reading this field")
            .help(match slot.modifier {
                Modifier::Spec => "swap the value out: read it into a variable `t`, then `CAT(…, t, null)`",
                _ => "remove `consume` to get an alias, or make the field `var`",
            })
    }

    pub(in crate::ownership) fn claimed(&self, slot: &Slot) -> Diagnostic {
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

    pub(in crate::ownership) fn no_alias(&self, part: &Type, is_consumable: bool) -> Diagnostic {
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
}
