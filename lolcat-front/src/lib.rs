//! The LOLCAT front end: from text to checked IR and diagnostics.

mod code;
mod decode;
mod diagnostic;

pub use code::Code;
pub use decode::{Decoded, FileForm, MAX_FILE_BYTES, Undecodable, decode};
pub use diagnostic::{Diagnostic, Fix, Label, Severity};
