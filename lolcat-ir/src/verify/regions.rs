//! Checks that `par` branches and held locks nest, and carries an analysis across a `par`.

use super::{Checked, Subject, VerifyError, ensure};
use crate::branch::Branch;
use crate::flow_order::{Edges, FlowOrder};
use crate::{BlockId, Exit, InstKind, Local, LockOp, Rvalue};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

pub struct Par {
    pub branches: Vec<Branch>,
    /// The locals that several branches mention.
    pub common: BTreeSet<Local>,
}

/// Each `par` of a body, by the block that follows it.
pub struct Regions(pub BTreeMap<BlockId, Par>);

impl Regions {
    pub fn check(subject: Subject, order: &FlowOrder) -> Result<Regions, VerifyError> {
        let body = subject.body;
        let mut nesting = Nesting::default();
        nesting.on_entry[BlockId::ENTRY] = Some(Vec::new());
        for &id in order.blocks() {
            nesting.block(subject, id)?;
        }
        let mut pars = BTreeMap::new();
        for &id in order.blocks() {
            let Some((branches, after)) = Branch::all_from(body, id) else { continue };
            let par =
                check_par(subject, branches, after).map_err(subject.fault(body.blocks[id].exit_span))?;
            pars.insert(after, par);
        }
        Ok(Regions(pars))
    }

    /// As [`FlowOrder::solve`], but what follows a `par` starts from what all its branches have done.
    /// That is the join of their last states, to which `adopt` adds what each knows of its locals.
    pub fn solve<S: Clone, E>(
        &self,
        order: &FlowOrder,
        entry: S,
        join: impl Fn(&mut S, &S) -> bool + Copy,
        adopt: impl Fn(&mut S, &S, Local, Mentioned),
        mut transfer: impl FnMut(BlockId, S) -> Result<Edges<S>, E>,
    ) -> Result<(), E> {
        let branches = self.0.values().flat_map(|par| &par.branches);
        let mut last: FxHashMap<_, Option<S>> =
            branches.filter_map(|branch| Some((branch.end?, None))).collect();
        order.solve(entry, join, |id, mut state| {
            if let Some(Par { branches, common }) = self.0.get(&id) {
                let ends: Option<Vec<_>> =
                    branches.iter().map(|branch| last[&branch.end?].as_ref()).collect();
                let Some(ends) = ends else { return Ok(Edges::new()) };
                state = ends[0].clone();
                ends[1..].iter().for_each(|end| _ = join(&mut state, end));
                for (branch, end) in branches.iter().zip(ends) {
                    for &local in &branch.mentioned {
                        let by =
                            if common.contains(&local) { Mentioned::BySeveral } else { Mentioned::ByOne };
                        adopt(&mut state, end, local, by);
                    }
                }
            }
            let edges = transfer(id, state)?;
            match (last.get_mut(&id), edges.first()) {
                (Some(Some(known)), Some((_, state))) => _ = join(known, state),
                (Some(unknown), Some((_, state))) => *unknown = Some(state.clone()),
                _ => {}
            }
            Ok(edges)
        })
    }
}

/// By how many branches of one `par`.
#[derive(Clone, Copy, PartialEq)]
pub enum Mentioned {
    ByOne,
    BySeveral,
}

fn check_par(subject: Subject, branches: Vec<Branch>, after: BlockId) -> Checked<Par> {
    ensure!(!branches.is_empty(), "a `par` needs a branch");
    let after = &subject.body.blocks[after];
    ensure!(
        branches.iter().all(|branch| branch.end.is_some())
            || (after.insts.is_empty() && after.exit == Exit::Unreachable),
        "nothing follows a branch that never ends"
    );
    let mut seen = BTreeSet::new();
    let mentions = branches.iter().flat_map(|branch| &branch.mentioned).copied();
    let common: BTreeSet<_> = mentions.filter(|&local| !seen.insert(local)).collect();
    match branches.iter().find_map(|branch| branch.changed.intersection(&common).next()) {
        Some(&local) => {
            Err(format!("{} is changed by one branch and mentioned by another", subject.name(local)))
        }
        None => Ok(Par { branches, common }),
    }
}

/// Something that has begun and must end.
#[derive(Clone, Copy, PartialEq)]
enum Open {
    Branch {
        entry: BlockId,
        after: BlockId,
    },
    /// A lock, by the operation that ends its hold.
    Hold(LockOp),
}

#[derive(Default)]
struct Nesting {
    on_entry: SecondaryMap<BlockId, Option<Vec<Open>>>,
    follows_par: SecondaryMap<BlockId, bool>,
    /// For the entry of each branch.
    has_ended: SecondaryMap<BlockId, bool>,
}

impl Nesting {
    fn block(&mut self, subject: Subject, id: BlockId) -> Result<(), VerifyError> {
        let block = &subject.body.blocks[id];
        let mut open = self.on_entry[id].clone().unwrap_or_default();
        for inst in &block.insts {
            if let InstKind::Assign { value: Rvalue::Lock(op, _), .. } = inst.kind {
                lock(&mut open, op).map_err(subject.fault(inst.span))?;
            }
        }
        self.exit(subject, &block.exit, open).map_err(subject.fault(block.exit_span))
    }

    fn exit(&mut self, subject: Subject, exit: &Exit, mut open: Vec<Open>) -> Checked {
        match *exit {
            Exit::Return(_) | Exit::TailCall(_) => {
                ensure!(open.is_empty(), "the function is left inside a branch or with a lock held")
            }
            Exit::EndBranch(target) => match open.pop() {
                Some(Open::Branch { entry, after }) if after == target => {
                    ensure!(!std::mem::replace(&mut self.has_ended[entry], true), "a branch has two ends")
                }
                _ => return Err("this is not the end of the innermost branch, or a lock is held".into()),
            },
            Exit::Par { ref branches, after, .. } => {
                for &entry in branches.iter().chain([&after]) {
                    ensure!(self.on_entry[entry].is_none(), "only its `par` leads to a branch or past it");
                    let begun = (entry != after).then_some(Open::Branch { entry, after });
                    self.on_entry[entry] = Some(open.iter().copied().chain(begun).collect());
                }
                self.follows_par[after] = true;
            }
            _ => {
                for next in exit.successors() {
                    ensure!(!self.follows_par[next], "only its `par` leads to a branch or past it");
                    let known = self.on_entry[next].get_or_insert_with(|| open.clone());
                    let stops = matches!(
                        subject.body.blocks[next].exit,
                        Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable
                    );
                    ensure!(
                        stops || *known == open,
                        "paths join from different branches, or with different locks held"
                    );
                }
            }
        }
        Ok(())
    }
}

fn lock(open: &mut Vec<Open>, op: LockOp) -> Checked {
    use LockOp::*;
    let release = match op {
        Write => ReleaseWrite,
        Read => ReleaseRead,
        Sync => Unsync,
        Upgrade => {
            let mut of_this_task = open.iter().rev().take_while(|open| matches!(open, Open::Hold(_)));
            ensure!(
                of_this_task.any(|open| *open == Open::Hold(ReleaseRead)),
                "an upgrade needs a read hold"
            );
            Downgrade
        }
        ReleaseWrite | ReleaseRead | Downgrade | Unsync => {
            ensure!(open.pop() == Some(Open::Hold(op)), "this does not release the innermost hold");
            return Ok(());
        }
    };
    open.push(Open::Hold(release));
    Ok(())
}
