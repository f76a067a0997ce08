//! How values are flattened into words, and how words lie in memory.
//!
//! A tuple is its components' words. An enum is its tag, then as many scalar words and then as many
//! reference words as its largest payloads need; those that a variant does not use are zero. A word is
//! thus always a reference or never one, and the collector need not look at tags.

use cranelift_codegen::ir::{self, types};
use cranelift_entity::{EntityRef, PrimaryMap};
use lolcat_ir::{Definitions, EnumId, FieldId, Part, Referent, Signature, StructId, Type, VariantId};
use lolcat_rt::abi::{LOCK_BYTES, MIN_OBJECT_BYTES, TASK_HEADER_BYTES};
use lolcat_rt::image::Layout;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use std::rc::Rc;

const CACHE_LINE_BYTES: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Word {
    /// Also a tag, a function, or any scalar in an enum's payload.
    Int,
    Float,
    Bool,
    Reference,
}

impl Word {
    pub fn machine_type(self) -> ir::Type {
        match self {
            Word::Int | Word::Reference => types::I64,
            Word::Float => types::F64,
            Word::Bool => types::I8,
        }
    }
}

pub(crate) type Words = SmallVec<[Word; 8]>;

/// Each word of a value in memory, with its offset.
pub(crate) type Cells = SmallVec<[(Word, u32); 2]>;

/// Some words of a tuple or enum: what each is as a part, and its index in the whole.
pub(crate) type Selection = SmallVec<[(Word, usize); 2]>;

/// A struct, or one element of an array as its only field.
pub(crate) struct Record {
    pub fields: PrimaryMap<FieldId, Cells>,
    /// The words of its lock, if it has one. They come first.
    pub lock: Cells,
    pub layout: Layout,
}

/// The words that a function takes and gives.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub params: Words,
    pub results: Words,
}

/// The object behind a thread's handle, or a pending branch.
pub(crate) struct Task {
    pub function: u32,
    pub arguments: Cells,
    pub layout: Layout,
}

impl Task {
    pub fn new(shape: &Shape) -> Task {
        let mut packer = Packer { end: TASK_HEADER_BYTES, ..Packer::default() };
        packer.place(&shape.results);
        let (function, arguments) = (packer.place(&[Word::Int])[0].1, packer.place(&shape.params));
        Task { function, arguments, layout: packer.finish(8) }
    }

    /// These come first, since whoever joins does not know the arguments.
    pub fn results(words: &[Word]) -> Cells {
        Packer { end: TASK_HEADER_BYTES, ..Packer::default() }.place(words)
    }
}

/// Places words in order, with up to eight `bool`s sharing one.
#[derive(Default)]
struct Packer {
    end: u32,
    /// The next free byte of a word of `bool`s, unless it is a multiple of 8.
    spare_byte: u32,
    references: Vec<u32>,
}

impl Packer {
    fn place(&mut self, words: &[Word]) -> Cells {
        words.iter().map(|&word| (word, self.place_word(word))).collect()
    }

    fn place_word(&mut self, word: Word) -> u32 {
        let shares = word == Word::Bool && !self.spare_byte.is_multiple_of(8);
        let offset = if shares { self.spare_byte } else { self.end };
        self.end += if shares { 0 } else { 8 };
        match word {
            Word::Bool => self.spare_byte = offset + 1,
            Word::Reference => self.references.push(offset),
            Word::Int | Word::Float => {}
        }
        offset
    }

    fn start_cache_line(&mut self) {
        (self.end, self.spare_byte) = (self.end.next_multiple_of(CACHE_LINE_BYTES), 0);
    }

    fn finish(self, alignment: u32) -> Layout {
        Layout {
            bytes: self.end.max(MIN_OBJECT_BYTES).next_multiple_of(alignment),
            references: self.references,
        }
    }
}

/// Works out layouts, and remembers them. Each thread has its own.
pub(crate) struct Layouts<'a> {
    definitions: &'a Definitions,
    /// The structs that have a lock.
    locked: FxHashSet<StructId>,
    enums: FxHashMap<Type, Words>,
    records: FxHashMap<Referent, Rc<Record>>,
}

impl<'a> Layouts<'a> {
    pub fn new(definitions: &'a Definitions, locked: FxHashSet<StructId>) -> Self {
        Layouts { definitions, locked, enums: FxHashMap::default(), records: FxHashMap::default() }
    }

    pub fn words(&mut self, ty: &Type) -> Words {
        match ty {
            Type::Int | Type::Function(_) => smallvec![Word::Int],
            Type::Float => smallvec![Word::Float],
            Type::Bool => smallvec![Word::Bool],
            Type::Ref(Referent::Param(_), _) | Type::Hole(_) | Type::Phantom(..) => {
                unreachable!("the program is specialised")
            }
            Type::String | Type::Ref(..) => smallvec![Word::Reference],
            Type::Lent(_, inner) => self.words(inner),
            Type::Tuple(components) => self.words_of_all(components),
            Type::Enum(id, args) => {
                if !self.enums.contains_key(ty) {
                    let words = self.enum_words(*id, args);
                    self.enums.insert(ty.clone(), words);
                }
                self.enums[ty].clone()
            }
        }
    }

    fn words_of_all(&mut self, types: &[Type]) -> Words {
        types.iter().flat_map(|ty| self.words(ty)).collect()
    }

