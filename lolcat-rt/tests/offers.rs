//! Checks the offers of `par` with loom: each branch runs once, its parent sees the result, a waiting parent
//! runs only descendants, and neither a sleeper nor a spare core misses an offer.

#![allow(unsafe_code, reason = "loom's cells are used through pointers")]

#[allow(dead_code, reason = "the models need only part of it")]
#[path = "../src/tasks/cores.rs"]
mod cores;
#[allow(dead_code, reason = "the models need only part of it")]
#[path = "../src/tasks/offer_stack.rs"]
mod offer_stack;

mod sync {
    pub use loom::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering, fence};
    pub use loom::sync::{Condvar, Mutex, MutexGuard};
}

mod gc {
    pub type Padded<T> = T;
}

mod ladder {
    pub struct Ladder<T: 'static>(&'static [T; 2]);

    impl<T: Default> Default for Ladder<T> {
        fn default() -> Ladder<T> {
            Ladder(Box::leak(Box::default()))
        }
    }

    impl<T> Ladder<T> {
        pub fn get(&self, index: usize) -> Option<&'static T> {
            self.0.get(index)
        }

        pub fn make(&self, index: usize) -> Result<&'static T, ()> {
            self.get(index).ok_or(())
        }
    }
}

use cores::SpareCores;
use loom::cell::UnsafeCell;
use offer_stack::{Offers, Stolen};
use std::sync::Arc;

fn lock<T>(mutex: &sync::Mutex<T>) -> sync::MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

/// Tasks and threads are named by addresses.
const STEP: usize = 8;

#[derive(Default)]
struct World {
    stacks: [Offers; 3],
    /// For each task, how often it was set up and run.
    steps: [UnsafeCell<usize>; 5],
    /// The branches of each task.
    branches: &'static [&'static [usize]],
}

// SAFETY: that the offers order all use of the cells is what loom checks.
unsafe impl Sync for World {}

impl World {
    fn step(&self, task: usize, expected: usize) {
        // SAFETY: loom fails the model if another thread could be using it.
        let steps = self.steps[task].with_mut(|steps| unsafe { steps.replace(expected + 1) });
        assert_eq!(steps, expected, "task {task} ran twice, or not at all");
    }

    /// Runs a task whose body is a `par`, as generated code and `offers.rs` do.
    fn run(&self, thread: usize, task: usize) {
        let (stack, branches) = (&self.stacks[thread], self.branches.get(task).copied().unwrap_or_default());
        self.step(task, usize::from(task != 0));
        if branches.is_empty() {
            return;
        }
        branches.iter().for_each(|&branch| self.step(branch, 0));
        stack.push(branches.iter().map(|branch| branch * STEP));
        if stack.is_watched() {
            stack.wake_watchers();
        }
        for &branch in branches {
            match stack.pop(branch * STEP) {
                Ok(()) => self.run(thread, branch),
                Err(awaited) => {
                    let thief = awaited.thief.map(|thief| &self.stacks[thief / STEP]);
                    while let Some(stolen) = thief.and_then(|thief| thief.leapfrog(&awaited, thread * STEP)) {
                        assert!(self.branches[branch].contains(&(stolen.task / STEP)), "it is no descendant");
                        self.run_stolen(thread, stolen);
                    }
                    stack.drop_stolen(awaited);
                }
            }
            self.step(branch, 2);
        }
    }

    fn run_stolen(&self, thread: usize, stolen: Stolen) {
        self.run(thread, stolen.task / STEP);
        self.stacks[thread].finish(stolen);
    }

    fn help(&self, thread: usize) {
        if let Some(stolen) = self.stacks[0].try_steal(thread * STEP) {
            self.run_stolen(thread, stolen);
        }
    }
}

fn model(test: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(test);
}

/// Thread 0 runs task 0, while each of the others tries so often to steal from it.
fn check(branches: &'static [&'static [usize]], helpers: usize, tries: usize) {
    model(move || {
        let world = Arc::new(World { branches, ..World::default() });
        let help = |thread| {
            let world = world.clone();
            loom::thread::spawn(move || (0..tries).for_each(|_| world.help(thread)))
        };
        let helpers: Vec<_> = (1..=helpers).map(help).collect();
        world.run(0, 0);
        helpers.into_iter().for_each(|helper| helper.join().unwrap());
        assert!(world.stacks.iter().all(|stack| !stack.has_any()));
    });
}

#[test]
fn two_thieves_and_the_parent_run_each_branch_once() {
    check(&[&[1, 2]], 2, 1);
}

#[test]
fn a_branch_with_no_slot_is_run_by_its_parent() {
    check(&[&[1, 2, 3]], 1, 2);
}

#[test]
fn a_waiting_parent_runs_only_descendants_of_what_it_waits_for() {
    check(&[&[1, 2], &[3], &[4]], 1, 2);
}

/// The thief never takes its own offer back, so only the sleeper's waking ends the model.
#[test]
fn a_sleeping_parent_hears_of_an_offer() {
    model(|| {
        let stacks = Arc::new([Offers::default(), Offers::default()]);
        stacks[0].push([STEP].into_iter());
        let _stolen = stacks[0].try_steal(STEP).unwrap();
        let awaited = stacks[0].pop(STEP).unwrap_err();
        let shared = stacks.clone();
        let thief = loom::thread::spawn(move || {
            shared[1].push([2 * STEP].into_iter());
            if shared[1].is_watched() {
                shared[1].wake_watchers();
            }
        });
        assert_eq!(stacks[1].leapfrog(&awaited, 0).map(|stolen| stolen.task), Some(2 * STEP));
        thief.join().unwrap();
    });
}

fn offer_while_a_helper_gives_up(give_up: fn(&SpareCores, &Offers) -> bool) {
    model(move || {
        let shared = Arc::new((SpareCores::default(), Offers::default()));
        assert!(shared.0.take());
        let helpers = shared.clone();
        let helper = loom::thread::spawn(move || give_up(&helpers.0, &helpers.1));
        shared.1.push([STEP].into_iter());
        let sees_the_core = shared.0.has_any();
        assert!(helper.join().unwrap() || sees_the_core, "an offer and a spare core missed each other");
    });
}

#[test]
fn an_offer_and_a_spare_core_find_each_other() {
    offer_while_a_helper_gives_up(|cores, stack| cores.give_up(|| stack.has_any()));
}

#[test]
#[should_panic(expected = "missed each other")]
fn without_the_fence_they_do_not() {
    offer_while_a_helper_gives_up(|cores, stack| {
        cores.add(1);
        stack.has_any()
    });
}
