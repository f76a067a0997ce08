//! Finds and parses the files of a program.

use crate::syntax::{self, ast};
use crate::{Code, Diagnostic, Loader};
use cranelift_entity::{EntityRef, PrimaryMap};
use lolcat_ir::{FileId, SourceFile, Sources};
use rustc_hash::FxHashMap;

pub(crate) type Modules = PrimaryMap<FileId, Module>;

pub(crate) struct Module {
    pub tree: ast::Module,
    /// As an import writes it.
    name: String,
    /// What each of its imports names, in order, if that could be loaded.
    pub imported: Vec<Option<FileId>>,
}

impl Module {
    pub fn imports(&self) -> impl Iterator<Item = &ast::Import> {
        self.tree.items.iter().filter_map(|item| match &item.kind {
            ast::ItemKind::Import(import) => Some(import),
            _ => None,
        })
    }
}

pub(crate) fn entry_file() -> FileId {
    FileId::new(0)
}

pub(crate) fn prelude_file() -> FileId {
    FileId::new(1)
}

struct Loading<'a> {
    loader: &'a dyn Loader,
    sources: Sources,
    modules: Modules,
    by_name: FxHashMap<String, FileId>,
    errors: &'a mut Vec<Diagnostic>,
}

/// Loads the entry file, the prelude, and whatever is imported.
pub(crate) fn load(
    entry: SourceFile,
    entry_is_library: bool,
    loader: &dyn Loader,
    errors: &mut Vec<Diagnostic>,
) -> (Sources, Modules) {
    let (sources, modules, by_name) = Default::default();
    let mut loading = Loading { loader, sources, modules, by_name, errors };
    loading.add(entry, String::new(), entry_is_library);
    let prelude = SourceFile::new("<prelude>".into(), include_str!("prelude.lolcat").into());
    loading.add(prelude, String::new(), true);
    loading.follow_imports();
    (loading.sources, loading.modules)
}

impl Loading<'_> {
    fn add(&mut self, mut source: SourceFile, name: String, is_library: bool) -> FileId {
        source.is_library = is_library;
        let (tree, errors) = syntax::parse(self.sources.next_key(), source.text());
        self.errors.extend(errors);
        self.modules.push(Module { tree, name, imported: Vec::new() });
        self.sources.push(source)
    }

    /// Depth first, so that the files being read are the ones that an import could close a cycle with.
    fn follow_imports(&mut self) {
        let paths = |module: &Module| module.imports().map(|import| import.path.clone()).collect::<Vec<_>>();
        let mut reading = vec![(entry_file(), paths(&self.modules[entry_file()]).into_iter())];
        while let Some((file, rest)) = reading.last_mut() {
            let file = *file;
            let Some(path) = rest.next() else {
                reading.pop();
                continue;
            };
            let known = self.modules.len();
            let target = self.find(&path);
            self.modules[file].imported.push(target);
            let Some(target) = target else { continue };
            if target.index() >= known {
                reading.push((target, paths(&self.modules[target]).into_iter()));
            } else if let Some(start) = reading.iter().position(|(open, _)| *open == target) {
                let circle = reading[start..].iter().map(|(open, _)| *open).chain([target]);
                let names: Vec<_> = circle.map(|open| format!("`{}`", self.modules[open].name)).collect();
                let error =
                    Diagnostic::new(Code::ImportCycle, ast::path_span(&path), "this import closes a cycle");
                let help = "move what they both need into a module of its own";
                self.errors.push(error.note(names.join(" imports ")).help(help));
            }
        }
    }

    fn find(&mut self, path: &[ast::Ident]) -> Option<FileId> {
        let segments: Vec<&str> = path.iter().map(|segment| &*segment.name).collect();
        let name = segments.join(".");
        if let Some(&file) = self.by_name.get(&name) {
            return Some(file);
        }
        match self.loader.load(&segments) {
            Ok(source) => {
                let file = self.add(source, name.clone(), segments.len() > 1 && segments[0] == "std");
                self.by_name.insert(name, file);
                Some(file)
            }
            Err(reason) => {
                let message = format!("the module `{name}` cannot be loaded");
                self.errors
                    .push(Diagnostic::new(Code::MissingModule, ast::path_span(path), message).note(reason));
                None
            }
        }
    }
}
