//! Which registers are live where. A thread that is not running keeps only those, so two states that
//! differ in dead values are one state.

use super::op::{Op, Reg, Regs, ZERO};
use super::{Block, Draft};
use std::collections::BTreeSet;

type Live = BTreeSet<Reg>;

/// Gives the registers that are live before each instruction of each block, and fills in what each
/// call saves.
pub(super) fn solve(draft: &mut Draft, params: usize) -> Vec<Vec<Regs>> {
    let mut at_start = vec![Live::new(); draft.blocks.len()];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (at, block) in draft.blocks.iter_mut().enumerate().rev() {
            let live = walk_back(block, &at_start, params, |_| {});
            changed |= live != at_start[at];
            at_start[at] = live;
        }
    }
    let list = |block: &mut Block| {
        let mut lists = Vec::new();
        walk_back(block, &at_start, params, |live| lists.push(live.iter().copied().collect()));
        lists.reverse();
        lists
    };
    draft.blocks.iter_mut().map(list).collect()
}

fn walk_back(block: &mut Block, at_start: &[Live], params: usize, mut visit: impl FnMut(&Live)) -> Live {
    let mut live: Live = block.exit().successors().flat_map(|target| &at_start[target]).copied().collect();
    for (op, _) in block.ops.iter_mut().rev() {
        op.defs().iter().for_each(|reg| _ = live.remove(reg));
        match op {
            Op::Call { saved, .. } => *saved = live.iter().copied().collect(),
            Op::Enter(_) => live.extend(1..=params as Reg),
            _ => {}
        }
        op.for_each_use(|reg| _ = live.insert(reg));
        live.remove(&ZERO);
        visit(&live);
    }
    live
}
