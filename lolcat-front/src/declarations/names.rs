//! What a name means in a file.

use super::{ConstId, Declarations, TraitId};
use crate::modules::prelude_file;
use crate::record::Among;
use crate::syntax::ast::Ident;
use crate::wording::{closest, listed};
use crate::{Code, Diagnostic};
use lolcat_ir::{EnumId, FileId, FuncId, Intrinsic, Name, Span, StructId, VariantId};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    Struct(StructId),
    Enum(EnumId),
    Variant(EnumId, VariantId),
    Trait(TraitId),
    Function(FuncId),
    Const(ConstId),
    Module(FileId),
    /// `runtime`, through which the library reaches the intrinsics.
    Runtime,
    Builtin(Builtin),
    /// The lookup failed, and that has been reported.
    Error,
}

/// The functions that the compiler provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Print,
    Println,
    Format,
    Assert,
    Panic,
    Exit,
    Len,
    Int,
    Float,
    FetchAdd,
    Cat,
    Fix,
    IsStable,
    Intrinsic(Intrinsic),
}

const BUILTINS: &[(&str, Builtin)] = &[
    ("print", Builtin::Print),
    ("println", Builtin::Println),
    ("format", Builtin::Format),
    ("assert", Builtin::Assert),
    ("panic", Builtin::Panic),
    ("exit", Builtin::Exit),
    ("len", Builtin::Len),
    ("int", Builtin::Int),
    ("float", Builtin::Float),
    ("fetchAdd", Builtin::FetchAdd),
    ("CAT", Builtin::Cat),
    ("fix", Builtin::Fix),
    ("isStable", Builtin::IsStable),
    ("args", Builtin::Intrinsic(Intrinsic::Args)),
    ("parseInt", Builtin::Intrinsic(Intrinsic::ParseInt)),
    ("nanos", Builtin::Intrinsic(Intrinsic::Nanos)),
    ("sleep", Builtin::Intrinsic(Intrinsic::Sleep)),
    ("cpus", Builtin::Intrinsic(Intrinsic::Cpus)),
    ("spin", Builtin::Intrinsic(Intrinsic::Spin)),
    ("yield", Builtin::Intrinsic(Intrinsic::Yield)),
];

/// The library's items that clash with those of a program's own modules. Any other gives way, so that adding
/// one to the library breaks no program. This list never grows.
const FOUNDING_NAMES: &str = "FIRST_DELAY HashMap HashWalk LazyMap ListMap Queue Random Result Ring SegQueue \
    SkipMap SkipWalk SpinLock Stack TreeMap TreeWalk Vec backOff byteAt compare concat contains endsWith find \
    findFrom fromCodePoint fromFloat fromInt isSpace joinWith lines padLeft padRight readFile readLine repeat \
    replace slice snooze split startsWith toFloat toInt toLower toUpper trim tryReadLine words writeFile";

#[derive(Clone, Default)]
pub(crate) struct ModuleScope {
    pub items: FxHashMap<Name, Declared>,
    /// The imported modules, by the names that this file knows them by.
    pub modules: Vec<(Ident, FileId)>,
    /// An import failed, so any unknown name may have come from it.
    pub is_incomplete: bool,
    pub is_library: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Declared {
    pub item: Item,
    pub public: bool,
    pub span: Span,
}

impl Item {
    pub fn describe(self) -> &'static str {
        match self {
            Item::Struct(_) => "a struct",
            Item::Enum(_) => "an enum",
            Item::Variant(..) => "a variant",
            Item::Trait(_) => "a trait",
            Item::Function(_) => "a function",
            Item::Const(_) => "a constant",
            Item::Module(_) | Item::Runtime => "a module",
            Item::Builtin(_) => "a built-in function",
            Item::Error => "unknown",
        }
    }
}

