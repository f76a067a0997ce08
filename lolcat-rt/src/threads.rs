//! Starting threads, and joining them.

use crate::abi::TASK_HEADER_BYTES;
use crate::gc::protocol::{Participant, Phase};
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::signals;
use crate::tasks::Parent;
use crate::tasks::deadlock::Wish;
use crate::trap::Trap;
use std::ffi::c_void;
use std::io;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicUsize};
use std::sync::{Condvar, Mutex, PoisonError};

/// Stacks take memory only as far as they are used.
pub(crate) const MAIN_STACK_BYTES: usize = 256 << 20;
pub(crate) const STACK_BYTES: usize = 64 << 20;
pub(crate) const SMALLEST_STACK_BYTES: usize = 1 << 20;

/// More than a stub reaches below itself.
pub(crate) const GUARD_BYTES: usize = 128 << 10;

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
    /// Held to wait for `all_ended`, and to signal it.
    ending: Mutex<()>,
    all_ended: Condvar,
    status: AtomicI64,
}

impl Threads {
    pub fn count(&self) -> usize {
        // Relaxed: it is an estimate.
        self.count.load(Relaxed)
    }

    fn note_end(&self) {
        // Release: pairs with the Acquire in `run_main`.
        if self.count.fetch_sub(1, Release) == 1 {
            let _ending = crate::lock(&self.ending);
            self.all_ended.notify_all();
        }
    }
}

/// Runs the first thread, waits for all, and gives the first one's status.
///
/// # Safety
/// `function` is a task function that ignores its task.
pub(crate) unsafe fn run_main(runtime: &'static Runtime, function: usize) -> io::Result<i64> {
    spawn(runtime, runtime.seats.take(runtime)?, function, None, MAIN_STACK_BYTES)?;
    let threads = &runtime.threads;
    // Acquire: whatever the threads did, the status included, comes before the program's end.
    let ended =
        threads.all_ended.wait_while(crate::lock(&threads.ending), |()| threads.count.load(Acquire) != 0);
    drop(ended.unwrap_or_else(PoisonError::into_inner));
    Ok(threads.status.load(Relaxed))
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
            self.trap(Trap::CannotFork { error, running: runtime.threads.count() - 1 });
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
        let (runtime, seat, site) = (self.runtime, self.seat, self.site());
        // The header is not traced, and its task is a root, so a blocked thread may use it.
        let sleep = || {
            while theirs.state.fetch_max(AWAITED, Acquire) != FINISHED {
                futex(&theirs.state, libc::FUTEX_WAIT, AWAITED);
            }
        };
        self.waiting(|| runtime.wait_for(Wish::Thread(task), seat, site, sleep));
    }

    /// Tells whoever joins this thread that its result is in its task, and lets the task go.
    fn finish(&mut self, task: &TaskHeader) {
        // Release: pairs with `join`.
        if task.state.swap(FINISHED, Release) == AWAITED {
            futex(&task.state, libc::FUTEX_WAKE, i32::MAX as u32);
        }
        // Relaxed: a thread that still reads the task finds this one running, and does not trust it.
        self.seat.task.store(0, Relaxed);
    }
}

fn futex(word: &AtomicU32, operation: i32, value: u32) {
    let no_timeout = std::ptr::null::<libc::timespec>();
    // SAFETY: waiting and waking only read the word.
    unsafe {
        libc::syscall(libc::SYS_futex, word.as_ptr(), operation | libc::FUTEX_PRIVATE_FLAG, value, no_timeout)
    };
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
    start(stack_bytes, move |stack_bytes| {
        signals::catching_faults(runtime, seat, stack_bytes, || {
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
    })
}

/// Starts a detached thread, with a smaller stack if the address space is short. `work` is told its size.
pub(crate) fn start<F: FnOnce(usize) + Send + 'static>(
    mut stack_bytes: usize,
    mut work: F,
) -> io::Result<()> {
    extern "C" fn thread_main<F: FnOnce(usize)>(argument: *mut c_void) -> *mut c_void {
        // SAFETY: `start` gave up this box.
        let (stack_bytes, work) = *unsafe { Box::from_raw(argument.cast::<(usize, F)>()) };
        work(stack_bytes);
        std::ptr::null_mut()
    }
    loop {
        let argument = Box::into_raw(Box::new((stack_bytes, work)));
        let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: the attributes are initialised first and destroyed last, and `thread_main` takes the box.
        let error = unsafe {
            let attributes = attributes.as_mut_ptr();
            libc::pthread_attr_init(attributes);
            libc::pthread_attr_setstacksize(attributes, stack_bytes);
            libc::pthread_attr_setguardsize(attributes, GUARD_BYTES);
            libc::pthread_attr_setdetachstate(attributes, libc::PTHREAD_CREATE_DETACHED);
            let error =
                libc::pthread_create(thread.as_mut_ptr(), attributes, thread_main::<F>, argument.cast());
            libc::pthread_attr_destroy(attributes);
            error
        };
        if error == 0 {
            return Ok(());
        }
        // SAFETY: no thread started, so the box is still ours.
        (_, work) = *unsafe { Box::from_raw(argument) };
        stack_bytes /= 4;
        if stack_bytes < SMALLEST_STACK_BYTES {
            return Err(io::Error::from_raw_os_error(error));
        }
    }
}
