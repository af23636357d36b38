//! The cell for a pointer that several mutators change.

use crate::trace::erasure::Stored;
use crate::trace::shape::part;
use crate::{Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::TypeWalk;
use std::cell::Cell;
use std::convert::Infallible;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
use std::{fmt, ptr};

/// An optional pointer that mutators can read and replace at once, without a lock.
///
/// Every operation is sequentially consistent. An object that you hold cannot be freed, so a
/// [`compare_exchange`](Self::compare_exchange) never mistakes a new object for an old one.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let latest = cx.alloc(spangc::AtomicGc::new(None));
/// assert!(latest.compare_exchange(cx, None, Some(cx.alloc(1))).is_ok());
/// assert_eq!(*latest.swap(cx, None).unwrap(), 1);
/// # });
/// ```
pub struct AtomicGc<'gc, T> {
    /// SeqCst throughout, as promised. That includes the Release and Acquire which publish a new
    /// object, and its mark, to other mutators and to the marker.
    pointer: AtomicPtr<T>,
    _cell: PhantomData<Cell<Gc<'gc, T>>>,
}

fn to_raw<T>(value: Option<Gc<'_, T>>) -> *mut T {
    value.map_or(ptr::null_mut(), |gc| Gc::as_ptr(gc).cast_mut())
}

impl<'gc, T> AtomicGc<'gc, T> {
    /// A cell that holds `value`.
    pub fn new(value: Option<Gc<'gc, T>>) -> Self {
        Self {
            pointer: AtomicPtr::new(to_raw(value)),
            _cell: PhantomData,
        }
    }

    /// `pointer` was read from this cell.
    #[inline]
    unsafe fn to_gc(pointer: *mut T) -> Option<Gc<'gc, T>> {
        // SAFETY: the cell is traced, and holds only what `to_raw` gave.
        (!pointer.is_null()).then(|| unsafe { Gc::from_ptr(pointer) })
    }

    /// The pointer.
    #[inline]
    pub fn load(&self) -> Option<Gc<'gc, T>> {
        // SAFETY: just read from the cell.
        unsafe { Self::to_gc(self.pointer.load(SeqCst)) }
    }
}

impl<'gc, T: Trace<'gc>> AtomicGc<'gc, T> {
    /// Runs `store`, which gives `Ok` if it has put `new` in the cell.
    #[inline(always)]
    fn write<E>(
        &self,
        cx: &'gc Context,
        new: Option<Gc<'gc, T>>,
        store: impl FnOnce(*mut T) -> Result<*mut T, E>,
    ) -> Result<*mut T, E> {
        let (load, store) = (|| Stored(self.load()), || store(to_raw(new)));
        let place = self.pointer.as_ptr().cast_const().cast();
        // SAFETY: the word is such an optional pointer.
        unsafe { (cx.engine()).write_atomic((place, typeid::of::<Self>), Stored(new), load, store) }
    }

    /// Replaces the pointer.
    #[inline]
    pub fn store(&self, cx: &'gc Context, value: Option<Gc<'gc, T>>) {
        self.swap(cx, value);
    }

    /// Replaces the pointer, and returns the old one.
    #[inline]
    pub fn swap(&self, cx: &'gc Context, value: Option<Gc<'gc, T>>) -> Option<Gc<'gc, T>> {
        let swap = |new| Ok::<_, Infallible>(self.pointer.swap(new, SeqCst));
        let Ok(old) = self.write(cx, value, swap);
        // SAFETY: just read from the cell.
        unsafe { Self::to_gc(old) }
    }

    /// Replaces the pointer if it has the address of `current`. Returns what it was, as `Ok` if it
    /// was replaced.
    #[inline]
    pub fn compare_exchange(
        &self,
        cx: &'gc Context,
        current: Option<Gc<'gc, T>>,
        new: Option<Gc<'gc, T>>,
    ) -> Result<Option<Gc<'gc, T>>, Option<Gc<'gc, T>>> {
        let exchange = |new| (self.pointer).compare_exchange(to_raw(current), new, SeqCst, SeqCst);
        match self.write(cx, new, exchange) {
            Ok(_) => Ok(current),
            // SAFETY: just read from the cell.
            Err(found) => Err(unsafe { Self::to_gc(found) }),
        }
    }
}

// SAFETY: the pointer is read atomically, and a writer shades what it overwrites.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for AtomicGc<'gc, T> {
    const NEEDS_TRACE: bool = true;
    const __HOLDS_GC: bool = true;

    fn __describe(walk: &mut TypeWalk) {
        walk.shareable(typeid::of::<Self>());
        part::<T>(walk);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.load().inspect(|gc| gc.trace(tracer));
    }
}

// SAFETY: as for `Gc`.
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for AtomicGc<'_, T> {
    type Out = AtomicGc<'a, T::Out>;
}

// SAFETY: it is atomic, and its target is `Share`.
unsafe impl<T: Share> Share for AtomicGc<'_, T> {}

impl<T> Default for AtomicGc<'_, T> {
    fn default() -> Self {
        Self::new(None)
    }
}

impl<T: fmt::Debug> fmt::Debug for AtomicGc<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AtomicGc").field(&self.load()).finish()
    }
}

impl<T> fmt::Pointer for AtomicGc<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&to_raw(self.load()), f)
    }
}
