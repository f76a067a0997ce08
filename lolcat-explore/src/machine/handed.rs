//! What a recorded call is given and gives back, in terms that two schedules can share.
//!
//! An object that was allocated outside the recorded calls, or before there were threads, is named by its
//! allocation. For any other, which call made it and at which attempt depends on the schedule. It is named
//! when it is first handed over, and two executions agree if those names pair off one to one.
//!
//! The contents of an object count as far as no other thread can change them.
//!
//! Calls that run one at a time read the clock at other times, so readings count only by their order.

use super::heap::digest_of;
use super::interpret::Turn;
use super::{Heap, Slot, Standing};
use crate::code::{Field, Kind, WordType};
use crate::value::{Digest, FIELDS, ObjectId, Rights, SCALED, TIMED, Value};
use lolcat_ir::Modifier;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// Set in the name of an allocation.
pub(super) const BY_ALLOCATION: u64 = 1;

/// Set in the name of an object that a call has made, and that has yet to be handed over.
const UNSEEN: u64 = 2;

pub(super) fn made_by(call: u64) -> u64 {
    call & !BY_ALLOCATION | UNSEEN
}

#[derive(Clone, Default)]
pub(crate) struct Handed {
    /// All that must be equal.
    values: u128,
    objects: Arc<[Mention]>,
    readings: Vec<i64>,
    /// What each `shared` argument held before the call and after it, if no other branch could lock it.
    changes: Vec<Option<[u128; 2]>>,
}

#[derive(Clone, Copy)]
struct Mention {
    name: u64,
    /// All that it holds, if the caller alone can reach it. That may be so in only some schedules.
    contents: Option<u128>,
}

impl Handed {
    pub(super) fn add_to(&self, digest: &mut Digest) {
        digest.add_wide(self.values);
        self.readings.iter().for_each(|&reading| digest.add(reading as u64));
        for object in self.objects.iter() {
            digest.add(object.name);
            digest.add_wide(object.contents.unwrap_or(0));
        }
        self.changes
            .iter()
            .flat_map(|change| change.unwrap_or_default())
            .for_each(|held| digest.add_wide(held));
    }

    /// Adds what [`Turn::held_in_cells`] gave at the call's two ends.
    pub(super) fn with_changes(self, before: &[Option<u128>], after: &[Option<u128>]) -> Handed {
        let changes = before.iter().zip(after).map(|(&before, &after)| Some([before?, after?])).collect();
        Handed { changes, ..self }
    }
}

/// Which object or reading of one execution stands for which of another.
#[derive(Clone, Default)]
pub(crate) struct Pairing {
    partners: [FxHashMap<u64, u64>; 2],
    readings: Vec<(i64, i64)>,
    pub digest: u128,
}

impl Pairing {
    /// Tells whether the two agree, and pairs the objects that are met for the first time.
    pub fn unify(&mut self, ours: &Handed, theirs: &Handed) -> bool {
        // What earlier calls have left in a `shared` value is hidden state, like that of the structure itself.
        let mut changes =
            ours.changes.iter().zip(&theirs.changes).filter_map(|(ours, theirs)| ours.zip(*theirs));
        ours.values == theirs.values
            && changes.all(|(ours, theirs)| ours[0] != theirs[0] || ours[1] == theirs[1])
            && ours.objects.iter().zip(theirs.objects.iter()).all(|(ours, theirs)| {
                ours.contents.zip(theirs.contents).is_none_or(|(ours, theirs)| ours == theirs)
                    && self.pair(ours.name, theirs.name)
            })
            && ours
                .readings
                .iter()
                .zip(&theirs.readings)
                .all(|(&ours, &theirs)| self.pair_readings(ours, theirs))
    }

    fn pair_readings(&mut self, ours: i64, theirs: i64) -> bool {
        if !self.readings.contains(&(ours, theirs)) {
            self.readings.push((ours, theirs));
            self.digest = self.digest.wrapping_add(Digest::of([ours as u64, theirs as u64, 0]));
        }
        self.readings.iter().all(|(our, their)| our.cmp(&ours) == their.cmp(&theirs))
    }

    fn pair(&mut self, ours: u64, theirs: u64) -> bool {
        let [forth, back] = &mut self.partners;
        if (ours | theirs) & BY_ALLOCATION != 0 {
            return ours == theirs;
        } else if forth.contains_key(&ours) || back.contains_key(&theirs) {
            return forth.get(&ours) == Some(&theirs);
        }
        forth.insert(ours, theirs);
        back.insert(theirs, ours);
        self.digest = self.digest.wrapping_add(Digest::of([ours, theirs]));
        true
    }
}

