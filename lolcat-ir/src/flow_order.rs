//! The order in which a forward data-flow analysis visits blocks, and the solver that follows it.

use crate::{BlockId, Body};
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BTreeSet;

/// The reachable blocks in reverse postorder, but with the blocks of each loop next to each other.
/// Each loop then settles before anything after it is looked at, so that the rest of a function is
/// visited once however many loops come before it.
pub struct FlowOrder {
    blocks: Vec<BlockId>,
    positions: SecondaryMap<BlockId, usize>,
    /// The header of the innermost loop round each block. A header is in its own loop.
    loops: SecondaryMap<BlockId, Option<BlockId>>,
    /// For each header, the last position from which an edge leads back to it.
    last_back_edges: SecondaryMap<BlockId, Option<usize>>,
}

/// The states that leave a block, each with the block that it enters.
pub type Edges<S> = SmallVec<[(BlockId, S); 2]>;

impl FlowOrder {
    pub fn new(body: &Body) -> FlowOrder {
        let ranked = body.reverse_postorder();
        let Nesting { is_header, parents } = Nesting::new(body, &ranked);
        let mut members = vec![Vec::new(); ranked.len()];
        let mut pending = Vec::new();
        for (rank, parent) in parents.iter().enumerate().rev() {
            parent.map_or(&mut pending, |header| &mut members[header]).push(rank);
        }

        let (blocks, positions, loops, last_back_edges) = Default::default();
        let mut order = FlowOrder { blocks, positions, loops, last_back_edges };
        while let Some(rank) = pending.pop() {
            let header = if is_header[rank] { Some(rank) } else { parents[rank] };
            order.loops[ranked[rank]] = header.map(|header| ranked[header]);
            order.positions[ranked[rank]] = order.blocks.len();
            order.blocks.push(ranked[rank]);
            pending.append(&mut members[rank]);
        }
        for (position, &block) in order.blocks.iter().enumerate() {
            for next in body.blocks[block].exit.successors() {
                if order.positions[next] <= position {
                    order.last_back_edges[next] = Some(position);
                }
            }
        }
        order
    }

    pub fn blocks(&self) -> &[BlockId] {
        &self.blocks
    }

    /// The header of the innermost loop that the block is in.
    pub fn innermost_loop(&self, block: BlockId) -> Option<BlockId> {
        self.loops[block]
    }

    /// Runs `transfer` on blocks until every path has been covered. `join` weakens its first state by
    /// the second, and tells whether that changed it.
    ///
    /// Only loop headers remember their state. Any other block starts from what has reached it since
    /// its last visit, so the states that are joined share most of their structure.
    pub fn solve<S: Clone, E>(
        &self,
        entry: S,
        mut join: impl FnMut(&mut S, &S) -> bool,
        mut transfer: impl FnMut(BlockId, S) -> Result<Edges<S>, E>,
    ) -> Result<(), E> {
        let mut arrivals = vec![Arrivals::new(); self.blocks.len()];
        arrivals[0].add(entry, &mut join);
        let mut remembered = vec![None; self.blocks.len()];
        // Each entry is when to visit, and which position: a header waits for the rest of its loop.
        let mut agenda = BTreeSet::from([(0, Reverse(0))]);
        while let Some((_, Reverse(position))) = agenda.pop_first() {
            let block = self.blocks[position];
            let Some(mut state) = arrivals[position].take(&mut join) else { continue };
            if let Some(known) = &mut remembered[position] {
                if !join(known, &state) {
                    continue;
                }
                state = known.clone();
            } else if self.last_back_edges[block].is_some() {
                remembered[position] = Some(state.clone());
            }
            for (next, state) in transfer(block, state)? {
                let target = self.positions[next];
                arrivals[target].add(state, &mut join);
                let when = self.last_back_edges[next].filter(|_| target <= position).unwrap_or(target);
                agenda.insert((when, Reverse(target)));
            }
        }
        Ok(())
    }
}

/// The states that have reached a block, each with how many it stands for. They are joined in groups
/// of equal size: joining a thousand arms one by one would revisit all that the earlier ones changed.
#[derive(Clone)]
pub struct Arrivals<S>(Vec<(S, usize)>);

impl<S> Arrivals<S> {
    pub fn new() -> Self {
        Arrivals(Vec::new())
    }

    pub fn add(&mut self, mut state: S, join: &mut impl FnMut(&mut S, &S) -> bool) {
        let mut count = 1;
        while let Some((earlier, _)) = self.0.pop_if(|(_, size)| *size == count) {
            join(&mut state, &earlier);
            count *= 2;
        }
        self.0.push((state, count));
    }

    pub fn take(&mut self, join: &mut impl FnMut(&mut S, &S) -> bool) -> Option<S> {
        self.0.drain(..).rev().map(|(state, _)| state).reduce(|mut state, earlier| {
            join(&mut state, &earlier);
            state
        })
    }
}

/// Which loop each block is in. Blocks go by their rank in reverse postorder.
struct Nesting {
    is_header: Vec<bool>,
    /// For a header, this is the header of the next loop out.
    parents: Vec<Option<usize>>,
}

impl Nesting {
    /// Tarjan's method: from the inside out, walk back from each loop's back edges to its header, and
    /// let the header stand for all that the walk met.
    fn new(body: &Body, ranked: &[BlockId]) -> Nesting {
        let mut ranks = SecondaryMap::new();
        ranked.iter().enumerate().for_each(|(rank, &block)| ranks[block] = rank);
        let mut predecessors = vec![SmallVec::<[usize; 2]>::new(); ranked.len()];
        for (rank, &block) in ranked.iter().enumerate() {
            body.blocks[block]
                .exit
                .successors()
                .iter()
                .for_each(|&next| predecessors[ranks[next]].push(rank));
        }

        let mut nesting = Nesting { is_header: vec![false; ranked.len()], parents: vec![None; ranked.len()] };
        let mut stand_ins: Vec<usize> = (0..ranked.len()).collect();
        for header in (0..ranked.len()).rev() {
            let mut pending: Vec<_> =
                predecessors[header].iter().copied().filter(|&from| from >= header).collect();
            nesting.is_header[header] = !pending.is_empty();
            while let Some(mut member) = pending.pop() {
                while stand_ins[member] != member {
                    stand_ins[member] = stand_ins[stand_ins[member]];
                    member = stand_ins[member];
                }
                if member > header {
                    (stand_ins[member], nesting.parents[member]) = (header, Some(header));
                    pending.extend(&predecessors[member]);
                }
            }
        }
        nesting
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::convert::Infallible;

    #[test]
    fn what_follows_a_loop_is_visited_once() {
        // Plain reverse postorder puts `after` before `again`.
        let text = "def f(%c : bool) : void {
            jump head
            head: branch %c then after else again
            again: jump head
            after: unreachable
        }";
        let program = crate::parse(text).unwrap();
        let body = program.functions.values().next().unwrap().body.as_ref().unwrap();
        let mut visits = Vec::new();
        let count_to_two = |known: &mut u32, new: &u32| std::mem::replace(known, (*new).max(*known)) < *new;
        let Ok(()) = FlowOrder::new(body).solve(0, count_to_two, |block, count| {
            visits.push(["entry", "head", "after", "again"][block.as_u32() as usize]);
            let count = if visits.last() == Some(&"again") { 2.min(count + 1) } else { count };
            Ok::<_, Infallible>(
                body.blocks[block].exit.successors().iter().map(|&next| (next, count)).collect(),
            )
        });
        assert_eq!(visits, ["entry", "head", "again", "head", "again", "head", "again", "after"]);
    }
}
