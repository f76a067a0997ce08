//! The LOLCAT front end: from text to checked IR and diagnostics.
//!
//! | stage | gives |
//! | --- | --- |
//! | `syntax` | a tree for each file that `modules` finds |
//! | `declarations` | the types, traits and signatures of all files |
//! | `infer` | for each function, a `typed` tree with names resolved and shapes known |
//! | `lower` | its control-flow graph |
//! | `ownership` | that graph with restricted types, by data flow |
//! | `owners` | the lock effects of all functions together |
//!
//! For editors, [`ide`] runs the same stages and keeps what they `record` of names and types.
//!
//! Each stage goes on past errors, so one run reports all that are independent. `infer`, `lower` and
//! `ownership` run in parallel over the functions. This crate reads no file, and knows nothing of terminals or targets.

mod code;
mod constants;
mod declarations;
mod decode;
mod diagnostic;
mod documentation;
mod finite;
mod format;
pub mod ide;
mod infer;
mod lower;
mod missing_imports;
mod modules;
mod owners;
mod ownership;
mod pipeline;
mod record;
mod syntax;
mod typed;
mod warnings;
mod wording;

pub use code::Code;
pub use decode::{Decoded, FileForm, MAX_FILE_BYTES, Undecodable, decode};
pub use diagnostic::{Diagnostic, Fix, Label, Severity};
pub use documentation::{Documented, ModuleOutline, outline};
pub use format::format;
pub use pipeline::{Checked, FunctionEffects, Loader, Options, STACK_BYTES, check};
pub use syntax::MAX_NESTING;
