//! Takes out of an innermost loop the plain loads that give the same on every turn. A load may trap, so
//! only those are taken that nothing but pure instructions come before.

use super::effects::{Change, Family, change, exit_change, is_pure};
use crate::{
    Access, Block, BlockId, Body, Definitions, Exit, Inst, InstKind, Local, Loops, Operands, Rvalue,
};
use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

/// Tells whether any load moved.
pub fn loads(body: &mut Body, definitions: &Definitions) -> bool {
    let Some(loops) = Loops::new(body) else { return false };
    let mut entrances = SecondaryMap::<BlockId, Option<BlockId>>::new();
    let first_entrance = body.blocks.next_key();
    for header in loops.innermost() {
        let writes = Writes::of(definitions, body, loops.members(header));
        let insts = take_invariant_loads(body, definitions, header, &writes);
        if !insts.is_empty() {
            let exit_span = body.blocks[header].exit_span;
            entrances[header] = Some(body.blocks.push(Block::new(insts, Exit::Jump(header), exit_span)));
        }
    }
    // In this order, an edge to a header that has been passed is a back edge.
    for &id in loops.blocks() {
        entrances[id] = None;
        body.blocks[id].exit.map_successors(|next| entrances[next].unwrap_or(next));
    }
    body.blocks.is_valid(first_entrance)
}

#[derive(Default)]
struct Writes {
    locals: FxHashSet<Local>,
    memory: FxHashSet<Change>,
}

impl Writes {
    fn of(definitions: &Definitions, body: &Body, blocks: &[BlockId]) -> Writes {
        let mut writes = Writes::default();
        for block in blocks.iter().map(|&id| &body.blocks[id]) {
            for Inst { kind, .. } in &block.insts {
                writes.locals.extend(kind.def().into_iter().chain(kind.emptied()));
                writes.memory.extend(change(definitions, body, kind));
            }
            if let Exit::Contend { op, .. } = &block.exit {
                writes.locals.extend(op.defs().chain(op.emptied()));
            }
            writes.memory.extend(exit_change(&block.exit));
        }
        writes
    }

    fn spare(&self, family: Family) -> bool {
        let changes = [Change::Family(family), family.changes_with(), Change::Everything];
        !changes.iter().any(|change| self.memory.contains(change))
    }
}

/// Each load gets a new local, and a copy of that stays in its place.
fn take_invariant_loads(
    body: &mut Body,
    definitions: &Definitions,
    header: BlockId,
    writes: &Writes,
) -> Vec<Inst> {
    let mut taken = Vec::new();
    let mut stand_ins = FxHashMap::default();
    for position in 0..body.blocks[header].insts.len() {
        let Inst { kind, span, caller } = body.blocks[header].insts[position].clone();
        let emptied = kind.emptied();
        let InstKind::Assign { dest, mut value, .. } = kind else { break };
        value.map_uses(|local| stand_ins.get(&local).copied().unwrap_or(local));
        let is_steady = match &value {
            Rvalue::Read(Access::Move, _) => false,
            Rvalue::Read(_, place) => {
                Family::at(definitions, body, place).is_some_and(|family| writes.spare(family))
            }
            other => matches!(other, Rvalue::Len(_)),
        };
        if is_steady && !value.uses().iter().any(|local| writes.locals.contains(local)) {
            let loaded = body.temporary_like(dest);
            taken.push(Inst { caller, ..body.assignment(loaded, value, span) });
            body.blocks[header].insts[position] = body.copy(dest, loaded, span);
            stand_ins.insert(dest, loaded);
        } else if is_pure(&value) {
            [dest].iter().chain(&emptied).for_each(|local| _ = stand_ins.remove(local));
        } else {
            break;
        }
    }
    taken
}
