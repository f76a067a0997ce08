//! What could stand at the cursor.
//!
//! The text there is seldom a program yet. So a stand-in name goes at the cursor, the line is finished as
//! well as it can be, and the compiler tells where it looked for that name.

use super::text::is_word;
use super::vocabulary::{BUILTINS, KEYWORDS, PRIMITIVES, builtin_name};
use super::{Analysis, Kind};
use crate::declarations::{Container, Declarations};
use crate::modules::{entry_file, prelude_file};
use crate::record::{Among, GAP};
use crate::syntax::lexer::lex;
use crate::syntax::{parse, token};
use crate::{Loader, Options};
use lolcat_ir::{FileId, FuncId, ParamDef, Referent, SourceFile, Span, Type};
use rustc_hash::FxHashSet;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Completion {
    pub name: String,
    pub kind: Kind,
    pub detail: String,
    pub documentation: String,
}

pub(super) struct Candidates {
    symbols: Vec<Span>,
    /// The items in scope can stand there too.
    is_open: bool,
}

/// All that could stand in the place of the word at an offset, nearest first. The editor narrows them down.
pub fn complete(entry: &SourceFile, offset: u32, loader: &dyn Loader, options: &Options) -> Vec<Completion> {
    let Some((text, gap)) = with_gap(entry.text(), offset) else { return Vec::new() };
    let follows_dot = text[..gap].trim_end().ends_with('.') && !text[..gap].trim_end().ends_with("..");
    let analysis =
        Analysis::of(SourceFile::new(entry.path().to_owned(), finish_line(text, gap)), loader, options);
    let candidates = analysis.candidates.as_ref();
    let symbols = candidates.into_iter().flat_map(|candidates| &candidates.symbols);
    let mut completions: Vec<_> = symbols.filter_map(|&symbol| analysis.completion(symbol)).collect();
    if candidates.map_or(!follows_dot, |candidates| candidates.is_open) {
        completions.extend(analysis.items_in_scope(gap as u32));
        let builtins =
            BUILTINS.iter().map(|&(call, what)| plain(builtin_name(call), Kind::Function, call, what));
        let primitives = PRIMITIVES.iter().map(|name| plain(name, Kind::Primitive, "", ""));
        let keywords = KEYWORDS.iter().map(|name| plain(name, Kind::Keyword, "", ""));
        completions.extend(builtins.chain(primitives).chain(keywords));
    }
    let mut hidden = FxHashSet::from_iter([GAP.to_owned()]);
    completions.retain(|completion| hidden.insert(completion.name.clone()));
    completions
}

fn plain(name: &str, kind: Kind, detail: &str, documentation: &str) -> Completion {
    Completion { name: name.into(), kind, detail: detail.into(), documentation: documentation.into() }
}

/// The text with [`GAP`] for the word at the cursor, and where that is. Nothing in a comment or a literal.
fn with_gap(text: &str, offset: u32) -> Option<(String, usize)> {
    let tokens = lex(entry_file(), text).tokens;
    let word =
        tokens.iter().find(|token| is_word(token) && (token.span.start..=token.span.end).contains(&offset));
    let replaced = word.map_or(offset as usize..offset as usize, |word| word.span.range());
    let text = [text.get(..replaced.start)?, GAP, text.get(replaced.end..)?].concat();
    let stands_alone = |token: &token::Token| token.span.start as usize == replaced.start && is_word(token);
    lex(entry_file(), &text).tokens.iter().any(stands_alone).then_some((text, replaced.start))
}

/// Closes the brackets that the cursor's line leaves open, and adds what else leaves fewest syntax errors.
fn finish_line(text: String, gap: usize) -> String {
    let start = text[..gap].rfind('\n').map_or(0, |end| end + 1);
    let end = text[gap..].find('\n').map_or(text.len(), |length| gap + length);
    let (mut closers, mut at) = (String::new(), gap);
    for token in lex(entry_file(), &text[start..end]).tokens {
        use token::Kind::*;
        match token.kind {
            Semicolon | LeftBrace | RightBrace | End if start + token.span.start as usize > gap => break,
            LeftParen => closers.insert(0, ')'),
            LeftBracket => closers.insert(0, ']'),
            RightParen | RightBracket if !closers.is_empty() => _ = closers.remove(0),
            _ => {}
        }
        at = start + token.span.end as usize;
    }
    let endings = ["", " {}", "..0 {}", " => {}", " = 0"]
        .map(|rest| [&text[..at], &closers, rest, &text[at..]].concat());
    let mut best = (parse(entry_file(), &text).1.len(), text);
    for finished in endings {
        let errors = if best.0 == 0 { break } else { parse(entry_file(), &finished).1 };
        // A missing `;` loses nothing of the statement.
        let errors =
            errors.iter().filter(|error| error.fix.as_ref().is_none_or(|fix| fix.replacement != ";"));
        let errors = errors.count();
        if errors < best.0 {
            best = (errors, finished);
        }
    }
    best.1
}

