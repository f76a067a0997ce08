//! The ownership analysis: the rules of relaxed linearity and of lending, as data flow.
//!
//! The state at each point gives each local its restricted type. Blocks are visited in the order of
//! the source until no loop's head changes. Each visit works on a copy of its block, which it fills in
//! with restricted types and for which it collects errors; only the last visit counts, so the errors
//! are those at the fixed point.
//!
//! After an error the analysis goes on as if the operation had been allowed, so that one mistake gives
//! one message.
//!
//! | file | rules |
//! | --- | --- |
//! | `state` | what a join keeps |
//! | `flow` | when a value flows into a type, or can be lent as one |
//! | `places` | reading, moving and writing |
//! | `contended` | the needs and the effects of `CAT`, `try`, `fix` and `isStable` |
//! | `values` | calls, new objects, tuples and variants |
//! | `tasks` | `par`, `share` and `lock` |
//! | `type_arguments` | the restrictions of inferred type arguments |
//! | `explain` | none: it words the errors |
//! | `observe` | none: it records types for editors |

mod contended;
mod explain;
mod flow;
mod observe;
mod places;
mod state;
mod tasks;
mod type_arguments;
mod values;

pub(crate) use state::meet;

use crate::declarations::Declarations;
use crate::lower::Marks;
use crate::record::Fact;
use crate::{Code, Diagnostic};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use lolcat_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use state::{Binding, Origin, State, Status, Story};
use std::collections::BTreeSet;

/// Checks a body whose blocks are numbered in the order of the source, and fills in its types. Gives
/// the places where a guarded object is named while it is pristine, so that touching it has no effect.
pub(crate) fn check(
    declarations: &Declarations,
    function: FuncId,
    body: &mut Body,
    marks: &Marks,
    errors: &mut Vec<Diagnostic>,
) -> FxHashSet<Span> {
    let mut incoming: SecondaryMap<BlockId, SmallVec<[(BlockId, usize); 2]>> = SecondaryMap::new();
    for (block, data) in &body.blocks {
        data.exit
            .successors()
            .into_iter()
            .enumerate()
            .for_each(|(edge, target)| incoming[target].push((block, edge)));
    }
    let mut visits: SecondaryMap<BlockId, Option<Visit>> = SecondaryMap::new();
    let mut waiting = BTreeSet::from([BlockId::ENTRY]);
    while let Some(block) = waiting.pop_first() {
        let arrived = |&(source, edge): &(BlockId, usize)| Some(&visits[source].as_ref()?.exits[edge]);
        let edges: Vec<&State> = incoming[block].iter().filter_map(arrived).collect();
        let par = incoming[block]
            .first()
            .map(|&(source, _)| &body.blocks[source])
            .filter(|start| matches!(start.exit, Exit::Par { after, .. } if after == block));
        let entry = match par.and_then(|start| marks.pars.get(&start.exit_span)) {
            Some(par) => tasks::after_branches(par, &edges),
            None => state::join_all(&edges),
        };
        let mut entry = entry.unwrap_or_else(|| parameters(declarations, function, body));
        // A loop's head keeps what it has been told, so its state only descends, and the analysis ends.
        let is_loop_head = incoming[block].iter().any(|&(source, _)| source >= block);
        if let Some(last) = visits[block].as_ref().filter(|_| is_loop_head) {
            let told = std::mem::replace(&mut entry, last.entry.clone());
            if !state::join(&mut entry, &told) {
                continue;
            }
        }

        let mut checked = body.blocks[block].clone();
        let mut checker = Checker {
            declarations,
            function,
            locals: &body.locals,
            marks,
            state: entry.clone(),
            errors: Vec::new(),
            guarded: Vec::new(),
            facts: Vec::new(),
            span: checked.exit_span,
        };
        checked.insts.iter_mut().for_each(|inst| checker.instruction(inst));
        let exits = checker.exit(&mut checked.exit, checked.exit_span);
        waiting.extend(checked.exit.successors());
        visits[block] = Some(Visit {
            entry,
            exits,
            checked,
            errors: checker.errors,
            guarded: checker.guarded,
            facts: checker.facts,
        });
    }

    // One consume is one mistake, and it may have been reported as disturbing an access or a loan.
    let disturbs = |error: &&Diagnostic| matches!(error.code, Code::DisturbedPlace | Code::LendConflict);
    let mut reported_consumes: FxHashSet<u32> =
        errors.iter().filter(disturbs).map(|error| error.primary.span.end).collect();
    let (mut guarded, mut reported_races) = (FxHashMap::default(), FxHashSet::default());
    for block in body.blocks.keys() {
        let Some(visit) = visits[block].take() else { continue };
        body.blocks[block] = visit.checked;
        visit.facts.into_iter().for_each(|fact| declarations.record(|| fact));
        let is_news = |error: &Diagnostic| match error.code {
            Code::UseAfterConsume => reported_consumes.insert(error.secondary[0].span.end),
            Code::ParConflict => reported_races.insert(error.primary.span),
            _ => true,
        };
        errors.extend(visit.errors.into_iter().filter(is_news));
        visit
            .guarded
            .into_iter()
            .for_each(|(span, is_pristine)| *guarded.entry(span).or_insert(true) &= is_pristine);
    }
    guarded.into_iter().filter(|(_, is_pristine)| *is_pristine).map(|(span, _)| span).collect()
}

