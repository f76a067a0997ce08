//! The verifier. It shares no rule's code with the front end, so that a slip there is caught here.
//!
//! **Structure and shapes**, which [`verify_shapes`] checks alone:
//!
//! - every id is in range, every type is whole and in scope, and no enum contains itself;
//! - nothing jumps to the entry, and a local is assigned on every path to a use;
//! - every operand, result and place has the shape that its instruction needs;
//! - each contended operation is on a field whose modifier admits it;
//! - `par` branches and held locks nest, and are left only by their own ends;
//! - a local that one branch assigns or zeroes is mentioned by no other.
//!
//! **Linearity**, by a data-flow analysis that derives the type of every local:
//!
//! - no field or type argument is pristine, marked `~` or scoped, and a `Copy` argument is not linear;
//! - values flow only into types that claim no more than they have, and are not used once given up;
//! - the type on an instruction claims no more than was derived for it;
//! - a `var` field is reached only by its owner, and written by no `read` reference;
//! - only a pristine reference writes a `val` or `spec` reference field, or uses a linear claimed one;
//! - an alias ends pristineness, and none is made of a tentative value or a linear enum;
//! - a `once` field is read only where it is known stable;
//! - each contended operation has what it needs, and gives no more than it wins;
//! - a scoped value is not stored, returned, forked, consumed, aliased or contended with;
//! - a view is not used after its path is moved, assigned, given up or borrowed;
//! - no call is lent a place that overlaps one that it borrows, or a linear value in a guarded field;
//! - no branch writes, gives up or borrows what another reaches, unless by way of a guarded field.
//!
//! It trusts that a payload is read only under its own tag, and that type arguments have the fields
//! and methods of their bounds. Owners and effects are erased, so it trusts that a guarded field is used
//! under its lock, and a cell's value only while the cell is held. It lets pass what the language refuses only for tidiness, such as
//! using a variable that is known to be null, or a `CAT` on a field that is known stable.

mod assigned;
mod declarations;
mod linearity;
mod regions;
mod shapes;
mod structure;

use crate::flow_order::FlowOrder;
use crate::text::LocalNames;
use crate::{Body, Function, Local, Program, Span};
use rayon::prelude::*;
use regions::Regions;
use std::fmt;

/// The first fault in one item.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    /// The name of the function, struct or enum.
    pub item: String,
    pub span: Span,
    /// It names locals as the text form does.
    pub message: String,
}

impl fmt::Display for VerifyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "in `{}`: {}", self.item, self.message)
    }
}

impl std::error::Error for VerifyError {}

/// Checks structure, shapes and linearity. This is for a program as the front end gives it.
pub fn verify(program: &Program) -> Result<(), Vec<VerifyError>> {
    verdict(declarations::check(program))?;
    verdict(linearity::check_declarations(program))?;
    check_bodies(program, |subject| {
        let (order, regions) = check_shapes(subject)?;
        linearity::check(subject, &order, &regions)
    })
}

/// Checks structure and shapes, which is all that holds once a program is specialised or optimised.
pub fn verify_shapes(program: &Program) -> Result<(), Vec<VerifyError>> {
    verdict(declarations::check(program))?;
    check_bodies(program, |subject| check_shapes(subject).map(drop))
}

fn check_shapes(subject: Subject) -> Result<(FlowOrder, Regions), VerifyError> {
    structure::check(subject)?;
    let order = FlowOrder::new(subject.body);
    shapes::check(subject, &order)?;
    let regions = Regions::check(subject, &order)?;
    assigned::check(subject, &order, &regions)?;
    Ok((order, regions))
}

fn check_bodies(
    program: &Program,
    check: impl Fn(Subject) -> Result<(), VerifyError> + Sync,
) -> Result<(), Vec<VerifyError>> {
    let functions = program.functions.values().as_slice().par_iter();
    let faults = functions
        .filter_map(|function| check(Subject { program, function, body: function.body.as_ref()? }).err());
    verdict(faults.collect())
}

fn verdict(errors: Vec<VerifyError>) -> Result<(), Vec<VerifyError>> {
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

/// What is wrong, before it is known where.
type Checked<T = ()> = Result<T, String>;

/// Returns the message as an error unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)+).into());
        }
    }};
}
use ensure;

/// The function being verified.
#[derive(Clone, Copy)]
struct Subject<'a> {
    program: &'a Program,
    function: &'a Function,
    body: &'a Body,
}

impl Subject<'_> {
    fn fault(self, span: Span) -> impl FnOnce(String) -> VerifyError {
        move |message| VerifyError { item: self.function.name.clone(), span, message }
    }

    /// This takes a pass over the body, so it is for messages only.
    fn name(self, local: Local) -> String {
        format!("`{}`", LocalNames::new(self.body, self.function.signature.params.len()).of(local))
    }
}
