//! The collector without generated code: a thread's one root is its seat's task, here an array.

use super::blocks::BLOCK_BYTES;
use super::protocol::{Participant, Phase};
use crate::abi::{BYTE_ELEMENTS, ELEMENTS_OFFSET, REFERENCE_ELEMENTS};
use crate::config::Config;
use crate::image::{Image, Layout, Tables};
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc;

/// A number, a reference, and a word that makes its size no multiple of a granule.
const NODE: u32 = 0;
const NEXT: usize = 8;

fn runtime(max_heap: usize, stress: bool) -> &'static Runtime {
    let layout = |bytes, references: &[u32]| Layout { bytes, references: references.into() };
    let tables = Tables {
        objects: vec![layout(24, &[NEXT as u32])],
        elements: vec![layout(1, &[]), layout(8, &[0])],
        ..Tables::default()
    };
    let config = Config { max_heap, stress, stats: false };
    Runtime::start(&mut crate::fork::runtimes(), Image::new(tables, &[0]), 0, config, &[]).unwrap()
}

fn word(address: usize) -> &'static AtomicUsize {
    // SAFETY: the tests pass only addresses in the heap, which stays mapped.
    unsafe { AtomicUsize::from_ptr(address as *mut usize) }
}

/// Runs `work` on a thread with this many roots.
fn with_roots(runtime: &'static Runtime, roots: usize, work: impl FnOnce(&mut Mutator)) {
    Mutator::seated(runtime, runtime.seats.take(runtime).unwrap(), |thread| {
        let array = thread.allocate_array(REFERENCE_ELEMENTS, roots);
        thread.write(thread.seat.task.as_ptr() as usize, array);
        work(thread);
        thread.seat.task.store(0, SeqCst);
    });
}

impl Mutator {
    fn root(&self, index: usize) -> usize {
        self.seat.task.load(SeqCst) + ELEMENTS_OFFSET as usize + 8 * index
    }

    fn write(&mut self, address: usize, object: usize) {
        if self.view.phase() != Phase::Idle {
            self.shade(object);
        }
        word(address).store(object, SeqCst);
    }

    fn push(&mut self, list: usize, number: usize) {
        let node = self.allocate_slot(NODE, 24);
        word(node).store(number, SeqCst);
        self.write(node + NEXT, word(self.root(list)).load(SeqCst));
        self.write(self.root(list), node);
    }

    fn numbers(&self, list: usize) -> Vec<usize> {
        let follow = |link: usize| Some(word(link).load(SeqCst)).filter(|&node| node != 0);
        let nodes = std::iter::successors(follow(self.root(list)), |node| follow(node + NEXT));
        nodes.map(|node| word(node).load(SeqCst)).collect()
    }

    /// Keeps every hundredth node in list 0, and drops the rest through list 1.
    fn churn(&mut self, count: usize) {
        for number in 0..count {
            self.push(usize::from(number % 100 != 0), number);
            self.write(self.root(1), 0);
        }
        assert_eq!(self.numbers(0), (0..count).step_by(100).rev().collect::<Vec<_>>());
    }
}

#[test]
fn the_slots_between_survivors_are_used_again() {
    with_roots(runtime(2 << 20, false), 2, |thread| thread.churn(2_000_000));
}

#[test]
fn threads_that_collect_together_lose_nothing() {
    for (stress, count) in [(false, 1_000_000), (true, 50_000)] {
        let runtime = runtime(8 << 20, stress);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| with_roots(runtime, 2, |thread| thread.churn(count)));
            }
        });
    }
}

#[test]
fn a_wide_array_and_a_long_chain_survive_and_then_go_back_to_the_system() {
    const COUNT: usize = 1_000_000;
    let runtime = runtime(256 << 20, false);
    let blocks = &runtime.heap.blocks;
    with_roots(runtime, COUNT, |thread| {
        for number in 1..COUNT {
            thread.push(0, number);
            thread.push(number, number);
        }
        thread.collect_fully();
        assert_eq!(thread.numbers(0).len(), COUNT - 1);
        assert!((1..COUNT).all(|number| thread.numbers(number) == [number]));
        assert!(blocks.claimed_bytes() > 50 << 20);

        thread.seat.task.store(0, SeqCst);
        (0..3).for_each(|_| thread.collect_fully());
        assert_eq!(blocks.claimed_bytes(), 0);
        assert!(blocks.space.mapped_bytes() <= 10 << 20, "{} bytes were kept", blocks.space.mapped_bytes());
    });
}

