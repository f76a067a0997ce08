//! The parts of a type that only the front end sees: owners, and the effects of function types.
//!
//! They are types so that one inference and one substitution serve them too. All are erased before a
//! body is lowered, and an owner argument then becomes `void`.

use crate::{FieldId, Local, Name};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Phantom {
    /// `local`
    Local,
    /// `this`, in the type of a field.
    This,
    Variable(Local, Name),
    /// A parameter of a signature: of the nearest round it, or of the one `depth` further out.
    Parameter {
        depth: u32,
        position: u32,
    },
    /// A `val` field of its one child. It goes by name, since a struct numbers a field otherwise than
    /// the trait that requires it.
    Field(Name),
    /// Its children are the base of its region, then the key of each guard. A structural guard has a depth.
    Effect {
        writes: bool,
        extent: Extent,
        guards: Arc<[Option<u32>]>,
    },
}

/// Which part of what lies at and below an owner.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    /// `x.f`
    Field(FieldId, Name),
    /// `k+n`
    Below(u32),
}
