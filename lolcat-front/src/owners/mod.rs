//! Owners and lock effects, after Grossman's race-free Cyclone and the structural lock correlation of
//! Lu, Potter and Xue.
//!
//! Owners are [`Phantom`](lolcat_ir::Phantom) type arguments, so inference has already made them agree.
//! As it went, it drew a [`Sketch`] of each body: the guarded accesses, calls, `sync`s and `par`s, and
//! nothing else. Effects are found from the sketches, to a fixed point over the call graph.
//!
//! | file | job |
//! | --- | --- |
//! | `names` | final paths as types, and substitution for them |
//! | `effect`, `sketch` | the data |
//! | `forest` | who owns whom: containment, depth, conflict, covering and widening |
//! | `sharable` | what may go to another thread |
//! | `walk` | the effects of one body, and the checks on them |
//! | `solve` | all bodies together |
//! | `explain` | the words of the errors |

mod effect;
mod explain;
mod forest;
pub(crate) mod names;
mod sharable;
mod sketch;
mod solve;
mod walk;

pub(crate) use effect::{Effect, Guard};
pub(crate) use sketch::{CallSite, Sketch, Step, Target};
pub(crate) use solve::{Unit, check};
