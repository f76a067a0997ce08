//! `lolcat fmt`: lays source files out in the one style.

use crate::compile::Compiler;
use crate::failure::{self, Failure, Outcome};
use crate::files;
use crate::output;
use crate::report::Reporter;
use lolcat_front::{Decoded, decode, format};
use lolcat_ir::{SourceFile, Sources};
use lolcat_rt::files::{Manner, Place, Replacement, Stream};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

const STDIN: &str = "-";

/// Format source files in the standard style
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  lolcat fmt stack.lolcat\n  lolcat fmt --check std examples\n  lolcat fmt - < stack.lolcat"
)]
pub struct Fmt {
    /// Files, folders to search, or `-` to format stdin to stdout
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    reporter: Reporter,
}

impl Fmt {
    pub fn execute(self) -> Outcome<u8> {
        let compiler = Compiler::new(self.reporter)?;
        let found = self.paths.iter().flat_map(|path| match files::sources_in(path) {
            Ok(_) if path == Path::new(STDIN) => vec![Ok(path.clone())],
            Ok(files) => files.into_iter().map(Ok).collect(),
            Err(why) => vec![Err(Failure::Unusable(why))],
        });
        Ok(failure::for_each(found, |file| self.format(&compiler, &file?)))
    }

    fn format(&self, compiler: &Compiler, path: &Path) -> Outcome {
        let is_stdin = path == Path::new(STDIN);
        let name = if is_stdin { "<stdin>".to_owned() } else { path.display().to_string() };
        let (mut bytes, mut stdin) = (Vec::new(), Stream::INPUT);
        match is_stdin {
            true => _ = stdin.read_to_end(&mut bytes).map_err(Failure::unusable)?,
            false => bytes = files::read(path).map_err(Failure::Unusable)?,
        }
        let refuse = |text: String, errors: &[_]| {
            self.reporter.report(&Sources::from_iter([SourceFile::new(name.clone(), text)]), errors)
        };
        let Decoded { text, form, .. } = match decode(&bytes) {
            Ok(decoded) => decoded,
            Err(refused) => return refuse(refused.text, &[*refused.diagnostic]),
        };
        let formatted = match compiler.install(|| format(&text)) {
            Ok(formatted) => form.encode(&formatted),
            Err(errors) => return refuse(text, &errors),
        };
        match (self.check, formatted == bytes) {
            (true, false) => output::to_stdout(&format!("{} is not formatted\n", output::printable(&name)))
                .and(Err(Failure::Refused)),
            (false, _) if is_stdin => output::bytes_to_stdout(&formatted),
            (false, false) => replace(path, &formatted)
                .map_err(|error| Failure::Unusable(format!("cannot write `{name}`: {error}"))),
            (_, true) => Ok(()),
        }
    }
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let place = Place::of(path)?;
    if place.is_stream() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Replacement::prepare(place, contents, Manner::Source)?.commit()
}
