//! Parses the blocks of a function.

use super::lexer::{Kind, Token, is_word};
use super::names::without_suffix;
use super::parse_type::{Scope, parse_type};
use super::parser::{Cursor, PARENTHESES, Parsed};
use super::words::{ACCESSES, BINARY, LOCKS, PARALLELS, PARS, STORES, TRAPS, UNARY};
use crate::{
    Block, BlockId, Body, Call, Callee, Constant, Contended, ContendedKind, Exit, FieldId, Inst, InstKind,
    Intrinsic, Local, LocalDef, Part, Piece, Place, Rvalue, Type, VariantId,
};
use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

/// Reads from after the opening brace to the closing one.
pub fn parse_body<'a>(
    cursor: &mut Cursor<'a>,
    scope: Scope<'a>,
    params: impl Iterator<Item = (Token<'a>, &'a Type)>,
) -> Parsed<Body> {
    let mut parser = BodyParser {
        scope,
        body: Body::default(),
        locals: FxHashMap::default(),
        labels: FxHashMap::default(),
        defined: EntitySet::new(),
    };
    for (name, ty) in params {
        parser.declare(name, ty);
    }
    while cursor.eat("let") {
        let (name, ty) = parser.typed_local(cursor)?;
        parser.declare(name, &ty);
    }
    while parser.defined.is_empty() || !cursor.eat("}") {
        parser.block(cursor)?;
    }
    let missing = parser.labels.iter().filter(|(_, block)| !parser.defined.contains(**block)).min();
    match missing {
        Some((label, _)) => Err(cursor.error(format!("there is no block `{label}`"))),
        None => Ok(parser.body),
    }
}

struct BodyParser<'a> {
    scope: Scope<'a>,
    body: Body,
    locals: FxHashMap<&'a str, Local>,
    labels: FxHashMap<&'a str, BlockId>,
    defined: EntitySet<BlockId>,
}

impl<'a> BodyParser<'a> {
    fn declare(&mut self, token: Token<'a>, ty: &Type) -> Local {
        let name = Some(without_suffix(&token.text[1..])).filter(|name| is_word(name));
        let local =
            self.body.locals.push(LocalDef { name: name.map(Into::into), ty: ty.shape(), span: token.span });
        self.locals.insert(token.text, local);
        local
    }

    fn define(&mut self, token: Token<'a>, ty: &Type) -> Local {
        self.locals.get(token.text).copied().unwrap_or_else(|| self.declare(token, ty))
    }

