//! One forward walk that applies what is [known](super::knowledge), and threads jumps: an edge on which
//! a later branch is already decided gets its own copy of the few instructions up to that branch, and
//! goes straight on. So an `Option` or an ordering that an inlined callee gives is never built or tested.

use super::knowledge::{Knowledge, State};
use super::size;
use crate::flow_order::Arrivals;
use crate::{Block, BlockId, Body, Definitions, Exit, Loops};
use cranelift_entity::SecondaryMap;

/// The most code that is copied for one edge.
const THREADED: usize = 36;

pub fn run(body: &mut Body, definitions: &Definitions) {
    let Some(loops) = Loops::new(body) else { return };
    let (knowledge, entry) = Knowledge::new(definitions, body);
    let edge_counts = body.edge_counts(loops.blocks());
    let mut arrivals = SecondaryMap::with_default(Arrivals::new());
    arrivals[BlockId::ENTRY].add(entry, &mut State::join);
    let mut walk =
        Walk { body, loops: &loops, knowledge, edge_counts, arrivals, visited: SecondaryMap::new() };
    loops.blocks().iter().for_each(|&block| walk.visit(block));
}

struct Walk<'a> {
    body: &'a mut Body,
    loops: &'a Loops,
    knowledge: Knowledge<'a>,
    edge_counts: SecondaryMap<BlockId, u32>,
    arrivals: SecondaryMap<BlockId, Arrivals<State>>,
    visited: SecondaryMap<BlockId, bool>,
}

impl Walk<'_> {
    fn visit(&mut self, id: BlockId) {
        self.visited[id] = true;
        let Some(mut state) = self.arrivals[id].take(&mut State::join) else { return };
        self.knowledge.forget_loop(&mut state, self.body, self.loops.members(id));

        let Block { insts, mut exit, .. } = self.body.take_block(id);
        let insts = self.knowledge.simplify_all(&mut state, self.body, insts);
        self.knowledge.simplify_exit(&mut state, &mut exit);
        self.knowledge.forget_exit(&mut state, &exit);
        let edges = 0..exit.successors().len();
        let mut states: Vec<_> = edges.rev().map(|edge| self.knowledge.along(&state, &exit, edge)).collect();
        exit.map_successors(|next| self.follow(states.pop().expect("each edge has a state"), next));
        self.body.blocks[id] = Block { insts, exit, ..self.body.blocks[id] };
    }

    /// Sends the state along an edge, and gives where the edge now leads.
    fn follow(&mut self, state: State, to: BlockId) -> BlockId {
        let (state, start, end) = match self.thread(&state, to) {
            Some((state, copy, end)) => (state, self.body.blocks.push(copy), end),
            None => (state, to, to),
        };
        if !self.visited[end] {
            self.arrivals[end].add(state, &mut State::join);
        }
        start
    }

    /// A copy of the way from a join to the last branch that the state decides, with the state after it
    /// and the block that it jumps to. No header is copied, as that would give its loop a second entry.
    fn thread(&mut self, state: &State, join: BlockId) -> Option<(State, Block, BlockId)> {
        if self.edge_counts[join] < 2 {
            return None;
        }
        let (mut state, mut insts, mut next, mut budget) = (state.clone(), Vec::new(), join, THREADED);
        let mut decided = None;
        while !self.loops.is_header(next) {
            let block = &self.body.blocks[next];
            let (Exit::Jump(_) | Exit::Branch { .. }, Some(size)) =
                (&block.exit, size::block_within(block, budget))
            else {
                break;
            };
            budget -= size;
            insts.extend(self.knowledge.simplify_all(&mut state, self.body, block.insts.clone()));
            let mut exit = block.exit.clone();
            self.knowledge.simplify_exit(&mut state, &mut exit);
            let Exit::Jump(target) = exit else { break };
            if exit != block.exit {
                decided = Some((state.clone(), insts.len(), target));
            }
            next = target;
        }
        let (state, length, end) = decided?;
        insts.truncate(length);
        self.edge_counts[end] += 1;
        Some((state, Block::new(insts, Exit::Jump(end), self.body.blocks[join].exit_span), end))
    }
}
