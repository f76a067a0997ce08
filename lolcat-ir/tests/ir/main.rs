//! Tests of the IR, written in its text form.

mod contended;
mod lending;
mod malformed;
mod optimise;
mod ownership;
mod shapes;
mod specialise;
mod tasks;
mod text;
mod twins;

use lolcat_ir::Program;

#[track_caller]
fn parse(text: &str) -> Program {
    lolcat_ir::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}
