//! Parses types, and resolves the names of items.

use super::parser::{ANGLES, Cursor, PARENTHESES, Parsed};
use super::words::{LOANS, TILDES, Words, bare_tilde, tilde_sets};
use crate::{
    Definitions, EnumId, FieldId, FuncId, Modifier, ParamDef, ParamId, Referent, Rights, Signature, StructId,
    Type, Types,
};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// How deep a type may nest, which bounds the parser's recursion.
const DEEPEST_TYPE: u32 = 128;

pub const MODIFIERS: Words<Modifier> = &[
    ("var", Modifier::Var),
    ("val", Modifier::Val),
    ("spec", Modifier::Spec),
    ("once", Modifier::Once),
    ("guarded", Modifier::Guarded),
];

#[derive(Clone, Copy)]
pub enum TypeName {
    Struct(StructId),
    Enum(EnumId),
}

/// Items by their names in the text, suffixes included.
#[derive(Default)]
pub struct Directory {
    pub types: FxHashMap<String, TypeName>,
    pub functions: FxHashMap<String, FuncId>,
    pub params: FxHashMap<ParamId, String>,
}

/// What names mean inside one item.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub directory: &'a Directory,
    pub definitions: &'a Definitions,
    pub params: &'a [ParamId],
}

impl Scope<'_> {
    /// A function and its type arguments.
    pub fn instance(self, cursor: &mut Cursor) -> Parsed<(FuncId, Types)> {
        let function = self.function(cursor)?;
        Ok((function, cursor.optional(ANGLES, |cursor| parse_type(cursor, Some(self)))?.into()))
    }

    pub fn function(self, cursor: &mut Cursor) -> Parsed<FuncId> {
        let name = cursor.item_name()?;
        let found = self.directory.functions.get(&name).copied();
        found.ok_or_else(|| cursor.error(format!("there is no function `{name}`")))
    }

    pub fn field(self, cursor: &mut Cursor, holder: &Type) -> Parsed<FieldId> {
        let name = field_name(cursor)?;
        let found = holder.referent().and_then(|referent| match self.definitions.fields(referent) {
            Some(_) => self.definitions.field_named(referent, &name),
            None => {
                Some(FieldId::CONTENTS).filter(|&field| self.definitions.field_name(referent, field) == name)
            }
        });
        found.ok_or_else(|| cursor.error(format!("there is no field `{name}`")))
    }

    fn named_type(self, name: &str, args: Types) -> Option<Type> {
        let Scope { directory, definitions, params } = self;
        if let Some(&param) = params.iter().find(|param| directory.params[param] == name) {
            return args.is_empty().then_some(Type::Ref(Referent::Param(param), None));
        }
        match *directory.types.get(name)? {
            TypeName::Struct(id) => (args.len() == definitions.structs[id].params.len())
                .then(|| Type::Ref(Referent::Struct(id, args), None)),
            TypeName::Enum(id) => {
                (args.len() == definitions.enums[id].params.len()).then(|| Type::Enum(id, args))
            }
        }
    }
}

fn field_name(cursor: &mut Cursor) -> Parsed<String> {
    if cursor.eat(ParamDef::UNKNOWN_FIELDS) { Ok(ParamDef::UNKNOWN_FIELDS.into()) } else { cursor.name() }
}

/// Without a scope, this only finds the end of the type.
pub fn parse_type(cursor: &mut Cursor, scope: Option<Scope>) -> Parsed<Type> {
    TypeParser { scope, depth: 0 }.ty(cursor)
}

#[derive(Clone, Copy)]
struct TypeParser<'a> {
    scope: Option<Scope<'a>>,
    depth: u32,
}

