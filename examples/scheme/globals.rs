//! The global variables: the library's, and the program's own.

use std::cell::Cell;

use spangc::{Context, Gc, GcMap, Interner, Symbol, Trace};

use crate::code::Slot;
use crate::error::Result;
use crate::value::Value;

/// Starts a name that only the library and the compiler can see.
pub const PRIVATE: char = '%';

type Slots<'gc> = GcMap<'gc, Gc<'gc, Symbol>, Gc<'gc, Slot<'gc>>>;

/// A program's variable starts as a copy of the library's, so that defining `reverse` cannot change
/// what `map` does.
#[derive(Trace)]
pub struct Globals<'gc> {
    pub symbols: Interner<'gc>,
    /// The builtins and the prelude.
    library: Slots<'gc>,
    program: Slots<'gc>,
    is_sealed: Cell<bool>,
}

impl<'gc> Globals<'gc> {
    pub fn new(cx: &'gc Context) -> Result<Self> {
        Ok(Self {
            symbols: Interner::try_new(cx)?,
            library: GcMap::new(),
            program: GcMap::new(),
            is_sealed: Cell::new(false),
        })
    }

    /// Ends the library. All code that is compiled after this is the program's.
    pub fn seal(&self) {
        self.is_sealed.set(true);
    }

    pub fn slot(&self, cx: &'gc Context, name: &str) -> Result<Gc<'gc, Slot<'gc>>> {
        let slots = match self.is_sealed.get() {
            true => &self.program,
            false => &self.library,
        };
        let symbol = self.symbols.try_intern(cx, name)?;
        if let Some(slot) = slots.get(&symbol) {
            return Ok(slot);
        }
        let inherited = self
            .in_library(symbol)
            .filter(|_| !name.starts_with(PRIVATE));
        let slot = cx.try_alloc(Slot::new(inherited))?;
        slots.try_insert(cx, symbol, slot)?;
        Ok(slot)
    }

    pub fn in_library(&self, name: Gc<'gc, Symbol>) -> Option<Value<'gc>> {
        self.library.get(&name)?.get()
    }
}
