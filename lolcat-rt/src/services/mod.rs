//! The functions that generated code calls.

mod backwards;
pub(crate) mod counters;
mod encoding;
mod files;
mod input;
mod template;
pub(crate) mod text;

pub(crate) use files::forget_other_threads;

use crate::abi::{Context, REFERENCE_ELEMENTS};
use crate::gc::protocol::Participant;
use crate::mutator::Mutator;
use crate::tasks::locks::{Lock, Mode};
use crate::trap::Trap;
use crate::{os, output};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;
use text::{Array, Text};

macro_rules! services {
    ($($(#[$doc:meta])* $variant:ident = $symbol:ident($thread:pat $(, $param:ident: $ty:ty)*) $(-> $result:ty)? $body:block)*) => {
        /// A C function of the runtime. It takes the [`Context`] and then words, and gives at most one word;
        /// a `float` travels as its bits. The references that it is passed need not be roots, unless it says so.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Service {
            $($(#[$doc])* $variant,)*
        }

        impl Service {
            /// In the order of their discriminants.
            pub const ALL: &[Service] = &[$(Service::$variant),*];

            pub fn symbol(self) -> &'static str {
                match self {
                    $(Service::$variant => stringify!($symbol),)*
                }
            }

            pub fn address(self) -> *const u8 {
                match self {
                    $(Service::$variant => $symbol as *const u8,)*
                }
            }

            /// How many words it takes after the context.
            pub fn arity(self) -> usize {
                match self {
                    $(Service::$variant => <[&str]>::len(&[$(stringify!($param)),*]),)*
                }
            }

            pub fn has_result(self) -> bool {
                match self {
                    $(Service::$variant => !stringify!($($result)?).is_empty(),)*
                }
            }
        }

        $(
            #[unsafe(no_mangle)]
            unsafe extern "C" fn $symbol(context: &Context $(, $param: $ty)*) $(-> $result)? {
                // SAFETY: only generated code calls a service, with its own thread's context.
                let $thread = unsafe { Mutator::of(context) };
                $body
            }
        )*
    };
}

impl Service {
    /// Whether the collector may look at the caller's frames during the call.
    pub fn is_safepoint(self) -> bool {
        use Service::*;
        let leaves_the_heap_alone = matches!(
            self,
            Shade
                | Unlock
                | UnlockRead
                | Downgrade
                | Spin
                | Nanos
                | Count
                | Cpus
                | FloatRemainder
                | Compare
                | HashString
                | Find
                | ParseInt
                | IsFloat
                | ParseFloat
        );
        !leaves_the_heap_alone
    }

    /// Whether it reads the strings that it is passed after a safepoint, so that they must be roots.
    pub fn keeps_strings(self) -> bool {
        matches!(self, Service::Format | Service::Slice | Service::JoinStrings | Service::WriteFile)
    }
}

services! {
    /// Answers the collector, and threads that want branches.
    Poll = lolcat_poll(thread) {
        // Acquire: pairs with `ask_to_poll`. A request that comes after this is seen by the next poll.
        thread.seat.context.poll.swap(0, Acquire);
        thread.answer_request();
        // Relaxed: it is a hint.
        if thread.seat.context.is_stocked.load(Relaxed) == 0 {
            thread.offer_pending();
        }
    }
    /// The barrier's slow path. It is not a safepoint.
    Shade = lolcat_shade(thread, object: usize) { thread.shade(object) }
    /// Takes the index of an object layout, and leaves its run with at least one slot.
    Refill = lolcat_refill(thread, layout: usize) { thread.refill(layout as u32) }
    /// Takes the index of an element layout and a length, and gives a zeroed array.
    NewArray = lolcat_new_array(thread, elements: usize, length: i64) -> usize {
        let Ok(length) = usize::try_from(length) else { thread.trap(Trap::NegativeLength(length)) };
        thread.allocate_array(elements as u32, length)
    }

    /// Takes a new task, which must be a root, and its task function.
    Fork = lolcat_fork(thread, task: usize, function: usize) {
        // SAFETY: generated code keeps to the line above.
        unsafe { thread.fork(task, function, None) }
    }
    /// Takes a task, which must be a root, and returns once its result is in it.
    Join = lolcat_join(thread, task: usize) {
        // SAFETY: generated code keeps to the line above.
        unsafe { thread.join(task) }
    }
    /// As [`Service::Fork`], for a branch that the current task does nothing but wait for.
    ForkBranch = lolcat_fork_branch(thread, task: usize, function: usize) {
        // SAFETY: generated code keeps to the line above.
        unsafe { thread.fork(task, function, Some(thread.seat.current_task())) }
    }
    /// Lets other threads take the branches that are pending.
    Offer = lolcat_offer(thread) { thread.offer_pending() }
    /// Takes the newest branch, which must be a root. Gives 1 if the caller is to run it, or else 0 once its
    /// result is in it.
    Retract = lolcat_retract(thread, task: usize) -> u64 { thread.retract(task).into() }

    /// Waits for an exclusive hold. For this and the other locking services, the object must be a root.
    Lock = lolcat_lock(thread, lock: &'static Lock) { thread.lock(lock, Mode::Write) }
    /// Ends an exclusive hold. The second word is not zero if the lock is one that is also read.
    Unlock = lolcat_unlock(_, lock: &Lock, is_read: u64) { lock.release_write(is_read != 0) }
    LockRead = lolcat_lock_read(thread, lock: &'static Lock) { thread.lock(lock, Mode::Read) }
    /// Ends the task's innermost hold, which is a read hold of this lock.
    UnlockRead = lolcat_unlock_read(thread, lock: &Lock) {
        // SAFETY: generated code keeps to the line above.
        unsafe { thread.release_read(lock) }
    }
    Upgrade = lolcat_upgrade(thread, lock: &'static Lock) { thread.lock(lock, Mode::Upgrade) }
    Downgrade = lolcat_downgrade(thread, lock: &Lock) { thread.downgrade(lock) }

    /// Comes before a call of C code. Until [`Service::Unblock`], others answer the collector for this thread.
    Block = lolcat_block(thread) { thread.block() }
    Unblock = lolcat_unblock(thread) { thread.unblock() }
    Sleep = lolcat_sleep(thread, millis: i64) {
        if millis > 0 {
            thread.waiting(|| std::thread::sleep(Duration::from_millis(millis as u64)));
        }
    }
    Yield = lolcat_yield(thread) { thread.blocking(std::thread::yield_now) }
    Spin = lolcat_spin(_) { std::hint::spin_loop() }
    Nanos = lolcat_nanos(_) -> i64 { os::monotonic_time().as_nanos() as i64 }
    Count = lolcat_count(_, index: usize) { counters::count(index) }
    Cpus = lolcat_cpus(_) -> usize { os::cpus::count() }
    Args = lolcat_args(thread) -> usize {
        let arguments = &thread.runtime.arguments;
        let array = thread.allocate_array(REFERENCE_ELEMENTS, arguments.len());
        // SAFETY: the array is new and that long. The strings are outside the heap, so they need no barrier.
        unsafe { text::fill(array, arguments) };
        array
    }

    /// Ends the process with this status.
    Exit = lolcat_exit(thread, status: i64) { output::ending::end_process(Some(thread.runtime), status as i32, "") }
    TrapNull = lolcat_trap_null(thread) { thread.trap(Trap::Null) }
    TrapIndex = lolcat_trap_index(thread, index: i64, length: i64) { thread.trap(Trap::Index { index, length }) }
    TrapDivision = lolcat_trap_division(thread) { thread.trap(Trap::DivisionByZero) }
    TrapAssertion = lolcat_trap_assertion(thread, why: Text) { thread.trap(Trap::Assertion(why.items())) }
    TrapPanic = lolcat_trap_panic(thread, why: Text) { thread.trap(Trap::Panic(why.items())) }

    /// Takes a [template](crate::abi::Hole).
    Print = lolcat_print(thread, template: Text) { template::print(thread, template) }
    /// Takes a [template](crate::abi::Hole), and gives a string.
    Format = lolcat_format(thread, template: Text) -> Text { template::format(thread, template) }
    FloatRemainder = lolcat_float_remainder(_, left: u64, right: u64) -> u64 {
        (f64::from_bits(left) % f64::from_bits(right)).to_bits()
    }
    /// Gives -1, 0 or 1.
    Compare = lolcat_compare(_, left: Text, right: Text) -> i64 { left.items().cmp(right.items()) as i64 }
    HashString = lolcat_hash_string(_, text: Text) -> u64 { text::hash(text.items()) }
    Slice = lolcat_slice(thread, text: Text, from: i64, to: i64) -> Text { text::slice(thread, text, from, to) }
    Find = lolcat_find(_, text: Text, wanted: Text, from: i64) -> i64 {
        text::find(text.items(), wanted.items(), from.max(0) as usize).map_or(-1, |at| at as i64)
    }
    FromCodePoint = lolcat_from_code_point(thread, code: i64) -> Text {
        let character = u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER);
        thread.new_text(character.encode_utf8(&mut [0; 4]).as_bytes())
    }
    JoinStrings = lolcat_join_strings(thread, parts: Array<Text>, count: i64, separator: Text) -> Text {
        text::join(thread, parts, count, separator)
    }
    ParseInt = lolcat_parse_int(thread, text: Text) -> i64 {
        text.parse().unwrap_or_else(|| thread.trap(Trap::NotAnInt(text.items())))
    }
    IsFloat = lolcat_is_float(_, text: Text) -> u64 { text.parse::<f64>().is_some().into() }
    ParseFloat = lolcat_parse_float(_, text: Text) -> u64 { text.parse().unwrap_or(f64::NAN).to_bits() }

    ReadLine = lolcat_read_line(thread) -> Text { files::read_line(thread) }
    ReadFile = lolcat_read_file(thread, path: Text) -> Text { files::read(thread, path) }
    WriteFile = lolcat_write_file(thread, path: Text, text: Text) { files::write(thread, path, text) }
    LastFailure = lolcat_last_failure(thread) -> Text {
        let failure = thread.last_failure.clone();
        thread.new_text(failure.as_bytes())
    }
}