impl TypeParser<'_> {
    fn ty(self, cursor: &mut Cursor) -> Parsed<Type> {
        if self.depth == DEEPEST_TYPE {
            return Err(cursor.error("this type nests too deeply"));
        }
        let inner = TypeParser { depth: self.depth + 1, ..self };
        if let Some(loan) = cursor.eat_one_of(LOANS) {
            return Ok(Type::lent(loan, inner.ty(cursor)?));
        }
        if cursor.eat("def") {
            let params = cursor.bracketed(PARENTHESES, |cursor| inner.ty(cursor))?;
            cursor.expect(":")?;
            return Ok(Type::Function(Arc::new(Signature::new(params, inner.ty(cursor)?))));
        }
        let pristine = cursor.eat("pristine");
        let unrestricted = inner.unrestricted(cursor)?;
        self.restrictions(cursor, unrestricted, pristine)
    }

    fn unrestricted(self, cursor: &mut Cursor) -> Parsed<Type> {
        if let Some(simple) = simple_type(cursor.peek().text) {
            cursor.next();
            return Ok(simple);
        }
        if cursor.peek().text == "(" {
            return Ok(Type::Tuple(cursor.bracketed(PARENTHESES, |cursor| self.ty(cursor))?.into()));
        }
        if cursor.eat("[") {
            let modifier = cursor.eat_one_of(MODIFIERS).ok_or_else(|| cursor.expected("a modifier"))?;
            let element = self.ty(cursor)?;
            return cursor.expect("]").map(|()| Type::Ref(Referent::Array(modifier, element.into()), None));
        }
        if cursor.eat("Thread") {
            cursor.expect("<")?;
            let result = self.ty(cursor)?;
            return cursor.expect(">").map(|()| Type::Ref(Referent::Thread(result.into()), None));
        }
        let name = cursor.item_name()?;
        let args: Types = cursor.optional(ANGLES, |cursor| self.ty(cursor))?.into();
        let count = args.len();
        self.scope.map_or(Some(Type::ERROR), |scope| scope.named_type(&name, args)).ok_or_else(|| {
            cursor.error(format!("there is no type `{name}` that takes {count} type arguments"))
        })
    }

    fn restrictions(self, cursor: &mut Cursor, ty: Type, pristine: bool) -> Parsed<Type> {
        if cursor.eat("?") {
            return Ok(ty);
        }
        let field = |cursor: &mut Cursor| match self.scope {
            Some(scope) => scope.field(cursor, &ty),
            None => field_name(cursor).map(|_| FieldId::CONTENTS),
        };
        let owned =
            self.scope.zip(ty.referent()).map(|(scope, referent)| scope.definitions.var_fields(referent));
        let mut rights = Rights { pristine, owned: owned.unwrap_or_default(), ..Rights::default() };
        while let Some(strong) = cursor.eat_one_of(&[("|", false), ("||", true)]) {
            let field = field(cursor)?;
            rights.owned.remove(field);
            if strong {
                rights.strong.insert(field);
            }
        }
        while cursor.eat("~") {
            let field = field(cursor)?;
            let spelled = cursor.optional(PARENTHESES, |cursor| {
                cursor.eat_one_of(TILDES).ok_or_else(|| cursor.expected("`stable`, `tentative` or `spent`"))
            })?;
            let bare = bare_tilde(&rights);
            for (index, set) in tilde_sets(&mut rights).into_iter().enumerate() {
                if spelled.contains(&index) || (spelled.is_empty() && bare[index]) {
                    set.insert(field);
                }
            }
        }
        match ty {
            Type::Ref(referent, _) => Ok(Type::Ref(referent, Some(rights.into()))),
            _ if pristine && self.scope.is_some() => Err(cursor.error("only a reference can be pristine")),
            _ => Ok(ty),
        }
    }
}

pub fn simple_type(word: &str) -> Option<Type> {
    match word {
        "int" => Some(Type::Int),
        "float" => Some(Type::Float),
        "bool" => Some(Type::Bool),
        "string" => Some(Type::String),
        "void" => Some(Type::void()),
        "_" => Some(Type::ERROR),
        _ => None,
    }
}
