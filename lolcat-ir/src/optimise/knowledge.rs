//! What is known at a point of a body, and how one instruction uses and changes that.
//!
//! An instruction whose value is a constant, or is held by some local, becomes that constant or a copy.
//! This sees through tuples and enums, and through plain memory that has not changed. It is safe for an
//! instruction that can trap, since whatever holds its value got that from the same step.

use super::effects::{Change, Family, change, exit_change};
use super::values::{Expression, Value, Values, Version};
use crate::{
    Access, BinaryOp, BlockId, Body, Call, Callee, Constant, Contended, Definitions, Exit, Inst, InstKind,
    Local, LocalMap, Operands, Place, Rvalue, Type, Types, VariantId,
};
use cranelift_entity::{EntityRef, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// How many of the locals that have held a value are remembered.
const HOLDERS: usize = 4;

/// Stands for a [`Change`].
#[derive(Clone, Copy, PartialEq, Eq)]
struct Region(u32);
entity_impl!(Region);

/// What is missing or `None` is unknown, and gets a fresh value when it is next asked for.
#[derive(Clone)]
pub struct State {
    locals: LocalMap<Option<Value>>,
    versions: LocalMap<Option<Value>, Region>,
    /// The conditions that have been branched on.
    truths: LocalMap<Option<bool>, Value>,
}

impl State {
    /// Keeps what holds in both.
    pub fn join(&mut self, other: &State) -> bool {
        fn agree<K, T: PartialEq>(_: K, ours: &Option<T>, theirs: &Option<T>) -> Option<Option<T>> {
            (ours.is_some() && ours != theirs).then_some(None)
        }
        self.locals.join(&other.locals, agree)
            | self.versions.join(&other.versions, agree)
            | self.truths.join(&other.truths, agree)
    }

    fn holds(&self, local: Local, value: Value) -> bool {
        self.locals.get(local) == Some(&Some(value))
    }
}

pub struct Knowledge<'a> {
    definitions: &'a Definitions,
    values: Values,
    holders: SecondaryMap<Value, SmallVec<[Local; HOLDERS]>>,
    regions: FxHashMap<Change, Region>,
    /// Nothing is remembered of a condition with a higher number.
    most_values: usize,
}

impl<'a> Knowledge<'a> {
    /// Also gives the state in which nothing is known.
    pub fn new(definitions: &'a Definitions, body: &Body) -> (Self, State) {
        let size = super::size::of_body(body);
        let (values, holders, regions) = Default::default();
        let knowledge = Knowledge { definitions, values, holders, regions, most_values: 16 * size };
        let (locals, truths) = (LocalMap::new(body.locals.len()), LocalMap::new(knowledge.most_values));
        // An instruction's size is at least the number of fields that it names.
        (knowledge, State { locals, versions: LocalMap::new(size + 2), truths })
    }

    fn value_of(&mut self, state: &mut State, local: Local) -> Value {
        state.locals.get(local).copied().flatten().unwrap_or_else(|| {
            let value = self.values.unknown();
            self.assign(state, local, value);
            value
        })
    }

    fn holder(&self, state: &State, value: Value) -> Option<Local> {
        self.holders[value].iter().copied().find(|&local| state.holds(local, value))
    }

    fn assign(&mut self, state: &mut State, local: Local, value: Value) {
        state.locals.insert(local, Some(value));
        // A null has no one shape, and any constant is better made anew.
        if self.values.constant(value).is_none() && self.holder(state, value).is_none() {
            let holders = &mut self.holders[value];
            if holders.len() == HOLDERS {
                holders.remove(1);
            }
            holders.push(local);
        }
    }

    /// Of the locals with one value, all uses go to the first, so that the others die.
    fn first_copy(&mut self, state: &mut State, local: Local) -> Local {
        let value = self.value_of(state, local);
        self.holder(state, value).unwrap_or(local)
    }

    fn truth(&mut self, state: &mut State, condition: Local) -> Option<bool> {
        let value = self.value_of(state, condition);
        self.truth_of(state, value)
    }

    fn truth_of(&self, state: &State, condition: Value) -> Option<bool> {
        let (condition, negated) = self.values.unnegated(condition);
        match self.values[condition] {
            Expression::Bool(truth) => Some(truth),
            _ if condition.index() >= self.most_values => None,
            _ => state.truths.get(condition).copied().flatten().map(|truth| truth != negated),
        }
    }

    /// The state on the way to the successor at this position.
    pub fn along(&mut self, state: &State, exit: &Exit, edge: usize) -> State {
        let mut state = state.clone();
        if let Exit::Branch { condition, .. } = *exit {
            let condition = self.value_of(&mut state, condition);
            self.learn(&mut state, condition, edge == 0);
        }
        state
    }

    fn learn(&self, state: &mut State, condition: Value, truth: bool) {
        let (condition, negated) = self.values.unnegated(condition);
        if condition.index() < self.most_values {
            state.truths.insert(condition, Some(truth != negated));
        }
    }

