//! Unrolls small loops over arrays and along lists, so that several turns share one poll and one jump back.
//! Each copy keeps its tests. Only the ways round that meet no inner loop are copied; a turn that does meet one
//! goes on in the original blocks, which are the last copy.

use super::{bounds, size};
use crate::{Block, BlockId, Body, InstKind, Loops, Place, Rvalue};
use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

const LARGEST_TURN: usize = 36;
const TURNS: usize = 4;

/// Unrolling makes much work for Cranelift, so a long function gets no more than this.
const MOST_LOOPS: usize = 16;

pub fn loops(body: &mut Body) {
    let Some(loops) = Loops::new(body) else { return };
    let is_worthwhile = |turn: &Vec<BlockId>| {
        let blocks = || turn.iter().map(|&id| &body.blocks[id]);
        blocks().any(|block| bounds::reaches_an_element(block) || follows_a_link(block))
            && blocks().map(size::of_block).sum::<usize>() <= LARGEST_TURN
    };
    let turns = loops.blocks().iter().map(|&header| direct_turn(body, &loops, header));
    for turn in Vec::from_iter(turns.filter(is_worthwhile).take(MOST_LOOPS)) {
        repeat(body, &turn);
    }
}

/// Whether it has `x = x.f`.
fn follows_a_link(block: &Block) -> bool {
    block.insts.iter().any(|inst| {
        matches!(inst.kind, InstKind::Assign { dest, value: Rvalue::Read(_, Place::Field(base, _)), .. } if dest == base)
    })
}

/// The blocks on the ways from a header back to it that avoid inner loops, with the header first.
fn direct_turn(body: &Body, loops: &Loops, header: BlockId) -> Vec<BlockId> {
    let successors = |id: BlockId| body.blocks[id].exit.successors();
    let (mut entered, mut turn) = (FxHashSet::from_iter([header]), Vec::new());
    for &id in loops.members(header) {
        if entered.contains(&id) && (id == header || !loops.is_header(id)) {
            entered.extend(successors(id));
            turn.push(id);
        }
    }
    let mut returning = FxHashSet::from_iter([header]);
    turn.reverse();
    turn.retain(|&id| {
        let returns = successors(id).iter().any(|next| returning.contains(next));
        returning.extend(returns.then_some(id));
        returns
    });
    turn.reverse();
    turn
}

fn repeat(body: &mut Body, turn: &[BlockId]) {
    let (header, first) = (turn[0], body.blocks.len());
    let positions: FxHashMap<_, _> = turn.iter().copied().zip(0..).collect();
    let start_of = |copy: usize| first + copy * turn.len();
    for copy in 0..TURNS - 1 {
        for &id in turn {
            let mut block = body.blocks[id].clone();
            block.exit.map_successors(|next| match positions.get(&next) {
                Some(0) => BlockId::new(start_of(copy + 1)),
                Some(position) => BlockId::new(start_of(copy) + position),
                None => next,
            });
            body.blocks.push(block);
        }
    }
    // All that led to the header now leads to the first copy, and the header starts the last.
    let (first_start, last_start) = (body.take_block(BlockId::new(first)), body.take_block(header));
    body.blocks[header] = first_start;
    body.blocks.push(last_start);
}