    fn local_token(cursor: &mut Cursor<'a>) -> Parsed<Token<'a>> {
        let token = cursor.peek();
        cursor.take(Kind::Local, "a local").map(|_| token)
    }

    fn typed_local(&self, cursor: &mut Cursor<'a>) -> Parsed<(Token<'a>, Type)> {
        let name = Self::local_token(cursor)?;
        cursor.expect(":")?;
        Ok((name, parse_type(cursor, Some(self.scope))?))
    }

    fn local(&self, cursor: &mut Cursor<'a>) -> Parsed<Local> {
        let name = cursor.take(Kind::Local, "a local")?;
        self.locals.get(name).copied().ok_or_else(|| cursor.error(format!("`{name}` is not defined above")))
    }

    /// A comma and a local.
    fn next_local(&self, cursor: &mut Cursor<'a>) -> Parsed<Local> {
        cursor.expect(",")?;
        self.local(cursor)
    }

    fn operands(&self, cursor: &mut Cursor<'a>) -> Parsed<Vec<Local>> {
        cursor.bracketed(PARENTHESES, |cursor| self.local(cursor))
    }

    fn block_named(&mut self, label: &'a str) -> BlockId {
        let empty = || Block::new(Vec::new(), Exit::Unreachable, Default::default());
        *self.labels.entry(label).or_insert_with(|| self.body.blocks.push(empty()))
    }

    fn block(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let labelled = cursor.peek().kind == Kind::Word && cursor.look(1).text == ":";
        if !labelled && !self.defined.is_empty() {
            return Err(cursor.expected("a label"));
        }
        let id = self.block_named(if labelled { cursor.next().text } else { "" });
        if !self.defined.insert(id) {
            return Err(cursor.error("this block is defined twice"));
        }
        cursor.eat(":");
        let mut insts = Vec::new();
        let mut first = cursor.peek().span;
        while let Some(kind) = self.inst(cursor)? {
            insts.push(Inst::new(kind, cursor.span_from(first)));
            first = cursor.peek().span;
        }
        let exit = self.exit(cursor)?;
        self.body.blocks[id] = Block::new(insts, exit, cursor.span_from(first));
        Ok(())
    }

    fn inst(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Option<InstKind>> {
        if let Some(pristine) = cursor.eat_one_of(STORES) {
            let place = self.place(cursor)?;
            cursor.expect("=")?;
            return Ok(Some(InstKind::Store { place, value: self.local(cursor)?, pristine }));
        }
        if cursor.peek().kind != Kind::Local {
            return Ok(None);
        }
        let (name, ty) = self.typed_local(cursor)?;
        cursor.expect("=")?;
        let value = self.rvalue(cursor, &ty)?;
        Ok(Some(InstKind::Assign { dest: self.define(name, &ty), ty, value }))
    }

    fn place(&self, cursor: &mut Cursor<'a>) -> Parsed<Place> {
        let base = self.local(cursor)?;
        let mut shape = self.body.locals[base].ty.clone();
        if cursor.eat("[") {
            let index = self.local(cursor)?;
            return cursor.expect("]").map(|()| Place::Element(base, index));
        }
        if shape.referent().is_some() && cursor.eat(".") {
            return Ok(Place::Field(base, self.scope.field(cursor, &shape)?));
        }
        let mut path = Vec::new();
        while cursor.eat(".") {
            let variant =
                (cursor.peek().kind != Kind::Number).then(|| self.variant(cursor, &shape)).transpose()?;
            cursor.eat(".");
            let index = cursor.take(Kind::Number, "a position")?.parse().unwrap_or(u32::MAX);
            let part = variant.map_or(Part::Component(index), |variant| Part::Payload(variant, index));
            shape = self
                .scope
                .definitions
                .part_type(&shape, &[part])
                .ok_or_else(|| cursor.error("there is no such part"))?;
            path.push(part);
        }
        Ok(if path.is_empty() { Place::Local(base) } else { Place::Part(base, path.into()) })
    }

    fn variant(&self, cursor: &mut Cursor<'a>, ty: &Type) -> Parsed<VariantId> {
        let name = cursor.name()?;
        let found = match ty.unlent() {
            Type::Enum(id, _) => {
                self.scope.definitions.enums[*id].variants.iter().find(|(_, def)| *def.name == name)
            }
            _ => None,
        };
        found.map(|(id, _)| id).ok_or_else(|| cursor.error(format!("there is no variant `{name}`")))
    }

    fn rvalue(&self, cursor: &mut Cursor<'a>, ty: &Type) -> Parsed<Rvalue> {
        if let Some(constant) = constant(cursor)? {
            return Ok(Rvalue::Const(constant));
        } else if let Some(access) = cursor.eat_one_of(ACCESSES) {
            return Ok(Rvalue::Read(access, self.place(cursor)?));
        } else if let Some(op) = cursor.eat_one_of(UNARY) {
            return Ok(Rvalue::Unary(op, self.local(cursor)?));
        } else if let Some(op) = cursor.eat_one_of(BINARY) {
            return Ok(Rvalue::Binary(op, self.local(cursor)?, self.next_local(cursor)?));
        } else if let Some(forked) = cursor.eat_one_of(PARALLELS) {
            let calls = cursor.bracketed(PARENTHESES, |cursor| self.call(cursor))?;
            return Ok(Rvalue::Parallel { forked, calls });
        } else if let Some(op) = cursor.eat_one_of(LOCKS) {
            return Ok(Rvalue::Lock(op, self.local(cursor)?));
        }
        Ok(match cursor.take(Kind::Word, "a value")? {
            "convert" => Rvalue::Convert(self.local(cursor)?),
            "tuple" => Rvalue::Tuple(self.operands(cursor)?),
            "variant" => Rvalue::Variant(self.variant(cursor, ty)?, self.operands(cursor)?),
            "tag" => Rvalue::Tag(self.local(cursor)?),
            "new" => Rvalue::New(cursor.bracketed(PARENTHESES, |cursor| {
                let field = self.scope.field(cursor, ty)?;
                cursor.expect("=")?;
                Ok((field, self.local(cursor)?))
            })?),
            "new_array" => Rvalue::NewArray(self.local(cursor)?),
            "len" => Rvalue::Len(self.local(cursor)?),
            "fetch_add" => Rvalue::FetchAdd(self.place(cursor)?, self.next_local(cursor)?),
            "function" => {
                self.scope.instance(cursor).map(|(function, args)| Rvalue::Function(function, args))?
            }
            "call" => Rvalue::Call(self.call(cursor)?),
            "fork" => Rvalue::Fork(self.call(cursor)?),
            "join" => Rvalue::Join(self.local(cursor)?),
            "share" => Rvalue::Share(self.local(cursor)?),
            "intrinsic" => {
                let found = Intrinsic::ALL.iter().find(|intrinsic| cursor.eat(intrinsic.name()));
                Rvalue::Intrinsic(
                    *found.ok_or_else(|| cursor.expected("an intrinsic"))?,
                    self.operands(cursor)?,
                )
            }
            "print" => Rvalue::Print(self.pieces(cursor)?),
            "format" => Rvalue::Format(self.pieces(cursor)?),
            word => return Err(cursor.error(format!("there is no operation `{word}`"))),
        })
    }

    fn pieces(&self, cursor: &mut Cursor<'a>) -> Parsed<Vec<Piece>> {
        cursor.bracketed(PARENTHESES, |cursor| match cursor.peek().kind {
            Kind::Quoted => Ok(Piece::Text(cursor.string()?.into())),
            _ => self.local(cursor).map(Piece::Value),
        })
    }

    fn call(&self, cursor: &mut Cursor<'a>) -> Parsed<Call> {
        let callee = if cursor.peek().kind == Kind::Local {
            Callee::Indirect(self.local(cursor)?)
        } else {
            let callee = if cursor.eat("method") { Callee::Method } else { Callee::Direct };
            self.scope.instance(cursor).map(|(function, args)| callee(function, args))?
        };
        Ok(Call { callee, args: self.operands(cursor)? })
    }

    fn label(&mut self, cursor: &mut Cursor<'a>) -> Parsed<BlockId> {
        Ok(self.block_named(cursor.take(Kind::Word, "a label")?))
    }

    fn edges(&mut self, cursor: &mut Cursor<'a>) -> Parsed<(BlockId, BlockId)> {
        cursor.expect("then")?;
        let first = self.label(cursor)?;
        cursor.expect("else")?;
        Ok((first, self.label(cursor)?))
    }

    fn exit(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Exit> {
        if let Some(forked) = cursor.eat_one_of(PARS) {
            let branches = cursor.bracketed(PARENTHESES, |cursor| self.label(cursor))?;
            cursor.expect("then")?;
            return Ok(Exit::Par { forked, branches, after: self.label(cursor)? });
        }
        Ok(match cursor.take(Kind::Word, "an instruction")? {
            "jump" => Exit::Jump(self.label(cursor)?),
            "branch" => {
                let (condition, (then, otherwise)) = (self.local(cursor)?, self.edges(cursor)?);
                Exit::Branch { condition, then, otherwise }
            }
            "end_branch" => Exit::EndBranch(self.label(cursor)?),
            "return" => Exit::Return(self.local(cursor)?),
            "tail_call" => Exit::TailCall(self.call(cursor)?),
            "trap" => {
                let kind =
                    cursor.eat_one_of(TRAPS).ok_or_else(|| cursor.expected("`assertion` or `panic`"))?;
                Exit::Trap(kind, (cursor.peek().kind == Kind::Local).then(|| self.local(cursor)).transpose()?)
            }
            "halt" => Exit::Halt(self.local(cursor)?),
            "unreachable" => Exit::Unreachable,
            word @ ("link" | "unlink" | "swap" | "exchange" | "try" | "fix" | "is_stable") => {
                let (target, kind) = (self.place(cursor)?, self.contended(cursor, word)?);
                let mut op = Box::new(Contended { target, kind, installed: None, takes: Vec::new() });
                self.bindings(cursor, &mut op)?;
                let (success, failure) = self.edges(cursor)?;
                Exit::Contend { op, success, failure }
            }
            word => return Err(cursor.error(format!("there is no instruction `{word}`"))),
        })
    }

    /// What follows the target of the contended operation `word`.
    fn contended(&self, cursor: &mut Cursor<'a>, word: &str) -> Parsed<ContendedKind> {
        Ok(match word {
            "link" => self.node(cursor, 0).map(|(node, field)| ContendedKind::Link { node, field })?,
            "unlink" => self.node(cursor, 1).map(|(node, field)| ContendedKind::Unlink { node, field })?,
            "swap" => {
                let old = self.next_local(cursor)?;
                cursor.expect(",")?;
                ContendedKind::Swap { old, consumes: cursor.eat("consume"), new: self.local(cursor)? }
            }
            "exchange" => {
                ContendedKind::Exchange { old: self.next_local(cursor)?, new: self.next_local(cursor)? }
            }
            "try" => {
                cursor.expect("=")?;
                ContendedKind::Try { consumes: cursor.eat("consume"), value: self.local(cursor)? }
            }
            "fix" => ContendedKind::Fix { old: cursor.eat(",").then(|| self.local(cursor)).transpose()? },
            _ => ContendedKind::IsStable,
        })
    }

    /// Two operands: a local, and at `field_position` a field of it.
    fn node(&self, cursor: &mut Cursor<'a>, field_position: usize) -> Parsed<(Local, FieldId)> {
        let mut operand = || cursor.expect(",").and_then(|()| self.place(cursor));
        let operands = [operand()?, operand()?];
        match (&operands[field_position], &operands[1 - field_position]) {
            (&Place::Field(node, field), &Place::Local(same)) if same == node => Ok((node, field)),
            _ => Err(cursor.error("a link goes from `%y.g` to `%y`, and an unlink from `%y` to `%y.g`")),
        }
    }

    fn bindings(&mut self, cursor: &mut Cursor<'a>, op: &mut Contended) -> Parsed<()> {
        let definitions = self.scope.definitions;
        let holder = definitions.taken_from(&self.body, op).unwrap_or(Type::ERROR);
        if cursor.eat("as") {
            op.installed = Some(self.define(Self::local_token(cursor)?, &holder));
        }
        while cursor.eat(if op.takes.is_empty() { "=>" } else { "," }) {
            let field = self.scope.field(cursor, &holder)?;
            let ty =
                holder.referent().map_or(Type::ERROR, |referent| definitions.field_type(referent, field));
            cursor.expect("as")?;
            let token = Self::local_token(cursor)?;
            let ty = if cursor.eat(":") { parse_type(cursor, Some(self.scope))? } else { ty };
            op.takes.push(crate::Take { field, local: self.define(token, &ty), ty });
        }
        Ok(())
    }
}

fn constant(cursor: &mut Cursor) -> Parsed<Option<Constant>> {
    let Token { kind, text, .. } = cursor.peek();
    let constant = match (kind, text) {
        (Kind::Quoted, _) => return Ok(Some(Constant::String(cursor.string()?.into()))),
        (_, "null" | "zero") => Constant::Zero,
        (_, "true" | "false") => Constant::Bool(text == "true"),
        (Kind::Number, _) | (_, "inf" | "NaN") => (text.parse().map(Constant::Int))
            .or_else(|_| text.parse().map(Constant::Float))
            .map_err(|_| cursor.expected("a number"))?,
        _ => return Ok(None),
    };
    cursor.next();
    Ok(Some(constant))
}
