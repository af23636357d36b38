//! The cell for values that are borrowed, and its guards.

use super::stamped::{self, Opened};
use crate::trace::inspector::Inspector;
use crate::trace::scale::Scale;
use crate::trace::shape::unshared_cell_of;
use crate::{Context, Rebind, Trace, Tracer};
use spangc_runtime::{Mutator, Stamp};
use std::cell::{Cell, UnsafeCell};
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// In the count of borrows: the one mutable borrow.
const WRITING: u32 = u32::MAX;

/// A mutable place for any value that may hold pointers, like std's `RefCell`.
///
/// It can hold a `Vec` or a `HashMap` that grows while the collector is marking: whoever comes first
/// in a cycle, the marker or [`borrow_mut`](Self::borrow_mut), traces all of the contents in one go.
/// For a very large collection that is a pause, which [`GcVec`](crate::GcVec) and
/// [`GcMap`](crate::GcMap) avoid.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let words = cx.alloc(spangc::GcRefCell::new(Vec::new()));
/// words.borrow_mut(cx).push(cx.alloc_str("one"));
/// assert_eq!(&*words.borrow()[0], "one");
/// # });
/// ```
#[derive(Default)]
pub struct GcRefCell<T> {
    stamp: Stamp,
    borrows: Cell<u32>,
    value: UnsafeCell<T>,
}

/// A cell or a stack is in use by a guard that excludes the new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BorrowError(pub(crate) &'static str);

impl fmt::Display for BorrowError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for BorrowError {}

impl BorrowError {
    #[cold]
    #[track_caller]
    pub(crate) fn panic(self) -> ! {
        panic!("{self}")
    }
}

impl<T> GcRefCell<T> {
    /// A cell that holds `value`.
    #[inline]
    pub fn new(value: T) -> Self {
        Self {
            stamp: Stamp::default(),
            borrows: Cell::new(0),
            value: UnsafeCell::new(value),
        }
    }

    /// Borrows the value.
    ///
    /// # Panics
    ///
    /// If it is borrowed mutably.
    #[inline]
    #[track_caller]
    pub fn borrow(&self) -> GcRef<'_, T> {
        match self.try_borrow() {
            Ok(guard) => guard,
            Err(error) => error.panic(),
        }
    }

    /// Borrows the value, unless it is borrowed mutably.
    #[inline]
    pub fn try_borrow(&self) -> Result<GcRef<'_, T>, BorrowError> {
        match self.borrows.get() {
            WRITING => return Err(BorrowError("the `GcRefCell` is already mutably borrowed")),
            0xFFFF_FFFE => return Err(BorrowError("the `GcRefCell` has too many borrows")),
            readers => self.borrows.set(readers + 1),
        }
        let value = NonNull::from(&self.value).cast();
        Ok(GcRef {
            value,
            _borrow: Borrow(&self.borrows),
            _value: PhantomData,
        })
    }

    /// Borrows the value mutably. The guard borrows `cx` too, so it cannot outlive a safepoint.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    #[inline]
    #[track_caller]
    pub fn borrow_mut<'a, 'gc: 'a>(&'a self, cx: &'gc Context) -> GcRefMut<'a, T>
    where
        T: Trace<'gc>,
    {
        match self.try_borrow_mut(cx) {
            Ok(guard) => guard,
            Err(error) => error.panic(),
        }
    }

    /// Borrows the value mutably, unless it is borrowed.
    #[inline]
    pub fn try_borrow_mut<'a, 'gc: 'a>(
        &'a self,
        cx: &'gc Context,
    ) -> Result<GcRefMut<'a, T>, BorrowError>
    where
        T: Trace<'gc>,
    {
        if self.borrows.get() != 0 {
            return Err(BorrowError("the `GcRefCell` is already borrowed"));
        }
        self.borrows.set(WRITING);
        // SAFETY: we have the one borrow.
        let opened = unsafe { stamped::open(&self.stamp, &self.value, cx.engine()) };
        Ok(GcRefMut {
            value: NonNull::from(&self.value).cast(),
            _borrow: MutableBorrow {
                cell: NonNull::from(self).cast(),
                engine: cx.engine(),
                opened,
                end: end_mutable_borrow::<T>,
            },
            _value: PhantomData,
        })
    }

    /// Borrows the value mutably for one call.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let words = cx.alloc(spangc::GcRefCell::new(vec![cx.alloc_str("one")]));
    /// assert_eq!(words.update(cx, Vec::pop).unwrap(), "one");
    /// assert!(words.replace(cx, vec![cx.alloc_str("two")]).is_empty());
    /// assert_eq!(words.take(cx).len(), 1);
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    #[inline]
    #[track_caller]
    pub fn update<'gc, R>(&self, cx: &'gc Context, change: impl FnOnce(&mut T) -> R) -> R
    where
        T: Trace<'gc>,
    {
        change(&mut self.borrow_mut(cx))
    }

    /// Replaces the value, and returns the old one.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    #[inline]
    #[track_caller]
    pub fn replace<'gc>(&self, cx: &'gc Context, value: T) -> T
    where
        T: Trace<'gc>,
    {
        self.update(cx, |old| std::mem::replace(old, value))
    }

    /// Replaces the value with the default, and returns the old one.
    ///
    /// # Panics
    ///
    /// If it is borrowed.
    #[inline]
    #[track_caller]
    pub fn take<'gc>(&self, cx: &'gc Context) -> T
    where
        T: Default + Trace<'gc>,
    {
        self.replace(cx, T::default())
    }

    /// The value of a cell that nobody else can see.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// The value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

