//! Locks. An exclusive hold that nobody contends is taken and released inline, by one exchange each.

use super::roots::Path;
use super::{CELL_VALUE, Lowering};
use crate::emitter::{CHECKED, TRUSTED, Values};
use crate::layout::Word;
use crate::plan::referent;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use lolcat_ir::{Local, LockOp};
use lolcat_rt::abi::{Context, LOCK_PARKED, Service};
use std::mem::offset_of;

/// Where a lock counts how often it was re-entered.
const DEPTH_OFFSET: i32 = 8;

impl Lowering<'_, '_, '_> {
    pub(super) fn lock(&mut self, op: LockOp, local: Local) -> Values {
        let object = self.read_word(local);
        // A cell's value never changes, so it is read first, which is also the test for null.
        let mut value = Values::new();
        if matches!(op, LockOp::Write | LockOp::Read | LockOp::Upgrade) {
            let location = self.field(object, referent(self.type_of(local)), CELL_VALUE);
            value = self.load_from(&location);
        }
        let service = match op {
            LockOp::Read => Service::LockRead,
            LockOp::Upgrade => Service::Upgrade,
            LockOp::ReleaseRead => Service::UnlockRead,
            LockOp::Downgrade => Service::Downgrade,
            LockOp::Write | LockOp::Sync => {
                self.acquire(object, op == LockOp::Sync);
                return value;
            }
            LockOp::ReleaseWrite | LockOp::Unsync => {
                self.release(object, op == LockOp::Unsync);
                return value;
            }
        };
        self.service(service, &[object], &[(Word::Reference, object)]);
        value
    }

    fn acquire(&mut self, object: Value, is_reentrant: bool) {
        let (task, free) = (self.e.load_context(I64, offset_of!(Context, task)), self.e.int(0));
        let state = self.e.ins().atomic_cas(CHECKED, object, free, task);
        let held = self.e.branch_to_cold(state, true);
        if is_reentrant {
            let holder = self.e.ins().band_imm_s(state, !(LOCK_PARKED as i64));
            let is_ours = self.e.ins().icmp(IntCC::Equal, holder, task);
            let contended = self.e.branch_to_cold(is_ours, true);
            self.e.builder.set_cold_block(contended);
            self.count_entry(object, 1, held);
            self.e.enter(contended);
        }
        self.safepoint(Path::Cold, &[(Word::Reference, object)], |this| {
            this.e.call_stub(Service::Lock, &[object])
        });
        self.e.rejoin(held);
    }

    fn release(&mut self, object: Value, is_reentrant: bool) {
        let done = self.e.builder.create_block();
        if is_reentrant {
            let depth = self.e.ins().load(I64, TRUSTED, object, DEPTH_OFFSET);
            let outermost = self.e.branch_to_cold(depth, true);
            self.count_entry(object, -1, done);
            self.e.enter(outermost);
        }
        let (task, free) = (self.e.load_context(I64, offset_of!(Context, task)), self.e.int(0));
        let state = self.e.ins().atomic_cas(TRUSTED, object, task, free);
        let is_awaited = self.e.ins().icmp(IntCC::NotEqual, state, task);
        let released = self.e.branch_to_cold(is_awaited, true);
        let is_read = self.e.int(!is_reentrant);
        self.e.call_stub(Service::Unlock, &[object, is_read]);
        self.e.rejoin(released);
        self.e.rejoin(done);
    }

    /// Only the holder uses the count, so plain accesses will do.
    fn count_entry(&mut self, object: Value, step: i64, next: Block) {
        let depth = self.e.ins().load(I64, TRUSTED, object, DEPTH_OFFSET);
        let depth = self.e.ins().iadd_imm_s(depth, step);
        self.e.ins().store(TRUSTED, depth, object, DEPTH_OFFSET);
        self.e.ins().jump(next, &[]);
    }
}
