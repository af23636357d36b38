//! Strings that store their own length, so that a pointer to one is a single word.
//!
//! As a `ThinSlice` is, each type is only a header that nobody else can make, move or clone.

use super::thin::Opaque;
use crate::context::error::or_panic;
use crate::trace::labels::bytes_label;
use crate::{AllocError, Context, Gc, Rebind, Share, ThinSlice, Trace, Tracer};
use spangc_runtime::{Address, Contents, HashKeys};
use std::alloc::Layout;
use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::{cmp, fmt, ptr, str};

/// A string behind a `Gc` of one word. It compares and hashes as its text does.
///
/// ```
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let text = cx.alloc_thin_str_concat(&["one ", "word"]);
/// assert_eq!(text, "one word");
/// assert_eq!(size_of_val(&text), size_of::<usize>());
/// # });
/// ```
///
/// A string that need not be UTF-8 is a [`ThinSlice<u8>`].
#[repr(C)]
pub struct ThinStr {
    bytes: ThinSlice<u8>,
}

/// An interned string, behind a `Gc` of one word: see [`Interner`](crate::Interner).
///
/// It compares by address and hashes by a hash that it stores, so neither reads the text. Symbols
/// of two interners are never equal. It has no order, since that of its text would disagree.
#[derive(PartialEq, Hash)]
#[repr(C)]
pub struct Symbol {
    bytes: ByteSymbol,
}

/// A [`Symbol`] whose bytes need not be UTF-8, from
/// [`Interner::intern_bytes`](crate::Interner::intern_bytes).
#[repr(C)]
pub struct ByteSymbol {
    len: u32,
    hash: u32,
    _opaque: Opaque,
}

impl Symbol {
    /// The bytes are UTF-8. Neither type has a pointer, so it does not matter which one is traced.
    pub(crate) unsafe fn from_utf8(symbol: Gc<'_, ByteSymbol>) -> Gc<'_, Self> {
        // SAFETY: `Self` is `repr(C)`, with no other field.
        unsafe { Gc::from_ptr(Gc::as_ptr(symbol).cast()) }
    }
}

/// What a symbol with these bytes stores, and feeds to a hasher, in a heap with these keys.
#[inline]
pub(crate) fn symbol_hash(keys: &HashKeys, bytes: &[u8]) -> u32 {
    (keys.hash(bytes) >> 32) as u32
}

impl ByteSymbol {
    /// The bytes.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        let first = (Address::of(self) + size_of::<Self>()).as_ptr();
        // SAFETY: `alloc_symbol` put them there, and the pointer has the arena's provenance.
        unsafe { &*ptr::slice_from_raw_parts(first, self.len as usize) }
    }
}

impl Deref for ByteSymbol {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl fmt::Debug for ByteSymbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

macro_rules! text {
    ($($name:ident),*) => {$(
        impl $name {
            /// The text.
            #[inline]
            pub fn as_str(&self) -> &str {
                // SAFETY: it was made from text.
                unsafe { str::from_utf8_unchecked(&self.bytes) }
            }
        }

        impl Deref for $name {
            type Target = str;

            #[inline]
            fn deref(&self) -> &str {
                self.as_str()
            }
        }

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
    )*};
}
text!(ThinStr, Symbol);

macro_rules! leaves {
    ($($name:ident: $target:ty, |$this:ident| $bytes:expr;)*) => {$(
        impl Eq for $name {}

        impl<U: ?Sized> AsRef<U> for $name
        where
            $target: AsRef<U>,
        {
            #[inline]
            fn as_ref(&self) -> &U {
                <$target>::as_ref(self)
            }
        }

        // SAFETY: it is only bytes.
        unsafe impl Trace<'_> for $name {
            const NEEDS_TRACE: bool = false;

            fn trace(&self, _: &mut Tracer) {}

            fn snapshot_label(&self) -> Option<String> {
                let $this = self;
                bytes_label($bytes)
            }

            fn __text(&self) -> Option<&[u8]> {
                let $this = self;
                Some($bytes)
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
leaves! {
    ThinStr: str, |text| text.as_bytes();
    Symbol: str, |symbol| symbol.as_bytes();
    ByteSymbol: [u8], |symbol| symbol.as_bytes();
}

/// Compares by text, either way round.
macro_rules! equal_text {
    ($($ours:ty: $($theirs:ty),+;)*) => {$($(
        impl PartialEq<$theirs> for $ours {
            #[inline]
            fn eq(&self, other: &$theirs) -> bool {
                <str>::eq(self, other as &str)
            }
        }

        impl PartialEq<$ours> for $theirs {
            #[inline]
            fn eq(&self, other: &$ours) -> bool {
                other == self
            }
        }
    )+)*};
}
equal_text! {
    ThinStr: str;
    Symbol: str;
    Gc<'_, str>: str, &str, String;
    Gc<'_, ThinStr>: str, &str, String;
    Gc<'_, Symbol>: str, &str, String;
}

/// So a map with such keys can be searched with a `&str`. A symbol does not hash as its text does.
impl Borrow<str> for Gc<'_, ThinStr> {
    #[inline]
    fn borrow(&self) -> &str {
        self
    }
}

impl PartialEq for ThinStr {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes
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

impl PartialEq for ByteSymbol {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

impl Hash for ByteSymbol {
    #[inline]
    fn hash<S: Hasher>(&self, state: &mut S) {
        state.write_u32(self.hash);
    }
}

impl Context {
    pub(crate) fn alloc_symbol(
        &self,
        bytes: &[u8],
        hash: u32,
    ) -> Result<Gc<'_, ByteSymbol>, AllocError> {
        let len = bytes.len().try_into().map_err(|_| AllocError::TOO_LARGE)?;
        let size = bytes.len().saturating_add(size_of::<ByteSymbol>());
        let layout = Layout::from_size_align(size, align_of::<ByteSymbol>());
        let object = self.allocate(layout.map_err(|_| AllocError::TOO_LARGE)?, Contents::NoScan)?;
        let (first, _opaque) = (object + size_of::<ByteSymbol>(), Opaque::new(()));
        // SAFETY: the slot is new, and fits the header and the bytes.
        unsafe {
            (object.as_ptr::<ByteSymbol>()).write(ByteSymbol { len, hash, _opaque });
            ptr::copy_nonoverlapping(bytes.as_ptr(), first.as_ptr(), bytes.len());
            Ok(Gc::from_ptr(object.as_ptr()))
        }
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
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// assert_eq!(cx.alloc_thin_str_concat(&["span", "gc"]), "spangc");
    /// # });
    /// ```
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
        // SAFETY: a part's bytes are the same each time. Joined they are UTF-8, and `ThinStr` is a
        // `repr(C)` wrapper with no other field, to which the only pointer goes.
        unsafe {
            let bytes = self.try_join((), parts, |part| part.as_bytes())?;
            Ok(Gc::from_ptr(Gc::as_ptr(bytes).cast()))
        }
    }
}
