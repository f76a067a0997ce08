//! How many more helpers are welcome. `tests/offers.rs` checks with loom that no offer is missed.

use super::sync::Ordering::{Relaxed, SeqCst};
use super::sync::{AtomicIsize, fence};

/// It is negative when a lender has woken and its stand-in is still at work. It guards no data, so all access
/// is Relaxed.
pub(crate) struct SpareCores(AtomicIsize);

impl Default for SpareCores {
    fn default() -> SpareCores {
        SpareCores(AtomicIsize::new(1))
    }
}

impl SpareCores {
    pub fn has_any(&self) -> bool {
        self.0.load(Relaxed) > 0
    }

    pub fn are_overdrawn(&self) -> bool {
        self.0.load(Relaxed) < 0
    }

    pub fn add(&self, count: usize) {
        self.0.fetch_add(count as isize, Relaxed);
    }

    pub fn take(&self) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |spare| (spare > 0).then_some(spare - 1)).is_ok()
    }

    /// For a thread that lent its core, whether or not one is spare.
    pub fn take_back(&self) {
        self.0.fetch_sub(1, Relaxed);
    }

    /// Makes the calling thread's core spare, and tells whether there is work for it all the same.
    pub fn give_up(&self, has_offers: impl FnOnce() -> bool) -> bool {
        self.add(1);
        // Pairs with the fence in `Offers::push`: this thread sees the offer, or its maker sees the core.
        fence(SeqCst);
        has_offers()
    }
}
