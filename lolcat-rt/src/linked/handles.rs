//! Handles: the references that C holds.
//!
//! A handle is no address. It names a slot and the slot's generation, so one that is stale, forged or of
//! another type is caught. The slots are arrays in the heap, below the root of a seat that nobody sits in,
//! and the collector traces them like any others. Nothing here takes a lock.

use crate::abi::{BYTE_ELEMENTS, ELEMENTS_OFFSET, REFERENCE_ELEMENTS};
use crate::gc::protocol::{Participant, Phase};
use crate::mutator::Mutator;
use crate::runtime::Runtime;
use crate::trap::{self, Trap};
use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::{fmt, io};

/// Each chunk of slots is twice as long as the one before.
const FIRST_CHUNK_SLOTS: usize = 256;
const CHUNKS: usize = 23;
const MOST_SLOTS: usize = FIRST_CHUNK_SLOTS * ((1 << CHUNKS) - 1);

const GENERATIONS: u32 = 1 << 24;

/// Each copy of the runtime in a process scrambles the generation and the index in its own way, so that the
/// handle of another names no slot.
static SALT: LazyLock<usize> =
    LazyLock::new(|| RandomState::new().hash_one(&raw const SALT) as usize >> u8::BITS);

#[derive(Clone, Copy)]
pub(super) struct Handle {
    pub library: u8,
    generation: u32,
    index: u32,
}

impl Handle {
    /// Nothing, for null.
    pub fn from_word(word: usize) -> Option<Handle> {
        let plain = Some(word).filter(|&word| word != 0)? ^ *SALT;
        Some(Handle {
            library: (plain >> 56) as u8,
            generation: (plain >> 32) as u32 % GENERATIONS,
            index: plain as u32,
        })
    }

    pub fn to_word(self) -> usize {
        (usize::from(self.library) << 56 | (self.generation as usize) << 32 | self.index as usize) ^ *SALT
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Misuse {
    Unknown,
    Released,
    WrongType,
}

impl fmt::Display for Misuse {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Misuse::Unknown => "is not a handle that this library gave out",
            Misuse::Released => "is a handle that has been released",
            Misuse::WrongType => "is a handle of another type",
        })
    }
}

/// What a slot has besides its reference. It starts as zero.
#[repr(C)]
struct Label {
    /// The generation in the high half. In the low half the handle's type, or zero while it is vacant.
    state: AtomicU64,
    /// While it is vacant, one more than the index of the next such slot, or zero.
    next: AtomicU32,
}

/// A slot that one call has to itself.
pub(super) struct Vacancy(u32);

pub(super) struct Handles {
    library: u8,
    /// An array that has, for each chunk, its references and then its labels. None is ever dropped.
    directory: &'static AtomicUsize,
    /// The first vacant slot as in [`Label::next`], below a count of changes that rules out ABA.
    vacant: AtomicU64,
    /// How many slots have ever been taken.
    used: AtomicUsize,
}

impl Handles {
    pub fn new(runtime: &Runtime, library: u8) -> io::Result<Handles> {
        // A `fork` cannot interrupt it here.
        LazyLock::force(&SALT);
        let seat = runtime.seats.take(runtime)?;
        seat.leave_empty();
        Ok(Handles { library, directory: &seat.task, vacant: AtomicU64::new(0), used: AtomicUsize::new(0) })
    }

    /// This is a safepoint. `site` is the code that a trap names.
    pub fn vacancy(&self, thread: &mut Mutator, site: usize) -> Vacancy {
        let pop = |list: u64| {
            let (_, label) = self.slot((list as u32).checked_sub(1)?)?;
            // Relaxed: acquiring the list acquired it, and if it has changed since, so has the count.
            Some(changed(list, label.next.load(Relaxed)))
        };
        // Acquire: pairs with `give_back`.
        if let Ok(list) = self.vacant.fetch_update(Acquire, Acquire, pop) {
            return Vacancy(list as u32 - 1);
        }
        // Relaxed: the indices need only differ.
        let index = self.used.fetch_add(1, Relaxed);
        if index >= MOST_SLOTS {
            trap::report(thread.runtime, Trap::TooManyHandles, Some(site));
        }
        let (chunk, _) = position(index as u32);
        let slots = FIRST_CHUNK_SLOTS << chunk;
        let directory = array_in(thread, self.directory, REFERENCE_ELEMENTS, 2 * CHUNKS);
        // SAFETY: the directory is that long, and is never dropped.
        let [references, labels] = unsafe { element::<[AtomicUsize; 2]>(directory, chunk) };
        array_in(thread, references, REFERENCE_ELEMENTS, slots);
        array_in(thread, labels, BYTE_ELEMENTS, slots * size_of::<Label>());
        Vacancy(index as u32)
    }

