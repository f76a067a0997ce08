//! Tasks: the branches of `par`, and the locks that they hold.
//!
//! A thread runs the branches of its `par` itself, one after another, and meanwhile [`offers`] those that
//! wait to the idle workers of a [`pool`]. So a branch never depends on a worker being free. A thread
//! whose branch was stolen helps only with that branch's own descendants, which it had to wait for
//! anyway. Unrelated work is never run on top of a waiting task, where it could wait for a lock of that
//! task or for something that the task has yet to do; this is why `rayon::join` is not used.
//!
//! Each thread's stack thus holds one line of tasks, each waiting for the next, and a task is named by its
//! seat and its depth there. [`locks`] record that name. A task's [`Lineage`] names its ancestors on other
//! threads, and is what the search for a [`deadlock`] goes by.

mod cores;
pub(crate) mod deadlock;
mod lock_word;
pub(crate) mod locks;
pub(crate) mod offer_stack;
pub(crate) mod offers;
pub(crate) mod pool;

mod sync {
    pub(super) use crate::os::monotonic_time as now;
    pub use parking_lot_core::{SpinWait, park, unpark_filter};
    pub use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering, fence};
    pub use std::sync::{Condvar, Mutex, MutexGuard};
}

use crate::seat::Seat;
use std::sync::atomic::Ordering::Relaxed;

/// The value of [`Context::task`](crate::abi::Context::task), and the word of a lock that the task holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId(usize);

impl TaskId {
    /// Below these bits is the depth, which no stack is large enough to overflow.
    const SEAT_SHIFT: u32 = 32;

    /// The word of the task at the bottom of the stack in the seat with this number.
    pub fn outermost(seat: usize) -> usize {
        seat << Self::SEAT_SHIFT | lock_word::EXCLUSIVE
    }

    /// No task that this one waits for on its own thread comes later in the order.
    fn deepest(self) -> TaskId {
        TaskId(self.0 | ((1 << Self::SEAT_SHIFT) - 1))
    }
}

/// Something that cannot end before a task does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tie {
    /// This task, and all below it on its thread.
    Task(TaskId),
    /// The thread with this handle.
    Thread(usize),
    /// A read hold of the lock at this address.
    Read(usize),
}

struct Link {
    tie: Tie,
    outer: Lineage,
}

/// The ties of a task, innermost first: the address of a [`Link`], or zero. A link never changes, and is
/// freed only when its tie ends, so a task may share those of its ancestors.
#[derive(Clone, Copy)]
pub(crate) struct Lineage(usize);

impl Lineage {
    /// # Safety
    /// It is the lineage of a task that does not go on while the iterator is used.
    unsafe fn ties(self) -> impl Iterator<Item = Tie> {
        // SAFETY: the task's ties, and so their links, last at least that long.
        let follow = |lineage: Lineage| unsafe { (lineage.0 as *const Link).as_ref() };
        std::iter::successors(follow(self), move |link| follow(link.outer)).map(|link| link.tie)
    }
}

/// The task that a branch belongs to, which waits for it.
#[derive(Clone, Copy)]
pub(crate) struct Parent {
    task: TaskId,
    lineage: Lineage,
}

/// These are for the seated thread alone, so they need no ordering.
impl Seat {
    pub fn current_task(&self) -> Parent {
        Parent {
            task: TaskId(self.context.task.load(Relaxed)),
            lineage: Lineage(self.context.lineage.load(Relaxed)),
        }
    }

    /// Runs `work` as a branch of `parent`, or else as part of the current task.
    pub fn as_branch<R>(&self, parent: Option<Parent>, work: impl FnOnce() -> R) -> R {
        match parent {
            Some(Parent { task, lineage }) => {
                self.linked(&Link { tie: Tie::Task(task), outer: lineage }, work)
            }
            None => work(),
        }
    }

    /// Runs `work` as the thread with this handle.
    pub fn as_thread<R>(&self, handle: usize, work: impl FnOnce() -> R) -> R {
        self.linked(&Link { tie: Tie::Thread(handle), outer: self.current_task().lineage }, work)
    }

    fn linked<R>(&self, link: &Link, work: impl FnOnce() -> R) -> R {
        let before = self.context.lineage.load(Relaxed);
        self.context.lineage.store(std::ptr::from_ref(link) as usize, Relaxed);
        let result = work();
        self.context.lineage.store(before, Relaxed);
        result
    }

    fn begin_read(&self, lock: usize) {
        let link = Box::new(Link { tie: Tie::Read(lock), outer: self.current_task().lineage });
        self.context.lineage.store(Box::into_raw(link) as usize, Relaxed);
    }

    /// # Safety
    /// The current task's innermost hold is a read hold.
    unsafe fn end_read(&self) {
        // SAFETY: `begin_read` made that link, and the branches that shared it have ended.
        let link = unsafe { Box::from_raw(self.context.lineage.load(Relaxed) as *mut Link) };
        self.context.lineage.store(link.outer.0, Relaxed);
    }

    /// What cannot end before the current task does, itself included.
    fn ties(&self) -> impl Iterator<Item = Tie> {
        let Parent { task, lineage } = self.current_task();
        // SAFETY: the task is in the runtime, and every caller is done with this before it returns there.
        [Tie::Task(task)].into_iter().chain(unsafe { lineage.ties() })
    }
}