pub(super) fn candidates(declarations: &Declarations, among: Among) -> Candidates {
    let is_open = matches!(among, Among::Variables(_));
    let mut symbols = match among {
        Among::Variables(variables) => variables,
        Among::Members(ty) => {
            let ty = declarations.definitions.shared_value(&ty).unwrap_or(&ty);
            let fields = ty.referent().into_iter().flat_map(|referent| fields(declarations, referent));
            fields.chain(methods(declarations, ty, true)).collect()
        }
        Among::Functions(ty) => methods(declarations, &ty, false),
        Among::Fields(referent) => fields(declarations, &referent),
        Among::Variants(id) => {
            declarations.definitions.enums[id].variants.values().map(|it| it.span).collect()
        }
        Among::Module(file) => {
            declarations.scopes[file].items.values().filter(|it| it.public).map(|it| it.span).collect()
        }
    };
    symbols.sort();
    Candidates { symbols, is_open }
}

/// Those that the entry file may name.
fn fields(declarations: &Declarations, referent: &Referent) -> Vec<Span> {
    let all = declarations.definitions.fields(referent).into_iter().flatten();
    let visible = all.filter(|(field, def)| match referent {
        Referent::Struct(id, _) => {
            def.span.file == entry_file() || declarations.structs[*id].public_fields.contains(*field)
        }
        _ => &*def.name != ParamDef::UNKNOWN_FIELDS,
    });
    visible.map(|(_, def)| def.span).collect()
}

fn methods(declarations: &Declarations, ty: &Type, has_receiver: bool) -> Vec<Span> {
    let (all, is_at_home): (Vec<FuncId>, _) = match ty.referent() {
        Some(Referent::Struct(id, _)) => (
            declarations.structs[*id].methods.values().map(|chosen| chosen.function).collect(),
            declarations.definitions.structs[*id].span.file == entry_file(),
        ),
        _ => {
            let traits = declarations.traits_of(ty);
            (traits.iter().flat_map(|had| declarations.traits[had.id].methods.clone()).collect(), false)
        }
    };
    let offered = all.into_iter().map(|function| &declarations.functions[function]).filter(|info| {
        let is_taken = is_at_home && matches!(info.container, Container::Trait(_));
        (info.public || info.syntax.name.span.file == entry_file() || is_taken)
            && info.syntax.has_receiver() == has_receiver
    });
    offered.map(|info| info.syntax.name.span).collect()
}

impl Analysis {
    fn completion(&self, declared: Span) -> Option<Completion> {
        let kind = self.symbols.get(&declared)?.kind;
        let (detail, documentation) = match self.facts.variables.get(&declared) {
            Some(ty) => (self.definitions.show(ty).to_string(), String::new()),
            None if kind.is_local() => Default::default(),
            None => (self.header(declared), self.documentation(declared)),
        };
        Some(Completion { name: self.text(declared).into(), kind, detail, documentation })
    }

    /// The type parameters round an offset, the file's items, what it imports, and the prelude.
    fn items_in_scope(&self, offset: u32) -> Vec<Completion> {
        let module = &self.modules[entry_file()];
        let is_visible = |file: FileId| file == prelude_file() || module.imported.contains(&Some(file));
        let cursor = Span { file: entry_file(), start: offset, end: offset };
        let in_scope = self.symbols.iter().filter(|&(&name, symbol)| match symbol.kind {
            Kind::TypeParameter => name.file == entry_file() && self.extent(name).contains(cursor),
            Kind::Variant => name.file == prelude_file(),
            Kind::Struct | Kind::Enum | Kind::Trait | Kind::Function | Kind::Constant => {
                name.file == entry_file() || is_visible(name.file) && self.is_public(name)
            }
            _ => false,
        });
        let modules = module.imports().map(|import| plain(&import.name().name, Kind::Module, "", ""));
        in_scope.filter_map(|(&name, _)| self.completion(name)).chain(modules).collect()
    }
}
