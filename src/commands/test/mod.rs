//! `lolcat test`: finds the tests, and runs each in a process of its own, since a trap ends a process.

mod process;
mod suite;

use crate::compile::{Compiler, Entry, Optimisation};
use crate::failure::{self, Failure, Outcome};
use crate::report::Reporter;
use crate::{files, output};
use std::path::{Path, PathBuf};

/// What a shell shows for a broken pipe. Tests that were never run must not look like a success.
const ABANDONED: u8 = 141;

/// Run the `test` items of files, or of all the files in folders
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lolcat test queue.lolcat\n  lolcat test std --filter stack")]
pub struct Test {
    /// Files, or folders to search for them
    #[arg(value_name = "FILE|DIR", required = true)]
    paths: Vec<PathBuf>,
    /// Run only the tests whose names contain this text
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    #[command(flatten)]
    optimisation: Optimisation,
    #[command(flatten)]
    reporter: Reporter,
    #[command(flatten)]
    child: process::Child,
}

/// One test, and what a process needs to find it again.
struct Case {
    /// As the report shows it.
    name: String,
    file: PathBuf,
    /// The folder in which the file was found, if the call named one.
    root: Option<PathBuf>,
    /// Its place among the file's tests.
    index: usize,
    optimisation: Optimisation,
}

impl Test {
    pub fn execute(self) -> Outcome<u8> {
        if let Some(outcome) = self.child.execute(&self.paths[0], self.optimisation) {
            return outcome;
        }
        let mut files = Vec::new();
        for path in &self.paths {
            let root = path.is_dir().then_some(path.as_path());
            files.extend(
                files::sources_in(path).map_err(Failure::Unusable)?.into_iter().map(|file| (file, root)),
            );
        }

        let compiler = Compiler::new(self.reporter)?;
        let (mut cases, mut compiled) = (Vec::new(), 0);
        let compile_status = failure::for_each(&files, |(file, root)| {
            cases.extend(cases_of(&compiler, file, *root, files.len() > 1, self.optimisation)?);
            compiled += 1;
            Ok(())
        });
        if compiled == 0 {
            return Ok(compile_status);
        }

        let found = cases.len();
        cases.retain(|case| self.filter.as_ref().is_none_or(|text| case.name.contains(text)));
        let all_passed = match suite::run(&cases, found - cases.len()) {
            Err(Failure::OutputClosed) => return Ok(ABANDONED),
            outcome => outcome?,
        };
        if compiled < files.len() {
            output::error(&format!("{} did not compile", output::counted(files.len() - compiled, "file")));
            return Ok(compile_status);
        }
        Ok(if all_passed { 0 } else { failure::TRAPPED })
    }
}

/// Among several files, a test's name begins with its file's: `util::rng::repeats itself`.
fn cases_of(
    compiler: &Compiler,
    file: &Path,
    root: Option<&Path>,
    among_several: bool,
    optimisation: Optimisation,
) -> Outcome<Vec<Case>> {
    let program = compiler.check(Entry { root, ..Entry::new(file) })?;
    let module = root.or(file.parent()).and_then(|folder| file.strip_prefix(folder).ok()).unwrap_or(file);
    let prefix = module.with_extension("").display().to_string().replace('/', "::") + "::";
    let prefix = if among_several { prefix.as_str() } else { "" };
    let cases = program.tests.iter().enumerate().map(|(index, test)| Case {
        name: format!("{prefix}{}", test.name),
        file: file.to_owned(),
        root: root.map(Path::to_owned),
        index,
        optimisation,
    });
    Ok(cases.collect())
}
