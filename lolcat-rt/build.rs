//! Tells dependents where this crate's source is, so that `lolcat` can build it as a static library.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo sets this variable");
    println!("cargo::metadata=source={folder}");
}
