//! The words of ownership errors: where a reference was made, where it lost or never had a right, the
//! rule, and the mend.
//!
//! | file | words for |
//! | --- | --- |
//! | `provenance` | how a reference came to lack a right |
//! | `flows` | a value that does not fit where it goes |
//! | `access` | a variable or field that cannot be read, written or consumed |
//! | `loans` | a loan that escapes or is misused |

mod access;
mod flows;
mod loans;
mod provenance;

pub(super) use flows::Destination;

use super::Checker;
use super::places::Slot;
use crate::Diagnostic;
use lolcat_ir::*;
use std::borrow::Cow;

impl<'a> Checker<'a> {
    pub(super) fn text(&self, span: Span) -> Cow<'a, str> {
        self.declarations.brief(span)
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
}