/// A walk over values, and then over the objects that they lead to.
struct Walk {
    digest: Digest,
    /// Each object, with the fields of it that the way there owns.
    order: Vec<(ObjectId, Rights)>,
    numbers: FxHashMap<(ObjectId, Rights), usize>,
    readings: Vec<i64>,
}

impl Walk {
    fn new() -> Walk {
        Walk { digest: Digest::new(), order: Vec::new(), numbers: FxHashMap::default(), readings: Vec::new() }
    }

    fn add(&mut self, turn: &Turn, value: Value, kind: Kind, rights: Rights) {
        match value.object() {
            _ if kind == Kind::Text => self.digest.add_wide(digest_of(turn.machine.text(turn.code, value))),
            Some(id) => {
                let number = *self.numbers.entry((id, rights & FIELDS)).or_insert_with_key(|&met| {
                    self.order.push(met);
                    self.order.len()
                });
                self.digest.add_pair(number as u64, 1 + u64::from(turn.machine.heap.object(id).length));
            }
            None if value.has(TIMED | SCALED) => {
                self.digest.add_pair(u64::MAX, 0);
                self.readings.push(value.bits as i64);
            }
            None => self.digest.add(value.bits),
        }
    }

    /// Goes through the fields that no other thread can change.
    fn descend_into_owned(&mut self, turn: &Turn) {
        self.descend(turn, |_, rights, field| match field.modifier {
            _ if field.is_pause => None,
            Modifier::Val => Some(false),
            // A field too far down to have a bit of its own goes with the others.
            Modifier::Var if rights != 0 && field.right & !rights == 0 => Some(true),
            _ => None,
        });
    }

    /// Of the objects, only those that are named by their allocation count by which they are. Readings count by
    /// their order among themselves.
    fn finish_without_pairing(mut self, heap: &Heap) -> u128 {
        let names = self.order.iter().map(|&(id, _)| heap.object(id).name);
        names.filter(|name| name & BY_ALLOCATION != 0).for_each(|name| self.digest.add(name));
        let mut sorted = self.readings.clone();
        sorted.sort_unstable();
        for reading in self.readings {
            self.digest.add(sorted.partition_point(|&other| other < reading) as u64);
        }
        self.digest.finish()
    }

    /// Goes through each field that `follows` accepts, with or without the rights of its type.
    fn descend(&mut self, turn: &Turn, follows: impl Fn(ObjectId, Rights, &Field) -> Option<bool>) {
        let (heap, mut visited) = (&turn.machine.heap, 0);
        while let Some(&(id, rights)) = self.order.get(visited) {
            visited += 1;
            let layout = &turn.code.layouts[heap.object(id).layout];
            for field in &layout.fields {
                let Some(owns) = follows(id, rights, field) else { continue };
                let words = field.offset as usize..(field.offset + field.width) as usize;
                for element in heap.words(id).chunks(layout.words.len().max(1)) {
                    for (&value, ty) in element[words.clone()].iter().zip(&layout.words[words.clone()]) {
                        self.add(turn, value, ty.kind, if owns { ty.rights } else { 0 });
                    }
                }
            }
        }
    }
}

impl Turn<'_, '_> {
    /// Objects count only by which they are.
    pub fn given(&mut self, call: u64, function: u64, args: &[Value], types: &[WordType]) -> Handed {
        let mut walk = Walk::new();
        walk.digest.add(function);
        args.iter().zip(types).for_each(|(&value, ty)| walk.add(self, value, ty.kind, 0));
        self.name_all(&walk, Digest::of([call, 0]), |_, _| None)
    }

    /// The result, and what the call has left in the arguments that it borrowed.
    pub fn given_back(
        &mut self,
        call: u64,
        (result, result_types): (&[Value], &[WordType]),
        (args, params): (&[Value], &[WordType]),
    ) -> Handed {
        let mut walk = Walk::new();
        result.iter().zip(result_types).for_each(|(&value, ty)| walk.add(self, value, ty.kind, ty.rights));
        let borrowed = args.iter().zip(params).filter_map(|(&value, ty)| Some((value, ty.borrowed?)));
        borrowed.for_each(|(value, rights)| walk.add(self, value, Kind::Reference, rights));
        walk.descend_into_owned(self);

        let has_more: FxHashSet<_> =
            walk.order.iter().map(|&(id, _)| id).filter(|&id| self.has_more(call, id)).collect();
        let mut shared = FxHashSet::default();
        if !has_more.is_empty() {
            let kept = args.iter().zip(params).filter(|(_, ty)| !ty.is_lent && ty.rights == 0);
            let roots =
                self.machine.threads.iter().flat_map(|thread| thread.roots().chain(thread.calls.arguments()));
            shared = published_from(&self.machine.heap, roots.chain(kept.map(|(&value, _)| value)));
        }
        let contents = |turn: &Turn, id: ObjectId| {
            (has_more.contains(&id) && !shared.contains(&id)).then(|| turn.contents(id, &shared))
        };
        self.name_all(&walk, Digest::of([call, 1]), contents)
    }

