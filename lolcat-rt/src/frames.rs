//! Walking stacks. On both machines a frame pointer points to the caller's, with the return address above.

use crate::os::load_word;
use crate::runtime::Runtime;
use crate::seat::Seat;
use std::mem::offset_of;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

/// One stretch of generated frames. It lives in the native frame that entered generated code, and leads
/// over the native frames to the stretch that called them.
#[repr(C)]
pub(crate) struct Activation {
    pub outer_anchor: usize,
    pub outer: usize,
}

/// The frame pointer of a frame's caller, and where the frame returns to.
///
/// # Safety
/// `frame` is the frame pointer of a frame in a stack that is mapped.
pub(crate) unsafe fn caller(frame: usize) -> (usize, usize) {
    // SAFETY: the caller's promise. Relaxed: a thread publishes its frames by blocking.
    unsafe { (load_word(frame, Relaxed), load_word(frame + 8, Relaxed)) }
}

/// An address in each call that led to a frame, innermost first, as far back as generated code made them.
///
/// # Safety
/// `frame` is zero, or a linked frame that stays while this is used: a stub's, generated code's or the trampoline's.
pub(crate) unsafe fn calls(runtime: &Runtime, mut frame: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        // SAFETY: the caller's promise for the first. Each later frame is one that generated code runs in.
        let (outer, return_address) = (frame != 0).then(|| unsafe { caller(frame) })?;
        runtime.image.function_at(return_address - 1)?;
        frame = outer;
        Some(return_address - 1)
    })
}

/// Visits the roots of the calling thread, or of a blocked one whose stack is kept, and gives the number
/// of frames. The latter may wake and overwrite its frames, so nothing that was read is used unless it is
/// then still `trusted`.
pub(crate) fn for_each_root(
    runtime: &Runtime,
    seat: &Seat,
    trusted: impl Fn() -> bool,
    mut visit: impl FnMut(usize),
) -> usize {
    // Acquire: the task is written before it is stored here. The other two are published by blocking.
    let task = seat.task.load(Acquire);
    let (mut activation, mut frame) = (seat.activation.load(Relaxed), seat.context.anchor.load(Relaxed));
    if !trusted() {
        return 0;
    }
    visit(task);
    let mut frames = 1;
    // Deep stacks are recursive, so the last lookup is often the next.
    let mut last = (0, None);
    while activation != 0 {
        // SAFETY: `frame` was trusted after it was read.
        let (caller_frame, return_address) = unsafe { caller(frame) };
        if !trusted() {
            break;
        }
        if last.0 != return_address {
            last = (return_address, runtime.image.roots_at(return_address));
        }
        let Some(depths) = last.1 else {
            // SAFETY: `activation` was trusted after it was read.
            let field = |offset| unsafe { load_word(activation + offset, Relaxed) };
            (frame, activation) =
                (field(offset_of!(Activation, outer_anchor)), field(offset_of!(Activation, outer)));
            if trusted() { continue } else { break }
        };
        frame = caller_frame;
        frames += 1;
        for &depth in depths {
            // SAFETY: the frame's map says that this slot is in it.
            let root = unsafe { load_word(frame - depth as usize, Relaxed) };
            if !trusted() {
                return frames;
            }
            visit(root);
        }
    }
    frames
}
