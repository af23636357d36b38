//! Strings and slices that store their own length, so that a pointer to one is a single word.
//!
//! These types are only a header. Nobody outside this module can make, move or clone one, so a
//! reference to one always points at a heap object, with its items behind it.

use crate::context::alloc::{contents, drop_each, fill};
use crate::context::error::or_panic;
use crate::{AllocError, Context, Gc, Rebind, Share, Trace, Tracer};
use spangc_runtime::{Address, Contents};
use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::hash::{Hash, Hasher};
use std::mem::{needs_drop, offset_of};
use std::ops::Deref;
use std::{cmp, fmt, ptr, str};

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

    #[inline]
    fn items(object: Address, len: usize) -> *mut [T] {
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

    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.header.trace(tracer);
        tracer.slice_in_pieces(self);
    }

    fn snapshot_label(&self) -> Option<String> {
        self.header.snapshot_label()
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

/// A string behind a `Gc` of one word. It compares and hashes as its text does.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let text = cx.alloc_thin_str_concat(&["one ", "word"]);
/// assert_eq!(text.as_str(), "one word");
/// assert_eq!(size_of_val(&text), size_of::<usize>());
/// # });
/// ```
#[repr(C)]
pub struct ThinStr {
    len: usize,
    _opaque: Opaque,
}

/// An interned string, behind a `Gc` of one word: see [`Interner`](crate::Interner).
///
/// It compares by address and hashes by a hash that it stores, so neither reads the text. Symbols
/// of two interners are never equal.
#[repr(C)]
pub struct Symbol {
    len: u32,
    hash: u32,
    _opaque: Opaque,
}

macro_rules! text {
    ($($name:ident),*) => {$(
        impl $name {
            /// The text.
            #[inline]
            pub fn as_str(&self) -> &str {
                let bytes = (Address::of(self) + size_of::<Self>()).as_ptr();
                // SAFETY: that many bytes of UTF-8 follow, and the pointer has the arena's provenance.
                unsafe { str::from_utf8_unchecked(&*ptr::slice_from_raw_parts(bytes, self.len as _)) }
            }
        }

        impl Deref for $name {
            type Target = str;

            #[inline]
            fn deref(&self) -> &str {
                self.as_str()
            }
        }

        impl Eq for $name {}

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.as_str().fmt(f)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.as_str().fmt(f)
            }
        }

        // SAFETY: it is only text.
        unsafe impl Trace<'_> for $name {
            const NEEDS_TRACE: bool = false;

            fn trace(&self, _: &mut Tracer) {}

            fn snapshot_label(&self) -> Option<String> {
                self.as_str().snapshot_label()
            }
        }

        // SAFETY: it has no lifetime.
        unsafe impl Rebind<'_> for $name {
            type Out = Self;
        }

        // SAFETY: it never changes.
        unsafe impl Share for $name {}
    )*};
}
text!(ThinStr, Symbol);

impl PartialEq for ThinStr {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other) || self.as_str() == other.as_str()
    }
}

impl PartialOrd for ThinStr {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for ThinStr {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.as_str().cmp(other)
    }
}

impl Hash for ThinStr {
    #[inline]
    fn hash<S: Hasher>(&self, state: &mut S) {
        self.as_str().hash(state);
    }
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

impl Hash for Symbol {
    #[inline]
    fn hash<S: Hasher>(&self, state: &mut S) {
        state.write_u32(self.hash);
    }
}

impl Context {
    /// Allocates `header`, which has no padding, followed by `parts`, which are `len` bytes in all.
    #[inline(always)]
    fn alloc_text<H>(
        &self,
        header: H,
        parts: &[&str],
        len: usize,
    ) -> Result<Gc<'_, H>, AllocError> {
        let layout = Layout::from_size_align(len.saturating_add(size_of::<H>()), align_of::<H>());
        let object = self.allocate(layout.map_err(|_| AllocError::TOO_LARGE)?, Contents::NoScan)?;
        let mut next = (object + size_of::<H>()).as_ptr::<u8>();
        // SAFETY: the slot is new, and fits the header and all the parts.
        unsafe {
            object.as_ptr::<H>().write(header);
            for part in parts {
                next.copy_from_nonoverlapping(part.as_ptr(), part.len());
                next = next.add(part.len());
            }
            Ok(Gc::from_ptr(object.as_ptr()))
        }
    }

    pub(crate) fn alloc_symbol(&self, text: &str, hash: u32) -> Result<Gc<'_, Symbol>, AllocError> {
        let len = text.len().try_into().map_err(|_| AllocError::TOO_LARGE)?;
        self.alloc_text(
            Symbol {
                len,
                hash,
                _opaque: Opaque::new(()),
            },
            &[text],
            text.len(),
        )
    }

    /// Copies `text` into the heap, behind a pointer of one word.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_str`](Self::try_alloc_thin_str) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_str(&self, text: &str) -> Gc<'_, ThinStr> {
        or_panic(self.try_alloc_thin_str(text))
    }

    /// Copies `text` into the heap, or says why there is no room.
    #[inline]
    pub fn try_alloc_thin_str(&self, text: &str) -> Result<Gc<'_, ThinStr>, AllocError> {
        self.try_alloc_thin_str_concat(&[text])
    }

    /// Joins `parts` into one string in the heap, with no copy in between.
    ///
    /// # Panics
    ///
    /// Where [`try_alloc_thin_str_concat`](Self::try_alloc_thin_str_concat) fails.
    #[inline]
    #[track_caller]
    pub fn alloc_thin_str_concat(&self, parts: &[&str]) -> Gc<'_, ThinStr> {
        or_panic(self.try_alloc_thin_str_concat(parts))
    }

    /// Joins `parts` into one string in the heap, or says why there is no room.
    #[inline]
    pub fn try_alloc_thin_str_concat(&self, parts: &[&str]) -> Result<Gc<'_, ThinStr>, AllocError> {
        let len = parts
            .iter()
            .fold(0usize, |len, part| len.saturating_add(part.len()));
        self.alloc_text(
            ThinStr {
                len,
                _opaque: Opaque::new(()),
            },
            parts,
            len,
        )
    }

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
        let head = Layout::new::<ThinSlice<T, H>>();
        let size = size_of::<T>()
            .saturating_mul(len)
            .saturating_add(offset_of!(ThinSlice<T, H>, items));
        let layout = Layout::from_size_align(size.max(head.size()), head.align());
        let drops = needs_drop::<(T, H)>();
        let contents = contents(ThinSlice::<T, H>::NEEDS_TRACE, drops);
        let object = self.allocate(layout.map_err(|_| AllocError::TOO_LARGE)?, contents)?;
        let this = object.as_ptr::<ThinSlice<T, H>>();
        // SAFETY: the slot is new and fits both. The fields are written singly, since the first
        // items may lie in the struct's padding. `item` cannot reach a safepoint.
        unsafe {
            fill(ThinSlice::<T, H>::items(object, len).cast(), len, item);
            (&raw mut (*this).len).write(len);
            (&raw mut (*this).header).write(header);
            if drops {
                self.engine().set_destructor(object, |object, _| {
                    let this = object.as_ptr::<ThinSlice<T, H>>();
                    let len = (*this).len;
                    drop_each(ThinSlice::<T, H>::items(object, len).cast::<T>(), len);
                    (&raw mut (*this).header).drop_in_place();
                });
            }
            Ok(Gc::from_ptr(this))
        }
    }
}
