//! Finding the free slots of a block, which are those with no mark.

use super::blocks::{BLOCK_BYTES, Blocks};
use super::classes::Class;
use super::policy::FETCHED_BYTES;
use crate::abi::GRANULE_SHIFT;
use crate::os::{self, LINE_BYTES};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// A bit for each slot that is known to be free, from the end of the last run on. Among survivors a run is a slot
/// or two, and a branch on each mark would be a guess.
#[derive(Clone, Copy, Default)]
pub(super) struct Window(u64);

const WINDOW_SLOTS: usize = 63;

/// So much of a block has its marks in one line of the cache.
const MARKED_BYTES: usize = LINE_BYTES << GRANULE_SHIFT;

/// A block that the calling thread holds. Places in it are offsets.
///
/// Taking the block acquired its marks, and others only ever change one colour to another, so loads are Relaxed.
#[derive(Clone, Copy)]
pub(super) struct Slots<'a> {
    pub blocks: &'a Blocks,
    pub index: usize,
    pub class: &'a Class,
}

impl Slots<'_> {
    /// The first free slots at or after `from`, where the window starts, and about `longest` bytes of them at most.
    #[inline(always)]
    pub fn take_run(self, window: &mut Window, mut from: usize, longest: usize) -> Option<Range<usize>> {
        let step = self.class.slot_bytes;
        if window.0 == 0 {
            (*window, from) = self.next_window(from)?;
        }
        let skipped = window.0.trailing_zeros() as usize;
        let free = (window.0 >> skipped).trailing_ones() as usize;
        let start = from + skipped * step;
        if free == WINDOW_SLOTS && free * step < longest {
            *window = Window::default();
            let end = self.next_marked(start..BLOCK_BYTES.min(start + longest));
            return Some(start..end.next_multiple_of(step).min(self.class.usable_bytes));
        }
        let taken = free.min(self.class.slots_in(longest).max(1));
        window.0 >>= skipped + taken;
        Some(start..start + taken * step)
    }

    /// Starts to fetch the next run, or else the marks that will tell where it is. Among many layouts, whatever
    /// is fetched any sooner has left the cache before it is used.
    #[inline(always)]
    pub fn fetch_run(self, window: &Window, from: usize) {
        let (step, skipped) = (self.class.slot_bytes, window.0.trailing_zeros() % u64::BITS);
        let start = self.blocks.address(self.index) + from + skipped as usize * step;
        let mut bytes = (window.0 >> skipped).trailing_ones() as usize * step;
        if window.0 == 0 {
            let lines = (0..WINDOW_SLOTS * step + MARKED_BYTES).step_by(MARKED_BYTES).take(10);
            lines.for_each(|offset| _ = self.blocks.prefetch_mark(start + offset));
            bytes = FETCHED_BYTES;
        }
        (0..=FETCHED_BYTES / LINE_BYTES)
            .for_each(|line| os::prefetch(start + (line * LINE_BYTES).min(bytes - 1)));
    }

    /// The first window with a free slot, and where it starts.
    #[inline(never)]
    fn next_window(self, from: usize) -> Option<(Window, usize)> {
        let (marks, step, end) =
            (self.blocks.marks_of(self.index), self.class.slot_bytes, self.class.usable_bytes);
        (from..end).step_by(WINDOW_SLOTS * step).find_map(|start| {
            let slots = (0..self.class.slots_in(end - start).min(WINDOW_SLOTS)).rev();
            let is_free = |slot: usize| marks[(start + slot * step) >> GRANULE_SHIFT].load(Relaxed) == 0;
            let bits = slots.fold(0, |bits, slot| bits << 1 | u64::from(is_free(slot)));
            (bits != 0).then_some((Window(bits), start))
        })
    }

    /// The first granule in the range that has a mark, or else its end.
    fn next_marked(self, range: Range<usize>) -> usize {
        let (words, granule) = (self.blocks.mark_words(self.index), range.start >> GRANULE_SHIFT);
        let mut wanted = u64::MAX << (granule % 8 * 8);
        let marked = (granule / 8..range.end.div_ceil(8 << GRANULE_SHIFT)).find_map(|at| {
            let colours = words[at].load(Relaxed) & std::mem::replace(&mut wanted, u64::MAX);
            (colours != 0).then(|| at * 8 + colours.trailing_zeros() as usize / 8)
        });
        marked.map_or(range.end, |granule| range.end.min(granule << GRANULE_SHIFT))
    }

    /// Sets the marks of the slots in the range.
    pub fn paint(self, range: Range<usize>, colour: u8) {
        let (marks, mut offset) = (self.blocks.marks_of(self.index), range.start);
        while offset < range.end {
            // Relaxed: the barrier's fence publishes it with the object, and this thread's next answer to
            // the sweep. If marking ends before that answer, letting go of the block does.
            marks[offset >> GRANULE_SHIFT].store(colour, Relaxed);
            offset += self.class.slot_bytes;
        }
    }
}
