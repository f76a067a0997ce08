//! Which locals hold values that will be used again.

use crate::{Block, BlockId, Body, Exit, InstKind, Local, Operands};
use cranelift_entity::SecondaryMap;
use std::collections::BTreeSet;

pub struct Liveness {
    tracked: SecondaryMap<Local, bool>,
    on_entry: SecondaryMap<BlockId, Vec<Local>>,
}

impl Liveness {
    /// Follows each tracked local back from its uses, which takes time in proportion to the answer.
    pub fn new(body: &Body, order: &[BlockId], tracked: SecondaryMap<Local, bool>) -> Liveness {
        let mut predecessors = SecondaryMap::<BlockId, Vec<(BlockId, usize)>>::new();
        let mut assigned_in = SecondaryMap::<Local, Vec<BlockId>>::new();
        let mut needed_by = SecondaryMap::<Local, Vec<BlockId>>::new();
        for &id in order {
            let block = &body.blocks[id];
            for (edge, successor) in block.exit.successors().into_iter().enumerate() {
                predecessors[successor].push((id, edge));
            }
            let steps = block.insts.iter().map(|inst| (inst.kind.uses(), inst.kind.def()));
            for (uses, def) in steps.chain([(block.exit.uses(), None)]) {
                for local in uses.into_iter().filter(|&local| tracked[local]) {
                    if assigned_in[local].last() != Some(&id) {
                        needed_by[local].push(id);
                    }
                }
                if let Some(local) = def.filter(|&local| tracked[local]) {
                    assigned_in[local].push(id);
                }
            }
        }

        let mut on_entry = SecondaryMap::<BlockId, Vec<Local>>::new();
        let mut assigns = SecondaryMap::<BlockId, Option<Local>>::new();
        for (local, pending) in needed_by.iter_mut() {
            assigned_in[local].iter().for_each(|&block| assigns[block] = Some(local));
            while let Some(block) = pending.pop() {
                if on_entry[block].last() == Some(&local) {
                    continue;
                }
                on_entry[block].push(local);
                let passes_through = |&&(from, edge): &&(BlockId, usize)| {
                    assigns[from] != Some(local) && !edge_assigns(&body.blocks[from].exit, edge, local)
                };
                pending.extend(predecessors[block].iter().filter(passes_through).map(|&(from, _)| from));
            }
        }
        Liveness { tracked, on_entry }
    }

    /// In order of their numbers.
    pub fn on_entry(&self, block: BlockId) -> &[Local] {
        &self.on_entry[block]
    }

    /// For each instruction that is `wanted`, the locals whose values from before it are used after it.
    pub fn across(&self, block: &Block, wanted: impl Fn(&InstKind) -> bool) -> Vec<Vec<Local>> {
        let mut across = vec![Vec::new(); block.insts.len()];
        if !block.insts.iter().any(|inst| wanted(&inst.kind)) {
            return across;
        }
        let mut live = BTreeSet::new();
        for (edge, successor) in block.exit.successors().into_iter().enumerate() {
            live.extend(
                self.on_entry[successor].iter().filter(|&&local| !edge_assigns(&block.exit, edge, local)),
            );
        }
        live.extend(block.exit.uses().into_iter().filter(|&local| self.tracked[local]));
        for (inst, across) in block.insts.iter().zip(&mut across).rev() {
            if let Some(local) = inst.kind.def() {
                live.remove(&local);
            }
            if wanted(&inst.kind) {
                across.extend(&live);
            }
            live.extend(inst.kind.uses().into_iter().filter(|&local| self.tracked[local]));
        }
        across
    }
}

/// A contended operation assigns locals only on its first edge, that of success.
fn edge_assigns(exit: &Exit, edge: usize, local: Local) -> bool {
    matches!(exit, Exit::Contend { op, .. } if edge == 0 && op.defs().any(|def| def == local))
}
