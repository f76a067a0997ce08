//! `lolcat lsp`: the language server.

use crate::failure::Outcome;

/// Serve an editor by the Language Server Protocol, on stdin and stdout
#[derive(clap::Args)]
#[command(after_help = "Example, as the command that an editor starts:\n  lolcat lsp")]
pub struct Lsp {
    /// Changes nothing: many clients pass it
    #[arg(long)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> Outcome<u8> {
        crate::lsp::serve()
    }
}