#[derive(Clone)]
struct Visit {
    entry: State,
    /// The state on each edge out of the block.
    exits: SmallVec<[State; 2]>,
    checked: Block,
    guarded: Vec<(Span, bool)>,
    facts: Vec<Fact>,
    errors: Vec<Diagnostic>,
}

fn parameters(declarations: &Declarations, function: FuncId, body: &Body) -> State {
    let mut state = State::new(body.locals.len());
    for (position, ty) in
        declarations.functions[function].signature.params.iter().enumerate().filter(|(_, ty)| is_tracked(ty))
    {
        let param = Local::new(position);
        state.insert(param, Binding::new(ty.clone(), Story::new(Origin::Parameter, body.locals[param].span)));
    }
    state
}

/// Whether a local of this type can have more than its shape says. A function's signature has rights.
fn is_tracked(ty: &Type) -> bool {
    !ty.is_plain() || matches!(ty, Type::Function(_))
}

/// One visit of one block.
struct Checker<'a> {
    declarations: &'a Declarations<'a>,
    function: FuncId,
    locals: &'a PrimaryMap<Local, LocalDef>,
    marks: &'a Marks,
    state: State,
    errors: Vec<Diagnostic>,
    /// Where a guarded object is named to reach its field, and whether it is pristine there.
    guarded: Vec<(Span, bool)>,
    facts: Vec<Fact>,
    /// Of the instruction being checked.
    span: Span,
}

