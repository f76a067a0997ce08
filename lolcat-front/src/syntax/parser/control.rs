//! Blocks, statements and the expressions that contain blocks.

use super::{Parsed, Parser};
use crate::syntax::ast::*;
use crate::syntax::token::{Body, Kind};

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        if !self.at(Kind::LeftBrace) {
            return Err(self.fail(self.expectation("`{`").note("a body always stands in braces")));
        }
        let open = self.open(Body::Statements)?;
        let mut statements = Vec::new();
        let mut ends_in_value = false;
        while !self.eat(Kind::RightBrace) {
            if self.eat(Kind::Semicolon) {
                ends_in_value = false;
                continue;
            }
            if self.at(Kind::End) || self.at_unindented_item() {
                self.unclosed(open);
                break;
            }
            self.start_entry();
            let start = self.position;
            match self.statement() {
                Ok(statement) => {
                    statements.push(statement);
                    ends_in_value = self.previous().kind != Kind::Semicolon;
                }
                Err(_) => self.recover(start, |parser| {
                    let before = parser.previous().kind;
                    before == Kind::Semicolon
                        || parser.at(Kind::Let) && !matches!(before, Kind::If | Kind::While)
                }),
            }
        }
        let value = match statements.pop_if(|last| ends_in_value && matches!(last, Statement::Expr(_))) {
            Some(Statement::Expr(value)) => Some(Box::new(value)),
            _ => None,
        };
        Ok(Block { statements, value, span: self.since(open) })
    }

    fn statement(&mut self) -> Parsed<Statement> {
        if self.at_item() {
            return Err(self.fail(self.expectation("a statement").help("move the item out of the function")));
        }
        let statement = match self.kind() {
            Kind::Let | Kind::Var => Statement::Let(self.let_statement()?),
            _ => Statement::Expr(self.statement_expression()?),
        };
        self.end_statement()?;
        Ok(statement)
    }

    fn let_statement(&mut self) -> Parsed<Let> {
        let keyword = self.bump();
        if self.word(0) == "mut" && self.token(1).kind == Kind::Name {
            let error = self.expectation("a name").help("a variable that changes is declared with `var`");
            return Err(self.fail(error.fix(keyword.span.to(self.span()), "var")));
        }
        let pattern = self.pattern()?;
        let ty = self.eat(Kind::Colon).then(|| self.ty()).transpose()?;
        if !self.eat(Kind::Equals) {
            return Err(
                self.fail(self.expectation("`=`").note("a variable is given a value where it is declared"))
            );
        }
        Ok(Let { mutable: keyword.kind == Kind::Var, pattern, ty, value: self.expression()? })
    }

    pub(super) fn at_block_expression(&self) -> bool {
        matches!(self.kind(), Kind::LeftBrace | Kind::If | Kind::While | Kind::For | Kind::Match)
            || self.at_task_or_lock()
    }

    /// These words are ordinary names anywhere else.
    fn at_task_or_lock(&self) -> bool {
        match (self.word(0), self.token(1).kind) {
            ("par", Kind::LeftBrace) => !self.variables.contains("par"),
            ("par", Kind::Fork) | ("share" | "lock" | "sync", Kind::Name | Kind::This) => true,
            _ => false,
        }
    }

    fn task_or_lock(&mut self) -> Parsed<ExprKind> {
        let word = self.word(0);
        self.bump();
        if word == "sync" {
            return Ok(ExprKind::Sync(Box::new(self.expression()?), self.block()?));
        }
        if word == "par" {
            let forked = self.eat(Kind::Fork);
            let mut branches = vec![self.block()?];
            while self.token(1).kind == Kind::LeftBrace && self.eat_word("and") {
                branches.push(self.block()?);
            }
            if branches.len() == 1 {
                return Err(self.unexpected("`and` and another branch"));
            }
            return Ok(ExprKind::Par { forked, branches });
        }
        let reads =
            word == "lock" && matches!(self.token(1).kind, Kind::Name | Kind::This) && self.eat_word("read");
        let variable = self.take_ident();
        if matches!(self.kind(), Kind::Dot | Kind::LeftBracket) {
            return Err(
                self.fail(self.expectation("`{`").note(format!("`{word}` takes a variable, not a path")))
            );
        }
        let body = self.block()?;
        Ok(if word == "lock" {
            ExprKind::Lock { reads, variable, body }
        } else {
            ExprKind::Share(variable, body)
        })
    }

    pub(super) fn block_expression(&mut self) -> Parsed<Expr> {
        let start = self.span();
        let kind = match self.kind() {
            Kind::Name => self.task_or_lock()?,
            Kind::If => self.if_chain()?,
            Kind::For => self.for_loop()?,
            Kind::Match => self.match_expression()?,
            Kind::While => {
                self.bump();
                ExprKind::While(Box::new(self.expression()?), self.block()?)
            }
            _ => ExprKind::Block(self.block()?),
        };
        Ok(Expr { kind, span: self.since(start) })
    }

    fn if_chain(&mut self) -> Parsed<ExprKind> {
        let mut arms = Vec::new();
        while self.eat(Kind::If) {
            arms.push((self.expression()?, self.block()?));
            if !self.eat(Kind::Else) {
                return Ok(ExprKind::If { arms, otherwise: None });
            }
        }
        Ok(ExprKind::If { arms, otherwise: Some(self.block()?) })
    }

    fn for_loop(&mut self) -> Parsed<ExprKind> {
        self.bump();
        let variable = self.ident("the loop's variable")?;
        self.declare_variable(&variable);
        self.expect(Kind::In, "`in`")?;
        let from = Box::new(self.expression()?);
        if !self.eat(Kind::DotDot) {
            return Err(
                self.fail(self.expectation("`..`").note("a `for` loop counts: `for i in 0..len(a) { … }`"))
            );
        }
        Ok(ExprKind::For { variable, from, to: Box::new(self.expression()?), body: self.block()? })
    }

    fn match_expression(&mut self) -> Parsed<ExprKind> {
        self.bump();
        let subject = Box::new(self.expression()?);
        self.open(Body::Arms)?;
        let mut arms = Vec::new();
        while !self.eat(Kind::RightBrace) {
            self.start_entry();
            let pattern = self.pattern()?;
            self.expect(Kind::FatArrow, "`=>`")?;
            arms.push((pattern, self.statement_expression()?));
            let needs_comma = self.previous().kind != Kind::RightBrace && !self.at(Kind::RightBrace);
            if !self.eat(Kind::Comma) && !self.eat(Kind::Semicolon) && needs_comma {
                return Err(self.unexpected("`,` or `}`"));
            }
        }
        Ok(ExprKind::Match(subject, arms))
    }
}
