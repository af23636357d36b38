//! Slices that store their own length, so that a pointer to one is a single word.
//!
//! The type is only a header. Nobody outside this module can make, move or clone one, so a
//! reference to one always points at a heap object, with its items behind it.

use crate::context::alloc::{contents, drop_each, fill};
use crate::context::error::or_panic;
use crate::trace::inspector::Inspector;
use crate::trace::labels::bytes_label;
use crate::trace::scale::Scale;
use crate::trace::shape::made_of;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::Address;
use spangc_runtime::Destructor;
use std::alloc::Layout;
use std::any::TypeId;
use std::cell::UnsafeCell;
use std::mem::{needs_drop, offset_of};
use std::ops::Deref;
use std::{fmt, ptr};

/// Keeps the compiler from assuming that nothing reached through a header can change.
pub(crate) type Opaque = UnsafeCell<()>;

/// A header followed by a slice, in one allocation, behind a `Gc` of one word.
///
/// ```
/// use spangc::{Gc, GcCell, ThinSlice};
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// // A closure: its code's name, and its captured variables.
/// let closure = cx.alloc_thin_slice(cx.alloc_str("add"), 2, |_| GcCell::new(0));
/// closure[1].set(cx, 7);
/// assert_eq!((&**closure.header(), closure.len(), closure[1].get()), ("add", 2, 7));
/// assert_eq!(size_of_val(&closure), size_of::<usize>());
/// # });
/// ```
///
/// A `ThinSlice<u8>` is a byte string: it is to `[u8]` what [`ThinStr`](crate::ThinStr) is to `str`.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let name = cx.alloc_thin_slice_copy((), b"caf\xE9");
/// let menu = cx.alloc_thin_slice_concat((), &[&name, b" au lait"]);
/// assert!(name < menu && menu == b"caf\xE9 au lait");
/// let prices = spangc::GcMap::from_iter(cx, [(name, 3)]);
/// assert_eq!(prices.get(&menu[..4]), Some(3));
/// # });
/// ```
///
/// Without a header, it compares and hashes as its items do. With one it does neither, since only you
/// know whether the header counts.
#[repr(C)]
pub struct ThinSlice<T, H = ()> {
    len: usize,
    header: H,
    _opaque: Opaque,
    items: [T; 0],
}

impl<T, H> ThinSlice<T, H> {
    /// The header.
    #[inline]
    pub fn header(&self) -> &H {
        &self.header
    }

    /// The items.
    #[inline]
    pub fn as_slice(&self) -> &[T] {
        self
    }

    /// Whether this is a byte string.
    #[inline]
    pub(super) fn is_bytes() -> bool {
        typeid::of::<Self>() == TypeId::of::<ThinSlice<u8>>()
    }

    pub(crate) fn header_ptr(object: Address) -> *mut H {
        (object + offset_of!(Self, header)).as_ptr()
    }

    #[inline]
    pub(crate) fn items(object: Address, len: usize) -> *mut [T] {
        ptr::slice_from_raw_parts_mut((object + offset_of!(Self, items)).as_ptr(), len)
    }
}

impl<T, H> Deref for ThinSlice<T, H> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: that many items follow, and the pointer has the whole arena's provenance.
        unsafe { &*Self::items(Address::of(self), self.len) }
    }
}

// SAFETY: it traces the header and the items, which lie in its own slot.
unsafe impl<'gc, T: Trace<'gc>, H: Trace<'gc>> Trace<'gc> for ThinSlice<T, H> {
    const NEEDS_TRACE: bool = T::NEEDS_TRACE || H::NEEDS_TRACE;
    const __HOLDS_GC: bool = T::__HOLDS_GC || H::__HOLDS_GC;

    made_of!(inline T, H);

    const __OWNS: bool = T::__OWNS || H::__OWNS;

    #[inline]
    fn __weigh(&self, scale: &mut Scale) {
        self.header.__weigh(scale);
        // A collector weighs them piece by piece.
        if !scale.is_collector() {
            scale.slice(self);
        }
    }

