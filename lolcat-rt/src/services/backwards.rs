//! Writing text from its end, a word at a time.
//!
//! Most pieces are too short to be worth a call of `memcpy`, or a branch on their length. Going backwards, a word
//! that holds more than the piece only spills over what is yet to be written.

use crate::abi::ELEMENTS_OFFSET;

/// How far a word may reach before the start of a text. In a string, its length is there.
pub(super) const SPILL_BYTES: usize = 8;

const _: () = assert!(SPILL_BYTES == ELEMENTS_OFFSET as usize);

/// A piece that is longer than this is copied by `memcpy`.
const SHORT_WORDS: usize = 4;

/// [`SPILL_BYTES`] that may be overwritten, and then the room that is left for the text.
pub(super) struct Backwards<'a>(pub &'a mut [u8]);

impl Backwards<'_> {
    /// Puts the last `count` bytes of the word before what has been written.
    #[inline(always)]
    fn word(&mut self, word: [u8; 8], count: usize) {
        *self.0.last_chunk_mut().expect("the text was measured") = word;
        self.take(count);
    }

    #[inline(always)]
    fn take(&mut self, count: usize) -> &mut [u8] {
        self.0.split_off_mut(self.0.len().wrapping_sub(count)..).expect("the text was measured")
    }

    #[inline(always)]
    pub fn byte(&mut self, byte: u8) {
        self.take(1)[0] = byte;
    }

    /// Writes all of the piece but its first [`SPILL_BYTES`].
    #[inline(always)]
    pub fn padded(&mut self, mut piece: &[u8]) {
        if piece.len() > SPILL_BYTES + 8 * SHORT_WORDS {
            return self.take(piece.len() - SPILL_BYTES).copy_from_slice(&piece[SPILL_BYTES..]);
        }
        for _ in 0..SHORT_WORDS {
            let Some((rest, &word)) = piece.split_last_chunk() else { return };
            if rest.len() <= SPILL_BYTES {
                return self.word(word, rest.len());
            }
            self.word(word, word.len());
            piece = rest;
        }
    }

    #[inline(always)]
    pub fn int(&mut self, number: i64) {
        const ZEROS: u64 = u64::from_ne_bytes([b'0'; 8]);
        let mut rest = number.unsigned_abs();
        while rest >= POWERS[8] {
            self.word((eight_digits(rest % POWERS[8]) | ZEROS).to_le_bytes(), 8);
            rest /= POWERS[8];
        }
        let digits = eight_digits(rest);
        // The last digit is written even if it is zero.
        let leading_zeros = (digits | 1 << 56).trailing_zeros() as usize / 8;
        self.word((digits | ZEROS).to_le_bytes(), 8 - leading_zeros);
        if number < 0 {
            self.byte(b'-');
        }
    }
}

/// A byte for each digit, with the first in the lowest. Each step splits all the parts at once, by a multiplication
/// that divides numbers this small exactly.
#[inline(always)]
fn eight_digits(number: u64) -> u64 {
    let halves = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = (halves * 5243) >> 19 & 0x7f_0000_007f;
    let pairs = hundreds | (halves - 100 * hundreds) << 16;
    let tens = (pairs * 103) >> 10 & 0xf_000f_000f_000f;
    tens | (pairs - 10 * tens) << 8
}

const POWERS: [u64; 20] = {
    let (mut powers, mut power) = ([1; _], 1);
    while power < 20 {
        powers[power] = 10 * powers[power - 1];
        power += 1;
    }
    powers
};

/// How much room [`Backwards::int`] takes.
#[inline(always)]
pub(super) fn width(number: i64) -> usize {
    // A bit is 1233/4096 of a digit. This is right, or one too few.
    let magnitude = number.unsigned_abs() | 1;
    let digits = ((magnitude.ilog2() as usize + 1) * 1233) >> 12;
    usize::from(number < 0) + digits + usize::from(magnitude >= POWERS[digits])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `write` puts in a room of this length, between two other pieces.
    fn written(length: usize, write: impl FnOnce(&mut Backwards)) -> Vec<u8> {
        let mut text = vec![0; SPILL_BYTES + length + 2];
        let mut room = Backwards(&mut text);
        room.byte(b'>');
        write(&mut room);
        room.byte(b'<');
        assert_eq!(room.0.len(), SPILL_BYTES);
        text.split_off(SPILL_BYTES)
    }

    #[test]
    fn an_int_is_written_as_rust_writes_it() {
        let powers = (0..19).map(|power| 10i64.pow(power)).flat_map(|n| [n - 1, n, 1 - n, -n]);
        let bits = (0..63).flat_map(|bit| [(1 << bit) - 1, 1 << bit]);
        let halves = (0..10_000).flat_map(|half| [half * 10_000 + 9999, 99_990_000 + half, half]);
        for number in powers.chain(bits).chain(halves).chain([i64::MIN, i64::MAX]) {
            assert_eq!(written(width(number), |room| room.int(number)), format!("<{number}>").as_bytes());
        }
    }

    #[test]
    fn a_piece_of_any_length_is_copied_whole() {
        for length in 0..50 {
            let piece: Vec<u8> = (1..=(SPILL_BYTES + length) as u8).collect();
            assert_eq!(
                written(length, |room| room.padded(&piece)),
                [b"<", &piece[SPILL_BYTES..], b">"].concat()
            );
        }
    }
}
