//! Trait objects that store their own vtable, so that a pointer to one is a single word.

use super::dynamic::{coerced, is};
use super::thin::Opaque;
use crate::context::alloc::contents;
use crate::context::error::or_panic;
use crate::trace::inspector::Inspector;
use crate::trace::shape::made_of;
use crate::{AllocError, Context, DynTrace, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{Address, Destructor, Words};
use std::alloc::Layout;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::{needs_drop, offset_of};
use std::ops::Deref;
use std::ptr::NonNull;

/// A trait object behind a `Gc` of one word. It dereferences to the `dyn Trait`, and compares, hashes
/// and formats as that does.
///
/// A `Gc<dyn Trait>` is two words, which makes every `Value` that can hold one larger. This keeps
/// those two words in the object instead. The trait is declared as for [`DynTrace`].
///
/// ```
/// use spangc::{DynTrace, Gc, ThinDyn, Trace};
///
/// trait UserData<'gc>: DynTrace<'gc> {
///     fn describe(&self) -> String;
/// }
/// spangc::dyn_trace!(UserData);
///
/// #[derive(Trace)]
/// struct File<'gc>(Gc<'gc, str>);
///
/// impl<'gc> UserData<'gc> for File<'gc> {
///     fn describe(&self) -> String {
///         format!("file {}", self.0)
///     }
/// }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let data: Gc<ThinDyn<dyn UserData>> = cx.alloc_thin_dyn(File(cx.alloc_str("log")), |it| it as _);
/// assert_eq!(size_of_val(&data), size_of::<usize>());
/// assert_eq!(data.describe(), "file log");
/// assert_eq!(data.downcast_ref::<File>().unwrap().0, "log");
/// # });
/// ```
#[repr(C)]
pub struct ThinDyn<T: ?Sized> {
    /// To the value that follows. Nobody else can make, move or clone this header, and no `Gc` points
    /// to the value itself.
    value: NonNull<T>,
    _opaque: Opaque,
}

/// Room for any header, and the value.
#[repr(C)]
struct Object<V>(Words, V);

impl<V> Object<V> {
    #[inline(always)]
    fn value_in(object: Address) -> *mut V {
        (object + offset_of!(Self, 1)).as_ptr()
    }
}

impl<T: ?Sized> ThinDyn<T> {
    /// `object` has come from `reserve_thin_dyn`, and `value` points to the place that came with it.
    #[inline(always)]
    pub(crate) unsafe fn write_header(object: Address, value: NonNull<T>) {
        const { assert!(size_of::<Self>() <= size_of::<Words>()) };
        let _opaque = Opaque::new(());
        // SAFETY: passed on from the caller.
        unsafe { object.as_ptr::<Self>().write(Self { value, _opaque }) };
    }

    /// Where the value is.
    pub(crate) fn value_ptr(this: &Self) -> NonNull<T> {
        this.value
    }
}

impl<T: ?Sized> Deref for ThinDyn<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the value is in the same slot.
        unsafe { self.value.as_ref() }
    }
}

impl<'gc, T: ?Sized + DynTrace<'gc>> ThinDyn<T> {
    /// The value as a `V`, if that is its type.
    #[inline]
    pub fn downcast_ref<V: Trace<'gc> + Rebind<'static>>(&self) -> Option<&V> {
        // SAFETY: that is its type, and it is in the same slot.
        is::<T, V>(self).then(|| unsafe { self.value.cast().as_ref() })
    }
}

// SAFETY: it traces its value, which it owns.
unsafe impl<'gc, T: ?Sized + Trace<'gc>> Trace<'gc> for ThinDyn<T> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC;

    made_of!(inline T);

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        T::trace(self, tracer);
    }

    fn snapshot_label(&self) -> Option<String> {
        T::snapshot_label(self)
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        T::__inspect(self, to);
    }
}

