//! The layouts and conventions that generated code relies on.
//!
//! **Objects** have no header. A struct's size is a multiple of 8 and at least [`MIN_OBJECT_BYTES`].
//! An array is its length, one word, and then its elements. A string is an array of bytes, in the
//! heap or in constant data, and null is the empty one. A reference in the heap may carry [`MARK_BIT`];
//! one in a register or on the stack never does.
//!
//! **The pinned register** (`r15`, `x21`) holds the thread's [`Context`], which one [`Run`] for each
//! object layout follows. To allocate, take `cursor` if it is below `limit` and add the size to it, or
//! else call [`Service::Refill`] first. The memory is not zeroed: its first word and every field are
//! to be written before the next safepoint.
//!
//! **Safepoints** are the calls of LOLCAT functions, and of the services that say so. At
//! each, a stack map lists the frame's live references. Every frame keeps a frame pointer, with the
//! caller's frame pointer and the return address above it. Code that could run for long
//! tests [`Context::poll`], and calls [`Service::Poll`] if it is set.
//!
//! **The barrier.** While [`Context::colour`] is not zero, a reference is passed to
//! [`Service::Shade`] before it is stored in the heap, with no safepoint in between. The call can be
//! left out if the reference is outside the heap, or if its mark already has that colour. Either way,
//! on a weakly ordered machine a fence comes before the store.
//!
//! **Branches** that wait for their turn are tasks with a [`Pending`] header, in a list that starts at
//! [`Context::pending`]. Generated code pushes each, and pops it to run it. Unless
//! [`Context::is_stocked`], it calls [`Service::Offer`] after the push. In that case, or if the task is no
//! longer first, it calls [`Service::Retract`] in place of the pop.
//!
//! **Locks.** An object that is locked starts with [`LOCK_BYTES`] that are zero at first: a state, and how
//! often its holder has re-entered it. In a lock that is also read, that word is the runtime's. To hold it exclusively, exchange a state of zero for
//! [`Context::task`], or else call [`Service::Lock`]; to release it, exchange them back, or else call
//! [`Service::Unlock`].
//!
//! **Services** are called by a stub, which stores its own frame pointer in [`Context::anchor`] and
//! reads the stack [`STACK_HEADROOM`] below itself, so that the stack never overflows inside one.

use std::sync::atomic::{AtomicU8, AtomicUsize};

pub use crate::services::Service;

pub const MIN_OBJECT_BYTES: u32 = 16;

/// The heap has one byte of marks for each `1 << GRANULE_SHIFT` bytes.
pub const GRANULE_SHIFT: u32 = 4;

/// Set in a `spec` or `once` word that is stable.
pub const MARK_BIT: usize = 1;

/// Where an array's elements start.
pub const ELEMENTS_OFFSET: u32 = 8;

/// No array is longer, even if its elements have no size. The optimiser counts on that to drop checks.
pub const MAX_LENGTH: usize = 1 << 48;

/// An access that faults below this address is a null dereference.
pub const NULL_PAGE_BYTES: u32 = 4096;

/// The most stack that a service uses.
pub const STACK_HEADROOM: u32 = 32 << 10;

/// The index of the element layout of strings.
pub const BYTE_ELEMENTS: u32 = 0;

/// The index of the element layout that is one reference.
pub const REFERENCE_ELEMENTS: u32 = 1;

/// A thread's handle, like a pending branch, is a heap object, its *task*: this many bytes that start as zero and belong to the
/// runtime, then the arguments and the result. A thread runs a *task function*, which takes the task
/// and gives an exit status that only the first thread's is used for.
pub const TASK_HEADER_BYTES: u32 = 32;

/// The header of a branch's task, which generated code fills in. None of it is traced.
#[repr(C)]
pub struct Pending {
    /// The task that was pushed before, or zero.
    pub older: usize,
    /// Its task function.
    pub function: usize,
    /// [`Context::task`] and [`Context::lineage`], as they were.
    pub parent: usize,
    pub lineage: usize,
}

const _: () = assert!(size_of::<Pending>() == TASK_HEADER_BYTES as usize);

/// What generated code adds to [`Context::task`] while it runs the branches of a `par`.
pub const TASK_STEP: usize = 8;

pub const LOCK_BYTES: u32 = 16;

/// Set in the state of a lock that someone may be waiting for.
pub const LOCK_PARKED: usize = 1;

/// What generated code knows of its thread.
#[repr(C, align(64))]
pub struct Context {
    /// Set by any thread that wants this one to call [`Service::Poll`].
    pub poll: AtomicU8,
    /// The mark of a live object while the barrier is on, and zero while it is off.
    pub colour: AtomicU8,
    /// Not zero while other threads have enough of this one's branches to choose from. It is a hint.
    pub is_stocked: AtomicU8,
    /// The frame pointer of the stub that last called out of generated code.
    pub anchor: AtomicUsize,
    /// Words for what does not fit in registers: further arguments and results, and the values of a template. They
    /// are not roots, so no safepoint comes between writing and reading them.
    pub transfer: usize,
    pub heap_start: usize,
    pub heap_bytes: usize,
    /// The address of the mark of the heap's first granule.
    pub marks: usize,
    /// Names the task that is running. In a program with no locks it need not follow the branches.
    pub task: AtomicUsize,
    /// Names what waits for that task.
    pub lineage: AtomicUsize,
    /// The newest branch that no other thread knows of, or zero.
    pub pending: AtomicUsize,
    pub(crate) mutator: AtomicUsize,
}

/// Free slots of one layout, which only this thread allocates from.
#[repr(C)]
#[derive(Default)]
pub struct Run {
    pub cursor: usize,
    pub limit: usize,
    /// One more than the index of the block that the thread holds for this layout, or zero.
    pub(crate) block: u32,
    /// The offset in that block up to which the thread has been charged.
    pub(crate) charged: u16,
    /// The layout is among those that the thread visits to let go of its blocks.
    pub(crate) is_listed: bool,
}

/// Stands for a value in a *template*, the string that [`Service::Print`] and [`Service::Format`]
/// take. UTF-8 has none of these bytes. The values are in [`Context::transfer`], a word each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Hole {
    Int = 0xf8,
    Float,
    Bool,
    String,
}

impl Hole {
    #[inline(always)]
    pub(crate) fn from_byte(byte: u8) -> Option<Hole> {
        [Hole::String, Hole::Int, Hole::Float, Hole::Bool].into_iter().find(|&hole| hole as u8 == byte)
    }
}

/// `extern "C" fn(&Home, task function) -> c_int` is what an object file's `main` calls. It runs the
/// program from that function, and gives the exit status.
pub const MAIN: &str = "lolcat_main";

/// `extern "C" fn(&Home, task function, *mut Crossing, count)` is what an export's wrapper calls. The
/// crossings are the result and then the arguments, and their address stands for the function's task.
pub const CALL: &str = "lolcat_call";

/// `extern "C" fn(handle)` is what C calls to let go of an object.
pub const RELEASE: &str = "lolcat_release";

/// A symbol that only this version of the runtime defines.
pub const VERSION_STAMP: &str = concat!("lolcat_runtime.", env!("CARGO_PKG_VERSION"));

/// The writable data of an object file.
#[repr(C)]
pub struct Home {
    pub image: *const u8,
    /// It starts as zero.
    pub(crate) library: AtomicUsize,
}

/// A value on its way between C and an export.
#[repr(C)]
pub struct Crossing {
    /// A number's bits. For a struct, a handle to the wrapper and a reference to the task function.
    pub word: usize,
    /// Zero for a number, and otherwise the same for just the structs of one type.
    pub handle_type: usize,
}
