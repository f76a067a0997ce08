//! The processors that the process may use, whichever of its threads asks.
//!
//! Linux keeps a set for each thread and none for the process, and a new thread gets that of its maker.
//! So the process's set is taken to be what it had when this code was loaded, with what its first thread
//! has when the runtime starts.

use super::{cgroup, describe};
use std::sync::{LazyLock, OnceLock};

/// A bit for each processor that Linux can be built for.
type Set = [u64; 128];

static AT_LOADING: OnceLock<Set> = OnceLock::new();

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOADING: extern "C" fn() = {
    extern "C" fn note() {
        AT_LOADING.get_or_init(|| of_thread(0));
    }
    note
};

static OF_PROCESS: LazyLock<Set> = LazyLock::new(|| {
    // A linker takes from an archive only what is referred to.
    std::hint::black_box(&ON_LOADING);
    let sets = [*AT_LOADING.get_or_init(|| of_thread(0)), of_thread(std::process::id() as libc::pid_t)];
    std::array::from_fn(|word| sets[0][word] | sets[1][word])
});

/// It is empty if the system will not tell.
fn of_thread(thread: libc::pid_t) -> Set {
    let mut set = [0; _];
    // SAFETY: the set is writable, and that long.
    unsafe { libc::sched_getaffinity(thread, size_of::<Set>(), set.as_mut_ptr().cast()) };
    set
}

/// How many threads can run at once.
pub(crate) fn count() -> usize {
    static COUNT: LazyLock<usize> = LazyLock::new(|| {
        let allowed: u32 = OF_PROCESS.iter().map(|word| word.count_ones()).sum();
        cgroup::cpu_limit(&describe).unwrap_or(usize::MAX).min(allowed as usize).max(1)
    });
    *COUNT
}

/// Lets the calling thread use all of them.
pub(crate) fn unpin() {
    // SAFETY: the set is that long. If the system refuses, the thread stays where it is.
    unsafe { libc::sched_setaffinity(0, size_of::<Set>(), OF_PROCESS.as_ptr().cast()) };
}
