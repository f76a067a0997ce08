//! From text to a tree. The parser always gives one, with the comments and the errors in it.

pub(crate) mod ast;
pub(crate) mod lexer;
mod literal;
mod lookalike;
mod parser;
pub(crate) mod token;

pub use parser::MAX_NESTING;
pub(crate) use parser::parse;
