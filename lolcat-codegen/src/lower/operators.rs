//! Arithmetic, logic and comparison.

use super::Lowering;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use lolcat_ir::{BinaryOp, Local, Type, UnaryOp};
use lolcat_rt::abi::Service;

impl Lowering<'_, '_, '_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: Local) -> Value {
        let (ty, value) = (self.type_of(operand), self.read_word(operand));
        let ins = self.e.ins();
        match (op, ty) {
            (UnaryOp::Negate, Type::Float) => ins.fneg(value),
            (UnaryOp::Negate, _) => ins.ineg(value),
            (UnaryOp::Not, Type::Bool) => ins.icmp_imm_u(IntCC::Equal, value, 0),
            (UnaryOp::Not, _) => ins.bnot(value),
            (UnaryOp::FloatToInt, _) => ins.fcvt_to_sint_sat(I64, value),
            (UnaryOp::IntToFloat, _) => ins.fcvt_from_sint(F64, value),
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Local, right: Local) -> Value {
        let (a, b) = (self.read_word(left), self.read_word(right));
        match self.type_of(left) {
            Type::Float => self.on_floats(op, a, b),
            Type::String => {
                let (order, zero) = (self.service(Service::Compare, &[a, b], &[])[0], self.e.int(0));
                self.on_integers(op, order, zero)
            }
            _ => self.on_integers(op, a, b),
        }
    }

    /// Cranelift takes the count of a shift modulo the width, as the language does.
    fn on_integers(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let ins = self.e.ins();
        match op {
            BinaryOp::Add => ins.iadd(a, b),
            BinaryOp::Subtract => ins.isub(a, b),
            BinaryOp::Multiply => ins.imul(a, b),
            BinaryOp::Divide | BinaryOp::Remainder => self.divide(op, a, b),
            BinaryOp::And => ins.band(a, b),
            BinaryOp::Or => ins.bor(a, b),
            BinaryOp::Xor => ins.bxor(a, b),
            BinaryOp::ShiftLeft => ins.ishl(a, b),
            BinaryOp::ShiftRight => ins.sshr(a, b),
            BinaryOp::Equal => ins.icmp(IntCC::Equal, a, b),
            BinaryOp::NotEqual => ins.icmp(IntCC::NotEqual, a, b),
            BinaryOp::Less => ins.icmp(IntCC::SignedLessThan, a, b),
            BinaryOp::LessOrEqual => ins.icmp(IntCC::SignedLessThanOrEqual, a, b),
            BinaryOp::Greater => ins.icmp(IntCC::SignedGreaterThan, a, b),
            BinaryOp::GreaterOrEqual => ins.icmp(IntCC::SignedGreaterThanOrEqual, a, b),
        }
    }

    fn divide(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if self.e.constant(b).is_none_or(|divisor| divisor == 0) {
            self.require(b, Service::TrapDivision, &[]);
        }
        if op == BinaryOp::Remainder {
            return self.e.ins().srem(a, b);
        }
        if self.e.constant(b).is_some_and(|divisor| divisor != -1) {
            return self.e.ins().sdiv(a, b);
        }
        // The least `int` over -1 wraps, where the machine would trap.
        let (negates, one, negated) =
            (self.e.ins().icmp_imm_s(IntCC::Equal, b, -1), self.e.int(1), self.e.ins().ineg(a));
        let (a, b) = (self.e.ins().select(negates, negated, a), self.e.ins().select(negates, one, b));
        self.e.ins().sdiv(a, b)
    }

    fn on_floats(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let ins = self.e.ins();
        match op {
            BinaryOp::Add => ins.fadd(a, b),
            BinaryOp::Subtract => ins.fsub(a, b),
            BinaryOp::Multiply => ins.fmul(a, b),
            BinaryOp::Divide => ins.fdiv(a, b),
            BinaryOp::Remainder => {
                let bits = self.service(Service::FloatRemainder, &[a, b], &[])[0];
                self.e.convert(bits, F64)
            }
            BinaryOp::Equal => ins.fcmp(FloatCC::Equal, a, b),
            BinaryOp::NotEqual => ins.fcmp(FloatCC::NotEqual, a, b),
            BinaryOp::Less => ins.fcmp(FloatCC::LessThan, a, b),
            BinaryOp::LessOrEqual => ins.fcmp(FloatCC::LessThanOrEqual, a, b),
            BinaryOp::Greater => ins.fcmp(FloatCC::GreaterThan, a, b),
            BinaryOp::GreaterOrEqual => ins.fcmp(FloatCC::GreaterThanOrEqual, a, b),
            BinaryOp::And | BinaryOp::Or | BinaryOp::Xor | BinaryOp::ShiftLeft | BinaryOp::ShiftRight => {
                unreachable!("a float has no bitwise operators")
            }
        }
    }
}
