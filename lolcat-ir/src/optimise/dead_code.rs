//! Removes the pure instructions that write only locals which nothing needs.

use super::effects::is_pure;
use crate::{Body, InstKind, Local, Locals, Operands};
use cranelift_entity::{EntitySet, SecondaryMap};

pub fn remove(body: &mut Body) {
    let mut writers = SecondaryMap::<Local, Vec<&InstKind>>::with_capacity(body.locals.len());
    let mut pending = Vec::new();
    for block in body.reverse_postorder().into_iter().map(|id| &body.blocks[id]) {
        for inst in &block.insts {
            match only_writes(&inst.kind) {
                Some(locals) => locals.into_iter().for_each(|local| writers[local].push(&inst.kind)),
                None => pending.extend(inst.kind.uses()),
            }
        }
        pending.extend(block.exit.uses());
    }
    let mut needed = EntitySet::with_capacity(body.locals.len());
    while let Some(local) = pending.pop() {
        if needed.insert(local) {
            pending.extend(writers[local].iter().flat_map(|inst| inst.uses()));
        }
    }
    for block in body.blocks.values_mut() {
        block.insts.retain(|inst| {
            only_writes(&inst.kind).is_none_or(|locals| locals.iter().any(|&local| needed.contains(local)))
        });
    }
}

/// The locals that the instruction writes, if it does nothing else.
fn only_writes(inst: &InstKind) -> Option<Locals> {
    let InstKind::Assign { dest, value, .. } = inst else { return None };
    is_pure(value).then(|| [*dest].into_iter().chain(inst.emptied()).collect())
}
