//! Embeds the standard library: every `std/NAME.lolcat` becomes the module `std.NAME`.

use crate::variable;
use std::path::Path;
use std::{fs, io};

pub fn embed() -> io::Result<()> {
    let folder = variable("CARGO_MANIFEST_DIR").join("std");
    println!("cargo::rerun-if-changed=std");

    let mut names = if folder.is_dir() { module_names(&folder)? } else { Vec::new() };
    names.sort();
    let entry = |name: &String| {
        let path = format!("/std/{name}.lolcat");
        format!("({name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),\n")
    };
    let entries: String = names.iter().map(entry).collect();
    fs::write(variable("OUT_DIR").join("library.rs"), format!("&[\n{entries}]\n"))
}

fn module_names(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let file = entry?.file_name();
        let name = file.to_str().and_then(|file| file.strip_suffix(".lolcat"));
        // Editors leave hidden files beside the one that they have open.
        names.extend(name.filter(|name| !name.starts_with('.')).map(str::to_owned));
    }
    Ok(names)
}
