//! The cell for `Copy` values.

use super::remember::{needs_barrier, remember};
use crate::trace::inspector::Inspector;
use crate::{Context, Rebind, Trace, Tracer};
use spangc_runtime::{Address, STRIPE_BYTES};
use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::{fmt, mem};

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
        if needs_barrier(cx, self.0.get()) {
            return self.set_with_barrier(cx, value);
        }
        // SAFETY: no marker reads the cell, and `get` gives out no reference.
        unsafe { *self.0.get() = value };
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

    #[cold]
    #[inline(never)]
    fn set_with_barrier<'gc>(&self, cx: &'gc Context, value: T)
    where
        T: Trace<'gc>,
    {
        if !cx.engine().is_marking() {
            remember(cx, Address::of(self), value);
            // SAFETY: as in `set`.
            return unsafe { *self.0.get() = value };
        }
        // The old value may be the snapshot's only way to its target.
        let old = self.get();
        cx.engine().shade(|tracer| old.trace(Tracer::wrap(tracer)));
        if T::__IS_POINTER {
            // Release: pairs with `trace`, so the marker sees that a new target was born marked.
            // SAFETY: `T` is one pointer.
            unsafe {
                self.as_atomic()
                    .store(mem::transmute_copy(&value), Ordering::Release)
            };
        } else {
            let _stripe = cx.engine().lock_stripe(Address::of(self));
            // SAFETY: the marker reads a wide cell only under that lock.
            unsafe { *self.0.get() = value };
        }
    }

    /// `T` is one pointer.
    #[inline]
    unsafe fn as_atomic(&self) -> &AtomicPtr<()> {
        // SAFETY: it has a pointer's layout, and while marking is on every write is atomic.
        unsafe { AtomicPtr::from_ptr(self.0.get().cast()) }
    }
}

// SAFETY: the marker reads the value atomically or under the writer's lock, and a writer shades
// what it overwrites.
unsafe impl<'gc, T: Copy + Trace<'gc>> Trace<'gc> for GcCell<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if T::__IS_POINTER {
            // Acquire: pairs with `set_with_barrier`.
            // SAFETY: `T` is one pointer, and these are the bits of a `T`.
            let value: T =
                unsafe { mem::transmute_copy(&self.as_atomic().load(Ordering::Acquire)) };
            value.trace(tracer);
        } else if T::NEEDS_TRACE {
            tracer.0.striped(Address::of(self), |tracer| {
                self.get().trace(Tracer::wrap(tracer))
            });
        }
    }

    #[inline]
    fn __trace_slice(mut cells: &[Self], tracer: &mut Tracer) {
        if T::__IS_POINTER {
            return cells.iter().for_each(|cell| cell.trace(tracer));
        }
        while let Some(first) = cells.first().map(|cell| Address::of(cell)) {
            let in_stripe = (STRIPE_BYTES - first.0 % STRIPE_BYTES).div_ceil(size_of::<T>());
            let (neighbours, rest) = cells.split_at(in_stripe.min(cells.len()));
            tracer.0.striped(first, |tracer| {
                neighbours
                    .iter()
                    .for_each(|cell| cell.get().trace(Tracer::wrap(tracer)));
            });
            cells = rest;
        }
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
