//! When to collect, to wait, to give memory back, and to trap.
//!
//! Everything here is a function of the figures that it is given. It reads no clock and no shared state,
//! and changes nothing.

use super::blocks::BLOCK_BYTES;
use super::packets::PACKET_BYTES;
use super::protocol::Phase;
use std::time::Duration;

/// Bytes to trace for each byte allocated while marking.
const TRACING_RATE: usize = 8;

/// With little live, a collection costs microseconds, and a heap this small stays in the cache.
const BASE_BUDGET: usize = 384 << 10;
const BUDGET_PER_THREAD: usize = 128 << 10;

/// Up to here memory is cheap, and is spent on collecting less often.
const GENEROUS_BUDGET: usize = 6 << 20;

/// Each cycle visits each thread, also one that is blocked. This much allocation pays for that.
const BUDGET_PER_VISIT: usize = 24 << 10;

/// A run that has to be fetched is mostly a hole between survivors, and a longer cycle has few more of those.
const BUDGET_PER_FETCH: usize = 96;
const MOST_FOR_FETCHES: usize = 96 << 20;

/// So many packets of grey objects are always kept, in the margin outside the cap.
const SPARE_PACKETS: usize = 256;

/// The cap on the heap of a process that may take this much memory. The rest is for marks and stacks.
pub(crate) fn default_capacity(limit: usize) -> usize {
    (limit - (limit / 2).min(32 << 20)) / 8 * 7
}

/// What is known when a cycle has finished marking. Sizes are in bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    pub live: usize,
    /// What the cycle traced and scanned, and what the one before did.
    pub work: usize,
    pub earlier_work: usize,
    /// The room in claimed blocks that neither a survivor nor a new object explains, now and a cycle ago.
    pub slack: usize,
    pub earlier_slack: usize,
    pub threads: usize,
    /// How many runs have been [fetched](should_fetch) since the last census.
    pub fetches: usize,
    /// Allocated since the program began.
    pub allocated: usize,
    pub capacity: usize,
    pub stress: bool,
}

/// How much may be allocated from the beginning of this cycle to that of the next. Every cost of a cycle
/// adds to it, so that the cost of a byte depends on none of them.
pub(super) fn budget(census: Census) -> usize {
    let Census { live, work, threads, fetches, allocated, capacity, stress, .. } = census;
    let wanted = if stress {
        // Every allocation at first, and seldom enough later for a long program to finish.
        (allocated / 256).min(BLOCK_BYTES).max(work / 2)
    } else {
        // What a late round caught in passing, such as a stale stretch of a queue, is gone by the next. So
        // is the slack that is only garbage, such as a huge array that has just died.
        let (lasting, slack) = (work.min(census.earlier_work), census.slack.min(census.earlier_slack));
        let small = (BASE_BUDGET + threads * BUDGET_PER_THREAD + 32 * lasting).min(GENEROUS_BUDGET);
        let for_fetches = (fetches * BUDGET_PER_FETCH).min(work / 4 * 3).min(MOST_FOR_FETCHES);
        // Marking adds an eighth of what is live, which keeps the whole under twice that. Blocks that are
        // hardly used, for many layouts or by a few survivors of a peak, cost as much to sweep as full ones.
        small.max(work / 4 * 3).max(threads * BUDGET_PER_VISIT) + slack / 2 + for_fetches
    };
    // If marking cannot finish in half of the room, threads will wait anyway, so cycles may as well be few.
    let room = capacity.saturating_sub(live);
    wanted.min(if room / 2 >= live / TRACING_RATE { room / 2 } else { room }.max(BLOCK_BYTES))
}

/// What has happened since the last cycle began. Sizes are in bytes.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub budget: usize,
    pub allocated: usize,
    /// How much more is claimed. Threads may hold blocks that they have hardly used.
    pub grown: usize,
}

impl Progress {
    pub fn cycle_is_due(self) -> bool {
        self.allocated >= self.budget || self.grown >= 4 * self.budget.max(GENEROUS_BUDGET)
    }

