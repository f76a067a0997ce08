//! The branches of an [`Exit::Par`], as regions of the graph.

use crate::{BlockId, Body, ContendedKind, Exit, Local, Operands};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// What lies in one branch, those nested in it included.
pub struct Branch {
    /// The entry comes first.
    pub blocks: Vec<BlockId>,
    /// The block that ends it, unless it never ends.
    pub end: Option<BlockId>,
    pub mentioned: BTreeSet<Local>,
    /// The locals that it assigns or zeroes.
    pub changed: BTreeSet<Local>,
    /// The locals that may win rights by a `CAT`, which leaves their values as they are.
    pub retyped: BTreeSet<Local>,
}

impl Branch {
    /// The branches of the `par` that ends this block, if one does, and where they lead.
    pub fn all_from(body: &Body, block: BlockId) -> Option<(Vec<Branch>, BlockId)> {
        let Exit::Par { branches, after, .. } = &body.blocks[block].exit else { return None };
        Some((branches.iter().map(|&entry| Branch::new(body, entry, *after)).collect(), *after))
    }

    fn new(body: &Body, entry: BlockId, after: BlockId) -> Branch {
        let [mut mentioned, mut changed, mut retyped]: [BTreeSet<Local>; 3] = Default::default();
        let mut seen = FxHashSet::from_iter([entry, after]);
        let (mut blocks, mut end, mut pending) = (Vec::new(), None, vec![entry]);
        while let Some(id) = pending.pop() {
            let block = &body.blocks[id];
            for inst in &block.insts {
                mentioned.extend(inst.kind.uses());
                changed.extend(inst.kind.def().into_iter().chain(inst.kind.emptied()));
            }
            mentioned.extend(block.exit.uses());
            match &block.exit {
                Exit::Contend { op, .. } => {
                    changed.extend(op.defs().chain(op.emptied()));
                    if let ContendedKind::Unlink { node: old, .. } | ContendedKind::Swap { old, .. } = op.kind
                    {
                        retyped.insert(old);
                    }
                }
                Exit::EndBranch(target) if *target == after => end = Some(id),
                _ => {}
            }
            pending.extend(block.exit.successors().into_iter().filter(|&next| seen.insert(next)));
            blocks.push(id);
        }
        mentioned.extend(&changed);
        Branch { blocks, end, mentioned, changed, retyped }
    }

    pub fn entry(&self) -> BlockId {
        self.blocks[0]
    }
}
