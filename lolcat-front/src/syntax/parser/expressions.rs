//! Expressions, from the loosest operator to the tightest.

use super::{MAX_NESTING, Parsed, Parser};
use crate::syntax::ast::*;
use crate::syntax::token::{Kind, Role};
use lolcat_ir::{BinaryOp, Span, UnaryOp};

/// Each level of nesting may take a few steps of its own, as in `a.b.c(a.b.c(…))`.
const MAX_STEPS: usize = 4 * MAX_NESTING;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Assignment,
    Or,
    And,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
}

/// An operator between two operands. `&&`, `||` and `=` have no `op`.
#[derive(Clone, Copy)]
struct Infix {
    precedence: Precedence,
    op: Option<BinaryOp>,
    tokens: usize,
}

fn infix_of(text: &str) -> Option<(Precedence, BinaryOp)> {
    Some(match text {
        "==" => (Precedence::Comparison, BinaryOp::Equal),
        "!=" => (Precedence::Comparison, BinaryOp::NotEqual),
        "<" => (Precedence::Comparison, BinaryOp::Less),
        "<=" => (Precedence::Comparison, BinaryOp::LessOrEqual),
        ">" => (Precedence::Comparison, BinaryOp::Greater),
        ">=" => (Precedence::Comparison, BinaryOp::GreaterOrEqual),
        "|" => (Precedence::BitOr, BinaryOp::Or),
        "^" => (Precedence::BitXor, BinaryOp::Xor),
        "&" => (Precedence::BitAnd, BinaryOp::And),
        "<<" => (Precedence::Shift, BinaryOp::ShiftLeft),
        ">>" => (Precedence::Shift, BinaryOp::ShiftRight),
        "+" => (Precedence::Sum, BinaryOp::Add),
        "-" => (Precedence::Sum, BinaryOp::Subtract),
        "*" => (Precedence::Product, BinaryOp::Multiply),
        "/" => (Precedence::Product, BinaryOp::Divide),
        "%" => (Precedence::Product, BinaryOp::Remainder),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.nested(|parser| {
            let first = parser.unary()?;
            parser.assignment(first)
        })
    }

    /// An expression that starts with a block ends with it too, unless what follows can only continue it.
    pub(super) fn statement_expression(&mut self) -> Parsed<Expr> {
        if !self.at_block_expression() {
            return self.expression();
        }
        self.nested(|parser| {
            let first = parser.postfix()?;
            if parser.at(Kind::Minus) { Ok(first) } else { parser.assignment(first) }
        })
    }

    fn assignment(&mut self, first: Expr) -> Parsed<Expr> {
        let place = self.operators(first, Precedence::Assignment)?;
        let Some(infix) = self.infix() else { return Ok(place) };
        let span = self.take_infix(infix);
        let value = self.expression()?;
        let whole = place.span.to(value.span);
        let operator = infix.op.map(|op| Operator { op, span });
        Ok(Expr {
            kind: ExprKind::Assign { place: Box::new(place), operator, value: Box::new(value) },
            span: whole,
        })
    }

    fn infix(&self) -> Option<Infix> {
        let joined = |ahead: usize, kind: Kind| self.token(ahead).kind == kind && self.is_joined(ahead);
        let mut tokens = 1;
        match self.kind() {
            Kind::Equals => return Some(Infix { precedence: Precedence::Assignment, op: None, tokens }),
            Kind::BarBar => return Some(Infix { precedence: Precedence::Or, op: None, tokens }),
            Kind::AndAnd => return Some(Infix { precedence: Precedence::And, op: None, tokens }),
            Kind::Greater => {
                tokens += usize::from(joined(tokens, Kind::Greater));
                tokens += usize::from(joined(tokens, Kind::Equals));
            }
            _ => {}
        }
        let text = &self.text[self.span().to(self.token(tokens - 1).span).range()];
        let compound = || Some((Precedence::Assignment, infix_of(text.strip_suffix('=')?)?.1));
        let (precedence, op) = infix_of(text).or_else(compound)?;
        Some(Infix { precedence, op: Some(op), tokens })
    }

    fn take_infix(&mut self, infix: Infix) -> Span {
        let start = self.span();
        for index in 0..infix.tokens {
            self.bump();
            // A line never breaks before an assignment's sign.
            let first = if infix.precedence == Precedence::Assignment {
                Role::Plain
            } else {
                Role::Infix(infix.precedence as u8)
            };
            self.mark(if index == 0 { first } else { Role::Joined });
        }
        self.since(start)
    }

    /// Continues `left` with the operators that bind tighter than `floor`.
    fn operators(&mut self, mut left: Expr, floor: Precedence) -> Parsed<Expr> {
        while let Some(Infix { precedence, .. }) = self.infix().filter(|infix| infix.precedence > floor) {
            let mut rest = Vec::new();
            while let Some(infix) = self.infix().filter(|infix| infix.precedence == precedence) {
                if precedence == Precedence::Comparison && !rest.is_empty() {
                    let error =
                        self.expectation("the end of the comparison").note("comparisons do not chain");
                    return Err(self.fail(error.help("join two comparisons with `&&`")));
                }
                let span = self.take_infix(infix);
                let operand = self.unary()?;
                rest.push((infix.op.map(|op| Operator { op, span }), self.operators(operand, precedence)?));
            }
            let span = self.since(left.span);
            left = Expr { kind: chain(precedence, left, rest), span };
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let wrap: fn(Box<Expr>) -> ExprKind = match self.kind() {
            Kind::Minus => |operand| ExprKind::Unary(UnaryOp::Negate, operand),
            Kind::Bang => |operand| ExprKind::Unary(UnaryOp::Not, operand),
            Kind::Consume => ExprKind::Consume,
            Kind::Speculate => ExprKind::Speculate,
            Kind::Fork => ExprKind::Fork,
            Kind::Join => ExprKind::Join,
            _ => return self.postfix(),
        };
        let operator = self.bump();
        if !operator.kind.is_keyword() {
            self.mark(Role::Prefix);
        }
        let operand = if operator.kind == Kind::Minus && self.at(Kind::Number) {
            let span = self.span();
            Expr { kind: ExprKind::Literal(self.literal(true)?), span }
        } else {
            self.nested(Self::unary)?
        };
        Ok(Expr { kind: wrap(Box::new(operand)), span: self.since(operator.span) })
    }

    fn postfix(&mut self) -> Parsed<Expr> {
        let outer = std::mem::take(&mut self.longest_path);
        let mut expr = self.primary()?;
        loop {
            let start = expr.span;
            // After a block, a bracket starts the next statement.
            let after_block = self.previous().kind == Kind::RightBrace;
            let kind = if self.eat(Kind::Dot) {
                self.member(expr)?
            } else if !after_block && self.eat(Kind::LeftParen) {
                ExprKind::Call(Box::new(expr), self.list(Kind::RightParen, Self::expression)?)
            } else if !after_block && self.eat(Kind::LeftBracket) {
                let index = self.expression()?;
                self.expect(Kind::RightBracket, "`]`")?;
                ExprKind::Index(Box::new(expr), Box::new(index))
            } else if matches!(expr.kind, ExprKind::Call(..) | ExprKind::Try { .. }) && self.at_binding() {
                self.bindings(expr)?
            } else {
                self.longest_path = self.longest_path.max(outer);
                return Ok(expr);
            };
            expr = Expr { kind, span: self.since(start) };
            self.longest_path += 1;
            if self.longest_path > MAX_STEPS {
                return Err(self
                    .give_up(format!("this is a chain of more than {MAX_STEPS} fields, indices and calls")));
            }
        }
    }

    fn member(&mut self, base: Expr) -> Parsed<ExprKind> {
        if self.at(Kind::Number)
            && let Ok(index) = self.text_of(self.token(0)).parse()
        {
            self.bump();
            return Ok(ExprKind::Component(Box::new(base), index));
        }
        let name = self.member_name("the name of a field or method")?;
        Ok(ExprKind::Member(Box::new(base), name, self.type_arguments_after(false)?))
    }

    fn at_binding(&self) -> bool {
        self.at(Kind::FatArrow) || self.word(0) == "as"
    }

    /// `=> f`, `=> (f, g)` and `as p`, in either order.
    fn bindings(&mut self, operation: Expr) -> Parsed<ExprKind> {
        let (mut takes, mut installed) = (Vec::new(), None);
        loop {
            if takes.is_empty() && self.eat(Kind::FatArrow) {
                let field = |parser: &mut Self| parser.ident("the name of a field");
                takes = if self.eat(Kind::LeftParen) {
                    self.list(Kind::RightParen, field)?
                } else {
                    vec![field(self)?]
                };
            } else if installed.is_none() && self.eat_word("as") {
                installed = Some(self.ident("a name for the object installed")?);
            } else {
                takes.iter().chain(&installed).for_each(|variable| self.declare_variable(variable));
                return Ok(ExprKind::Bind { operation: Box::new(operation), takes, installed });
            }
        }
    }

    fn primary(&mut self) -> Parsed<Expr> {
        if self.at_block_expression() {
            return self.block_expression();
        }
        let start = self.span();
        let kind = match self.kind() {
            _ if self.at_literal() => ExprKind::Literal(self.literal(false)?),
            Kind::Name | Kind::This => {
                let name = self.take_ident();
                let args = self.type_arguments_after(self.variables.contains(&name.name))?;
                ExprKind::Name(name, args)
            }
            Kind::LeftParen => {
                self.bump();
                let mut parts = self.list(Kind::RightParen, Self::expression)?;
                if parts.len() == 1 {
                    ExprKind::Paren(Box::new(parts.remove(0)))
                } else {
                    ExprKind::Tuple(parts)
                }
            }
            Kind::New => self.new_object()?,
            Kind::Try => self.try_write()?,
            Kind::Break | Kind::Continue | Kind::Return => self.jump()?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn jump(&mut self) -> Parsed<ExprKind> {
        use Kind::*;
        Ok(match self.bump().kind {
            Break => ExprKind::Break,
            Continue => ExprKind::Continue,
            _ if matches!(self.kind(), Semicolon | RightBrace | RightParen | Comma | End) => {
                ExprKind::Return(None)
            }
            _ => ExprKind::Return(Some(Box::new(self.expression()?))),
        })
    }

    fn new_object(&mut self) -> Parsed<ExprKind> {
        self.bump();
        if self.at(Kind::LeftBracket) {
            let ty = self.base_type()?;
            self.expect(Kind::LeftParen, "`(` and the array's length")?;
            let length = self.expression()?;
            self.expect(Kind::RightParen, "`)`")?;
            return Ok(ExprKind::NewArray(ty, Box::new(length)));
        }
        let ty = self.named_type("a struct or an array type")?;
        if !self.eat(Kind::LeftParen) {
            return Ok(ExprKind::New(ty, Vec::new()));
        }
        let fields = self.list(Kind::RightParen, |parser| {
            let field = if parser.token(1).kind == Kind::Equals && parser.kind().is_keyword() {
                parser.take_ident()
            } else {
                parser.ident("`field = value`")?
            };
            parser.expect(Kind::Equals, "`=` and the field's value")?;
            Ok((field, parser.expression()?))
        })?;
        Ok(ExprKind::New(ty, fields))
    }

    fn try_write(&mut self) -> Parsed<ExprKind> {
        self.bump();
        self.expect(Kind::LeftParen, "`(`")?;
        let target = Box::new(self.nested(Self::postfix)?);
        self.expect(Kind::Equals, "`=`, as in `try(e.f = value)`")?;
        let value = Box::new(self.expression()?);
        self.expect(Kind::RightParen, "`)`")?;
        Ok(ExprKind::Try { target, value })
    }
}

fn chain(precedence: Precedence, first: Expr, rest: Vec<(Option<Operator>, Expr)>) -> ExprKind {
    if matches!(precedence, Precedence::And | Precedence::Or) {
        let operands = [first].into_iter().chain(rest.into_iter().map(|(_, operand)| operand)).collect();
        return if precedence == Precedence::And { ExprKind::And(operands) } else { ExprKind::Or(operands) };
    }
    let mut rest: Vec<_> =
        rest.into_iter().filter_map(|(operator, operand)| Some((operator?, operand))).collect();
    match rest.pop_if(|_| precedence == Precedence::Comparison) {
        Some((operator, right)) => ExprKind::Compare(Box::new(first), operator, Box::new(right)),
        None => ExprKind::Chain(Box::new(first), rest),
    }
}