    fn enum_words(&mut self, id: EnumId, args: &[Type]) -> Words {
        let (mut scalars, mut references) = (0, 0);
        for variant in self.definitions.enums[id].variants.keys() {
            let payload = self.words_of_all(&self.definitions.payload_types(id, args, variant));
            let count = payload.iter().filter(|&&word| word == Word::Reference).count();
            (scalars, references) = (scalars.max(payload.len() - count), references.max(count));
        }
        std::iter::repeat_n(Word::Int, 1 + scalars)
            .chain(std::iter::repeat_n(Word::Reference, references))
            .collect()
    }

    pub fn shape(&mut self, signature: &Signature) -> Shape {
        Shape { params: self.words_of_all(&signature.params), results: self.words(&signature.result) }
    }

    /// Where the words of a variant's whole payload are in its enum.
    pub fn payload(&mut self, ty: &Type, variant: VariantId) -> (Vec<Type>, Selection) {
        let Type::Enum(id, args) = ty.unlent() else { unreachable!("only an enum has variants") };
        let types = self.definitions.payload_types(*id, args, variant);
        let first_reference = self.words(ty).iter().take_while(|&&word| word != Word::Reference).count();
        let mut next = [1, first_reference];
        let selection = self.words_of_all(&types).into_iter().map(|word| {
            let index = &mut next[usize::from(word == Word::Reference)];
            *index += 1;
            (word, *index - 1)
        });
        (types, selection.collect())
    }

    /// Where the words of a part are in the whole.
    pub fn part(&mut self, whole: &Type, path: &[Part]) -> Selection {
        let Some((&step, rest)) = path.split_first() else {
            return self.words(whole).into_iter().zip(0..).collect();
        };
        let (siblings, words, index) = match (whole.unlent(), step) {
            (Type::Tuple(components), Part::Component(index)) => {
                (components.to_vec(), self.part(whole, &[]), index)
            }
            (_, Part::Payload(variant, index)) => {
                let (types, words) = self.payload(whole, variant);
                (types, words, index)
            }
            _ => unreachable!("only a tuple has components"),
        };
        let before = self.words_of_all(&siblings[..index as usize]).len();
        let inner = self.part(&siblings[index as usize], rest);
        inner.into_iter().map(|(word, at)| (word, words[before + at].1)).collect()
    }

    pub fn record(&mut self, referent: &Referent) -> Rc<Record> {
        if let Some(record) = self.records.get(referent) {
            return record.clone();
        }
        let record = Rc::new(match referent {
            Referent::Array(_, element) => self.element_record(element),
            _ => self.struct_record(referent),
        });
        self.records.insert(referent.clone(), record.clone());
        record
    }

    fn element_record(&mut self, element: &Type) -> Record {
        let (words, mut packer) = (self.words(element), Packer::default());
        let fields = [packer.place(&words)].into_iter().collect();
        let bytes =
            if words.iter().all(|&word| word == Word::Bool) { words.len() as u32 } else { packer.end };
        Record { fields, lock: Cells::new(), layout: Layout { bytes, references: packer.references } }
    }

    fn struct_record(&mut self, referent: &Referent) -> Record {
        let definitions = self.definitions;
        let declared = definitions.fields(referent).expect("only structs and arrays have fields");
        let mut fields = vec![Cells::new(); declared.len()];
        let (mut packer, mut alignment) = (Packer::default(), 8);
        let is_locked = matches!(referent, Referent::Struct(id, _) if self.locked.contains(id));
        let lock = packer.place(if is_locked { &[Word::Int; LOCK_BYTES as usize / 8] } else { &[] });
        let (padded, plain): (Vec<_>, Vec<_>) = declared.keys().partition(|&field| declared[field].padded);
        for field in plain.into_iter().chain(padded) {
            if declared[field].padded {
                packer.start_cache_line();
                // Blocks are aligned, so objects whose size is a multiple of a line are too.
                alignment = CACHE_LINE_BYTES;
            }
            fields[field.index()] = packer.place(&self.words(&definitions.field_type(referent, field)));
        }
        Record { fields: fields.into_iter().collect(), lock, layout: packer.finish(alignment) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_struct(text: &str) -> (Vec<Vec<u32>>, Layout) {
        let program = lolcat_ir::parse(text).unwrap();
        let record = Layouts::new(&program.definitions, FxHashSet::default())
            .record(&Referent::Struct(StructId::new(0), [].into()));
        let offsets = record.fields.values().map(|cells| cells.iter().map(|cell| cell.1).collect());
        (offsets.collect(), record.layout.clone())
    }

    #[test]
    fn bools_share_a_word_and_a_padded_field_has_a_line() {
        let (offsets, layout) =
            first_struct("struct S { @padded spec a : S; var b : bool; val c : int; var d : bool }");
        assert_eq!(offsets, [[64], [0], [8], [1]]);
        assert_eq!(layout, Layout { bytes: 128, references: vec![64] });
    }

    #[test]
    fn variants_share_scalar_words_and_reference_words_but_never_mix_them() {
        let (_, layout) =
            first_struct("struct S { val e : E } enum E { A(S, float), B(bool, int), C(string) }");
        assert_eq!(layout, Layout { bytes: 32, references: vec![24] });
    }
}