    /// How much a thread traces in one slice, when it pays for `bytes` and the cycle has `traced` so much. One that
    /// takes many blocks and uses little of each does not do all the marking while the others finish their work.
    pub fn tracing_quota(self, bytes: usize, traced: usize) -> usize {
        let owed = self.allocated.saturating_sub(traced / TRACING_RATE);
        TRACING_RATE * bytes.max(owed).clamp(256, BLOCK_BYTES)
    }

    /// Whether a thread offers its CPU once more to one that holds the collector up. It has made `offers`
    /// for this block, and those of this cycle have `lost` it so much time. The later the cycle is, the more it
    /// offers. But it loses about as long as it takes to fill a block, at most, for each that the cycle is behind.
    pub fn should_yield(self, phase: Phase, offers: usize, lost: Duration) -> bool {
        let allowed = self.budget / 2 * if phase == Phase::Idle { 3 } else { 1 };
        let blocks_behind = self.allocated.saturating_sub(allowed) / BLOCK_BYTES;
        let affordable = Duration::from_millis(20) + Duration::from_micros(40 * blocks_behind as u64);
        offers < blocks_behind.min(64) && lost < affordable
    }
}

/// How often a thread that has been asked to poll yields to one that gave up its CPU for the answer.
pub(super) const MOST_FAVOURS: usize = 32;

/// Whether a thread fetches the memory of each run ahead of time. A processor follows only so many streams, and
/// cannot tell where the next hole between survivors is.
pub(super) fn should_fetch(budget: usize, held_blocks: usize) -> bool {
    budget > GENEROUS_BUDGET && held_blocks > 8
}

/// So much of a run is fetched.
pub(super) const FETCHED_BYTES: usize = 320;

/// The longest run that a thread is given. A black one costs a mark for each slot, used or not. Under stress
/// it is short, so that a program runs between all the steps of a cycle.
pub(super) fn longest_run(phase: Phase, budget: usize, held_blocks: usize, stress: bool) -> usize {
    let longest = match phase {
        _ if should_fetch(budget, held_blocks) => FETCHED_BYTES,
        Phase::Mark => BLOCK_BYTES / 8,
        _ => BLOCK_BYTES,
    };
    if stress { (budget / 8).clamp(1, longest) } else { longest }
}

/// The fewest free bytes for which a block is allocated from again. One that is nearly full would send its
/// thread back for a new run every few objects.
pub(super) fn worthwhile_room(claimed: usize, capacity: usize, anyone_waits: bool) -> usize {
    if anyone_waits || claimed > capacity / 4 * 3 { 1 } else { BLOCK_BYTES / 8 }
}

/// How much free memory is worth keeping from the system. `demand` is what the last cycle was long.
pub(super) fn spare_bytes_to_keep(budget: usize, demand: usize) -> usize {
    GENEROUS_BUDGET.max(budget.max(demand) / 2 * 3)
}

/// How many packets of grey objects keep their memory, after a cycle that `used` so many.
pub(super) fn spare_packets_to_keep(used: usize) -> usize {
    SPARE_PACKETS + 2 * used
}

/// How long to sleep when the next step has been another thread's so often in a row. Zero means to yield.
pub(super) fn pause_when_held_up(tries: u32) -> Duration {
    match tries {
        0..20 => Duration::ZERO,
        20..100 => Duration::from_micros(200),
        _ => Duration::from_millis(2),
    }
}

/// One thread's wait for room at the cap.
#[derive(Clone, Copy, Default)]
pub(super) struct Wait {
    /// How many have finished. The first may have begun before the wait.
    pub collections: u32,
    /// Since it began, or since the line ahead of it last moved.
    pub elapsed: Duration,
    /// How long it has slept while the collector made no progress.
    pub stalled: Duration,
}

impl Wait {
    /// Blocks are freed two cycles after a blocked thread last used them, and swept by the end of a third.
    fn has_seen_all_freed(self) -> bool {
        self.collections >= 3
    }

