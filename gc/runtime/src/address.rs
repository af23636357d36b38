//! Addresses in the heap, and the units that it is divided into.

use std::{fmt, ops, ptr};

/// The unit of the mark and allocation bitmaps: every slot starts on one.
pub const GRANULE: usize = 8;
/// The unit of the page heap.
pub const PAGE: usize = 8 << 10;
/// Whether there are far more addresses than memory, as on 64 bits.
pub(crate) const IS_ROOMY: bool = usize::BITS >= 64;
/// The alignment of every mapping from the OS, and the greatest length of an arena. Each heap needs
/// at least one, and on 32 bits a thousand heaps must fit in 2 GiB.
pub(crate) const ARENA: usize = if IS_ROOMY { 64 << 20 } else { 1 << 20 };
/// No heap counts more bytes than this, so that adding a few megabytes to a size cannot overflow.
pub(crate) const ADDRESS_SPACE: usize = match IS_ROOMY {
    true => usize::MAX >> 8,
    false => usize::MAX - (64 << 20),
};
pub(crate) const ARENA_PAGES: usize = ARENA / PAGE;
/// Bitmap words that cover one page.
pub(crate) const PAGE_WORDS: usize = PAGE / GRANULE / 64;

/// `count`, or the most that a `usize` holds. Running totals can pass that on 32 bits.
pub(crate) fn saturated(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// An address in an arena. Each arena's provenance is exposed when it is mapped.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Address(pub usize);

impl Address {
    /// Where `pointer` points.
    #[inline]
    pub fn of<T: ?Sized>(pointer: *const T) -> Self {
        Self(pointer.cast::<u8>().addr())
    }

    /// A pointer that may reach the whole arena.
    #[inline]
    pub fn as_ptr<T>(self) -> *mut T {
        ptr::with_exposed_provenance_mut(self.0)
    }

    #[inline]
    pub(crate) fn arena_base(self) -> Self {
        Self(self.0 & !(ARENA - 1))
    }

    /// The index of this address's page in its arena.
    #[inline]
    pub(crate) fn page(self) -> usize {
        self.0 % ARENA / PAGE
    }

    /// The index of this address's granule in its arena.
    #[inline]
    pub(crate) fn granule(self) -> usize {
        self.0 % ARENA / GRANULE
    }

    /// The slot that holds the object which starts here. Only tiny objects start inside theirs.
    #[inline]
    pub fn slot(self) -> Self {
        Self(self.0 & !(GRANULE - 1))
    }
}

impl ops::Add<usize> for Address {
    type Output = Self;

    #[inline]
    fn add(self, bytes: usize) -> Self {
        Self(self.0 + bytes)
    }
}

impl ops::Sub for Address {
    type Output = usize;

    #[inline]
    fn sub(self, base: Self) -> usize {
        self.0 - base.0
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}
