//! The handle of a heap.

use super::stats::{SizeClassStats, Stats};
use spangc_runtime as rt;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// One isolated, garbage-collected heap. Clones are handles of the same heap.
///
/// A heap that holds little is cheap, and all heaps of the process share the background threads, so
/// one per plugin, tenant or request is fine.
///
/// It maps nothing until it allocates. Each busy heap may fill [`min_heap`](crate::HeapBuilder::min_heap)
/// with garbage, so lower that when there are thousands.
///
/// When the last `Heap` and [`Mutator`](crate::Mutator) are dropped, every remaining destructor runs and the memory
/// is unmapped, before that drop returns. If a destructor drops them while a background thread is
/// working for the heap, that thread does it when it is done. Roots do not keep a heap alive.
///
/// ```
/// let heap = spangc::Heap::builder().memory_limit(64 << 20).build();
/// heap.mutator().enter(|cx| {
///     cx.alloc_str("garbage");
///     cx.collect();
/// });
/// assert_eq!(heap.stats().live_bytes, 0);
/// ```
#[derive(Clone)]
pub struct Heap(pub(super) rt::Heap);

impl Heap {
    #[inline]
    pub(crate) fn engine(&self) -> &rt::Heap {
        &self.0
    }

    /// The heap's totals. This is cheap, and stops nobody.
    pub fn stats(&self) -> Stats {
        Stats::new(self.0.totals())
    }

    /// How full each size class is, smallest first, with large objects last. It takes time in
    /// proportion to the heap.
    ///
    /// A span that a running mutator is allocating from counts as it was when that began. The
    /// figures are exact right after [`Context::collect`](crate::Context::collect).
    pub fn size_classes(&self) -> Vec<SizeClassStats> {
        SizeClassStats::of(&self.0)
    }

    /// Gives all idle pages back to the OS now, as the heap would soon do unasked. It does not
    /// start a cycle, so [`collect`](crate::Context::collect) first to free the most.
    ///
    /// ```
    /// let heap = spangc::Heap::new();
    /// heap.mutator().enter(|cx| {
    ///     cx.alloc_slice_with(100_000, |index| index);
    ///     cx.collect();
    /// });
    /// heap.release_memory();
    /// assert!(heap.stats().released_bytes > 0);
    /// ```
    ///
    /// # What the heap does unasked
    ///
    /// - A busy heap keeps enough pages to reach its goal, and a tenth more. One that has stopped
    ///   allocating gives its idle pages back to the OS by itself, unless they come to under 256 KiB.
    /// - A heap that may hold garbage starts an *idle cycle* 3 seconds after its last cycle, or after ten
    ///   times that cycle's marking time if that is longer. One that has stayed under `min_heap` does so
    ///   only once it has allocated nothing for 3 seconds, and one under 256 KiB never. While idle cycles
    ///   free little they grow rarer, up to 2 minutes apart, until the live data grows by an eighth. They
    ///   are off when `gc_percent` is off, and they need every mutator inside `enter` to reach a
    ///   safepoint.
    /// - A dead object of over 60 MiB goes back 4 MiB at a time.
    /// - Pages that the OS will not take back, such as locked ones, are offered again later. They do not
    ///   hold up the return of other pages.
    /// - A large `alloc_zeroed_bytes` becomes resident only where the program writes to it.
    pub fn release_memory(&self) {
        self.0.release_memory();
    }

    /// Changes [`gc_percent`](crate::HeapBuilder::gc_percent) while the heap runs.
    pub fn set_gc_percent(&self, percent: u32) {
        self.0.change_settings(|it| it.percent = percent);
    }

    /// Changes [`soft_limit`](crate::HeapBuilder::soft_limit) while the heap runs. `usize::MAX` lifts it.
    pub fn set_soft_limit(&self, bytes: usize) {
        self.0.change_settings(|it| it.set_soft_limit(bytes));
    }

    /// Changes [`memory_limit`](crate::HeapBuilder::memory_limit) while the heap runs. `usize::MAX` lifts
    /// it. If more than `bytes` is live, that stays, and the heap cannot grow.
    pub fn set_memory_limit(&self, bytes: usize) {
        self.0.change_settings(|it| it.memory_limit = bytes);
    }
}

// No panic leaves a heap half-updated.
impl UnwindSafe for Heap {}
impl RefUnwindSafe for Heap {}

impl fmt::Debug for Heap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Heap").field(&self.stats()).finish()
    }
}
