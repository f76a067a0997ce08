//! Spreads a search over the cores.
//!
//! A worker hands an untried step near the root to an idle one, which searches from there and leaves
//! what it finds in the table. The first still takes that step itself, last, and finds it finished. So
//! nothing here can make the search miss a schedule.

use super::dfs::Dfs;
use super::summary::Threads;
use crate::machine::{Slot, bit};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A search that ends sooner stays on one core, and so counts the same executions every time.
const STEPS_BEFORE_SHARING: usize = 20_000;
const STEPS_BETWEEN_OFFERS: usize = 256;

/// With the number of tasks, this bounds how many paths are kept at once.
const MOST_GENERATIONS: u32 = 12;
const TASKS_PER_CORE: usize = 4;

// Relaxed, throughout: the counters and flags only steer work, and results pass through the table's locks.
impl<'s> Dfs<'s, '_> {
    pub fn share_work(&mut self, scope: &rayon::Scope<'s>) {
        let (pass, cores) = (self.pass, rayon::current_num_threads());
        if self.visited < self.shares_at || self.generation == 0 && self.visited < STEPS_BEFORE_SHARING {
            return;
        }
        self.shares_at = self.visited + STEPS_BETWEEN_OFFERS + 4 * self.frames.len();
        let tasks = pass.tasks.load(Relaxed);
        let is_wanted = tasks < cores + pass.waiting.load(Relaxed) && tasks < TASKS_PER_CORE * cores;
        if !is_wanted || !pass.may_share.load(Relaxed) || self.generation >= MOST_GENERATIONS {
            return;
        }
        let Some((depth, slot)) = self.shallowest_untried() else { return };

        let (mut machine, mut schedule) = (self.restore(depth), self.schedule_to(depth));
        let (position, generation) = (self.frames[depth].after(slot), self.generation + 1);
        let is_done = Arc::new(AtomicBool::new(false));
        self.frames[depth].shared.push((slot, is_done.clone()));
        schedule.push(slot, 1);
        pass.tasks.fetch_add(1, Relaxed);
        scope.spawn(move |scope| {
            let mut helper = Dfs::new(pass, schedule, generation);
            helper.runner.step(&mut machine, slot);
            // A failure has been reported to the search, and the giver meets any other halt itself.
            _ = helper.search(scope, machine, position);
            pass.tasks.fetch_sub(1, Relaxed);
            is_done.store(true, Relaxed);
        });
    }

    /// Reduction plans a step only on the way back, so this lifts what is known so far up the path.
    fn shallowest_untried(&self) -> Option<(usize, Slot)> {
        let (mut known, mut found) = (super::summary::Summary::default(), None);
        for (depth, frame) in self.frames.iter().enumerate().rev() {
            let mut choices = frame.choices;
            if frame.position.budget.is_none() {
                known.lift(bit(frame.slot), &frame.footprint, frame.tried.is_power_of_two(), &mut choices);
                known.merge(frame.below.summary.clone());
            }
            let given = frame.shared.iter().fold(0, |set, (slot, _)| set | bit(*slot));
            found = first_of(choices.planned & !frame.tried & !given).map(|slot| (depth, slot)).or(found);
        }
        found
    }

    /// The next thread to try from the top frame. Before one that was handed on, this helps with other
    /// work until that is done.
    pub fn next_choice(&mut self) -> Option<Slot> {
        let frame = self.frames.last()?;
        let untried = frame.choices.planned & !frame.tried;
        let given = frame.shared.iter().fold(0, |set, (slot, _)| set | bit(*slot));
        first_of(untried & !given).or_else(|| {
            let (slot, is_done) = frame.shared.iter().find(|(slot, _)| untried & bit(*slot) != 0)?;
            self.pass.waiting.fetch_add(1, Relaxed);
            while !is_done.load(Relaxed) {
                if rayon::yield_now() != Some(rayon::Yield::Executed) {
                    std::thread::sleep(Duration::from_micros(50));
                }
            }
            self.pass.waiting.fetch_sub(1, Relaxed);
            Some(*slot)
        })
    }
}

fn first_of(threads: Threads) -> Option<Slot> {
    (threads != 0).then(|| threads.trailing_zeros() as Slot)
}
