//! Tracing grey objects.
//!
//! In a large heap each object and each mark is a cache miss. So objects are taken in batches: first all of them
//! are fetched, then all the marks of what they point to, and the misses of each step overlap.

use super::blocks::BLOCK_BYTES;
use super::outline::Outline;
use super::packets::{Grey, Packet};
use super::protocol::{Participant, Phase};
use super::{Heap, colour, verify};
use crate::abi::MARK_BIT;
use crate::mutator::Mutator;
use crate::os::{self, LINE_BYTES};
use std::sync::atomic::Ordering::{Acquire, Relaxed};

/// A long array is traced this much at a time, so that slices stay short and packets few.
const ARRAY_STEP_BYTES: usize = 1024;

/// The most objects in a batch, and the most references that wait for their marks.
const BATCH: usize = 32;
const MOST_FOUND: usize = 128;

impl Mutator {
    /// Traces about `quota` bytes, and gives how many. Fewer means that no grey object was to be had.
    pub(super) fn trace(&mut self, quota: usize) -> usize {
        debug_assert_eq!(self.view.phase(), Phase::Mark, "nothing turns black until all barriers are on");
        let (heap, colour) = (self.heap(), colour(self.view.cycle()));
        self.give_up_packet();
        let mut work = 0;
        while work < quota
            && let Some(mut packet) = heap.packets.take_grey()
        {
            let mut tracer = Tracer { heap, packet: &mut packet, colour, work, live: 0 };
            tracer.run(quota);
            work = tracer.work;
            heap.pace.note_traced(tracer.live);
            heap.put_packet(packet);
        }
        work
    }
}

impl Heap {
    pub(super) fn open_packet(&self) -> Option<Packet> {
        self.protocol.open_packet().then(|| self.packets.take_empty())
    }

    pub(super) fn put_packet(&self, packet: Packet) {
        let finished = packet.is_empty();
        self.packets.put(packet);
        if finished {
            self.protocol.close_packet();
        }
    }

    #[inline]
    pub(super) fn shade(&self, packet: &mut Packet, object: usize, colour: u8) {
        if self.set_mark(object, colour) {
            self.push(packet, Grey { object, from: 0 });
        }
    }

    /// Tells whether the object was white. The caller has a packet open.
    #[inline]
    fn set_mark(&self, object: usize, colour: u8) -> bool {
        // Relaxed: two threads may both find it white, and then both trace it. Closing the packet
        // publishes the mark.
        let white = self.blocks.mark(object).filter(|mark| mark.load(Relaxed) != colour);
        white.inspect(|mark| mark.store(colour, Relaxed)).is_some()
    }

    #[inline]
    fn push(&self, packet: &mut Packet, grey: Grey) {
        if packet.is_full() {
            self.share_half(packet);
        }
        packet.push(grey);
    }

    #[cold]
    fn share_half(&self, packet: &mut Packet) {
        let mut newer = self.open_packet().expect("marking goes on while a packet is open");
        packet.split_into(&mut newer);
        self.packets.put(std::mem::replace(packet, newer));
    }

    #[inline]
    fn outline_of(&self, object: usize) -> Outline {
        self.blocks.outline(self.blocks.index(object))
    }
}

/// A list offers no batch. But it tends to run through memory in one direction, by uneven steps that the
/// processor does not follow, so what lies further along that way is fetched.
#[inline(always)]
fn fetch_along(from: usize, to: usize) {
    const AHEAD_BYTES: usize = 4096;
    if (LINE_BYTES..=16 * LINE_BYTES).contains(&from.abs_diff(to)) {
        os::prefetch_lines(if from < to {
            from + AHEAD_BYTES..to + AHEAD_BYTES
        } else {
            to - AHEAD_BYTES..from - AHEAD_BYTES
        });
    }
}

struct Tracer<'a> {
    heap: &'a Heap,
    packet: &'a mut Packet,
    colour: u8,
    /// The cost so far, and the size of the objects, in bytes.
    work: usize,
    live: usize,
}