impl<'a> Checker<'a> {
    fn definitions(&self) -> &'a Definitions {
        &self.declarations.definitions
    }

    fn instruction(&mut self, inst: &mut Inst) {
        self.span = inst.span;
        let before = self.snapshot();
        match &mut inst.kind {
            InstKind::Assign { dest, ty, value } => {
                if let Rvalue::Read(_, Place::Local(holder)) = value
                    && self.marks.namings.contains(dest)
                    && !self.is_pristine(*holder)
                {
                    *value = Rvalue::Const(Constant::Zero);
                }
                let binding = self.evaluate(value, ty);
                *ty = binding.ty.clone();
                self.define(*dest, binding);
            }
            InstKind::Store { place, value, pristine } => *pristine = self.store(place, *value),
        }
        self.observe_instruction(before, &inst.kind);
    }

    fn exit(&mut self, exit: &mut Exit, span: Span) -> SmallVec<[State; 2]> {
        self.span = span;
        match exit {
            Exit::Contend { op, .. } => {
                let before = self.snapshot();
                let outcomes = self.contend(op);
                self.observe_outcomes(before, &outcomes, op);
                return outcomes.into();
            }
            Exit::Return(result) => {
                let result = self.give_up(*result);
                self.require_result(&result);
            }
            Exit::TailCall(call) => {
                let result = Binding::new(self.call(call, false), Story::new(Origin::Result, span));
                self.require_result(&Operand { binding: result, span });
            }
            Exit::Par { .. } => self.start_branches(),
            Exit::EndBranch(_) => {}
            Exit::Jump(_) | Exit::Branch { .. } | Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable => {}
        }
        smallvec![self.state.clone(); exit.successors().len()]
    }

    /// What a local holds, which must be usable here.
    fn get(&mut self, local: Local) -> Operand {
        self.observe_use(local);
        let def = &self.locals[local];
        let span = if def.name.is_some() { self.mention(local) } else { def.span };
        let binding = self.binding(local);
        let name = self.declarations.text(def.span);
        let error = match &binding.status {
            Status::Live | Status::Null => return Operand { binding, span },
            Status::Consumed(at) => self.use_after_consume(name, span, *at),
            Status::Dead(upgrade) => self.dead_after_upgrade(span, *upgrade),
            Status::Conflicted(other) => self.conflicting_arguments(span, &binding.ty, other),
        };
        self.errors.push(error);
        Operand { binding: Binding::new(binding.ty.shape(), binding.story), span }
    }

    /// An operand that flows away. Nothing reads such a temporary again, so the state can forget it.
    fn give_up(&mut self, local: Local) -> Operand {
        let operand = self.get(local);
        if self.locals[local].name.is_none() {
            self.state.remove(local);
        }
        operand
    }

    fn define(&mut self, local: Local, mut binding: Binding) {
        if !is_tracked(&binding.ty) {
            return self.state.remove(local);
        }
        if binding.ty.loan().is_some() && self.marks.leaving.contains(&(local, self.span)) {
            self.errors.push(self.leaves_block(&binding));
            binding = Binding::new(binding.ty.shape(), binding.story);
        }
        // A variable keeps its struct, and the type arguments are part of that.
        let def = &self.locals[local];
        if let Some(old) = self.state.get(local).filter(|_| def.name.is_some()) {
            match flow::with_arguments_of(&binding.ty, &old.ty) {
                Some(ty) => binding.ty = ty,
                None => {
                    self.errors.push(self.conflicting_arguments(self.span, &old.ty, &binding.ty));
                    binding.ty = old.ty.shape();
                }
            }
        }
        // Lowering went by the inferred type, which may come from a branch that is null or is never left.
        if !flow::agrees_inside(self.definitions(), &binding.ty, &def.ty) {
            self.errors.push(self.conflicting_arguments(self.span, &def.ty, &binding.ty));
            binding.ty = def.ty.shape();
        }
        self.state.insert(local, binding);
    }

    /// Changes what is known of a local that is still usable.
    fn update(&mut self, local: Local, change: impl FnOnce(&mut Binding)) {
        if let Some(mut binding) =
            self.state.get(local).filter(|it| matches!(it.status, Status::Live | Status::Null)).cloned()
        {
            change(&mut binding);
            self.state.insert(local, binding);
        }
    }

    fn update_rights(&mut self, local: Local, change: impl Fn(&mut Rights)) {
        self.update(local, |binding| binding.ty = flow::edit_rights(&binding.ty, &change));
    }

    fn consume(&mut self, local: Local) {
        let old = self.binding(local);
        match (&self.locals[local].name, &old.status) {
            (None, _) => self.state.remove(local),
            (_, Status::Consumed(_)) => {}
            // What an `assert` tests may fail, as far as the language says, and the variable is then intact.
            _ if self.marks.asserted.contains(&self.span) => {
                self.state.insert(local, Binding::new(old.ty.shape(), old.story))
            }
            _ => self.state.insert(local, Binding { status: Status::Consumed(self.span), ..old }),
        }
    }

    fn is_pristine(&self, local: Local) -> bool {
        let is_pristine = |binding: &Binding| {
            binding.ty.loan().is_none() && binding.ty.rights().is_some_and(|rights| rights.pristine)
        };
        self.state.get(local).is_some_and(|binding| binding.status == Status::Live && is_pristine(binding))
    }

    /// The state leaves out the locals that it does not track, unless they have been consumed.
    fn binding(&self, local: Local) -> Binding {
        let def = &self.locals[local];
        self.state
            .get(local)
            .cloned()
            .unwrap_or_else(|| Binding::new(def.ty.shape(), Story::new(Origin::Other, def.span)))
    }

    /// The variables that stand in the current instruction's source.
    fn mentions(&self) -> &'a [(Span, Local)] {
        let mentions = &self.marks.mentions;
        &mentions[mentions.partition_point(|(span, _)| span.start < self.span.start)
            ..mentions.partition_point(|(span, _)| span.start < self.span.end)]
    }

    /// Where the current instruction names a variable.
    fn mention(&self, variable: Local) -> Span {
        let within = self.mentions();
        let is_it = |&&(_, mentioned): &&(Span, Local)| mentioned == variable;
        // It is the start of a path, or else one of the last operands.
        let first = within.first().filter(|(span, _)| span.start == self.span.start).filter(is_it);
        first.or_else(|| within.iter().rfind(is_it)).map_or(self.span, |(span, _)| *span)
    }
}

/// A value as an instruction uses it.
#[derive(Clone)]
struct Operand {
    binding: Binding,
    /// Where the source has it.
    span: Span,
}

impl Operand {
    fn ty(&self) -> &Type {
        &self.binding.ty
    }
}
