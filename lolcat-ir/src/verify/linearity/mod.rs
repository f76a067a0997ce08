//! Linearity: derives the type of every local at every point, and checks each instruction against it.
//!
//! A state may cover only some of the paths to a point, and then knows more than the front end does.
//! So each rule must accept whatever it accepts of a weaker type, and where the meaning of a read
//! depends on whether its base is scoped, the type on the instruction says which meaning is checked.

mod calls;
mod contended;
mod declared;
mod lattice;
mod lifetimes;
mod places;
mod state;
mod tasks;

pub use declared::check_declarations;

use super::regions::Regions;
use super::{Subject, VerifyError, ensure};
use crate::flow_order::{Edges, FlowOrder};
use crate::{
    Access, BlockId, Body, Constant, Definitions, Exit, InstKind, Loan, Local, Operands, Place, Referent,
    Rvalue, Span, Type, VariantId,
};
use declared::{ARGUMENT, check_referent, check_written};
use lattice::{Relation, ZERO, converted, is_zero};
use lifetimes::{Lifetimes, Point};
use state::{Loss, Path, State, Value};
use tasks::{Footprints, Touch};

pub fn check(subject: Subject, order: &FlowOrder, regions: &Regions) -> Result<(), VerifyError> {
    let params = &subject.function.signature.params;
    let lifetimes = Lifetimes::new(subject.body, params.len(), order);
    let (definitions, lifetimes, footprints) =
        (&subject.program.definitions, &lifetimes, &Footprints::new(regions));
    let checker =
        |block, state| Checker { subject, definitions, lifetimes, regions, footprints, block, state };
    let mut entry = checker(BlockId::ENTRY, State::new(subject.body.locals.len()));
    for (position, param) in params.iter().enumerate() {
        entry.assign(Body::param(position), param.clone().into());
    }
    regions.solve(order, entry.state, State::join, tasks::adopt, |block, state| {
        match checker(block, state).run() {
            Ok(edges) => Ok(edges),
            Err((Stop::Traps, _)) => Ok(Edges::new()),
            Err((Stop::Fault(message), span)) => Err(subject.fault(span)(message)),
        }
    })?;
    footprints.check(subject, regions)
}

/// Why the analysis does not go on past an instruction.
enum Stop {
    /// It goes through a reference that is known to be null.
    Traps,
    Fault(String),
}

impl From<String> for Stop {
    fn from(message: String) -> Stop {
        Stop::Fault(message)
    }
}

type Derived<T = ()> = Result<T, Stop>;

/// Carries a state through one block.
#[derive(Clone)]
struct Checker<'a> {
    subject: Subject<'a>,
    definitions: &'a Definitions,
    lifetimes: &'a Lifetimes,
    regions: &'a Regions,
    footprints: &'a Footprints,
    block: BlockId,
    state: State,
}