    /// Gives a handle to the object, unless that is null.
    pub fn fill(
        &self,
        thread: &mut Mutator,
        Vacancy(index): Vacancy,
        object: usize,
        handle_type: usize,
    ) -> Option<Handle> {
        let (reference, label) = self.slot(index).expect("a vacancy has a slot");
        if object == 0 {
            self.give_back(index, label);
            return None;
        }
        barrier(thread, object);
        // Release: whoever traces the slot sees the object whole, and `object` sees the new generation.
        reference.store(object, Release);
        // Relaxed: only this call writes it now.
        let vacant = label.state.load(Relaxed);
        // Release: pairs with `object` and `release`.
        label.state.store(vacant | handle_type as u64, Release);
        Some(Handle { library: self.library, generation: (vacant >> 32) as u32, index })
    }

    /// Only a running thread calls this, and makes the object a root before its next safepoint.
    pub fn object(&self, handle: Handle, handle_type: usize) -> Result<usize, Misuse> {
        let (reference, label, state) = self.held(handle)?;
        // Acquire: if this is what a release or a later `fill` stored, the load below sees that release.
        let object = reference.load(Acquire);
        match label.state.load(Relaxed) {
            again if again != state => Err(Misuse::Released),
            _ if state as u32 as usize != handle_type => Err(Misuse::WrongType),
            _ => Ok(object),
        }
    }

    /// Storing null needs no barrier, so any thread may do this, blocked or with no seat at all.
    pub fn release(&self, handle: Handle) -> Result<(), Misuse> {
        let (reference, label, state) = self.held(handle)?;
        let vacant = u64::from((handle.generation + 1) % GENERATIONS) << 32;
        // Relaxed: it only picks one of several releases. The store below publishes it.
        label.state.compare_exchange(state, vacant, Relaxed, Relaxed).map_err(|_| Misuse::Released)?;
        reference.store(0, Release);
        self.give_back(handle.index, label);
        Ok(())
    }

    /// The slot of a handle that is held, and its state.
    fn held(&self, handle: Handle) -> Result<(&AtomicUsize, &Label, u64), Misuse> {
        let slot = self.slot(handle.index).filter(|_| handle.library == self.library);
        let (reference, label) = slot.ok_or(Misuse::Unknown)?;
        // Acquire: pairs with `fill`.
        let state = label.state.load(Acquire);
        let is_held = state as u32 != 0 && (state >> 32) as u32 == handle.generation;
        if is_held { Ok((reference, label, state)) } else { Err(Misuse::Released) }
    }

    fn give_back(&self, index: u32, label: &Label) {
        // Release: whoever takes the slot sees its link, its state and its null.
        _ = self.vacant.fetch_update(Release, Relaxed, |list| {
            label.next.store(list as u32, Relaxed);
            Some(changed(list, index + 1))
        });
    }

    fn slot(&self, index: u32) -> Option<(&AtomicUsize, &Label)> {
        // Acquire: pairs with `array_in`.
        let array = |cell: &AtomicUsize| Some(cell.load(Acquire)).filter(|&array| array != 0);
        let (chunk, offset) = Some(position(index)).filter(|&(chunk, _)| chunk < CHUNKS)?;
        // SAFETY: `vacancy` made the arrays this long, and they are never dropped.
        unsafe {
            let [references, labels] = element::<[AtomicUsize; 2]>(array(self.directory)?, chunk);
            Some((element(array(references)?, offset), element(array(labels)?, offset)))
        }
    }
}

/// The list of vacant slots, with another first one.
fn changed(list: u64, first: u32) -> u64 {
    ((list >> 32) + 1) << 32 | u64::from(first)
}

/// A slot's chunk, and its place in that.
fn position(index: u32) -> (usize, usize) {
    let chunk = (index as usize / FIRST_CHUNK_SLOTS + 1).ilog2() as usize;
    (chunk, index as usize - FIRST_CHUNK_SLOTS * ((1 << chunk) - 1))
}

/// # Safety
/// `array` is never dropped, and has room for a `T` at `index`, for which zero is valid.
unsafe fn element<T>(array: usize, index: usize) -> &'static T {
    // SAFETY: the caller's promise.
    unsafe { &*((array + ELEMENTS_OFFSET as usize) as *const T).add(index) }
}

/// The array in a cell that the collector traces. The first thread to want it makes it, at a safepoint.
fn array_in(thread: &mut Mutator, cell: &AtomicUsize, elements: u32, length: usize) -> usize {
    // Acquire and Release: whoever finds the array, the collector included, finds it zeroed.
    let found = cell.load(Acquire);
    if found != 0 {
        return found;
    }
    let array = thread.allocate_array(elements, length);
    barrier(thread, array);
    cell.compare_exchange(0, array, AcqRel, Acquire).err().unwrap_or(array)
}

fn barrier(thread: &mut Mutator, object: usize) {
    if thread.view.phase() != Phase::Idle {
        thread.shade(object);
    }
}
