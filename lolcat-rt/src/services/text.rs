//! Strings. One is measured first, so that it traps before it is built if there is no room, and is then
//! built where it stays. What it is made of must be a root meanwhile.

use crate::abi::ELEMENTS_OFFSET;
use crate::mutator::Mutator;
use crate::trap::Trap;
use std::marker::PhantomData;
use std::str::FromStr;

/// An array that generated code passed to the running service. Unless it is a root, it is good only until
/// the next safepoint.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Array<T>(usize, PhantomData<T>);

pub(super) type Text = Array<u8>;

impl<T> Array<T> {
    pub fn items(&self) -> &[T] {
        if self.0 == 0 {
            return &[];
        }
        // SAFETY: it has the layout of an array of `T`, and nobody writes to a string or to a lent array.
        unsafe {
            std::slice::from_raw_parts(
                (self.0 + ELEMENTS_OFFSET as usize) as *const T,
                *(self.0 as *const usize),
            )
        }
    }
}

impl Text {
    /// A string that generated code passed in another way.
    pub fn from_word(word: usize) -> Text {
        Array(word, PhantomData)
    }

    /// The bytes of its length and then its own, or none if it is null.
    pub fn with_length(&self) -> &[u8] {
        if self.0 == 0 {
            return &[];
        }
        // SAFETY: as in `items`.
        unsafe {
            std::slice::from_raw_parts(self.0 as *const u8, ELEMENTS_OFFSET as usize + self.items().len())
        }
    }

    pub fn parse<T: FromStr>(self) -> Option<T> {
        std::str::from_utf8(self.items()).ok()?.parse().ok()
    }
}

/// # Safety
/// `array` is new, and has room for the items.
pub(super) unsafe fn fill<T: Copy>(array: usize, items: &[T]) {
    // SAFETY: the caller's promise.
    unsafe {
        ((array + ELEMENTS_OFFSET as usize) as *mut T).copy_from_nonoverlapping(items.as_ptr(), items.len())
    };
}

/// A string outside the heap, which lasts as long as the process.
pub(crate) fn constant(bytes: &[u8]) -> usize {
    let words = vec![bytes.len(); 1 + bytes.len().div_ceil(8)].leak();
    let string = words.as_mut_ptr() as usize;
    // SAFETY: the words after the length have room.
    unsafe { fill(string, bytes) };
    string
}

/// Copies a piece to the front of `room`, which is then what lies behind it.
fn put(room: &mut &mut [u8], piece: &[u8]) {
    room.split_off_mut(..piece.len()).expect("the text was measured").copy_from_slice(piece);
}

impl Mutator {
    /// A string of this length, all of whose bytes `write` gives. This is a safepoint.
    #[inline(always)]
    pub(super) fn build_text(&mut self, length: usize, write: impl FnOnce(&mut [u8])) -> Text {
        self.build_text_over_length(length, |room| write(&mut room[ELEMENTS_OFFSET as usize..]))
    }

    /// As [`Mutator::build_text`], but `write` is also given the word for the length, and may leave anything there.
    #[inline(always)]
    pub(super) fn build_text_over_length(&mut self, length: usize, write: impl FnOnce(&mut [u8])) -> Text {
        if length == 0 {
            return Array(0, PhantomData);
        }
        let string = self.allocate_string(length);
        // SAFETY: it was just allocated with that length, and nobody else knows of it.
        unsafe {
            write(std::slice::from_raw_parts_mut(string as *mut u8, ELEMENTS_OFFSET as usize + length));
            (string as *mut usize).write(length);
        }
        Array(string, PhantomData)
    }

    /// A string of bytes that are outside the heap, or in a root. This is a safepoint.
    pub(super) fn new_text(&mut self, bytes: &[u8]) -> Text {
        self.build_text(bytes.len(), |room| room.copy_from_slice(bytes))
    }

    /// As [`Mutator::new_text`]. The vector shrinks as it is copied, so long input is not in memory twice.
    pub(super) fn move_text(&mut self, mut bytes: Vec<u8>) -> Text {
        const STEP_BYTES: usize = 4 << 20;
        self.build_text(bytes.len(), |room| {
            for piece in room.rchunks_mut(STEP_BYTES) {
                let start = bytes.len() - piece.len();
                piece.copy_from_slice(&bytes[start..]);
                bytes.truncate(start);
                bytes.shrink_to_fit();
            }
        })
    }
}

/// `whole` must be a root.
pub(super) fn slice(thread: &mut Mutator, whole: Text, from: i64, to: i64) -> Text {
    let bytes = whole.items();
    // A negative index turns into one that is too large.
    let Some(part) = bytes.get(from as usize..to as usize) else {
        thread.trap(Trap::Range { from, to, length: bytes.len() })
    };
    thread.new_text(part)
}

/// `parts` and `separator` must be roots.
pub(super) fn join(thread: &mut Mutator, parts: Array<Text>, count: i64, separator: Text) -> Text {
    if parts.0 == 0 {
        thread.trap(Trap::Null);
    }
    let Some(parts) = parts.items().get(..count as usize) else {
        thread.trap(Trap::Range { from: 0, to: count, length: parts.items().len() })
    };
    // Many references to one string can add up to more than a word holds.
    let separators = separator.items().len().saturating_mul(parts.len().saturating_sub(1));
    let length = parts.iter().fold(separators, |sum, part| sum.saturating_add(part.items().len()));
    thread.build_text(length, |mut room| {
        for (index, part) in parts.iter().enumerate() {
            put(&mut room, if index == 0 { &[] } else { separator.items() });
            put(&mut room, part.items());
        }
    })
}

pub(super) fn find(text: &[u8], wanted: &[u8], from: usize) -> Option<usize> {
    let rest = text.get(from..)?;
    if wanted.is_empty() {
        return Some(from);
    }
    // SAFETY: the pointers and the lengths are those of slices.
    let found =
        unsafe { libc::memmem(rest.as_ptr().cast(), rest.len(), wanted.as_ptr().cast(), wanted.len()) };
    (!found.is_null()).then(|| found as usize - text.as_ptr() as usize)
}

/// Folds in eight bytes at a time by a wide multiplication, which mixes the high bits into the low.
pub(super) fn hash(bytes: &[u8]) -> u64 {
    let mix = |hash: u64, word: u64| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    let (words, rest) = bytes.as_chunks();
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let words = words.iter().copied().map(u64::from_le_bytes).chain([last, bytes.len() as u64]);
    words.fold(0x243f_6a88_85a3_08d3, mix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn find_starts_at_the_index() {
        let found = [0, 2, 5, 9].map(|from| find(b"abcabc", b"bc", from));
        assert_eq!(found, [Some(1), Some(4), None, None]);
        assert_eq!([2, 3].map(|from| find(b"ab", b"", from)), [Some(2), None]);
    }

    #[test]
    fn similar_strings_spread_over_the_low_bits() {
        let buckets: std::collections::HashSet<_> =
            (0..256).map(|n| hash(format!("a long key {n}").as_bytes()) % 256).collect();
        assert!(buckets.len() > 140, "{} buckets", buckets.len());
        assert_ne!(hash(b"a"), hash(b"a\0"));
    }
}
