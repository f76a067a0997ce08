//! Finds the elements that need no check: those already reached, and those whose index counts up, from
//! zero or from one already reached, and has been found less than the length. It comes last, as it names
//! steps by position.

use super::knowledge::{Knowledge, State};
use crate::flow_order::Arrivals;
use crate::{
    BinaryOp, Block, BlockId, Body, Constant, Definitions, Exit, InstKind, Local, Loops, Operands, Place,
    Rvalue,
};
use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

/// No array may be longer. Counting by ones from here, no run is long enough to wrap round.
pub const MAX_LENGTH: i64 = 1 << 48;

pub fn prove(body: &Body, params: usize, definitions: &Definitions) -> FxHashSet<(BlockId, usize)> {
    let mut proved = FxHashSet::default();
    let has_elements = body.blocks.values().any(reaches_an_element);
    let Some(loops) = has_elements.then(|| Loops::new(body)).flatten() else { return proved };
    let maybe_negative = maybe_negative(body, params);
    let (mut knowledge, entry) = Knowledge::new(definitions, body);
    let mut arrivals = SecondaryMap::with_default(Arrivals::new());
    arrivals[BlockId::ENTRY].add(entry, &mut State::join);
    for &id in loops.blocks() {
        let mut state = arrivals[id].take(&mut State::join).expect("a predecessor came first");
        knowledge.forget_loop(&mut state, body, loops.members(id));
        let block = &body.blocks[id];
        for (position, element) in elements(block).enumerate() {
            if let Some((array, index)) = element
                && knowledge.reach_element(&mut state, array, index, |local| !maybe_negative.contains(local))
            {
                proved.insert((id, position));
            }
            knowledge.simplify_all(&mut state, body, Vec::from_iter(block.insts.get(position).cloned()));
        }
        knowledge.forget_exit(&mut state, &block.exit);
        for (edge, next) in block.exit.successors().into_iter().enumerate() {
            arrivals[next].add(knowledge.along(&state, &block.exit, edge), &mut State::join);
        }
    }
    proved
}

pub fn reaches_an_element(block: &Block) -> bool {
    elements(block).any(|element| element.is_some())
}

/// For each step of the block, the array and the index of the element that it reaches.
fn elements(block: &Block) -> impl Iterator<Item = Option<(Local, Local)>> {
    let places = block.insts.iter().map(|inst| match &inst.kind {
        InstKind::Store { place, .. }
        | InstKind::Assign { value: Rvalue::Read(_, place) | Rvalue::FetchAdd(place, _), .. } => Some(place),
        InstKind::Assign { .. } => None,
    });
    let target = if let Exit::Contend { op, .. } = &block.exit { Some(&op.target) } else { None };
    places.chain([target]).map(|place| match *place? {
        Place::Element(array, index) => Some((array, index)),
        _ => None,
    })
}

/// Every local but those that only ever get a length, a small constant, or another such local plus 0 or 1.
fn maybe_negative(body: &Body, params: usize) -> EntitySet<Local> {
    let assignments = || {
        body.blocks.values().flat_map(|block| &block.insts).filter_map(|inst| match &inst.kind {
            InstKind::Assign { dest, value, .. } => Some((*dest, value)),
            InstKind::Store { .. } => None,
        })
    };
    let mut pending: Vec<_> = (0..params).map(Body::param).collect();
    pending.extend(body.blocks.values().flat_map(|block| block.exit.defs()));
    let mut not_a_step = EntitySet::new();
    not_a_step.extend(pending.iter().copied());
    let is_step = |value: &Rvalue| matches!(value, Rvalue::Const(Constant::Int(0 | 1)));
    not_a_step.extend(assignments().filter(|(_, value)| !is_step(value)).map(|(dest, _)| dest));

    let mut dependants = SecondaryMap::<Local, Vec<Local>>::new();
    for (dest, value) in assignments() {
        match *value {
            Rvalue::Const(Constant::Int(0..=MAX_LENGTH)) | Rvalue::Len(_) => continue,
            Rvalue::Convert(_) => {}
            Rvalue::Binary(BinaryOp::Add, _, step) if !not_a_step.contains(step) => {}
            _ => pending.push(dest),
        }
        value.uses().into_iter().for_each(|source| dependants[source].push(dest));
    }
    let mut found = EntitySet::new();
    while let Some(local) = pending.pop() {
        if found.insert(local) {
            pending.extend(&dependants[local]);
        }
    }
    found
}
