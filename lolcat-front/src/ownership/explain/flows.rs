//! A value that does not fit where it goes.

use crate::ownership::flow::{self, Lack, Mismatch};
use crate::ownership::places::Slot;
use crate::ownership::state::Origin;
use crate::ownership::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

/// Where a value flows.
#[derive(Clone, Copy)]
pub(in crate::ownership) enum Destination<'s> {
    /// A parameter at this position, of a function if it is known.
    Parameter(Option<FuncId>, usize),
    Result,
    Slot(&'s Slot),
    Variable,
    Payload,
    Join,
}

impl Checker<'_> {
    pub(in crate::ownership) fn mismatch(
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
            Lack::Ownership(_) => error.note(
                "at most one reference owns each `var` field, and naming a variable or a field gives only \
                 an alias",
            ),
            Lack::Pristineness => error.note("a pristine reference is the only one to its object"),
            Lack::Stability(_) => {
                error.note("stability is knowledge: it can be forgotten, but never assumed")
            }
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

    pub(in crate::ownership) fn mismatch_between(
        &self,
        mismatch: Mismatch,
        from: &Slot,
        to: &Slot,
    ) -> Diagnostic {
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

    pub(in crate::ownership) fn conflicting_arguments(
        &self,
        span: Span,
        first: &Type,
        second: &Type,
    ) -> Diagnostic {
        let message = format!(
            "one variable cannot hold both `{}` and `{}`",
            self.show(&first.shape()),
            self.show(&second.shape())
        );
        invariance(Diagnostic::new(Code::FlowInvariant, span, message))
    }
}

fn invariance(error: Diagnostic) -> Diagnostic {
    error
        .note(
            "type arguments, element types and signatures must match exactly, or a value could be put in \
             with few rights and taken out with more",
        )
        .help("write the same restrictions in both, or give the type argument where the value is made")
}
