//! Which Cranelift variables hold each local.
//!
//! Cranelift keeps a table of all blocks for every variable, so a variable for each temporary would make
//! a long function cost the square of its length. Temporaries of different blocks share variables.

use crate::emitter::Emitter;
use crate::layout::{Layouts, Word};
use cranelift_codegen::ir::Type;
use cranelift_entity::SecondaryMap;
use cranelift_frontend::Variable;
use lolcat_ir::{BlockId, Body, Local, Operands};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(super) type Variables = SecondaryMap<Local, SmallVec<[(Word, Variable); 1]>>;

#[derive(Clone, Copy, Default, PartialEq)]
enum Extent {
    #[default]
    Unmentioned,
    /// Only this block mentions it, and assigns it before any use.
    Block(BlockId),
    Function,
}

pub(super) fn declare(e: &mut Emitter, layouts: &mut Layouts, body: &Body, params: usize) -> Variables {
    let extents = extents(body, params);
    let mut taken = FxHashMap::<(BlockId, Type), usize>::default();
    let mut shared = FxHashMap::<(Type, usize), Variable>::default();
    let mut variables = Variables::new();
    for (local, definition) in &body.locals {
        for word in layouts.words(&definition.ty) {
            let ty = word.machine_type();
            let variable = if let Extent::Block(block) = extents[local] {
                let count = taken.entry((block, ty)).or_default();
                *count += 1;
                *shared.entry((ty, *count)).or_insert_with(|| e.builder.declare_var(ty))
            } else {
                e.builder.declare_var(ty)
            };
            variables[local].push((word, variable));
        }
    }
    variables
}

fn extents(body: &Body, params: usize) -> SecondaryMap<Local, Extent> {
    let mut extents = SecondaryMap::new();
    (0..params).for_each(|index| extents[Body::param(index)] = Extent::Function);
    for (id, block) in &body.blocks {
        let steps = block.insts.iter().map(|inst| (inst.kind.uses(), inst.kind.def()));
        for (uses, def) in steps.chain([(block.exit.uses(), None)]) {
            for local in uses.into_iter().chain(def.filter(|&def| extents[def] != Extent::Unmentioned)) {
                if extents[local] != Extent::Block(id) {
                    extents[local] = Extent::Function;
                }
            }
            if let Some(local) = def.filter(|&def| extents[def] == Extent::Unmentioned) {
                extents[local] = Extent::Block(id);
            }
        }
        block.exit.defs().into_iter().for_each(|local| extents[local] = Extent::Function);
    }
    extents
}
