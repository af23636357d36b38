//! Builds classes, and finds fields and methods by name when an inline cache misses.

use std::cell::Cell;

use spangc::{AllocError, Context, Gc, GcCell, GcMap, GcVec, Symbol};

use super::value::{Class, Closure, Instance, InstanceHeader, Value};

/// The most slots that go to fields which the class's own methods assign.
const MAX_DECLARED_SLOTS: usize = 128;

/// Other fields get a slot only in a class smaller than this. A class that serves as any kind of
/// record would otherwise make each instance as large as all the kinds together.
const MAX_LEARNED_SLOTS: usize = 16;

/// An `invoke_key` that is never stored in a cache.
const UNCACHED: u64 = u64::MAX;

/// The inline cache of one instruction.
#[derive(Clone, Copy)]
pub struct Cache<'a> {
    pub key: &'a Cell<u64>,
    pub index: &'a Cell<u8>,
}

impl Cache<'_> {
    #[inline]
    pub fn get(self, key: u64) -> Option<usize> {
        (self.key.get() == key).then(|| self.index.get().into())
    }

    fn fill(self, key: u64, index: usize) {
        if let (Ok(index), false) = (u8::try_from(index), key == UNCACHED) {
            self.key.set(key);
            self.index.set(index);
        }
    }
}

impl<'gc> Class<'gc> {
    pub fn new(name: Gc<'gc, Symbol>, key: u64) -> Self {
        Self {
            name,
            key,
            invoke_key: Cell::new(key),
            initializer: GcCell::new(None),
            methods: GcVec::new(),
            method_indices: GcMap::new(),
            field_slots: GcMap::new(),
        }
    }

    pub fn inherit(&self, cx: &'gc Context, superclass: &Self) -> Result<(), AllocError> {
        self.field_slots
            .try_reserve(cx, superclass.field_slots.len())?;
        for (name, slot) in superclass.field_slots.iter() {
            self.field_slots.try_insert(cx, name, slot)?;
        }
        self.method_indices
            .try_reserve(cx, superclass.methods.len())?;
        for (name, index) in superclass.method_indices.iter() {
            self.method_indices.try_insert(cx, name, index)?;
        }
        // Last, and all or nothing, so that the whole can be tried again after a failure.
        self.methods.try_reserve(cx, superclass.methods.len())?;
        for method in superclass.methods.iter() {
            self.methods.push(cx, method);
        }
        self.initializer.set(cx, superclass.initializer.get());
        Ok(())
    }

    pub fn add_method(
        &self,
        cx: &'gc Context,
        name: Gc<'gc, Symbol>,
        method: Gc<'gc, Closure<'gc>>,
    ) -> Result<(), AllocError> {
        let function = method.header();
        for &field in function.fields.iter() {
            self.claim_slot(cx, function.symbol(field), MAX_DECLARED_SLOTS)?;
        }
        if let Some(index) = self.method_indices.get(&name) {
            self.methods.set(cx, index, method);
        } else {
            self.methods.try_reserve(cx, 1)?;
            self.method_indices
                .try_insert(cx, name, self.methods.len())?;
            self.methods.push(cx, method);
        }
        if &**name == "init" {
            self.initializer.set(cx, Some(method));
        }
        Ok(())
    }

    /// Whether some instance has a field with the name of a method.
    pub fn has_hidden_methods(&self) -> bool {
        self.invoke_key.get() == UNCACHED
    }

    pub fn method(&self, name: Gc<'gc, Symbol>) -> Option<Gc<'gc, Closure<'gc>>> {
        self.methods.get(self.method_indices.get(&name)?)
    }

    /// Like [`method`](Self::method), and notes the answer in `cache` under `key`.
    pub fn method_caching(
        &self,
        name: Gc<'gc, Symbol>,
        cache: Cache,
        key: u64,
    ) -> Option<Gc<'gc, Closure<'gc>>> {
        let index = self.method_indices.get(&name)?;
        cache.fill(key, index);
        self.methods.get(index)
    }

    /// The slot of a field. It gets one now, if the class has fewer than `limit`.
    fn claim_slot(
        &self,
        cx: &'gc Context,
        name: Gc<'gc, Symbol>,
        limit: usize,
    ) -> Result<Option<usize>, AllocError> {
        let next = self.field_slots.len();
        match self.field_slots.get(&name) {
            Some(slot) => Ok(Some(slot.into())),
            None if next < limit => self
                .field_slots
                .try_insert(cx, name, next as u8)
                .map(|_| Some(next)),
            None => Ok(None),
        }
    }
}

#[inline]
pub fn instantiate<'gc>(
    cx: &'gc Context,
    class: Gc<'gc, Class<'gc>>,
) -> Result<Gc<'gc, Instance<'gc>>, AllocError> {
    let header = InstanceHeader {
        class,
        overflow: GcMap::new(),
    };
    cx.try_alloc_thin_slice(header, class.field_slots.len(), |_| GcCell::new(None))
}

pub fn field<'gc>(
    instance: Gc<'gc, Instance<'gc>>,
    name: Gc<'gc, Symbol>,
    cache: Option<Cache>,
) -> Option<Value<'gc>> {
    let InstanceHeader { class, overflow } = instance.header();
    // A field lives in one place only, so the order of these two searches is free.
    overflow.get(&name).or_else(|| {
        let slot = class.field_slots.get(&name)?.into();
        if let Some(cache) = cache {
            cache.fill(class.key, slot);
        }
        instance.get(slot).and_then(GcCell::get)
    })
}

pub fn set_field<'gc>(
    cx: &'gc Context,
    instance: Gc<'gc, Instance<'gc>>,
    name: Gc<'gc, Symbol>,
    value: Value<'gc>,
    cache: Cache,
) -> Result<(), AllocError> {
    let InstanceHeader { class, overflow } = instance.header();
    let slot = match cache.get(class.key) {
        Some(slot) => Some(slot),
        None => {
            // The first write of each name in each class passes here.
            if class.method_indices.contains_key(&name) {
                class.invoke_key.set(UNCACHED);
            }
            class.claim_slot(cx, name, MAX_LEARNED_SLOTS)?
        }
    };
    match slot.and_then(|slot| instance.get(slot)) {
        Some(cell) => cell.set(cx, Some(value)),
        None => _ = overflow.try_insert(cx, name, value)?,
    }
    if let Some(slot) = slot {
        cache.fill(class.key, slot);
    }
    Ok(())
}
