//! Native code for LOLCAT, through Cranelift.
//!
//! It takes a specialised [`Program`](lolcat_ir::Program), and erases its types. Every function is
//! lowered and compiled by itself, in parallel, and names what it needs by symbols; stubs and thunks are
//! made as those symbols call for them. One step then defines the whole in any Cranelift module, with the
//! image that describes it to the runtime. [`lolcat_rt::abi`] has the rules that the code keeps to.
//!
//! This crate knows nothing of syntax.

mod compile;
mod define;
mod emitter;
mod exports;
mod header;
mod jit;
mod layout;
mod libraries;
mod listing;
mod lower;
mod object;
mod optimiser;
mod plan;
mod polls;
mod stubs;
mod symbol;
mod tables;
mod target;

#[cfg(test)]
mod tests;

pub use exports::exports;
pub use header::{HEADER_MARK, header, header_clash, macro_clash, symbol_clash};
pub use jit::Jit;
pub use libraries::Libraries;
pub use listing::{Census, Stage, census, listing};
pub use object::{object_file, runtime_symbols};
pub use target::{Architecture, Target};

use std::fmt;

/// Why there is no code, or why it could not start.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<cranelift_module::ModuleError> for Error {
    fn from(error: cranelift_module::ModuleError) -> Error {
        Error(format!("cannot link the program: {error}"))
    }
}
