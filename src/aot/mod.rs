//! Building ahead of time: from a checked program to an executable, an object file or a static library.

mod archive;
mod link;
mod runtime;
mod symbols;

pub use link::{LibraryOptions, LinkOptions};

use crate::compile::{Compiler, own_functions};
use crate::destination::{Access, Destination};
use crate::failure::{Failure, Outcome};
use lolcat_codegen::{
    HEADER_MARK, Target, exports, header, header_clash, macro_clash, object_file, symbol_clash,
};
use lolcat_front::{Code, Diagnostic};
use lolcat_ir::{FuncId, Program, Span};
use runtime::Runtime;
use std::fs;

/// One checked program, and how it is to be built.
pub struct Build<'a> {
    pub compiler: &'a Compiler,
    pub program: &'a Program,
    pub target: &'a Target,
    pub link: &'a LinkOptions,
}

impl Build<'_> {
    pub fn executable(&self, destination: &Destination) -> Outcome {
        let mut exports = exports(self.program);
        if self.program.main.is_none() {
            let mut error = Diagnostic::new(
                Code::BadMain,
                Span::default(),
                "an executable needs a `main`, and this file has none",
            );
            error.help = Some(match exports.is_empty() {
                true => "add `def main() : void { … }`".into(),
                false => "`--emit staticlib` builds its exports as a library".into(),
            });
            return self.compiler.report(self.program, &[error]);
        }
        // No header promises them, so one that would displace libc's function is just not exported.
        exports.retain(|&id| symbol_clash(&self.program.functions[id].name).is_none());
        let executable = self.link.executable(&self.library(self.program.main, &exports)?, self.target)?;
        destination.stage(&executable, Access::Executable)?.commit()
    }

    /// A file with neither `main` nor exports gives the code of its functions, for reading.
    pub fn object_file(&self, destination: &Destination) -> Outcome {
        let (main, exports) = (self.program.main, self.checked_exports(|_| None)?);
        let others =
            if main.is_none() && exports.is_empty() { own_functions(self.program) } else { Vec::new() };
        destination.stage(&self.object(main, &exports, &others)?, Access::Data)?.commit()
    }

    /// The exports and the runtime, with a header beside them. Only a program with no exports gives its `main`.
    pub fn static_library(&self, destination: &Destination) -> Outcome {
        let exports = self.checked_exports(macro_clash)?;
        let main = self.program.main.filter(|_| exports.is_empty());
        if exports.is_empty() && main.is_none() {
            return Err(Failure::unusable(
                "the library would be empty: mark what C is to call with `export def`",
            ));
        }
        let header_file = destination.sibling("h")?;
        if let Some(path) = header_file.as_ref().map(Destination::path)
            && path.is_file()
            && fs::read(path).is_ok_and(|old| !old.is_empty() && !old.starts_with(HEADER_MARK.as_bytes()))
        {
            return Err(Failure::Unusable(format!(
                "the header would replace `{}`, which lolcat did not write\nmove it, or name the library otherwise with `-o`",
                path.display()
            )));
        }
        let library = self.library(main, &exports)?;
        let header = header(self.program, &exports, &self.link.libraries.flags_for_people());

        let library = destination.stage(&library, Access::Data)?;
        let header =
            header_file.as_ref().map(|file| file.stage(header.as_bytes(), Access::Data)).transpose()?;
        library.commit()?;
        header.map_or(Ok(()), |header| header.commit())
    }

    fn library(&self, main: Option<FuncId>, exports: &[FuncId]) -> Outcome<Vec<u8>> {
        let runtime = Runtime::find(self.link.runtime.as_deref(), self.target.architecture())?;
        let names = main.iter().chain(exports).map(|&id| self.program.functions[id].name.as_str());
        runtime.with_program(&self.object(main, exports, &[])?, &names.collect::<Vec<_>>())
    }

    fn object(&self, main: Option<FuncId>, exports: &[FuncId], others: &[FuncId]) -> Outcome<Vec<u8>> {
        let (program, roots) =
            self.compiler.specialise(self.program, &[exports, main.as_slice(), others].concat())?;
        let (exports, rest) = roots.split_at(exports.len());
        let main = main.and(rest.first().copied());
        let target = &self.compiler.tuned(self.target);
        self.compiler.install(|| object_file(&program, main, exports, target)).map_err(Failure::internal)
    }

    /// The exports, unless one has a name that C cannot call it by.
    fn checked_exports(&self, further_clash: fn(&str) -> Option<&'static str>) -> Outcome<Vec<FuncId>> {
        let exports = exports(self.program);
        let error = |&id: &FuncId| {
            let function = &self.program.functions[id];
            let why =
                [symbol_clash, header_clash, further_clash].iter().find_map(|clash| clash(&function.name))?;
            let message = format!("`{}` cannot be exported under that name", function.name);
            let mut error = Diagnostic::new(Code::BadExportName, function.span, message);
            error.notes.push(why.into());
            error.help =
                Some("rename it; C libraries give their names a prefix, as in `queue_remove`".into());
            Some(error)
        };
        self.compiler.report(self.program, &exports.iter().filter_map(error).collect::<Vec<_>>())?;
        Ok(exports)
    }
}
