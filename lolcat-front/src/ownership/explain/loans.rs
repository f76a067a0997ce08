//! A loan that escapes or is misused.

use crate::ownership::{Checker, Operand};
use crate::{Code, Diagnostic};
use lolcat_ir::*;

impl Checker<'_> {
    /// `how` completes "it cannot be".
    pub(in crate::ownership) fn escape(&self, value: &Operand, how: &str) -> Diagnostic {
        let name = self.text(value.span);
        let error = Diagnostic::new(
            Code::ScopedEscape,
            value.span,
            format!("`{name}` is only lent, so it cannot be {how}"),
        );
        self.with_loan(error, value)
            .note(
                "the lender has the object back when the call ends, so no reference made from the loan may \
                 be kept",
            )
            .help(
                "pass it only to `borrow` and `read` parameters, or take an owner or a plain alias in place \
                 of the loan",
            )
    }

    pub(in crate::ownership) fn borrow_copied(&self, value: &Operand) -> Diagnostic {
        let name = self.text(value.span);
        let error = Diagnostic::new(
            Code::BorrowCopied,
            value.span,
            format!("`{name}` is a `borrow`, so it cannot be copied, kept or made into an alias"),
        );
        self.with_loan(error, value)
            .note("a `borrow` is the one way to its object, and must not outlive the call")
            .help(format!(
                "use `{name}` itself, or lend it to a `borrow` or `read` parameter; to walk on, declare it \
                 `var` and assign it one of its own fields"
            ))
    }

    /// `how` completes "it cannot be".
    pub(in crate::ownership) fn read_only(&self, through: &Operand, span: Span, how: &str) -> Diagnostic {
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

    pub(in crate::ownership) fn guarded_lent(&self, value: &Operand) -> Diagnostic {
        Diagnostic::new(
            Code::GuardedLent,
            value.span,
            format!("`{}` lies in a field of a guarded object, so it cannot be lent", self.text(value.span)),
        )
        .note(
            "the function could reach the same field through another reference to the object, and move the \
             value away while it is lent",
        )
        .help("`consume` it into a variable, lend that, and put it back")
    }

    pub(in crate::ownership) fn lent_to_thread(&self, value: &Operand, param: &Type) -> Diagnostic {
        let name = self.text(value.span);
        Diagnostic::new(Code::ScopedEscape, value.span, format!("`{name}` cannot be lent to another thread"))
            .here(format!("the parameter has type `{}`", self.show(param)))
            .note("the caller has a lent place back at once, while the new thread would still be using it")
            .help(format!(
                "let the function take an owner, pass `consume {name}`, and get it back from `join`"
            ))
    }
}
