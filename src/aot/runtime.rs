//! The runtime's static library: the host's from inside this binary, or any from a file.

use super::archive::Archive;
use super::symbols::is_name_of_c;
use crate::failure::{Failure, Outcome};
use crate::files;
use lolcat_codegen::{Architecture, runtime_symbols};
use std::borrow::Cow;
use std::path::Path;

static EMBEDDED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/liblolcat_runtime.a"));

/// It is known to suit this compiler and the target.
pub struct Runtime(Cow<'static, [u8]>);

impl Runtime {
    pub fn find(file: Option<&Path>, architecture: Architecture) -> Outcome<Runtime> {
        let triple = architecture.triple();
        let refuse = |why: String| {
            Failure::Unusable(format!(
                "{why}\nbuild it in the source of lolcat {}:\n  \
                 rustup target add {triple}\n  \
                 cargo build --release -p lolcat-rt --target {triple}\n\
                 and pass `--runtime target/{triple}/release/liblolcat_rt.a`",
                env!("CARGO_PKG_VERSION")
            ))
        };
        let Some(file) = file else {
            return match architecture == Architecture::HOST {
                true => Ok(Runtime(EMBEDDED.into())),
                false => Err(refuse(format!("linking for {triple} needs that target's runtime library"))),
            };
        };
        let bytes = files::read(file).map_err(refuse)?;
        match flaw(&bytes, architecture) {
            Some(flaw) => {
                Err(refuse(format!("`{}` is not the runtime library for {triple}: {flaw}", file.display())))
            }
            None => Ok(Runtime(bytes.into())),
        }
    }

    /// A static library of the runtime and of an object file, which defines `symbols`.
    pub fn with_program(&self, object: &[u8], symbols: &[&str]) -> Outcome<Vec<u8>> {
        let mut archive = Archive::parse(&self.0).expect("a runtime is an archive");
        archive.hide(is_name_of_c);
        archive.add(object, symbols);
        archive.to_bytes()
    }
}

fn flaw(bytes: &[u8], architecture: Architecture) -> Option<String> {
    const ELF_MACHINE: std::ops::Range<usize> = 18..20;
    let machine: u16 = match architecture {
        Architecture::X86_64 => 62,
        Architecture::Aarch64 => 183,
    };
    let Some(archive) = Archive::parse(bytes) else { return Some("it is not a whole static library".into()) };
    runtime_symbols().into_iter().find_map(|symbol| match archive.definer(symbol) {
        None => Some(format!("it lacks `{symbol}`, so it is another library or another version")),
        Some(object) if object.get(ELF_MACHINE) == Some(&machine.to_le_bytes()) => None,
        Some(_) => Some("it is for another kind of machine".into()),
    })
}