// SAFETY: the stamp keeps the marker and writers apart. The marker never reads `borrows`.
unsafe impl<'gc, T: Trace<'gc>> Trace<'gc> for GcRefCell<T> {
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
unsafe impl<'a, T: Rebind<'a, Out: Sized>> Rebind<'a> for GcRefCell<T> {
    type Out = GcRefCell<T::Out>;
}

impl<T: Clone> Clone for GcRefCell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(T::clone(&self.borrow()))
    }
}

impl<T> From<T> for GcRefCell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for GcRefCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.try_borrow() {
            Ok(value) => f.debug_tuple("GcRefCell").field(&value).finish(),
            Err(_) => f.write_str("GcRefCell(<borrowed>)"),
        }
    }
}

/// One of a cell's shared borrows, until it is dropped.
struct Borrow<'a>(&'a Cell<u32>);

impl Drop for Borrow<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.set(self.0.get() - 1);
    }
}

/// A cell's mutable borrow, until it is dropped. A guard that has been mapped no longer knows the cell's type.
///
/// Its drop is one call, which the compiler inlines even where a panic unwinds. So a guard can stay in
/// registers, and where it is made and dropped in one function, `end` is inlined too.
struct MutableBorrow<'a> {
    cell: NonNull<()>,
    engine: &'a Mutator,
    opened: Opened,
    end: unsafe fn(NonNull<()>, &Mutator, Opened),
}

/// `cell` is a `GcRefCell<T>`, and its mutable borrow is over.
#[inline]
unsafe fn end_mutable_borrow<'gc, T: Trace<'gc>>(
    cell: NonNull<()>,
    engine: &Mutator,
    opened: Opened,
) {
    // SAFETY: passed on from the caller. The guard has kept the cell and the context borrowed.
    unsafe {
        let cell = cell.cast::<GcRefCell<T>>().as_ref();
        stamped::close(&cell.stamp, &cell.value, engine, opened);
        cell.borrows.set(0);
    }
}

impl Drop for MutableBorrow<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it is the function for the cell's type.
        unsafe { (self.end)(self.cell, self.engine, self.opened) };
    }
}

/// A shared borrow of a [`GcRefCell`].
pub struct GcRef<'a, T: ?Sized> {
    value: NonNull<T>,
    _borrow: Borrow<'a>,
    _value: PhantomData<&'a T>,
}

/// A mutable borrow of a [`GcRefCell`].
pub struct GcRefMut<'a, T: ?Sized> {
    value: NonNull<T>,
    _borrow: MutableBorrow<'a>,
    _value: PhantomData<&'a mut T>,
}

impl<'a, T: ?Sized> GcRef<'a, T> {
    /// Narrows the borrow to a part of the value.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let pair = cx.alloc(spangc::GcRefCell::new((1, String::from("one"))));
    /// let name = spangc::GcRef::map(pair.borrow(), |pair| pair.1.as_str());
    /// assert_eq!(&*name, "one");
    /// # });
    /// ```
    pub fn map<U: ?Sized>(this: Self, part: impl FnOnce(&T) -> &U) -> GcRef<'a, U> {
        GcRef {
            value: part(&this).into(),
            _borrow: this._borrow,
            _value: PhantomData,
        }
    }
}

impl<'a, T: ?Sized> GcRefMut<'a, T> {
    /// Narrows the borrow to a part of the value.
    pub fn map<U: ?Sized>(mut this: Self, part: impl FnOnce(&mut T) -> &mut U) -> GcRefMut<'a, U> {
        GcRefMut {
            value: part(&mut this).into(),
            _borrow: this._borrow,
            _value: PhantomData,
        }
    }
}

macro_rules! guard {
    ($($name:ident),*) => {$(
        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                // SAFETY: the count of borrows keeps any other guard from writing.
                unsafe { self.value.as_ref() }
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }
    )*};
}
guard!(GcRef, GcRefMut);

impl<T: ?Sized> DerefMut for GcRefMut<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only guard, and the marker is done with the value.
        unsafe { self.value.as_mut() }
    }
}
