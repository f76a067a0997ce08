//! Comparisons: by one instruction, by a trait's method, or part by part.

use super::Lowering;
use super::patterns::Subject;
use crate::typed::Expr;
use lolcat_ir::*;

impl Lowering<'_> {
    pub(super) fn compares_by_parts(&self, operand: &Expr) -> bool {
        matches!(self.holes.shallow(&operand.ty), Type::Tuple(_) | Type::Enum(..))
    }

    pub(super) fn comparison(&mut self, left: &Expr, op: BinaryOp, right: &Expr, span: Span) -> Rvalue {
        let declarations = self.declarations;
        let ty = self.shape(left);
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        let is_direct = match ty {
            Type::Ref(Referent::Param(_), _) => left.is_null() || right.is_null(),
            _ => is_equality || matches!(ty, Type::Int | Type::Float),
        };
        let method_of = |name: &str| {
            let id = declarations.prelude_trait(name);
            declarations.trait_arguments(&ty, id).map(|_| declarations.traits[id].methods[0])
        };
        let equals = || is_equality.then(|| method_of("Eq")).flatten();
        let Some(method) = (!is_direct).then(|| equals().or_else(|| method_of("Ord"))).flatten() else {
            return Rvalue::Binary(op, self.glance(left), self.glance(right));
        };

        let signature = &declarations.functions[method].signature;
        let mut args = self.arguments([left, right], &signature.params);
        // Turned round, a comparison with a NaN is false, as `compare` gives it a positive number.
        let (op, is_turned) = match op {
            BinaryOp::Greater => (BinaryOp::Less, true),
            BinaryOp::GreaterOrEqual => (BinaryOp::LessOrEqual, true),
            _ => (op, false),
        };
        if is_turned {
            args.reverse();
        }
        let call = Rvalue::Call(Call { callee: Callee::Method(method, [ty].into()), args });
        let answer = self.graph.compute(signature.result.clone(), call, span);
        match signature.result {
            Type::Bool if op == BinaryOp::Equal => Rvalue::Read(Access::Alias, Place::Local(answer)),
            Type::Bool => Rvalue::Unary(UnaryOp::Not, answer),
            _ => Rvalue::Binary(op, answer, self.graph.int(0, span)),
        }
    }

    /// Goes on if two tuples or enums have the same contents, and leaves for `unequal` if not.
    pub(super) fn require_equal(&mut self, left: &Expr, right: &Expr, unequal: BlockId, span: Span) {
        let sides = [left, right].map(|side| Subject::whole(self.glance(side)));
        self.require_equal_parts(&sides, &self.shape(left), unequal, span);
    }

    fn require_equal_parts(&mut self, sides: &[Subject; 2], ty: &Type, unequal: BlockId, span: Span) {
        let parts = |part: Part| sides.each_ref().map(|side| side.part(part));
        match ty {
            Type::Tuple(components) => {
                for (component, index) in components.iter().zip(0..) {
                    self.require_equal_parts(&parts(Part::Component(index)), component, unequal, span);
                }
            }
            Type::Enum(id, args) => {
                let definitions = &self.declarations.definitions;
                let [left, right] = sides.each_ref().map(|side| self.tag(side, span));
                self.require_same(left, right, unequal, span);
                let equal = self.graph.new_block();
                for (variant, _) in
                    definitions.enums[*id].variants.iter().filter(|(_, def)| !def.payload.is_empty())
                {
                    let other = self.graph.new_block();
                    self.require_variant(left, variant, other, span);
                    for (payload, index) in definitions.payload_types(*id, args, variant).iter().zip(0..) {
                        self.require_equal_parts(
                            &parts(Part::Payload(variant, index)),
                            payload,
                            unequal,
                            span,
                        );
                    }
                    self.graph.end_and_enter(Exit::Jump(equal), span, other);
                }
                self.graph.fall_into(equal, span);
            }
            _ => {
                let [left, right] = sides.each_ref().map(|side| self.glance_at(side, span));
                self.require_same(left, right, unequal, span);
            }
        }
    }

    pub(super) fn require_same(&mut self, left: Local, right: Local, otherwise: BlockId, span: Span) {
        let same = self.graph.compute(Type::Bool, Rvalue::Binary(BinaryOp::Equal, left, right), span);
        self.graph.require(same, otherwise, span);
    }
}