impl Checker<'_> {
    fn run(mut self) -> Result<Edges<State>, (Stop, Span)> {
        let id = self.block;
        let block = &self.subject.body.blocks[id];
        for (position, inst) in block.insts.iter().enumerate() {
            self.inst(&inst.kind).map_err(|stop| (stop, inst.span))?;
            let mentioned = inst.kind.uses().into_iter().chain(inst.kind.def());
            forget_dead(&mut self.state, self.lifetimes, (id, position), mentioned);
        }
        let lifetimes = self.lifetimes;
        let mut edges = self.exit(&block.exit).map_err(|stop| (stop, block.exit_span))?;
        for (_, state) in &mut edges {
            let mentioned = block.exit.uses().into_iter().chain(block.exit.defs());
            forget_dead(state, lifetimes, (id, block.insts.len()), mentioned);
        }
        Ok(edges)
    }

    fn inst(&mut self, inst: &InstKind) -> Derived {
        match inst {
            InstKind::Assign { dest, ty, value } => {
                let derived = self.rvalue(*dest, ty, value)?;
                self.fit(*dest, &derived.ty, ty, Relation::Describe)?;
                self.assign(*dest, derived);
                Ok(())
            }
            InstKind::Store { place, value, pristine } => self.store(place, *value, *pristine),
        }
    }

    /// The value that goes to `dest`, of which the instruction claims the type `claimed`.
    fn rvalue(&mut self, dest: Local, claimed: &Type, value: &Rvalue) -> Derived<Value> {
        let ty = match value {
            Rvalue::Read(access, place) => return self.read(*access, place, dest, claimed),
            Rvalue::Convert(operand) => return self.convert(*operand, dest, claimed),
            Rvalue::Const(Constant::Zero) => ZERO,
            Rvalue::Tuple(components) => Type::Tuple(
                components.iter().map(|&component| self.component(component)).collect::<Derived<_>>()?,
            ),
            Rvalue::Variant(variant, payload) => self.variant(claimed.unlent(), *variant, payload)?,
            Rvalue::New(stores) => self.new_object(self.new_referent(claimed)?, stores)?,
            Rvalue::NewArray(_) => self.definitions.pristine(self.new_referent(claimed)?),
            Rvalue::FetchAdd(place, _) => self.object(place.base()).map(|_| Type::Int)?,
            Rvalue::Function(function, args) => Type::Function(self.instantiate(*function, args)?.into()),
            Rvalue::Call(call) => self.call(call)?,
            Rvalue::Fork(call) => self.fork(call)?,
            Rvalue::Join(handle) => self.join_thread(*handle)?,
            Rvalue::Parallel { .. } => return Err(String::from("only a specialised program has this").into()),
            Rvalue::Share(variable) => self.new_cell(*variable, claimed)?,
            Rvalue::Lock(op, operand) => self.lock(*op, *operand)?,
            Rvalue::Intrinsic(intrinsic, args) => self.apply(&intrinsic.signature(), args)?,
            Rvalue::Const(_)
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Tag(_)
            | Rvalue::Len(_)
            | Rvalue::Print(_)
            | Rvalue::Format(_) => {
                value.uses().into_iter().try_for_each(|operand| self.value(operand).map(drop))?;
                claimed.clone()
            }
        };
        Ok(ty.into())
    }

    fn convert(&mut self, operand: Local, dest: Local, wanted: &Type) -> Derived<Value> {
        let held = self.value(operand)?.ty;
        if wanted.loan() == Some(Loan::Glance) || (held.loan().is_some() && wanted.loan().is_some()) {
            // A borrow is never copied, so what is made of it is a view of it.
            return self.read(Access::View, &Place::Local(operand), dest, wanted);
        }
        self.flow(operand, wanted).map(|()| converted(&held, wanted).into())
    }

    /// Moves an operand into a tuple, with its whole type.
    fn component(&mut self, operand: Local) -> Derived<Type> {
        let ty = self.unscoped(operand)?;
        if self.definitions.is_linear(&ty) {
            self.give_up(operand);
        }
        Ok(ty)
    }

    fn variant(&mut self, ty: &Type, variant: VariantId, payload: &[Local]) -> Derived<Type> {
        let Type::Enum(id, args) = ty else { unreachable!("shapes are checked first") };
        if payload.is_empty() {
            // It holds no object, whatever its tag.
            return Ok(ZERO);
        }
        args.iter().try_for_each(|arg| check_enum_argument(self.definitions, arg))?;
        let wanted = self.definitions.payload_types(*id, args, variant);
        payload.iter().zip(&wanted).try_for_each(|(&operand, wanted)| self.flow(operand, wanted))?;
        Ok(ty.clone())
    }

    fn new_referent(&self, claimed: &Type) -> Derived<Referent> {
        let referent = claimed.referent().expect("shapes are checked first");
        check_referent(self.definitions, referent)?;
        Ok(referent.clone())
    }

    fn exit(mut self, exit: &Exit) -> Derived<Edges<State>> {
        let result = &self.subject.function.signature.result;
        match exit {
            Exit::Contend { op, success, failure } => {
                let (won, lost) = self.contend(op)?;
                return Ok([(*success, won), (*failure, lost)].into());
            }
            Exit::Return(value) => self.flow(*value, result)?,
            Exit::TailCall(call) => {
                let given = self.call(call)?;
                let misfit = lattice::fit(self.definitions, &given, result, Relation::Flow).err();
                if let Some(misfit) = misfit.filter(|_| !result.is_void()) {
                    return Err(self.misfit("the call's result", &given, result, misfit));
                }
            }
            Exit::Par { after, .. } => self.begin_branches(*after),
            Exit::EndBranch(_) => {}
            Exit::Jump(_) | Exit::Branch { .. } | Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable => {}
        }
        Ok(exit.successors().into_iter().map(|next| (next, self.state.clone())).collect())
    }

    fn name(&self, local: Local) -> String {
        self.subject.name(local)
    }

    /// The type of a local that carries no rights, and so is left out of the state.
    fn scalar(&self, local: Local) -> Option<&Type> {
        let ty = &self.subject.body.locals[local].ty;
        (ty.is_plain() && !matches!(ty, Type::Function(_))).then_some(ty)
    }

    fn value(&self, local: Local) -> Derived<Value> {
        match (self.scalar(local), self.state.get(local)) {
            (Some(ty), _) => Ok(ty.clone().into()),
            (_, Some(Ok(value))) => Ok(value.clone()),
            (_, Some(Err(loss))) => Err(format!("{} {}", self.name(local), loss.explanation()).into()),
            (_, None) => Err(format!("{} may not be assigned yet", self.name(local)).into()),
        }
    }

    fn unscoped(&self, local: Local) -> Derived<Type> {
        let ty = self.value(local)?.ty;
        ensure!(ty.loan().is_none() || is_zero(&ty), "{} is scoped", self.name(local));
        Ok(ty.unlent().clone())
    }

    fn assign(&mut self, dest: Local, mut value: Value) {
        // A view that takes the place of its own root is all that is left of it.
        value.view_of.take_if(|path| path.root == dest);
        if self.scalar(dest).is_none() {
            self.state.replace(dest, Ok(value));
        }
    }

    /// An operand flows into a type. If that is not linear, all that flows is an alias.
    fn flow(&mut self, operand: Local, wanted: &Type) -> Derived {
        let held = self.value(operand)?.ty;
        self.fit(operand, &held, wanted, Relation::Flow)?;
        if !self.definitions.is_linear(&held) {
            return Ok(());
        }
        if self.definitions.is_linear(wanted.unlent()) {
            self.give_up(operand);
        } else {
            self.end_pristineness(&Path::of(operand));
        }
        Ok(())
    }

    fn give_up(&mut self, operand: Local) {
        self.touch(&Path::of(operand), Touch::Borrow);
        self.state.replace(operand, Err(Loss::GivenUp));
    }

    fn fit(&self, local: Local, held: &Type, wanted: &Type, relation: Relation) -> Derived {
        lattice::fit(self.definitions, held, wanted, relation)
            .map_err(|misfit| self.misfit(&self.name(local), held, wanted, misfit))
    }

    fn misfit(&self, what: &str, held: &Type, wanted: &Type, misfit: lattice::Misfit) -> Stop {
        let (held, wanted) = (self.definitions.show(held), self.definitions.show(wanted));
        format!("{what} is `{held}`, and cannot be taken for `{wanted}`: {misfit}").into()
    }
}

/// The argument of an enum value may leave open the rights of a reference that it does not hold.
fn check_enum_argument(definitions: &Definitions, ty: &Type) -> Derived {
    match ty {
        Type::Ref(_, None) => Ok(()),
        Type::Tuple(parts) | Type::Enum(_, parts) => {
            parts.iter().try_for_each(|part| check_enum_argument(definitions, part))
        }
        _ => Ok(check_written(definitions, ty, ARGUMENT)?),
    }
}

fn forget_dead(
    state: &mut State,
    lifetimes: &Lifetimes,
    point: Point,
    mentioned: impl Iterator<Item = Local>,
) {
    mentioned.filter(|&local| lifetimes.ends_at(local, point)).for_each(|local| state.forget(local));
}
