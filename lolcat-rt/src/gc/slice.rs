//! The collector's work, as allocating threads do it: one bounded slice at a time.

use super::blocks::BLOCK_BYTES;
use super::policy;
use super::protocol::{Participant, Phase, Round, cycles_between};
use crate::mutator::Mutator;
use crate::os;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A slice starts no new step after this long.
const SLICE: Duration = Duration::from_micros(300);

/// Tracing looks at the clock after this many bytes.
const TRACING_STEP: usize = 16 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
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
        heap.note_allocated(bytes);
        self.call_janitor();
        let quota = heap.progress().tracing_quota(bytes, heap.pace.traced());
        let mut outcome = Outcome::MoreToDo;
        for _ in 0..(bytes / BLOCK_BYTES).max(1) {
            outcome = self.slice(quota, false);
            if outcome != Outcome::MoreToDo {
                break;
            }
        }
        if outcome == Outcome::HeldUp {
            self.offer_cpu(quota);
        }
    }

    /// The offers are bounded, so this never waits for anyone.
    fn offer_cpu(&mut self, quota: usize) {
        for offers in 0.. {
            let (cycle, lost) = self.allocator.lost;
            let lost = if cycle == self.view.cycle() { lost } else { Duration::ZERO };
            if !self.heap().progress().should_yield(self.view.phase(), offers, lost) {
                return;
            }
            let (cycle, start) = (self.view.cycle(), Instant::now());
            // Otherwise the CPU may go to a thread that has answered already, which would keep it.
            self.ask_all_to_poll();
            self.pause(Duration::ZERO);
            self.allocator.lost = (cycle, lost + start.elapsed());
            if self.slice(quota, false) != Outcome::HeldUp {
                return;
            }
        }
    }

    /// Lets other threads run, for the collector's sake. With no time to sleep, it yields.
    pub(super) fn pause(&mut self, time: Duration) {
        // Relaxed: it is a hint.
        let pausing = &self.heap().pausing;
        pausing.fetch_add(1, Relaxed);
        self.blocking(|| if time.is_zero() { std::thread::yield_now() } else { std::thread::sleep(time) });
        pausing.fetch_sub(1, Relaxed);
    }

    /// For a thread that has been asked to poll. If another gave up its CPU for the answer, this one returns
    /// the favour, and is blocked meanwhile so that the other can finish the cycle without it.
    pub fn answer_request(&mut self) {
        self.poll();
        let pausing = &self.heap().pausing;
        // Relaxed: it is a hint.
        let mut favours = (0..policy::MOST_FAVOURS).take_while(|_| pausing.load(Relaxed) > 0).peekable();
        if favours.peek().is_some() {
            self.blocking(|| favours.for_each(|_| std::thread::yield_now()));
        }
    }

    /// Waits for a whole cycle that begins after this call, and for its sweep, and helps with both.
    pub(super) fn collect_fully(&mut self) {
        self.poll();
        let first = self.view.cycle();
        let mut tries = 0;
        loop {
            let is_fresh = self.view.phase() == Phase::Idle && self.view.cycle() != first;
            match self.slice(usize::MAX, !is_fresh) {
                Outcome::NothingDue if is_fresh => return,
                // Others have gone on to later cycles.
                _ if cycles_between(first, self.view.cycle()) > 1 => return,
                Outcome::HeldUp => {
                    self.pause(policy::pause_when_held_up(tries));
                    tries += 1;
                }
                _ => tries = 0,
            }
        }
    }

    pub(super) fn slice(&mut self, quota: usize, begin_cycle: bool) -> Outcome {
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
                    if !begin_cycle && !heap.progress().cycle_is_due() {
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
                None if !has_time() => return Outcome::MoreToDo,
                None => {
                    self.runtime.seats.holding_packets().for_each(|seat| self.ask_to_poll(seat));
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
            Phase::Arm => heap.note_cycle_begun(),
            Phase::Mark => {}
            Phase::Idle => {
                // SAFETY: this thread began the round, and has not polled since.
                unsafe { heap.packets.start_afresh() };
                let live = heap.note_cycle_marked(self.runtime.seats.taken());
                heap.stats.iter().for_each(|stats| stats.note_collection(live));
            }
        }
        self.ask_all_to_poll();
    }

    fn ask_all_to_poll(&self) {
        let others = self.runtime.seats.taken_from(0).filter(|seat| !std::ptr::eq(*seat, self.seat));
        others.filter(|seat| seat.as_ref().seems_running()).for_each(|seat| self.ask_to_poll(seat));
    }
}
