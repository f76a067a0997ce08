//! Folds the stores that follow a `new` into it, so that a word is not zeroed and then written, and one
//! test of the barrier serves them all. The `new` waits for them, past pure instructions only.

use super::effects::is_pure;
use crate::{Body, Inst, InstKind, Local, Operands, Place, Rvalue};

/// A `new` with more fields than this waits no longer, which keeps the pass linear.
const MOST_STORES: usize = 32;

pub fn fold_stores(body: &mut Body) {
    for block in body.blocks.values_mut() {
        let mut waiting: Option<Inst> = None;
        for inst in std::mem::take(&mut block.insts) {
            if let Some(Inst {
                kind: InstKind::Assign { dest: object, value: Rvalue::New(stores), .. }, ..
            }) = &mut waiting
                && stores.len() < MOST_STORES
            {
                let is_operand =
                    |local: Local| local == *object || stores.iter().any(|store| store.1 == local);
                match inst.kind {
                    InstKind::Store { place: Place::Field(base, field), value, .. }
                        if base == *object && value != base =>
                    {
                        stores.push((field, value));
                        continue;
                    }
                    InstKind::Assign { dest, ref value, .. }
                        if is_pure(value)
                            && !value.uses().contains(object)
                            && ![dest].into_iter().chain(inst.kind.emptied()).any(is_operand) =>
                    {
                        block.insts.push(inst);
                        continue;
                    }
                    _ => {}
                }
            }
            block.insts.extend(waiting.take());
            match inst.kind {
                InstKind::Assign { value: Rvalue::New(_), .. } => waiting = Some(inst),
                _ => block.insts.push(inst),
            }
        }
        block.insts.extend(waiting);
    }
}
