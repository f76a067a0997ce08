//! The limits that control groups set, in version 1 and version 2. That of any ancestor binds too.

use super::Describe;
use std::path::{Path, PathBuf};

pub(super) fn memory_limit(describe: Describe) -> Option<usize> {
    let files = |folder: PathBuf| ["memory.max", "memory.limit_in_bytes"].map(|name| folder.join(name));
    let files = folders(describe, "memory").into_iter().flat_map(files);
    files.filter_map(|file| describe(&file)?.trim().parse().ok()).min()
}

/// How many processors the quota of time would keep busy.
pub(super) fn cpu_limit(describe: Describe) -> Option<usize> {
    let limit = |folder: PathBuf| {
        let file = |name| describe(&folder.join(name));
        let version_1 = || Some(file("cpu.cfs_quota_us")? + " " + &file("cpu.cfs_period_us")?);
        let text = file("cpu.max").or_else(version_1)?;
        let mut numbers = text.split_whitespace().map(|word| word.parse::<usize>().ok());
        Some(numbers.next()??.checked_div(numbers.next()??)?.max(1))
    };
    folders(describe, "cpu").into_iter().filter_map(limit).min()
}

/// The folders of this process's group and its ancestors, in each hierarchy that may have the controller.
fn folders(describe: Describe, controller: &str) -> Vec<PathBuf> {
    let [groups, mounts] = ["/proc/self/cgroup", "/proc/self/mountinfo"]
        .map(|file| describe(Path::new(file)).unwrap_or_default());
    let has_it = |list: &str| list.split(',').any(|name| name == controller);
    let in_mount = |mount: &str| {
        let (place, system) = mount.split_once(" - ")?;
        let is_version_2 = match system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options] if has_it(options) => false,
            _ => return None,
        };
        let group = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            (if is_version_2 { controllers.is_empty() } else { has_it(controllers) }).then_some(path)
        })?;
        let mut fields = place.split(' ').skip(3).map(unescape);
        let (root, mount_point) = (fields.next()?, fields.next()?);
        // A container is often shown its own group as the root, under a name from outside.
        let below = Path::new(group).strip_prefix(root).unwrap_or(Path::new(""));
        Some(below.ancestors().map(|ancestor| mount_point.join(ancestor)).collect::<Vec<_>>())
    };
    mounts.lines().filter_map(in_mount).flatten().collect()
}

fn unescape(field: &str) -> PathBuf {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(field.to_owned(), |text, (escape, plain)| text.replace(escape, plain)).into()
}

#[cfg(test)]
mod tests {
    use super::super::made_up;
    use super::*;

    #[test]
    fn the_least_limit_of_a_nested_group_binds_in_version_2() {
        let machine = made_up(&[
            ("/proc/self/cgroup", "0::/a.slice/b:c.scope\n"),
            (
                "/proc/self/mountinfo",
                "1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 / /my\\040cg rw shared:9 - cgroup2 none rw\n",
            ),
            ("/my cg/a.slice/b:c.scope/memory.max", "max\n"),
            ("/my cg/a.slice/b:c.scope/cpu.max", "max 100000\n"),
            ("/my cg/a.slice/memory.max", "5000\n"),
            ("/my cg/a.slice/cpu.max", "250000 100000\n"),
            ("/my cg/memory.max", "9000\n"),
            ("/my cg/other.slice/memory.max", "1\n"),
        ]);
        assert_eq!((memory_limit(&machine), cpu_limit(&machine)), (Some(5000), Some(2)));
    }

    #[test]
    fn a_container_finds_its_group_at_the_root_of_a_mount_in_version_1() {
        let mounts = "1 0 0:1 /box/7 /cg/memory rw - cgroup cgroup rw,memory\n\
                      2 0 0:2 /box/7 /cg/cpu rw - cgroup cgroup rw,cpu,cpuacct\n";
        let files = [
            ("/proc/self/cgroup", "5:cpuset:/\n4:memory:/box/7/job\n3:cpu,cpuacct:/elsewhere\n0::/\n"),
            ("/proc/self/mountinfo", mounts),
            ("/cg/memory/job/memory.limit_in_bytes", "3000\n"),
            ("/cg/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("/cg/cpu/cpu.cfs_quota_us", "50000\n"),
            ("/cg/cpu/cpu.cfs_period_us", "100000\n"),
        ];
        assert_eq!((memory_limit(&made_up(&files)), cpu_limit(&made_up(&files))), (Some(3000), Some(1)));
        assert_eq!((memory_limit(&made_up(&[])), cpu_limit(&made_up(&[]))), (None, None));
    }
}
