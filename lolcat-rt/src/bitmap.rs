//! A set of small numbers that threads share with no lock.
//!
//! Adding a number is a Release, and finding or taking it an Acquire, so what it stands for is passed on
//! with it.

use crate::os::memory;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

pub(crate) const WORD_BITS: usize = 64;

pub(crate) struct Bitmap {
    words: &'static [AtomicU64],
    /// No later word ever had a bit. Relaxed: it is raised before the bit is added, so whoever must find
    /// the bit finds this raised too.
    used_words: AtomicUsize,
}

impl Bitmap {
    /// An empty set of numbers below `end`.
    pub fn new(end: usize) -> io::Result<Bitmap> {
        let count = end.div_ceil(WORD_BITS);
        let start = memory::map(count * size_of::<AtomicU64>())?;
        // SAFETY: the mapping is that long, starts as zero, and is never unmapped.
        let words = unsafe { std::slice::from_raw_parts(start as *const AtomicU64, count) };
        Ok(Bitmap { words, used_words: AtomicUsize::new(0) })
    }

    pub fn word(&self, word: usize) -> u64 {
        self.words[word].load(Acquire)
    }

    pub fn add_to_word(&self, word: usize, mask: u64) {
        if word >= self.used_words.load(Relaxed) {
            self.used_words.fetch_max(word + 1, Relaxed);
        }
        self.words[word].fetch_or(mask, Release);
    }

    /// Takes all of them, or none.
    pub fn take_from_word(&self, word: usize, mask: u64) -> bool {
        let without = |bits: u64| (bits & mask == mask).then_some(bits & !mask);
        self.words[word].fetch_update(AcqRel, Relaxed, without).is_ok()
    }

    pub fn contains(&self, number: usize) -> bool {
        self.word(number / WORD_BITS) >> (number % WORD_BITS) & 1 != 0
    }

    pub fn add(&self, number: usize) {
        self.add_to_word(number / WORD_BITS, 1 << (number % WORD_BITS));
    }

    pub fn remove(&self, number: usize) {
        self.take_from_word(number / WORD_BITS, 1 << (number % WORD_BITS));
    }

    pub fn add_all(&self, range: Range<usize>) {
        masks(range).for_each(|(word, mask)| self.add_to_word(word, mask));
    }

    /// The least number in the set that is at least `from`.
    pub fn next(&self, from: usize) -> Option<usize> {
        self.find(from..self.end(), true)
    }

    pub fn iter_from(&self, from: usize) -> impl Iterator<Item = usize> + use<'_> {
        let mut words = masks(from..self.end()).map(|(word, mask)| (word, self.word(word) & mask));
        let (mut word, mut bits) = (0, 0u64);
        std::iter::from_fn(move || {
            if bits == 0 {
                (word, bits) = words.find(|&(_, bits)| bits != 0)?;
            }
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            Some(word * WORD_BITS + lowest)
        })
    }

    /// Takes the first `count` numbers in a row that start at or after `from`, and gives the least.
    pub fn take_run(&self, mut from: usize, count: usize) -> Option<usize> {
        loop {
            from = self.next(from).filter(|first| first + count <= self.end())?;
            match self.find(from..from + count, false) {
                Some(missing) => from = missing,
                None if self.take_all(from..from + count) => return Some(from),
                None => {}
            }
        }
    }

    fn end(&self) -> usize {
        self.used_words.load(Relaxed) * WORD_BITS
    }

    /// The first number of the range that is in the set, or that is not.
    fn find(&self, range: Range<usize>, is_in: bool) -> Option<usize> {
        masks(range).find_map(|(word, mask)| {
            let found = mask & if is_in { self.word(word) } else { !self.word(word) };
            (found != 0).then(|| word * WORD_BITS + found.trailing_zeros() as usize)
        })
    }

    fn take_all(&self, range: Range<usize>) -> bool {
        let failed = masks(range.clone()).find(|&(word, mask)| !self.take_from_word(word, mask));
        failed.inspect(|(word, _)| self.add_all(range.start..word * WORD_BITS)).is_none()
    }
}

/// Each word that a range touches, with the range's bits in it.
pub(crate) fn masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let end = if range.is_empty() { 0 } else { range.end.div_ceil(WORD_BITS) };
    (range.start / WORD_BITS..end).map(move |word| {
        let first = word * WORD_BITS;
        let (below, above) =
            (range.start.saturating_sub(first), (first + WORD_BITS).saturating_sub(range.end));
        (word, u64::MAX << below & u64::MAX >> above)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_run_that_is_long_enough_is_taken() {
        let set = Bitmap::new(1000).unwrap();
        [3..5, 60..200, 990..1000].into_iter().for_each(|range| set.add_all(range));
        let taken = [100, 41, 2, 40, 11].map(|count| set.take_run(0, count));
        assert_eq!(taken, [Some(60), None, Some(3), Some(160), None]);
        set.add(7);
        set.remove(991);
        assert_eq!(set.iter_from(0).take(3).collect::<Vec<_>>(), [7, 990, 992]);
        assert_eq!([set.next(8), set.iter_from(999).next(), set.next(1000)], [Some(990), Some(999), None]);
    }

    #[test]
    fn threads_never_take_the_same_number() {
        let set = Bitmap::new(1 << 16).unwrap();
        set.add_all(0..1 << 16);
        let take = |count| {
            let runs = std::iter::from_fn(|| set.take_run(0, count));
            runs.flat_map(|first| first..first + count).collect::<Vec<_>>()
        };
        let mut all = std::thread::scope(|scope| {
            [3, 70, 130]
                .map(|count| scope.spawn(move || take(count)))
                .map(|thread| thread.join().unwrap())
                .concat()
        });
        all.extend(set.iter_from(0));
        all.sort_unstable();
        assert_eq!(all, (0..1 << 16).collect::<Vec<_>>());
    }
}
