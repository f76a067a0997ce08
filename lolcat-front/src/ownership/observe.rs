//! Records the types of variables for an editor. Nothing here affects what is accepted.

use super::Checker;
use super::state::{State, Status};
use crate::record::{Fact, Holds};
use lolcat_ir::*;

impl Checker<'_> {
    /// The state, if anybody is recording.
    pub(super) fn snapshot(&self) -> Option<State> {
        self.declarations.recorder.map(|_| self.state.clone())
    }

    /// Nothing for a temporary, or a variable that has no more than its shape.
    fn holds(&self, state: &State, local: Local) -> Option<Holds> {
        let def = &self.locals[local];
        let binding = state.get(local).filter(|_| def.name.is_some())?;
        let is_consumed = matches!(binding.status, Status::Consumed(_));
        Some(Holds { variable: def.span, ty: binding.ty.clone(), is_consumed })
    }

    pub(super) fn observe_use(&mut self, local: Local) {
        if let Some(holds) = self.declarations.recorder.and_then(|_| self.holds(&self.state, local)) {
            self.facts.push(Fact::Seen { instruction: self.span, holds });
        }
    }

    pub(super) fn observe_instruction(&mut self, before: Option<State>, kind: &InstKind) {
        let Some(before) = before else { return };
        let (after, mut assigned) = (self.state.clone(), None);
        if let InstKind::Assign { dest, ty, value } = kind {
            assigned = Some(*dest);
            self.observe_value(&after, *dest);
            if matches!(value, Rvalue::Read(Access::Move, Place::Field(..) | Place::Element(..))) {
                self.facts.push(Fact::Taken(self.span, ty.clone()));
            }
        }
        // In a retry loop the field is tentative already, from the last round, but this write is why.
        if let InstKind::Store { place: Place::Field(base, field), .. } = kind
            && let Some(holds) = self.holds(&after, *base)
            && holds.ty.rights().is_some_and(|rights| rights.tentative.contains(*field))
        {
            self.facts.push(Fact::Changed { operation: self.span, holds, only_on_success: false });
        }
        // A variable that moves as a function's result is not there afterwards to be asked about.
        if !self.marks.implicit_moves.contains(&self.span) {
            self.observe_changes(&before, [&after, &after], assigned);
        }
    }

    pub(super) fn observe_outcomes(&mut self, before: Option<State>, outcomes: &[State; 2], op: &Contended) {
        let (Some(before), [success, failure]) = (before, outcomes) else { return };
        self.observe_changes(&before, [success, failure], None);
        for bound in op.takes.iter().map(|take| take.local).chain(op.installed) {
            self.observe_value(success, bound);
        }
    }

    fn observe_value(&mut self, state: &State, local: Local) {
        self.facts
            .extend(self.holds(state, local).map(|holds| Fact::Given { instruction: self.span, holds }));
    }

    fn observe_changes(&mut self, before: &State, [success, failure]: [&State; 2], except: Option<Local>) {
        let mut locals: Vec<Local> = self.mentions().iter().map(|&(_, local)| local).collect();
        locals.sort_unstable();
        locals.dedup();
        for local in locals.into_iter().filter(|&local| Some(local) != except) {
            let Some(holds) = self.holds(success, local) else { continue };
            let differs = |state| self.holds(state, local).as_ref() != Some(&holds);
            if differs(before) {
                let only_on_success = differs(failure);
                self.facts.push(Fact::Changed { operation: self.span, holds, only_on_success });
            }
        }
    }
}
