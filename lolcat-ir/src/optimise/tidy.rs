//! Clears away what the other passes leave: empty, unreachable and needlessly split blocks, and unused
//! locals.

use crate::{Block, BlockId, Body, Exit, Local};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

/// Afterwards every block is reachable, and they are numbered in reverse postorder.
pub fn blocks(body: &mut Body) {
    skip_empty_blocks(body);
    let order = body.reverse_postorder();
    let edge_counts = body.edge_counts(&order);
    let mut numbers = SecondaryMap::<BlockId, Option<BlockId>>::new();
    let mut absorbed = SecondaryMap::<BlockId, bool>::new();
    let mut kept = PrimaryMap::new();
    for id in order {
        if absorbed[id] {
            continue;
        }
        let mut block = body.take_block(id);
        while let Exit::Jump(next) = block.exit
            && edge_counts[next] == 1
        {
            absorbed[next] = true;
            let mut next = body.take_block(next);
            block.insts.append(&mut next.insts);
            block = Block { insts: block.insts, ..next };
        }
        numbers[id] = Some(kept.push(block));
    }
    for block in kept.values_mut() {
        block.exit.map_successors(|next| numbers[next].expect("an absorbed block had no other way in"));
    }
    body.blocks = kept;
}

/// Successors are seen to first, so one step passes a whole chain, and a branch whose arms are empty goes.
fn skip_empty_blocks(body: &mut Body) {
    let mut forwards = SecondaryMap::<BlockId, Option<BlockId>>::new();
    for id in body.reverse_postorder().into_iter().rev() {
        let block = &mut body.blocks[id];
        block.exit.map_successors(|next| forwards[next].unwrap_or(next));
        if let Exit::Branch { then, otherwise, .. } = block.exit
            && then == otherwise
        {
            block.exit = Exit::Jump(then);
        }
        if let (Exit::Jump(next), []) = (&block.exit, &block.insts[..]) {
            forwards[id] = Some(*next);
        }
    }
    // Back edges were met before their targets.
    for block in body.blocks.values_mut() {
        block.exit.map_successors(|next| forwards[next].unwrap_or(next));
    }
}

/// Keeps the parameters, and the locals that are mentioned.
pub fn locals(body: &mut Body, params: usize) {
    let mut numbers = SecondaryMap::<Local, Option<Local>>::new();
    let mut kept = PrimaryMap::new();
    let mut renumber = |local| *numbers[local].get_or_insert_with(|| kept.push(body.locals[local].clone()));
    (0..params).for_each(|position| _ = renumber(Local::new(position)));
    for block in body.blocks.values_mut() {
        block.insts.iter_mut().for_each(|inst| inst.kind.map_locals(&mut renumber));
        block.exit.map_locals(&mut renumber);
    }
    body.locals = kept;
}
