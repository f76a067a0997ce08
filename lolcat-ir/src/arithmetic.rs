//! What the operators compute, for whoever evaluates them without running native code.

use crate::{BinaryOp, Constant, UnaryOp};
use std::cmp::Ordering;

impl UnaryOp {
    /// Nothing if the operator does not suit the operand.
    pub fn evaluate(self, operand: &Constant) -> Option<Constant> {
        Some(match (self, operand) {
            (UnaryOp::Negate, Constant::Int(value)) => Constant::Int(value.wrapping_neg()),
            (UnaryOp::Negate, Constant::Float(value)) => Constant::Float(-value),
            (UnaryOp::Not, Constant::Int(value)) => Constant::Int(!value),
            (UnaryOp::Not, Constant::Bool(value)) => Constant::Bool(!value),
            (UnaryOp::FloatToInt, Constant::Float(value)) => Constant::Int(*value as i64),
            (UnaryOp::IntToFloat, Constant::Int(value)) => Constant::Float(*value as f64),
            _ => return None,
        })
    }
}

impl BinaryOp {
    pub fn is_comparison(self) -> bool {
        self.holds_for(None).is_some()
    }

    /// Nothing if the operator traps, or does not suit the operands.
    pub fn evaluate(self, left: &Constant, right: &Constant) -> Option<Constant> {
        use Constant::{Bool, Float, Int, String};
        let compared = |order: Option<Ordering>| self.holds_for(order).map(Bool);
        match (left, right) {
            (Int(left), Int(right)) => {
                self.on_ints(*left, *right).map(Int).or_else(|| compared(left.partial_cmp(right)))
            }
            (Float(left), Float(right)) => {
                self.on_floats(*left, *right).map(Float).or_else(|| compared(left.partial_cmp(right)))
            }
            (Bool(left), Bool(right)) => {
                self.on_bools(*left, *right).map(Bool).or_else(|| compared(left.partial_cmp(right)))
            }
            (String(left), String(right)) => compared(left.partial_cmp(right)),
            _ => None,
        }
    }

    /// Whether a comparison holds between operands in this order. A NaN has no order.
    fn holds_for(self, order: Option<Ordering>) -> Option<bool> {
        Some(match self {
            BinaryOp::Equal => order.is_some_and(Ordering::is_eq),
            BinaryOp::NotEqual => !order.is_some_and(Ordering::is_eq),
            BinaryOp::Less => order.is_some_and(Ordering::is_lt),
            BinaryOp::LessOrEqual => order.is_some_and(Ordering::is_le),
            BinaryOp::Greater => order.is_some_and(Ordering::is_gt),
            BinaryOp::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
            _ => return None,
        })
    }

    fn on_ints(self, left: i64, right: i64) -> Option<i64> {
        Some(match self {
            BinaryOp::Add => left.wrapping_add(right),
            BinaryOp::Subtract => left.wrapping_sub(right),
            BinaryOp::Multiply => left.wrapping_mul(right),
            BinaryOp::Divide if right != 0 => left.wrapping_div(right),
            BinaryOp::Remainder if right != 0 => left.wrapping_rem(right),
            BinaryOp::And => left & right,
            BinaryOp::Or => left | right,
            BinaryOp::Xor => left ^ right,
            BinaryOp::ShiftLeft => left.wrapping_shl(right as u32),
            BinaryOp::ShiftRight => left.wrapping_shr(right as u32),
            _ => return None,
        })
    }

    fn on_floats(self, left: f64, right: f64) -> Option<f64> {
        Some(match self {
            BinaryOp::Add => left + right,
            BinaryOp::Subtract => left - right,
            BinaryOp::Multiply => left * right,
            BinaryOp::Divide => left / right,
            BinaryOp::Remainder => left % right,
            _ => return None,
        })
    }

    fn on_bools(self, left: bool, right: bool) -> Option<bool> {
        Some(match self {
            BinaryOp::And => left & right,
            BinaryOp::Or => left | right,
            BinaryOp::Xor => left ^ right,
            _ => return None,
        })
    }
}
