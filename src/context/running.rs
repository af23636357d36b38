//! The context that a mutator has while it runs.

use crate::Heap;
use spangc_runtime as rt;
use std::fmt;
use std::ptr::NonNull;

/// A [`Mutator`](crate::Mutator) that is running on this thread.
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
    pub(super) engine: NonNull<rt::Mutator>,
    pub(super) poll: NonNull<rt::Poll>,
    pub(super) heap: NonNull<Heap>,
}

impl Context {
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
    /// only then store them and call [`safepoint`](Self::safepoint). It is not true merely because a
    /// cycle has work left: allocation and [`collect_for`](Self::collect_for) see to that.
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
        unsafe { self.poll.as_ref() }.is_urgent()
    }

    /// Whether a safepoint has anything to do, if only to be counted.
    #[inline(always)]
    pub(crate) fn is_polled(&self) -> bool {
        // SAFETY: see the fields.
        unsafe { self.poll.as_ref() }.is_raised()
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
