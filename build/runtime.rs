//! Builds the runtime as a static library, for `lolcat build` to link.
//!
//! Stable Cargo gives no access to a dependency's static library, so a second Cargo builds one, from a
//! small package that only wraps the runtime. That works wherever the runtime's source came from, and
//! lets the library be optimised, whole and for the baseline CPU, whatever this build's settings are.

use crate::variable;
use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

const LIBRARY: &str = "liblolcat_runtime.a";

pub fn embed() -> io::Result<()> {
    let (source, out) = (variable("DEP_LOLCAT_RT_SOURCE"), variable("OUT_DIR"));
    if cfg!(clippy) {
        // Clippy has an output folder of its own, and links nothing.
        return fs::write(out.join(LIBRARY), "");
    }
    for input in ["src", "Cargo.toml"] {
        println!("cargo::rerun-if-changed={}", source.join(input).display());
    }
    let package = out.join("runtime");
    write_package(&package, &source)?;
    build(&package)?;
    let built = package.join("target").join(variable("TARGET")).join("release").join(LIBRARY);
    shrink(&built, &out.join(LIBRARY))
}

fn write_package(folder: &Path, source: &Path) -> io::Result<()> {
    let source = source.display().to_string().replace('\\', "\\\\").replace('"', "\\\"");
    let manifest = format!(
        r#"package = {{ name = "lolcat-runtime", edition = "2024" }}
lib = {{ path = "lib.rs", crate-type = ["staticlib"] }}
dependencies.lolcat-rt.path = "{source}"
profile.release = {{ lto = true, panic = "abort" }}
workspace = {{}}
"#
    );
    fs::create_dir_all(folder)?;
    for (name, text) in [("Cargo.toml", manifest.as_str()), ("lib.rs", "extern crate lolcat_rt;\n")] {
        // A file that was only written again would be built again.
        if !fs::read(folder.join(name)).is_ok_and(|old| old == text.as_bytes()) {
            fs::write(folder.join(name), text)?;
        }
    }
    Ok(())
}

/// Offline, it takes the locked versions if they were fetched, and else any that were: `cargo install`
/// ignores the lock file.
fn build(package: &Path) -> io::Result<()> {
    let (locked, lock) = (variable("CARGO_MANIFEST_DIR").join("Cargo.lock"), package.join("Cargo.lock"));
    let mut complaint = String::new();
    for (is_locked, is_offline) in [(true, true), (false, true), (true, false)] {
        _ = fs::remove_file(&lock);
        if is_locked && locked.exists() {
            fs::write(&lock, fs::read(&locked)?)?;
        }
        let output = cargo(package).args(is_offline.then_some("--offline")).output()?;
        if output.status.success() {
            return Ok(());
        }
        complaint = String::from_utf8_lossy(&output.stderr).into_owned();
        if complaint.contains("could not compile") {
            break;
        }
    }
    eprintln!("{complaint}");
    Err(io::Error::other("cannot build the runtime's static library"))
}

fn cargo(package: &Path) -> Command {
    let mut cargo = Command::new(variable("CARGO"));
    cargo.args(["build", "--release", "--manifest-path"]).arg(package.join("Cargo.toml"));
    cargo.arg("--target").arg(variable("TARGET"));
    // The first Cargo holds the lock of any folder that the user has configured.
    cargo
        .env("CARGO_TARGET_DIR", package.join("target"))
        .env("CARGO_BUILD_BUILD_DIR", package.join("target"));
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "-Cforce-frame-pointers=yes").env("CARGO_INCREMENTAL", "0");
    for (name, _) in env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"CARGO_PROFILE_"))
    {
        cargo.env_remove(name);
    }
    cargo
}

/// Drops the debug information and bitcode of Rust's own library, which are most of the file and of the time
/// that linking takes, and lets its few global symbols give way to those of a Rust program. Without a tool
/// for that, the library serves as it is.
fn shrink(built: &Path, out: &Path) -> io::Result<()> {
    let sysroot = Command::new(variable("RUSTC")).args(["--print", "sysroot"]).output()?.stdout;
    let tools =
        Path::new(String::from_utf8_lossy(&sysroot).trim_end()).join("lib/rustlib").join(variable("HOST"));
    let works = |tool: &Path| {
        let mut objcopy = Command::new(tool);
        objcopy.args(["--strip-debug", "--remove-section=.llvmbc", "--remove-section=.llvmcmd"]);
        objcopy.args(["--wildcard", "--weaken-symbol=rust_eh_personality", "--weaken-symbol=_R*3std*"]);
        objcopy.args([built, out]).output().is_ok_and(|output| output.status.success())
    };
    if !works(&tools.join("bin/rust-objcopy")) && !works(Path::new("objcopy")) {
        fs::copy(built, out)?;
    }
    Ok(())
}
