//! The pointer to a collected object.

use crate::trace::erasure::slot_address;
use crate::trace::inspector::Inspector;
use crate::trace::shape::part;
use crate::{Rebind, Share, Trace, Tracer};
use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// A pointer to an object in the heap, valid until the next safepoint.
///
/// It is a bare `Copy` pointer, and `Option<Gc>` is no bigger. `'gc` is a shared borrow of the
/// [`Context`](crate::Context), and a cycle can begin only in a call that borrows that mutably. To
/// keep an object across such a call, [`root`](crate::Context::root) it, or something that leads to
/// it. Objects never move.
///
/// As with `Rc`, comparing, hashing and formatting go to the object, and the pointer's own
/// operations are associated functions: `Gc::ptr_eq(a, b)`. So on data with a cycle, a derived `==`,
/// `Hash` or `Debug` overflows the stack, as it does with `Rc`.
///
/// An object without size or destructor has no identity. A pointer-free one of under 8 bytes shares
/// a block with its neighbours, and its memory is freed with the last of them.
///
/// ```
/// use spangc::{Gc, Heap};
///
/// Heap::new().mutator().enter(|cx| {
///     let point: Gc<(i32, i32)> = cx.alloc((3, 4));
///     let alias = point;
///     assert!(Gc::ptr_eq(point, alias) && alias.1 == 4);
///
///     let root = cx.root(point);
///     cx.safepoint(); // `point` and `alias` end here
///     assert_eq!(*root.get(cx), (3, 4));
/// });
/// ```
#[repr(transparent)]
pub struct Gc<'gc, T: ?Sized> {
    pointer: NonNull<T>,
    _borrow: PhantomData<&'gc ()>,
}

impl<'gc, T: ?Sized> Gc<'gc, T> {
    /// A reference that lasts for `'gc`, where `Deref` gives one that borrows the pointer.
    ///
    /// ```
    /// use spangc::Gc;
    ///
    /// fn first_word<'gc>(text: Gc<'gc, str>) -> Option<&'gc str> {
    ///     Gc::as_ref(text).split(' ').next()
    /// }
    /// # spangc::Heap::new().mutator().enter(|cx| assert_eq!(first_word(cx.alloc_str("a b")), Some("a")));
    /// ```
    #[inline]
    #[expect(
        clippy::should_implement_trait,
        reason = "it does, but the trait cannot give `'gc`"
    )]
    pub fn as_ref(this: Self) -> &'gc T
    where
        T: 'gc,
    {
        // SAFETY: the object was reachable, or was made, after the last safepoint, and `'gc` ends
        // before the next. A cycle that is running keeps all such objects.
        unsafe { this.pointer.as_ref() }
    }

    /// The object's address, which never changes.
    #[inline]
    pub fn as_ptr(this: Self) -> *const T {
        this.pointer.as_ptr()
    }

    pub(crate) fn as_non_null(this: Self) -> NonNull<T> {
        this.pointer
    }

    /// Whether both point to the same object.
    #[inline]
    pub fn ptr_eq(this: Self, other: Self) -> bool {
        std::ptr::addr_eq(Self::as_ptr(this), Self::as_ptr(other))
    }

    /// The inverse of [`as_ptr`](Self::as_ptr), for representations such as NaN boxing.
    ///
    /// # Safety
    ///
    /// `pointer` came from `as_ptr` on a `Gc` of this type, apart from the lifetime. `'gc` is a
    /// borrow of a context that may reach the object. Since the last safepoint, the pointer has
    /// been held as a `Gc` or read from a place that is traced.
    #[inline]
    pub unsafe fn from_ptr(pointer: *const T) -> Self {
        // SAFETY: it came from a `NonNull`.
        let pointer = unsafe { NonNull::new_unchecked(pointer.cast_mut()) };
        Self {
            pointer,
            _borrow: PhantomData,
        }
    }
}

impl<T: ?Sized> Clone for Gc<'_, T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Gc<'_, T> {}

impl<T: ?Sized> Deref for Gc<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        Gc::as_ref(*self)
    }
}

impl<T: ?Sized> AsRef<T> for Gc<'_, T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Gc<'_, T> {
    fn borrow(&self) -> &T {
        self
    }
}

// SAFETY: it is `Trace` for its own lifetime only, so no object is ever seen at two.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for Gc<'gc, T> {
    const NEEDS_TRACE: bool = true;
    const __HOLDS_GC: bool = true;
    const __IS_POINTER: bool = size_of::<Self>() == size_of::<usize>();

    fn __describe(walk: &mut spangc_runtime::TypeWalk) {
        part::<T>(walk);
    }

    #[inline(always)]
    fn __may_point<const TO_YOUNG: bool>(&self) -> bool {
        // SAFETY: an object starts there.
        !TO_YOUNG || slot_address(&**self).is_some_and(|it| unsafe { spangc_runtime::is_young(it) })
    }

    #[inline(always)]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: a tracer sees only what is reachable in its own heap.
        unsafe { tracer.object(self.pointer) };
    }

    #[inline]
    fn __inspect(&self, to: &mut Inspector<'_>) {
        // SAFETY: likewise.
        unsafe { to.object(self.pointer) };
    }
}

// SAFETY: the heap owns the object, and its type is rebound too.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for Gc<'_, T> {
    type Out = Gc<'a, T::Out>;
}

// SAFETY: the pointer never changes, and its target is `Share`.
unsafe impl<T: ?Sized + Share> Share for Gc<'_, T> {}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Gc<'_, T> {
    #[cfg(feature = "testing")]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::testing::recorder::format_target(&**self, f)
    }

    #[cfg(not(feature = "testing"))]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Gc<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized> fmt::Pointer for Gc<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pointer.fmt(f)
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Gc<'_, T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: ?Sized + Eq> Eq for Gc<'_, T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for Gc<'_, T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (**self).partial_cmp(other)
    }
}

impl<T: ?Sized + Ord> Ord for Gc<'_, T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl<T: ?Sized + Hash> Hash for Gc<'_, T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}