    #[inline]
    fn __trace_object(&self, tracer: &mut Tracer) {
        self.header.trace(tracer);
        tracer.slice_in_pieces(self);
        tracer.weigh(self);
    }

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.header.trace(tracer);
        tracer.slice(self);
    }

    fn snapshot_label(&self) -> Option<String> {
        match self.__text() {
            Some(bytes) => bytes_label(bytes),
            None => self.header.snapshot_label(),
        }
    }

    fn __text(&self) -> Option<&[u8]> {
        // SAFETY: that is its type.
        Self::is_bytes().then(|| &**unsafe { &*ptr::from_ref(self).cast::<ThinSlice<u8>>() })
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        self.header.__inspect(to);
        to.name_slots(|| self.header.__slot_names());
        to.items(self.iter());
    }
}

// SAFETY: it owns the header and the items, which are rebound.
unsafe impl<'a, T: Rebind<'a, Out: Sized>, H: Rebind<'a, Out: Sized>> Rebind<'a>
    for ThinSlice<T, H>
{
    type Out = ThinSlice<T::Out, H::Out>;
}

// SAFETY: the length never changes, and the rest is `Share`.
unsafe impl<T: Share, H: Share> Share for ThinSlice<T, H> {}

impl<T: fmt::Debug, H: fmt::Debug> fmt::Debug for ThinSlice<T, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ThinSlice")
            .field(&self.header)
            .field(&&**self)
            .finish()
    }
}

