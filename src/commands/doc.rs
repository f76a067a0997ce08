//! `lolcat doc`: writes the reference of modules as HTML.

use crate::compile::{Compiler, Entry};
use crate::destination::Destination;
use crate::failure::{self, Failure, Outcome};
use crate::reference::{self, Module};
use crate::report::Reporter;
use crate::{files, loader, output};
use lolcat_ir::{SourceFile, Sources};
use std::fs;
use std::path::{Path, PathBuf};

/// Write the `pub` items of modules, with their comments, as HTML
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lolcat doc --std\n  lolcat doc pile.lolcat std.queue -o site")]
pub struct Doc {
    /// Files, folders to search, `std`, or one of its modules, as `std.queue`
    #[arg(value_name = "FILE", required_unless_present = "std")]
    modules: Vec<PathBuf>,
    /// Include the whole standard library
    #[arg(long)]
    std: bool,
    /// The folder for the pages, which is made if need be
    #[arg(short, long, value_name = "DIR", default_value = "doc")]
    output: PathBuf,
    #[command(flatten)]
    reporter: Reporter,
}

/// A module's name and its text.
type Named = (String, SourceFile);

impl Doc {
    pub fn execute(self) -> Outcome<u8> {
        let compiler = Compiler::new(self.reporter)?;
        let library = self.std.then_some(Path::new(loader::LIBRARY_NAME));
        let paths = self.modules.iter().map(PathBuf::as_path).chain(library);
        let (mut modules, mut inputs) = (Vec::<Module>::new(), Vec::<PathBuf>::new());
        let status = failure::for_each(paths.flat_map(|path| read(&compiler, path)), |named| {
            let (name, file) = named?;
            let path = PathBuf::from(file.path());
            match modules.iter().position(|module| module.name == name) {
                Some(first) if inputs[first] == path => return Ok(()),
                Some(first) => return Err(clash(&name, &inputs[first], &path)),
                None => {}
            }
            match compiler.install(|| lolcat_front::outline(file.text())) {
                Ok(outline) => modules.push(Module { name, outline }),
                Err(errors) => return self.reporter.report(&Sources::from_iter([file]), &errors),
            }
            inputs.push(path);
            Ok(())
        });
        if status == 0 {
            self.write(&modules, &inputs)?;
        }
        Ok(status)
    }

    fn write(&self, modules: &[Module], inputs: &[PathBuf]) -> Outcome {
        let folder = self.output.display();
        fs::create_dir_all(&self.output)
            .map_err(|error| Failure::Unusable(format!("cannot make the folder `{folder}`: {error}")))?;
        let mut pages = Vec::new();
        for (name, html) in reference::pages(modules) {
            let page = Destination::new(self.output.join(name), inputs.to_vec())?;
            if page.path().is_file()
                && !fs::read_to_string(page.path()).is_ok_and(|old| old.contains(reference::MARK))
            {
                let path = page.path().display();
                return Err(Failure::Unusable(format!(
                    "cannot write `{path}`: `lolcat doc` did not write what is there; move it, or name another folder with `-o`"
                )));
            }
            pages.push((page, html));
        }
        pages.iter().try_for_each(|(page, html)| page.write(html.as_bytes()))?;
        let index = self.output.join(reference::INDEX);
        let done =
            format!("documented {} in {}\n", output::counted(modules.len(), "module"), index.display());
        output::to_stdout(&output::printable(&done))
    }
}

/// The modules that one argument stands for. A module in a folder is named as it would be imported from there.
fn read(compiler: &Compiler, path: &Path) -> Vec<Outcome<Named>> {
    let word =
        path.to_str().filter(|_| !path.is_file() && path.extension() != Some(files::EXTENSION.as_ref()));
    let from_library = |name: &str| {
        let file = loader::load_from_library(name).map_err(|known| {
            Failure::Unusable(format!("there is no module `{}`: {known}", path.display()))
        })?;
        Ok((format!("{}.{name}", loader::LIBRARY_NAME), file))
    };
    match word.and_then(|word| word.strip_prefix(loader::LIBRARY_NAME)) {
        Some("") => return loader::library_modules().map(from_library).collect(),
        Some(rest) if rest.starts_with('.') => return vec![from_library(&rest[1..])],
        _ => {}
    }
    let root = if path.is_dir() { path } else { path.parent().unwrap_or(path) };
    let from_file = |file: &PathBuf| {
        let relative = file.strip_prefix(root).unwrap_or(file).with_extension("");
        let name = Vec::from_iter(relative.iter().map(|part| part.to_string_lossy())).join(".");
        Ok((name, compiler.read(Entry::new(file))?))
    };
    match files::sources_in(path) {
        Ok(files) => files.iter().map(from_file).collect(),
        Err(why) => vec![Err(Failure::Unusable(why))],
    }
}

fn clash(name: &str, first: &Path, second: &Path) -> Failure {
    Failure::Unusable(format!(
        "`{}` and `{}` would both be the module `{name}`; name a folder that holds both",
        first.display(),
        second.display()
    ))
}
