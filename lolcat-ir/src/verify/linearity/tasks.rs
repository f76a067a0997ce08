//! Cells and locks, and what the branches of a `par` may do beside each other.

use super::super::regions::{Mentioned, Regions};
use super::super::{Subject, VerifyError};
use super::lattice::any_rights;
use super::state::{Path, State};
use super::{Checker, Derived, Stop};
use crate::{BlockId, Loan, Local, LockOp, Rights, Signature, Type};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::collections::BTreeMap;

/// What an instruction does to the place at the end of a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Touch {
    Read,
    /// Reads whatever the place owns.
    ReadAll,
    Write,
    /// Writes whatever the place owns, but not the place itself.
    Borrow,
}

#[derive(Clone, PartialEq)]
struct Footprint {
    path: Path,
    touch: Touch,
}

impl Footprint {
    /// Whether this may change something that the other reaches.
    fn upsets(&self, other: &Footprint) -> bool {
        let reaches_inside = matches!(other.touch, Touch::ReadAll | Touch::Borrow);
        let is_changed = match self.touch {
            Touch::Read | Touch::ReadAll => return false,
            Touch::Write => self.path.contains(&other.path),
            Touch::Borrow => {
                self.path.contains(&other.path) && other.path.steps.len() > self.path.steps.len()
            }
        };
        is_changed || (reaches_inside && other.path.contains(&self.path))
    }
}

/// What each block in a branch touches.
pub struct Footprints(RefCell<FxHashMap<BlockId, Vec<Footprint>>>);

impl Footprints {
    pub fn new(regions: &Regions) -> Footprints {
        let blocks = regions.0.values().flat_map(|par| &par.branches).flat_map(|branch| &branch.blocks);
        Footprints(RefCell::new(blocks.map(|&block| (block, Vec::new())).collect()))
    }

    pub fn check(&self, subject: Subject, regions: &Regions) -> Result<(), VerifyError> {
        let footprints = self.0.borrow();
        for par in regions.0.values() {
            let mut earlier = BTreeMap::<Local, Vec<&Footprint>>::new();
            for branch in &par.branches {
                let ours = || {
                    branch
                        .blocks
                        .iter()
                        .flat_map(|block| footprints[block].iter().map(move |one| (block, one)))
                };
                for (&block, one) in ours() {
                    let theirs = earlier.get(&one.path.root).map_or(&[][..], Vec::as_slice);
                    if theirs.iter().any(|other| one.upsets(other) || other.upsets(one)) {
                        let root = subject.name(one.path.root);
                        let message = format!("one branch changes a part of {root} that another reaches");
                        return Err(subject.fault(subject.body.blocks[block].exit_span)(message));
                    }
                }
                for (_, one) in ours() {
                    let known = earlier.entry(one.path.root).or_default();
                    known.extend((!known.contains(&one)).then_some(one));
                }
            }
        }
        Ok(())
    }
}

/// Adds what one branch knows of a local at its end to what all of them know.
pub fn adopt(state: &mut State, branch: &State, local: Local, mentioned: Mentioned) {
    match (branch.get(local), mentioned) {
        (Some(held), Mentioned::ByOne) => state.set(local, held.clone()),
        (Some(Ok(value)), Mentioned::BySeveral) => {
            let Some(learned) = value.ty.rights().map(|rights| &rights.stable) else { return };
            state.retype(local, |ty| {
                ty.map_rights(&|_, rights| {
                    Some(Rights { stable: rights.stable.union(learned), ..rights.clone() })
                })
            });
        }
        _ => {}
    }
}

impl Checker<'_> {
    pub(super) fn touch(&self, path: &Path, touch: Touch) {
        if let Some(known) =
            self.footprints.0.borrow_mut().get_mut(&self.block).filter(|_| !path.through_guard)
        {
            known.push(Footprint { path: path.clone(), touch });
        }
    }

    pub(super) fn begin_branches(&mut self, after: BlockId) {
        for &local in &self.regions.0[&after].common {
            if let Some(Ok(value)) = self.state.get(local)
                && value.ty.loan() != Some(Loan::Glance)
                && any_rights(&value.ty, &|rights| rights.pristine)
            {
                self.end_pristineness(&value.path(local));
            }
        }
    }

    pub(super) fn new_cell(&mut self, variable: Local, claimed: &Type) -> Derived<Type> {
        self.new_referent(claimed)?;
        let value = self.definitions.shared_value(claimed).expect("shapes are checked first");
        let params = vec![Type::lent(Loan::Borrow, value.clone())];
        self.apply(&Signature::new(params, Type::lent(Loan::Read, claimed.clone())), &[variable])
    }

    pub(super) fn lock(&mut self, op: LockOp, operand: Local) -> Derived<Type> {
        let held = self.value(operand)?.ty;
        let loan = match op {
            LockOp::Write | LockOp::Upgrade => Loan::Borrow,
            LockOp::Read => Loan::Read,
            _ => return Ok(Type::void()),
        };
        Ok(Type::lent(loan, self.definitions.shared_value(&held).ok_or(Stop::Traps)?.clone()))
    }
}
