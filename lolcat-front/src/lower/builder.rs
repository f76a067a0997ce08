//! Puts a graph together, one instruction at a time.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use lolcat_ir::*;

pub(super) struct Builder {
    body: Body,
    current: BlockId,
    /// The blocks in the order that they were filled, which is the order of the source.
    filled: Vec<BlockId>,
    /// The blocks that a path from the entry leads to. Every way into a block but a loop's next turn is
    /// made before the block is filled.
    reachable: EntitySet<BlockId>,
}

impl Builder {
    pub fn new(locals: PrimaryMap<Local, LocalDef>) -> Builder {
        let mut builder = Builder {
            body: Body { locals, ..Body::default() },
            current: BlockId::ENTRY,
            filled: Vec::new(),
            reachable: EntitySet::new(),
        };
        let entry = builder.new_block();
        builder.reachable.insert(entry);
        builder.enter(entry);
        builder
    }

    pub fn local(&self, local: Local) -> &LocalDef {
        &self.body.locals[local]
    }

    pub fn next_local(&self) -> Local {
        self.body.locals.next_key()
    }

    pub fn temporary(&mut self, ty: Type, span: Span) -> Local {
        self.body.locals.push(LocalDef { name: None, ty, span })
    }

    pub fn push(&mut self, kind: InstKind, span: Span) {
        self.body.blocks[self.current].insts.push(Inst::new(kind, span));
    }

    pub fn assign(&mut self, dest: Local, ty: Type, value: Rvalue, span: Span) {
        self.push(InstKind::Assign { dest, ty, value }, span);
    }

    /// Computes a value into a new temporary.
    pub fn compute(&mut self, ty: Type, value: Rvalue, span: Span) -> Local {
        let dest = self.temporary(ty.clone(), span);
        self.assign(dest, ty, value, span);
        dest
    }

    pub fn int(&mut self, value: i64, span: Span) -> Local {
        self.compute(Type::Int, Rvalue::Const(Constant::Int(value)), span)
    }

    pub fn new_block(&mut self) -> BlockId {
        self.body.blocks.push(Block::new(Vec::new(), Exit::Unreachable, Span::default()))
    }

    /// Ends the current block, and goes on in `next`.
    pub fn end_and_enter(&mut self, exit: Exit, span: Span, next: BlockId) {
        if self.is_reachable() {
            self.reachable.extend(exit.successors());
        }
        let block = &mut self.body.blocks[self.current];
        (block.exit, block.exit_span) = (exit, span);
        self.enter(next);
    }

    /// Ends the current block. What follows is unreachable until a block is entered.
    pub fn end(&mut self, exit: Exit, span: Span) {
        let unreachable = self.new_block();
        self.end_and_enter(exit, span, unreachable);
    }

    /// Goes on in `next`, which the current block falls into.
    pub fn fall_into(&mut self, next: BlockId, span: Span) {
        self.end_and_enter(Exit::Jump(next), span, next);
    }

    /// Goes on in `next`. The current block must be unreachable.
    pub fn enter(&mut self, next: BlockId) {
        self.current = next;
        self.filled.push(next);
    }

    pub fn is_reachable(&self) -> bool {
        self.reachable.contains(self.current)
    }

    /// Goes on in a new block if `condition` holds, and leaves for `otherwise` if not.
    pub fn require(&mut self, condition: Local, otherwise: BlockId, span: Span) {
        let then = self.new_block();
        self.end_and_enter(Exit::Branch { condition, then, otherwise }, span, then);
    }

    /// Keeps the reachable blocks, numbered in the order of the source. So every edge leads to a
    /// higher number except one that repeats a loop, and a loop's blocks come before what follows it.
    pub fn finish(mut self) -> Body {
        self.filled.retain(|&block| self.reachable.contains(block));
        let mut renamed = SecondaryMap::with_default(BlockId::ENTRY);
        let mut blocks = PrimaryMap::new();
        for block in self.filled {
            let old = &mut self.body.blocks[block];
            let (insts, exit) =
                (std::mem::take(&mut old.insts), std::mem::replace(&mut old.exit, Exit::Unreachable));
            renamed[block] = blocks.push(Block { insts, exit, ..*old });
        }
        blocks.values_mut().for_each(|block| block.exit.map_successors(|target| renamed[target]));
        Body { locals: self.body.locals, blocks, ..Body::default() }
    }
}
