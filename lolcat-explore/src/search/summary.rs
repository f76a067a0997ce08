//! Dynamic partial-order reduction that works with remembered states.
//!
//! Flanagan and Godefroid's reduction tries a second thread at a state only if an execution shows that
//! thread's access to race with the step that was taken. To stop at a state seen before, the search must
//! know which accesses can follow it, so each finished state has a *summary* of them, which is lifted
//! back over each step that leads there.
//!
//! A summary promises: whenever some execution from its state has an access next, there is an entry for
//! that access whose `needs` all take a step in that execution, are joined in it, or make the access.
//!
//! That makes the planned threads a persistent set. If the unplanned threads could by themselves reach
//! an access that conflicts with a planned step, they could reach it after that step too. The entry for
//! it would not need the step's thread, and so [`Choices::cover`] would have planned one of them.

use crate::machine::Footprint;
use crate::value::{ObjectId, Touch, Word};

/// A summary with more entries than this is given up, and every thread is tried before its state.
const MOST_ENTRIES: usize = 512;

/// A set of slots.
pub(super) type Threads = u64;

/// All the later accesses of one kind to one word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Entry {
    word: Word,
    touch: Touch,
    /// The threads that each of the accesses needs.
    needs: Threads,
    /// The threads that any of them needs.
    involved: Threads,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Summary {
    /// In order of word and touch.
    entries: Vec<Entry>,
    /// Anything may follow, as after a cycle or a bound.
    is_unknown: bool,
}

/// The threads at one state.
#[derive(Clone, Copy, Default)]
pub(super) struct Choices {
    pub enabled: Threads,
    /// Those that are disabled by something other than a `join`.
    pub blocked: Threads,
    pub planned: Threads,
}

impl Choices {
    /// Whether none of the entry's accesses can happen unless a planned thread moves first. A thread that
    /// waits at a `join` needs the one that it joins, which is therefore involved too.
    fn covers(&self, entry: &Entry) -> bool {
        entry.needs & self.planned != 0
            || self.planned == self.enabled
            || entry.involved & self.blocked == 0 && entry.involved & self.enabled & !self.planned == 0
    }

    fn cover(&mut self, entry: &Entry) {
        if self.covers(entry) {
            return;
        }
        let needed = entry.needs & self.enabled;
        self.planned |= match needed {
            1.. => 1 << needed.trailing_zeros(),
            0 if entry.involved & self.blocked == 0 => entry.involved & self.enabled,
            0 => self.enabled,
        };
    }
}

impl Entry {
    fn races_with(&self, step: &Footprint) -> bool {
        let conflicts =
            |&(word, touch): &(Word, Touch)| word == self.word && touch.conflicts_with(self.touch);
        self.word == Word::EVERYTHING || step.accesses.iter().any(conflicts)
    }
}

impl Summary {
    pub fn unknown() -> Summary {
        Summary { entries: Vec::new(), is_unknown: true }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Summary>() + size_of_val(&self.entries[..])
    }

    pub fn add(&mut self, word: Word, touch: Touch, needs: Threads) {
        self.insert(Entry { word, touch, needs, involved: needs });
    }

    fn insert(&mut self, entry: Entry) {
        match self.entries.binary_search_by_key(&(entry.word, entry.touch), |known| (known.word, known.touch))
        {
            _ if self.is_unknown => {}
            Ok(at) => {
                self.entries[at].needs &= entry.needs;
                self.entries[at].involved |= entry.involved;
            }
            Err(_) if self.entries.len() == MOST_ENTRIES => *self = Summary::unknown(),
            Err(at) => self.entries.insert(at, entry),
        }
    }

    pub fn merge(&mut self, mut other: Summary) {
        if other.is_unknown || !self.is_unknown && other.entries.len() > self.entries.len() {
            std::mem::swap(self, &mut other);
        }
        other.entries.into_iter().for_each(|entry| self.insert(entry));
    }

    /// Turns the summary of the state after `thread`'s step into its part of the summary before it, and
    /// plans the threads that race with the step. Executions in which no planned thread moves are
    /// vouched for by the first step that was tried, so any other may claim to be needed by all.
    pub fn lift(&mut self, thread: Threads, step: &Footprint, is_first: bool, choices: &mut Choices) {
        if self.is_unknown || step.touches_everything() {
            choices.planned = choices.enabled;
        }
        for entry in &mut self.entries {
            if entry.involved & step.forked != 0 {
                let needs_parent =
                    entry.needs & step.forked != 0 || entry.involved & !(step.forked | thread) == 0;
                entry.needs = entry.needs & !step.forked | if needs_parent { thread } else { 0 };
                entry.involved = entry.involved & !step.forked | thread;
            }
            if entry.needs & thread == 0 && entry.races_with(step) {
                choices.cover(entry);
            }
        }
        let stepped = thread | step.joined;
        for entry in &mut self.entries {
            if !is_first || choices.covers(entry) {
                entry.needs |= stepped;
            }
            if (entry.needs | entry.involved) & thread != 0 {
                entry.involved |= stepped;
            }
        }
        step.accesses.iter().for_each(|&(word, touch)| self.add(word, touch, stepped));
    }

    /// Entries for which there is no new name are about objects that no earlier step can have touched.
    pub fn renamed(&self, name: impl Fn(ObjectId) -> Option<ObjectId>) -> Summary {
        let rename = |entry: &Entry| {
            Some(Entry { word: Word { object: name(entry.word.object)?, ..entry.word }, ..*entry })
        };
        let mut entries = Vec::with_capacity(self.entries.len() + 2);
        entries.extend(self.entries.iter().filter_map(rename));
        entries.sort_unstable_by_key(|entry| (entry.word, entry.touch));
        Summary { entries, is_unknown: self.is_unknown }
    }
}
