//! The text form, which people read and tests are written in.
//!
//! ```text
//! struct Job { var cost : int }
//! struct Node { var job : Job; val below : Node }
//! struct Pile { spec top : Node }
//!
//! def put(%p : Pile, %j : Job) : void {
//! block0:
//!   %0 : Job = move %j
//!   %n : pristine Node = new(job = %0)
//!   jump block1
//! block1:
//!   %1 : Node | job = alias %p.top
//!   init %n.below = %1
//!   link %p.top, %n.below, %n then block2 else block1
//! block2:
//!   %2 : void = zero
//!   return %2
//! }
//! ```
//!
//! - A variable is `%name` and a temporary `%7`. A local has the shape of its first definition, unless
//!   `let %x : T` declares it. `store` writes a field, and `init` a field of a pristine object.
//! - Types are written as programs write them. `Node?` has open rights, and `glance T` is a glance.
//!   Where `~ g` would not say what is meant, it is spelled out, as in `~ g(stable)`.
//! - A name that is taken gets a suffix, as in `Node#2`. One that is no plain word is quoted.
//! - `impl Push.push for Stack = f<T>`, `main f` and `test "name" = f` give the rest of a program.
//! - `guarded f : T` is a guarded field. `cell struct Shared<T>` declares the struct behind `shared T`,
//!   which is written `read Shared<T>`.
//! - Line ends and `;` mean nothing, and the first block needs no label.
//!
//! Printing what was parsed from printed text gives that text again. Unreachable blocks are left out.

mod lexer;
mod names;
mod parse_body;
mod parse_item;
mod parse_type;
mod parser;
mod print_body;
mod print_item;
mod words;

pub(crate) use names::LocalNames;
pub use parse_item::parse;
pub use parser::ParseError;
pub use print_item::Printer;
