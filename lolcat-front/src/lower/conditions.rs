//! Conditions, as edges of the graph. What a contended operation teaches follows its own edge.

use super::pins::{Act, Path};
use super::{Bare, Dest, Lowering};
use crate::typed::{Contend, ContendKind, Expr, ExprKind};
use lolcat_ir::*;

impl Lowering<'_> {
    /// Whether a `bool` is found by branching, and not by one instruction.
    pub(super) fn branches(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::And(_) | ExprKind::Or(_) | ExprKind::Contend(_) => true,
            ExprKind::Compare(left, ..) => self.compares_by_parts(left),
            _ => false,
        }
    }

    /// The value of a condition that [`branches`](Self::branches).
    pub(super) fn outcome(&mut self, expr: &Expr, dest: Dest) {
        let [yes, no, after] = std::array::from_fn(|_| self.graph.new_block());
        match &expr.kind {
            // The last operand is the value if it is reached, so a call there can be a tail call.
            ExprKind::And(operands) | ExprKind::Or(operands) => {
                let (first, last) = operands.split_at(operands.len() - 1);
                self.short_circuit(first, matches!(expr.kind, ExprKind::And(_)), yes, no);
                self.emit(&last[0], dest);
                self.graph.end(Exit::Jump(after), expr.span);
            }
            _ => self.condition(expr, yes, no),
        }
        for (block, value) in [(yes, true), (no, false)] {
            self.graph.enter(block);
            self.give(Rvalue::Const(Constant::Bool(value)), Type::Bool, dest, expr.span);
            self.graph.end(Exit::Jump(after), expr.span);
        }
        self.graph.enter(after);
    }

    /// Goes on if the condition holds, and leaves for `otherwise` if not.
    pub(super) fn require(&mut self, condition: &Expr, otherwise: BlockId) {
        let then = self.graph.new_block();
        self.condition(condition, then, otherwise);
        self.graph.enter(then);
    }

    /// Ends the current block with a jump to one of the two.
    pub(super) fn condition(&mut self, expr: &Expr, then: BlockId, otherwise: BlockId) {
        let exit = match &expr.kind {
            ExprKind::Const(Constant::Bool(value)) => Exit::Jump(if *value { then } else { otherwise }),
            ExprKind::Block(statements, Some(value)) if statements.is_empty() => {
                return self.condition(value, then, otherwise);
            }
            ExprKind::Unary(UnaryOp::Not, operand) => return self.condition(operand, otherwise, then),
            ExprKind::And(operands) | ExprKind::Or(operands) => {
                let is_and = matches!(expr.kind, ExprKind::And(_));
                self.short_circuit(operands, is_and, then, otherwise);
                Exit::Jump(if is_and { then } else { otherwise })
            }
            ExprKind::Compare(left, op, right) if self.compares_by_parts(left) => {
                let (equal, unequal) =
                    if *op == BinaryOp::Equal { (then, otherwise) } else { (otherwise, then) };
                self.require_equal(left, right, unequal, expr.span);
                Exit::Jump(equal)
            }
            ExprKind::Contend(contend) => match self.contended(contend, expr.span) {
                Some(op) => Exit::Contend { op: Box::new(op), success: then, failure: otherwise },
                None => Exit::Branch { condition: self.operand(&contend.target), then, otherwise },
            },
            _ => Exit::Branch { condition: self.operand(expr), then, otherwise },
        };
        self.graph.end(exit, expr.span);
    }

    /// Goes on only if none of the operands decides the whole `&&` or `||`.
    fn short_circuit(&mut self, operands: &[Expr], is_and: bool, yes: BlockId, no: BlockId) {
        for operand in operands {
            let undecided = self.graph.new_block();
            let (then, otherwise) = if is_and { (undecided, no) } else { (yes, undecided) };
            self.condition(operand, then, otherwise);
            self.graph.enter(undecided);
        }
    }

    /// Nothing if the target has an error against it.
    fn contended(&mut self, contend: &Contend, span: Span) -> Option<Contended> {
        if matches!(contend.target.kind, ExprKind::Error(_)) {
            return None;
        }
        let target = self.place(&contend.target);
        let is_linear = self.is_linear_word(&contend.target);
        let is_number = self.is_plain(&contend.target);
        let kind = self.pinned(&target.holder, contend.target.span, |this| match &contend.kind {
            ContendKind::Cat(old, new) if is_number => {
                ContendedKind::Exchange { old: this.operand(old), new: this.operand(new) }
            }
            ContendKind::Cat(old, new) => this.cat_shape(old, new),
            ContendKind::Try(value) => {
                ContendedKind::Try { value: this.bare_operand(value), consumes: false }
            }
            ContendKind::Fix(old) => {
                ContendedKind::Fix { old: old.as_ref().map(|old| this.bare_operand(old)) }
            }
            ContendKind::IsStable => ContendedKind::IsStable,
        });

        self.marks.asserted.extend(self.in_assertion.then_some(span));
        // For an access, a call or a `par` that this operation is itself a part of.
        let (retyped, installed) = match kind {
            ContendedKind::Link { node, .. } => (None, Some((Act::Consume, node))),
            ContendedKind::Unlink { node, .. } => (Some(node), None),
            ContendedKind::Swap { old, new, .. } => {
                (Some(old), Some((if is_linear { Act::Consume } else { Act::Release }, new)))
            }
            ContendedKind::Try { value, .. } => {
                (None, Some((if is_linear { Act::Consume } else { Act::Release }, value)))
            }
            ContendedKind::Fix { .. } => {
                for &(field, _) in &contend.takes {
                    self.pins.record(
                        Act::Release,
                        target.holder.then(field, Some(Modifier::Claim(field))),
                        span,
                    );
                }
                (None, None)
            }
            ContendedKind::Exchange { .. } | ContendedKind::IsStable => (None, None),
        };
        for (act, variable) in
            retyped.filter(|_| is_linear).map(|old| (Act::Assign, old)).into_iter().chain(installed)
        {
            let mut operands =
                self.marks.mentions.iter().rev().take_while(|(mention, _)| span.contains(*mention));
            if let Some(&(mention, _)) = operands.find(|(_, mentioned)| *mentioned == variable) {
                self.pins.record(act, Path::of(variable), mention);
            }
        }
        Some(Contended {
            target: target.place,
            kind,
            installed: contend.installed,
            takes: contend
                .takes
                .iter()
                .map(|&(field, local)| Take { field, local, ty: self.graph.local(local).ty.clone() })
                .collect(),
        })
    }

    /// Whether a `spec` or `once` word owns what it refers to. That never depends on the flow, unless it
    /// is an element of an array whose type is still to be refined, which counts as owning.
    fn is_linear_word(&self, target: &Expr) -> bool {
        match self.resolve(&target.ty) {
            Type::Ref(referent, None) => !self.declarations.definitions.var_fields(&referent).is_empty(),
            ty => self.declarations.definitions.is_linear(&ty),
        }
    }

    fn cat_shape(&mut self, old: &Expr, new: &Expr) -> ContendedKind {
        // `y.g` beside a bare `y`
        let field_of = |read: &Expr, node: &Expr| match &read.kind {
            ExprKind::Field(base, field)
                if node.variable().is_some() && base.variable() == node.variable() =>
            {
                Some(*field)
            }
            _ => None,
        };
        if let Some(field) = field_of(old, new) {
            return ContendedKind::Link { node: self.bare_operand(new), field };
        }
        let expected = self.bare_operand(old);
        match field_of(new, old) {
            Some(field) => ContendedKind::Unlink { node: expected, field },
            None => {
                let new = self.pinned(&Path::of(expected), old.span, |this| this.bare_operand(new));
                ContendedKind::Swap { old: expected, new, consumes: false }
            }
        }
    }

    /// A variable that is written bare takes part itself, and is not aliased.
    fn bare_operand(&mut self, operand: &Expr) -> Local {
        match operand.variable() {
            Some(_) => self.place(operand).place.base(),
            None => self.value(operand, Bare::Aliased),
        }
    }
}
