//! The collector's work, as allocating threads do it: one bounded slice at a time.

use super::blocks::BLOCK_BYTES;
use super::pace::TRACING_RATE;
use super::protocol::{Participant, Phase, Round};
use crate::mutator::Mutator;
use crate::os;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A slice starts no new step after this long.
const SLICE: Duration = Duration::from_micros(300);

/// Tracing looks at the clock after this many bytes.
const TRACING_STEP: usize = 16 << 10;

/// For each block that a thread allocates while another holds the collector up.
const MOST_YIELDS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    NothingDue,
    MoreToDo,
    /// The next step is another thread's.
    HeldUp,
}

impl Mutator {
    /// Does the work that allocating `bytes` calls for, which is at most a slice for each block. If the
    /// collector is late for want of another thread, it offers that thread the CPU.
    pub(super) fn pay_for(&mut self, bytes: usize) {
        let heap = self.heap();
        heap.pace.note_allocated(bytes);
        let quota = TRACING_RATE * if heap.stress { bytes.min(BLOCK_BYTES) } else { BLOCK_BYTES };
        let mut outcome = Outcome::MoreToDo;
        for _ in 0..(bytes / BLOCK_BYTES).max(1) {
            outcome = self.slice(quota, false);
            if outcome != Outcome::MoreToDo {
                break;
            }
        }
        // The later it is, the more offers. Their number is bounded, so this never waits for anyone.
        for _ in 0..heap.pace.blocks_behind(self.view.phase()).min(MOST_YIELDS) {
            if outcome != Outcome::HeldUp {
                break;
            }
            self.blocking(std::thread::yield_now);
            outcome = self.slice(quota, false);
        }
    }

    /// Waits for a whole cycle that begins after this call, and for its sweep, and helps with both.
    pub(super) fn collect_fully(&mut self) {
        self.poll();
        let first = self.view.cycle();
        let mut idle_tries = 0;
        loop {
            let is_fresh = self.view.phase() == Phase::Idle && self.view.cycle() != first;
            match self.slice(usize::MAX, !is_fresh) {
                Outcome::NothingDue if is_fresh => return,
                // Others have gone on to later cycles.
                _ if ![first, first + 1].contains(&self.view.cycle()) => return,
                Outcome::HeldUp => {
                    idle_tries += 1;
                    let pause = Duration::from_micros(if idle_tries < 20 { 0 } else { 200 });
                    self.blocking(|| {
                        if pause.is_zero() { std::thread::yield_now() } else { std::thread::sleep(pause) }
                    });
                }
                _ => {}
            }
        }
    }

    fn slice(&mut self, quota: usize, begin_cycle: bool) -> Outcome {
        let Some(stats) = &self.heap().stats else { return self.work(quota, begin_cycle) };
        let start = os::thread_time();
        let outcome = self.work(quota, begin_cycle);
        stats.note_slice(os::thread_time() - start);
        outcome
    }

    fn work(&mut self, mut quota: usize, mut begin_cycle: bool) -> Outcome {
        let heap = self.heap();
        let deadline = Instant::now() + SLICE;
        let has_time = || Instant::now() < deadline;
        loop {
            self.poll();
            match self.view.phase() {
                Phase::Idle => {
                    while heap.sweep_chunk(self.view) {
                        if !has_time() {
                            return Outcome::MoreToDo;
                        }
                    }
                    if !begin_cycle && !heap.pace.cycle_is_due() {
                        return Outcome::NothingDue;
                    }
                }
                Phase::Arm => {}
                Phase::Mark => loop {
                    if quota == 0 || !has_time() {
                        return Outcome::MoreToDo;
                    }
                    let step = quota.min(TRACING_STEP);
                    let traced = self.trace(step);
                    quota = quota.saturating_sub(traced);
                    if traced < step {
                        break;
                    }
                },
            }
            match self.advance(has_time) {
                Some(round) => self.announce(round),
                None if self.protocol().round() != self.view => {}
                None if heap.packets.has_grey() && self.view.phase() == Phase::Mark => continue,
                None => {
                    // Relaxed: it is a hint, and is read again in the next slice.
                    let holders = self.seats().filter(|seat| seat.has_packet.load(Relaxed));
                    holders.for_each(|seat| self.ask_to_poll(seat));
                    return Outcome::HeldUp;
                }
            }
            begin_cycle = false;
            // Under stress the program runs after each step, to meet the collector in every state.
            if heap.stress || !has_time() {
                self.poll();
                return Outcome::MoreToDo;
            }
        }
    }

    /// What falls to the thread that begins a round.
    fn announce(&mut self, round: Round) {
        let heap = self.heap();
        match round.phase() {
            Phase::Arm => heap.pace.begin_cycle(),
            Phase::Mark => {}
            Phase::Idle => {
                heap.pace.end_cycle(self.runtime.threads.count());
                heap.stats.iter().for_each(|stats| stats.note_collection(heap.pace.live()));
            }
        }
        let others = self.seats().filter(|seat| !std::ptr::eq(*seat, self.seat));
        others.filter(|seat| seat.as_ref().seems_running()).for_each(|seat| self.ask_to_poll(seat));
    }
}
