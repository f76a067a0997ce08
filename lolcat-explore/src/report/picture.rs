//! The part of the heap that a reader needs to see, and who owns what in it.

use super::names::{Names, thread_name};
use super::story::{Drawn, DrawnField, Owner};
use crate::code::{LayoutId, Pc};
use crate::machine::{Holder, Machine};
use crate::value::{FIELDS, ObjectId, Rights, Value, Word};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::VecDeque;

const MOST_OBJECTS: usize = 24;
const MOST_FIELDS: usize = 8;

/// Who was last given some of an object's fields.
#[derive(Clone)]
pub(super) struct Holding {
    pub rights: Rights,
    pub by: Named,
    pub since: Pc,
}

/// A [`Holder`] that outlasts its slot or its object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Named {
    Thread(usize),
    Word(Word),
}

#[derive(Default)]
pub(super) struct Owners(FxHashMap<ObjectId, SmallVec<[Holding; 1]>>);

impl Named {
    pub fn of(names: &Names, machine: &Machine, holder: Holder) -> Named {
        match holder {
            Holder::Thread(slot) => Named::Thread(names.number(machine, slot)),
            Holder::Word(word) => Named::Word(word),
        }
    }

    pub fn describe(self, names: &Names, machine: &Machine) -> Owner {
        match self {
            Named::Thread(number) => Owner { name: thread_name(number), thread: Some(number) },
            Named::Word(word) if machine.heap.is_live(word.object) => {
                Owner { name: names.word(machine, word), thread: None }
            }
            Named::Word(_) => Owner { name: "a field of an object that is gone".into(), thread: None },
        }
    }
}

impl Owners {
    pub fn forget(&mut self, object: ObjectId) {
        self.0.remove(&object);
    }

    pub fn of(&self, object: ObjectId) -> &[Holding] {
        self.0.get(&object).map_or(&[], |holdings| holdings)
    }

    /// Tells whether those rights were with another holder before.
    pub fn give(&mut self, object: ObjectId, holding: Holding) -> bool {
        let holdings = self.0.entry(object).or_default();
        let has_moved = holdings.iter().any(|old| old.rights & holding.rights != 0 && old.by != holding.by);
        holdings.iter_mut().for_each(|old| old.rights &= !holding.rights);
        holdings.retain(|old| old.rights != 0);
        holdings.push(holding);
        has_moved
    }
}

/// The objects that were mentioned, the latest first, and then those that they lead to.
pub(super) fn draw(
    names: &Names,
    owners: &Owners,
    machine: &Machine,
    mentioned: &[ObjectId],
    touched: Option<Word>,
) -> Vec<Drawn> {
    let (heap, mut shown, mut drawn) = (&machine.heap, Vec::new(), Vec::new());
    let is_drawn = |id: &ObjectId| heap.is_live(*id) && heap.object(*id).layout != LayoutId::RAW;
    let mut pending: VecDeque<ObjectId> = mentioned.iter().rev().copied().filter(is_drawn).collect();
    while let Some(id) = pending.pop_front().filter(|_| shown.len() < MOST_OBJECTS) {
        if shown.contains(&id) {
            continue;
        }
        shown.push(id);
        let (layout, words) = (&names.code.layouts[heap.object(id).layout], heap.words(id));
        let touched = touched.filter(|word| word.object == id).and_then(|word| names.field(machine, word));
        let touched = touched.map(|(.., first)| first.offset);
        let count = layout.fields.len() * heap.object(id).length as usize;
        let start_of = |at: usize| {
            if layout.is_array { (at * layout.words.len()) as u32 } else { layout.fields[at].offset }
        };
        let mut chosen: Vec<usize> = (0..count.min(MOST_FIELDS)).collect();
        chosen.extend(touched.and_then(|offset| (MOST_FIELDS..count).find(|&at| start_of(at) == offset)));

        let mut fields = Vec::new();
        for &at in &chosen {
            let (field, offset) = (&layout.fields[if layout.is_array { 0 } else { at }], start_of(at));
            let values = &words[offset as usize..][..field.width as usize];
            let target = |value: &Value| Some((value.object().filter(is_drawn)?, value.has(FIELDS)));
            pending.extend(values.iter().filter_map(target).map(|(id, _)| id));
            fields.push(DrawnField {
                name: if layout.is_array { format!("[{at}]") } else { field.name.clone() },
                value: names.value(machine, &field.ty, &mut values.iter().copied()),
                targets: values
                    .iter()
                    .filter_map(target)
                    .map(|(id, owns)| (names.object(machine, id), owns))
                    .collect(),
                is_touched: touched == Some(offset) && field.width > 0,
            });
        }
        let owners = owners.of(id).iter().map(|holding| holding.by.describe(names, machine)).collect();
        let holds_it = |&slot: &usize| machine.threads[slot].holds.iter().any(|&(lock, _)| lock == id);
        drawn.push(Drawn {
            lockers: machine.unfinished().filter(holds_it).map(|slot| names.thread(machine, slot)).collect(),
            name: names.object(machine, id),
            owners,
            is_disputed: false,
            fields,
            hidden: count - chosen.len(),
        });
    }
    drawn
}