// SAFETY: it owns its value, which is rebound.
unsafe impl<'a, T: ?Sized + Rebind<'a>> Rebind<'a> for ThinDyn<T> {
    type Out = ThinDyn<T::Out>;
}

// SAFETY: the header never changes, and the value is `Share`.
unsafe impl<T: ?Sized + Share> Share for ThinDyn<T> {}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ThinDyn<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for ThinDyn<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + PartialEq> PartialEq for ThinDyn<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        T::eq(self, other)
    }
}

impl<T: ?Sized + Eq> Eq for ThinDyn<T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for ThinDyn<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        T::partial_cmp(self, other)
    }
}

impl<T: ?Sized + Ord> Ord for ThinDyn<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        T::cmp(self, other)
    }
}

impl<T: ?Sized + Hash> Hash for ThinDyn<T> {
    #[inline]
    fn hash<S: Hasher>(&self, state: &mut S) {
        T::hash(self, state);
    }
}

impl Context {
    /// Moves `value` into a [`ThinDyn`]. As for [`Gc::unsize`], `coerce` is always `|it| it as _`.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_dyn`](Self::try_alloc_thin_dyn) fails or panics.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_dyn<'gc, V, T>(
        &'gc self,
        value: V,
        coerce: impl FnOnce(&'gc V) -> &'gc T,
    ) -> Gc<'gc, ThinDyn<T>>
    where
        V: Trace<'gc> + DynTrace<'gc> + 'gc,
        T: ?Sized + Trace<'gc> + DynTrace<'gc> + 'gc,
    {
        or_panic(self.try_alloc_thin_dyn(value, coerce))
    }

    /// Moves `value` into a [`ThinDyn`], or drops it and says why there is no room.
    ///
    /// # Panics
    ///
    /// If `coerce` returns anything but its argument.
    #[inline]
    #[track_caller]
    pub fn try_alloc_thin_dyn<'gc, V, T>(
        &'gc self,
        value: V,
        coerce: impl FnOnce(&'gc V) -> &'gc T,
    ) -> Result<Gc<'gc, ThinDyn<T>>, AllocError>
    where
        V: Trace<'gc> + DynTrace<'gc> + 'gc,
        T: ?Sized + Trace<'gc> + DynTrace<'gc> + 'gc,
    {
        let (object, place) = self.reserve_thin_dyn::<V>(T::NEEDS_TRACE)?;
        // SAFETY: the slot is new and fits both. `coerce` cannot reach a safepoint, and if it
        // panics, the object is garbage whose header nobody reads.
        unsafe {
            self.finish_thin_dyn(object, value);
            ThinDyn::write_header(object, coerced(&*place, coerce, "alloc_thin_dyn").into());
            Ok(Gc::from_ptr(object.as_ptr()))
        }
    }

    /// A slot for a header and a `V`, and the place of the `V` in it.
    #[inline(always)]
    pub(crate) fn reserve_thin_dyn<V>(
        &self,
        needs_trace: bool,
    ) -> Result<(Address, *mut V), AllocError> {
        let contents = contents(needs_trace, needs_drop::<V>());
        let object = self.allocate(Layout::new::<Object<V>>(), contents)?;
        Ok((object, Object::value_in(object)))
    }

    /// Writes the value of an `object` that has come from `reserve_thin_dyn` since the last safepoint.
    #[inline(always)]
    pub(crate) unsafe fn finish_thin_dyn<'gc, V: Trace<'gc>>(&'gc self, object: Address, value: V) {
        let place = Object::<V>::value_in(object);
        // SAFETY: passed on from the caller.
        unsafe {
            place.write(value);
            if needs_drop::<V>() {
                let destructor = const {
                    &Destructor {
                        run: |object, _| Object::<V>::value_in(object).drop_in_place(),
                        is_handle: V::__IS_HANDLE,
                    }
                };
                self.engine().set_destructor(object, destructor);
            }
            self.note_owned(self.weigh(&*place));
        }
    }
}
