//! The cell that is written once.

use super::stamped;
use crate::trace::inspector::Inspector;
use crate::trace::scale::Scale;
use crate::trace::shape::unshared_cell_of;
use crate::{Context, Rebind, Trace, Tracer};
use spangc_runtime::Stamp;
use std::cell::UnsafeCell;
use std::fmt;

/// A place that is filled once and then read by plain reference, like std's `OnceCell`.
///
/// It ties a knot, or caches a result, with no guard and for any type.
///
/// ```
/// use spangc::{Gc, GcOnceCell, Trace};
///
/// #[derive(Trace)]
/// struct Class<'gc> {
///     ancestors: GcOnceCell<Vec<Gc<'gc, Class<'gc>>>>,
/// }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let class = cx.alloc(Class { ancestors: GcOnceCell::new() });
/// assert_eq!(class.ancestors.get_or_init(cx, || vec![class]).len(), 1);
/// assert!(class.ancestors.set(cx, Vec::new()).is_err());
/// # });
/// ```
pub struct GcOnceCell<T> {
    stamp: Stamp,
    value: UnsafeCell<Option<T>>,
}

impl<T> GcOnceCell<T> {
    /// An empty cell.
    #[inline]
    pub fn new() -> Self {
        Self::holding(None)
    }

    fn holding(value: Option<T>) -> Self {
        Self {
            stamp: Stamp::default(),
            value: UnsafeCell::new(value),
        }
    }

    /// The value, once there is one.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: only this thread writes the cell, and only while it is empty.
        unsafe { &*self.value.get() }.as_ref()
    }

    /// Fills the cell, or gives `value` back if it is full.
    pub fn set<'gc>(&self, cx: &'gc Context, value: T) -> Result<(), T>
    where
        T: Trace<'gc>,
    {
        if self.get().is_some() {
            return Err(value);
        }
        // SAFETY: the cell is empty, so nobody has a reference into it, and no user code runs here.
        unsafe {
            let opened = stamped::open(&self.stamp, &self.value, cx.engine());
            self.value.get().write(Some(value));
            stamped::close(&self.stamp, &self.value, cx.engine(), opened);
        }
        Ok(())
    }

    /// The value, which `make` gives if there is none. If `make` fills the cell itself, that value
    /// stays, and its result is dropped.
    #[inline]
    pub fn get_or_init<'gc>(&self, cx: &'gc Context, make: impl FnOnce() -> T) -> &T
    where
        T: Trace<'gc>,
    {
        if self.get().is_none() {
            _ = self.set(cx, make());
        }
        self.get().expect("it has been filled")
    }

    pub(crate) fn get_mut(&mut self) -> &mut Option<T> {
        self.value.get_mut()
    }

    /// The value, if there is one.
    pub fn into_inner(self) -> Option<T> {
        self.value.into_inner()
    }
}

// SAFETY: the stamp keeps the marker and the one write apart.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for GcOnceCell<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    unshared_cell_of!(T);

    const __OWNS: bool = T::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        stamped::weigh(&self.stamp, &self.value, scale);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        stamped::trace(&self.stamp, &self.value, tracer);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        stamped::inspect(&self.value, to);
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for GcOnceCell<T> {
    type Out = GcOnceCell<T::Out>;
}

impl<T> Default for GcOnceCell<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for GcOnceCell<T> {
    fn from(value: T) -> Self {
        Self::holding(Some(value))
    }
}

impl<T: Clone> Clone for GcOnceCell<T> {
    fn clone(&self) -> Self {
        Self::holding(self.get().cloned())
    }
}

impl<T: fmt::Debug> fmt::Debug for GcOnceCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GcOnceCell").field(&self.get()).finish()
    }
}
