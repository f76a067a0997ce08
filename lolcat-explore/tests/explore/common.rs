//! From source text to a program that can be explored.

use lolcat_explore::{Error, Failure, FailureKind, Options, Outcome, Verdict};
use lolcat_front::{Code, Diagnostic, Loader};
use lolcat_ir::{FuncId, Program, SourceFile};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

static COMPILER: LazyLock<ThreadPool> =
    LazyLock::new(|| ThreadPoolBuilder::new().stack_size(lolcat_front::STACK_BYTES).build().unwrap());

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

#[derive(Default)]
pub struct Source<'a> {
    pub text: &'a str,
    pub is_unchecked: bool,
    /// Where modules other than the library's are.
    pub folder: PathBuf,
    /// Each is a module of the library, a text in it, and what replaces that.
    pub patches: Vec<(&'a str, &'a str, &'a str)>,
}

impl Loader for Source<'_> {
    fn load(&self, module: &[&str]) -> Result<SourceFile, String> {
        let name = module.join("/") + ".lolcat";
        let folder = if module[0] == "std" { repository() } else { &self.folder };
        let mut text = std::fs::read_to_string(folder.join(&name)).map_err(|error| error.to_string())?;
        for (_, old, new) in self.patches.iter().filter(|&&(patched, ..)| module == ["std", patched]) {
            assert!(text.contains(old), "{name} no longer has `{old}`");
            text = text.replacen(old, new, 1);
        }
        Ok(SourceFile::new(name, text))
    }
}

impl Source<'_> {
    pub fn compile(&self) -> Compiled {
        self.try_compile().unwrap_or_else(|errors| panic!("{}\n{errors:#?}", self.text))
    }

    /// Of an unchecked program every function is kept, so that each is compiled for the interpreter.
    pub fn try_compile(&self) -> Result<Compiled, Vec<Diagnostic>> {
        let waived =
            Code::ALL.iter().copied().filter(|code| self.is_unchecked && code.is_about_ownership()).collect();
        let options = lolcat_front::Options { needs_main: true, waived, ..Default::default() };
        let file = SourceFile::new("main.lolcat".into(), self.text.into());
        let checked = COMPILER.install(|| lolcat_front::check(file, self, &options));
        let program = checked.program.ok_or(checked.diagnostics)?;
        let own = program
            .functions
            .iter()
            .filter(|(_, function)| self.is_unchecked && function.generics.is_empty());
        let roots: Vec<FuncId> = program.main.into_iter().chain(own.map(|(id, _)| id)).collect();
        let (program, roots) = COMPILER.install(|| lolcat_ir::specialise(&program, &roots)).unwrap();
        Ok(Compiled { program, entry: roots[0] })
    }
}

pub struct Compiled {
    program: Program,
    entry: FuncId,
}

pub fn compile(text: &str) -> Compiled {
    Source { text, ..Source::default() }.compile()
}

pub fn compile_unchecked(text: &str) -> Compiled {
    Source { text, is_unchecked: true, ..Source::default() }.compile()
}

/// The limit only keeps a broken search from hanging the tests.
pub fn options() -> Options {
    Options { time_limit: Some(Duration::from_secs(300)), ..Options::default() }
}

pub fn with_invariants() -> Options {
    Options { invariants: true, ..options() }
}

pub fn names(list: &str) -> Vec<String> {
    list.split_terminator(',').map(String::from).collect()
}

impl Compiled {
    pub fn run(&self, options: &Options) -> Result<Outcome, Error> {
        lolcat_explore::run(&self.program, self.entry, options)
    }

    pub fn try_explore(&self, options: &Options) -> Result<Verdict, Error> {
        lolcat_explore::explore(&self.program, self.entry, options)
    }

    pub fn replay(&self, token: &str) -> Result<Verdict, Error> {
        lolcat_explore::replay(&self.program, self.entry, token, &options())
    }

    #[track_caller]
    pub fn passes(&self, options: &Options) -> Verdict {
        let verdict = self.try_explore(options).unwrap();
        if let Some(failure) = &verdict.failure {
            panic!("{failure}");
        }
        verdict
    }

    #[track_caller]
    pub fn passes_exhaustively(&self, options: &Options) -> Verdict {
        let verdict = self.passes(options);
        assert!(verdict.is_exhaustive(), "{verdict}");
        verdict
    }

    /// Also checks that the failure's token repeats it.
    #[track_caller]
    pub fn fails(&self, kind: FailureKind, options: &Options) -> Failure {
        let verdict = self.try_explore(options).unwrap();
        let line = verdict.to_string();
        let failure = verdict.failure.unwrap_or_else(|| panic!("{line}"));
        assert_eq!(failure.kind(), kind, "{failure}");
        let replayed = lolcat_explore::replay(&self.program, self.entry, failure.token(), options).unwrap();
        let replayed = replayed.failure.expect("the replay fails too");
        assert_eq!(replayed.to_string(), failure.to_string());
        failure
    }
}
