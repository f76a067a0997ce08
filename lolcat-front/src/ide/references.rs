//! Definitions, references, and whether a renaming is safe.

use super::text::is_word;
use super::vocabulary::PRIMITIVES;
use super::{Analysis, Kind};
use crate::syntax::lexer::lex;
use crate::syntax::token;
use lolcat_ir::{FileId, Span};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use unicode_normalization::UnicodeNormalization;

impl Analysis {
    /// The name at an offset, if it declares or refers to something.
    pub fn name_at(&self, offset: u32) -> Option<Span> {
        self.word_at(offset).filter(|&name| self.symbol_at(name).is_some())
    }

    /// Where what a name refers to is declared. For a module that is the start of its file.
    pub fn definition(&self, name: Span) -> Span {
        *self.facts.uses.get(&name).unwrap_or(&name)
    }

    /// Whether no other file could have this name too.
    pub fn is_local(&self, name: Span) -> bool {
        self.symbol_at(name).is_some_and(|(_, symbol)| symbol.kind.is_local())
    }

    /// These names, and all that must be spelled as they are: uses, declarations, and a trait's members
    /// with those of its structs. A name that both uses and declares, as in `=> job`, ties the two.
    pub fn namesakes(&self, names: impl IntoIterator<Item = Span>) -> BTreeSet<Span> {
        let uses = self.facts.uses.iter().map(|(&name, &symbol)| (name, symbol));
        // `Self` and `this` can refer to what has another name.
        let uses = uses
            .filter(|&(name, symbol)| symbol.range().is_empty() || self.is_spelled(name, self.text(symbol)));
        let mut ties: FxHashMap<Span, Vec<Span>> = FxHashMap::default();
        for (one, other) in uses.chain(self.requirements.iter().copied()) {
            ties.entry(one).or_default().push(other);
            ties.entry(other).or_default().push(one);
        }
        let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(names));
        while let Some(name) = waiting.pop() {
            found.insert(name);
            waiting.extend(ties.remove(&name).unwrap_or_default());
        }
        found
    }

    fn is_spelled(&self, name: Span, text: &str) -> bool {
        self.text(name) == text || self.text(name).nfc().eq(text.nfc())
    }

    /// Says why not, if a name is one that cannot be changed, or cannot be changed to `new`.
    pub fn may_rename(&self, name: Span, new: Option<&str>) -> Result<(), String> {
        let old = self.text(name);
        if matches!(old, "this" | "Self" | "_") {
            return Err(format!("`{old}` is part of the language, and cannot be renamed"));
        } else if self.symbol_at(name).is_some_and(|(_, symbol)| symbol.kind == Kind::Module) {
            return Err("a module is named by its file: rename that, and its imports".into());
        }
        let Some(new) = new else { return Ok(()) };
        let lexed = lex(FileId::default(), new);
        let is_name = matches!(&lexed.tokens[..], [only, _] if only.kind == token::Kind::Name && only.span.range() == (0..new.len()));
        if is_name && new != "_" && !PRIMITIVES.contains(&new) {
            Ok(())
        } else {
            Err(format!("`{new}` cannot be a name"))
        }
    }

    /// A word with this spelling whose meaning an error hides, so that renaming might miss it.
    pub fn unresolved(&self, spelling: &str) -> Option<Span> {
        let modules =
            self.modules.iter().filter(|&(file, _)| self.errors > 0 && !self.sources[file].is_library);
        let words = modules.flat_map(|(_, module)| &module.tree.tokens.all).filter(|token| is_word(token));
        words
            .map(|token| token.span)
            .find(|&word| self.is_spelled(word, spelling) && self.symbol_at(word).is_none())
    }

    /// Whether each name of a program that differs only in spelling means what it does here, with no new error.
    pub fn means_the_same(&self, renamed: &Analysis) -> bool {
        renamed.errors <= self.errors && self.bindings() == renamed.bindings()
    }

    /// What each use refers to, in terms that do not depend on the lengths of names.
    fn bindings(&self) -> Vec<[(FileId, usize); 2]> {
        let token = |span: Span| {
            (
                span.file,
                self.modules[span.file]
                    .tree
                    .tokens
                    .all
                    .partition_point(|token| token.span.start < span.start),
            )
        };
        let uses = self.facts.uses.iter().map(|(&name, &symbol)| (name, symbol));
        uses.chain(self.requirements.iter().copied())
            .map(|(name, symbol)| [token(name), token(symbol)])
            .collect()
    }
}