    /// Whether the object has fields that nobody owns, and that are part of what the call gives back. Those of a
    /// node that it only takes out of a structure are not, since others may have changed them on its way.
    fn has_more(&self, call: u64, id: ObjectId) -> bool {
        let object = self.machine.heap.object(id);
        // Which call an object is made for is known only when they run one at a time.
        let is_own = !self.runner.settings.is_serial
            || object.name == made_by(call)
            || object.standing == Standing::Private;
        let mut fields = self.code.layouts[object.layout].fields.iter();
        is_own && fields.any(|field| !matches!(field.modifier, Modifier::Val | Modifier::Var))
    }

    /// All that an object leads to, but for what may change in the shared ones.
    fn contents(&self, id: ObjectId, shared: &FxHashSet<ObjectId>) -> u128 {
        let mut walk = Walk::new();
        walk.add(self, Value::reference(id, 0), Kind::Reference, 0);
        walk.descend(self, |other, _, field| {
            (field.modifier == Modifier::Val || !shared.contains(&other) && !field.is_pause).then_some(false)
        });
        walk.finish_without_pairing(&self.machine.heap)
    }

    /// What each `shared` argument holds, unless another branch may lock it.
    pub fn held_in_cells(&self, args: &[Value], params: &[WordType]) -> Vec<Option<u128>> {
        let machine = &*self.machine;
        let is_rival = |&slot: &Slot| {
            slot != self.slot
                && !(machine.is_joining(slot) && machine.lineage(self.slot).any(|up| up == slot))
        };
        // A cell is scoped, so no field refers to it.
        let has = |slot: Slot, cell| machine.threads[slot].roots().any(|value| value.object() == Some(cell));
        let held = |cell: ObjectId| {
            let (mut walk, layout) = (Walk::new(), &self.code.layouts[machine.heap.object(cell).layout]);
            for (&value, ty) in machine.heap.words(cell).iter().zip(&layout.words) {
                walk.add(self, value, ty.kind, ty.rights);
            }
            walk.descend_into_owned(self);
            walk.finish_without_pairing(&machine.heap)
        };
        let is_alone_with =
            |&cell: &ObjectId| !machine.unfinished().filter(is_rival).any(|slot| has(slot, cell));
        let cells = args.iter().zip(params).filter(|(_, ty)| ty.is_cell);
        cells.map(|(value, _)| value.object().filter(is_alone_with).map(held)).collect()
    }

    fn name_all(
        &mut self,
        walk: &Walk,
        occasion: u128,
        contents: impl Fn(&Turn, ObjectId) -> Option<u128>,
    ) -> Handed {
        let mention = |(&(id, _), position): (&(ObjectId, Rights), u64)| {
            let fresh = Digest::of([occasion as u64, position]) as u64 & !(BY_ALLOCATION | UNSEEN);
            let name = self.machine.heap.name_mut(id);
            if *name == 0 || *name & (BY_ALLOCATION | UNSEEN) == UNSEEN {
                *name = fresh;
            }
            Mention { name: *name, contents: contents(self, id) }
        };
        let objects = walk.order.iter().zip(0..).map(mention).collect();
        Handed { values: walk.digest.finish(), objects, readings: walk.readings.clone(), changes: Vec::new() }
    }
}

/// The published objects that these values lead to.
fn published_from(heap: &Heap, roots: impl Iterator<Item = Value>) -> FxHashSet<ObjectId> {
    let (mut pending, mut met): (Vec<_>, FxHashSet<_>) =
        (roots.filter_map(Value::object).collect(), FxHashSet::default());
    while let Some(id) = pending.pop() {
        if met.insert(id) {
            pending.extend(heap.words(id).iter().filter_map(|word| word.object()));
        }
    }
    met.retain(|&id| heap.object(id).standing == Standing::Published);
    met
}
