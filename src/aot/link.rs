//! Calling the system's C compiler, as the linker.

use crate::failure::{Failure, Outcome};
use crate::output;
use lolcat_codegen::{Architecture, Libraries, Target};
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// What the runtime needs, on any version of the C library.
const SYSTEM_LIBRARIES: [&str; 3] = ["-lm", "-lpthread", "-ldl"];

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Linking")]
pub struct LibraryOptions {
    /// A C library that has `extern` functions, as `m` for libm
    #[arg(short = 'l', value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    names: Vec<String>,
    /// A folder to look for libraries in
    #[arg(short = 'L', value_name = "DIR", allow_hyphen_values = true)]
    folders: Vec<PathBuf>,
}

impl LibraryOptions {
    /// Nothing, if only a linker can bring them in.
    pub fn load(&self) -> Option<Libraries> {
        Libraries::load(&self.names, &self.folders)
    }

    /// What a C program that uses a static library is to be linked with.
    pub(super) fn flags_for_people(&self) -> String {
        self.flags().collect::<Vec<_>>().join(" ")
    }

    fn flags(&self) -> impl Iterator<Item = String> {
        self.names.iter().map(|name| format!("-l{name}")).chain(SYSTEM_LIBRARIES.map(String::from))
    }

    fn pass_to(&self, linker: &mut Command) -> io::Result<()> {
        for folder in &self.folders {
            let folder = std::path::absolute(folder)?;
            linker.arg("-L").arg(&folder);
            // The executable is to find a shared library where the linker did.
            if self.names.iter().any(|name| folder.join(format!("lib{name}.so")).exists()) {
                linker.args(["-Xlinker", "-rpath", "-Xlinker"]).arg(folder);
            }
        }
        linker.args(self.flags());
        Ok(())
    }
}

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Linking")]
pub struct LinkOptions {
    /// The C compiler that links; by default `$CC`, or else `cc` or the target's `gcc`
    #[arg(long, value_name = "COMMAND")]
    pub linker: Option<OsString>,
    /// The runtime's static library, which a target other than this machine's needs
    #[arg(long, value_name = "LIB", allow_hyphen_values = true)]
    pub runtime: Option<PathBuf>,
    #[command(flatten)]
    pub libraries: LibraryOptions,
}

impl LinkOptions {
    /// The bytes of the executable for a static library that has `main`. The linker works in a folder of its
    /// own, so it leaves nothing half done.
    pub(super) fn executable(&self, program: &[u8], target: &Target) -> Outcome<Vec<u8>> {
        let no_room = |error: io::Error| {
            Failure::Unusable(format!(
                "cannot link in `{}` (`TMPDIR` names another folder): {error}",
                env::temp_dir().display()
            ))
        };
        let scratch = tempfile::tempdir().map_err(no_room)?;
        let folder = std::path::absolute(scratch.path()).map_err(no_room)?;
        let [library, executable] = ["program.a", "program"].map(|name| folder.join(name));
        fs::write(&library, program).map_err(no_room)?;

        let mut linker = self.linker(target.architecture())?;
        linker.args([
            "-pie",
            "-Wl,--gc-sections,-z,noexecstack,-z,text,-z,relro,-z,now",
            "-static-libgcc",
            "-o",
        ]);
        linker.args([&executable, &library]);
        self.libraries.pass_to(&mut linker).map_err(Failure::unusable)?;
        let name = linker.get_program().display().to_string();
        let done = linker.stdin(Stdio::null()).output();
        let done = done.map_err(|error| cannot_start(&name, &error, target.architecture()))?;
        let said = String::from_utf8_lossy(&[done.stdout, done.stderr].concat()).into_owned();
        if !done.status.success() {
            let hint = match said.contains("undefined") {
                true => {
                    "name the library of each `extern` function with `-l NAME`, and its folder with `-L DIR`"
                }
                false => "",
            };
            let message =
                format!("the linker `{name}` failed ({}):\n{}\n{hint}", done.status, said.trim_end());
            return Err(Failure::unusable(message.trim_end()));
        }
        output::to_stderr(&output::printable(&said));
        fs::read(&executable)
            .map_err(|_| Failure::Unusable(format!("the linker `{name}` succeeded, but wrote no file")))
    }

    fn linker(&self, architecture: Architecture) -> Outcome<Command> {
        let from_environment =
            || env::var_os("CC").filter(|command| !command.as_bytes().trim_ascii().is_empty());
        let Some(command) = self.linker.clone().or_else(from_environment) else {
            return Ok(Command::new(default_linker(architecture)));
        };
        let words = words_of(&command).unwrap_or_default();
        let (program, flags) = words.split_first().ok_or_else(|| {
            Failure::Unusable(format!(
                "the linker `{}` is not a command: it is empty, or a quote is open",
                command.display()
            ))
        })?;
        let mut linker = Command::new(program);
        linker.args(flags);
        Ok(linker)
    }
}

/// A command such as `ccache gcc -g` is split as a shell would, but nothing is expanded. A file is one word.
fn words_of(command: &OsStr) -> Option<Vec<OsString>> {
    if Path::new(command).is_file() {
        return Some(vec![command.into()]);
    }
    Some(shlex::bytes::split(command.as_bytes())?.into_iter().map(OsString::from_vec).collect())
}

fn default_linker(architecture: Architecture) -> String {
    if architecture == Architecture::HOST {
        "cc".into()
    } else {
        format!("{}-linux-gnu-gcc", architecture.name())
    }
}

fn cannot_start(name: &str, error: &io::Error, architecture: Architecture) -> Failure {
    let why = if error.kind() == ErrorKind::NotFound {
        "there is no such program".into()
    } else {
        error.to_string()
    };
    let packages = match architecture {
        _ if architecture == Architecture::HOST => "gcc libc6-dev",
        Architecture::X86_64 => "gcc-x86-64-linux-gnu libc6-dev-amd64-cross",
        Architecture::Aarch64 => "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
    };
    Failure::Unusable(format!(
        "cannot run the linker `{name}`: {why}\n\
         install a C compiler (on Debian, `apt-get install {packages}`), or name one with `--linker` or `CC`"
    ))
}
