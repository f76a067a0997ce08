//! Moves the test of an innermost loop to its end, and leaves a copy before it as a guard. The guard
//! often folds, and what came after the test is now first in the loop, from where it can be hoisted.
//!
//! A loop over an array is left alone, as its test is what spares the check of each index.

use super::{bounds, size};
use crate::{Body, Exit, Loops};

/// The largest test that is copied.
const TEST: usize = 16;

/// Tells whether any loop changed.
pub fn loops(body: &mut Body) -> bool {
    let Some(loops) = Loops::new(body) else { return false };
    let mut changed = false;
    for header in loops.innermost() {
        let test = &body.blocks[header];
        let Exit::Branch { then, otherwise, .. } = test.exit else { continue };
        let is_last_already = [then, otherwise].contains(&header);
        let has_one_way_out = loops.leaves(header, then) != loops.leaves(header, otherwise);
        if is_last_already || !has_one_way_out || size::block_within(test, TEST).is_none() {
            continue;
        }
        if loops.members(header).iter().any(|&member| bounds::reaches_an_element(&body.blocks[member])) {
            continue;
        }
        let copy = body.blocks.push(test.clone());
        for &member in loops.members(header) {
            body.blocks[member].exit.map_successors(|next| if next == header { copy } else { next });
        }
        changed = true;
    }
    changed
}
