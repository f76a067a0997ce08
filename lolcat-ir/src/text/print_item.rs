//! Prints programs, their items and their types.

use super::names::{ItemNames, LocalNames, quote_unless_word};
use super::print_body::BodyPrinter;
use super::words::{LINKAGES, LOANS, TILDES, bare_tilde, tilde_sets, word_for};
use crate::{
    Body, Definitions, EnumId, FieldId, Fields, FileId, FuncId, Implementor, Linkage, Modifier, ParamDef,
    ParamId, Program, Referent, Rights, Span, StructId, Type,
};
use std::fmt::{Display, Formatter, Result, from_fn};

/// Shows a program in the text form. Its ids must be in range, as they are in a verified one.
pub struct Printer<'a> {
    pub(super) program: &'a Program,
    pub(super) names: ItemNames,
    pub(super) source_lines: bool,
    only_file: Option<FileId>,
}

/// The items, with `separator` between them.
pub(super) fn list<T: Display>(separator: &str, items: impl Iterator<Item = T> + Clone) -> impl Display {
    from_fn(move |f| {
        let mut items = items.clone().enumerate();
        items.try_for_each(|(index, item)| write!(f, "{}{item}", if index == 0 { "" } else { separator }))
    })
}

impl<'a> Printer<'a> {
    pub fn new(program: &'a Program) -> Self {
        Printer { program, names: ItemNames::new(program), source_lines: false, only_file: None }
    }

    /// Puts each source line, as a comment, before the instructions that it became.
    pub fn with_source_lines(self) -> Self {
        Printer { source_lines: true, ..self }
    }

    /// Leaves out the items of every other file.
    pub fn only_file(self, file: FileId) -> Self {
        Printer { only_file: Some(file), ..self }
    }

    /// One function alone.
    pub fn function(&self, id: FuncId) -> impl Display {
        from_fn(move |f| self.write_function(f, id))
    }

    fn shows(&self, span: Span) -> bool {
        self.only_file.is_none_or(|file| file == span.file)
    }

    fn definitions(&self) -> &Definitions {
        &self.program.definitions
    }

    fn write_struct(&self, f: &mut Formatter<'_>, id: StructId) -> Result {
        let def = &self.definitions().structs[id];
        if self.definitions().shared == Some(id) {
            f.write_str("cell ")?;
        }
        writeln!(
            f,
            "struct {}{} {}",
            self.names.structs[id],
            self.generics(&def.params),
            self.fields(&def.fields)
        )
    }

    fn write_enum(&self, f: &mut Formatter<'_>, id: EnumId) -> Result {
        let def = &self.definitions().enums[id];
        let variants = def.variants.values().map(|variant| {
            from_fn(move |f| {
                f.write_str(&quote_unless_word(&variant.name))?;
                if variant.payload.is_empty() {
                    Ok(())
                } else {
                    write!(f, "({})", self.types(&variant.payload))
                }
            })
        });
        let variants: Vec<_> = variants.collect();
        writeln!(
            f,
            "enum {}{} {{ {} }}",
            self.names.enums[id],
            self.generics(&def.params),
            list(", ", variants.iter())
        )
    }

    fn write_function(&self, f: &mut Formatter<'_>, id: FuncId) -> Result {
        let function = &self.program.functions[id];
        let signature = &function.signature;
        if function.linkage != Linkage::Internal {
            write!(f, "{} ", word_for(LINKAGES, function.linkage))?;
        }
        write!(f, "def {}{}", self.names.functions[id], self.generics(&function.generics))?;
        let Some(body) = &function.body else {
            return writeln!(f, "({}) : {}", self.types(&signature.params), self.ty(&signature.result));
        };
        let locals = LocalNames::new(body, signature.params.len());
        let params = (signature.params.iter().enumerate())
            .map(|(position, ty)| format!("{} : {}", locals.of(Body::param(position)), self.ty(ty)));
        writeln!(f, "({}) : {} {{", list(", ", params), self.ty(&signature.result))?;
        BodyPrinter::new(self, body, &locals).write(f)?;
        writeln!(f, "}}")
    }

    /// The implementations, `main` and the tests, a line each.
    fn tables(&self) -> Vec<String> {
        let Program { functions, implementations, main, tests, .. } = self.program;
        let shown = |function: FuncId| self.shows(functions[function].span);
        let name = |function| &self.names.functions[function];
        let mut lines = Vec::new();
        for (&(method, implementor), found) in implementations {
            let (implementor, span) = match implementor {
                Implementor::Int => ("int", None),
                Implementor::Float => ("float", None),
                Implementor::Bool => ("bool", None),
                Implementor::String => ("string", None),
                Implementor::Struct(id) => {
                    (&*self.names.structs[id], Some(self.definitions().structs[id].span))
                }
            };
            if self.shows(span.unwrap_or(functions[found.function].span)) {
                let function = self.instance(found.function, &found.type_args);
                lines.push(format!("impl {} for {implementor} = {function}", name(method)));
            }
        }
        lines.extend(main.filter(|&main| shown(main)).map(|main| format!("main {}", name(main))));
        let tests = tests.iter().filter(|test| shown(test.function));
        lines.extend(tests.map(|test| format!("test {:?} = {}", test.name, name(test.function))));
        lines
    }

