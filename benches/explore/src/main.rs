//! Times `lolcat explore` beside loom, on the same tests of the same two algorithms.
//!
//! loom gets the easier job where there is a choice: its nodes are indices into an array that is never
//! freed, and its time leaves out compiling. Ours is that of the whole process, checking the source included.

use loom::cell::Cell;
use loom::sync::atomic::AtomicUsize;
use std::process::{Command, ExitCode};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

/// The structure, the threads, and how often each pushes and pops.
const TESTS: &[(&str, usize, usize)] =
    &[("stack", 2, 1), ("stack", 2, 2), ("stack", 3, 1), ("queue", 2, 1), ("queue", 2, 2), ("queue", 3, 1)];

const LOOM_PATIENCE: Duration = Duration::from_secs(60);
const NULL: usize = usize::MAX;

/// Node `n` carries the number `1 << n`. Every atomic is `SeqCst`, as in LOLCAT.
trait Structure: 'static {
    fn with_nodes(count: usize) -> Self;
    fn push(&self, node: usize);
    fn pop(&self) -> usize;
}

fn exchange(word: &AtomicUsize, old: usize, new: usize) -> bool {
    word.compare_exchange(old, new, SeqCst, SeqCst).is_ok()
}

/// Treiber's.
struct Stack {
    top: AtomicUsize,
    /// Each node's item, and the node below it.
    nodes: Vec<(Cell<usize>, Cell<usize>)>,
}

impl Structure for Stack {
    fn with_nodes(count: usize) -> Stack {
        Stack {
            top: AtomicUsize::new(NULL),
            nodes: (0..count).map(|_| (Cell::new(0), Cell::new(NULL))).collect(),
        }
    }

    fn push(&self, node: usize) {
        self.nodes[node].0.set(1 << node);
        loop {
            let below = self.top.load(SeqCst);
            self.nodes[node].1.set(below);
            if exchange(&self.top, below, node) {
                return;
            }
        }
    }

    fn pop(&self) -> usize {
        loop {
            let node = self.top.load(SeqCst);
            let Some((item, below)) = self.nodes.get(node) else { return 0 };
            if exchange(&self.top, node, below.get()) {
                return item.replace(0);
            }
        }
    }
}

/// Michael and Scott's. The last node is the first dummy.
struct Queue {
    head: AtomicUsize,
    tail: AtomicUsize,
    nodes: Vec<(Cell<usize>, AtomicUsize)>,
}

impl Structure for Queue {
    fn with_nodes(count: usize) -> Queue {
        let nodes = (0..=count).map(|_| (Cell::new(0), AtomicUsize::new(NULL))).collect();
        Queue { head: AtomicUsize::new(count), tail: AtomicUsize::new(count), nodes }
    }

    fn push(&self, node: usize) {
        self.nodes[node].0.set(1 << node);
        loop {
            let last = self.tail.load(SeqCst);
            let linked = self.nodes[last].1.compare_exchange(NULL, node, SeqCst, SeqCst);
            exchange(&self.tail, last, linked.err().unwrap_or(node));
            if linked.is_ok() {
                return;
            }
        }
    }

    fn pop(&self) -> usize {
        loop {
            let dummy = self.head.load(SeqCst);
            let next = self.nodes[dummy].1.load(SeqCst);
            let Some((item, _)) = self.nodes.get(next) else { return 0 };
            if exchange(&self.head, dummy, next) {
                return item.replace(0);
            }
        }
    }
}

/// Gives the executions and the time.
fn time_loom<S: Structure>(threads: usize, turns: usize) -> (u64, Duration) {
    let (executions, began) = (Arc::new(AtomicU64::new(0)), Instant::now());
    let (mut model, counter) = (loom::model::Builder::new(), executions.clone());
    (model.preemption_bound, model.max_duration) = (None, Some(LOOM_PATIENCE));
    model.check(move || {
        // Relaxed: loom runs everything on this thread.
        counter.fetch_add(1, Relaxed);
        let structure = Rc::new(S::with_nodes(threads * turns));
        let fork = |first: usize| {
            let structure = structure.clone();
            let turn = move |node| {
                structure.push(node);
                structure.pop()
            };
            loom::thread::spawn(move || (first..first + turns).map(turn).sum::<usize>())
        };
        let workers: Vec<_> = (0..threads).map(|thread| fork(thread * turns)).collect();
        let sum: usize = workers.into_iter().map(|worker| worker.join().unwrap()).sum();
        assert_eq!(sum, (1 << (threads * turns)) - 1, "a number was lost or doubled");
    });
    (executions.load(Relaxed), began.elapsed())
}

/// On one core, as loom has, and with `--invariants`, since loom too looks for races.
fn time_lolcat(
    lolcat: &str,
    (structure, threads, turns): (&str, usize, usize),
) -> Result<(u64, Duration), String> {
    let (workloads, began) = (concat!(env!("CARGO_MANIFEST_DIR"), "/workloads.lolcat"), Instant::now());
    let mut command = Command::new(lolcat);
    command.args([
        "explore",
        workloads,
        "--invariants",
        "--",
        structure,
        &threads.to_string(),
        &turns.to_string(),
    ]);
    let output =
        command.env("RAYON_NUM_THREADS", "1").output().map_err(|error| format!("{lolcat}: {error}"))?;
    let (time, verdict) = (began.elapsed(), String::from_utf8_lossy(&output.stdout));
    let executions =
        verdict.split(' ').find_map(|word| word.parse().ok()).filter(|_| verdict.ends_with("exhaustive\n"));
    Ok((executions.ok_or_else(|| format!("{verdict}{}", String::from_utf8_lossy(&output.stderr)))?, time))
}

fn compare(lolcat: &str) -> Result<(), String> {
    println!("| test | loom's executions | loom's seconds | our executions | our seconds | times sooner |");
    println!("| --- | ---: | ---: | ---: | ---: | ---: |");
    for &(structure, threads, turns) in TESTS {
        let (ours, our_time) = time_lolcat(lolcat, (structure, threads, turns))?;
        let time_loom = if structure == "stack" { time_loom::<Stack> } else { time_loom::<Queue> };
        let (theirs, their_time) = time_loom(threads, turns);
        let over = if their_time >= LOOM_PATIENCE { "over " } else { "" };
        println!(
            "| {structure}, {threads} threads of {} operations | {over}{theirs} | {over}{:.3} | {ours} | {:.3} | {over}{:.1} |",
            2 * turns,
            their_time.as_secs_f64(),
            our_time.as_secs_f64(),
            their_time.div_duration_f64(our_time),
        );
    }
    Ok(())
}

fn main() -> ExitCode {
    let lolcat =
        std::env::args().nth(1).ok_or_else(|| "usage: lolcat-bench-explore PATH-OF-LOLCAT".to_string());
    lolcat
        .and_then(|lolcat| compare(&lolcat))
        .map_err(|why| eprintln!("{why}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
