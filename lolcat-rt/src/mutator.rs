//! A thread that runs generated code, as it knows itself.
//!
//! It is *running* or *blocked*. A running thread may use the heap, and must poll before long. A blocked
//! one may wait for anything, but leaves the heap and its generated frames alone.

use crate::abi::{Context, Run};
use crate::frames::{self, Activation};
use crate::gc::protocol::{Participant, Round};
use crate::gc::{Allocator, Heap, Packet};
use crate::runtime::Runtime;
use crate::seat::Seat;
use crate::trap::{self, Trap};
use std::sync::atomic::Ordering::Relaxed;

pub(crate) struct Mutator {
    pub runtime: &'static Runtime,
    pub seat: &'static Seat,
    /// The collector's round, as far as this thread has heard.
    pub view: Round,
    /// See [`Participant::roll_call`].
    pub roll_call: usize,
    pub packet: Option<Packet>,
    pub allocator: Allocator,
    /// The seat's, which generated code uses too.
    runs: *mut [Run],
    /// Where text is put together, out of the collector's reach.
    pub scratch: Vec<u8>,
    /// Why the last input or output failed.
    pub last_failure: String,
}

impl Mutator {
    /// The thread in this seat, blocked.
    pub fn new(runtime: &'static Runtime, seat: &'static Seat) -> Mutator {
        let (view, roll_call, packet, scratch, last_failure) = Default::default();
        seat.sit_down();
        // The seat's last thread may have left its barrier on. Relaxed: only this thread reads it.
        seat.context.colour.store(0, Relaxed);
        Mutator {
            runtime,
            seat,
            view,
            roll_call,
            packet,
            allocator: Allocator::new(&runtime.heap),
            runs: std::ptr::slice_from_raw_parts_mut(seat.runs as *mut Run, runtime.heap.classes.count()),
            scratch,
            last_failure,
        }
    }

    /// Runs `work` as the thread in this blocked seat, and leaves the seat blocked.
    pub fn seated<R>(
        runtime: &'static Runtime,
        seat: &'static Seat,
        work: impl FnOnce(&mut Mutator) -> R,
    ) -> R {
        let mut mutator = Mutator::new(runtime, seat);
        mutator.unblock();
        let result = work(&mut mutator);
        mutator.stop_allocating();
        mutator.block();
        result
    }

    /// # Safety
    /// Generated code of the calling thread passed `context` to the service that is running, and the
    /// result does not outlive that call.
    pub unsafe fn of<'a>(context: &Context) -> &'a mut Mutator {
        // SAFETY: `enter` stored this, and makes no use of its own reference until generated code returns.
        // Relaxed: only this thread uses it.
        unsafe { &mut *(context.mutator.load(Relaxed) as *mut Mutator) }
    }

    pub fn heap(&self) -> &'static Heap {
        &self.runtime.heap
    }

    #[inline]
    pub fn run(&mut self, class: u32) -> &mut Run {
        // SAFETY: the seat has a run for each class, and only its thread uses them.
        unsafe { &mut (*self.runs)[class as usize] }
    }

    /// Calls a task function of generated code.
    ///
    /// # Safety
    /// `function` is a task function of this runtime's program, and `task` is what it expects.
    pub unsafe fn enter(&mut self, function: usize, task: usize) -> i64 {
        // Relaxed throughout: others read these only once this thread has blocked.
        let (seat, trampoline) = (self.seat, self.runtime.image.trampoline);
        let activation = Activation {
            outer_anchor: seat.context.anchor.load(Relaxed),
            outer: seat.activation.load(Relaxed),
        };
        seat.activation.store(&raw const activation as usize, Relaxed);
        seat.context.mutator.store(std::ptr::from_mut(self) as usize, Relaxed);
        // SAFETY: the image gives the trampoline this signature, and the caller vouches for the rest.
        let status = unsafe {
            let trampoline: extern "C" fn(*const Context, usize, usize) -> i64 =
                std::mem::transmute(trampoline);
            trampoline(seat.context, function, task)
        };
        seat.activation.store(activation.outer, Relaxed);
        seat.context.anchor.store(activation.outer_anchor, Relaxed);
        status
    }

    /// Runs `wait` as a blocked thread. This is a safepoint.
    pub fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        self.block();
        let result = wait();
        self.unblock();
        result
    }

    /// As [`Mutator::blocking`], for a wait that is likely to be long. Others get the blocks that this thread
    /// was allocating from at once, and not only when its holds lapse.
    pub fn resting<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        self.stop_allocating();
        self.blocking(wait)
    }

    /// As [`Mutator::resting`]. Output is flushed too, and others get this thread's pending branches.
    pub fn waiting<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let runtime = self.runtime;
        self.offer_pending();
        self.resting(|| {
            crate::output::flush_soon(runtime);
            wait()
        })
    }

    fn calls(&self) -> impl Iterator<Item = usize> {
        // Relaxed: this thread's own stub wrote it.
        let anchor = self.seat.context.anchor.load(Relaxed);
        // SAFETY: an anchor is the frame of the stub that called the service.
        unsafe { frames::calls(self.runtime, anchor) }
    }

    /// Ends the program with a trap at the call of the service that is running.
    pub fn trap(&mut self, trap: Trap) -> ! {
        trap::report(self.runtime, trap, self.calls())
    }
}
