//! Arithmetic, and what is known of a number besides its value: that it stands for any, or comes from the clock.

use super::interpret::{Flow, Turn};
use crate::code::{Kind, Reg};
use crate::value::{DERIVED, Digest, SCALED, TIMED, VARIES, Value};
use lolcat_ir::{BinaryOp, UnaryOp};
use std::cmp::Ordering;

const SHORT_ARRAY: u32 = 16;

/// What becomes of a number that [varies](VARIES).
#[derive(Default)]
pub(super) enum Varying {
    /// The thread's course may not depend on it.
    #[default]
    Opaque,
    /// It may be added, scaled and compared. The digest is of how the comparisons came out.
    Linear(Digest),
    /// A test of it comes out as the next of these bits says.
    Guessed { bits: u32, used: u32 },
}

impl Turn<'_, '_> {
    /// A number on which the thread's course depends.
    pub fn deciding(&mut self, reg: Reg) -> i64 {
        let value = self.get(reg);
        self.depends_on_all(&[reg]);
        value.bits as i64
    }

    pub fn depends_on_all(&mut self, regs: &[Reg]) {
        for &reg in regs {
            self.mind_clock(self.get(reg));
            self.thread_depends_on(self.get(reg));
        }
    }

    /// A reading that steers a thread in any way but by a comparison has a deadline in unknown units.
    #[inline]
    fn mind_clock(&mut self, steering: Value) {
        if steering.has(TIMED | SCALED) {
            self.meet_deadline(None);
        }
    }

    /// Nothing is proved of a loop whose course depends on a number that varies.
    pub fn thread_depends_on(&mut self, value: Value) {
        if value.has(VARIES) {
            (self.runner.footprint.has_effect, self.runner.footprint.is_unsure) = (true, true);
        }
    }

    /// Two values that stand for any may differ although their bits agree.
    pub fn may_differ(&self, before: Value, after: Value) -> bool {
        before.untimed() != after.untimed()
            || after.has(VARIES) && matches!(self.runner.varying, Varying::Guessed { .. })
    }

    /// How a test of this value comes out.
    #[inline]
    pub fn decide(&mut self, tested: Value, outcome: bool) -> bool {
        self.mind_clock(tested);
        if !tested.has(VARIES) {
            return outcome;
        } else if let Varying::Guessed { bits, used: used @ ..u32::BITS } = &mut self.runner.varying {
            *used += 1;
            return *bits >> (*used - 1) & 1 != 0;
        }
        self.thread_depends_on(tested);
        outcome
    }

    /// An index into an array of this length. One that varies is guessed to be each element of a short one.
    #[inline]
    pub fn index(&mut self, reg: Reg, length: u32) -> i64 {
        let value = self.get(reg);
        if value.has(VARIES)
            && matches!(self.runner.varying, Varying::Guessed { .. })
            && length <= SHORT_ARRAY
        {
            return (1..length).find(|_| self.decide(value, false)).unwrap_or(0).into();
        }
        self.deciding(reg)
    }

    #[inline]
    pub fn unary(&mut self, op: UnaryOp, kind: Kind, dest: Reg, source: Reg) {
        let value = self.get(source);
        let tags = if value.has(DERIVED) { self.bend(value) } else { 0 };
        self.set(dest, Value { bits: unary(op, kind, value.bits), tags });
    }

    #[inline]
    pub fn on_ints(&mut self, op: BinaryOp, dest: Reg, left: Reg, right: Reg) -> Flow {
        let (left, mut right) = (self.get(left), self.get(right));
        if matches!(op, BinaryOp::Divide | BinaryOp::Remainder) {
            if self.decide(right, right.bits == 0) {
                return Err(self.trap("division by zero"));
            }
            // That it is not zero may be a guess.
            right.bits = right.bits.max(1);
        }
        let tags = if left.with(right.tags).has(DERIVED) { self.derive(op, left, right) } else { 0 };
        self.set(dest, Value { bits: on_ints(op, left.bits as i64, right.bits as i64) as u64, tags });
        Ok(())
    }

    #[inline]
    pub fn on_floats(&mut self, op: BinaryOp, dest: Reg, left: Reg, right: Reg) {
        let (left, right) = (self.get(left), self.get(right));
        let both = left.with(right.tags);
        let mut tags = if both.has(DERIVED) { self.bend(both) } else { 0 };
        let (first, second) = (f64::from_bits(left.bits), f64::from_bits(right.bits));
        if tags & SCALED != 0 && is_comparison(op) {
            self.meet_scaled_deadline((first - second).abs());
            tags &= VARIES;
        } else if op == BinaryOp::Divide && left.has(SCALED) && !right.has(SCALED) {
            self.runner.time_unit = Some(second.abs());
        }
        self.set(dest, Value { bits: on_floats(op, left.bits, right.bits), tags });
    }

