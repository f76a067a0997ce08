//! Where a body's loops are, and which of its blocks seldom run.

use crate::flow_order::FlowOrder;
use crate::{BlockId, Body, ContendedKind, Exit};
use cranelift_entity::{EntitySet, SecondaryMap};

pub struct Loops {
    order: FlowOrder,
    positions: SecondaryMap<BlockId, usize>,
    /// For each header, the position of the last block of its loop.
    ends: SecondaryMap<BlockId, Option<usize>>,
}

impl Loops {
    /// Nothing if a loop can be entered other than at its header, which no source program allows.
    pub fn new(body: &Body) -> Option<Loops> {
        let mut loops =
            Loops { order: FlowOrder::new(body), positions: Default::default(), ends: Default::default() };
        let Loops { order, positions, ends } = &mut loops;
        let blocks = order.blocks();
        blocks.iter().enumerate().for_each(|(position, &block)| positions[block] = position);
        let mut first_entries = SecondaryMap::with_default(usize::MAX);
        for (position, &block) in blocks.iter().enumerate() {
            for next in body.blocks[block].exit.successors() {
                first_entries[next] = position.min(first_entries[next]);
                if positions[next] <= position {
                    ends[next] = Some(position);
                }
            }
        }
        for (start, &header) in blocks.iter().enumerate().rev() {
            let Some(mut end) = ends[header] else { continue };
            let mut position = start + 1;
            while position <= end {
                if first_entries[blocks[position]] < start {
                    return None;
                }
                let last = ends[blocks[position]].unwrap_or(position);
                (end, position) = (end.max(last), last + 1);
            }
            ends[header] = Some(end);
        }
        Some(loops)
    }

    /// The reachable blocks, each before its successors except along back edges.
    pub(crate) fn blocks(&self) -> &[BlockId] {
        self.order.blocks()
    }

    pub(crate) fn is_header(&self, block: BlockId) -> bool {
        self.ends[block].is_some()
    }

    pub(crate) fn is_in_a_loop(&self, block: BlockId) -> bool {
        self.order.innermost_loop(block).is_some()
    }

    /// The blocks of the loop that this one heads, with it first, or none.
    pub(crate) fn members(&self, header: BlockId) -> &[BlockId] {
        self.ends[header].map_or(&[], |end| &self.blocks()[self.positions[header]..=end])
    }

    /// Whether the edge goes out of the innermost loop that it starts in.
    pub fn leaves(&self, from: BlockId, to: BlockId) -> bool {
        self.order.innermost_loop(from).is_some_and(|header| {
            let start = self.positions[header];
            !(start..start + self.members(header).len()).contains(&self.positions[to])
        })
    }

    /// The headers of the loops that have no other inside them.
    pub(crate) fn innermost(&self) -> impl Iterator<Item = BlockId> {
        let is_innermost = |&header: &BlockId| {
            self.is_header(header) && !self.members(header)[1..].iter().any(|&block| self.is_header(block))
        };
        self.blocks().iter().copied().filter(is_innermost)
    }

    /// The blocks that end the process, and those that run only after a compare-and-swap has failed.
    pub fn cold_blocks(&self, body: &Body) -> EntitySet<BlockId> {
        let (mut warm, mut cold) = (EntitySet::new(), EntitySet::new());
        warm.insert(BlockId::ENTRY);
        for &id in self.blocks() {
            match &body.blocks[id].exit {
                _ if !warm.contains(id) => _ = cold.insert(id),
                Exit::Trap(..) | Exit::Halt(_) | Exit::Unreachable => _ = cold.insert(id),
                Exit::Contend { op, success, .. } if op.kind != ContendedKind::IsStable => {
                    warm.insert(*success);
                }
                exit => warm.extend(exit.successors()),
            }
        }
        cold
    }
}
