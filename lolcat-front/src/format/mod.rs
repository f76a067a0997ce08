//! The one style of LOLCAT source.
//!
//! The formatter lays out the file's own tokens, guided by the roles that the parser gave them. It
//! changes only white space and the separators that have no meaning, so it cannot change a program or
//! lose a comment. Of the old layout it keeps blank lines, and which comments stand on lines of their own.

mod layout;
mod outline;

use crate::Diagnostic;
use crate::syntax::parse;
use lolcat_ir::FileId;

/// Moving a comment to the end of a line can change how it is attached, so a second pass may differ.
const MOST_PASSES: usize = 4;

/// The text in the standard style, or its syntax errors. It needs a stack of [`STACK_BYTES`](crate::STACK_BYTES).
pub fn format(text: &str) -> Result<String, Vec<Diagnostic>> {
    let mut current = text.to_owned();
    for _ in 0..MOST_PASSES {
        let (module, errors) = parse(FileId::default(), &current);
        if !errors.is_empty() {
            return Err(errors);
        }
        let formatted = layout::render(&outline::of(&current, &module.tokens));
        if formatted == current {
            break;
        }
        current = formatted;
    }
    Ok(current)
}