#[test]
fn arrays_of_every_size_start_as_zero() {
    with_roots(runtime(4 << 20, false), 0, |thread| {
        for length in (0..200).chain((200..100_000).step_by(97)) {
            let array = thread.allocate_array(BYTE_ELEMENTS, length);
            // SAFETY: the array is that long, and there is no safepoint while it is used.
            let bytes = unsafe { std::slice::from_raw_parts_mut((array + 8) as *mut u8, length) };
            assert!(bytes.iter().all(|&byte| byte == 0), "an array of {length} bytes");
            bytes.fill(0xff);
        }
    });
}

#[test]
fn a_thread_that_never_polls_delays_only_reclamation() {
    let runtime = runtime(256 << 20, false);
    let ((stalled, has_stalled), (resume, resumed)) = (mpsc::channel(), mpsc::channel());
    let sleeper = std::thread::spawn(move || {
        with_roots(runtime, 1, |thread| {
            thread.push(0, 7);
            stalled.send(()).unwrap();
            resumed.recv().unwrap();
            thread.collect_fully();
            assert_eq!(thread.numbers(0), [7]);
        });
    });
    has_stalled.recv().unwrap();
    with_roots(runtime, 2, |thread| {
        thread.churn(200_000);
        assert!(runtime.heap.blocks.claimed_bytes() >= 200_000 * 24);
        resume.send(()).unwrap();
        thread.blocking(|| sleeper.join().unwrap());
        thread.write(thread.root(0), 0);
        thread.collect_fully();
        assert!(runtime.heap.blocks.claimed_bytes() < 100_000);
    });
}

#[test]
#[should_panic(expected = "heap verification failed")]
fn stress_catches_a_reference_to_what_was_freed() {
    with_roots(runtime(1 << 20, true), 1, |thread| {
        thread.push(0, 1);
        let hidden = word(thread.root(0)).swap(0, SeqCst);
        (0..2).for_each(|_| thread.collect_fully());
        thread.write(thread.root(0), hidden);
        thread.collect_fully();
    });
}

/// How many seats and chunks one more cycle visits.
fn cost_of_a_cycle(thread: &mut Mutator) -> (usize, usize) {
    (0..3).for_each(|_| thread.collect_fully());
    let space = &thread.heap().blocks.space;
    let chunks =
        std::iter::successors(space.next_mapped_chunk(0), |&chunk| space.next_mapped_chunk(chunk + 1));
    (thread.seats_from(0).count(), chunks.count())
}

#[test]
fn threads_that_have_ended_and_an_old_peak_cost_a_cycle_nothing() {
    let runtime = runtime(4 << 30, false);
    with_roots(runtime, 1, |thread| {
        let crowd: Vec<_> = (0..10_000).map(|_| runtime.seats.take(runtime).unwrap()).collect();
        let peak = thread.allocate_array(BYTE_ELEMENTS, 2 << 30);
        thread.write(thread.root(0), peak);
        assert!(matches!(cost_of_a_cycle(thread), (10_001.., 1024..)));
        crowd.into_iter().for_each(|seat| runtime.seats.vacate(seat));
        thread.write(thread.root(0), 0);
        // The janitor may have a seat.
        let cost = cost_of_a_cycle(thread);
        assert!(matches!(cost, (1..=2, 1..=5)), "{cost:?}");
    });
}

#[test]
fn the_blocks_of_a_blocked_thread_are_swept_and_it_wakes_without_them() {
    for stress in [false, true] {
        let runtime = runtime(2 << 20, stress);
        with_roots(runtime, 2, |sleeper| {
            sleeper.push(1, 7);
            sleeper.allocate_array(BYTE_ELEMENTS, 5000);
            let claimed = runtime.heap.blocks.claimed_bytes();
            sleeper.blocking(|| {
                Mutator::seated(runtime, runtime.seats.take(runtime).unwrap(), |other| {
                    (0..2).for_each(|_| other.collect_fully());
                    assert!(runtime.heap.blocks.claimed_bytes() < claimed);
                    // More than there are colours.
                    (0..130).for_each(|_| other.collect_fully());
                });
                with_roots(runtime, 2, |other| other.churn(1000));
            });
            assert_eq!(sleeper.numbers(1), [7]);
            sleeper.churn(50_000);
        });
    }
}

#[test]
fn a_block_that_is_handed_back_keeps_its_unmarked_objects() {
    let runtime = runtime(2 << 20, false);
    with_roots(runtime, 1, |first| {
        first.push(0, 1);
        first.resting(|| with_roots(runtime, 1, |second| (2..5).for_each(|number| second.push(0, number))));
        first.push(0, 5);
        assert_eq!((first.numbers(0), runtime.heap.blocks.claimed_bytes()), (vec![5, 1], 2 * BLOCK_BYTES));
    });
}
