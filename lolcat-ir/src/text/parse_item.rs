//! Parses programs and their items.
//!
//! Items may name later ones, and a type's rights depend on the fields of its struct, so the items are
//! read twice: first for their outline, without types, and then in full. The bodies come last.

use super::lexer::{Kind, tokens};
use super::names::without_suffix;
use super::parse_body::parse_body;
use super::parse_type::{Directory, MODIFIERS, Scope, TypeName, parse_type, simple_type};
use super::parser::{ANGLES, BRACES, Cursor, PARENTHESES, ParseError, Parsed};
use super::words::LINKAGES;
use crate::{
    EnumDef, FieldDef, FieldId, Fields, FuncId, Function, Implementation, Implementor, Linkage, Modifier,
    ParamDef, ParamId, Program, Signature, SourceFile, Span, StructDef, Test, VariantDef,
};
use std::sync::Arc;

/// Reads a program in the text form. The text becomes its only source file, which all spans point into.
pub fn parse(text: &str) -> Result<Program, ParseError> {
    let tokens = tokens(text)?;
    let cursor_at = |at| Cursor { text, tokens: &tokens, at };
    let outline = Reader::default().read(&mut cursor_at(0))?;
    let full = Reader { outline: Some(&outline), ..Reader::default() }.read(&mut cursor_at(0))?;

    let Reader { mut program, directory, bodies, .. } = full;
    for PendingBody { function, params, at } in bodies {
        let Function { generics, signature, body, .. } = &mut program.functions[function];
        let scope = Scope { directory: &directory, definitions: &program.definitions, params: generics };
        let params = params.into_iter().map(|at| tokens[at]).zip(&signature.params);
        *body = Some(parse_body(&mut cursor_at(at), scope, params)?);
    }
    program.sources = Arc::new([SourceFile::new("<ir>".into(), text.into())].into_iter().collect());
    Ok(program)
}

/// Where a body and the names of its parameters stand among the tokens.
struct PendingBody {
    function: FuncId,
    params: Vec<usize>,
    at: usize,
}

#[derive(Default)]
struct Reader<'a> {
    /// The first reading, during the second. Both give out the same ids.
    outline: Option<&'a Reader<'a>>,
    program: Program,
    directory: Directory,
    bodies: Vec<PendingBody>,
}

impl<'a> Reader<'a> {
    fn read(mut self, cursor: &mut Cursor) -> Parsed<Self> {
        while cursor.peek().kind != Kind::End {
            match cursor.peek().text {
                "struct" => self.struct_def(cursor)?,
                "enum" => self.enum_def(cursor)?,
                "def" | "export" | "extern" => self.function(cursor)?,
                "cell" => {
                    cursor.next();
                    self.program.definitions.shared = Some(self.program.definitions.structs.next_key());
                    self.struct_def(cursor)?;
                }
                "impl" => self.implementation(cursor)?,
                "main" | "test" => self.entry_point(cursor)?,
                _ => return Err(cursor.expected("an item")),
            }
        }
        Ok(self)
    }

    /// The scope of the item whose parameters `params` finds in the outline.
    fn scope(&self, params: impl FnOnce(&'a Program) -> &'a [ParamId]) -> Option<Scope<'a>> {
        let Reader { program, directory, .. } = self.outline?;
        Some(Scope { directory, definitions: &program.definitions, params: params(program) })
    }

    fn declare_type(&mut self, cursor: &mut Cursor, meaning: TypeName) -> Parsed<(Arc<str>, Span)> {
        cursor.next();
        declare(cursor, |name| self.directory.types.insert(name, meaning).is_none())
    }

    fn struct_def(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let id = self.program.definitions.structs.next_key();
        let scope = self.scope(|outline| &outline.definitions.structs[id].params);
        let (name, span) = self.declare_type(cursor, TypeName::Struct(id))?;
        let params = self.generics(cursor, scope)?;
        let fields = fields(cursor, scope, Fields::new())?;
        self.program.definitions.structs.push(StructDef { name, params, fields, span });
        Ok(())
    }

    fn enum_def(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let id = self.program.definitions.enums.next_key();
        let scope = self.scope(|outline| &outline.definitions.enums[id].params);
        let (name, span) = self.declare_type(cursor, TypeName::Enum(id))?;
        let params = self.generics(cursor, scope)?;
        let variants = cursor.bracketed(BRACES, |cursor| {
            let (span, name) = (cursor.peek().span, cursor.name()?.into());
            Ok(VariantDef {
                name,
                span,
                payload: cursor.optional(PARENTHESES, |cursor| parse_type(cursor, scope))?,
            })
        })?;
        self.program.definitions.enums.push(EnumDef { name, params, variants: variants.into(), span });
        Ok(())
    }

    fn generics(&mut self, cursor: &mut Cursor, scope: Option<Scope>) -> Parsed<Vec<ParamId>> {
        cursor.optional(ANGLES, |cursor| {
            let id = self.program.definitions.params.next_key();
            let (name, span) = declare(cursor, |name| self.directory.params.insert(id, name).is_none())?;
            let copy = cursor.eat(":");
            if copy {
                cursor.expect("Copy")?;
            }
            let mut def = ParamDef::new(name, copy, span);
            if cursor.peek().text == "{" {
                def.fields = fields(cursor, scope, def.fields)?;
            }
            Ok(self.program.definitions.params.push(def))
        })
    }

