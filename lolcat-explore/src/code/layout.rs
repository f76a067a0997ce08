//! How types are spread over words.
//!
//! A tuple is its components in order. An enum is its tag and then the payload of every variant, side
//! by side, so that each word has one type whatever the tag is.

use crate::value::{PRISTINE, Rights, field_right};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use lolcat_ir::{Definitions, FieldId, Loan, Modifier, Part, Referent, Type, VariantId};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Types share their parts, so a short program can name a value of more words than memory holds.
pub(super) const WIDEST_VALUE: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LayoutId(u32);
entity_impl!(LayoutId, "layout");

impl LayoutId {
    /// Any number of words that the program cannot name: a string, a thread's handle, its result.
    pub const RAW: LayoutId = LayoutId(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Int,
    Float,
    Bool,
    Text,
    Function,
    Reference,
}

/// The type of one word.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WordType {
    pub kind: Kind,
    pub rights: Rights,
    pub is_lent: bool,
    /// The fields that it owns for the time being, if it is a `borrow` of a reference.
    pub borrowed: Option<Rights>,
    /// It is a `shared` value, which refers to the cell that holds the variable.
    pub is_cell: bool,
    /// It lies in an enum, so no type takes it for pristine.
    pub is_payload: bool,
    /// In a layout: the word is part of a field whose type is linear.
    pub is_linear: bool,
}

impl WordType {
    /// A callee can leave something in a parameter of this type.
    pub fn is_output(&self) -> bool {
        self.borrowed.is_some() || self.is_cell
    }
}

/// A struct, or one element of an array.
#[derive(Default)]
pub(crate) struct Layout {
    pub name: String,
    pub is_array: bool,
    pub fields: Vec<Field>,
    pub words: Vec<WordType>,
    /// Those of a new object.
    pub rights: Rights,
}

pub(crate) struct Field {
    pub name: String,
    pub modifier: Modifier,
    pub ty: Type,
    pub offset: u32,
    pub width: u32,
    /// The right to it, if it is a `var` field.
    pub right: Rights,
    /// A recorded call may leave anything in it, as it only steers a back-off or random draws.
    pub is_pause: bool,
}

impl Layout {
    /// The field in which a word of the object lies, and the index of its element.
    pub fn field_at(&self, offset: u32) -> Option<(&Field, u32)> {
        let (index, offset) =
            (offset.checked_div(self.words.len() as u32)?, offset % self.words.len() as u32);
        let field = self.fields.iter().find(|field| offset < field.offset + field.width)?;
        (self.is_array || index == 0).then_some((field, index))
    }
}

pub(super) struct Layouts<'a> {
    definitions: &'a Definitions,
    pub all: PrimaryMap<LayoutId, Layout>,
    ids: FxHashMap<Referent, LayoutId>,
    words: FxHashMap<Type, Arc<[WordType]>>,
    /// Some type is wider than [`WIDEST_VALUE`], so nothing here can be relied on.
    pub overflowed: bool,
}

impl<'a> Layouts<'a> {
    pub fn new(definitions: &'a Definitions) -> Self {
        let raw = Layout { name: "Thread".into(), ..Layout::default() };
        let (ids, words) = Default::default();
        Layouts { definitions, all: PrimaryMap::from_iter([raw]), ids, words, overflowed: false }
    }

    pub fn of(&mut self, referent: &Referent) -> LayoutId {
        if let Some(&id) = self.ids.get(referent) {
            return id;
        }
        let definitions = self.definitions;
        let name = match referent {
            Referent::Struct(id, _) => definitions.structs[*id].name.to_string(),
            _ => "array".into(),
        };
        let is_array = matches!(referent, Referent::Array(..));
        let mut layout = Layout { name, is_array, rights: PRISTINE, ..Layout::default() };
        for field in (0..definitions.fields(referent).map_or(1, PrimaryMap::len)).map(FieldId::new) {
            let ty = definitions.field_type(referent, field);
            let (words, right) = (self.words(&ty), self.rights_to(referent, |other| other == field));
            let is_linear = definitions.is_linear(&ty);
            layout.fields.push(Field {
                name: definitions.field_name(referent, field).into(),
                modifier: definitions.modifier(referent, field),
                ty,
                offset: layout.words.len() as u32,
                width: words.len() as u32,
                right,
                is_pause: false,
            });
            layout.words.extend(words.iter().map(|&word| WordType { is_linear, ..word }));
            layout.rights |= right;
        }
        let id = self.all.push(layout);
        self.ids.insert(referent.clone(), id);
        id
    }

