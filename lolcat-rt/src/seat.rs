//! Seats: what all threads can see of each thread. The collector knows only of those that are taken.

use crate::abi::{Context, Run};
use crate::bitmap::Bitmap;
use crate::gc::protocol::Status;
use crate::ladder::Ladder;
use crate::os;
use crate::runtime::Runtime;
use crate::tasks::TaskId;
use crate::tasks::offer_stack::Offers;
use std::alloc::{Layout, alloc_zeroed};
use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicUsize, fence};

const MOST_SEATS: usize = 1 << 20;

// A seat's occupant is the identity of a thread, or one of these.
const AWAITED: usize = 0;
const NOBODY: usize = 1;

#[repr(align(128))]
pub(crate) struct Seat {
    status: Status,
    pub number: usize,
    pub context: &'static Context,
    /// The address of the runs, which follow the context and are the seated thread's alone.
    pub runs: usize,
    /// The thread's task, which is a root. It is stored with the barrier, like a field.
    pub task: AtomicUsize,
    /// The address of the innermost [`Activation`](crate::frames::Activation), or zero.
    pub activation: AtomicUsize,
    pub offers: Offers,
    /// How many other threads may be reading the stack.
    readers: AtomicUsize,
    /// Relaxed: only the child of a `fork` reads it.
    occupant: AtomicUsize,
    /// See [`Seats::newest`].
    _older: AtomicPtr<Seat>,
}

impl AsRef<Status> for Seat {
    fn as_ref(&self) -> &Status {
        &self.status
    }
}

impl Seat {
    fn new(runtime: &Runtime, number: usize) -> io::Result<Seat> {
        let runs_bytes = runtime.heap.classes.count() * size_of::<Run>();
        let transfer_bytes = runtime.image.tables.transfer_words as usize * 8;
        let layout = Layout::from_size_align(size_of::<Context>() + runs_bytes + transfer_bytes, 128)
            .map_err(io::Error::other)?
            .pad_to_align();
        // SAFETY: the layout is not empty.
        let memory = unsafe { alloc_zeroed(layout) };
        if memory.is_null() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let runs = memory as usize + size_of::<Context>();
        // SAFETY: the memory is aligned and never freed, and zero is valid for every field.
        let context = unsafe { &mut *memory.cast::<Context>() };
        let heap = runtime.heap.blocks.addresses();
        context.transfer = runs + runs_bytes;
        (context.heap_start, context.heap_bytes) = (heap.start, heap.len());
        context.marks = runtime.heap.blocks.marks_address();
        context.task = TaskId::outermost(number).into();
        let [task, activation, readers, occupant] = Default::default();
        let (status, offers, _older) = Default::default();
        Ok(Seat { status, number, context, runs, task, activation, offers, readers, occupant, _older })
    }

    pub fn sit_down(&self) {
        self.occupant.store(os::thread_id(), Relaxed);
    }

    /// No thread will sit here. The seat is taken for the sake of its root.
    pub fn leave_empty(&self) {
        self.occupant.store(NOBODY, Relaxed);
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

/// Seats are reused and never freed, so any thread may walk them with no lock. The sets let it pass over those
/// that are of no interest, such as the thousands that an old crowd of threads has left.
pub(crate) struct Seats {
    by_number: Ladder<AtomicPtr<Seat>>,
    /// A chain of them all, for a host's leak checker, which does not look into the ladder. Relaxed: we never read it.
    newest: AtomicPtr<Seat>,
    /// These two order nothing, so all access is Relaxed.
    made: AtomicUsize,
    taken_count: AtomicUsize,
    vacant: Bitmap,
    taken: Bitmap,
    /// The threads that hold grey objects.
    pub with_packet: Bitmap,
    /// Those that have ever offered a branch.
    pub offering: Bitmap,
}

impl Seats {
    pub fn new() -> io::Result<Seats> {
        let (by_number, newest, made, taken_count) = Default::default();
        let set = || Bitmap::new(MOST_SEATS);
        Ok(Seats {
            by_number,
            newest,
            made,
            taken_count,
            vacant: set()?,
            taken: set()?,
            with_packet: set()?,
            offering: set()?,
        })
    }

    /// A seat whose number was found in one of the sets.
    fn get(&self, number: usize) -> &'static Seat {
        // SAFETY: a seat is never freed. Relaxed: finding its number acquired it.
        let seat = self.by_number.get(number).and_then(|link| unsafe { link.load(Relaxed).as_ref() });
        seat.expect("a seat is made before its number is in a set")
    }

    /// About how many are taken.
    pub fn taken(&self) -> usize {
        self.taken_count.load(Relaxed)
    }

    pub fn taken_from(&self, first: usize) -> impl Iterator<Item = &'static Seat> + use<'_> {
        self.taken.iter_from(first).map(|number| self.get(number))
    }

    pub fn holding_packets(&self) -> impl Iterator<Item = &'static Seat> + use<'_> {
        self.with_packet.iter_from(0).map(|number| self.get(number))
    }

    pub fn with_offers(&self) -> impl Iterator<Item = &'static Seat> + use<'_> {
        self.offering.iter_from(0).map(|number| self.get(number))
    }

    /// A seat for a thread that is about to start. It is blocked.
    pub fn take(&self, runtime: &Runtime) -> io::Result<&'static Seat> {
        let seat =
            self.vacant.take_run(0, 1).map_or_else(|| self.make(runtime), |number| Ok(self.get(number)))?;
        self.taken_count.fetch_add(1, Relaxed);
        self.taken.add(seat.number);
        runtime.heap.protocol.admit();
        Ok(seat)
    }

    fn make(&self, runtime: &Runtime) -> io::Result<&'static Seat> {
        let number = self.made.fetch_add(1, Relaxed);
        if number >= MOST_SEATS {
            return Err(io::Error::from_raw_os_error(libc::EAGAIN));
        }
        let seat = Box::leak(Box::new(Seat::new(runtime, number)?));
        seat._older = self.newest.swap(seat, Relaxed).into();
        // Relaxed: adding its number to a set publishes it.
        self.by_number.make(number)?.store(seat, Relaxed);
        Ok(seat)
    }

    /// Takes back the seat of a thread that is blocked, and has no activation and no task.
    pub fn vacate(&self, seat: &'static Seat) {
        seat.wait_for_readers();
        self.strike_out(seat);
        seat.occupant.store(AWAITED, Relaxed);
        self.vacant.add(seat.number);
    }

    fn strike_out(&self, seat: &Seat) {
        self.taken_count.fetch_sub(1, Relaxed);
        [&self.taken, &self.with_packet, &self.offering].iter().for_each(|set| set.remove(seat.number));
    }

    /// For the child of a `fork`. The seats of threads that are gone may be in any state, so none is used again.
    pub fn forget_other_threads(&self) {
        self.vacant.iter_from(0).for_each(|number| self.vacant.remove(number));
        for seat in self.taken_from(0) {
            if [os::thread_id(), NOBODY].contains(&seat.occupant.load(Relaxed)) {
                seat.readers.store(0, Relaxed);
                seat.status.lapse();
            } else {
                self.strike_out(seat);
            }
        }
    }
}
