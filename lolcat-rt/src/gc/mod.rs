//! The heap and its collector: precise, non-moving, and on the fly.
//!
//! The program's own threads collect. One that takes a new block to allocate from first does one bounded
//! slice of whatever work is due: sweeping, tracing, or moving the [`protocol`] on. No running thread takes
//! a lock or calls `malloc` on that path, so a thread that stalls anywhere holds nobody else up. The
//! [`policy`] makes every decision.

mod allocate;
mod blocks;
mod classes;
mod janitor;
mod mark;
mod outline;
mod pace;
mod packets;
mod policy;
pub(crate) mod protocol;
mod room;
mod runs;
mod slice;
mod slots;
mod space;
mod stats;
mod sweep;
mod trace;
mod verify;

#[cfg(test)]
mod tests;

mod sync {
    pub use std::sync::atomic::{AtomicU64, Ordering, fence};
}

pub(crate) use allocate::Allocator;
pub(crate) use packets::Packet;
pub(crate) use policy::default_capacity;
pub(crate) use stats::Stats;

use crate::config::Config;
use crate::image::Tables;
use blocks::Blocks;
use classes::Classes;
use pace::Pace;
use packets::Packets;
use protocol::Protocol;
use room::Line;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use sweep::Sweep;

/// Keeps what many threads write off the cache lines that others only read.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Padded<T>(pub T);

impl<T> std::ops::Deref for Padded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

pub(crate) struct Heap {
    pub protocol: Padded<Protocol>,
    pub blocks: Blocks,
    pub classes: Classes,
    /// What `LOLCAT_GC_STATS` asks for, if it does.
    pub stats: Option<Stats>,
    packets: Packets,
    sweep: Padded<Sweep>,
    pace: Pace,
    line: Padded<Line>,
    /// How many threads have given up their CPU until others have answered.
    pausing: Padded<AtomicUsize>,
    has_janitor: AtomicBool,
    stress: bool,
}

impl Heap {
    /// `constants` are addresses of what references may point to outside the heap.
    pub fn new(tables: &Tables, config: Config, constants: &[usize]) -> std::io::Result<Heap> {
        let (protocol, packets, sweep, pace, line, pausing, has_janitor) = Default::default();
        let heap = Heap {
            protocol,
            blocks: Blocks::new(config.max_heap, constants)?,
            classes: Classes::new(tables),
            stats: config.stats.then(Stats::default),
            packets,
            sweep,
            pace,
            line,
            pausing,
            has_janitor,
            stress: config.stress,
        };
        heap.note_cycle_marked(1);
        Ok(heap)
    }

    /// For the child of a `fork`, whose one thread is blocked. The others took their grey objects with them, so
    /// marking starts again with a new colour.
    pub fn forget_other_threads(&self) {
        self.packets.clear();
        self.protocol.restart();
        self.line.clear();
        // Relaxed: there is one thread.
        self.pausing.store(0, Relaxed);
        self.has_janitor.store(false, Relaxed);
    }

    fn count_for_stats(&self, used_bytes: usize) {
        if let Some(stats) = &self.stats {
            stats.note_allocated(used_bytes, self.blocks.claimed_bytes());
        }
    }
}

/// The mark of what a collection found live. Colours take turns, so marks need no clearing in between.
fn colour(cycle: u32) -> u8 {
    (cycle % 128) as u8 + 1
}
