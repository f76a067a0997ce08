//! Items and the members of structs and traits.

use super::{Parsed, Parser};
use crate::syntax::ast::*;
use crate::syntax::token::{Body, Kind};
use crate::{Code, Diagnostic};
use lolcat_ir::{Linkage, Loan, Modifier};

impl Parser<'_> {
    pub(super) fn items(&mut self) -> Vec<Item> {
        let mut items = Vec::new();
        while !self.at(Kind::End) {
            if self.eat(Kind::Semicolon) {
                continue;
            }
            self.start_entry();
            let start = self.position;
            match self.item() {
                Ok(item) => items.push(item),
                Err(_) => {
                    self.recover(start, Self::at_item);
                    while !self.at_item() && !self.at(Kind::End) {
                        self.bump();
                    }
                    self.forget_since(start);
                }
            }
        }
        items
    }

    pub(super) fn at_item(&self) -> bool {
        match self.kind() {
            Kind::Pub | Kind::Import | Kind::Struct | Kind::Trait | Kind::Enum | Kind::Const => true,
            Kind::Def => self.token(1).kind != Kind::LeftParen,
            _ => matches!(
                (self.word(0), self.token(1).kind),
                ("lockfree", Kind::Struct) | ("export" | "extern", Kind::Def) | ("test", Kind::String)
            ),
        }
    }

    fn item(&mut self) -> Parsed<Item> {
        let public = self.eat(Kind::Pub);
        let kind = match (self.kind(), self.word(0)) {
            (Kind::Import, _) if !public => ItemKind::Import(self.import()?),
            (Kind::Struct, _) | (_, "lockfree") => ItemKind::Struct(self.aggregate(Kind::Struct)?),
            (Kind::Trait, _) => ItemKind::Trait(self.aggregate(Kind::Trait)?),
            (Kind::Enum, _) => ItemKind::Enum(self.enumeration()?),
            (Kind::Const, _) => ItemKind::Const(self.constant()?),
            (Kind::Def, _) | (_, "export" | "extern") => ItemKind::Function(self.top_level_function()?),
            (_, "test") if !public => ItemKind::Test(self.test()?),
            (kind, word) => {
                let error = self.expectation("an item");
                return Err(self.fail(match (kind, word) {
                    (_, "fn" | "func" | "function") => {
                        error.help("start a function with `def`").fix(self.span(), "def")
                    }
                    (Kind::Let | Kind::Var, _) => error
                        .note("there are no global variables")
                        .help("declare a `const`, or pass an object to the functions that need it"),
                    _ => error
                        .note("a file holds `struct`, `enum`, `trait`, `def`, `const`, `test` and `import`"),
                }));
            }
        };
        Ok(Item { public, kind })
    }

    fn import(&mut self) -> Parsed<Import> {
        let start = self.bump().span;
        let path = self.path("a module's name")?;
        let alias = self.eat_word("as").then(|| self.ident("a name for the module")).transpose()?;
        self.end_statement()?;
        Ok(Import { path, alias, span: self.since(start) })
    }

    fn constant(&mut self) -> Parsed<Const> {
        self.bump();
        let name = self.ident("the constant's name")?;
        self.expect(Kind::Colon, "`:` and the constant's type")?;
        let ty = self.ty()?;
        self.expect(Kind::Equals, "`=`")?;
        let value = self.expression()?;
        self.end_statement()?;
        Ok(Const { name, ty, value })
    }

    fn test(&mut self) -> Parsed<Function> {
        self.bump();
        let span = self.span();
        if !self.at(Kind::String) {
            return Err(self.unexpected("the test's name, as a string"));
        }
        let name = match self.literal(false)? {
            Literal::String(name) => name,
            _ => "".into(),
        };
        let mut function = Function { is_test: true, ..bare_function(Ident { name, span }) };
        self.function_body(&mut function)?;
        Ok(function)
    }

    fn enumeration(&mut self) -> Parsed<Enum> {
        self.bump();
        let name = self.ident("the enum's name")?;
        let generics = self.generic_params()?;
        self.open(Body::Variants)?;
        let mut variants = Vec::new();
        while variants.is_empty() || !self.eat(Kind::RightBrace) {
            self.start_entry();
            let name = self.ident("a variant")?;
            let payload =
                self.eat(Kind::LeftParen).then(|| self.list(Kind::RightParen, Self::ty)).transpose()?;
            variants.push(Variant { name, payload: payload.unwrap_or_default() });
            self.skip_separators();
        }
        Ok(Enum { name, generics, variants })
    }

    fn skip_separators(&mut self) {
        while self.eat(Kind::Comma) || self.eat(Kind::Semicolon) {}
    }

    fn aggregate(&mut self, keyword: Kind) -> Parsed<Aggregate> {
        let lockfree = self.eat_word("lockfree");
        self.expect(keyword, "`struct`")?;
        let name = self.ident("a name")?;
        let generics = self.generic_params()?;
        let traits = if keyword == Kind::Struct { self.bounds()? } else { Vec::new() };
        let open = self.open(Body::Members)?;
        let mut aggregate =
            Aggregate { lockfree, name, generics, traits, fields: Vec::new(), methods: Vec::new() };
        loop {
            self.skip_separators();
            if self.eat(Kind::RightBrace) {
                return Ok(aggregate);
            }
            if self.at(Kind::End) || self.at_item() && !self.at_member() {
                self.unclosed(open);
                return Ok(aggregate);
            }
            self.start_entry();
            let start = self.position;
            if self.declaration(&mut aggregate, keyword == Kind::Trait).is_err() {
                self.recover(start, Self::at_member);
                self.forget_since(start);
            }
        }
    }

    fn at_member(&self) -> bool {
        let ahead = usize::from(self.at(Kind::Pub));
        let is_modifier = self.token(ahead).kind == Kind::Var
            || matches!(self.word(ahead), "val" | "spec" | "once" | "claim");
        is_modifier && self.token(ahead + 2).kind == Kind::Colon
            || matches!(self.token(ahead).kind, Kind::At | Kind::Def)
            || self.word(ahead) == "require"
    }

    fn declaration(&mut self, aggregate: &mut Aggregate, in_trait: bool) -> Parsed<()> {
        let start = self.span();
        let (mut public, mut padded, mut required) = (false, false, false);
        loop {
            if !public && self.eat(Kind::Pub) {
                public = true;
            } else if in_trait && !required && self.eat_word("require") {
                required = true;
            } else if !padded && self.eat(Kind::At) {
                padded = self.eat_word("padded");
                if !padded {
                    return Err(self.unexpected("`padded`"));
                }
            } else {
                break;
            }
        }
        if !padded && self.eat(Kind::Def) {
            let name = self.member_name("the method's name")?;
            let function = self.function(Linkage::Internal, name, !required)?;
            aggregate.methods.push(Method { public, function });
            return Ok(());
        }
        if in_trait && !required {
            return Err(
                self.fail(self.expectation("`require` or `def`").note("a trait only requires fields"))
            );
        }
        let modifier = if self.eat_word("claim") { None } else { Some(self.modifier()?) };
        let name = self.member_name("the field's name")?;
        self.expect(Kind::Colon, "`:` and the field's type")?;
        let ty = self.ty()?;
        let modifier = match modifier {
            Some(modifier) => FieldModifier::Plain(modifier),
            None if self.eat_word("by") => FieldModifier::Claim(self.member_name("a `spec` field")?),
            None => return Err(self.unexpected("`by` and the `spec` field whose mark claims this one")),
        };
        aggregate.fields.push(Field { public, padded, modifier, name, ty, span: self.since(start) });
        Ok(())
    }

    pub(super) fn modifier(&mut self) -> Parsed<Modifier> {
        let modifier = match self.word(0) {
            _ if self.at(Kind::Var) => Modifier::Var,
            "val" => Modifier::Val,
            "spec" => Modifier::Spec,
            "once" => Modifier::Once,
            _ => {
                return Err(self.fail(self.expectation("`var`, `val`, `spec` or `once`").note(
                    "a modifier says who may write: the owner (`var`), only the creator (`val`), anyone by \
                     `CAT` (`spec`), or anyone by one `try` (`once`)",
                )));
            }
        };
        self.bump();
        Ok(modifier)
    }

    fn top_level_function(&mut self) -> Parsed<Function> {
        let linkage = match () {
            () if self.eat_word("export") => Linkage::Export,
            () if self.eat_word("extern") => Linkage::Extern,
            () => Linkage::Internal,
        };
        self.expect(Kind::Def, "`def`")?;
        let name = self.ident("the function's name")?;
        self.function(linkage, name, linkage != Linkage::Extern)
    }

    fn function(&mut self, linkage: Linkage, name: Ident, has_body: bool) -> Parsed<Function> {
        let generics = self.generic_params()?;
        self.expect(Kind::LeftParen, "`(`")?;
        let params = self.list(Kind::RightParen, Self::param)?;
        if self.at(Kind::ThinArrow) {
            self.fail(self.expectation("`:`").help("write the result type after `:`").fix(self.span(), ":"));
        }
        let result = (self.eat(Kind::Colon) || self.eat(Kind::ThinArrow)).then(|| self.ty()).transpose()?;
        let mut function =
            Function { linkage, generics, params, result, effects: self.effects()?, ..bare_function(name) };
        let mut has_clause = self.eat_word("where");
        while has_clause {
            if self.word(1) == "inside" {
                let param = self.ident("a type parameter")?;
                self.bump();
                self.uses_owners = true;
                function.containments.push((param, self.path("an owner")?));
            } else {
                function.bounds.push(self.generic_param()?);
            }
            has_clause = self.eat(Kind::Comma) && self.at(Kind::Name);
        }
        if function.effects.is_none() {
            function.effects = self.effects()?;
        }
        if has_body {
            self.function_body(&mut function)?;
        } else {
            self.end_statement()?;
        }
        Ok(function)
    }

    fn function_body(&mut self, function: &mut Function) -> Parsed<()> {
        self.variables = function.params.iter().map(|param| param.name.name.clone()).collect();
        let failures = self.failures;
        let body = self.block();
        self.variables = Default::default();
        function.body = Some(body?);
        function.is_broken = self.failures > failures;
        Ok(())
    }

    fn param(&mut self) -> Parsed<Param> {
        let mutable = self.eat(Kind::Var);
        let receiver = match self.word(0) {
            _ if self.token(1).kind != Kind::This => None,
            _ if self.at(Kind::Consume) => Some(ParamType::ConsumedSelf),
            "read" => Some(ParamType::LentSelf(Loan::Read)),
            "borrow" => Some(ParamType::LentSelf(Loan::Borrow)),
            _ => None,
        };
        if let Some(ty) = receiver {
            self.bump();
            return Ok(Param { mutable, name: self.take_ident(), ty });
        }
        let name = if self.at(Kind::This) { self.take_ident() } else { self.ident("a parameter")? };
        if &*name.name == "this" && !self.at(Kind::Colon) {
            return Ok(Param { mutable, name, ty: ParamType::AliasOfSelf });
        }
        if matches!(&*name.name, "read" | "borrow") && self.at(Kind::Name) {
            let help = format!("write `{} : {} T`", self.word(0), name.name);
            let error = Diagnostic::new(Code::Syntax, name.span, "a loan is part of the parameter's type");
            return Err(self.fail(error.help(help)));
        }
        self.expect(Kind::Colon, "`:` and the parameter's type")?;
        Ok(Param { mutable, name, ty: ParamType::Written(self.ty()?) })
    }

    fn generic_params(&mut self) -> Parsed<Vec<GenericParam>> {
        if self.eat(Kind::Less) { self.list(Kind::Greater, Self::generic_param) } else { Ok(Vec::new()) }
    }

    fn generic_param(&mut self) -> Parsed<GenericParam> {
        let is_owner = self.token(1).kind == Kind::Name && self.eat_word("owner");
        self.uses_owners |= is_owner;
        Ok(GenericParam { is_owner, name: self.ident("a type parameter")?, bounds: self.bounds()? })
    }

    /// `: A + B<T>`, if it is there.
    fn bounds(&mut self) -> Parsed<Vec<NamedType>> {
        let mut bounds = Vec::new();
        while self.eat(if bounds.is_empty() { Kind::Colon } else { Kind::Plus }) {
            bounds.push(self.named_type("a trait")?);
        }
        Ok(bounds)
    }
}

fn bare_function(name: Ident) -> Function {
    Function {
        linkage: Linkage::Internal,
        is_test: false,
        name,
        generics: Vec::new(),
        params: Vec::new(),
        result: None,
        bounds: Vec::new(),
        containments: Vec::new(),
        effects: None,
        body: None,
        is_broken: false,
    }
}