    /// Whether an element that is about to be reached is known to exist. Afterwards it is. A local that
    /// `is_count` is not negative, and is far from wrapping round.
    pub fn reach_element(
        &mut self,
        state: &mut State,
        array: Local,
        index: Local,
        is_count: impl Fn(Local) -> bool,
    ) -> bool {
        let counts = is_count(index);
        let (array, index) = (self.value_of(state, array), self.value_of(state, index));
        let length = self.values.number(Expression::Len(array));
        let is_below = self.values.binary(BinaryOp::Less, index, length);
        let exists = self.values.number(Expression::HasElement(array, index));
        let is_known = self.truth_of(state, exists) == Some(true)
            || self.truth_of(state, is_below) == Some(true)
                && (counts || self.steps_up(state, array, index, is_count));
        self.learn(state, exists, true);
        is_known
    }

    /// Whether the index is one that the array has, plus a count.
    fn steps_up(
        &mut self,
        state: &State,
        array: Value,
        index: Value,
        is_count: impl Fn(Local) -> bool,
    ) -> bool {
        let Expression::Binary(BinaryOp::Add, from, step) = self.values[index] else { return false };
        let exists = self.values.number(Expression::HasElement(array, from));
        let is_small = matches!(self.values[step], Expression::Int(step) if u32::try_from(step).is_ok());
        self.truth_of(state, exists) == Some(true)
            && (is_small || self.holder(state, step).is_some_and(is_count))
    }

    fn region(&mut self, change: Change) -> Region {
        let next = Region::new(self.regions.len());
        *self.regions.entry(change).or_insert(next)
    }

    fn version(&mut self, state: &mut State, family: Family) -> Version {
        let mut current = |change| {
            let region = self.region(change);
            state.versions.get(region).copied().flatten().unwrap_or_else(|| {
                let version = self.values.unknown();
                state.versions.insert(region, Some(version));
                version
            })
        };
        (current(Change::Family(family)), current(family.changes_with()))
    }

    fn forget_memory(&mut self, state: &mut State, change: Option<Change>) {
        let implied = (change == Some(Change::Everything)).then_some(Change::Mutable);
        change.into_iter().chain(implied).for_each(|change| state.versions.remove(self.region(change)));
    }

    /// What a loop leaves alone holds on its back edges too, so one walk over a body is enough.
    pub fn forget_loop(&mut self, state: &mut State, body: &Body, members: &[BlockId]) {
        for block in members.iter().map(|&member| &body.blocks[member]) {
            block.insts.iter().for_each(|inst| self.forget_inst(state, body, &inst.kind));
            self.forget_exit(state, &block.exit);
        }
    }

    /// Forgets all that the instruction may write.
    fn forget_inst(&mut self, state: &mut State, body: &Body, inst: &InstKind) {
        inst.def().into_iter().chain(inst.emptied()).for_each(|local| state.locals.remove(local));
        self.forget_memory(state, change(self.definitions, body, inst));
    }

    /// Forgets all that the exit may write, on any edge.
    pub fn forget_exit(&mut self, state: &mut State, exit: &Exit) {
        if let Exit::Contend { op, .. } = exit {
            op.defs().chain(op.emptied()).for_each(|local| state.locals.remove(local));
        }
        self.forget_memory(state, exit_change(exit));
    }

    /// What a plain field or element holds now.
    fn contents(&mut self, state: &mut State, body: &Body, place: &Place) -> Option<Expression> {
        let version = self.version(state, Family::at(self.definitions, body, place)?);
        let (base, field) = (self.value_of(state, place.base()), place.field()?);
        // Nulls of all types are one value, but what they would hold is not.
        (!matches!(self.values[base], Expression::Null)).then(|| match *place {
            Place::Element(_, index) => Expression::Element(base, self.value_of(state, index), version),
            _ => Expression::Field(base, field, version),
        })
    }

    /// Rewrites the instructions, and moves the state past them.
    pub fn simplify_all(&mut self, state: &mut State, body: &Body, insts: Vec<Inst>) -> Vec<Inst> {
        let mut kept = Vec::with_capacity(insts.len());
        for mut inst in insts {
            let span = inst.span;
            // As a copy and a zero, each half of a move can go by itself.
            let mut zeroing = None;
            if let InstKind::Assign { dest, value, .. } = &mut inst.kind
                && let Rvalue::Read(access, Place::Local(source)) = *value
            {
                *value = Rvalue::Convert(source);
                let zero = || body.assignment(source, Rvalue::Const(Constant::Zero), span);
                zeroing = (access == Access::Move && source != *dest).then(zero);
            }
            for mut inst in [inst].into_iter().chain(zeroing) {
                if self.simplify(state, body, &mut inst.kind) {
                    kept.push(inst);
                }
            }
        }
        kept
    }

