//! The typed intermediate representation of LOLCAT.
//!
//! A [`Program`] is a set of type [`Definitions`] and [`Function`]s. A function's [`Body`] is a
//! control-flow graph over mutable [`Local`]s. A local has one shape for its whole life, but what it
//! may do with the object behind it, its [`Rights`], follows the control flow: each instruction
//! records the restricted type of what it defines, and each contended operation ends its block, with
//! one edge for success and one for failure.
//!
//! [`verify()`] re-checks what the front end made, [`specialise()`] removes its type parameters and
//! makes a function of each `par` branch, [`keep_callers`] lets a trap in the library name the program's
//! own line, [`optimise()`] makes it faster, and [`Printer`] and [`parse`] give it a text form.
//!
//! This crate knows nothing of syntax or of targets.

mod arithmetic;
mod body;
mod branch;
mod callers;
mod definitions;
mod edit;
mod field_set;
mod flow_order;
mod intrinsic;
mod liveness;
mod local_map;
mod loops;
mod optimise;
mod outline;
mod phantom;
mod program;
mod source;
mod specialise;
mod text;
mod type_display;
mod types;
mod verify;
mod visit;

pub use body::*;
pub use callers::keep_callers;
pub use definitions::*;
pub use field_set::FieldSet;
pub use intrinsic::Intrinsic;
pub use liveness::Liveness;
pub use local_map::LocalMap;
pub use loops::Loops;
pub use optimise::{MAX_LENGTH, optimise};
pub use phantom::{Extent, Phantom};
pub use program::*;
pub use source::*;
pub use specialise::{EndlessSpecialisation, specialise};
pub use text::{ParseError, Printer, parse};
pub use types::*;
pub use verify::{VerifyError, verify, verify_shapes};
pub use visit::{Locals, Operands};
