//! Strings. A service's arguments are not roots, so it copies what it needs before it allocates or blocks.

use crate::abi::{BYTE_ELEMENTS, ELEMENTS_OFFSET, Hole};
use crate::mutator::Mutator;
use crate::output;
use crate::trap::Trap;
use std::io::Write;
use std::marker::PhantomData;
use std::str::FromStr;

/// An array that generated code passed to the running service. It is good until the next safepoint.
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

impl Mutator {
    /// A string of bytes that are not in the heap. This is a safepoint.
    pub(super) fn new_text(&mut self, bytes: &[u8]) -> Text {
        if bytes.is_empty() {
            return Array(0, PhantomData);
        }
        let string = self.allocate_array(BYTE_ELEMENTS, bytes.len());
        // SAFETY: it was just allocated with that length.
        unsafe { fill(string, bytes) };
        Array(string, PhantomData)
    }

    /// Lends `work` an empty buffer.
    fn with_scratch<R>(&mut self, work: impl FnOnce(&mut Mutator, &mut Vec<u8>) -> R) -> R {
        const KEPT_BYTES: usize = 64 << 10;
        let mut scratch = std::mem::take(&mut self.scratch);
        let result = work(self, &mut scratch);
        scratch.clear();
        scratch.shrink_to(KEPT_BYTES);
        self.scratch = scratch;
        result
    }

    fn expand(&self, template: Text, text: &mut Vec<u8>) {
        let mut values = self.seat.context.transfer as *const usize;
        for &byte in template.items() {
            let Some(hole) = Hole::from_byte(byte) else {
                text.push(byte);
                continue;
            };
            // SAFETY: generated code has put a word there for each hole.
            let value = unsafe { values.read() };
            values = values.wrapping_add(1);
            // Writing to a vector cannot fail.
            _ = match hole {
                Hole::Int => write!(text, "{}", value as i64),
                Hole::Float => write!(text, "{}", f64::from_bits(value as u64)),
                Hole::Bool => write!(text, "{}", value != 0),
                Hole::String => text.write_all(Array(value, PhantomData).items()),
            };
        }
    }
}

pub(super) fn print(thread: &mut Mutator, template: Text) {
    let runtime = thread.runtime;
    thread.with_scratch(|thread, text| {
        thread.expand(template, text);
        thread.blocking(|| output::print(runtime, text));
    });
}

pub(super) fn format(thread: &mut Mutator, template: Text) -> Text {
    thread.with_scratch(|thread, text| {
        thread.expand(template, text);
        thread.new_text(text)
    })
}

pub(super) fn slice(thread: &mut Mutator, whole: Text, from: i64, to: i64) -> Text {
    let bytes = whole.items();
    // A negative index turns into one that is too large.
    let Some(part) = bytes.get(from as usize..to as usize) else {
        thread.trap(Trap::Range { from, to, length: bytes.len() })
    };
    thread.with_scratch(|thread, text| {
        text.extend_from_slice(part);
        thread.new_text(text)
    })
}

pub(super) fn join(thread: &mut Mutator, parts: Array<Text>, count: i64, separator: Text) -> Text {
    if parts.0 == 0 {
        thread.trap(Trap::Null);
    }
    let Some(parts) = parts.items().get(..count as usize) else {
        thread.trap(Trap::Range { from: 0, to: count, length: parts.items().len() })
    };
    // Many references to one string can add up to more than any buffer could hold.
    let bytes = parts
        .iter()
        .fold(0usize, |sum, part| sum.saturating_add(part.items().len() + separator.items().len()));
    let capacity = thread.heap().blocks.capacity();
    if bytes.saturating_sub(separator.items().len()) > capacity {
        thread.trap(Trap::HeapExhausted { bytes, capacity });
    }
    thread.with_scratch(|thread, text| {
        for (index, part) in parts.iter().enumerate() {
            text.extend_from_slice(if index == 0 { &[] } else { separator.items() });
            text.extend_from_slice(part.items());
        }
        thread.new_text(text)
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
