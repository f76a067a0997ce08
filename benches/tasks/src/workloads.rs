//! The Rust side of the benchmark, function for function as in `workloads.lolcat`.

use parking_lot::ReentrantMutex;
use std::cell::Cell;
use std::hint::black_box;
use std::time::{Duration, Instant};

type List = Option<Box<Item>>;

struct Item {
    key: i64,
    next: List,
}

fn count_on_threads(threads: i64, times: i64) -> i64 {
    let counter = ReentrantMutex::new(Cell::new(0));
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| (0..times / threads).for_each(|_| counter.lock().update(|n| n + 1)));
        }
    });
    counter.into_inner().get()
}

fn serial_fib(n: i64) -> i64 {
    if n < 2 { n } else { serial_fib(n - 1) + serial_fib(n - 2) }
}

fn fib(n: i64, cut_off: i64) -> i64 {
    if n < cut_off {
        return serial_fib(n);
    }
    let (a, b) = rayon::join(|| fib(n - 1, cut_off), || fib(n - 2, cut_off));
    a + b
}

fn random_list(length: usize) -> List {
    let mut seed = 1_i64;
    (0..length).fold(None, |next, _| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        Some(Box::new(Item { key: (seed >> 33) & 0xffffff, next }))
    })
}

fn cut(mut item: &mut Item, count: usize) -> List {
    for _ in 1..count {
        item = item.next.as_mut()?;
    }
    item.next.take()
}

fn merge(mut a: List, mut b: List) -> List {
    let mut merged = None;
    let mut last = &mut merged;
    while let (Some(ours), Some(theirs)) = (&a, &b) {
        let from = if ours.key <= theirs.key { &mut a } else { &mut b };
        let mut item = from.take()?;
        *from = item.next.take();
        last = &mut last.insert(item).next;
    }
    *last = a.or(b);
    merged
}

fn sort(mut list: List, length: usize) -> List {
    if length < 2 {
        return list;
    }
    let half = length / 2;
    let back = cut(list.as_mut()?, half);
    let (front, back) = (|| sort(list, half), || sort(back, length - half));
    let (a, b) = if length < 64 { (front(), back()) } else { rayon::join(front, back) };
    merge(a, b)
}

fn time_sort(length: usize) -> (Duration, i64) {
    let list = random_list(length);
    let start = Instant::now();
    // Leaked, since dropping a long list would overflow the stack.
    let sorted = sort(list, length).map(Box::leak);
    let taken = start.elapsed();
    let items = std::iter::successors(sorted.as_deref(), |item| item.next.as_deref());
    (taken, items.fold(0, |sum: i64, item| sum.wrapping_mul(31).wrapping_add(item.key)))
}

/// How long a workload takes, and its checksum.
pub fn time(workload: &str) -> Option<(Duration, i64)> {
    let start = Instant::now();
    let result = match workload {
        "sync-1" => count_on_threads(1, 20_000_000),
        "sync-2" => count_on_threads(2, 10_000_000),
        "sync-8" => count_on_threads(8, 10_000_000),
        "fib-2" => fib(black_box(33), black_box(2)),
        "fib-8" => fib(black_box(37), black_box(8)),
        "sort" => return Some(time_sort(500_000)),
        _ => return None,
    };
    Some((start.elapsed(), result))
}
