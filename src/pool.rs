//! The threads that the compiler works on.

use crate::failure::{Failure, Outcome};
use lolcat_front::STACK_BYTES;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rustix::process::{Resource, getrlimit};
use std::thread::{self, JoinHandle};

/// Of a limit on address space, each thread may take a third: its stack, and the 64 MB that `malloc`
/// reserves for it. Only the latter is still taken when a program starts.
const LIMIT_PER_THREAD: u64 = 1 << 30;

/// Not rayon's global pool: these threads have deep stacks, which are unmapped when it is dropped.
pub struct Pool {
    // Dropped first, which tells the threads to end.
    pool: ThreadPool,
    _threads: Threads,
}

/// A thread's stack stays mapped until it is joined.
struct Threads(Vec<JoinHandle<()>>);

impl Drop for Threads {
    fn drop(&mut self) {
        self.0.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl Pool {
    /// With a thread for each core, as far as the process's limits allow. If the system refuses that many,
    /// as it may under strict overcommit, one will do.
    pub fn new() -> Outcome<Pool> {
        let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
        let room = limits.into_iter().flatten().min().unwrap_or(u64::MAX) / LIMIT_PER_THREAD;
        Pool::of(wanted_threads().min(room).max(1) as usize).or_else(|_| Pool::of(1))
    }

    fn of(count: usize) -> Outcome<Pool> {
        let mut threads = Threads(Vec::new());
        let spawn = |worker: rayon::ThreadBuilder| {
            threads.0.push(thread::Builder::new().stack_size(STACK_BYTES).spawn(|| worker.run())?);
            Ok(())
        };
        match ThreadPoolBuilder::new().num_threads(count).spawn_handler(spawn).build() {
            Ok(pool) => Ok(Pool { pool, _threads: threads }),
            Err(error) => Err(Failure::Unusable(format!("cannot start the compiler's threads: {error}"))),
        }
    }

    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(work)
    }
}

/// As many as rayon would start.
fn wanted_threads() -> u64 {
    let given = std::env::var("RAYON_NUM_THREADS").ok().and_then(|text| text.parse().ok());
    let cores = || thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
    given.filter(|&count| count > 0).unwrap_or_else(cores)
}
