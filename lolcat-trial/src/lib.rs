//! Puts the type system and the code generator on trial, with generated programs.
//!
//! | module | its job |
//! | --- | --- |
//! | `grammar` | reads the templates in `grammars/` |
//! | `expand` | makes from them a draft whose shapes are right, with no regard to ownership |
//! | `long` | makes drafts whose functions have thousands of instructions, with stores and calls in loops |
//! | `draft` | removes statements from a draft |
//! | `repair` | removes those that the checker refuses, until it accepts the rest |
//! | `judge` | verifies and explores what was accepted, and shrinks a program that goes wrong |
//! | `native` | compares a `lolcat` binary with the reference interpreter |
//!
//! The generator knows no rule of ownership, so whatever a missing rule lets through stays in its programs.

mod draft;
mod expand;
mod grammar;
mod judge;
mod long;
mod native;
mod repair;

pub use grammar::GRAMMAR_COUNT;
pub use judge::{Finding, Tally, Trial, Wrong};

/// A program that the checker accepts. A seed gives the same one for as long as the checker is the same.
///
/// # Panics
///
/// If the checker refuses a part that every program has.
pub fn generate(seed: u64) -> String {
    let mut draft = expand::draft(seed);
    if let Err(error) = repair::repair(&mut draft, None, &mut Tally::default()) {
        panic!("seed {seed}: {}\n{}", error.message, draft.source());
    }
    draft.source()
}

/// A program whose functions have thousands of instructions, with stores and calls in loops.
pub fn generate_long(seed: u64) -> String {
    long::draft(seed).source()
}
