//! Mutators, and the context that one has while it runs: allocation, roots and safepoints.

pub(crate) mod alloc;
pub(crate) mod error;
pub(crate) mod keep;
mod root;

pub use error::{AllocError, AllocErrorKind};
pub use root::{Root, RootCell, SharedRoot};

use crate::Heap;
use crate::host::thread_bound;
use spangc_runtime as rt;
use std::fmt;
use std::ptr::NonNull;

/// An allocation cache and a set of roots: one interpreter's way into a [`Heap`].
///
/// It is `Send`, so a whole VM can move between threads, or live across an `.await`, between two
/// calls of [`enter`](Self::enter). While it is not entered it holds nobody up, and pins no memory
/// but what its roots reach. It keeps its heap alive; dropping it lets go of all its roots.
///
/// ```
/// let mut mutator = spangc::Heap::new().mutator();
/// let greeting = mutator.enter(|cx| cx.root(cx.alloc_str("hello")));
/// // The mutator and its root go on together, here on another thread.
/// let length = std::thread::spawn(move || mutator.enter(|cx| greeting.get(cx).len()));
/// assert_eq!(length.join().unwrap(), 5);
/// ```
pub struct Mutator {
    engine: Box<rt::Mutator>,
    heap: Heap,
}

impl Mutator {
    pub(crate) fn new(heap: &Heap) -> Self {
        Self {
            engine: rt::Mutator::new(heap.engine()),
            heap: heap.clone(),
        }
    }

    /// Runs `body` with this mutator on the current thread. Entering and leaving are safepoints.
    ///
    /// # Panics
    ///
    /// If this thread is inside another `enter`, of any heap, and not in [`Context::blocking`]; or
    /// if it is running a destructor or a callback for the collector.
    ///
    /// A native function that has only a `&Context` cannot call `blocking`. It can run another heap
    /// on a scoped thread:
    ///
    /// ```
    /// use spangc::{Context, Gc, Heap};
    ///
    /// fn sandboxed<'gc>(cx: &'gc Context, script: Gc<'gc, str>) -> Gc<'gc, str> {
    ///     let script: &str = &script;
    ///     let run = || Heap::new().mutator().enter(|inner| inner.alloc_str(script).to_uppercase());
    ///     cx.alloc_str(&std::thread::scope(|scope| scope.spawn(run).join().unwrap()))
    /// }
    ///
    /// Heap::new().mutator().enter(|cx| assert_eq!(sandboxed(cx, cx.alloc_str("hi")), "HI"));
    /// ```
    #[track_caller]
    pub fn enter<R>(&mut self, body: impl FnOnce(&mut Context) -> R) -> R {
        let heap = NonNull::from(&self.heap);
        let result = self.engine.enter(|engine| {
            let mut cx = Context {
                engine: engine.into(),
                poll: engine.poll().into(),
                heap,
            };
            cx.drop_returned();
            body(&mut cx)
        });
        thread_bound::drop_returned(|drop_them| drop_them());
        result
    }

    /// The heap that it belongs to.
    pub fn heap(&self) -> &Heap {
        &self.heap
    }
}

impl fmt::Debug for Mutator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mutator").finish_non_exhaustive()
    }
}

/// A [`Mutator`] that is running on this thread.
///
/// Calls that take `&self` allocate and write; no cycle begins and no destructor runs in them. Calls
/// that take `&mut self` are *safepoints*, where both can happen. Every [`Gc`](crate::Gc) borrows
/// the context, so the compiler proves that none is in use at a safepoint.
///
/// Memory is reclaimed only if the program reaches safepoints, so call
/// [`safepoint`](Self::safepoint) in every loop that allocates.
///
/// ```
/// use spangc::{Context, Gc, Heap};
///
/// // With `&Context` nothing is collected, so pointers need no roots.
/// fn shout<'gc>(cx: &'gc Context, text: Gc<'gc, str>) -> Gc<'gc, str> {
///     cx.alloc_str(&format!("{text}!"))
/// }
///
/// Heap::new().mutator().enter(|cx: &mut Context| {
///     let text = cx.root_cell(cx.alloc_str("hey"));
///     for _ in 0..3 {
///         text.set(cx, shout(cx, text.get(cx)));
///         cx.safepoint();
///     }
///     assert_eq!(text.get(cx), "hey!!!");
/// });
/// ```
pub struct Context {
    // All three outlive the context, which exists only inside `enter` and cannot be moved out.
    engine: NonNull<rt::Mutator>,
    poll: NonNull<rt::Poll>,
    heap: NonNull<Heap>,
}

/// Drops this thread's bound values whose handles are gone. They may be slow, so it steps out. This
/// is a safepoint.
unsafe fn drop_returned(engine: &rt::Mutator) {
    // SAFETY: passed on from the caller, and such a value cannot get at the context.
    thread_bound::drop_returned(|drop_them| unsafe { engine.stepped_out(drop_them) });
}

impl Context {
    pub(crate) fn drop_returned(&mut self) {
        // SAFETY: every pointer and guard borrows `self`.
        unsafe { drop_returned(self.engine()) };
    }

    #[inline(always)]
    pub(crate) fn engine(&self) -> &rt::Mutator {
        // SAFETY: see the fields.
        unsafe { self.engine.as_ref() }
    }

    /// The heap that it belongs to.
    #[inline]
    pub fn heap(&self) -> &Heap {
        // SAFETY: see the fields.
        unsafe { self.heap.as_ref() }
    }

    /// Whether the collector wants a safepoint. It costs one load.
    ///
    /// An interpreter's inner loop can keep its pointers in local variables until this is true, and
    /// only then store them and call [`safepoint`](Self::safepoint).
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let (total, mut numbers) = (cx.root_cell(cx.alloc(0u64)), 1..=1000);
    /// while !numbers.is_empty() {
    ///     let mut sum = total.get(cx);
    ///     for number in numbers.by_ref() {
    ///         sum = cx.alloc(*sum + number);
    ///         if cx.should_yield() {
    ///             break;
    ///         }
    ///     }
    ///     total.set(cx, sum);
    ///     cx.safepoint();
    /// }
    /// assert_eq!(*total.get(cx), 500_500);
    /// # });
    /// ```
    #[inline(always)]
    pub fn should_yield(&self) -> bool {
        // SAFETY: see the fields.
        unsafe { self.poll.as_ref() }.is_raised()
    }

    /// Lets the collector start a cycle or run destructors, if it wants to. When it does not, this
    /// is one load and a branch.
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
        if self.should_yield() {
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

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
