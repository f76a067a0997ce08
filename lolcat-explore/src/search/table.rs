//! The states from which everything has been searched. To forget one only costs time, so a part of the
//! table that is full is simply emptied.

use super::summary::Summary;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const SHARDS: usize = 16;
const BYTES: usize = 256 << 20;

/// With the room that a hash table leaves free.
const ENTRY_BYTES: usize = 2 * size_of::<(u128, Finished)>();

#[derive(Clone)]
pub(super) struct Finished {
    /// Its objects are numbered as the fingerprint met them.
    pub summary: Arc<Summary>,
    /// How many preemptions the search from here had left, if it could have used more.
    pub short_at: Option<u32>,
}

#[derive(Default)]
struct Shard {
    states: FxHashMap<u128, Finished>,
    /// Many states have the same one.
    summaries: FxHashSet<Arc<Summary>>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Table([Mutex<Shard>; SHARDS]);

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Table {
    fn shard(&self, key: u128) -> MutexGuard<'_, Shard> {
        lock(&self.0[key as usize % SHARDS])
    }

    pub fn get(&self, key: u128) -> Option<Finished> {
        self.shard(key).states.get(&key).cloned()
    }

    pub fn insert(&self, key: u128, summary: Summary, short_at: Option<u32>) {
        let mut shard = self.shard(key);
        if shard.bytes > BYTES / SHARDS {
            *shard = Shard::default();
        }
        let summary = shard.summaries.get(&summary).cloned().unwrap_or_else(|| {
            shard.bytes += summary.bytes() + ENTRY_BYTES;
            let summary = Arc::new(summary);
            shard.summaries.insert(summary.clone());
            summary
        });
        shard.bytes += ENTRY_BYTES;
        shard.states.insert(key, Finished { summary, short_at });
    }
}
