//! The cell for `Copy` values.

use crate::trace::erasure::Stored;
use crate::trace::inspector::Inspector;
use crate::trace::shape::unshared_cell_of;
use crate::{Context, Rebind, Trace, Tracer};
use std::cell::UnsafeCell;
use std::fmt;

/// A mutable place for a `Copy` value that may hold pointers, like std's `Cell`.
///
/// It is as large as `T`, and works wherever it sits: in a field, a slice, a `Box` or a `Vec`.
/// Reading is a plain load. Writing is a test and a store, unless the collector is marking, or the
/// cell is old and there is a [nursery](crate::HeapBuilder::nursery).
///
/// ```
/// use spangc::{Gc, GcCell, Trace};
///
/// #[derive(Trace)]
/// struct Link<'gc>(GcCell<Option<Gc<'gc, Link<'gc>>>>);
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let link = cx.alloc(Link(GcCell::new(None)));
/// link.0.set(cx, Some(link));
/// assert!(Gc::ptr_eq(link.0.get().unwrap(), link));
/// # });
/// ```
#[derive(Default)]
#[repr(transparent)]
pub struct GcCell<T>(UnsafeCell<T>);

impl<T: Copy> GcCell<T> {
    /// A cell that holds `value`.
    #[inline]
    pub const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> T {
        // SAFETY: only this thread writes the cell, and the marker only reads it.
        unsafe { *self.0.get() }
    }

    /// Replaces the value.
    #[inline]
    pub fn set<'gc>(&self, cx: &'gc Context, value: T)
    where
        T: Trace<'gc>,
    {
        // SAFETY: the cell is not `Sync`, and `get` gives out no reference.
        unsafe { cx.engine().write_cell(self.place(), Stored(value)) };
    }

    /// Replaces the value, and returns the old one.
    #[inline]
    pub fn replace<'gc>(&self, cx: &'gc Context, value: T) -> T
    where
        T: Trace<'gc>,
    {
        let old = self.get();
        self.set(cx, value);
        old
    }

    /// Replaces the value with what `change` makes of it.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let name = cx.alloc(spangc::GcCell::new(cx.alloc_str("ada")));
    /// name.update(cx, |old| cx.alloc_str(&old.to_uppercase()));
    /// assert_eq!(name.get(), "ADA");
    /// # });
    /// ```
    #[inline]
    pub fn update<'gc>(&self, cx: &'gc Context, change: impl FnOnce(T) -> T)
    where
        T: Trace<'gc>,
    {
        self.set(cx, change(self.get()));
    }

    /// Replaces the value with the default, and returns the old one.
    #[inline]
    pub fn take<'gc>(&self, cx: &'gc Context) -> T
    where
        T: Default + Trace<'gc>,
    {
        self.replace(cx, T::default())
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }

    #[inline(always)]
    fn place(&self) -> *mut Stored<T> {
        self.0.get().cast()
    }
}

// SAFETY: the engine both writes the cell and traces it.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for GcCell<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    unshared_cell_of!(T);

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: it changes only in `set`.
        unsafe { tracer.0.cell(self.place()) };
    }

    #[inline]
    fn __trace_slice(cells: &[Self], tracer: &mut Tracer) {
        let first: *mut Stored<T> = UnsafeCell::raw_get(cells.as_ptr().cast());
        // SAFETY: as in `trace`, and both wrappers are transparent.
        unsafe { tracer.0.cells(first, cells.len()) };
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        to.copy(|| self.get());
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Copy>> Rebind<'a> for GcCell<T> {
    type Out = GcCell<T::Out>;
}

impl<T: Copy> Clone for GcCell<T> {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: Copy> From<T> for GcCell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Copy + fmt::Debug> fmt::Debug for GcCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GcCell").field(&self.get()).finish()
    }
}
