//! Builds the [`Declarations`], in passes that each need only the ones before.
//!
//! Items come in any order and name each other freely. What breaks the circle is that resolving a
//! written type needs only the *names and modifiers* of fields, so those are collected first.

use super::generics::PendingParam;
use super::names::Declared;
use super::validity::Obligation;
use super::*;
use crate::Code;
use crate::Diagnostic;
use crate::modules::{Modules, entry_file, prelude_file};
use crate::syntax::ast::{FieldModifier, Ident, ItemKind};

pub(crate) fn declare<'a>(
    sources: &'a Sources,
    modules: &'a Modules,
    recorder: Option<&'a Recorder>,
    errors: &mut Vec<Diagnostic>,
) -> Declarations<'a> {
    let declarations = Declarations {
        sources,
        recorder,
        definitions: Definitions::default(),
        scopes: PrimaryMap::new(),
        structs: PrimaryMap::new(),
        variants: FxHashMap::default(),
        traits: PrimaryMap::new(),
        params: PrimaryMap::new(),
        functions: PrimaryMap::new(),
        constants: PrimaryMap::new(),
        implementations: BTreeMap::new(),
        main: None,
        tests: Vec::new(),
        uses_owners: modules.values().any(|module| module.tree.uses_owners),
        unparsed_names: modules
            .values()
            .flat_map(|module| module.tree.unparsed_names.iter().cloned())
            .collect(),
    };
    let mut collector = Collector {
        declarations,
        errors,
        structs: PrimaryMap::new(),
        traits: PrimaryMap::new(),
        enums: PrimaryMap::new(),
        pending_params: Vec::new(),
        obligations: Vec::new(),
    };
    collector.name_items(modules);
    collector.declarations.definitions.shared = Some(collector.declarations.prelude_struct("Shared"));
    collector.declare_all_generics();
    collector.resolve_trait_fields();
    collector.resolve_bounds();
    collector.resolve_struct_fields();
    collector.resolve_payloads();
    collector.resolve_signatures();
    collector.attach_methods();
    collector.check_validity();
    collector.declarations
}

pub(super) struct Collector<'a, 'e> {
    pub declarations: Declarations<'a>,
    pub errors: &'e mut Vec<Diagnostic>,
    pub structs: PrimaryMap<StructId, &'a ast::Aggregate>,
    pub traits: PrimaryMap<TraitId, &'a ast::Aggregate>,
    pub enums: PrimaryMap<EnumId, &'a ast::Enum>,
    pub pending_params: Vec<PendingParam<'a>>,
    pub obligations: Vec<Obligation>,
}

