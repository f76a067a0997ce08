//! Tests of the IR, written in its text form.

mod specialise;
mod text;

use lolcat_ir::Program;

#[track_caller]
fn parse(text: &str) -> Program {
    lolcat_ir::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}
