//! The rules about what one part of an expression may do to a place that another relies on.
//!
//! - Once an access has read a place, its later operands do not assign that variable, or consume or
//!   borrow any part of that path.
//! - While a call lends a place, its other arguments only read it, what contains it and what it contains.
//! - A place that one branch of a `par` changes is not mentioned by another.
//!
//! All are about a stretch of the source, whichever way control goes through it. So while such a
//! stretch is being lowered, everything done to a place is recorded, and is then held against the pin.

use crate::declarations::Declarations;
use crate::{Code, Diagnostic};
use lolcat_ir::{FieldId, Loan, Local, Modifier, Place, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::ops::Range;

/// A variable, and the fields that lead on from it. All elements of an array are one step.
#[derive(Clone)]
pub(super) struct Path {
    root: Local,
    steps: SmallVec<[FieldId; 4]>,
    /// The first step is a claimed field, which is the root's only for as long as it is pristine.
    is_claimed: bool,
    /// How many steps come before the first field of a guarded object, if there is one.
    unguarded_steps: Option<usize>,
    /// The views from that field on, each with what it reads.
    guarded_views: Vec<(Local, Place)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Act {
    /// It is read, compared, or reached for any other act.
    Mention,
    /// A type names a field of it.
    Name,
    /// It is aliased, or lent to be read.
    Alias,
    /// It is consumed if it is pristine, or if this thread wins it; no other thread can be using it then.
    Release,
    /// It stands bare in a result, so it is consumed if it is linear, which only the flow knows.
    Give,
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
        Path {
            root,
            steps: SmallVec::new(),
            is_claimed: false,
            unguarded_steps: None,
            guarded_views: Vec::new(),
        }
    }

    pub fn then(&self, field: FieldId, modifier: Option<Modifier>) -> Path {
        let mut path = self.clone();
        path.is_claimed |= matches!(modifier, Some(Modifier::Claim(_)));
        path.unguarded_steps =
            path.unguarded_steps.or((modifier == Some(Modifier::Guarded)).then_some(path.steps.len()));
        path.steps.push(field);
        path
    }

    /// The path, now that `view` has been read from `place` at its end. A view that can own nothing stays good
    /// whatever becomes of the way to it.
    pub fn viewed(mut self, view: Local, place: &Place, can_own: bool) -> Path {
        if !can_own {
            self.guarded_views.clear();
        } else if self.is_guarded() {
            self.guarded_views.push((view, place.clone()));
        }
        self
    }

    pub fn is_guarded(&self) -> bool {
        self.unguarded_steps.is_some()
    }

    pub fn guarded_views(&self) -> &[(Local, Place)] {
        &self.guarded_views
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
            (Act::Mention, _) => false,
            (Act::Alias | Act::Name, _) => is_the_root && self.path.is_claimed,
            (_, Some(_)) => path.overlaps(&self.path),
            (Act::Assign, None) => is_the_root,
            (Act::Consume | Act::Release | Act::Give | Act::Borrow, None) => path.leads_to(&self.path),
        }
    }

    /// Whether two places cannot be lent to one call.
    pub fn conflict(&self, earlier: &Pin, declarations: &Declarations) -> Option<Diagnostic> {
        let meet = self.is_disturbed_by(earlier.act(), &earlier.path)
            || earlier.is_disturbed_by(self.act(), &self.path);
        meet.then(|| {
            let (ours, theirs) = (declarations.text(self.span), declarations.text(earlier.span));
            Diagnostic::new(
                Code::LendConflict,
                self.span,
                if ours == theirs {
                    format!("`{ours}` is lent twice to this call")
                } else {
                    format!("`{ours}` and `{theirs}` overlap, so they cannot both be lent to this call")
                },
            )
            .label(earlier.span, "also lent here")
            .note("the function may change what it borrows, and counts on having the only way to it")
            .help(
                "lend places that part at different `var` fields, such as `t.left` and `t.right`; array \
                 elements never do",
            )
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
        let (verb, text) = (act.verb(), declarations.brief(*span));
        let place = declarations.text(pin.span);
        let error = match pin.loan {
            Some(_) => {
                Diagnostic::new(Code::LendConflict, *span, format!("`{text}` {verb} while `{place}` is lent"))
                    .label(pin.span, "lent for the whole call")
                    .note(
                        "a call's other arguments may only read a lent place, what contains it and what it \
                         contains",
                    )
            }
            None => Diagnostic::new(
                Code::DisturbedPlace,
                *span,
                format!("`{text}` {verb} in the middle of an access to `{place}`"),
            )
            .label(pin.span, "already read here")
            .note("the access would act on the old value with the rights of the new one"),
        };
        Some(error.help("compute this operand first, in a statement of its own"))
    }

    /// The variables that a part of the record mentions.
    pub fn roots(&self, during: Range<usize>) -> Vec<Local> {
        let mut seen = FxHashSet::default();
        self.log[during].iter().map(|(_, path, _)| path.root).filter(|&root| seen.insert(root)).collect()
    }

    /// For each variable, the first place that one of these branches changes and another mentions.
    /// Each comes with its variable. What is given in a result counts as `given`.
    pub fn races(
        &self,
        branches: &[Range<usize>],
        given: Act,
        declarations: &Declarations,
    ) -> Vec<(Local, Diagnostic)> {
        let mut earlier: FxHashMap<Local, Vec<(Act, Path, Span)>> = FxHashMap::default();
        let (mut errors, mut reported) = (Vec::new(), FxHashSet::default());
        for branch in branches {
            let mut seen = FxHashSet::default();
            let acts = self.log[branch.clone()].iter().filter(|(act, ..)| *act != Act::Name).map(unguarded);
            let mut acts: Vec<_> = acts
                .map(|(act, path, span)| (if act == Act::Give { given } else { act }, path, span))
                .filter(|(act, path, _)| seen.insert((act.changes(), path.root, path.steps.clone())))
                .collect();
            acts.sort_by_key(|(act, ..)| !act.changes());
            for (act, path, span) in &acts {
                let meets = |(theirs, other, _): &&(Act, Path, Span)| {
                    (act.changes() || theirs.changes()) && path.overlaps(other)
                };
                let met = earlier.get(&path.root).and_then(|others| others.iter().find(meets));
                if let Some((theirs, _, other)) = met.filter(|_| reported.insert(path.root)) {
                    errors.push((path.root, race(declarations, (*act, *span), (*theirs, *other))));
                }
            }
            acts.into_iter().for_each(|entry| earlier.entry(entry.1.root).or_default().push(entry));
        }
        errors
    }

    /// Each variable that the branches give in a result, and where.
    pub fn given(&self, branches: &[Range<usize>]) -> impl Iterator<Item = (Local, Span)> {
        let acts = branches.iter().flat_map(|branch| &self.log[branch.clone()]);
        acts.filter(|(act, ..)| *act == Act::Give).map(|(_, path, span)| (path.root, *span))
    }
}

impl Act {
    fn changes(self) -> bool {
        matches!(self, Act::Assign | Act::Consume | Act::Borrow)
    }

    fn verb(self) -> &'static str {
        match self {
            Act::Mention | Act::Name => "is used",
            Act::Alias => "is read",
            Act::Assign => "is changed",
            Act::Consume | Act::Release | Act::Give => "is consumed",
            Act::Borrow => "is borrowed",
        }
    }
}

/// Paths through a guarded object are judged by effects alone, so only the way to the object counts.
fn unguarded((act, path, span): &(Act, Path, Span)) -> (Act, Path, Span) {
    match path.unguarded_steps {
        Some(steps) => {
            (Act::Mention, Path { steps: path.steps[..steps].into(), ..Path::of(path.root) }, *span)
        }
        None => (*act, path.clone(), *span),
    }
}

fn race(declarations: &Declarations, (act, span): (Act, Span), (theirs, other): (Act, Span)) -> Diagnostic {
    let (our_text, their_text) = (declarations.brief(span), declarations.brief(other));
    Diagnostic::new(
        Code::ParConflict,
        span,
        format!(
            "`{our_text}` {} in one branch while `{their_text}` {} in another",
            act.verb(),
            theirs.verb()
        ),
    )
    .label(other, "the other branch, which may run at the same time")
    .note(
        "two places meet if one is, or leads to, the other; they are independent only where their paths \
         part at different `var` fields",
    )
    .help(
        "give each branch its own fields or variables, or `share` an object and `lock` it in each branch; \
         `sync` covers only the fields of guarded structs",
    )
}
