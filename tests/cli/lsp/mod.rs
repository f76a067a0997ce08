//! `lolcat lsp`, driven through the protocol.

mod client;
mod protocol;
mod questions;
mod renaming;
