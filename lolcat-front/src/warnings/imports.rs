//! Imports that nothing uses.

use crate::declarations::Declarations;
use crate::modules::Module;
use crate::syntax::ast::{Import, path_span};
use crate::syntax::token::Kind;
use crate::{Code, Diagnostic};
use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

/// An import counts as used if its name, or the name of one of its items, stands anywhere in the file.
pub(crate) fn unused_imports(declarations: &Declarations, module: &Module) -> Vec<Diagnostic> {
    if module.imported.is_empty() {
        return Vec::new();
    }
    let is_in_import = |span| module.imports().any(|import| import.span.contains(span));
    let names =
        module.tree.tokens.all.iter().filter(|token| token.kind == Kind::Name && !is_in_import(token.span));
    let written: FxHashSet<&str> = names.map(|token| declarations.text(token.span)).collect();
    let composed: FxHashSet<String> = written.iter().map(|name| name.nfc().collect()).collect();

    let imports =
        module.imports().zip(&module.imported).filter_map(|(import, file)| Some((import, (*file)?)));
    let unused = imports.filter(|(import, file)| {
        let items = declarations.scopes[*file]
            .items
            .iter()
            .filter(|(_, declared)| declared.public)
            .map(|(name, _)| name);
        !items.chain([&import.name().name]).any(|name| composed.contains(&**name))
    });
    let warning = |(import, _): (&Import, _)| {
        let span = path_span(&import.path);
        Diagnostic::new(Code::UnusedImport, span, format!("nothing of `{}` is used", declarations.text(span)))
            .help("remove the import")
            .fix(import.span, "")
    };
    unused.map(warning).collect()
}
