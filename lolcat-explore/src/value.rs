//! The interpreter's word: 64 bits, and what it knows about them.

/// An index into the heap's table of objects. It is never 0 for an object of the program.
pub(crate) type ObjectId = u32;

/// What a reference may do: a bit for each `var` field that it owns, and whether it is pristine.
pub(crate) type Rights = u64;

/// The zero of every type is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Value {
    pub bits: u64,
    pub tags: u64,
}

/// The bits are an [`ObjectId`].
pub(crate) const OBJECT: u64 = 1;
/// The mark of a `spec` or `once` word.
pub(crate) const MARKED: u64 = 1 << 1;
pub(crate) const PRISTINE: u64 = 1 << 2;
/// A loan of a pristine reference, which must not be kept.
pub(crate) const LENT: u64 = 1 << 3;
/// A number or a reference that stands for any, in a proof that a loop never ends.
pub(crate) const VARIES: u64 = 1 << 4;
/// A reading of the clock, or a sum or difference with one: it counts nanoseconds.
pub(crate) const TIMED: u64 = 1 << 5;
/// Anything else that is computed from a reading.
pub(crate) const SCALED: u64 = 1 << 6;
/// The tags that a number hands on to what is computed from it.
pub(crate) const DERIVED: u64 = VARIES | TIMED | SCALED;

const FIRST_FIELD: usize = 8;
pub(crate) const FIELDS: Rights = !0 << FIRST_FIELD;

/// The right to the `var` field at this position among a struct's `var` fields. Those after the 56th
/// have no bit, so only the race detector watches them.
pub(crate) fn field_right(position: usize) -> Rights {
    1u64.checked_shl((FIRST_FIELD + position) as u32).unwrap_or(0)
}

impl Value {
    pub fn number(bits: u64) -> Value {
        Value { bits, tags: 0 }
    }

    pub fn reference(object: ObjectId, rights: Rights) -> Value {
        Value { bits: object.into(), tags: OBJECT | rights }
    }

    pub fn has(self, tags: u64) -> bool {
        self.tags & tags != 0
    }

    pub fn object(self) -> Option<ObjectId> {
        self.has(OBJECT).then_some(self.bits as ObjectId)
    }

    pub fn without(self, tags: u64) -> Value {
        Value { tags: self.tags & !tags, ..self }
    }

    pub fn with(self, tags: u64) -> Value {
        Value { tags: self.tags | tags, ..self }
    }

    /// Where a number came from is no part of the state.
    pub fn untimed(self) -> Value {
        self.without(TIMED | SCALED)
    }

    /// The same value with no rights and no mark.
    pub fn copied(self) -> Value {
        self.without(FIELDS | PRISTINE | MARKED)
    }

    /// The same value with only those of its rights that are among `rights`.
    pub fn narrowed(self, rights: Rights) -> Value {
        self.without((FIELDS | PRISTINE) & !rights)
    }
}

/// One word of an object, or something else that threads can conflict over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Word {
    pub object: ObjectId,
    pub offset: u32,
}

impl Word {
    /// The only word that object 0 really has.
    pub const CLOCK: Word = Word { object: 0, offset: 0 };
    pub const OUTPUT: Word = Word { object: 0, offset: 1 };
    /// The real-time order of the recorded calls.
    pub const HISTORY: Word = Word { object: 0, offset: 2 };
    /// An access to this conflicts with every step.
    pub const EVERYTHING: Word = Word { object: 0, offset: 3 };
    /// Nothing accesses this.
    pub const NOTHING: Word = Word { object: 0, offset: 4 };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Touch {
    Read,
    Write,
    /// A change that commutes with others of its kind.
    Add,
}

impl Touch {
    pub fn conflicts_with(self, other: Touch) -> bool {
        self != other || self == Touch::Write
    }
}

/// A 128-bit hash of a sequence of words. The search takes two states with one hash to be the same.
#[derive(Clone, Copy)]
pub(crate) struct Digest(u64, u64);

impl Digest {
    pub fn new() -> Digest {
        Digest(0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7344)
    }

    pub fn of(words: impl IntoIterator<Item = u64>) -> u128 {
        let mut digest = Digest::new();
        words.into_iter().for_each(|word| digest.add(word));
        digest.finish()
    }

    pub fn add(&mut self, word: u64) {
        self.add_pair(word, 0);
    }

    /// Two Feistel rounds, which lose nothing of the state, around each half of the input.
    pub fn add_pair(&mut self, first: u64, second: u64) {
        self.0 ^= first;
        self.1 = self.1.wrapping_add(fold(self.0, 0x9e37_79b9_7f4a_7c15));
        self.0 = self.0.wrapping_add(fold(self.1, 0xd6e8_feb8_6659_fd93)) ^ second;
        self.1 = self.1.wrapping_add(fold(self.0, 0xa076_1d64_78bd_642f));
        self.0 = self.0.wrapping_add(fold(self.1, 0xe703_7ed1_a0b4_28db));
    }

    pub fn add_wide(&mut self, wide: u128) {
        self.add_pair(wide as u64, (wide >> 64) as u64);
    }

    pub fn finish(self) -> u128 {
        u128::from(self.0) << 64 | u128::from(self.1)
    }
}

/// A wide multiplication, which mixes the high bits into the low.
pub(crate) fn fold(word: u64, factor: u64) -> u64 {
    let product = u128::from(word) * u128::from(factor);
    product as u64 ^ (product >> 64) as u64
}
