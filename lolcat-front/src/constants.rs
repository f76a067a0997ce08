//! Computes the value of each `const`.

use crate::declarations::{ConstId, Declarations, has_error};
use crate::infer::infer_constant;
use crate::typed::{Expr, ExprKind};
use crate::{Code, Diagnostic};
use cranelift_entity::{EntitySet, PrimaryMap};
use lolcat_ir::{BinaryOp, Constant, Span, VariantId};
use std::sync::Arc;

/// Constants can double a string on every line, so its length has a limit.
const MAX_STRING_BYTES: usize = 1 << 24;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Scalar(Constant),
    Tuple(Arc<[Value]>),
    Variant(VariantId, Arc<[Value]>),
}

enum Stop {
    Fault(Box<Diagnostic>),
    /// An error has been reported already.
    Broken,
}

pub(crate) fn evaluate_all(declarations: &mut Declarations, errors: &mut Vec<Diagnostic>) {
    let bodies: PrimaryMap<ConstId, Option<Expr>> = declarations
        .constants
        .keys()
        .map(|id| Some(infer_constant(declarations, id, errors)?.root))
        .collect();
    // Depth first with a stack of its own, since constants may depend on each other in a long chain.
    let (mut started, mut finished) = (EntitySet::new(), EntitySet::new());
    let mut waiting: Vec<ConstId> = bodies.keys().rev().collect();
    while let Some(&id) = waiting.last() {
        let mut needed = Vec::new();
        bodies[id].iter().for_each(|body| collect_uses(body, &mut needed));
        if started.insert(id) {
            waiting.extend(needed.iter().map(|&(used, _)| used).filter(|&used| !started.contains(used)));
            continue;
        }
        waiting.pop();
        if finished.contains(id) {
            continue;
        }
        let result = match (needed.iter().find(|(used, _)| !finished.contains(*used)), &bodies[id]) {
            (Some(&(_, span)), _) => Err(fault(span, "this constant's value depends on itself")),
            (None, Some(body)) if !has_error(&declarations.constants[id].ty) => evaluate(declarations, body),
            (None, _) => Err(Stop::Broken),
        };
        finished.insert(id);
        match result {
            Ok(value) => declarations.constants[id].value = Some(value),
            Err(Stop::Fault(error)) => errors.push(*error),
            Err(Stop::Broken) => {}
        }
    }
}

fn collect_uses(expr: &Expr, uses: &mut Vec<(ConstId, Span)>) {
    match &expr.kind {
        ExprKind::Named(id) => uses.push((*id, expr.span)),
        ExprKind::Unary(_, operand) => collect_uses(operand, uses),
        ExprKind::Compare(left, _, right) => {
            [left, right].into_iter().for_each(|operand| collect_uses(operand, uses))
        }
        ExprKind::Chain(first, rest) => [&**first]
            .into_iter()
            .chain(rest.iter().map(|(_, it)| it))
            .for_each(|operand| collect_uses(operand, uses)),
        ExprKind::Tuple(parts) | ExprKind::Variant(_, parts) | ExprKind::And(parts) | ExprKind::Or(parts) => {
            parts.iter().for_each(|part| collect_uses(part, uses))
        }
        _ => {}
    }
}

fn fault(span: Span, message: &str) -> Stop {
    Stop::Fault(Box::new(Diagnostic::new(Code::BadConstant, span, message)))
}

fn evaluate(declarations: &Declarations, expr: &Expr) -> Result<Value, Stop> {
    let all = |parts: &[Expr]| {
        parts.iter().map(|part| evaluate(declarations, part)).collect::<Result<Arc<[Value]>, Stop>>()
    };
    let scalar = |operand: &Expr| match evaluate(declarations, operand)? {
        Value::Scalar(constant) => Ok(constant),
        _ => Err(fault(operand.span, "tuples and enums are not compared in a constant")),
    };
    let is_true = |value: &Value| *value == Value::Scalar(Constant::Bool(true));
    Ok(Value::Scalar(match &expr.kind {
        ExprKind::Error(_) => return Err(Stop::Broken),
        ExprKind::Named(id) => return declarations.constants[*id].value.clone().ok_or(Stop::Broken),
        ExprKind::Tuple(parts) => return Ok(Value::Tuple(all(parts)?)),
        ExprKind::Variant(variant, parts) => return Ok(Value::Variant(*variant, all(parts)?)),
        ExprKind::Const(constant) => constant.clone(),
        ExprKind::And(operands) => Constant::Bool(all(operands)?.iter().all(is_true)),
        ExprKind::Or(operands) => Constant::Bool(all(operands)?.iter().any(is_true)),
        ExprKind::Unary(op, operand) => op.evaluate(&scalar(operand)?).ok_or(Stop::Broken)?,
        ExprKind::Compare(left, op, right) => binary(*op, &scalar(left)?, &scalar(right)?, expr.span)?,
        ExprKind::Chain(first, rest) => rest.iter().try_fold(scalar(first)?, |left, (operator, right)| {
            binary(operator.op, &left, &scalar(right)?, operator.span)
        })?,
        _ => {
            let error = Diagnostic::new(
                Code::BadConstant,
                expr.span,
                "this cannot be computed when the program is compiled",
            )
            .note("a constant is made of literals, operators, tuples, variants and other constants")
            .help("compute it in a function");
            return Err(Stop::Fault(Box::new(error)));
        }
    }))
}

fn binary(op: BinaryOp, left: &Constant, right: &Constant, span: Span) -> Result<Constant, Stop> {
    match (op, left, right) {
        (BinaryOp::Divide | BinaryOp::Remainder, _, Constant::Int(0)) => {
            Err(fault(span, "this divides by zero"))
        }
        (BinaryOp::Add, Constant::String(left), Constant::String(right)) => match left.len() + right.len() {
            ..=MAX_STRING_BYTES => Ok(Constant::String([&**left, right].concat().into())),
            _ => Err(fault(span, "this string is too long for a constant")),
        },
        _ => op
            .evaluate(left, right)
            .ok_or_else(|| fault(span, "this cannot be computed when the program is compiled")),
    }
}