impl Tracer<'_> {
    /// Traces until the packet is empty or the quota is met.
    fn run(&mut self, quota: usize) {
        let (heap, colour) = (self.heap, self.colour);
        let mut last: Option<(usize, Outline)> = None;
        let mut previous = 0;
        while self.work < quota
            && let Some(grey) = self.packet.pop()
        {
            // Neighbours in a structure are often neighbours in memory. Then one is as good as fetched, and
            // has the outline of the last, which takes a chain of loads to find.
            let block = heap.blocks.index(grey.object);
            let outline = match last {
                Some((last, outline)) if last == block => outline,
                _ if self.packet.is_empty() => last.insert((block, heap.blocks.outline(block))).1,
                _ => {
                    self.packet.push(grey);
                    self.run_in_batches(quota);
                    continue;
                }
            };
            fetch_along(std::mem::replace(&mut previous, grey.object), grey.object);
            self.scan(grey, outline, |this, reference| heap.shade(this.packet, reference, colour));
        }
    }

    /// Goes on while there are objects to fetch during the shading. The packet is not empty.
    #[inline(never)]
    fn run_in_batches(&mut self, quota: usize) {
        let (heap, mut found) = (self.heap, [0; MOST_FOUND]);
        let mut batch = [(Grey::default(), Outline::default()); BATCH];
        let mut length = self.fetch(&mut batch);
        while length > 0 {
            let mut count = 0;
            // The newest comes last, so that the search goes on from it.
            for &(grey, outline) in batch[..length].iter().rev() {
                self.scan(grey, outline, |this, reference| {
                    // Whether a field is null is anyone's guess, so there is no branch on it.
                    found[count % MOST_FOUND] = reference;
                    count += usize::from(heap.blocks.prefetch_mark(reference));
                    if count == MOST_FOUND {
                        this.shade_all(&mut found[..std::mem::take(&mut count)]);
                    }
                });
            }
            length = if self.work < quota { self.fetch(&mut batch) } else { 0 };
            self.shade_all(&mut found[..count]);
        }
    }

    /// Takes a batch from the packet, newest first, and gives its length.
    fn fetch(&mut self, batch: &mut [(Grey, Outline)]) -> usize {
        let fetch = |place: &mut (Grey, Outline)| {
            let grey = self.packet.pop()?;
            let outline = self.heap.outline_of(grey.object);
            outline.outer_words().into_iter().for_each(|offset| os::prefetch(grey.object + offset));
            *place = (grey, outline);
            Some(())
        };
        batch.iter_mut().map_while(fetch).count()
    }

    /// A small object with no references, such as a string, turns black here and is never fetched.
    fn shade_all(&mut self, objects: &mut [usize]) {
        let (heap, mut greys, mut leaf_bytes) = (self.heap, 0, 0);
        for next in 0..objects.len() {
            let object = objects[next];
            if heap.set_mark(object, self.colour) {
                if heap.stress {
                    verify::allocated(heap, object);
                }
                // Here too a branch would be a guess.
                let bytes = heap.outline_of(object).leaf_bytes();
                leaf_bytes += bytes;
                objects[greys] = object;
                greys += usize::from(bytes == 0);
            }
        }
        (self.work, self.live) = (self.work + leaf_bytes, self.live + leaf_bytes);
        for &object in &objects[..greys] {
            heap.push(self.packet, Grey { object, from: 0 });
        }
    }

    /// Visits what an object, or a stretch of an array, points to.
    #[inline(always)]
    fn scan(&mut self, grey: Grey, outline: Outline, mut visit: impl FnMut(&mut Self, usize)) {
        if self.heap.stress {
            verify::allocated(self.heap, grey.object);
        }
        let bytes = outline.slot_bytes();
        if bytes == 0 {
            return self.scan_by_class(grey, visit);
        }
        (self.work, self.live) = (self.work + bytes, self.live + bytes);
        for offset in outline.references() {
            // SAFETY: the outline is that of the object's block. Acquire: as in `Class::for_each_reference`.
            visit(self, unsafe { os::load_word(grey.object + offset, Acquire) } & !MARK_BIT);
        }
    }

    #[inline(always)]
    fn scan_by_class(&mut self, Grey { object, from }: Grey, mut visit: impl FnMut(&mut Self, usize)) {
        let block = self.heap.blocks.containing(object);
        let class = self.heap.classes.get(block.state().class);
        self.work += class.slot_bytes.min(ARRAY_STEP_BYTES);
        if from == 0 {
            self.live += if class.is_large() { block.extent() * BLOCK_BYTES } else { class.slot_bytes };
        }
        if class.layout.references.is_empty() {
            return;
        }
        // SAFETY: only references are shaded, and this is the class of the object's block.
        let length = unsafe { class.length(object) };
        let mut to = length;
        if length > 1 {
            to = length.min(from + ARRAY_STEP_BYTES.div_ceil(class.layout.bytes as usize));
            // Each element may lead to a cache miss, as a small object does.
            self.work += class.slot_bytes.min(ARRAY_STEP_BYTES);
        }
        if to < length {
            self.heap.push(self.packet, Grey { object, from: to });
        }
        // SAFETY: as above, and the range is within the length.
        unsafe { class.for_each_reference(object, from..to, |word| visit(self, word & !MARK_BIT)) };
    }
}
