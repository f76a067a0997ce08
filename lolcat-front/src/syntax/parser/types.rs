//! Types.

use super::{Parsed, Parser};
use crate::syntax::ast::*;
use crate::syntax::token::{Kind, Role};
use lolcat_ir::{Loan, Span};

/// Type arguments in an expression are looked for no deeper than this, which keeps a long list of
/// comparisons from being scanned once for each.
const MAX_LOOKAHEAD_NESTING: usize = 64;

impl Parser<'_> {
    pub(super) fn ty(&mut self) -> Parsed<Type> {
        self.nested(|parser| {
            let start = parser.span();
            let wrap: fn(Box<Type>) -> TypeKind = match parser.word(0) {
                "borrow" if parser.type_follows() => |inner| TypeKind::Lent(Loan::Borrow, inner),
                "read" if parser.type_follows() => |inner| TypeKind::Lent(Loan::Read, inner),
                "shared" if parser.type_follows() => TypeKind::Shared,
                _ => return parser.restricted_type(),
            };
            parser.bump();
            let kind = wrap(Box::new(parser.restricted_type()?));
            Ok(Type { kind, span: parser.since(start) })
        })
    }

    /// Whether the current word is a prefix of a type, and not itself the name of one.
    fn type_follows(&self) -> bool {
        matches!(self.token(1).kind, Kind::Name | Kind::LeftParen | Kind::LeftBracket | Kind::Def)
    }

    fn restricted_type(&mut self) -> Parsed<Type> {
        let start = self.span();
        let pristine = self.type_follows() && self.eat_word("pristine");
        let base = self.base_type()?;
        let mut restrictions = Vec::new();
        loop {
            let kind = match self.kind() {
                Kind::Bar => RestrictionKind::Weak,
                Kind::BarBar => RestrictionKind::Strong,
                Kind::Tilde => RestrictionKind::Tilde,
                _ => break,
            };
            let sign = self.bump().span;
            let field = self.member_name("the name of a field")?;
            restrictions.push(Restriction { kind, field, span: self.since(sign) });
        }
        if !pristine && restrictions.is_empty() {
            return Ok(base);
        }
        let kind = TypeKind::Restricted { pristine, base: Box::new(base), restrictions };
        Ok(Type { kind, span: self.since(start) })
    }

    pub(super) fn base_type(&mut self) -> Parsed<Type> {
        let start = self.span();
        self.tokens[self.position].role = Role::StartsType;
        let kind = if self.eat(Kind::LeftParen) {
            let mut components = self.list(Kind::RightParen, Self::ty)?;
            if components.len() == 1 { components.remove(0).kind } else { TypeKind::Tuple(components) }
        } else if self.eat(Kind::LeftBracket) {
            if self.at(Kind::Name)
                && self.token(1).kind == Kind::RightBracket
                && !matches!(self.word(0), "val" | "spec")
            {
                let gap = Span { end: self.span().start, ..self.span() };
                let error =
                    self.expectation("`var`, `val` or `spec`").note("an array's elements behave like fields");
                return Err(
                    self.fail(error.help("for an array with one owner, write `var`").fix(gap, "var "))
                );
            }
            let modifier = self.modifier()?;
            let element = self.ty()?;
            self.expect(Kind::RightBracket, "`]`")?;
            TypeKind::Array(modifier, Box::new(element))
        } else if self.eat(Kind::Def) {
            self.function_type()?
        } else {
            TypeKind::Named(self.named_type("a type")?)
        };
        Ok(Type { kind, span: self.since(start) })
    }

    fn function_type(&mut self) -> Parsed<TypeKind> {
        self.expect(Kind::LeftParen, "`(`")?;
        let params = self.list(Kind::RightParen, |parser| {
            let name =
                (parser.at(Kind::Name) && parser.token(1).kind == Kind::Colon).then(|| parser.take_ident());
            if name.is_some() {
                parser.bump();
            }
            Ok((name, parser.ty()?))
        })?;
        let result = self.eat(Kind::Colon).then(|| self.ty()).transpose()?;
        Ok(TypeKind::Function {
            params,
            result: result.map(Box::new),
            effects: self.effects()?.unwrap_or_default(),
        })
    }

    pub(super) fn named_type(&mut self, expected: &str) -> Parsed<NamedType> {
        let start = self.span();
        let path = self.path(expected)?;
        let args = if self.eat(Kind::Less) { self.list(Kind::Greater, Self::ty)? } else { Vec::new() };
        Ok(NamedType { path, args, span: self.since(start) })
    }

    /// The type arguments after a name in an expression, unless its `<` is a comparison.
    pub(super) fn type_arguments_after(&mut self, is_variable: bool) -> Parsed<Vec<Type>> {
        if !self.at_type_arguments(is_variable) {
            return Ok(Vec::new());
        }
        self.bump();
        self.list(Kind::Greater, Self::ty)
    }

    /// Comparisons do not chain, so `a<b>(c)` can only be a call. `a < b || c > (d)` and
    /// `a < b, c > (d)` could be either, and are comparisons unless the `<` touches a name that is no variable's.
    fn at_type_arguments(&self, is_variable: bool) -> bool {
        if !self.at(Kind::Less) {
            return false;
        }
        let (mut angles, mut brackets) = (0, 0usize);
        for ahead in 0.. {
            match self.token(ahead).kind {
                Kind::Less if angles < MAX_LOOKAHEAD_NESTING => angles += 1,
                Kind::Greater if angles > 1 => angles -= 1,
                Kind::Greater => {
                    use Kind::*;
                    let next = self.token(ahead + 1).kind;
                    return brackets == 0
                        && matches!(next, LeftParen | Dot | Comma | RightParen | RightBrace | Semicolon);
                }
                Kind::LeftParen | Kind::LeftBracket => brackets += 1,
                Kind::RightParen | Kind::RightBracket if brackets > 0 => brackets -= 1,
                Kind::Comma | Kind::BarBar if self.is_joined(0) && !is_variable || brackets > 0 => {}
                Kind::Name | Kind::This | Kind::Dot | Kind::Bar | Kind::Tilde => {}
                Kind::Var | Kind::Def | Kind::Colon => {}
                _ => break,
            }
        }
        false
    }
}
