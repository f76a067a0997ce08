//! Contended operations. Each is one atomic instruction on the word as it is: a marked word equals no
//! reference, so a compare-and-swap fails on it unaided.

use super::Lowering;
use super::edges::Odds;
use super::places::Location;
use crate::emitter::CHECKED;
use crate::layout::Word;
use crate::plan::referent;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, Value};
use lolcat_ir::{BlockId, Contended, ContendedKind, FieldId, Local};
use lolcat_rt::abi::MARK_BIT;

const MARK: i64 = MARK_BIT as i64;

impl Lowering<'_, '_, '_> {
    pub(super) fn contend(&mut self, op: &Contended, success: BlockId, failure: BlockId) {
        let object = self.read_word(op.target.base());
        let target = self.reach(&op.target);
        // The last two are what a `once` target holds for good, after a success and after a failure.
        let (mut displaced, mut set_on_success, mut set_on_failure) = (None, None, None);
        // The subject is the object that residuals or claimed fields are taken from.
        let (succeeded, subject) = match op.kind {
            ContendedKind::Link { node, field } => {
                let (old, new) = (self.neighbour(node, field, true), self.read_word(node));
                (self.install(&target, old, new, new).0, new)
            }
            ContendedKind::Unlink { node, field } => {
                let (old, new) = (self.read_word(node), self.neighbour(node, field, false));
                (self.install(&target, old, new, new).0, new)
            }
            ContendedKind::Swap { old: old_local, new, .. }
            | ContendedKind::Exchange { old: old_local, new } => {
                let (old, new) = (self.read_word(old_local), self.read_word(new));
                displaced = Some((old_local, old));
                (self.install(&target, old, new, new).0, new)
            }
            ContendedKind::Try { value, .. } => {
                let (null, new) = (self.e.zero(Word::Reference), self.read_word(value));
                let marked = self.e.ins().bor_imm_u(new, MARK);
                let (succeeded, found) = self.install(&target, null, new, marked);
                (set_on_success, set_on_failure) = (Some(new), Some(found));
                (succeeded, new)
            }
            ContendedKind::Fix { old } => (self.fix(&target, old), object),
            ContendedKind::IsStable => {
                let word = self.load_raw(&target);
                set_on_success = target.is_once.then_some(word);
                (self.e.ins().band_imm_u(word, MARK), object)
            }
        };
        let odds = match op.kind {
            ContendedKind::IsStable if target.is_once => Odds::Even,
            ContendedKind::IsStable => Odds::Seldom,
            _ => Odds::NearlyAlways,
        };
        self.settled = None;
        if let Some(word) = set_on_failure {
            self.settle(op, word);
        }
        self.branch((succeeded, odds), success, failure, |this| {
            if let Some(word) = set_on_success {
                this.settle(op, word);
            }
            if let Some(emptied) = op.emptied() {
                let null = this.e.zero(Word::Reference);
                this.write(emptied, &[null]);
            }
            if let Some((old_local, old)) = displaced {
                this.write(old_local, &[old]);
            }
            if let Some(installed) = op.installed {
                this.write(installed, &[subject]);
            }
            this.take_fields(op, subject);
        });
    }

    /// `node.field`. Nobody else writes to a pristine node, so Cranelift may reuse what was just stored.
    fn neighbour(&mut self, node: Local, field: FieldId, pristine: bool) -> Value {
        if let Some(reference) = self.read_settled(node, field) {
            return reference;
        }
        let object = self.read_word(node);
        let mut location = self.field(object, referent(self.type_of(node)), field);
        location.is_atomic &= !pristine;
        self.load_from(&location)[0]
    }

    /// Swaps in `word`, which is `new` with or without a mark.
    fn install(&mut self, target: &Location, old: Value, new: Value, word: Value) -> (Value, Value) {
        self.e.barrier([(target.cells[0].0, new)]);
        self.compare_and_swap(target, old, word)
    }

    /// Whether it succeeded, and the word that it found.
    fn compare_and_swap(&mut self, target: &Location, old: Value, new: Value) -> (Value, Value) {
        let address = self.address(target);
        let found = self.e.ins().atomic_cas(CHECKED, address, old, new);
        (self.e.ins().icmp(IntCC::Equal, found, old), found)
    }

    /// The word keeps its reference, so there is no barrier.
    fn fix(&mut self, target: &Location, old: Option<Local>) -> Value {
        if let Some(old) = old {
            let old = self.read_word(old);
            let marked = self.e.ins().bor_imm_u(old, MARK);
            return self.compare_and_swap(target, old, marked).0;
        }
        let (address, mark) = (self.address(target), self.e.int(MARK));
        let before = self.e.ins().atomic_rmw(I64, CHECKED, AtomicRmwOp::Or, address, mark);
        let was_marked = self.e.ins().band(before, mark);
        self.e.ins().icmp_imm_u(IntCC::Equal, was_marked, 0)
    }

    fn take_fields(&mut self, op: &Contended, subject: Value) {
        let definitions = &self.plan.program.definitions;
        for take in &op.takes {
            let owner = definitions.taken_from(self.body, op).expect("the target is a field or element");
            let mut location = self.field(subject, referent(&owner), take.field);
            let values = self.load_from(&location);
            if !definitions.is_linear(&take.ty) {
                // Others may be reading a claimed field. Nobody reads a residual again but the collector.
                let is_residual = !matches!(op.kind, ContendedKind::Fix { .. });
                location.cells.retain(|&mut (word, _)| is_residual && word == Word::Reference);
            }
            self.clear(&location);
            self.write(take.local, &values);
        }
    }
}
