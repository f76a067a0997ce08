//! Sets of the fields of one struct.

use crate::FieldId;
use cranelift_entity::EntityRef;
use smallvec::SmallVec;

/// A bit set that needs no allocation for the first 64 fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FieldSet {
    /// The last word is never zero, so that equal sets compare equal.
    words: SmallVec<[u64; 1]>,
}

impl FieldSet {
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn contains(&self, field: FieldId) -> bool {
        self.word(field.index() / 64) >> (field.index() % 64) & 1 == 1
    }

    pub fn insert(&mut self, field: FieldId) {
        let word = field.index() / 64;
        if self.words.len() <= word {
            self.words.resize(word + 1, 0);
        }
        self.words[word] |= 1 << (field.index() % 64);
    }

    pub fn remove(&mut self, field: FieldId) {
        if self.contains(field) {
            self.words[field.index() / 64] ^= 1 << (field.index() % 64);
            self.trim();
        }
    }

    pub fn union(&self, other: &FieldSet) -> FieldSet {
        self.combine(other, |ours, theirs| ours | theirs)
    }

    pub fn intersection(&self, other: &FieldSet) -> FieldSet {
        self.combine(other, |ours, theirs| ours & theirs)
    }

    pub fn difference(&self, other: &FieldSet) -> FieldSet {
        self.combine(other, |ours, theirs| ours & !theirs)
    }

    pub fn is_subset(&self, other: &FieldSet) -> bool {
        self.words.iter().enumerate().all(|(index, word)| word & !other.word(index) == 0)
    }

    pub fn iter(&self) -> impl Iterator<Item = FieldId> + '_ {
        self.words.iter().enumerate().flat_map(|(index, &word)| {
            let without_lowest = |&bits: &u64| Some(bits & bits.wrapping_sub(1));
            let remaining = std::iter::successors(Some(word), without_lowest).take_while(|&bits| bits != 0);
            remaining.map(move |bits| FieldId::new(index * 64 + bits.trailing_zeros() as usize))
        })
    }

    pub fn first(&self) -> Option<FieldId> {
        self.iter().next()
    }

    fn word(&self, index: usize) -> u64 {
        self.words.get(index).copied().unwrap_or(0)
    }

    fn combine(&self, other: &FieldSet, operation: impl Fn(u64, u64) -> u64) -> FieldSet {
        let length = self.words.len().max(other.words.len());
        let words = (0..length).map(|index| operation(self.word(index), other.word(index))).collect();
        let mut set = FieldSet { words };
        set.trim();
        set
    }

    fn trim(&mut self) {
        while self.words.last() == Some(&0) {
            self.words.pop();
        }
    }
}

impl FromIterator<FieldId> for FieldSet {
    fn from_iter<I: IntoIterator<Item = FieldId>>(fields: I) -> FieldSet {
        let mut set = FieldSet::default();
        fields.into_iter().for_each(|field| set.insert(field));
        set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(fields: &[usize]) -> FieldSet {
        fields.iter().map(|&index| FieldId::new(index)).collect()
    }

    #[test]
    fn sets_wider_than_a_word_compare_by_content() {
        assert_eq!(set(&[1, 200]).difference(&set(&[200])), set(&[1]));
        assert_eq!(set(&[1, 200]).intersection(&set(&[2, 199])), set(&[]));
        assert!(set(&[64]).is_subset(&set(&[3]).union(&set(&[64]))));
        assert!(!set(&[64]).is_subset(&set(&[0])));
    }
}
