//! Where the analysis can forget a local, which keeps its state small.

use crate::flow_order::FlowOrder;
use crate::{BlockId, Body, Local, Operands};
use cranelift_entity::SecondaryMap;

/// A block and the position of an instruction in it. The exit comes after the last.
pub type Point = (BlockId, usize);

pub struct Lifetimes {
    ends: SecondaryMap<Local, Option<Point>>,
}

impl Lifetimes {
    /// A local is dead after its last mention, if that is in the same loop as its first. Otherwise a
    /// later round may need it, and it is never forgotten.
    pub fn new(body: &Body, params: usize, order: &FlowOrder) -> Lifetimes {
        let mut homes = SecondaryMap::<Local, Option<BlockId>>::new();
        (0..params).for_each(|position| homes[Body::param(position)] = Some(BlockId::ENTRY));
        let mut ends = SecondaryMap::new();
        for &id in order.blocks() {
            let block = &body.blocks[id];
            let mut mention = |local: Local, position| {
                let home = *homes[local].get_or_insert(id);
                ends[local] =
                    (order.innermost_loop(home) == order.innermost_loop(id)).then_some((id, position));
            };
            for (position, inst) in block.insts.iter().enumerate() {
                inst.kind
                    .uses()
                    .into_iter()
                    .chain(inst.kind.def())
                    .for_each(|local| mention(local, position));
            }
            let in_exit = block.exit.uses().into_iter().chain(block.exit.defs());
            in_exit.for_each(|local| mention(local, block.insts.len()));
        }
        Lifetimes { ends }
    }

    pub fn ends_at(&self, local: Local, point: Point) -> bool {
        self.ends[local] == Some(point)
    }
}