impl Declarations<'_> {
    pub fn find(&self, ident: &Ident, errors: &mut Vec<Diagnostic>) -> Option<Item> {
        self.look_up(ident, errors).map(|item| self.record_item(ident, item))
    }

    /// What a name would mean, if it turns out to be an item's. The file's own items come first, then
    /// imported ones, modules, the prelude and the built-ins.
    pub fn look_up(&self, ident: &Ident, errors: &mut Vec<Diagnostic>) -> Option<Item> {
        let scope = &self.scopes[ident.span.file];
        if let Some(declared) = scope.items.get(&ident.name) {
            return Some(declared.item);
        }
        let exported =
            |file: FileId| self.scopes[file].items.get(&ident.name).filter(|declared| declared.public);
        let mut imported: Vec<_> =
            scope.modules.iter().filter_map(|(name, file)| Some((name, exported(*file)?))).collect();
        let is_own = |(_, declared): &(_, &Declared)| !self.scopes[declared.span.file].is_library;
        if imported.len() > 1
            && imported.iter().any(is_own)
            && !FOUNDING_NAMES.split_whitespace().any(|name| name == &*ident.name)
        {
            imported.retain(is_own);
        }
        if let Some((_, first)) = imported.first() {
            if imported.iter().all(|(_, other)| other.item == first.item) {
                return Some(first.item);
            }
            let modules = listed(imported.iter().map(|(module, _)| &*module.name));
            let error =
                Diagnostic::new(Code::AmbiguousName, ident.span, format!("`{}` is in {modules}", ident.name));
            errors.push(error.help(format!("say which: `{}.{}`", imported[0].0.name, ident.name)));
            return Some(Item::Error);
        }
        let builtin =
            || BUILTINS.iter().find(|(name, _)| *name == &*ident.name).map(|&(_, id)| Item::Builtin(id));
        self.find_module(ident).or_else(|| Some(exported(prelude_file())?.item)).or_else(builtin)
    }

    fn find_module(&self, ident: &Ident) -> Option<Item> {
        let scope = &self.scopes[ident.span.file];
        let imported = scope.modules.iter().find(|(name, _)| name.name == ident.name);
        imported
            .map(|&(_, file)| Item::Module(file))
            .or((scope.is_library && &*ident.name == "runtime").then_some(Item::Runtime))
    }

    /// What a name before a dot means. A function has no members, so it does not hide a module.
    pub fn find_qualifier(&self, ident: &Ident, errors: &mut Vec<Diagnostic>) -> Option<Item> {
        let item = match self.look_up(ident, errors)? {
            found @ Item::Function(_) => self.find_module(ident).unwrap_or(found),
            found => found,
        };
        Some(self.record_item(ident, item))
    }

    /// Reports a name that nothing declares. `nearby` are further names that it could be a slip for.
    pub fn unknown_name<'n>(
        &'n self,
        ident: &Ident,
        kind: &str,
        nearby: impl Iterator<Item = &'n str>,
        errors: &mut Vec<Diagnostic>,
    ) -> Item {
        let scope = &self.scopes[ident.span.file];
        if scope.is_incomplete || self.unparsed_names.contains(&ident.name) {
            return Item::Error;
        }
        if let Some(private) =
            scope.modules.iter().find_map(|(_, file)| self.scopes[*file].items.get(&ident.name))
        {
            errors.push(private_error(ident, private.span));
            return Item::Error;
        }
        let error = Diagnostic::new(
            Code::UnknownName,
            ident.span,
            format!("there is no {kind} named `{}`", ident.name),
        );
        let imported = scope.modules.iter().flat_map(|(_, file)| &self.scopes[*file].items);
        let items = scope
            .items
            .iter()
            .chain(imported.filter(|(_, declared)| declared.public))
            .map(|(name, _)| &**name)
            .filter(|&name| name != "main");
        let candidates = nearby.chain(BUILTINS.iter().map(|(name, _)| *name)).chain(items);
        errors.push(suggest(error, ident, candidates));
        Item::Error
    }

    /// `module.name`
    pub fn find_in_module(&self, module: FileId, ident: &Ident, errors: &mut Vec<Diagnostic>) -> Item {
        self.record_gap(ident, || Among::Module(module));
        let items = &self.scopes[module].items;
        match items.get(&ident.name) {
            Some(declared) if declared.public => return self.record_item(ident, declared.item),
            Some(declared) => errors.push(private_error(ident, declared.span)),
            None if self.unparsed_names.contains(&ident.name) => {}
            None => {
                let message = format!("`{}` has no item named `{}`", self.sources[module].path(), ident.name);
                let public = items.iter().filter(|(_, declared)| declared.public).map(|(name, _)| &**name);
                errors.push(suggest(Diagnostic::new(Code::UnknownName, ident.span, message), ident, public));
            }
        }
        Item::Error
    }

    /// The item that `name`, `module.name` or `Enum.Variant` stands for.
    pub fn resolve_path<'n>(
        &'n self,
        path: &[Ident],
        kind: &str,
        nearby: impl Iterator<Item = &'n str>,
        errors: &mut Vec<Diagnostic>,
    ) -> Item {
        let first =
            if path.len() == 1 { self.find(&path[0], errors) } else { self.find_qualifier(&path[0], errors) };
        let kind = if path.len() == 1 { kind } else { "module or enum" };
        let first = first.unwrap_or_else(|| self.unknown_name(&path[0], kind, nearby, errors));
        path[1..].iter().fold(first, |outer, ident| match outer {
            Item::Module(module) => self.find_in_module(module, ident, errors),
            Item::Enum(id) => self.find_variant(id, ident, errors),
            Item::Error => Item::Error,
            _ => {
                let message = format!("{} has no item `{}` to name here", outer.describe(), ident.name);
                errors.push(Diagnostic::new(Code::UnknownName, ident.span, message));
                Item::Error
            }
        })
    }

    pub fn find_variant(&self, id: EnumId, ident: &Ident, errors: &mut Vec<Diagnostic>) -> Item {
        if let Some(&variant) = self.variants.get(&(id, ident.name.clone())) {
            return self.record_item(ident, Item::Variant(id, variant));
        }
        self.record_gap(ident, || Among::Variants(id));
        let def = &self.definitions.enums[id];
        let names = || def.variants.values().map(|variant| &*variant.name);
        let error = Diagnostic::new(
            Code::NoSuchMember,
            ident.span,
            format!("`{}` has no variant `{}`", def.name, ident.name),
        );
        errors.push(suggest(error.note(format!("it has {}", listed(names()))), ident, names()));
        Item::Error
    }

    pub fn prelude_function(&self, name: &str) -> FuncId {
        match self.scopes[prelude_file()].items[name].item {
            Item::Function(id) => id,
            other => unreachable!("the prelude's `{name}` is {}", other.describe()),
        }
    }

    pub fn prelude_struct(&self, name: &str) -> StructId {
        match self.scopes[prelude_file()].items[name].item {
            Item::Struct(id) => id,
            other => unreachable!("the prelude's `{name}` is {}", other.describe()),
        }
    }

    pub fn prelude_trait(&self, name: &str) -> TraitId {
        match self.scopes[prelude_file()].items[name].item {
            Item::Trait(id) => id,
            other => unreachable!("the prelude's `{name}` is {}", other.describe()),
        }
    }

    pub fn is_prelude_trait(&self, id: TraitId) -> bool {
        self.traits[id].span.file == prelude_file()
    }
}

pub(crate) fn suggest<'n>(
    error: Diagnostic,
    ident: &Ident,
    candidates: impl Iterator<Item = &'n str>,
) -> Diagnostic {
    match closest(&ident.name, candidates) {
        Some(near) => error.help(format!("did you mean `{near}`?")).fix(ident.span, near),
        None => error,
    }
}

pub(crate) fn private_error(ident: &Ident, declaration: Span) -> Diagnostic {
    Diagnostic::new(Code::Private, ident.span, format!("`{}` is private to its file", ident.name))
        .label(declaration, "declared here")
        .help("write `pub` before its declaration")
}

pub(crate) fn duplicate_error(ident: &Ident, first: Span) -> Diagnostic {
    Diagnostic::new(Code::DuplicateName, ident.span, format!("`{}` is declared twice", ident.name))
        .label(first, "first declared here")
        .help("rename one of them")
}
