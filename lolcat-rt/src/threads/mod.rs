//! Starting threads, and joining them.

mod stack;
mod start;

pub(crate) use stack::{MAIN_STACK_BYTES, SMALLEST_STACK_BYTES, STACK_BYTES, Stack};
pub(crate) use start::{Role, forget_other_threads, is_ours, start, start_servant};

use crate::abi::TASK_HEADER_BYTES;
use crate::gc::protocol::{Participant, Phase};
use crate::mutator::Mutator;
use crate::os::futex;
use crate::output;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::signals::{self, Watched};
use crate::tasks::Parent;
use crate::tasks::deadlock::Wish;
use crate::trap::Trap;
use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicUsize};

// A task's state starts as zero.
const AWAITED: u32 = 1;
const FINISHED: u32 = 2;

/// The start of a thread's handle.
#[repr(C)]
struct TaskHeader {
    state: AtomicU32,
}

const _: () = assert!(size_of::<TaskHeader>() <= TASK_HEADER_BYTES as usize);

/// # Safety
/// `task` is null, or a task that stays a root while the result is used.
unsafe fn header(task: usize) -> Option<&'static TaskHeader> {
    // SAFETY: the caller's promise.
    unsafe { (task as *const TaskHeader).as_ref() }
}

#[derive(Default)]
pub(crate) struct Threads {
    /// Started and not yet ended.
    count: AtomicUsize,
    status: AtomicI64,
}

impl Threads {
    fn count(&self) -> usize {
        // Relaxed: it is an estimate.
        self.count.load(Relaxed)
    }

    /// What `main` returned, or zero until it has.
    pub fn status(&self) -> i32 {
        // Relaxed: `note_end` orders it before the program's end. Any earlier, either answer is true.
        self.status.load(Relaxed) as i32
    }

    fn note_end(&self) {
        // Release: pairs with the Acquire in `run_main`.
        if self.count.fetch_sub(1, Release) == 1 {
            output::wake_tender();
        }
    }
}

/// Runs the first thread, tends the output until all have ended, and gives the first one's status.
///
/// # Safety
/// `function` is a task function that ignores its task.
pub(crate) unsafe fn run_main(runtime: &'static Runtime, function: usize) -> io::Result<i32> {
    spawn(runtime, runtime.seats.take(runtime)?, function, None, MAIN_STACK_BYTES)?;
    let threads = &runtime.threads;
    // Acquire: whatever the threads did, the status included, comes before the program's end.
    output::tend_until(runtime, || threads.count.load(Acquire) == 0);
    Ok(threads.status())
}

impl Mutator {
    /// # Safety
    /// `task` is a new task and a root of this thread, and `function` is its task function. A `parent`
    /// does not go on before the thread has ended.
    pub unsafe fn fork(&mut self, task: usize, function: usize, parent: Option<Parent>) {
        let runtime = self.runtime;
        let started = self.blocking(|| runtime.seats.take(runtime)).and_then(|seat| {
            if self.view.phase() != Phase::Idle {
                self.shade(task);
            }
            // Release: whoever answers for the new thread sees the task whole.
            seat.task.store(task, Release);
            self.blocking(|| spawn(runtime, seat, function, parent, STACK_BYTES))
        });
        if let Err(error) = started {
            self.trap(Trap::CannotFork { error, running: runtime.threads.count() });
        }
    }

    /// # Safety
    /// `task` is null, or a task that is a root of this thread.
    pub unsafe fn join(&mut self, task: usize) {
        // SAFETY: the caller's promise.
        let Some(theirs) = (unsafe { header(task) }) else { self.trap(Trap::Null) };
        // Acquire, here and below: pairs with `finish`, so that all that the thread did comes first.
        if theirs.state.load(Acquire) == FINISHED {
            return;
        }
        let (runtime, seat) = (self.runtime, self.seat);
        // The header is not traced, and its task is a root, so a blocked thread may use it.
        let sleep = || {
            while theirs.state.fetch_max(AWAITED, Acquire) != FINISHED {
                futex::wait(&theirs.state, AWAITED, None);
            }
        };
        self.waiting(|| runtime.wait_for(Wish::Thread(task), seat, sleep));
    }

    /// Tells whoever joins this thread that its result is in its task, and lets the task go.
    fn finish(&mut self, task: &TaskHeader) {
        // The joiner may start the next thread at once, which should find these blocks.
        self.stop_allocating();
        // Release: pairs with `join`.
        if task.state.swap(FINISHED, Release) == AWAITED {
            futex::wake_all(&task.state);
        }
        // Relaxed: a thread that still reads the task finds this one running, and does not trust it.
        self.seat.task.store(0, Relaxed);
    }
}

/// Starts a thread of the program, which runs the task in its seat.
fn spawn(
    runtime: &'static Runtime,
    seat: &'static Seat,
    function: usize,
    parent: Option<Parent>,
    stack_bytes: usize,
) -> io::Result<()> {
    // Relaxed: the starting thread is still counted, or is the one that waits.
    runtime.threads.count.fetch_add(1, Relaxed);
    let run = move |stack| {
        // SAFETY: a thread's stack outlasts it.
        unsafe { signals::get_ready(stack) };
        signals::watching(Watched { runtime, seat, stack }, || {
            Mutator::seated(runtime, seat, |mutator| {
                // Relaxed: starting the thread published it.
                let task = seat.task.load(Relaxed);
                // SAFETY: `fork` and `run_main` vouch for the function.
                let status = seat
                    .as_branch(parent, || seat.as_thread(task, || unsafe { mutator.enter(function, task) }));
                // SAFETY: the seat keeps the task alive.
                match unsafe { header(task) } {
                    Some(task) => mutator.finish(task),
                    // Relaxed: `note_end` publishes it.
                    None => runtime.threads.status.store(status, Relaxed),
                }
            });
        });
        runtime.seats.vacate(seat);
        runtime.threads.note_end();
    };
    start(Role::Forked, stack_bytes, run).inspect_err(|_| _ = runtime.threads.count.fetch_sub(1, Relaxed))
}
