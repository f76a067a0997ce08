//! Runs the stages, and puts their results together as a program.

use crate::declarations::{Declarations, FunctionInfo, Item, declare};
use crate::modules::{self, entry_file};
use crate::owners::{self, Unit};
use crate::{Code, Diagnostic, constants, finite, infer, lower, ownership, warnings};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use lolcat_ir::{Body, FileId, FuncId, Function, Program, SourceFile, Sources, Span};
use rayon::prelude::*;
use std::sync::Arc;

/// The stack that each thread which runs [`check`] needs, for a program nested as deep as one may be.
pub const STACK_BYTES: usize = 256 << 20;

/// Finds the modules that a program imports.
pub trait Loader: Sync {
    /// The text of a module such as `["std", "queue"]`, or one sentence on why there is none.
    fn load(&self, module: &[&str]) -> Result<SourceFile, String>;
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub needs_main: bool,
    /// The rules that are not enforced. Only those [about ownership](Code::is_about_ownership) can be.
    pub waived: Vec<Code>,
    /// The entry file is a module of `std`, which may call the runtime.
    pub entry_is_library: bool,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The entry file is the first.
    pub sources: Arc<Sources>,
    /// In the order of the source.
    pub diagnostics: Vec<Diagnostic>,
    /// Not specialised. It is there if no diagnostic is an error.
    pub program: Option<Program>,
    /// For each function of the entry file, in order.
    pub effects: Vec<FunctionEffects>,
}

/// The lock effects that were inferred from a function's body.
#[derive(Clone, Debug)]
pub struct FunctionEffects {
    /// `deposit`, `Account.deposit`
    pub function: String,
    /// Each as an `effects(…)` clause would list it.
    pub effects: Vec<String>,
}

/// Checks a file and what it imports, on rayon's current pool.
pub fn check(entry: SourceFile, loader: &dyn Loader, options: &Options) -> Checked {
    let mut diagnostics = Vec::new();
    let (sources, modules) = modules::load(entry, options.entry_is_library, loader, &mut diagnostics);
    let sources = Arc::new(sources);
    let mut declarations = declare(&sources, &modules, None, &mut diagnostics);
    if options.needs_main {
        diagnostics.extend(missing_main(&declarations));
    }

    let (mut program, mut effects) = (None, Vec::new());
    if let Some(Bodies { erased, bodies, inferred }) = check_bodies(&mut declarations, &mut diagnostics) {
        diagnostics
            .extend(modules.values().flat_map(|module| warnings::unused_imports(&declarations, module)));
        let is_listed = |(_, info): &(FuncId, &FunctionInfo)| {
            info.syntax.name.span.file == entry_file() && info.syntax.body.is_some() && !info.syntax.is_test
        };
        let listed = |(id, _)| FunctionEffects {
            function: declarations.qualified_name(id),
            effects: inferred[id].clone(),
        };
        effects = declarations.functions.iter().filter(is_listed).map(listed).collect();
        program = Some(assemble(erased, bodies, &sources));
    }
    diagnostics.retain(|diagnostic| {
        !(diagnostic.code.is_about_ownership() && options.waived.contains(&diagnostic.code))
    });
    program.take_if(|_| diagnostics.iter().any(Diagnostic::is_error));
    if let Some(error) = program.as_ref().and_then(finite::endless_program) {
        diagnostics.push(error);
        program = None;
    }
    crate::missing_imports::suggest(&mut diagnostics, &sources, loader);
    // Beside errors, a warning is as likely their consequence. The library's are not the program's concern.
    let is_wanted = |file: FileId| program.is_some() && (file == entry_file() || !sources[file].is_library);
    diagnostics.retain(|diagnostic| diagnostic.is_error() || is_wanted(diagnostic.primary.span.file));
    diagnostics
        .sort_by(|a, b| (a.primary.span, a.code, &a.message).cmp(&(b.primary.span, b.code, &b.message)));
    // A method's copy of its struct's bounds can repeat an error in them.
    diagnostics.dedup_by(|a, b| (a.primary.span, a.code, &a.message) == (b.primary.span, b.code, &b.message));
    Checked { sources: sources.clone(), diagnostics, program, effects }
}

pub(crate) struct Bodies<'a> {
    erased: Declarations<'a>,
    bodies: Vec<Option<Body>>,
    /// Each function's effects.
    pub inferred: SecondaryMap<FuncId, Vec<String>>,
}

/// The stages after the declarations.
pub(crate) fn check_bodies<'a>(
    declarations: &mut Declarations<'a>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Bodies<'a>> {
    // Nothing can be asked about a type that has no end.
    if diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Endless) {
        return None;
    }
    constants::evaluate_all(declarations, diagnostics);
    let erased = declarations.erased();
    let functions: Vec<FuncId> = declarations.functions.keys().collect();
    let checked: Vec<_> =
        functions.into_par_iter().map(|function| check_function(declarations, &erased, function)).collect();
    let (mut bodies, mut units) = (Vec::new(), PrimaryMap::new());
    for (outcome, errors) in checked {
        let (body, unit) = outcome.unzip();
        bodies.push(body);
        units.push(unit);
        diagnostics.extend(errors);
    }
    let inferred = owners::check(declarations, &units, diagnostics);
    Some(Bodies { erased, bodies, inferred })
}

fn check_function(
    declarations: &Declarations,
    erased: &Declarations,
    function: FuncId,
) -> (Option<(Body, Unit)>, Vec<Diagnostic>) {
    let mut errors = Vec::new();
    // What is left of a body with a syntax error proves nothing, but an editor still wants its types.
    let is_broken = declarations.functions[function].syntax.is_broken;
    if is_broken && declarations.recorder.is_none() {
        return (None, errors);
    }
    let outcome = infer::infer_function(declarations, function, &mut errors).map(|typed| {
        let (mut body, marks) = lower::lower(erased, function, &typed, &mut errors);
        let pristine = ownership::check(erased, function, &mut body, &marks, &mut errors);
        if !errors.iter().any(Diagnostic::is_error) {
            errors.extend(warnings::of_body(erased, &body, &typed.unused));
        }
        (body, Unit { variables: typed.variables, holes: typed.holes, sketch: typed.sketch, pristine })
    });
    if is_broken { (None, Vec::new()) } else { (outcome, errors) }
}

fn missing_main(declarations: &Declarations) -> Option<Diagnostic> {
    let is_declared =
        matches!(declarations.scopes[entry_file()].items.get("main"), Some(main) if main.item == Item::Error);
    (declarations.main.is_none() && !is_declared && !declarations.unparsed_names.contains("main")).then(
        || {
            Diagnostic::new(
                Code::BadMain,
                Span { file: entry_file(), start: 0, end: 0 },
                "this file has no `main`, so it cannot be run",
            )
            .help("add `def main() : void { … }`")
        },
    )
}

fn assemble(declarations: Declarations, bodies: Vec<Option<Body>>, sources: &Arc<Sources>) -> Program {
    let function = |((id, info), body): ((FuncId, &FunctionInfo), Option<Body>)| Function {
        name: declarations.qualified_name(id),
        span: info.syntax.name.span,
        generics: info.generics().to_vec(),
        signature: info.signature.clone(),
        linkage: info.syntax.linkage,
        body,
    };
    let functions = declarations.functions.iter().zip(bodies).map(function).collect();
    let Declarations { definitions, implementations, main, tests, .. } = declarations;
    Program { sources: sources.clone(), definitions, functions, implementations, main, tests }
}
