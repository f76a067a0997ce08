//! How much memory, and how many addresses, the process may yet take.

use super::memory::{self, page_bytes};
use super::{Describe, cgroup, describe};
use std::io;
use std::sync::LazyLock;

/// Under a limit on addresses, heaps and stacks leave this many to `malloc`, whose failure is no trap.
const SLACK_BYTES: usize = 16 << 20;

/// The machine's memory or the container's share of it, less what the process has already.
pub(crate) fn memory() -> usize {
    // SAFETY: it only reads a setting.
    let machine = (unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) } as usize).saturating_mul(page_bytes());
    let limit = cgroup::memory_limit(&describe).map_or(machine, |limit| limit.min(machine));
    limit.saturating_sub(figure(&describe, "/proc/self/status", "RssAnon").unwrap_or(0))
}

/// How much could be mapped when this was first asked, if a mapping counts even while it is untouched.
pub(crate) fn addresses() -> Option<usize> {
    static ROOM: LazyLock<Option<usize>> = LazyLock::new(|| {
        let limit = |resource| {
            let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
            // SAFETY: `limit` is writable.
            unsafe { libc::getrlimit(resource, &mut limit) };
            (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
        };
        room_for_mappings(&describe, limit(libc::RLIMIT_AS), limit(libc::RLIMIT_DATA))
    });
    *ROOM
}

/// Fails if what was just mapped has left too few addresses for the rest of the process.
pub(crate) fn check_slack() -> io::Result<()> {
    if addresses().is_some() {
        let start = memory::map_stack(0, SLACK_BYTES)?;
        // SAFETY: it was mapped only to see that it can be.
        unsafe { memory::unmap(start..start + SLACK_BYTES) };
    }
    Ok(())
}

fn room_for_mappings(describe: Describe, all: Option<usize>, data: Option<usize>) -> Option<usize> {
    let left = |limit: usize, file, used| limit.saturating_sub(figure(describe, file, used).unwrap_or(0));
    let is_strict =
        describe("/proc/sys/vm/overcommit_memory".as_ref()).is_some_and(|mode| mode.trim() == "2");
    let commit = is_strict.then(|| figure(describe, "/proc/meminfo", "CommitLimit")).flatten();
    let rooms = [
        all.map(|limit| left(limit, "/proc/self/status", "VmSize")),
        data.map(|limit| left(limit, "/proc/self/status", "VmData")),
        commit.map(|limit| left(limit, "/proc/meminfo", "Committed_AS")),
    ];
    rooms.into_iter().flatten().min()
}

/// The bytes in a line such as `VmSize:  1024 kB`.
fn figure(describe: Describe, file: &str, name: &str) -> Option<usize> {
    let text = describe(file.as_ref())?;
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    value.trim().strip_suffix(" kB")?.parse::<usize>().ok()?.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::super::made_up;
    use super::*;

    #[test]
    fn the_room_is_what_the_tightest_limit_leaves() {
        let room = |mode, all, data| {
            let files = [
                ("/proc/sys/vm/overcommit_memory", mode),
                ("/proc/meminfo", "CommitLimit:   900 kB\nCommitted_AS:   400 kB\n"),
                ("/proc/self/status", "VmSize:\t  100 kB\nVmData:\t   10 kB\n"),
            ];
            room_for_mappings(&made_up(&files), all, data).map(|bytes| bytes >> 10)
        };
        assert_eq!(room("0\n", None, None), None);
        assert_eq!(room("2\n", None, None), Some(500));
        assert_eq!(room("2\n", Some(300 << 10), None), Some(200));
        assert_eq!(room("1\n", Some(300 << 10), Some(50 << 10)), Some(40));
    }
}