impl Context {
    /// Makes a [`ThinSlice`] of `header` and `item(0)`, `item(1)` and so on. `item` may allocate.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_slice`](Self::try_alloc_thin_slice) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_slice<'gc, T: Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        len: usize,
        item: impl FnMut(usize) -> T,
    ) -> Gc<'gc, ThinSlice<T, H>> {
        or_panic(self.try_alloc_thin_slice(header, len, item))
    }

    /// Makes a [`ThinSlice`], or says why there is no room, without calling `item`.
    #[inline]
    pub fn try_alloc_thin_slice<'gc, T: Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        len: usize,
        item: impl FnMut(usize) -> T,
    ) -> Result<Gc<'gc, ThinSlice<T, H>>, AllocError> {
        // SAFETY: `fill` writes them all, or unwinds.
        unsafe { self.try_alloc_thin_slice_by(header, len, |first| fill(first, len, item)) }
    }

    /// Makes a [`ThinSlice`] of `header` and a copy of `items`, by `memcpy`.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// assert_eq!(cx.alloc_thin_slice_copy((), b"bytes"), b"bytes");
    /// let call = cx.alloc_thin_slice_copy("max", &[1.5, 2.5]);
    /// assert_eq!((*call.header(), call.as_slice()), ("max", &[1.5, 2.5][..]));
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_slice_copy`](Self::try_alloc_thin_slice_copy) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_slice_copy<'gc, T: Copy + Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        items: &[T],
    ) -> Gc<'gc, ThinSlice<T, H>> {
        or_panic(self.try_alloc_thin_slice_copy(header, items))
    }

    /// Copies `items` into a [`ThinSlice`], or says why there is no room.
    #[inline]
    pub fn try_alloc_thin_slice_copy<'gc, T: Copy + Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        items: &[T],
    ) -> Result<Gc<'gc, ThinSlice<T, H>>, AllocError> {
        self.try_alloc_thin_slice_concat(header, &[items])
    }

    /// Joins `parts` into one [`ThinSlice`], with no copy in between.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// assert_eq!(cx.alloc_thin_slice_concat((), &[b"span", b"gc"]), b"spangc");
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_slice_concat`](Self::try_alloc_thin_slice_concat) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_slice_concat<'gc, T: Copy + Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        parts: &[&[T]],
    ) -> Gc<'gc, ThinSlice<T, H>> {
        or_panic(self.try_alloc_thin_slice_concat(header, parts))
    }

    /// Joins `parts` into one [`ThinSlice`], or says why there is no room.
    #[inline]
    pub fn try_alloc_thin_slice_concat<'gc, T: Copy + Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        parts: &[&[T]],
    ) -> Result<Gc<'gc, ThinSlice<T, H>>, AllocError> {
        // SAFETY: it gives the part itself.
        unsafe { self.try_join(header, parts, |part| part) }
    }

    /// Joins the `items` of each of `parts`. That gives the same slice each time that it is asked.
    #[inline(always)]
    pub(super) unsafe fn try_join<'gc, P, T: Copy + Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        parts: &[P],
        items: impl Fn(&P) -> &[T],
    ) -> Result<Gc<'gc, ThinSlice<T, H>>, AllocError> {
        let len = (parts.iter()).try_fold(0usize, |len, part| len.checked_add(items(part).len()));
        let len = len.ok_or(AllocError::TOO_LARGE)?;
        // SAFETY: the parts are `len` items in all, and none of them is in the new slot.
        unsafe {
            self.try_alloc_thin_slice_by(header, len, |mut next: *mut T| {
                for part in parts.iter().map(items) {
                    next.copy_from_nonoverlapping(part.as_ptr(), part.len());
                    next = next.add(part.len());
                }
            })
        }
    }

    /// `write` initialises `len` items from the place that it is given, or unwinds.
    #[inline(always)]
    unsafe fn try_alloc_thin_slice_by<'gc, T: Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        header: H,
        len: usize,
        write: impl FnOnce(*mut T),
    ) -> Result<Gc<'gc, ThinSlice<T, H>>, AllocError> {
        let object = self.reserve_thin_slice::<T, H>(len)?;
        // SAFETY: the slot fits the items, and `write` cannot reach a safepoint.
        unsafe {
            write(ThinSlice::<T, H>::items(object, len).cast());
            Ok(self.finish_thin_slice(object, header, len))
        }
    }

    /// A slot for a header and `len` items.
    #[inline(always)]
    pub(crate) fn reserve_thin_slice<'gc, T: Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        len: usize,
    ) -> Result<Address, AllocError> {
        let head = Layout::new::<ThinSlice<T, H>>();
        let size = size_of::<T>()
            .saturating_mul(len)
            .saturating_add(offset_of!(ThinSlice<T, H>, items));
        let layout = Layout::from_size_align(size.max(head.size()), head.align());
        let contents = contents(ThinSlice::<T, H>::NEEDS_TRACE, needs_drop::<(T, H)>());
        self.allocate(layout.map_err(|_| AllocError::TOO_LARGE)?, contents)
    }

    /// `object` has come from `reserve_thin_slice` since the last safepoint, and its items are written.
    #[inline(always)]
    pub(crate) unsafe fn finish_thin_slice<'gc, T: Trace<'gc>, H: Trace<'gc>>(
        &'gc self,
        object: Address,
        header: H,
        len: usize,
    ) -> Gc<'gc, ThinSlice<T, H>> {
        let this = object.as_ptr::<ThinSlice<T, H>>();
        // SAFETY: passed on from the caller. The fields are written singly, since the first items may
        // lie in the struct's padding.
        unsafe {
            (&raw mut (*this).len).write(len);
            (&raw mut (*this).header).write(header);
            if needs_drop::<(T, H)>() {
                let destructor = const {
                    &Destructor {
                        run: |object, _| {
                            let this = object.as_ptr::<ThinSlice<T, H>>();
                            let len = (*this).len;
                            drop_each(ThinSlice::<T, H>::items(object, len).cast::<T>(), len);
                            (&raw mut (*this).header).drop_in_place();
                        },
                        is_handle: T::__IS_HANDLE || H::__IS_HANDLE,
                    }
                };
                self.engine().set_destructor(object, destructor);
            }
            self.note_owned(self.weigh(&*this));
            Gc::from_ptr(this)
        }
    }
}