    fn function(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let id = self.program.functions.next_key();
        let scope = self.scope(|outline| &outline.functions[id].generics);
        let linkage = cursor.eat_one_of(LINKAGES).unwrap_or(Linkage::Internal);
        cursor.expect("def")?;
        let (name, span) = declare(cursor, |name| self.directory.functions.insert(name, id).is_none())?;
        let generics = self.generics(cursor, scope)?;
        let mut named = Vec::new();
        let params = cursor.bracketed(PARENTHESES, |cursor| {
            if cursor.peek().kind == Kind::Local {
                named.push(cursor.at);
                cursor.next();
                cursor.expect(":")?;
            }
            parse_type(cursor, scope)
        })?;
        cursor.expect(":")?;
        let signature = Signature::new(params, parse_type(cursor, scope)?);
        if cursor.eat("{") {
            if named.len() != signature.params.len() {
                return Err(cursor.error("a function with a body names its parameters"));
            }
            self.bodies.push(PendingBody { function: id, params: named, at: cursor.at });
            while cursor.peek().kind != Kind::End && cursor.peek().text != "}" {
                cursor.next();
            }
            cursor.expect("}")?;
        }
        let name = name.to_string();
        self.program.functions.push(Function { name, span, generics, signature, linkage, body: None });
        Ok(())
    }

    fn implementation(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        cursor.next();
        let method = self.function_name(cursor)?;
        cursor.expect("for")?;
        let primitive = simple_type(cursor.peek().text).and_then(|ty| Implementor::of(&ty));
        let name = cursor.item_name()?;
        let implementor = match (primitive, self.outline.map(|outline| outline.directory.types.get(&name))) {
            (Some(_), _) | (_, None) => primitive,
            (_, Some(Some(&TypeName::Struct(id)))) => Some(Implementor::Struct(id)),
            _ => return Err(cursor.error(format!("there is no struct `{name}`"))),
        };
        let scope = self.scope(|outline| match implementor {
            Some(Implementor::Struct(id)) => &outline.definitions.structs[id].params,
            _ => &[],
        });
        cursor.expect("=")?;
        let function = self.function_name(cursor)?;
        let type_args = cursor.optional(ANGLES, |cursor| parse_type(cursor, scope))?;
        if let (Some(key), Some(function)) = (method.zip(implementor), function) {
            self.program.implementations.insert(key, Implementation { function, type_args });
        }
        Ok(())
    }

    fn entry_point(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        if cursor.next().text == "main" {
            self.program.main = self.function_name(cursor)?;
            return Ok(());
        }
        let name = cursor.string()?;
        cursor.expect("=")?;
        let function = self.function_name(cursor)?;
        self.program.tests.extend(function.map(|function| Test { name, function }));
        Ok(())
    }

    /// The function that is named next, except in the first reading.
    fn function_name(&self, cursor: &mut Cursor) -> Parsed<Option<FuncId>> {
        match self.scope(|_| &[]) {
            Some(scope) => scope.function(cursor).map(Some),
            None => cursor.item_name().map(|_| None),
        }
    }
}

/// Reads the name of a new item. `enter` records it, and tells whether it was free.
fn declare(cursor: &mut Cursor, enter: impl FnOnce(String) -> bool) -> Parsed<(Arc<str>, Span)> {
    let first = cursor.peek().span;
    let name = cursor.item_name()?;
    match enter(name.clone()) {
        true => Ok((without_suffix(&name).into(), cursor.span_from(first))),
        false => Err(cursor.error(format!("`{name}` is defined twice"))),
    }
}

/// Adds the fields between braces to `fields`.
fn fields(cursor: &mut Cursor, scope: Option<Scope>, mut fields: Fields) -> Parsed<Fields> {
    let mut claims = Vec::new();
    cursor.bracketed(BRACES, |cursor| {
        let padded = cursor.eat("@");
        if padded {
            cursor.expect("padded")?;
        }
        let claimed = cursor.eat("claim");
        let modifier =
            if claimed { Some(Modifier::Claim(FieldId::CONTENTS)) } else { cursor.eat_one_of(MODIFIERS) };
        let modifier = modifier.ok_or_else(|| cursor.expected("a field"))?;
        let (span, name) = (cursor.peek().span, cursor.name()?.into());
        cursor.expect(":")?;
        let id = fields.push(FieldDef { name, modifier, ty: parse_type(cursor, scope)?, padded, span });
        if claimed {
            cursor.expect("by")?;
            claims.push((id, cursor.name()?));
        }
        Ok(())
    })?;
    for (id, by) in claims {
        let found = fields.keys().find(|&field| *fields[field].name == by);
        fields[id].modifier =
            Modifier::Claim(found.ok_or_else(|| cursor.error(format!("there is no field `{by}`")))?);
    }
    Ok(fields)
}
