//! The calls at which a mutator holds no pointer outside its roots.

use crate::host::thread_bound;
use crate::{AllocError, Context};
use spangc_runtime as rt;
use std::time::Duration;

/// Drops this thread's bound values whose handles are gone. They may be slow, so it steps out. This
/// is a safepoint.
unsafe fn drop_returned(engine: &rt::Mutator) {
    // SAFETY: passed on from the caller, and such a value cannot get at the context.
    thread_bound::drop_returned(&|drop_them| unsafe { engine.stepped_out(drop_them) });
}

impl Context {
    pub(crate) fn drop_returned(&mut self) {
        // SAFETY: every pointer and guard borrows `self`.
        unsafe { drop_returned(self.engine()) };
    }

    /// Lets the collector start a cycle or run destructors, if it wants to. When it does not, this
    /// is one load and a branch.
    ///
    /// # A thread that is slow to reach one
    ///
    /// A cycle can mark once every *running* mutator, one that is inside `enter` and not in `blocking`,
    /// has passed a safepoint. They need not do so at the same moment. While one is late, nothing is
    /// freed and the other mutators keep running. Once the heap is past its goal, their allocations
    /// sleep: 1 ns per byte at twice the goal, 1 ns more with each further doubling, and at most 10 ms in
    /// one allocation. A thread that allocates nothing is not slowed.
    ///
    /// With more running mutators than cores, a late one probably only lacks a core. The others then give
    /// theirs up while they wait for it, and past the goal they sleep for far longer, so the heap stays
    /// near its goal. In each cycle, each does that for at most 8 ms for every mutator that shares its
    /// core.
    ///
    /// Mutators that have made or read a `SharedRoot` must all be at safepoints at the same moment for a
    /// cycle to start. They wait 1 ms for each other. If that fails they try again as the heap grows, and
    /// wait longer the more it has grown.
    #[inline(always)]
    pub fn safepoint(&mut self) {
        // It takes the engine, so that the context need not be in memory.
        #[cold]
        #[inline(never)]
        unsafe fn slow(engine: &rt::Mutator) {
            // SAFETY: passed on from the caller.
            unsafe {
                engine.safepoint();
                drop_returned(engine);
            }
        }
        if self.is_polled() {
            // SAFETY: every pointer and guard borrows `self`.
            unsafe { slow(self.engine()) };
        }
    }

    /// Runs a whole cycle. On return, all that was unreachable at the call is destroyed and counted
    /// in the [`Stats`](crate::Stats).
    ///
    /// It waits for every other running mutator of the heap to reach a safepoint.
    pub fn collect(&mut self) {
        // SAFETY: every pointer and guard borrows `self`.
        unsafe { self.engine().collect() };
        self.drop_returned();
    }

    /// Gives the collector time that the program has to spare, as between two frames of a game. It works
    /// for about `budget`, and returns whether more is left to do.
    ///
    /// It carries on a cycle that is running, beside the workers if there are any, and starts one that
    /// would soon be due. What it does, allocations need not. It returns at once if there is nothing to
    /// do, or if the cycle is waiting for another mutator. It is a safepoint.
    ///
    /// It takes at least one step, of some tens of microseconds; a step that is [long
    /// anywhere](crate::Stats::max_pause) is long here too. Where there is no clock, it
    /// counts steps of about 40 µs. Where there is one, a heap with `workers(0)` no longer does the same in
    /// every run.
    ///
    /// ```
    /// use std::time::{Duration, Instant};
    ///
    /// spangc::Heap::builder().workers(0).build().mutator().enter(|cx| {
    ///     for frame in 0..100 {
    ///         let end = Instant::now() + Duration::from_millis(16);
    ///         cx.alloc_slice_with(10_000, |_| frame);
    ///         cx.collect_for(end.saturating_duration_since(Instant::now()));
    ///     }
    ///     while cx.collect_for(Duration::from_millis(1)) {}
    ///     assert!(cx.heap().stats().cycles > 0);
    /// });
    /// ```
    pub fn collect_for(&mut self, budget: Duration) -> bool {
        // SAFETY: every pointer and guard borrows `self`.
        let has_more = unsafe { self.engine().collect_for(budget) };
        self.drop_returned();
        has_more
    }

    /// Makes room under the [`memory_limit`](crate::HeapBuilder::memory_limit) for one allocation
    /// of `bytes`, by collecting if need be.
    ///
    /// An allocation cannot start a cycle, so call this before one that is a large share of the
    /// limit. Another mutator may still take the room first.
    ///
    /// ```
    /// spangc::Heap::builder().memory_limit(16 << 20).build().mutator().enter(|cx| {
    ///     cx.alloc_zeroed_bytes(10 << 20); // garbage, which is in the way
    ///     cx.reserve(10 << 20).unwrap();
    ///     assert!(cx.try_alloc_zeroed_bytes(10 << 20).is_ok());
    /// });
    /// ```
    ///
    /// # Errors
    ///
    /// If the live data leaves no such room.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), AllocError> {
        // SAFETY: every pointer and guard borrows `self`.
        let reserved = unsafe { self.engine().reserve(bytes) };
        self.drop_returned();
        reserved.map_err(AllocError::new)
    }

    /// Steps out of the heap while `body` runs, so that a wait for I/O, a lock or another thread
    /// holds no other mutator up. `body` may enter another mutator, of any heap.
    ///
    /// It steps back in on return and on unwind. If another context is active on the thread by
    /// then, which takes a suspended stackful coroutine, the process aborts with a message.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let (sender, lines) = std::sync::mpsc::channel();
    /// std::thread::spawn(move || sender.send("input"));
    /// let line = cx.blocking(|| lines.recv().unwrap());
    /// assert_eq!(cx.alloc_str(line), "input");
    /// # });
    /// ```
    pub fn blocking<R>(&mut self, body: impl FnOnce() -> R) -> R {
        // SAFETY: every pointer and guard borrows `self`, and `body` cannot.
        let result = unsafe { self.engine().blocking(body) };
        self.drop_returned();
        result
    }
}
