//! The race detector.
//!
//! A thread's *segment* is the plain accesses that it has made since its last scheduling point. It has
//! released nothing since then, so they are unordered with whatever another thread does now. And if a
//! program has a race, some schedule brings its two accesses together like that. Vector clocks would
//! find the same races, but they would tell apart states that differ only in their past.

use super::interpret::{Flow, Turn};
use super::{Heap, Slot, Violation};
use crate::code::Pc;
use crate::value::{Touch, Word};
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub(super) struct Segment(FxHashMap<Word, (Touch, Pc)>);

impl Segment {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn accesses(&self) -> impl Iterator<Item = (Word, Touch)> {
        self.0.iter().map(|(&word, &(touch, _))| (word, touch))
    }

    pub fn forget_dead(&mut self, heap: &Heap) {
        self.0.retain(|word, _| heap.is_live(word.object));
    }
}

impl Turn<'_, '_> {
    pub fn access_plainly(&mut self, word: Word, touch: Touch) -> Flow {
        if !self.runner.settings.invariants
            || self.machine.is_alone()
            || !self.machine.heap.is_published(word.object)
        {
            return Ok(());
        }
        self.touch(word, touch);
        let others = self.machine.threads.iter().enumerate().filter(|&(other, _)| other != self.slot);
        let mut accesses = others.filter_map(|(other, thread)| Some((other, *thread.segment.0.get(&word)?)));
        if let Some((other, (other_touch, other_pc))) =
            accesses.find(|(_, (other, _))| other.conflicts_with(touch))
        {
            return self.violate(Violation::Race { word, touch, other, other_pc, other_touch });
        }
        let access = (touch, self.pc);
        let known = self.thread().segment.0.entry(word).or_insert(access);
        if touch == Touch::Write {
            *known = access;
        }
        Ok(())
    }

    /// This step decides whether a later access races, so it must not be taken to commute with one.
    pub fn close_segment(&mut self, slot: Slot) {
        if !self.machine.threads[slot].segment.is_empty() {
            let segment = std::mem::take(&mut self.machine.threads[slot].segment);
            segment.accesses().for_each(|(word, touch)| self.touch(word, touch));
        }
    }
}
