//! The heap and its collector: precise, non-moving, and on the fly.
//!
//! There is no collector thread. A thread that takes a new block to allocate from first does one
//! bounded slice of whatever work is due: sweeping, tracing, or moving the [`protocol`] on. Nothing on
//! that path takes a lock or calls `malloc`, so a thread that stalls anywhere holds nobody else up.

mod allocate;
mod blocks;
mod classes;
mod mark;
mod pace;
mod packets;
pub(crate) mod protocol;
mod slice;
mod stats;
mod sweep;
mod verify;

#[cfg(test)]
mod tests;

mod sync {
    pub use std::sync::atomic::{AtomicU64, Ordering, fence};
}

pub(crate) use packets::Packet;

use crate::config::Config;
use crate::image::Tables;
use blocks::Blocks;
use classes::Classes;
use pace::Pace;
use packets::Packets;
use protocol::Protocol;
use stats::Stats;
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
    packets: Packets,
    sweep: Padded<Sweep>,
    pace: Padded<Pace>,
    stats: Option<Stats>,
    stress: bool,
}

impl Heap {
    pub fn new(tables: &Tables, config: Config) -> std::io::Result<Heap> {
        let blocks = Blocks::reserve(config.max_heap)?;
        Ok(Heap {
            protocol: Padded::default(),
            classes: Classes::new(tables),
            packets: Packets::reserve(blocks.capacity())?,
            sweep: Padded::default(),
            pace: Padded(Pace::new(blocks.capacity(), config.stress)),
            stats: config.stats.then(Stats::default),
            stress: config.stress,
            blocks,
        })
    }

    /// What `LOLCAT_GC_STATS` asks for, if it does.
    pub fn report(&self) -> Option<String> {
        self.stats.as_ref().map(Stats::to_string)
    }
}

/// The mark of what a collection found live. Colours take turns, so marks need no clearing in between.
fn colour(cycle: u32) -> u8 {
    (cycle % 128) as u8 + 1
}