impl<'a> Collector<'a, '_> {
    pub fn resolver<'r>(&'r mut self, scope: &'r TypeScope) -> Resolver<'r> {
        Resolver {
            declarations: &self.declarations,
            scope,
            errors: self.errors,
            obligations: &mut self.obligations,
            names: Names::default(),
        }
    }

    fn name_items(&mut self, modules: &'a Modules) {
        for (file, module) in modules {
            let is_library = self.declarations.sources[file].is_library;
            let mut scope = ModuleScope { is_library, ..ModuleScope::default() };
            for (import, target) in module.imports().zip(&module.imported) {
                let name = import.name();
                let Some(target) = *target else {
                    scope.is_incomplete = true;
                    continue;
                };
                let module = Span { file: target, start: 0, end: 0 };
                import
                    .path
                    .last()
                    .into_iter()
                    .chain(&import.alias)
                    .for_each(|name| self.declarations.record_use(name, module));
                match scope.modules.iter().find(|(earlier, _)| earlier.name == name.name) {
                    Some((_, earlier)) if *earlier == target => {}
                    Some((earlier, _)) => {
                        self.errors.push(
                            duplicate_error(name, earlier.span).help("import one of them `as` another name"),
                        );
                        scope.is_incomplete = true;
                    }
                    None => scope.modules.push((name.clone(), target)),
                }
            }
            self.declarations.scopes.push(scope);
            module.tree.items.iter().for_each(|item| self.name_item(file, item));
        }
    }

    fn name_item(&mut self, file: FileId, item: &'a ast::Item) {
        let (name, declared) = match &item.kind {
            ItemKind::Import(_) => return,
            ItemKind::Struct(syntax) => (&syntax.name, Item::Struct(self.add_struct(syntax))),
            ItemKind::Trait(syntax) => (&syntax.name, Item::Trait(self.add_trait(syntax))),
            ItemKind::Enum(syntax) => (&syntax.name, Item::Enum(self.add_enum(syntax))),
            ItemKind::Function(syntax) => {
                (&syntax.name, Item::Function(self.add_function(syntax, Container::Module, item.public)))
            }
            ItemKind::Const(syntax) => {
                let info = ConstInfo { syntax, ty: Type::ERROR, value: None };
                (&syntax.name, Item::Const(self.declarations.constants.push(info)))
            }
            ItemKind::Test(syntax) => {
                let function = self.add_function(syntax, Container::Module, false);
                if file == entry_file() {
                    self.declarations.tests.push(Test { name: syntax.name.name.to_string(), function });
                }
                return;
            }
        };
        self.bind(name, declared, item.public);
    }

    fn bind(&mut self, name: &Ident, item: Item, public: bool) {
        let items = &mut self.declarations.scopes[name.span.file].items;
        match items.get_mut(&name.name) {
            Some(first) => {
                self.errors.push(duplicate_error(name, first.span));
                // A use could mean either, so it must not be checked against one of them.
                first.item = Item::Error;
            }
            None => _ = items.insert(name.name.clone(), Declared { item, public, span: name.span }),
        }
    }

    fn add_function(&mut self, syntax: &'a ast::Function, container: Container, public: bool) -> FuncId {
        let signature = Signature::new(Vec::new(), Type::ERROR);
        self.declarations.functions.push(FunctionInfo {
            syntax,
            container,
            public,
            scope: TypeScope::default(),
            signature,
            containments: Vec::new(),
        })
    }

    fn add_struct(&mut self, syntax: &'a ast::Aggregate) -> StructId {
        let id = self.structs.push(syntax);
        let (mut fields, by_name) = self.name_fields(syntax);
        let is_guarded = syntax.generics.first().is_some_and(|param| param.is_owner);
        for field in fields.values_mut().filter(|field| is_guarded && field.modifier == Modifier::Var) {
            field.modifier = Modifier::Guarded;
        }
        let public_fields =
            fields.keys().zip(&syntax.fields).filter(|(_, field)| field.public).map(|(id, _)| id).collect();
        self.declarations.structs.push(StructInfo {
            fields: by_name,
            public_fields,
            is_guarded,
            ..StructInfo::default()
        });
        let Ident { name, span } = syntax.name.clone();
        self.declarations.definitions.structs.push(StructDef { name, params: Vec::new(), fields, span });
        self.add_methods(syntax, Container::Struct(id));
        id
    }

    fn add_trait(&mut self, syntax: &'a ast::Aggregate) -> TraitId {
        let id = self.traits.push(syntax);
        let (fields, _) = self.name_fields(syntax);
        let methods = self.add_methods(syntax, Container::Trait(id));
        let Ident { name, span } = syntax.name.clone();
        self.declarations.traits.push(TraitInfo { name, span, generics: Vec::new(), fields, methods })
    }

    fn add_methods(&mut self, syntax: &'a ast::Aggregate, container: Container) -> Vec<FuncId> {
        self.refuse_duplicates(syntax.methods.iter().map(|method| &method.function.name));
        // What a trait requires is its interface, so whoever can name the trait can call it.
        let is_public = |method: &ast::Method| method.public || method.function.body.is_none();
        syntax
            .methods
            .iter()
            .map(|method| self.add_function(&method.function, container, is_public(method)))
            .collect()
    }

    fn add_enum(&mut self, syntax: &'a ast::Enum) -> EnumId {
        let id = self.enums.push(syntax);
        self.refuse_duplicates(syntax.variants.iter().map(|variant| &variant.name));
        let mut variants = PrimaryMap::new();
        for ast::Variant { name, .. } in &syntax.variants {
            let variant =
                variants.push(VariantDef { name: name.name.clone(), payload: Vec::new(), span: name.span });
            self.declarations.variants.entry((id, name.name.clone())).or_insert(variant);
            if name.span.file == prelude_file() {
                self.bind(name, Item::Variant(id, variant), true);
            }
        }
        let Ident { name, span } = syntax.name.clone();
        self.declarations.definitions.enums.push(EnumDef { name, params: Vec::new(), variants, span })
    }

    pub fn refuse_duplicates<'n>(&mut self, names: impl Iterator<Item = &'n Ident>) {
        let mut seen = FxHashMap::default();
        for name in names.filter(|name| &*name.name != "_") {
            let first = *seen.entry(&name.name).or_insert(name.span);
            if first != name.span {
                self.errors.push(duplicate_error(name, first));
            }
        }
    }

    /// The fields with their names and modifiers, but no types yet.
    fn name_fields(&mut self, syntax: &ast::Aggregate) -> (Fields, FxHashMap<Name, FieldId>) {
        self.refuse_duplicates(syntax.fields.iter().map(|field| &field.name));
        let mut fields = Fields::new();
        let mut by_name = FxHashMap::default();
        for field in &syntax.fields {
            let modifier = match field.modifier {
                FieldModifier::Plain(modifier) => modifier,
                FieldModifier::Claim(_) => Modifier::Val,
            };
            let Ident { name, span } = field.name.clone();
            let id = fields.push(FieldDef {
                name: name.clone(),
                modifier,
                ty: Type::ERROR,
                padded: field.padded,
                span,
            });
            by_name.entry(name).or_insert(id);
        }
        for (id, field) in fields.keys().zip(&syntax.fields) {
            let FieldModifier::Claim(by) = &field.modifier else { continue };
            match by_name.get(&by.name).filter(|&&mark| fields[mark].modifier == Modifier::Spec) {
                Some(&mark) => {
                    self.declarations.record_use(by, fields[mark].span);
                    fields[id].modifier = Modifier::Claim(mark);
                }
                None => self.errors.push(bad_claim(by.span, &by.name)),
            }
        }
        (fields, by_name)
    }
}

pub(super) fn bad_claim(span: Span, mark: &str) -> Diagnostic {
    Diagnostic::new(Code::BadFieldType, span, format!("`{mark}` is not a `spec` reference field here"))
        .note("a claimed field goes to whoever sets the mark of a `spec` reference field of the same struct")
        .help("name such a field after `by`, as in `claim item : T by next; spec next : Node`")
}
