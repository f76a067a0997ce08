//! Finding addresses that the heap can grow into, without reserving them.
//!
//! A reservation counts against `ulimit -v`, strict overcommit and `mlockall` whether it is used or not.
//! So the heap takes a place far from everything else, and maps pieces of it as it needs them.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

/// Unmapped addresses, as many as are wanted if there is such a gap. The place is random, so that the
/// heaps of one process are unlikely to meet. `landmarks` are addresses that must be outside it.
pub(crate) fn unused_addresses(wanted: usize, alignment: usize, landmarks: &[usize]) -> Range<usize> {
    let (on_stack, in_data) = (&raw const wanted as usize, unused_addresses as *const () as usize);
    let mut taken = mappings(&super::describe("/proc/self/maps".as_ref()).unwrap_or_default());
    taken.extend([0, on_stack, in_data].iter().chain(landmarks).map(|&address| address..address + 1));
    within(widest_gap(taken), wanted, alignment, RandomState::new().hash_one(0) as usize)
}

fn mappings(maps: &str) -> Vec<Range<usize>> {
    let range = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    };
    // The upper half is the kernel's, which shows one page of its own.
    maps.lines().filter_map(range).filter(|range| range.start <= usize::MAX / 2).collect()
}

fn widest_gap(mut taken: Vec<Range<usize>>) -> Range<usize> {
    taken.sort_unstable_by_key(|range| range.start);
    let mut end = 0;
    let gaps = taken.into_iter().map(|range| {
        let gap = end..range.start;
        end = end.max(range.end);
        gap
    });
    gaps.max_by_key(Range::len).unwrap_or_default()
}

/// A quarter of the gap is left at each end, for its neighbours to grow into.
fn within(gap: Range<usize>, wanted: usize, alignment: usize, random: usize) -> Range<usize> {
    let quarter = gap.len() / 4;
    let bytes = wanted.min(quarter);
    let start = (gap.start + quarter + random % (2 * quarter - bytes + 1)) / alignment * alignment;
    start..start + bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_place_is_in_the_middle_of_the_widest_gap() {
        let maps = "00400000-00500000 r-xp 0 08:01 1 /a b\n7000000000-7000001000 rw-p 0 0:0 0\n\
                    7f00000000-7f00001000 rw-p 0 0:0 0 [stack]\n\
                    ffffffffff600000-ffffffffff601000 --xp 0 0:0 0 [vsyscall]\n";
        let mut taken = mappings(maps);
        taken.push(0x41_0000..0x41_0001);
        let gap = widest_gap(taken);
        assert_eq!(gap, 0x50_0000..0x70_0000_0000);
        for (wanted, random) in [(1 << 30, 0), (1 << 30, usize::MAX), (1 << 40, 12345 << 20)] {
            let place = within(gap.clone(), wanted, 2 << 20, random);
            assert!(place.start > gap.len() / 5 && place.end < gap.len() / 5 * 4, "{place:x?}");
            assert_eq!((place.start % (2 << 20), place.len()), (0, wanted.min(gap.len() / 4)));
        }
    }
}
