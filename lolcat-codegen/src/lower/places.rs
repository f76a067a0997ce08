//! Reading and writing places. There is no test for null: the access itself faults.

use super::Lowering;
use crate::emitter::{CHECKED, Values};
use crate::layout::{Cells, Word};
use crate::plan::home;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{AtomicRmwOp, InstBuilder, Value};
use lolcat_ir::{Access, FieldId, Local, Modifier, Part, Place, Referent, Type};
use lolcat_rt::abi::{ELEMENTS_OFFSET, MARK_BIT, NULL_PAGE_BYTES, Service};
use smallvec::smallvec;

/// A field or element in memory.
pub(super) struct Location {
    base: Value,
    pub cells: Cells,
    /// Other threads may write it, so it is one word and every access is atomic.
    pub is_atomic: bool,
    pub is_once: bool,
    may_be_marked: bool,
}

impl Lowering<'_, '_, '_> {
    fn location(&mut self, base: Value, referent: &Referent, field: FieldId) -> Location {
        let cells = self.layouts.record(referent).fields[field].clone();
        let modifier = self.plan.program.definitions.modifier(referent, field);
        let is_atomic = matches!(modifier, Modifier::Spec | Modifier::Once);
        let is_reference = matches!(cells[..], [(Word::Reference, _)]);
        let may_be_marked = is_atomic && is_reference && self.plan.may_be_marked(referent, field);
        Location { base, cells, is_atomic, is_once: modifier == Modifier::Once, may_be_marked }
    }

    pub(super) fn field(&mut self, object: Value, referent: &Referent, field: FieldId) -> Location {
        let location = self.location(object, referent, field);
        // A field of no words makes no access, and a distant one might land on mapped memory.
        if location.cells.first().is_none_or(|&(_, offset)| offset >= NULL_PAGE_BYTES) {
            self.require(object, Service::TrapNull, &[]);
        }
        location
    }

    /// A place in the heap, with its index checked.
    pub(super) fn reach(&mut self, place: &Place) -> Location {
        let (referent, field) = home(self.body, place);
        let object = self.read_word(place.base());
        let Place::Element(array, index) = *place else { return self.field(object, referent, field) };
        let index = self.read_word(index);
        if !self.is_in_range {
            let length = self.length(array);
            self.check_index(index, length);
        }
        let stride = self.layouts.record(referent).layout.bytes;
        let distance = self.e.ins().imul_imm_u(index, i64::from(stride));
        let element = self.e.ins().iadd(object, distance);
        let mut location = self.location(element, referent, field);
        location.cells.iter_mut().for_each(|(_, offset)| *offset += ELEMENTS_OFFSET);
        location
    }

    pub(super) fn check_index(&mut self, index: Value, length: Value) {
        let in_range = self.e.ins().icmp(IntCC::UnsignedLessThan, index, length);
        self.require(in_range, Service::TrapIndex, &[index, length]);
    }

    pub(super) fn length(&mut self, operand: Local) -> Value {
        let array = self.read_word(operand);
        if *self.type_of(operand) != Type::String {
            return self.e.ins().load(I64, CHECKED, array, 0);
        }
        let (present, done) = (self.e.builder.create_block(), self.e.builder.create_block());
        let length = self.e.builder.append_block_param(done, I64);
        self.e.ins().brif(array, present, &[], done, &[array.into()]);
        self.e.enter(present);
        let loaded = self.e.ins().load(I64, CHECKED, array, 0);
        self.e.ins().jump(done, &[loaded.into()]);
        self.e.enter(done);
        length
    }

    /// The address of a location that is one word.
    pub(super) fn address(&mut self, location: &Location) -> Value {
        self.e.ins().iadd_imm_u(location.base, i64::from(location.cells[0].1))
    }

    /// An atomic location's word, with its mark.
    pub(super) fn load_raw(&mut self, location: &Location) -> Value {
        let address = self.address(location);
        self.e.ins().atomic_load(location.cells[0].0.machine_type(), CHECKED, address)
    }

    pub(super) fn load_from(&mut self, location: &Location) -> Values {
        let load = |&(word, offset): &(Word, u32)| {
            let value = match location.is_atomic {
                true => self.load_raw(location),
                false => self.e.ins().load(word.machine_type(), CHECKED, location.base, offset as i32),
            };
            if location.may_be_marked { self.e.ins().band_imm_s(value, !(MARK_BIT as i64)) } else { value }
        };
        location.cells.iter().map(load).collect()
    }

    /// Leaves zero. The barrier is only for what is stored, so this needs none.
    pub(super) fn clear(&mut self, location: &Location) {
        for &(word, offset) in &location.cells {
            let zero = self.e.zero(word);
            self.e.ins().store(CHECKED, zero, location.base, offset as i32);
        }
    }

    pub(super) fn load(&mut self, place: &Place, access: Access) -> Values {
        let moves = access == Access::Move;
        if let (&Place::Field(object, field), false) = (place, moves)
            && let Some(reference) = self.read_settled(object, field)
        {
            return smallvec![reference];
        }
        match place {
            Place::Local(local) => self.load_part(*local, &[], moves),
            Place::Part(local, path) => self.load_part(*local, path, moves),
            Place::Field(..) | Place::Element(..) => {
                let location = self.reach(place);
                if location.may_be_marked && !location.is_once && self.is_link(place) {
                    return smallvec![self.follow_link(&location)];
                }
                let values = self.load_from(&location);
                if moves {
                    self.clear(&location);
                }
                values
            }
        }
    }

    /// Whether the field leads to another struct of the same kind, as in a list.
    fn is_link(&self, place: &Place) -> bool {
        let holder = self.type_of(place.base());
        self.plan.program.definitions.place_type(holder, place).is_some_and(|ty| ty.same_shape(holder))
    }

    /// A walk waits for each load in turn. Marks are rare, so a branch keeps the mask out of that wait.
    fn follow_link(&mut self, location: &Location) -> Value {
        let word = self.load_raw(location);
        let mark = self.e.ins().band_imm_u(word, MARK_BIT as i64);
        let [marked, done] = [(); 2].map(|()| self.e.builder.create_block());
        let reference = self.e.builder.append_block_param(done, I64);
        self.e.ins().brif(mark, marked, &[], done, &[word.into()]);
        self.e.builder.set_cold_block(marked);
        self.e.enter(marked);
        let unmarked = self.e.ins().band_imm_s(word, !(MARK_BIT as i64));
        self.e.ins().jump(done, &[unmarked.into()]);
        self.e.enter(done);
        reference
    }

    fn load_part(&mut self, local: Local, path: &[Part], moves: bool) -> Values {
        let selection = self.layouts.part(self.type_of(local), path);
        let load = |(word, index): (Word, usize)| {
            let (stored_as, variable) = self.variables[local][index];
            let value = self.read_variable(variable);
            if moves {
                let zero = self.e.zero(stored_as);
                self.write_variable(variable, zero);
            }
            self.e.convert(value, word.machine_type())
        };
        selection.into_iter().map(load).collect()
    }

    pub(super) fn store(&mut self, place: &Place, value: Local, pristine: bool) {
        let values = self.read_with_words(value);
        let location = self.reach(place);
        self.e.barrier(values.iter().copied());
        if location.is_atomic && !pristine {
            let (address, (word, value)) = (self.address(&location), values[0]);
            if self.e.target.is_x86() {
                // An exchange orders as well as the `mfence` that Cranelift puts after a store, and is faster.
                self.e.ins().atomic_rmw(word.machine_type(), CHECKED, AtomicRmwOp::Xchg, address, value);
            } else {
                self.e.ins().atomic_store(CHECKED, value, address);
            }
            return;
        }
        for (&(_, offset), (_, value)) in location.cells.iter().zip(values) {
            self.e.ins().store(CHECKED, value, location.base, offset as i32);
        }
    }

    pub(super) fn fetch_add(&mut self, place: &Place, amount: Local) -> Value {
        let location = self.reach(place);
        let (address, amount) = (self.address(&location), self.read_word(amount));
        self.e.ins().atomic_rmw(I64, CHECKED, AtomicRmwOp::Add, address, amount)
    }

    pub(super) fn byte_at(&mut self, string: Local, index: Local) -> Value {
        let (length, index, string) = (self.length(string), self.read_word(index), self.read_word(string));
        self.check_index(index, length);
        let address = self.e.ins().iadd(string, index);
        let byte = self.e.ins().load(I8, CHECKED, address, ELEMENTS_OFFSET as i32);
        self.e.convert(byte, I64)
    }
}