    /// The blocks that a claim leaves under the cap, when so many are promised to threads that came first.
    ///
    /// A few more are kept for when collecting does not help. A thread that was preempted may hold an old node
    /// of a queue, and with it all later ones, and can drop it only once its next allocation is done.
    ///
    /// So is as much as the `packets` take beyond the margin. They can grow as fast as the heap while threads
    /// allocate and are slow to answer, and are few again after a collection in which all have waited.
    pub fn kept_for_others(self, promised: usize, threads: usize, packets: usize, capacity: usize) -> usize {
        let for_packets = packets.saturating_sub(SPARE_PACKETS) * PACKET_BYTES / BLOCK_BYTES;
        match self.collections {
            0 | 1 => promised + (2 * threads).min(capacity / BLOCK_BYTES / 8) + for_packets,
            _ if self.elapsed < Duration::from_millis(250) || !self.has_seen_all_freed() => promised,
            _ => 0,
        }
    }

    /// How long to let the others run, and drop what they hold, before one more collection.
    pub fn pause(self) -> Duration {
        if self.collections < 2 {
            Duration::ZERO
        } else {
            Duration::from_micros(125 << self.collections.min(8))
        }
    }

    pub fn is_hopeless(self) -> bool {
        self.has_seen_all_freed() && self.elapsed >= Duration::from_millis(500)
            || self.stalled >= Duration::from_secs(5)
    }
}

/// A thread's latest waits at the cap, as long as the program got little done from one to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Famine {
    /// Three for each collection that freed next to nothing, and one for each that found the heap filling up.
    severity: u32,
    began: Duration,
    waited: Duration,
    /// What the program had allocated at the last wait that saw a collection finish.
    allocated: usize,
    /// The most that a cycle has cost at any wait.
    most_work: usize,
}

impl Famine {
    /// After a wait that has ended `now`, in a heap whose cycles cost `work`.
    ///
    /// A heap that is four fifths full and steady is only slow. One that is also fuller each time would take
    /// hundreds of collections to reach the same trap, if little of what is allocated survives.
    pub fn after(self, wait: Wait, now: Duration, allocated: usize, work: usize) -> Famine {
        let waited = self.waited + wait.elapsed;
        if wait.collections == 0 {
            return Famine { waited, ..self };
        }
        let severity = match allocated.saturating_sub(self.allocated) / wait.collections as usize {
            freed if freed < work / 32 => 3 * wait.collections,
            freed if freed < work / 4 && work > self.most_work => 1,
            _ => 0,
        };
        let most_work = self.most_work.max(work);
        if severity > 0 && waited >= (now - self.began) / 4 * 3 {
            Famine { severity: self.severity + severity, began: self.began, waited, allocated, most_work }
        } else {
            Famine { severity: 0, began: now, waited: Duration::ZERO, allocated, most_work }
        }
    }

    /// The thread has done little but collect for so long that the heap counts as exhausted.
    pub fn is_thrashing(self) -> bool {
        self.severity >= 9 && self.waited >= Duration::from_secs(2)
    }
}

/// A heap that has more than this mapped is watched by a janitor.
pub(super) const UNWATCHED_BYTES: usize = 16 << 20;

/// How long the janitor lets pass with no collection before it starts one. Its last one `cost` so much, so many
/// in a row have freed next to nothing, and the other threads have since `run` for so long. It takes at most a
/// twentieth of one processor. A program that has hardly run has hardly had time to drop anything.
pub(super) fn time_between_tidyings(cost: Duration, fruitless: u32, run: Duration) -> Duration {
    let most_doublings = if run < Duration::from_millis(1) { 5 } else { 1 };
    (20 * cost).max(Duration::from_secs(1)) * (1 << fruitless.saturating_sub(1).min(most_doublings))
}

/// Whether a tidying that took the claimed bytes from `before` to `after` was worth its cost.
pub(super) fn was_fruitful(before: usize, after: usize) -> bool {
    after < before / 8 * 7
}

#[cfg(test)]
mod tests;
