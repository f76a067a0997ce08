//! Seats: what all threads can see of each thread. One that is vacant is a blocked thread with no roots.

use crate::abi::{Context, Run};
use crate::gc::protocol::Status;
use crate::runtime::Runtime;
use crate::tasks::TaskId;
use crate::tasks::offers::Offers;
use std::alloc::{Layout, alloc_zeroed, handle_alloc_error};
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, fence};

/// Enough for the kernel's largest signal frame, and for reporting a trap.
pub(crate) const SIGNAL_STACK_BYTES: usize = 64 << 10;

#[repr(align(128))]
pub(crate) struct Seat {
    status: Status,
    pub context: &'static Context,
    /// The address of the runs, which follow the context and are the seated thread's alone.
    pub runs: usize,
    pub signal_stack: usize,
    /// The thread's task, which is a root. It is stored with the barrier, like a field.
    pub task: AtomicUsize,
    /// The address of the innermost [`Activation`](crate::stack::Activation), or zero.
    pub activation: AtomicUsize,
    pub offers: Offers,
    /// The thread holds grey objects.
    pub has_packet: AtomicBool,
    /// How many other threads may be reading the stack.
    readers: AtomicUsize,
    next: AtomicPtr<Seat>,
}

impl AsRef<Status> for Seat {
    fn as_ref(&self) -> &Status {
        &self.status
    }
}

impl Seat {
    fn new(runtime: &Runtime) -> std::io::Result<Seat> {
        let signal_stack = crate::os::reserve(SIGNAL_STACK_BYTES)?;
        let runs_bytes = runtime.heap.classes.count() * size_of::<Run>();
        let transfer_bytes = runtime.image.tables.transfer_words as usize * 8;
        let layout = Layout::from_size_align(size_of::<Context>() + runs_bytes + transfer_bytes, 128)
            .map_err(std::io::Error::other)?
            .pad_to_align();
        // SAFETY: the layout is not empty.
        let memory = unsafe { alloc_zeroed(layout) };
        if memory.is_null() {
            handle_alloc_error(layout);
        }
        let runs = memory as usize + size_of::<Context>();
        // SAFETY: the memory is aligned and never freed, and zero is valid for every field.
        let context = unsafe { &mut *memory.cast::<Context>() };
        let heap = runtime.heap.blocks.addresses();
        context.transfer = runs + runs_bytes;
        (context.heap_start, context.heap_bytes) = (heap.start, heap.len());
        context.marks = runtime.heap.blocks.marks_address();
        // Relaxed: the numbers need only differ.
        context.task = TaskId::outermost(runtime.seats.made.fetch_add(1, Relaxed)).into();
        let [task, activation, readers] = Default::default();
        let (status, offers, has_packet, next) = Default::default();
        Ok(Seat { status, context, runs, signal_stack, task, activation, offers, has_packet, readers, next })
    }

    /// Runs `read` while the seated thread's stack stays mapped, if it has an activation.
    pub fn while_stack_is_kept(&self, read: impl FnOnce()) {
        self.readers.fetch_add(1, Relaxed);
        // Pairs with the fence in `wait_for_readers`: that sees this reader, or this sees no activation.
        fence(SeqCst);
        read();
        // Release: the reads come before the stack is unmapped.
        self.readers.fetch_sub(1, Release);
    }

    /// A thread that has left its last activation calls this before it ends, when nothing waits for it.
    fn wait_for_readers(&self) {
        // Pairs with the fence in `while_stack_is_kept`, and the Acquire with its Release.
        fence(SeqCst);
        while self.readers.load(Acquire) != 0 {
            std::thread::yield_now();
        }
    }
}

/// Every seat there has been. They are reused and never freed, so the collector walks them with no lock.
#[derive(Default)]
pub(crate) struct Seats {
    first: AtomicPtr<Seat>,
    made: AtomicUsize,
    vacant: Mutex<Vec<&'static Seat>>,
}

impl Seats {
    pub fn iter(&self) -> impl Iterator<Item = &'static Seat> + use<> {
        // SAFETY: a listed seat is never freed. Acquire pairs with the Release in `take`; each push is a
        // read-modify-write, so it covers the seats further down too.
        let follow = |link: &AtomicPtr<Seat>| unsafe { link.load(Acquire).as_ref::<'static>() };
        std::iter::successors(follow(&self.first), move |seat| follow(&seat.next))
    }

    /// A seat for a thread that is about to start. It is blocked.
    pub fn take(&self, runtime: &Runtime) -> std::io::Result<&'static Seat> {
        if let Some(seat) = crate::lock(&self.vacant).pop() {
            return Ok(seat);
        }
        let seat: &'static Seat = Box::leak(Box::new(Seat::new(runtime)?));
        // Release: pairs with `iter`.
        _ = self.first.fetch_update(Release, Relaxed, |first| {
            seat.next.store(first, Relaxed);
            Some(std::ptr::from_ref(seat).cast_mut())
        });
        runtime.heap.protocol.admit();
        Ok(seat)
    }

    /// Takes back the seat of a thread that is blocked and has no activation.
    pub fn vacate(&self, seat: &'static Seat) {
        seat.wait_for_readers();
        crate::lock(&self.vacant).push(seat);
    }
}