    /// The tags of the result of an operation on integers.
    #[cold]
    fn derive(&mut self, op: BinaryOp, left: Value, right: Value) -> u64 {
        let (both, first, second) = (left.with(right.tags), left.bits as i64, right.bits as i64);
        match op {
            _ if is_comparison(op) => {
                if both.has(SCALED) {
                    self.meet_scaled_deadline(first.abs_diff(second) as f64);
                } else if both.has(TIMED) {
                    self.meet_deadline(Some(first.abs_diff(second)));
                }
                match &mut self.runner.varying {
                    Varying::Linear(course) => {
                        course.add(first.cmp(&second) as u64);
                        0
                    }
                    _ => both.tags & VARIES,
                }
            }
            BinaryOp::Add if first.checked_add(second).is_some() => both.tags & DERIVED,
            BinaryOp::Subtract if first.checked_sub(second).is_some() => both.tags & DERIVED,
            BinaryOp::Multiply
                if left.tags & right.tags & VARIES == 0 && first.checked_mul(second).is_some() =>
            {
                self.bend(both.without(VARIES)) | both.tags & VARIES
            }
            BinaryOp::Divide if left.has(TIMED) && !right.has(TIMED | SCALED) => {
                self.runner.time_unit = Some(second.unsigned_abs() as f64);
                self.bend(both)
            }
            _ => self.bend(both),
        }
    }

    /// The tags of a result that is not linear in this operand.
    #[cold]
    fn bend(&mut self, operand: Value) -> u64 {
        if matches!(self.runner.varying, Varying::Linear(_)) {
            self.thread_depends_on(operand);
        }
        operand.tags & VARIES | if operand.has(TIMED | SCALED) { SCALED } else { 0 }
    }
}

fn is_comparison(op: BinaryOp) -> bool {
    use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(op, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}

fn unary(op: UnaryOp, kind: Kind, bits: u64) -> u64 {
    match (op, kind) {
        (UnaryOp::Negate, Kind::Float) => (-f64::from_bits(bits)).to_bits(),
        (UnaryOp::Negate, _) => bits.wrapping_neg(),
        (UnaryOp::Not, Kind::Bool) => bits ^ 1,
        (UnaryOp::Not, _) => !bits,
        (UnaryOp::FloatToInt, _) => f64::from_bits(bits) as i64 as u64,
        (UnaryOp::IntToFloat, _) => (bits as i64 as f64).to_bits(),
    }
}

fn on_ints(op: BinaryOp, left: i64, right: i64) -> i64 {
    match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Subtract => left.wrapping_sub(right),
        BinaryOp::Multiply => left.wrapping_mul(right),
        BinaryOp::Divide => left.wrapping_div(right),
        BinaryOp::Remainder => left.wrapping_rem(right),
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left.wrapping_shl(right as u32),
        BinaryOp::ShiftRight => left.wrapping_shr(right as u32),
        _ => holds(op, Some(left.cmp(&right))).into(),
    }
}

fn on_floats(op: BinaryOp, left: u64, right: u64) -> u64 {
    let (left, right) = (f64::from_bits(left), f64::from_bits(right));
    match op {
        BinaryOp::Add => (left + right).to_bits(),
        BinaryOp::Subtract => (left - right).to_bits(),
        BinaryOp::Multiply => (left * right).to_bits(),
        BinaryOp::Divide => (left / right).to_bits(),
        BinaryOp::Remainder => (left % right).to_bits(),
        _ => holds(op, left.partial_cmp(&right)).into(),
    }
}

pub(super) fn holds(comparison: BinaryOp, order: Option<Ordering>) -> bool {
    match comparison {
        BinaryOp::Equal => order.is_some_and(Ordering::is_eq),
        BinaryOp::Less => order.is_some_and(Ordering::is_lt),
        BinaryOp::LessOrEqual => order.is_some_and(Ordering::is_le),
        BinaryOp::Greater => order.is_some_and(Ordering::is_gt),
        BinaryOp::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
        _ => !order.is_some_and(Ordering::is_eq),
    }
}