    fn generics(&self, params: &[ParamId]) -> String {
        let declare = |&id: &ParamId| {
            let def = &self.definitions().params[id];
            let mut text = format!("{}{}", self.names.params[id], if def.copy { " : Copy" } else { "" });
            if def.fields.len() > usize::from(!def.copy) {
                text = format!("{text} {}", self.fields(&def.fields));
            }
            text
        };
        if params.is_empty() {
            String::new()
        } else {
            format!("<{}>", list(", ", params.iter().map(declare)))
        }
    }

    fn fields(&self, fields: &Fields) -> String {
        let known = fields.values().filter(|field| &*field.name != ParamDef::UNKNOWN_FIELDS).map(|field| {
            let padded = if field.padded { "@padded " } else { "" };
            let keyword =
                if field.modifier == Modifier::Guarded { "guarded" } else { field.modifier.keyword() };
            let name = quote_unless_word(&field.name);
            let declared = format!("{padded}{keyword} {name} : {}", self.ty(&field.ty));
            match field.modifier {
                Modifier::Claim(by) => format!("{declared} by {}", quote_unless_word(&fields[by].name)),
                _ => declared,
            }
        });
        if fields.is_empty() { "{}".into() } else { format!("{{ {} }}", list("; ", known)) }
    }

    /// A function with its type arguments.
    pub(super) fn instance(&self, function: FuncId, args: &[Type]) -> impl Display {
        self.applied(&self.names.functions[function], args)
    }

    fn applied(&self, name: &str, args: &[Type]) -> impl Display {
        from_fn(
            move |f| {
                if args.is_empty() { f.write_str(name) } else { write!(f, "{name}<{}>", self.types(args)) }
            },
        )
    }

    pub(super) fn field(&self, referent: &Referent, field: FieldId) -> String {
        match self.definitions().field_name(referent, field) {
            name @ ParamDef::UNKNOWN_FIELDS => name.into(),
            name => quote_unless_word(name),
        }
    }

    fn types(&self, types: &[Type]) -> impl Display {
        list(", ", types.iter().map(|ty| self.ty(ty)))
    }

    pub(super) fn ty(&self, ty: &Type) -> impl Display {
        from_fn(move |f| self.write_type(f, ty))
    }

    fn write_type(&self, f: &mut Formatter<'_>, ty: &Type) -> Result {
        match ty {
            Type::Tuple(components) if !ty.is_void() => write!(f, "({})", self.types(components)),
            Type::Enum(id, args) => self.applied(&self.names.enums[*id], args).fmt(f),
            Type::Function(signature) => {
                write!(f, "def({}) : {}", self.types(&signature.params), self.ty(&signature.result))
            }
            Type::Lent(loan, inner) => write!(f, "{} {}", word_for(LOANS, *loan), self.ty(inner)),
            Type::Ref(referent, None) => write!(f, "{}?", self.referent(referent)),
            Type::Ref(referent, Some(rights)) => {
                write!(f, "{}{}", if rights.pristine { "pristine " } else { "" }, self.referent(referent))?;
                self.write_restrictions(f, referent, rights)
            }
            _ => self.definitions().show(ty).fmt(f),
        }
    }

    fn referent(&self, referent: &Referent) -> impl Display {
        from_fn(move |f| match referent {
            Referent::Struct(id, args) => self.applied(&self.names.structs[*id], args).fmt(f),
            Referent::Array(modifier, element) => write!(f, "[{} {}]", modifier.keyword(), self.ty(element)),
            Referent::Thread(result) => write!(f, "Thread<{}>", self.ty(result)),
            Referent::Param(id) => f.write_str(&self.names.params[*id]),
        })
    }

    fn write_restrictions(&self, f: &mut Formatter<'_>, referent: &Referent, rights: &Rights) -> Result {
        for field in self.definitions().var_fields(referent).difference(&rights.owned).iter() {
            let bar = if rights.strong.contains(field) { "||" } else { "|" };
            write!(f, " {bar} {}", self.field(referent, field))?;
        }
        for field in rights.tilde().iter() {
            write!(f, " ~ {}", self.field(referent, field))?;
            let meant = tilde_sets(&mut rights.clone()).map(|set| set.contains(field));
            if meant != bare_tilde(rights) {
                let words = TILDES.iter().filter(|(_, index)| meant[*index]).map(|(word, _)| word);
                write!(f, "({})", list(", ", words))?;
            }
        }
        Ok(())
    }
}

impl Display for Printer<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Program { definitions, functions, .. } = self.program;
        let types = from_fn(|f| {
            let mut structs = definitions.structs.iter().filter(|(_, def)| self.shows(def.span));
            structs.try_for_each(|(id, _)| self.write_struct(f, id))?;
            let mut enums = definitions.enums.iter().filter(|(_, def)| self.shows(def.span));
            enums.try_for_each(|(id, _)| self.write_enum(f, id))
        });
        let functions = functions.iter().filter(|(_, function)| self.shows(function.span));
        let paragraphs = [types.to_string()]
            .into_iter()
            .chain(functions.map(|(id, _)| self.function(id).to_string()))
            .chain([self.tables().into_iter().map(|line| line + "\n").collect()]);
        let paragraphs: Vec<_> = paragraphs.filter(|paragraph| !paragraph.is_empty()).collect();
        list("\n", paragraphs.iter()).fmt(f)
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        Printer::new(self).fmt(f)
    }
}
