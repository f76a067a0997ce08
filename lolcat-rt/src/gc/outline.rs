//! All that tracing needs to know of most blocks, in four bytes.
//!
//! Each slice of tracing starts with a cold cache. The outlines of a large heap are a few hundred lines, where
//! the blocks' states, their classes and the classes' layouts are thousands.

use super::classes::Class;
use crate::os::LINE_BYTES;

const WORD_BYTES: usize = size_of::<usize>();

/// The low byte is the slot's size in words, or zero if the outline does not tell. Above it is a bit for each
/// word that holds a reference.
#[derive(Clone, Copy, Default)]
pub(super) struct Outline(pub u32);

impl Outline {
    /// Its bits are those of the words that are worth fetching.
    const UNTOLD: Outline = Outline((1 | 1 << (LINE_BYTES / WORD_BYTES - 1)) << u8::BITS);

    pub fn of(class: &Class) -> Outline {
        let add = |outline: u32, &offset: &u32| {
            let bit = 1u32.checked_shl(u8::BITS + offset / WORD_BYTES as u32).filter(|_| !class.is_array)?;
            Some(outline | bit)
        };
        let words = u8::try_from(class.slot_bytes / WORD_BYTES).ok();
        let told = words.and_then(|words| class.layout.references.iter().try_fold(words.into(), add));
        told.map_or(Outline::UNTOLD, Outline)
    }

    /// It is zero if only the class can tell, as for an array of references.
    #[inline]
    pub fn slot_bytes(self) -> usize {
        usize::from(self.0 as u8) * WORD_BYTES
    }

    /// The slot's size if it is told and holds no reference, and otherwise zero.
    #[inline]
    pub fn leaf_bytes(self) -> usize {
        std::hint::select_unpredictable(self.bits() == 0, self.slot_bytes(), 0)
    }

    fn bits(self) -> u32 {
        self.0 >> u8::BITS
    }

    /// The offsets of the references, if the size is told.
    #[inline]
    pub fn references(self) -> impl Iterator<Item = usize> {
        let mut bits = self.bits();
        std::iter::from_fn(move || {
            let word = std::num::NonZero::new(bits)?.trailing_zeros();
            bits &= bits - 1;
            Some(word as usize * WORD_BYTES)
        })
    }

    /// The offsets of the first and the last word that tracing an object starts by reading.
    #[inline]
    pub fn outer_words(self) -> [usize; 2] {
        [self.bits().trailing_zeros() % u32::BITS, (self.bits() | 1).ilog2()]
            .map(|word| word as usize * WORD_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::Layout;

    #[test]
    fn an_outline_tells_all_of_its_class_or_nothing() {
        let told = |bytes: u32, references: &[u32], is_array| {
            let layout = Layout { bytes, references: references.into() };
            let outline = Outline::of(&Class::new(bytes as usize, &layout, is_array));
            let sizes = (outline.slot_bytes(), outline.leaf_bytes());
            (sizes != (0, 0)).then(|| (sizes, outline.references().collect::<Vec<_>>()))
        };
        assert_eq!(told(400, &[0, 184], false), Some(((400, 0), vec![0, 184])));
        assert_eq!(told(2040, &[], true), Some(((2040, 2040), vec![])));
        assert_eq!(
            [told(400, &[0, 192], false), told(2048, &[], false), told(16, &[0], true)],
            [None, None, None]
        );
    }
}