    /// Tells whether the instruction still does anything.
    fn simplify(&mut self, state: &mut State, body: &Body, inst: &mut InstKind) -> bool {
        if inst.emptied().is_none() {
            inst.map_uses(|local| self.first_copy(state, local));
        }
        match inst {
            InstKind::Store { place, value, .. } => {
                let (place, value) = (place.clone(), self.value_of(state, *value));
                self.forget_inst(state, body, inst);
                if let Some(contents) = self.contents(state, body, &place) {
                    self.values.equate(contents, value);
                }
            }
            InstKind::Assign { dest, ty, value: rvalue } => {
                let (dest, value) = (*dest, self.evaluate(state, body, ty, rvalue));
                let value = self
                    .truth_of(state, value)
                    .map_or(value, |truth| self.values.number(Expression::Bool(truth)));
                if let Rvalue::Call(call) = rvalue {
                    self.devirtualise(state, call);
                } else if !matches!(rvalue, Rvalue::Read(Access::Move, _)) {
                    if let Some(constant) = self.values.constant(value) {
                        // It stays even if `dest` has it already, so that a root ends where it did.
                        *rvalue = Rvalue::Const(constant);
                    } else if state.holds(dest, value) && self.holder(state, value) == Some(dest) {
                        return false;
                    } else if let Some(holder) = self.holder(state, value) {
                        *rvalue = Rvalue::Convert(holder);
                    }
                }
                self.forget_inst(state, body, inst);
                self.assign(state, dest, value);
            }
        }
        true
    }

    fn evaluate(&mut self, state: &mut State, body: &Body, ty: &Type, rvalue: &Rvalue) -> Value {
        let operands: SmallVec<[Value; 4]> =
            rvalue.uses().iter().map(|&local| self.value_of(state, local)).collect();
        let values = &mut self.values;
        match rvalue {
            Rvalue::Const(Constant::Zero) => match ty.unlent() {
                Type::Int => values.number(Expression::Int(0)),
                Type::Bool => values.number(Expression::Bool(false)),
                Type::Ref(..) | Type::Function(_) => values.number(Expression::Null),
                Type::Enum(..) => values.fresh(Expression::Aggregate(Some(VariantId::new(0)), [].into())),
                _ => values.unknown(),
            },
            Rvalue::Const(constant) => values.literal(constant),
            Rvalue::Convert(_) => operands[0],
            Rvalue::Read(_, Place::Part(_, path)) => {
                path.iter().fold(operands[0], |whole, &part| values.part(whole, part))
            }
            Rvalue::Read(_, place) => match self.contents(state, body, place) {
                Some(contents) => self.values.number(contents),
                None => self.values.unknown(),
            },
            Rvalue::Unary(op, _) => values.unary(*op, operands[0]),
            Rvalue::Binary(op, left, _) if *body.locals[*left].ty.unlent() == Type::Float => {
                values.number(Expression::Binary(*op, operands[0], operands[1]))
            }
            Rvalue::Binary(op, ..) => values.binary(*op, operands[0], operands[1]),
            Rvalue::Tuple(_) => values.fresh(Expression::Aggregate(None, operands[..].into())),
            Rvalue::Variant(variant, _) => {
                values.fresh(Expression::Aggregate(Some(*variant), operands[..].into()))
            }
            Rvalue::Tag(_) => values.tag(operands[0]),
            Rvalue::Len(_) => values.number(Expression::Len(operands[0])),
            Rvalue::Function(id, _) => values.number(Expression::Function(*id)),
            Rvalue::NewArray(_) => {
                let array = values.fresh(Expression::Object);
                values.equate(Expression::Len(array), operands[0]);
                array
            }
            Rvalue::New(stores) => {
                let object = values.fresh(Expression::Object);
                for (&(field, _), value) in stores.iter().zip(operands) {
                    if let Some(family) = Family::of(self.definitions, ty, field) {
                        let version = self.version(state, family);
                        self.values.equate(Expression::Field(object, field, version), value);
                    }
                }
                object
            }
            _ => values.unknown(),
        }
    }

    fn devirtualise(&mut self, state: &mut State, call: &mut Call) {
        if let Callee::Indirect(local) = call.callee
            && let function = self.value_of(state, local)
            && let Expression::Function(id) = self.values[function]
        {
            call.callee = Callee::Direct(id, Types::default());
        }
    }

    /// Rewrites the exit's operands, and a branch whose way is known.
    pub fn simplify_exit(&mut self, state: &mut State, exit: &mut Exit) {
        match exit {
            Exit::Contend { op, .. } => self.simplify_contended(state, op),
            _ => exit.map_uses(|local| self.first_copy(state, local)),
        }
        match *exit {
            Exit::Branch { condition, then, otherwise } => {
                if let Some(truth) = self.truth(state, condition) {
                    *exit = Exit::Jump(if truth { then } else { otherwise });
                }
            }
            Exit::TailCall(ref mut call) => self.devirtualise(state, call),
            _ => {}
        }
    }

    /// The operand that is zeroed must stay the same local, and no other may become it.
    fn simplify_contended(&mut self, state: &mut State, op: &mut Contended) {
        let emptied = op.emptied();
        op.map_uses(|local| match self.first_copy(state, local) {
            first if [Some(local), Some(first)].contains(&emptied) => local,
            first => first,
        });
    }
}
