//! Small steps that several passes build code with.

use crate::{Block, BlockId, Body, Exit, Inst, InstKind, Local, LocalDef, Rvalue, Span, Type};
use cranelift_entity::SecondaryMap;

impl Body {
    pub(crate) fn temporary(&mut self, ty: Type, span: Span) -> Local {
        self.locals.push(LocalDef { name: None, ty, span })
    }

    pub(crate) fn temporary_like(&mut self, local: Local) -> Local {
        let LocalDef { ty, span, .. } = self.locals[local].clone();
        self.temporary(ty, span)
    }

    pub(crate) fn assignment(&self, dest: Local, value: Rvalue, span: Span) -> Inst {
        Inst::new(InstKind::Assign { dest, ty: self.locals[dest].ty.clone(), value }, span)
    }

    pub(crate) fn copy(&self, dest: Local, source: Local, span: Span) -> Inst {
        self.assignment(dest, Rvalue::Convert(source), span)
    }

    /// Leaves a block that nothing may reach.
    pub(crate) fn take_block(&mut self, id: BlockId) -> Block {
        let empty = Block { insts: Vec::new(), exit: Exit::Unreachable, ..self.blocks[id] };
        std::mem::replace(&mut self.blocks[id], empty)
    }

    /// How many edges lead from these blocks to each.
    pub(crate) fn edge_counts(&self, blocks: &[BlockId]) -> SecondaryMap<BlockId, u32> {
        let mut counts = SecondaryMap::with_capacity(self.blocks.len());
        blocks.iter().flat_map(|&id| self.blocks[id].exit.successors()).for_each(|to| counts[to] += 1);
        counts
    }
}
