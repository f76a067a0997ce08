//! Filling in the [templates](crate::abi::Hole) of `print` and `format`. The text is measured first, and then
//! written straight to where it stays.

use super::text::Text;
use crate::abi::Hole;
use crate::mutator::Mutator;
use crate::output;
use crate::trap::Trap;
use std::io::Write;

/// A thread keeps this much room for its next print.
const KEPT_BYTES: usize = 64 << 10;

/// The digits of each number below 100.
const PAIRS: [[u8; 2]; 100] = {
    let (mut pairs, mut number) = ([[0; 2]; _], 0);
    while number < 100 {
        pairs[number as usize] = [b'0' + number / 10, b'0' + number % 10];
        number += 1;
    }
    pairs
};

const POWERS: [u64; 20] = {
    let (mut powers, mut power) = ([1; _], 1);
    while power < 20 {
        powers[power] = 10 * powers[power - 1];
        power += 1;
    }
    powers
};

/// A constant string with holes, and the words that fill them.
#[derive(Clone, Copy)]
struct Template {
    text: Text,
    values: *const usize,
}

enum Piece<'a> {
    Bytes(&'a [u8]),
    Int(i64),
    Float(f64),
}

impl Template {
    fn of(thread: &Mutator, text: Text) -> Template {
        Template { text, values: thread.seat.context.transfer as *const usize }
    }

    #[inline(always)]
    fn for_each_piece(mut self, mut take: impl FnMut(Piece)) {
        let mut rest = self.text.items();
        while let Some(&first) = rest.first() {
            let Some(hole) = Hole::from_byte(first) else {
                let length = rest.iter().position(|&byte| Hole::from_byte(byte).is_some());
                let (plain, later) = rest.split_at(length.unwrap_or(rest.len()));
                rest = later;
                take(Piece::Bytes(plain));
                continue;
            };
            // SAFETY: generated code has put a word there for each hole.
            let value = unsafe { self.values.read() };
            (self.values, rest) = (self.values.wrapping_add(1), &rest[1..]);
            match hole {
                Hole::Int => take(Piece::Int(value as i64)),
                Hole::Float => take(Piece::Float(f64::from_bits(value as u64))),
                Hole::Bool => take(Piece::Bytes(if value != 0 { b"true" } else { b"false" })),
                Hole::String => take(Piece::Bytes(Text::from_word(value).items())),
            }
        }
    }

    /// The length of the text. A `float` is slow to convert, so each is kept in `floats`, with a space after it.
    #[inline(always)]
    fn measure(self, floats: &mut Vec<u8>) -> usize {
        let mut length = 0usize;
        self.for_each_piece(
            #[inline(always)]
            |piece| {
                length = length.saturating_add(match piece {
                    Piece::Bytes(bytes) => bytes.len(),
                    Piece::Int(number) => width(number),
                    Piece::Float(number) => keep_float(number, floats),
                });
            },
        );
        length
    }

    /// Fills exactly the room that was measured.
    #[inline(always)]
    fn write(self, floats: &[u8], mut room: &mut [u8]) {
        let mut floats = floats.split(|&byte| byte == b' ');
        let mut next = |length| room.split_off_mut(..length).expect("the text was measured");
        self.for_each_piece(
            #[inline(always)]
            |piece| match piece {
                Piece::Bytes(bytes) => copy(bytes, next(bytes.len())),
                Piece::Int(number) => write_int(number, next(width(number))),
                Piece::Float(_) => {
                    floats.next().into_iter().for_each(|text| next(text.len()).copy_from_slice(text))
                }
            },
        );
    }
}

#[inline(never)]
fn keep_float(number: f64, floats: &mut Vec<u8>) -> usize {
    let start = floats.len();
    write!(floats, "{number} ").expect("a vector grows");
    floats.len() - start - 1
}

#[inline(always)]
fn width(number: i64) -> usize {
    // A bit is 1233/4096 of a digit. This is right, or one too few.
    let magnitude = number.unsigned_abs() | 1;
    let digits = ((magnitude.ilog2() as usize + 1) * 1233) >> 12;
    usize::from(number < 0) + digits + usize::from(magnitude >= POWERS[digits])
}

/// Digits that were made elsewhere would be copied before their stores had landed, which takes longer than this.
#[inline(always)]
fn write_int(number: i64, room: &mut [u8]) {
    let mut rest = number.unsigned_abs();
    let (odd, pairs) = room.as_rchunks_mut();
    for pair in pairs.iter_mut().rev() {
        (*pair, rest) = (PAIRS[(rest % 100) as usize], rest / 100);
    }
    odd.iter_mut().take(1).for_each(|digit| *digit = b'0' + rest as u8);
    if number < 0 {
        room[0] = b'-';
    }
}

/// Most pieces are too short to be worth a call of `memcpy`. Two copies of a fixed size, which overlap, do.
#[inline(always)]
fn copy(from: &[u8], to: &mut [u8]) {
    fn both_ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..][..N].copy_from_slice(&from[last..]);
    }
    match from.len() {
        1 => to[0] = from[0],
        4..8 => both_ends::<4>(from, to),
        8..=16 => both_ends::<8>(from, to),
        _ => to.copy_from_slice(from),
    }
}

/// The text is put together outside the heap, since the thread is blocked while it is written.
pub(super) fn print(thread: &mut Mutator, template: Text) {
    let (runtime, template, mut floats) = (thread.runtime, Template::of(thread, template), Vec::new());
    let (bytes, capacity) = (template.measure(&mut floats), thread.heap().blocks.capacity());
    let mut text = std::mem::take(&mut thread.scratch);
    if text.try_reserve_exact(bytes).is_err() {
        thread.trap(Trap::HeapExhausted { bytes, capacity });
    }
    text.resize(bytes, 0);
    template.write(&floats, &mut text);
    thread.blocking(|| output::print(runtime, &text));
    text.clear();
    text.shrink_to(KEPT_BYTES);
    thread.scratch = text;
}

/// The strings in the holes must be roots.
pub(super) fn format(thread: &mut Mutator, template: Text) -> Text {
    let (template, mut floats) = (Template::of(thread, template), Vec::new());
    let length = template.measure(&mut floats);
    thread.build_text(
        length,
        #[inline(always)]
        |room| template.write(&floats, room),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_int_is_written_as_rust_writes_it() {
        let powers = (0..19).map(|power| 10i64.pow(power)).flat_map(|n| [n - 1, n, 1 - n, -n]);
        for number in
            powers.chain((0..63).flat_map(|bit| [(1 << bit) - 1, 1 << bit])).chain([i64::MIN, i64::MAX])
        {
            let mut room = vec![0; width(number)];
            write_int(number, &mut room);
            assert_eq!(room, number.to_string().as_bytes());
        }
    }

    #[test]
    fn a_piece_of_any_length_is_copied_whole() {
        for length in 0..40 {
            let (from, mut to): (Vec<u8>, _) = ((1..=length).collect(), vec![0; length.into()]);
            copy(&from, &mut to);
            assert_eq!(from, to);
        }
    }
}
