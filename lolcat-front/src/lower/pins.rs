//! The two rules about what the operands of an expression may do to a place that it relies on.
//!
//! - Once an access has read a place, its later operands do not assign that variable, or consume or
//!   borrow any part of that path.
//! - While a call lends a place, its other arguments only read it, what contains it and what it contains.
//!
//! Both are about a stretch of the source, whichever way control goes through it. So while such a
//! stretch is being lowered, everything done to a place is recorded, and is then held against the pin.

use crate::declarations::Declarations;
use crate::{Code, Diagnostic};
use lolcat_ir::{FieldId, Loan, Local, Span};
use smallvec::SmallVec;
use std::ops::Range;

/// A variable, and the fields that lead on from it. All elements of an array are one step.
#[derive(Clone)]
pub(super) struct Path {
    root: Local,
    steps: SmallVec<[FieldId; 4]>,
    /// The first step is a claimed field, which is the root's only for as long as it is pristine.
    is_claimed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Act {
    /// It is aliased, or lent to be read.
    Alias,
    Assign,
    Consume,
    Borrow,
}

/// A path that an access or a call relies on.
pub(super) struct Pin {
    pub path: Path,
    /// How a call lends it. An access has no loan.
    pub loan: Option<Loan>,
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Pins {
    open: usize,
    log: Vec<(Act, Path, Span)>,
}

impl Path {
    pub fn of(root: Local) -> Path {
        Path { root, steps: SmallVec::new(), is_claimed: false }
    }

    pub fn then(&self, field: FieldId, is_claimed: bool) -> Path {
        let steps = self.steps.iter().copied().chain([field]).collect();
        Path { root: self.root, steps, is_claimed: self.is_claimed || is_claimed }
    }

    pub fn starts_at(&self, variable: Local) -> bool {
        self.root == variable
    }

    fn leads_to(&self, other: &Path) -> bool {
        self.root == other.root && other.steps.starts_with(&self.steps)
    }

    fn overlaps(&self, other: &Path) -> bool {
        self.leads_to(other) || other.leads_to(self)
    }
}

impl Pin {
    /// What lending this place does to it.
    pub fn act(&self) -> Act {
        if self.loan == Some(Loan::Borrow) { Act::Borrow } else { Act::Alias }
    }

    fn is_disturbed_by(&self, act: Act, path: &Path) -> bool {
        let is_the_root = path.root == self.path.root && path.steps.is_empty();
        match (act, self.loan) {
            // Through another reference to the object, its claimed field could be claimed.
            (Act::Alias, _) => is_the_root && self.path.is_claimed,
            (_, Some(_)) => path.overlaps(&self.path),
            (Act::Assign, None) => is_the_root,
            (Act::Consume | Act::Borrow, None) => path.leads_to(&self.path),
        }
    }

    /// Whether two places cannot be lent to one call.
    pub fn conflict(&self, earlier: &Pin, declarations: &Declarations) -> Option<Diagnostic> {
        let meet = self.is_disturbed_by(earlier.act(), &earlier.path)
            || earlier.is_disturbed_by(self.act(), &self.path);
        meet.then(|| {
            let (ours, theirs) = (declarations.text(self.span), declarations.text(earlier.span));
            Diagnostic::new(Code::LendConflict, self.span, format!("`{ours}` and `{theirs}` overlap, so they cannot both be lent to this call"))
                .label(earlier.span, "also lent here")
                .note("the function may change what it borrows, and counts on having the only way to it")
                .help("lend places that part at different `var` fields, such as `t.left` and `t.right`; array elements never do")
        })
    }
}

impl Pins {
    /// Starts recording, and gives the position in the record.
    pub fn open(&mut self) -> usize {
        self.open += 1;
        self.now()
    }

    pub fn now(&self) -> usize {
        self.log.len()
    }

    pub fn close(&mut self) {
        self.open -= 1;
        if self.open == 0 {
            self.log.clear();
        }
    }

    pub fn record(&mut self, act: Act, path: Path, span: Span) {
        if self.open > 0 {
            self.log.push((act, path, span));
        }
    }

    /// The first thing in this part of the record that the pin forbids.
    pub fn disturbance(
        &self,
        pin: &Pin,
        during: Range<usize>,
        declarations: &Declarations,
    ) -> Option<Diagnostic> {
        let (act, _, span) =
            self.log[during].iter().find(|(act, path, _)| pin.is_disturbed_by(*act, path))?;
        let verb = match act {
            Act::Alias => "makes an alias on the way to",
            Act::Assign => "changes",
            Act::Consume => "consumes from",
            Act::Borrow => "borrows from",
        };
        let place = declarations.text(pin.span);
        let error = match pin.loan {
            Some(_) => Diagnostic::new(
                Code::LendConflict,
                *span,
                format!("this {verb} `{place}` while it is lent"),
            )
            .label(pin.span, "lent for the whole call")
            .note(
                "a call's other arguments may only read a lent place, what contains it and what it contains",
            ),
            None => Diagnostic::new(
                Code::DisturbedPlace,
                *span,
                format!("this {verb} `{place}` in the middle of an access to it"),
            )
            .label(pin.span, "already read here")
            .note("the access would act on the old value with the rights of the new one"),
        };
        Some(error.help("compute this operand first, in a statement of its own"))
    }
}
