//! `par`, and the blocks that hold a loan or a lock: `share`, `lock` and `sync`.

use super::pins::{Act, Path};
use super::{Bare, Dest, Lowering, ParMarks};
use crate::typed::{Expr, Hold, HoldKind};
use cranelift_entity::EntityRef;
use lolcat_ir::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A `share`, `lock` or `sync` block that the current expression is in.
#[derive(Clone, Copy)]
pub(super) struct Holding {
    release: Option<Release>,
    /// The body of the innermost `share` or `lock`, which no scoped value leaves.
    scope: Option<Span>,
    /// The variable that a `lock` declares, and the first temporary made under it.
    locked: Option<(Local, Local)>,
}

#[derive(Clone, Copy)]
struct Release {
    op: LockOp,
    key: Local,

    span: Span,
}

impl Lowering<'_> {
    pub(super) fn par(&mut self, forked: bool, branches: &[Expr], whole: &Expr, bare: Bare) -> Rvalue {
        let (span, gives_values) = (whole.span, !self.shape(whole).is_void());
        let entries: Vec<BlockId> = branches.iter().map(|_| self.graph.new_block()).collect();
        let after = self.graph.new_block();
        self.graph.end(Exit::Par { forked, branches: entries.clone(), after }, span);

        self.pins.open();
        let (mut values, mut stretches, mut all_end) = (Vec::new(), Vec::new(), true);
        for (branch, entry) in branches.iter().zip(entries) {
            self.graph.enter(entry);
            let start = self.pins.now();
            match gives_values {
                true => values.push(self.value(branch, bare)),
                false => self.emit(branch, Dest::Drop),
            }
            stretches.push(start..self.pins.now());
            all_end &= self.graph.is_reachable();
            self.graph.end(Exit::EndBranch(after), span);
        }
        self.note_races(&stretches);
        let mut mentioned: Vec<Vec<Local>> =
            stretches.into_iter().map(|stretch| self.pins.roots(stretch)).collect();
        mentioned.iter_mut().zip(&values).for_each(|(locals, &value)| locals.push(value));
        self.marks.pars.insert(span, ParMarks::new(mentioned));
        self.pins.close();

        self.graph.enter(after);
        if !all_end {
            self.graph.end(Exit::Unreachable, span);
        }
        if gives_values { Rvalue::Tuple(values) } else { Rvalue::Const(Constant::Zero) }
    }

    /// A race that there is only if a variable in a result is linear is left for the ownership analysis.
    fn note_races(&mut self, branches: &[Range<usize>]) {
        let certain = self.pins.races(branches, Act::Alias, self.declarations);
        let mut if_moved = FxHashMap::from_iter(self.pins.races(branches, Act::Consume, self.declarations));
        for (variable, error) in certain {
            if_moved.remove(&variable);
            self.errors.push(error);
        }
        for (variable, span) in self.pins.given(branches) {
            self.marks.races_if_moved.extend(if_moved.get(&variable).map(|error| (span, error.clone())));
        }
    }

    /// The value is kept in a temporary while the lock is released, so no call inside is a tail call.
    pub(super) fn hold(&mut self, hold: &Hold, span: Span, bare: Bare) -> Rvalue {
        let Hold { kind, header, body } = hold;
        let value = self.graph.temporary(self.shape(body), span);
        let mut holding = Holding { release: None, scope: Some(body.span), locked: None };
        match kind {
            &HoldKind::Share { source, variable } => {
                self.mention(source, *header);
                self.pins.record(Act::Borrow, Path::of(source), *header);
                self.graph.assign(
                    variable,
                    self.graph.local(variable).ty.clone(),
                    Rvalue::Share(source),
                    *header,
                );
            }
            &HoldKind::Lock { cell, variable, reads, upgrades } => {
                let (take, op) = match upgrades {
                    Some(_) => (LockOp::Upgrade, LockOp::Downgrade),
                    None if reads => (LockOp::Read, LockOp::ReleaseRead),
                    None => (LockOp::Write, LockOp::ReleaseWrite),
                };
                self.mark_upgrade(upgrades, variable, *header);
                self.mention(cell, *header);
                self.pins.record(Act::Mention, Path::of(cell), *header);
                self.graph.assign(
                    variable,
                    self.graph.local(variable).ty.clone(),
                    Rvalue::Lock(take, cell),
                    *header,
                );
                holding.release = Some(Release { op, key: cell, span: *header });
                holding.locked = Some((variable, self.graph.next_local()));
            }
            HoldKind::Sync { key, may_be_local } => {
                let key = if *may_be_local { self.lock_to_take(key, *header) } else { self.glance(key) };
                self.graph.compute(Type::void(), Rvalue::Lock(LockOp::Sync, key), *header);
                holding.release = Some(Release { op: LockOp::Unsync, key, span: *header });
                holding.scope = self.holdings.last().and_then(|outer| outer.scope);
            }
        }
        self.holdings.push(holding);
        self.emit(body, Dest::Into(value, bare));
        self.release_down_to(self.holdings.len() - 1);
        self.holdings.pop();
        Rvalue::Read(Access::Move, Place::Local(value))
    }

    /// A glance of an `AnyLock`, which may be lent, or for `local` of a lock that nobody else has.
    fn lock_to_take(&mut self, key: &Expr, span: Span) -> Local {
        let function = self.declarations.prelude_function("isLocalLock");
        let args = self.arguments([key], &self.declarations.functions[function].signature.params);
        let call = Call { callee: Callee::Direct(function, Types::default()), args };
        let is_local = self.graph.compute(Type::Bool, Rvalue::Call(call), span);

        let (ty, shared, after) = (self.shape(key), self.graph.new_block(), self.graph.new_block());
        let taken = self.graph.temporary(ty.clone(), span);
        let glance_of = |lock: Local| Rvalue::Read(Access::Glance, Place::Local(lock));
        self.graph.require(is_local, shared, span);
        let private = self.graph.compute(ty.clone(), Rvalue::New(Vec::new()), span);
        self.graph.assign(taken, ty.clone(), glance_of(private), span);
        self.graph.end_and_enter(Exit::Jump(after), span, shared);
        let lock = self.glance(key);
        self.graph.assign(taken, ty, glance_of(lock), span);
        self.graph.fall_into(after, span);
        taken
    }

    pub(super) fn return_from_holding(&mut self, value: Option<&Expr>, span: Span) {
        let result = value.map(|value| self.value(value, Bare::Consumed));
        self.release_down_to(0);
        match result {
            Some(result) => self.graph.end(Exit::Return(result), span),
            None => self.give_zero(Dest::Return, span),
        }
    }

    /// An upgrade kills every `read` value obtained since the read lock.
    fn mark_upgrade(&mut self, upgraded: Option<Local>, variable: Local, header: Span) {
        let locked = || self.holdings.iter().filter_map(|holding| holding.locked);
        let Some((outer, first_temporary)) = locked().find(|(outer, _)| Some(*outer) == upgraded) else {
            return;
        };
        let obtained =
            (outer.index()..variable.index()).chain(first_temporary.index()..self.graph.next_local().index());
        let killed = obtained.map(Local::new).filter(|&local| local != outer).collect();
        self.marks.upgrades.insert(header, killed);
    }

    /// Releases the locks of all but the outermost `depth` blocks, for control that leaves them.
    pub(super) fn release_down_to(&mut self, depth: usize) {
        for position in (depth..self.holdings.len()).rev() {
            if let Some(Release { op, key, span }) = self.holdings[position].release {
                self.graph.compute(Type::void(), Rvalue::Lock(op, key), span);
            }
        }
    }

    /// Notes an assignment to a local that outlives the innermost `share` or `lock` block.
    pub(super) fn note_assignment(&mut self, local: Local, span: Span) {
        let scope = self.holdings.last().and_then(|holding| holding.scope);
        if scope.is_some_and(|body| !body.contains(self.graph.local(local).span)) {
            self.marks.leaving.insert((local, span));
        }
    }
}
