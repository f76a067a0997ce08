//! Where imports come from: `std` from this binary, and other modules from beside the entry file.

use crate::files::{self, EXTENSION};
use crate::report::location;
use lolcat_front::{Loader, decode};
use lolcat_ir::SourceFile;
use std::path::{Path, PathBuf};

pub const LIBRARY_NAME: &str = "std";

/// Each module of the standard library, by name.
const LIBRARY: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

pub struct Modules<'a> {
    /// The entry file's.
    folder: &'a Path,
    /// The last of `folder` and those above it in which a module is looked for.
    root: &'a Path,
}

impl<'a> Modules<'a> {
    /// Given a `root`, modules are also looked for above the entry file, as far as that folder. So a
    /// module deep in a project finds its imports when it is itself the entry file.
    pub fn of(entry: &'a Path, root: Option<&'a Path>) -> Modules<'a> {
        let folder = entry.parent().unwrap_or(Path::new(""));
        Modules { folder, root: root.filter(|root| folder.starts_with(root)).unwrap_or(folder) }
    }

    /// The files that could hold a module, nearest first. None for a module of the library.
    pub fn places(&self, module: &[&str]) -> Vec<PathBuf> {
        let relative = PathBuf::from_iter(module).with_added_extension(EXTENSION);
        // In `util/rng.lolcat`, an import of `util.seed` shows where the project begins.
        let shown = self.folder.ancestors().find(|folder| folder.ends_with(module[0])).and_then(Path::parent);
        let root = shown.filter(|shown| self.root.starts_with(shown)).unwrap_or(self.root);
        let folders = self.folder.ancestors().take_while(|folder| folder.starts_with(root));
        folders.filter(|_| module[0] != LIBRARY_NAME).map(|folder| folder.join(&relative)).collect()
    }

    fn load_file(&self, module: &[&str]) -> Result<SourceFile, String> {
        let places = self.places(module);
        let path = places.iter().find(|path| path.exists()).unwrap_or(&places[0]);
        source_file(path.display().to_string(), &files::read(path)?)
    }
}

impl Loader for Modules<'_> {
    fn load(&self, module: &[&str]) -> Result<SourceFile, String> {
        match module {
            [LIBRARY_NAME, rest @ ..] => load_from_library(&rest.join(".")),
            _ => self.load_file(module),
        }
    }
}

pub fn library_modules() -> impl Iterator<Item = &'static str> {
    LIBRARY.iter().map(|&(name, _)| name)
}

pub fn load_from_library(name: &str) -> Result<SourceFile, String> {
    match LIBRARY.iter().find(|&&(known, _)| known == name) {
        Some((_, bytes)) => source_file(format!("{LIBRARY_NAME}/{name}.{EXTENSION}"), bytes),
        None => {
            let known: Vec<_> = library_modules().map(|name| format!("`{name}`")).collect();
            Err(format!("the modules of `{LIBRARY_NAME}` are {}", known.join(", ")))
        }
    }
}

fn source_file(path: String, bytes: &[u8]) -> Result<SourceFile, String> {
    match decode(bytes) {
        Ok(decoded) => Ok(SourceFile::new(path, decoded.text)),
        Err(refused) => {
            let location = location(&SourceFile::new(path, refused.text), refused.diagnostic.primary.span);
            Err(format!("{location}: {}", refused.diagnostic.message))
        }
    }
}

/// Whether this entry file is a module of the standard library, which may call the runtime: a copy of
/// an embedded one, or one that is being written in a folder of the library's name.
pub fn is_library_module(path: &Path, text: &str) -> bool {
    let is_in_library_folder =
        |path: PathBuf| path.parent().is_some_and(|folder| folder.ends_with(LIBRARY_NAME));
    LIBRARY.iter().any(|&(_, bytes)| bytes == text.as_bytes())
        || path.canonicalize().is_ok_and(is_in_library_folder)
}
