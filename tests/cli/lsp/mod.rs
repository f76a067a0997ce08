//! `lolcat lsp`, driven through the protocol.

mod client;
mod losses;
mod protocol;
mod questions;
mod renaming;
