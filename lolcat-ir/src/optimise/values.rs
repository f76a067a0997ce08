//! Value numbers: two things with one number are equal whenever both have been computed.

use crate::{BinaryOp, Constant, FieldId, FuncId, Part, UnaryOp, VariantId};
use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value);

/// The state of some memory: a new pair stands for each change that may have been made to it.
pub type Version = (Value, Value);

/// Nothing is known of a `float` or a string but where it came from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Expression {
    Unknown,
    /// A new object or array.
    Object,
    /// A tuple, or a variant of an enum. The parts of a zero are left out.
    Aggregate(Option<VariantId>, Rc<[Value]>),
    Int(i64),
    Bool(bool),
    /// Of every type of reference.
    Null,
    Function(FuncId),
    Unary(UnaryOp, Value),
    /// The only comparisons, but for those of floats, are `Equal` and `Less`.
    Binary(BinaryOp, Value, Value),
    Part(Value, Part),
    Tag(Value),
    Len(Value),
    /// The condition that an array is not null and has this index.
    HasElement(Value, Value),
    Field(Value, FieldId, Version),
    Element(Value, Value, Version),
}

#[derive(Default)]
pub struct Values {
    expressions: PrimaryMap<Value, Expression>,
    numbers: FxHashMap<Expression, Value>,
}

impl std::ops::Index<Value> for Values {
    type Output = Expression;

    fn index(&self, value: Value) -> &Expression {
        &self.expressions[value]
    }
}

impl Values {
    /// A value that is not known to equal any other.
    pub fn fresh(&mut self, expression: Expression) -> Value {
        self.expressions.push(expression)
    }

    pub fn unknown(&mut self) -> Value {
        self.fresh(Expression::Unknown)
    }

    pub fn number(&mut self, expression: Expression) -> Value {
        *self.numbers.entry(expression).or_insert_with_key(|key| self.expressions.push(key.clone()))
    }

    /// For an expression over a fresh object or version, which nothing has asked for yet.
    pub fn equate(&mut self, expression: Expression, value: Value) {
        self.numbers.insert(expression, value);
    }

    pub fn constant(&self, value: Value) -> Option<Constant> {
        match self[value] {
            Expression::Int(number) => Some(Constant::Int(number)),
            Expression::Bool(truth) => Some(Constant::Bool(truth)),
            Expression::Null => Some(Constant::Zero),
            _ => None,
        }
    }

    pub fn literal(&mut self, constant: &Constant) -> Value {
        match *constant {
            Constant::Int(number) => self.number(Expression::Int(number)),
            Constant::Bool(truth) => self.number(Expression::Bool(truth)),
            _ => self.unknown(),
        }
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        match (op, &self[operand]) {
            (UnaryOp::Not, &Expression::Unary(UnaryOp::Not, inner)) => inner,
            _ => match self.constant(operand).and_then(|constant| op.evaluate(&constant)) {
                Some(result) => self.literal(&result),
                None => self.number(Expression::Unary(op, operand)),
            },
        }
    }

    /// Not for floats, where a NaN breaks these laws.
    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        use BinaryOp::*;
        use Expression::{Bool, Function, Int, Null, Object};
        if let (Some(left), Some(right)) = (self.constant(left), self.constant(right))
            && let Some(result) = op.evaluate(&left, &right)
        {
            return self.literal(&result);
        }
        let opposite = match (op, &self[left], &self[right]) {
            (NotEqual, ..) => self.binary(Equal, left, right),
            (GreaterOrEqual, ..) => self.binary(Less, left, right),
            (LessOrEqual, ..) => self.binary(Less, right, left),
            (Greater, ..) => return self.binary(Less, right, left),
            (Equal | Less, ..) if left == right => return self.number(Bool(op == Equal)),
            (Equal, Object | Function(_), Null) | (Equal, Null, Object | Function(_)) => {
                return self.number(Bool(false));
            }
            (Add | Subtract | Or | Xor | ShiftLeft | ShiftRight, _, Int(0)) | (Multiply, _, Int(1)) => {
                return left;
            }
            (Add | Or | Xor, Int(0), _) | (Multiply, Int(1), _) => return right,
            (Equal, ..) => return self.number(Expression::Binary(op, left.min(right), left.max(right))),
            _ => return self.number(Expression::Binary(op, left, right)),
        };
        self.unary(UnaryOp::Not, opposite)
    }

    pub fn part(&mut self, whole: Value, part: Part) -> Value {
        let (wanted, index) = match part {
            Part::Component(index) => (None, index),
            Part::Payload(variant, index) => (Some(variant), index),
        };
        match &self[whole] {
            Expression::Aggregate(variant, parts) if *variant == wanted && !parts.is_empty() => {
                parts[index as usize]
            }
            _ => self.number(Expression::Part(whole, part)),
        }
    }

    pub fn tag(&mut self, whole: Value) -> Value {
        match self[whole] {
            Expression::Aggregate(Some(variant), _) => self.number(Expression::Int(variant.as_u32().into())),
            _ => self.number(Expression::Tag(whole)),
        }
    }

    /// A condition without its negation, and whether it had one.
    pub fn unnegated(&self, condition: Value) -> (Value, bool) {
        match self[condition] {
            Expression::Unary(UnaryOp::Not, inner) => (inner, true),
            _ => (condition, false),
        }
    }
}
