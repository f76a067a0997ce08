//! The `once` field that was last seen to be set. It cannot change again, so the read that follows a `try`
//! or an `isStable` takes the word that they found. That spares a load which would wait for the atomic
//! instruction before it, or for a cache line that another thread has taken since.
//!
//! What is remembered needs no root, as it is forgotten at any safepoint and on entry to a loop.

use super::{Lowering, may_reach_safepoint};
use cranelift_codegen::ir::{InstBuilder, Value};
use lolcat_ir::{Access, Contended, FieldId, InstKind, Local, Place, Rvalue};
use lolcat_rt::abi::MARK_BIT;

/// A field of the object in a local.
pub(super) type Settled = (Local, FieldId);

impl Lowering<'_, '_, '_> {
    /// From here on the target, a `once` field, holds `word` for good.
    pub(super) fn settle(&mut self, op: &Contended, word: Value) {
        if let Place::Field(object, field) = op.target
            && op.emptied() != Some(object)
        {
            let reference = self.e.ins().band_imm_s(word, !(MARK_BIT as i64));
            self.e.builder.def_var(self.settled_reference, reference);
            self.settled = Some((object, field));
        }
    }

    pub(super) fn read_settled(&mut self, object: Local, field: FieldId) -> Option<Value> {
        (self.settled == Some((object, field))).then(|| self.e.builder.use_var(self.settled_reference))
    }

    /// Forgets the field if the instruction changed its local, or could have written to a pristine object.
    pub(super) fn unsettle_after(&mut self, inst: &InstKind) {
        let writes_heap = matches!(
            inst,
            InstKind::Store { .. } | InstKind::Assign { value: Rvalue::Read(Access::Move, _), .. }
        );
        let changes = |(object, _): Settled| inst.def() == Some(object) || inst.emptied() == Some(object);
        if writes_heap || may_reach_safepoint(inst) || self.settled.is_some_and(changes) {
            self.settled = None;
        }
    }
}
