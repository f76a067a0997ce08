//! String constants, and the templates that `print` and `format` are given.

use super::Lowering;
use crate::emitter::Values;
use crate::layout::Word;
use crate::symbol::Symbol;
use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::types::I64;
use lolcat_ir::{Piece, Type};
use lolcat_rt::abi::{Hole, Service};
use rustc_hash::FxHashMap;

/// One function's strings, laid out as they would be in the heap.
#[derive(Default)]
pub(super) struct Constants {
    pub bytes: Vec<u8>,
    offsets: FxHashMap<Vec<u8>, u32>,
}

impl Constants {
    fn offset(&mut self, text: &[u8]) -> u32 {
        *self.offsets.entry(text.to_vec()).or_insert_with(|| {
            let offset = self.bytes.len();
            self.bytes.extend((text.len() as u64).to_le_bytes());
            self.bytes.extend(text);
            self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
            offset as u32
        })
    }
}

impl Lowering<'_, '_, '_> {
    pub(super) fn string(&mut self, text: &[u8]) -> Value {
        if text.is_empty() {
            return self.e.zero(Word::Reference);
        }
        self.e.data_address(Symbol::Constants(self.id), self.constants.offset(text))
    }

    pub(super) fn template(&mut self, service: Service, pieces: &[Piece]) -> Values {
        let (mut template, mut values, mut roots) = (Vec::new(), Values::new(), Vec::new());
        for piece in pieces {
            match piece {
                Piece::Text(text) => template.extend(text.bytes()),
                Piece::Value(local) => {
                    template.push(match self.type_of(*local) {
                        Type::Float => Hole::Float,
                        Type::Bool => Hole::Bool,
                        Type::String => Hole::String,
                        _ => Hole::Int,
                    } as u8);
                    let value = self.read_word(*local);
                    values.push(self.e.convert(value, I64));
                    if service.keeps_strings() {
                        roots.extend(self.read_with_words(*local));
                    }
                }
            }
        }
        self.e.transfer(&values);
        let template = self.string(&template);
        self.service(service, &[template], &roots)
    }
}
