//! The edges between blocks: which comes next in the code, which are cold, and which poll.

use super::Lowering;
use super::roots::{Held, Path};
use super::settled::Settled;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I8;
use cranelift_codegen::ir::{self, InstBuilder, Value};
use cranelift_entity::{EntitySet, SecondaryMap};
use lolcat_ir::{BlockId, Body, Loops};
use lolcat_rt::abi::{Context, Service};
use std::mem::offset_of;

#[derive(Clone, Default)]
struct BlockState {
    lowered: Option<ir::Block>,
    /// The edges to it that are yet to be lowered.
    edges_left: u32,
    is_join: bool,
    is_begun: bool,
    /// Some way here has not polled since the function or the turn of a loop began.
    may_lack_poll: bool,
    /// What all the edges that have been lowered agree on.
    known: Known,
}

/// What holds at some point in the code, and spares a load or a store after it.
#[derive(Clone, Default)]
struct Known {
    settled: Option<Settled>,
    spilled: Held,
}

impl Known {
    fn agree_with(&mut self, other: &Known) {
        self.settled.take_if(|settled| other.settled != Some(*settled));
        self.spilled.retain(|variable, spill| other.spilled.get(variable) == Some(spill));
    }
}

pub(super) struct Edges {
    blocks: SecondaryMap<BlockId, BlockState>,
    loops: Option<Loops>,
    cold: EntitySet<BlockId>,
    current: BlockId,
}

impl Edges {
    pub fn new(body: &Body, order: &[BlockId]) -> Edges {
        let mut blocks = SecondaryMap::<BlockId, BlockState>::new();
        blocks[BlockId::ENTRY].may_lack_poll = true;
        order
            .iter()
            .flat_map(|&id| body.blocks[id].exit.successors())
            .for_each(|to| blocks[to].edges_left += 1);
        blocks.values_mut().for_each(|state| state.is_join = state.edges_left > 1);
        let loops = Loops::new(body);
        let cold = loops.as_ref().map(|loops| loops.cold_blocks(body)).unwrap_or_default();
        Edges { blocks, loops, cold, current: BlockId::ENTRY }
    }

    fn is_cold(&self, block: BlockId) -> bool {
        block != BlockId::ENTRY && self.cold.contains(block)
    }

    /// Of two edges from the current block, the one with the lesser of these is best laid out next.
    fn rarity(&self, to: BlockId) -> (bool, bool, bool) {
        let leaves = self.loops.as_ref().is_some_and(|loops| loops.leaves(self.current, to));
        (self.is_cold(to), leaves, self.blocks[to].is_join)
    }
}

/// What is known of a condition, beyond where its edges lead.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Odds {
    /// It is false only when threads contend.
    NearlyAlways,
    Even,
    Seldom,
}

impl Lowering<'_, '_, '_> {
    pub(super) fn begin_block(&mut self, id: BlockId) {
        let is_cold = self.edges.is_cold(id);
        let state = &mut self.edges.blocks[id];
        if let Some(lowered) = state.lowered {
            self.e.builder.switch_to_block(lowered);
            if is_cold {
                self.e.builder.set_cold_block(lowered);
            }
        }
        state.is_begun = true;
        self.has_polled = !state.may_lack_poll && state.edges_left == 0;
        // The edges that are left close a loop, which may change anything.
        let known = if state.edges_left == 0 { std::mem::take(&mut state.known) } else { Known::default() };
        self.assume(known);
        self.edges.current = id;
    }

    fn known(&self) -> Known {
        Known { settled: self.settled, spilled: self.spills.held.clone() }
    }

    fn assume(&mut self, known: Known) {
        (self.settled, self.spills.held) = (known.settled, known.spilled);
    }

    /// Each edge gets a block of its own, for what happens on it. Cranelift drops those that stay empty.
    pub(super) fn branch(
        &mut self,
        (condition, odds): (Value, Odds),
        then: BlockId,
        otherwise: BlockId,
        on_then: impl FnOnce(&mut Self),
    ) {
        let (then_edge, other_edge) = (self.e.builder.create_block(), self.e.builder.create_block());
        let rarities = [(then, Odds::Seldom), (otherwise, Odds::NearlyAlways)]
            .map(|(to, against)| (odds == against, self.edges.rarity(to)));
        // Cranelift lays out a branch's second target straight after it.
        if rarities[0] <= rarities[1] {
            let opposite = self.e.ins().icmp_imm_u(IntCC::Equal, condition, 0);
            self.e.ins().brif(opposite, other_edge, &[], then_edge, &[]);
        } else {
            self.e.ins().brif(condition, then_edge, &[], other_edge, &[]);
        }
        self.begin_edge(then_edge, self.edges.is_cold(then));
        let known = self.known();
        on_then(self);
        self.jump(then);
        self.assume(known);
        self.begin_edge(other_edge, self.edges.is_cold(otherwise) || odds == Odds::NearlyAlways);
        self.jump(otherwise);
    }

    fn begin_edge(&mut self, edge: ir::Block, is_cold: bool) {
        self.e.enter(edge);
        if is_cold || self.edges.is_cold(self.edges.current) {
            self.e.builder.set_cold_block(edge);
        }
    }

    /// Every loop has an edge to a block that is already begun. Polling there keeps it off the path of a
    /// retry loop that succeeds at once, and the poll's test is the branch that closes the loop.
    pub(super) fn jump(&mut self, to: BlockId) {
        let known = self.known();
        let state = &mut self.edges.blocks[to];
        match state.lowered {
            Some(_) => state.known.agree_with(&known),
            None => state.known = known,
        }
        let lowered = *state.lowered.get_or_insert_with(|| self.e.builder.create_block());
        state.may_lack_poll |= !self.has_polled;
        state.edges_left -= 1;
        let is_last = state.edges_left == 0;
        if state.is_begun && !self.has_polled {
            let (wanted, poll) =
                (self.e.load_context(I8, offset_of!(Context, poll)), self.e.builder.create_block());
            let unwanted = self.e.ins().icmp_imm_u(IntCC::Equal, wanted, 0);
            self.e.ins().brif(unwanted, lowered, &[], poll, &[]);
            self.begin_edge(poll, true);
            self.live = self.liveness.on_entry(to).to_vec();
            self.safepoint(Path::Cold, &[], |this| this.e.call_stub(Service::Poll, &[]));
        }
        self.e.ins().jump(lowered, &[]);
        if is_last {
            self.e.builder.seal_block(lowered);
        }
    }
}
