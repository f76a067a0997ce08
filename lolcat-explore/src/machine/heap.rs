//! A heap that is copied by copying three vectors.

use crate::code::LayoutId;
use crate::value::{Digest, ObjectId, Value, Word};
use std::sync::Arc;

/// Garbage makes every copy of a state slower, so not much is let lie.
const GARBAGE_WORDS: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Free,
    /// Only the thread that made it can reach it, so no access to it is a scheduling point.
    Private,
    Published,
    /// A string, whose `start` is an index into the texts.
    Text,
}

#[derive(Clone, Copy)]
pub(crate) struct Object {
    start: u32,
    words: u32,
    /// Of an array.
    pub length: u32,
    pub layout: LayoutId,
    pub standing: Standing,
    /// Tells which object it is, from one schedule to another, while calls are recorded.
    pub name: u64,
}

#[derive(Clone)]
pub(crate) struct Text {
    pub bytes: Arc<[u8]>,
    pub digest: u128,
}

#[derive(Clone)]
pub(crate) struct Heap {
    objects: Vec<Object>,
    words: Vec<Value>,
    texts: Vec<Text>,
    free: Vec<ObjectId>,
    /// About how many words it takes.
    size: usize,
    collects_at: usize,
}

impl Heap {
    /// Object 0 is there from the start, and holds the clock.
    pub fn new() -> Heap {
        let (objects, words, texts, free) = Default::default();
        let mut heap = Heap { objects, words, texts, free, size: 0, collects_at: GARBAGE_WORDS };
        heap.allocate(LayoutId::RAW, 1, 1, 0);
        heap.objects[0].standing = Standing::Published;
        heap
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// One more than the greatest id.
    pub fn ids(&self) -> usize {
        self.objects.len()
    }

    pub fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id as usize]
    }

    pub fn words(&self, id: ObjectId) -> &[Value] {
        let object = self.object(id);
        if object.words == 0 { &[] } else { &self.words[object.start as usize..][..object.words as usize] }
    }

    pub fn text(&self, id: ObjectId) -> &Text {
        &self.texts[self.object(id).start as usize]
    }

    pub fn get(&self, word: Word) -> Value {
        self.words[(self.object(word.object).start + word.offset) as usize]
    }

    pub fn set(&mut self, word: Word, value: Value) {
        let start = self.object(word.object).start;
        self.words[(start + word.offset) as usize] = value;
    }

    pub fn name_mut(&mut self, id: ObjectId) -> &mut u64 {
        &mut self.objects[id as usize].name
    }

    pub fn is_published(&self, id: ObjectId) -> bool {
        self.object(id).standing == Standing::Published
    }

    pub fn allocate(&mut self, layout: LayoutId, words: usize, length: usize, name: u64) -> ObjectId {
        let start = self.words.len();
        self.words.resize(start + words, Value::default());
        let (start, length, standing) = (start as u32, length as u32, Standing::Private);
        self.add(Object { start, words: words as u32, length, layout, standing, name }, words)
    }

    pub fn allocate_raw(&mut self, contents: &[Value]) -> ObjectId {
        let id = self.allocate(LayoutId::RAW, contents.len(), 0, 0);
        let start = self.words.len() - contents.len();
        self.words[start..].copy_from_slice(contents);
        id
    }

    pub fn allocate_text(&mut self, bytes: &[u8]) -> ObjectId {
        let start = self.texts.len() as u32;
        self.texts.push(Text { bytes: bytes.into(), digest: digest_of(bytes) });
        let object =
            Object { start, words: 0, length: 0, layout: LayoutId::RAW, standing: Standing::Text, name: 0 };
        self.add(object, text_size(bytes))
    }

    fn add(&mut self, object: Object, size: usize) -> ObjectId {
        self.size += size + 2;
        let id = self.free.pop().unwrap_or_else(|| {
            self.objects.push(object);
            self.objects.len() as ObjectId - 1
        });
        self.objects[id as usize] = object;
        id
    }

    /// Another thread may reach this value from now on.
    pub fn publish(&mut self, value: Value) {
        let is_private = |heap: &Heap, id: &ObjectId| heap.object(*id).standing == Standing::Private;
        let mut pending = Vec::new();
        let mut next = value.object().filter(|id| is_private(self, id));
        while let Some(id) = next {
            self.objects[id as usize].standing = Standing::Published;
            pending.extend(
                self.words(id).iter().filter_map(|word| word.object()).filter(|id| is_private(self, id)),
            );
            next = std::iter::from_fn(|| pending.pop()).find(|id| is_private(self, id));
        }
    }

    pub fn wants_collection(&self) -> bool {
        self.size >= self.collects_at
    }

    /// Frees what the roots do not reach. The rest keep their ids.
    pub fn collect(&mut self, roots: impl Iterator<Item = Value>) {
        let mut is_live = vec![false; self.objects.len()];
        let (mut pending, mut count) = (vec![0], 0);
        pending.extend(roots.inspect(|_| count += 1).filter_map(Value::object));
        let (mut words, mut texts) = (Vec::new(), Vec::new());
        self.size = 0;
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut is_live[id as usize], true) {
                continue;
            }
            let (start, size) = if self.object(id).standing == Standing::Text {
                texts.push(self.text(id).clone());
                (texts.len() - 1, text_size(&self.text(id).bytes))
            } else {
                let contents = self.words(id);
                pending.extend(contents.iter().filter_map(|word| word.object()));
                words.extend_from_slice(contents);
                (words.len() - contents.len(), contents.len())
            };
            self.objects[id as usize].start = start as u32;
            self.size += size + 2;
        }
        self.objects.truncate(is_live.iter().rposition(|&live| live).map_or(0, |last| last + 1));
        self.free = (0..self.objects.len() as ObjectId).rev().filter(|&id| !is_live[id as usize]).collect();
        for &id in &self.free {
            self.objects[id as usize] =
                Object { words: 0, standing: Standing::Free, ..self.objects[id as usize] };
        }
        (self.words, self.texts) = (words, texts);
        self.collects_at = 2 * self.size + count + self.objects.len() / 4 + GARBAGE_WORDS;
    }

    pub fn is_live(&self, id: ObjectId) -> bool {
        self.objects.get(id as usize).is_some_and(|object| object.standing != Standing::Free)
    }
}

fn text_size(bytes: &[u8]) -> usize {
    bytes.len() / size_of::<Value>() + 4
}

pub(crate) fn digest_of(bytes: &[u8]) -> u128 {
    let (words, rest) = bytes.as_chunks();
    let rest = rest.iter().map(|&byte| u64::from(byte));
    Digest::of(words.iter().copied().map(u64::from_le_bytes).chain(rest).chain([bytes.len() as u64]))
}
