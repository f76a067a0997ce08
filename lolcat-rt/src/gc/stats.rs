//! What `LOLCAT_GC_STATS=1` reports. The figures order nothing, so all access to them is Relaxed.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Stats {
    collections: AtomicUsize,
    allocated: AtomicUsize,
    peak_heap: AtomicUsize,
    peak_live: AtomicUsize,
    total_nanos: AtomicUsize,
    longest_nanos: AtomicUsize,
}

impl Stats {
    pub(super) fn note_collection(&self, live: usize) {
        self.collections.fetch_add(1, Relaxed);
        self.peak_live.fetch_max(live, Relaxed);
    }

    pub(super) fn note_allocated(&self, bytes: usize, heap: usize) {
        self.allocated.fetch_add(bytes, Relaxed);
        self.peak_heap.fetch_max(heap, Relaxed);
    }

    pub(super) fn note_slice(&self, cpu_time: Duration) {
        self.total_nanos.fetch_add(cpu_time.as_nanos() as usize, Relaxed);
        self.longest_nanos.fetch_max(cpu_time.as_nanos() as usize, Relaxed);
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let millis = |nanos: &AtomicUsize| nanos.load(Relaxed) as f64 / 1e6;
        writeln!(f, "gc: collections: {}", self.collections.load(Relaxed))?;
        writeln!(f, "gc: bytes allocated: {}", self.allocated.load(Relaxed))?;
        writeln!(f, "gc: peak heap bytes: {}", self.peak_heap.load(Relaxed))?;
        writeln!(f, "gc: peak live bytes: {}", self.peak_live.load(Relaxed))?;
        writeln!(f, "gc: time in slices: {:.3} ms", millis(&self.total_nanos))?;
        writeln!(f, "gc: longest slice: {:.3} ms", millis(&self.longest_nanos))
    }
}
