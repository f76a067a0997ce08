//! Filling in the [templates](crate::abi::Hole) of `print` and `format`. The text is measured first, and then
//! written straight to where it stays.

use super::backwards::{Backwards, SPILL_BYTES, width};
use super::text::Text;
use crate::abi::Hole;
use crate::mutator::Mutator;
use crate::output;
use crate::trap::Trap;
use std::io::Write;

/// A thread keeps this much room for its next print.
const KEPT_BYTES: usize = 64 << 10;

/// A constant string with holes, and what fills them.
struct Measured {
    template: Text,
    length: usize,
    /// The end of the words for the holes.
    values: *const usize,
    /// A `float` is slow to convert, so each is kept here, after a space.
    floats: Vec<u8>,
}

impl Measured {
    #[inline(always)]
    fn new(thread: &Mutator, template: Text) -> Measured {
        let (mut length, mut values, mut floats) =
            (0usize, thread.seat.context.transfer as *const usize, Vec::new());
        for &byte in template.items() {
            length = length.saturating_add(Hole::from_byte(byte).map_or(1, |hole| {
                // SAFETY: generated code has put a word there for each hole.
                let value = unsafe { values.read() };
                values = values.wrapping_add(1);
                match hole {
                    Hole::String => Text::from_word(value).items().len(),
                    Hole::Int => width(value as i64),
                    Hole::Bool => truth(value).len() - SPILL_BYTES,
                    Hole::Float => keep_float(f64::from_bits(value as u64), &mut floats),
                }
            }));
        }
        Measured { template, length, values, floats }
    }

    /// Fills a room of [`SPILL_BYTES`] more than the length.
    #[inline(always)]
    fn write(mut self, room: &mut [u8]) {
        let mut room = Backwards(room);
        for &byte in self.template.items().iter().rev() {
            let Some(hole) = Hole::from_byte(byte) else {
                room.byte(byte);
                continue;
            };
            self.values = self.values.wrapping_sub(1);
            // SAFETY: measuring read the same word.
            let value = unsafe { self.values.read() };
            match hole {
                Hole::String => room.padded(Text::from_word(value).with_length()),
                Hole::Int => room.int(value as i64),
                Hole::Bool => room.padded(truth(value)),
                Hole::Float => room = write_float(room, &mut self.floats),
            }
        }
    }
}

/// As [`Backwards::padded`] takes it.
fn truth(value: usize) -> &'static [u8] {
    if value != 0 { b"........true" } else { b"........false" }
}

#[inline(never)]
fn keep_float(number: f64, floats: &mut Vec<u8>) -> usize {
    let start = floats.len();
    write!(floats, " {number}").expect("a vector grows");
    floats.len() - start - 1
}

#[inline(never)]
fn write_float<'a>(mut room: Backwards<'a>, floats: &mut Vec<u8>) -> Backwards<'a> {
    while let Some(byte) = floats.pop().filter(|&byte| byte != b' ') {
        room.byte(byte);
    }
    room
}

/// The text is put together outside the heap, since the thread is blocked while it is written.
pub(super) fn print(thread: &mut Mutator, template: Text) {
    let (runtime, measured) = (thread.runtime, Measured::new(thread, template));
    let (bytes, capacity) = (measured.length, thread.heap().blocks.capacity());
    let mut text = std::mem::take(&mut thread.scratch);
    if text.try_reserve_exact(bytes.saturating_add(SPILL_BYTES)).is_err() {
        thread.trap(Trap::HeapExhausted { bytes, capacity });
    }
    text.resize(SPILL_BYTES + bytes, 0);
    measured.write(&mut text);
    thread.blocking(|| output::print(runtime, &text[SPILL_BYTES..]));
    text.clear();
    text.shrink_to(KEPT_BYTES);
    thread.scratch = text;
}

/// The strings in the holes must be roots.
pub(super) fn format(thread: &mut Mutator, template: Text) -> Text {
    let measured = Measured::new(thread, template);
    thread.build_text_over_length(
        measured.length,
        #[inline(always)]
        |room| measured.write(room),
    )
}
