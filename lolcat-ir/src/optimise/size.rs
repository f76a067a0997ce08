//! A guess at how much machine code something takes. A copy or a constant counts for little, but for
//! something, so that a limit on size is a limit on the compiler's work too.

use crate::{Block, Body, Exit, InstKind, Operands, Rvalue};

const FREE: usize = 1;
const SIMPLE: usize = 3;
const CALL: usize = 8;
const ALLOCATION: usize = 16;

pub fn of_body(body: &Body) -> usize {
    body.blocks.values().map(of_block).sum()
}

/// As [`of_body`], but it gives up at the limit.
pub fn within(body: &Body, limit: usize) -> Option<usize> {
    body.blocks.values().try_fold(0, |sum, block| Some(sum + block_within(block, limit - sum)?))
}

pub fn block_within(block: &Block, limit: usize) -> Option<usize> {
    (block.insts.len() <= limit).then(|| of_block(block)).filter(|&size| size <= limit)
}

pub fn of_block(block: &Block) -> usize {
    let exit = match &block.exit {
        Exit::Jump(_) | Exit::Return(_) | Exit::Unreachable => FREE,
        Exit::Branch { .. } => SIMPLE,
        other => CALL + other.uses().len(),
    };
    exit + block.insts.iter().map(|inst| of_inst(&inst.kind)).sum::<usize>()
}

fn of_inst(inst: &InstKind) -> usize {
    let InstKind::Assign { value, .. } = inst else { return 2 * SIMPLE };
    match value {
        Rvalue::Read(_, place) if place.field().is_none() => FREE,
        Rvalue::Const(_) | Rvalue::Convert(_) | Rvalue::Tag(_) | Rvalue::Function(..) => FREE,
        Rvalue::Tuple(parts) | Rvalue::Variant(_, parts) => FREE + parts.len() / 2,
        Rvalue::Read(..) | Rvalue::Unary(..) | Rvalue::Binary(..) | Rvalue::Len(_) => SIMPLE,
        Rvalue::New(stores) => ALLOCATION + stores.len(),
        other => CALL + other.uses().len(),
    }
}
