//! The string interner.

use super::table::{Entries, Entry, WeakTable};
use crate::context::error::or_panic;
use crate::pointer::text::symbol_hash;
use crate::trace::handle::handle;
use crate::{AllocError, ByteSymbol, Context, Gc, Rebind, Share, Symbol};
use spangc_runtime::Address;
use std::cell::Cell;
use std::marker::PhantomData;

/// A set of strings that gives the same [`Symbol`] for the same text, and lets go of unused ones.
///
/// It is a `Copy` handle. Its table is outside the heap, and counts as external memory. A symbol's
/// text is under 4 GiB. It hashes as a [`GcMap`](crate::GcMap) does.
///
/// ```
/// use spangc::{Gc, Interner};
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let names = Interner::new(cx);
/// assert!(Gc::ptr_eq(names.intern(cx, "x"), names.intern(cx, "x")));
/// let names = cx.root_cell(names);
/// cx.collect();
/// assert!(names.get(cx).get(cx, "x").is_none());
/// # });
/// ```
#[repr(transparent)]
pub struct Interner<'gc>(
    Gc<'gc, WeakTable<ByteSymbol, ()>>,
    PhantomData<Cell<&'gc ()>>,
);

handle!(Interner<'gc> where);

fn hash(cx: &Context, bytes: &[u8]) -> u32 {
    symbol_hash(cx.heap().engine().hash_keys(), bytes)
}

impl<'gc> Interner<'gc> {
    /// An empty interner.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &'gc Context) -> Self {
        or_panic(Self::try_new(cx))
    }

    /// An empty interner, or the reason that there is no room for it.
    pub fn try_new(cx: &'gc Context) -> Result<Self, AllocError> {
        Ok(Self(cx.try_alloc(WeakTable::new(cx))?, PhantomData))
    }

    /// Removes the entry if it finds a symbol that is dead, but not yet cleared.
    fn find(
        cx: &'gc Context,
        entries: &mut Entries<ByteSymbol, ()>,
        bytes: &[u8],
        hash: u32,
    ) -> Option<Gc<'gc, ByteSymbol>> {
        // SAFETY: each entry is a symbol that has not been swept. It escapes only if it is reused.
        let symbol = |entry: &Entry<ByteSymbol, ()>| unsafe { Gc::from_ptr(entry.key.as_ptr()) };
        let at = entries.find(hash, |entry| symbol(entry).as_bytes() == bytes)?;
        if cx.engine().reuse(entries.entry(at).target()) {
            return Some(symbol(entries.entry(at)));
        }
        entries.remove(at);
        None
    }

    /// The symbol for `text`, if there is one.
    pub fn get(&self, cx: &'gc Context, text: &str) -> Option<Gc<'gc, Symbol>> {
        // SAFETY: its bytes are those of `text`.
        (self.get_bytes(cx, text.as_bytes())).map(|symbol| unsafe { Symbol::from_utf8(symbol) })
    }

    /// The symbol for `text`, made if need be.
    ///
    /// # Panics
    ///
    /// Where [`try_intern`](Self::try_intern) fails.
    #[track_caller]
    pub fn intern(&self, cx: &'gc Context, text: &str) -> Gc<'gc, Symbol> {
        or_panic(self.try_intern(cx, text))
    }

    /// The symbol for `text`, or the reason that there is no room for a new one.
    pub fn try_intern(&self, cx: &'gc Context, text: &str) -> Result<Gc<'gc, Symbol>, AllocError> {
        let symbol = self.try_intern_bytes(cx, text.as_bytes())?;
        // SAFETY: its bytes are those of `text`.
        Ok(unsafe { Symbol::from_utf8(symbol) })
    }

    /// The symbol for `bytes`, if there is one.
    pub fn get_bytes(&self, cx: &'gc Context, bytes: &[u8]) -> Option<Gc<'gc, ByteSymbol>> {
        let hash = hash(cx, bytes);
        Self::find(cx, &mut self.0.lock(), bytes, hash)
    }

    /// The symbol for `bytes`, which need not be UTF-8, made if need be. If they are, it is the same
    /// object as the symbol for that text.
    ///
    /// ```
    /// # spangc::Heap::new().mutator().enter(|cx| {
    /// let strings = spangc::Interner::new(cx);
    /// let latin = strings.intern_bytes(cx, b"caf\xE9");
    /// assert_eq!(strings.get_bytes(cx, b"caf\xE9"), Some(latin));
    /// assert_eq!(latin[3], 0xE9);
    /// # });
    /// ```
    ///
    /// # Panics
    ///
    /// Where [`try_intern_bytes`](Self::try_intern_bytes) fails.
    #[track_caller]
    pub fn intern_bytes(&self, cx: &'gc Context, bytes: &[u8]) -> Gc<'gc, ByteSymbol> {
        or_panic(self.try_intern_bytes(cx, bytes))
    }

    /// The symbol for `bytes`, or the reason that there is no room for a new one.
    pub fn try_intern_bytes(
        &self,
        cx: &'gc Context,
        bytes: &[u8],
    ) -> Result<Gc<'gc, ByteSymbol>, AllocError> {
        let hash = hash(cx, bytes);
        if let Some(symbol) = Self::find(cx, &mut self.0.lock(), bytes, hash) {
            return Ok(symbol);
        }
        let symbol = cx.alloc_symbol(bytes, hash)?;
        let entry = (symbol, hash, ());
        // Another mutator may have been quicker.
        let theirs =
            (self.0).add_unless(cx, entry, |entries, _| Self::find(cx, entries, bytes, hash))?;
        Ok(theirs.unwrap_or(symbol))
    }

    /// Shows `visit` where each symbol is, dead or alive. It must not use the heap.
    pub(crate) fn for_each_address(&self, mut visit: impl FnMut(Address)) {
        (self.0.lock().iter()).for_each(|entry| visit(entry.object()));
    }

    /// The number of symbols, including those that have died since the last collection.
    pub fn len(&self, _cx: &'gc Context) -> usize {
        self.0.lock().len()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self, cx: &'gc Context) -> bool {
        self.len(cx) == 0
    }
}

// SAFETY: the heap owns the table.
unsafe impl<'a> Rebind<'a> for Interner<'_> {
    type Out = Interner<'a>;
}

// SAFETY: the table has a lock, and symbols are `Share`.
unsafe impl Share for Interner<'_> {}