    fn rights_to(&self, referent: &Referent, is_held: impl Fn(FieldId) -> bool) -> Rights {
        let fields = self.definitions.var_fields(referent);
        fields
            .iter()
            .enumerate()
            .filter(|&(_, field)| is_held(field))
            .fold(0, |all, (at, _)| all | field_right(at))
    }

    pub fn words(&mut self, ty: &Type) -> Arc<[WordType]> {
        let one = |kind, rights| {
            let (is_lent, borrowed, is_cell, is_payload, is_linear) = Default::default();
            Arc::from([WordType { kind, rights, is_lent, borrowed, is_cell, is_payload, is_linear }])
        };
        match ty {
            _ if self.overflowed => one(Kind::Int, 0),
            Type::Float => one(Kind::Float, 0),
            Type::Bool => one(Kind::Bool, 0),
            Type::String => one(Kind::Text, 0),
            Type::Function(_) => one(Kind::Function, 0),
            // `|| f` cannot reach the field, but like an owner it keeps every other reference from it.
            Type::Ref(referent, Some(rights)) => {
                let fields =
                    self.rights_to(referent, |field| rights.owns(field) || rights.strong.contains(field));
                one(Kind::Reference, fields | if rights.pristine { PRISTINE } else { 0 })
            }
            Type::Ref(_, None) => one(Kind::Reference, 0),
            Type::Lent(loan, inner) => {
                let is_cell = self.definitions.shared_value(ty).is_some();
                let lend = |&word: &WordType| {
                    let borrowed =
                        (*loan == Loan::Borrow && word.kind == Kind::Reference).then_some(word.rights);
                    WordType { rights: 0, is_lent: true, borrowed, is_cell: word.is_cell || is_cell, ..word }
                };
                self.words(inner).iter().map(lend).collect()
            }
            Type::Tuple(_) | Type::Enum(..) => self.compound(ty),
            _ => one(Kind::Int, 0),
        }
    }

    fn compound(&mut self, ty: &Type) -> Arc<[WordType]> {
        if let Some(known) = self.words.get(ty) {
            return known.clone();
        }
        let mut words = Vec::<WordType>::new();
        for (_, part) in parts(self.definitions, ty) {
            words.extend(&*self.words(&part));
            self.overflowed |= words.len() > WIDEST_VALUE;
        }
        if matches!(ty, Type::Enum(..)) {
            words.iter_mut().for_each(|word| word.is_payload = true);
        }
        self.words.entry(ty.clone()).or_insert(words.into()).clone()
    }

    /// Where a part of a tuple or enum starts, in words.
    pub fn offset_of(&mut self, whole: &Type, path: &[Part]) -> usize {
        let (mut ty, mut offset) = (whole.clone(), 0);
        for &wanted in path {
            for (part, part_type) in parts(self.definitions, &ty) {
                if part == Some(wanted) {
                    ty = part_type;
                    break;
                }
                offset += self.words(&part_type).len();
            }
        }
        offset
    }
}

/// What a tuple or an enum is made of, in the order of its words. A tag is no [`Part`].
pub(super) fn parts(definitions: &Definitions, ty: &Type) -> Vec<(Option<Part>, Type)> {
    match ty.unlent() {
        Type::Tuple(components) => {
            (0..).map(|at| Some(Part::Component(at))).zip(components.iter().cloned()).collect()
        }
        Type::Enum(id, args) => {
            let payload = |variant: VariantId| {
                (0..)
                    .map(move |at| Some(Part::Payload(variant, at)))
                    .zip(definitions.payload_types(*id, args, variant))
            };
            [(None, Type::Int)]
                .into_iter()
                .chain(definitions.enums[*id].variants.keys().flat_map(payload))
                .collect()
        }
        _ => Vec::new(),
    }
}
