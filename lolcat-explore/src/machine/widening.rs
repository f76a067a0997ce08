//! Forgets what keeps the states of a proof from repeating.

use super::{Machine, Slot, Thread};
use crate::code::{Code, Kind, LayoutId, Pc};
use crate::value::{MARKED, OBJECT, VARIES, Value, Word};
use rustc_hash::{FxHashMap, FxHashSet};

/// A word may hold so many numbers before it stands for any: in a quick attempt, and in a finer one.
const FEW_VALUES: usize = 4;
const MANY_VALUES: usize = 40;

/// Of a heap that keeps growing, the objects that are so many references away from a thread are the last kept.
const DEEPEST: usize = 5;

#[derive(PartialEq, Eq, Hash)]
enum Place {
    Stack(Slot, Pc, usize),
    Heap(LayoutId, Word),
}

pub(super) struct Widening {
    held: FxHashMap<Place, Vec<u64>>,
    most: usize,
    cuts_heap: bool,
}

impl Widening {
    pub fn quick() -> Widening {
        Widening { held: FxHashMap::default(), most: FEW_VALUES, cuts_heap: false }
    }

    pub fn fine() -> Widening {
        Widening { most: MANY_VALUES, ..Widening::quick() }
    }

    /// For a loop that adds to a list as it goes.
    pub fn shallow() -> Widening {
        Widening { cuts_heap: true, ..Widening::quick() }
    }

    fn widen(&mut self, place: Place, value: Value) -> Value {
        if value.has(OBJECT | VARIES) || value.bits == 0 {
            return value;
        }
        let held = self.held.entry(place).or_default();
        if held.len() == self.most {
            return value.with(VARIES);
        } else if !held.contains(&value.bits) {
            held.push(value.bits);
        }
        value
    }

    /// Most of the heap stays as it was at the start, and need not be counted.
    pub fn apply(&mut self, code: &Code, machine: &mut Machine, start: &Machine) {
        if self.cuts_heap {
            cut_deep_references(code, machine);
        }
        machine.collect();
        for (slot, thread) in machine.threads.iter_mut().enumerate() {
            for (at, value) in thread.stack.iter_mut().enumerate() {
                *value = self.widen(Place::Stack(slot, thread.pc, at), *value);
            }
        }
        for object in 0..machine.heap.ids() as u32 {
            let first = if start.heap.is_live(object) { start.heap.words(object) } else { &[] };
            for offset in 0..machine.heap.words(object).len() as u32 {
                let word = Word { object, offset };
                let (value, layout) = (machine.heap.get(word), machine.heap.object(object).layout);
                if first.get(offset as usize) != Some(&value) {
                    machine.heap.set(word, self.widen(Place::Heap(layout, word), value));
                }
            }
        }
    }
}

/// Lets each reference that leads further stand for any. To follow one is then to fail the proof.
fn cut_deep_references(code: &Code, machine: &mut Machine) {
    let roots = machine.threads.iter().flat_map(Thread::roots).filter_map(Value::object);
    let mut met: FxHashSet<_> = roots.collect();
    let mut level = Vec::from_iter(met.iter().copied());
    for _ in 0..DEEPEST {
        let words = level.iter().flat_map(|&id| machine.heap.words(id));
        level = words.filter_map(|word| word.object()).filter(|&id| met.insert(id)).collect();
    }
    for object in level {
        let types = code.layouts[machine.heap.object(object).layout].words.iter().cycle();
        for (offset, ty) in (0..machine.heap.words(object).len() as u32).zip(types) {
            let word = Word { object, offset };
            let value = machine.heap.get(word);
            if ty.kind == Kind::Reference && value.object().is_some_and(|id| !met.contains(&id)) {
                machine.heap.set(word, Value { bits: 0, tags: VARIES | value.tags & MARKED });
            }
        }
    }
}
