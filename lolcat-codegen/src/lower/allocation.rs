//! New objects: an inline bump of the thread's run, and one plain store for each word.

use super::Lowering;
use super::roots::Path;
use crate::emitter::{TRUSTED, Values};
use crate::layout::Word;
use crate::plan::referent;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use lolcat_ir::{FieldId, Local, Type};
use lolcat_rt::abi::{Context, Run, Service};
use lolcat_rt::image::Layout;
use rustc_hash::FxHashMap;
use std::mem::offset_of;

/// One word of a new object: its kind and offset, and its value unless that is zero.
pub(super) type Initialiser = ((Word, u32), Option<Value>);

// The optimiser has dropped checks on the strength of the runtime's limit.
const _: () = assert!(lolcat_rt::abi::MAX_LENGTH as i64 <= lolcat_ir::MAX_LENGTH);

impl Lowering<'_, '_, '_> {
    pub(super) fn new_struct(&mut self, ty: &Type, stores: &[(FieldId, Local)]) -> Value {
        let record = self.layouts.record(referent(ty));
        let last_stores: FxHashMap<_, _> = stores.iter().copied().collect();
        let mut words: Vec<Initialiser> = record.lock.iter().map(|&cell| (cell, None)).collect();
        for (field, cells) in &record.fields {
            let values = last_stores.get(&field).map(|&local| self.read(local)).unwrap_or_default();
            words.extend(cells.iter().enumerate().map(|(index, &cell)| (cell, values.get(index).copied())));
        }
        if words.is_empty() {
            words.push(((Word::Int, 0), None));
        }
        self.new_object(&record.layout, &words, &[])
    }

    /// Keeps `roots` alive besides the live locals.
    pub(super) fn new_object(
        &mut self,
        layout: &Layout,
        words: &[Initialiser],
        roots: &[(Word, Value)],
    ) -> Value {
        let given: Vec<_> = words.iter().filter_map(|&((word, _), value)| Some((word, value?))).collect();
        let number = self.plan.objects.get(layout);
        let run = size_of::<Context>() + number as usize * size_of::<Run>();
        let (cursor, limit) = (run + offset_of!(Run, cursor), run + offset_of!(Run, limit));

        let [refill, ready] = [(); 2].map(|()| self.e.builder.create_block());
        let object = self.e.builder.append_block_param(ready, I64);
        let context = self.e.context();
        let [next, end] =
            [cursor, limit].map(|offset| self.e.ins().load(I64, TRUSTED, context, offset as i32));
        let has_room = self.e.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.e.ins().brif(has_room, ready, &[next.into()], refill, &[]);

        self.e.builder.set_cold_block(refill);
        self.e.enter(refill);
        let number = self.e.int(number);
        self.safepoint(Path::Cold, &[&given, roots].concat(), |this| {
            this.e.call_stub(Service::Refill, &[number])
        });
        let next = self.e.load_context(I64, cursor);
        self.e.ins().jump(ready, &[next.into()]);

        self.e.enter(ready);
        let after = self.e.ins().iadd_imm_u(object, i64::from(layout.bytes));
        self.e.store_context(after, cursor);
        // The object may be black already.
        self.e.barrier(given);
        for &((word, offset), value) in words {
            let value =
                value.unwrap_or_else(|| self.e.zero(if word == Word::Float { Word::Int } else { word }));
            self.e.ins().store(TRUSTED, value, object, offset as i32);
        }
        object
    }

    pub(super) fn new_array(&mut self, ty: &Type, length: Local) -> Values {
        let elements = self.plan.elements.get(&self.layouts.record(referent(ty)).layout);
        let arguments = [self.e.int(elements), self.read_word(length)];
        self.service(Service::NewArray, &arguments, &[])
    }
}
