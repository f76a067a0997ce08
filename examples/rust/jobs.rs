//! Rust threads share a LOLCAT queue. In this folder:
//!
//! ```sh
//! lolcat build ../c/jobs.lolcat --emit staticlib
//! rustc --edition 2024 -O jobs.rs -L .
//! ./jobs
//! ```

use std::ffi::c_void;
use std::thread;

#[link(name = "jobs", kind = "static")]
unsafe extern "C" {
    safe fn jobs_new() -> *const c_void;
    safe fn jobs_push(jobs: *const c_void, job: i64);
    safe fn jobs_pop(jobs: *const c_void, otherwise: i64) -> i64;
    safe fn lolcat_release(handle: *const c_void);
}

/// Owns a handle. The functions above are safe because the runtime checks each handle that it is given.
struct Jobs(*const c_void);

// SAFETY: any thread may use a handle, and the compiler has checked the queue for races.
unsafe impl Sync for Jobs {}

impl Jobs {
    const NO_JOB: i64 = -1;

    fn new() -> Jobs {
        Jobs(jobs_new())
    }

    fn push(&self, job: u32) {
        jobs_push(self.0, job.into());
    }

    fn pop(&self) -> Option<u32> {
        jobs_pop(self.0, Jobs::NO_JOB).try_into().ok()
    }
}

impl Drop for Jobs {
    fn drop(&mut self) {
        lolcat_release(self.0);
    }
}

fn main() {
    let jobs = Jobs::new();
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (1..=20_000).for_each(|job| jobs.push(job)));
        }
    });
    let taken: Vec<u64> = std::iter::from_fn(|| jobs.pop()).map(u64::from).collect();
    println!("{} jobs add up to {}", taken.len(), taken.iter().sum::<u64>());
}
