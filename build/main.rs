//! Prepares what travels inside the `lolcat` binary.

mod library;
mod runtime;

use std::path::PathBuf;

fn main() -> std::io::Result<()> {
    library::embed()?;
    runtime::embed()
}

fn variable(name: &str) -> PathBuf {
    std::env::var_os(name).expect("Cargo sets this variable").into()
}
