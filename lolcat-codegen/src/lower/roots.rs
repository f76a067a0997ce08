//! Locals, and how the collector gets to see them.
//!
//! References stay in registers, and are spilled only just before a safepoint: in the cold block, for a
//! poll or an allocation. Objects never move, so nothing need be loaded back. After an ordinary call a
//! reference is loaded back all the same, when it is next used, so that it ties up no register meanwhile.

use super::Lowering;
use crate::emitter::Values;
use crate::layout::Word;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{
    Inst, InstBuilder, StackSlot, StackSlotData, StackSlotKind, UserStackMapEntry, Value,
};
use cranelift_frontend::Variable;
use lolcat_ir::Local;
use lolcat_rt::abi::{Context, Service};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::mem::offset_of;

pub(super) type TypedValues = SmallVec<[(Word, Value); 4]>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Spill {
    slot: usize,
    /// The variable's value is to be taken from the slot.
    needs_reload: bool,
}

/// By number, the variables whose values are in slots on every path to some point.
pub(super) type Held = FxHashMap<u32, Spill>;

#[derive(Default)]
pub(super) struct Spills {
    slots: Vec<StackSlot>,
    pub held: Held,
}

/// Whether the code that is being emitted always runs when its block of the IR does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Path {
    Hot,
    Cold,
}

impl Lowering<'_, '_, '_> {
    /// Only on the hot path: what is loaded back in a cold block would be missing on the other.
    pub(super) fn read_variable(&mut self, variable: Variable) -> Value {
        if let Some(spill) = self.spills.held.get_mut(&variable.as_u32())
            && std::mem::take(&mut spill.needs_reload)
        {
            let value = self.e.ins().stack_load(I64, I64, self.spills.slots[spill.slot], 0);
            self.e.builder.def_var(variable, value);
        }
        self.e.builder.use_var(variable)
    }

    pub(super) fn write_variable(&mut self, variable: Variable, value: Value) {
        self.spills.held.remove(&variable.as_u32());
        self.e.builder.def_var(variable, value);
    }

    pub(super) fn read_with_words(&mut self, local: Local) -> TypedValues {
        self.variables[local]
            .clone()
            .into_iter()
            .map(|(word, variable)| (word, self.read_variable(variable)))
            .collect()
    }

    pub(super) fn read(&mut self, local: Local) -> Values {
        self.read_with_words(local).into_iter().map(|(_, value)| value).collect()
    }

    pub(super) fn read_all(&mut self, locals: &[Local]) -> Values {
        locals.iter().flat_map(|&local| self.read(local)).collect()
    }

    /// The first word, which for most types is the only one.
    pub(super) fn read_word(&mut self, local: Local) -> Value {
        self.read_variable(self.variables[local][0].1)
    }

    pub(super) fn write(&mut self, local: Local, values: &[Value]) {
        debug_assert_eq!(self.variables[local].len(), values.len(), "a local keeps its shape");
        for (index, &value) in values.iter().enumerate() {
            self.write_variable(self.variables[local][index].1, value);
        }
    }

    /// Comes before a block's exit, since the next block may forget what the slots hold.
    pub(super) fn reload_all(&mut self) {
        for variable in self.spills.held.keys().copied().map(Variable::from_u32).collect::<Vec<_>>() {
            self.read_variable(variable);
        }
    }

    /// Emits a call at which the roots are the `live` locals, and the references among `others`.
    pub(super) fn safepoint(
        &mut self,
        path: Path,
        others: &[(Word, Value)],
        call: impl FnOnce(&mut Self) -> Inst,
    ) -> Inst {
        let words = self.live.iter().flat_map(|&local| &self.variables[local]);
        let live: Vec<_> =
            words.filter(|(word, _)| *word == Word::Reference).map(|&(_, variable)| variable).collect();
        let held = std::mem::take(&mut self.spills.held);
        self.spills.held = live
            .iter()
            .map(|variable| variable.as_u32())
            .filter_map(|key| Some((key, *held.get(&key)?)))
            .collect();

        let mut slots: Vec<_> = self.spills.held.values().map(|spill| spill.slot).collect();
        slots.sort_unstable();
        let taken = slots.clone();
        let mut free = (0..).filter(|slot| taken.binary_search(slot).is_err());
        let unspilled = live.into_iter().filter(|variable| !held.contains_key(&variable.as_u32()));
        let mut roots: Vec<_> =
            unspilled.map(|variable| (Some(variable), self.e.builder.use_var(variable))).collect();
        roots.extend(
            others.iter().filter(|(word, _)| *word == Word::Reference).map(|&(_, value)| (None, value)),
        );
        for (variable, value) in roots {
            if self.e.constant(value).is_some() {
                continue;
            }
            let slot = free.next().expect("there is no end of numbers");
            let stack_slot = self.stack_slot(slot);
            self.e.ins().stack_store(I64, value, stack_slot, 0);
            slots.push(slot);
            if let (Some(variable), Path::Hot) = (variable, path) {
                self.spills.held.insert(variable.as_u32(), Spill { slot, needs_reload: false });
            }
        }

        let call = call(self);
        for slot in slots {
            let entry = UserStackMapEntry { ty: I64, slot: self.spills.slots[slot], offset: 0 };
            self.e.builder.func.dfg.append_user_stack_map_entry(call, entry);
        }
        if path == Path::Hot {
            self.spills.held.values_mut().for_each(|spill| spill.needs_reload = true);
        }
        call
    }

    fn stack_slot(&mut self, slot: usize) -> StackSlot {
        while self.spills.slots.len() <= slot {
            let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3);
            self.spills.slots.push(self.e.builder.create_sized_stack_slot(data));
        }
        self.spills.slots[slot]
    }

    /// A plain load will do. Cranelift cannot merge it with an earlier one, as that poll's call may have
    /// come between, and it hoists only loads that are marked as movable.
    pub(super) fn poll(&mut self, others: &[(Word, Value)]) {
        let wanted = self.e.load_context(I8, offset_of!(Context, poll));
        let hot = self.e.branch_to_cold(wanted, true);
        self.safepoint(Path::Cold, others, |this| this.e.call_stub(Service::Poll, &[]));
        self.e.rejoin(hot);
    }
}
