//! Every cell and collection, seen as a row of slots.

use crate::graves::{Grave, Witness};
use crate::objects::{Fallible, Object, Ref, Value, has_pattern};
use crate::program::Bulk;
use spangc::*;
use std::cell::Cell;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, DefaultHasher};

pub type Ephemerons<'gc> = WeakMap<'gc, dyn Object<'gc> + 'gc, Ref<'gc>>;
pub type Queue<'gc> = FinalizationQueue<'gc, dyn Object<'gc> + 'gc>;
pub type Table<'gc> = HashMap<usize, Value<'gc>, BuildHasherDefault<DefaultHasher>>;
/// A value in one word, for the cells that are atomics.
pub type Narrow<'gc> = Option<Gc<'gc, Ref<'gc>>>;

/// The part of the weak API that an object holds.
pub enum Role<'gc> {
    None,
    Weak(Weak<'gc, dyn Object<'gc> + 'gc>),
    WeakMap(Ephemerons<'gc>),
    Queue(Queue<'gc>),
    Interner(Interner<'gc>),
    Symbol(Gc<'gc, Symbol>),
}

/// The contents of an object. The model knows which of these methods a kind has. One that fails
/// changes nothing.
pub trait Store<'gc> {
    fn is_intact(&self, _seed: u32, _len: usize) -> bool {
        true
    }

    fn graves(&self) -> Vec<Grave> {
        Vec::new()
    }

    fn role(&self) -> Role<'gc> {
        Role::None
    }

    fn get(&self, _: &'gc Context, _at: usize) -> Value<'gc> {
        unreachable!("it has no slots")
    }

    fn replace(&self, _: &'gc Context, _at: usize, _: Value<'gc>) -> Fallible<Value<'gc>> {
        unreachable!("it is immutable")
    }

    fn resize(&self, _: &'gc Context, _from: usize, _to: usize) -> Fallible<()> {
        unreachable!("it is not growable")
    }

    fn open_slot(&self, _: &'gc Context, _at: usize) -> Fallible<()> {
        unreachable!("it is no sequence")
    }

    fn close_slot(&self, _: &'gc Context, _at: usize) -> Value<'gc> {
        unreachable!("it is no sequence")
    }

    /// False if it has no such operation.
    fn change_many(&self, _: &'gc Context, _: Bulk) -> Fallible<bool> {
        Ok(false)
    }
}

impl Store<'_> for () {}

macro_rules! data {
    ($($store:ty => |$this:ident| $bytes:expr;)*) => {$(
        impl<'gc> Store<'gc> for $store {
            fn is_intact(&self, seed: u32, len: usize) -> bool {
                let $this = self;
                has_pattern($bytes, seed, len)
            }
        }
    )*};
}
data! {
    Gc<'gc, str> => |text| text.bytes();
    Gc<'gc, ThinStr> => |text| text.bytes();
    Gc<'gc, ThinSlice<u8>> => |bytes| bytes.iter().copied();
    Gc<'gc, [u16]> => |words| words.iter().map(|&word| word.try_into().unwrap_or(0));
    Gc<'gc, [Cell<u8>]> => |bytes| bytes.iter().map(Cell::get);
    External<Box<[u8]>> => |bytes| bytes.iter().copied();
}

impl Store<'_> for ExternalBytes {
    fn is_intact(&self, _: u32, len: usize) -> bool {
        self.get() == len
    }
}

impl<'gc> Store<'gc> for Gc<'gc, [Witness]> {
    fn is_intact(&self, _: u32, len: usize) -> bool {
        self.len() == len && self.iter().all(|witness| witness.grave().deaths() == 0)
    }

    fn graves(&self) -> Vec<Grave> {
        self.iter().map(Witness::grave).collect()
    }
}

macro_rules! roles {
    ($($store:ty => $role:ident,)*) => {$(
        impl<'gc> Store<'gc> for $store {
            fn role(&self) -> Role<'gc> {
                Role::$role(*self)
            }
        }
    )*};
}
roles! {
    Weak<'gc, dyn Object<'gc> + 'gc> => Weak,
    Ephemerons<'gc> => WeakMap,
    Queue<'gc> => Queue,
    Interner<'gc> => Interner,
}

pub fn word(number: usize) -> String {
    format!("word {number}")
}

impl<'gc> Store<'gc> for Gc<'gc, Symbol> {
    fn is_intact(&self, _: u32, len: usize) -> bool {
        self.as_str() == word(len)
    }

    fn role(&self) -> Role<'gc> {
        Role::Symbol(*self)
    }
}

impl<'gc> Store<'gc> for Value<'gc> {
    fn get(&self, _: &'gc Context, _: usize) -> Value<'gc> {
        *self
    }
}

impl<'gc> Store<'gc> for Gc<'gc, ThinSlice<Value<'gc>>> {
    fn get(&self, _: &'gc Context, _: usize) -> Value<'gc> {
        *self.last().expect("a slice lost its items")
    }
}

/// What a slot is made of.
pub trait Slot<'gc>: Copy + Default + Trace<'gc> {
    fn pack(cx: &'gc Context, value: Value<'gc>) -> Fallible<Self>;
    fn unpack(self) -> Value<'gc>;
}

impl<'gc> Slot<'gc> for Value<'gc> {
    fn pack(_: &'gc Context, value: Self) -> Fallible<Self> {
        Ok(value)
    }

    fn unpack(self) -> Self {
        self
    }
}

impl<'gc> Slot<'gc> for Narrow<'gc> {
    fn pack(cx: &'gc Context, value: Value<'gc>) -> Fallible<Self> {
        value.map(|object| cx.try_alloc(object)).transpose()
    }

    fn unpack(self) -> Value<'gc> {
        self.map(|boxed| *boxed)
    }
}

macro_rules! cells {
    ($($store:ty),*) => {$(
        impl<'gc, S: Slot<'gc>> Store<'gc> for $store {
            fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
                self[at].get().unpack()
            }

            fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
                let (old, new) = (self[at].get(), S::pack(cx, new)?);
                if at.is_multiple_of(2) {
                    self[at].set(cx, new);
                    return Ok(old.unpack());
                }
                Ok(self[at].replace(cx, new).unpack())
            }
        }
    )*};
}
cells!(
    [GcCell<S>; 3],
    Box<[GcCell<S>]>,
    Gc<'gc, [GcCell<S>]>,
    Gc<'gc, ThinSlice<GcCell<S>, u32>>
);

impl<'gc> Store<'gc> for [AtomicGc<'gc, Ref<'gc>>; 3] {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self[at].load().unpack()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let (old, new) = (self[at].load(), Narrow::pack(cx, new)?);
        match at {
            0 => self[at].store(cx, new),
            1 => return Ok(self[at].swap(cx, new).unpack()),
            _ => assert!(self[at].compare_exchange(cx, old, new).is_ok()),
        }
        Ok(old.unpack())
    }
}

macro_rules! guarded_vecs {
    ($($store:ident: |$this:ident, $cx:pat_param| $read:expr, $write:ident;)*) => {$(
        impl<'gc> Store<'gc> for $store<Vec<Value<'gc>>> {
            fn get(&self, $cx: &'gc Context, at: usize) -> Value<'gc> {
                let $this = self;
                $read[at]
            }

            fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
                Ok(std::mem::replace(&mut self.$write(cx)[at], new))
            }

            fn resize(&self, cx: &'gc Context, _: usize, to: usize) -> Fallible<()> {
                let mut items = self.$write(cx);
                items.resize(to, None);
                items.shrink_to_fit();
                Ok(())
            }

            fn open_slot(&self, cx: &'gc Context, at: usize) -> Fallible<()> {
                self.$write(cx).insert(at, None);
                Ok(())
            }

            fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
                let mut items = self.$write(cx);
                // The marker may come to a cell whose guard is alive.
                testing::step(cx);
                items.remove(at)
            }
        }
    )*};
}
guarded_vecs! {
    GcRefCell: |cell, _| cell.borrow(), borrow_mut;
    GcMutex: |mutex, cx| mutex.lock(cx), lock;
}

impl<'gc> Store<'gc> for GcRefCell<Table<'gc>> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        self.borrow()[&at]
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        Ok(self.update(cx, |table| table.insert(at, new)).flatten())
    }

    fn resize(&self, cx: &'gc Context, from: usize, to: usize) -> Fallible<()> {
        let mut table = self.borrow_mut(cx);
        table.retain(|&key, _| key < to);
        table.extend((from..to).map(|key| (key, None)));
        Ok(())
    }
}

impl<'gc, S: Slot<'gc>> Store<'gc> for GcVec<'gc, S> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        GcVec::get(self, at).expect("a vector lost a slot").unpack()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let old = Store::get(self, cx, at);
        self.set(cx, at, S::pack(cx, new)?);
        Ok(old)
    }

    fn resize(&self, cx: &'gc Context, from: usize, to: usize) -> Fallible<()> {
        assert_eq!(self.len(), from, "the length of a vector");
        match to {
            0 => self.clear(cx),
            _ => self.truncate(cx, to),
        }
        // Of unknown length, so that it grows step by step.
        let grown = self.try_extend(cx, (from..to).filter(|_| true).map(|_| S::default()));
        grown.inspect_err(|_| self.truncate(cx, from))
    }

    fn open_slot(&self, cx: &'gc Context, at: usize) -> Fallible<()> {
        self.try_reserve(cx, 1)?;
        self.insert(cx, at, S::default());
        Ok(())
    }

    fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        match at + 1 == self.len() {
            true => self.pop(cx).expect("a vector lost a slot").unpack(),
            false => self.remove(cx, at).unpack(),
        }
    }

    fn change_many(&self, cx: &'gc Context, how: Bulk) -> Fallible<bool> {
        how.apply(cx, self).map(|()| true)
    }
}

/// A slot is empty if its key is missing, or its value is `None`.
impl<'gc> Store<'gc> for GcMap<'gc, usize, Value<'gc>> {
    fn get(&self, _: &'gc Context, at: usize) -> Value<'gc> {
        GcMap::get(self, &at).flatten()
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        match new {
            None if at.is_multiple_of(2) => {
                let (after, old) = (self.position_after(&at), self.remove(cx, &at));
                assert_eq!(self.position_after(&at), after, "a removed key's place");
                Ok(old.flatten())
            }
            _ if !self.contains_key(&at) => {
                self.try_get_or_insert_with(cx, at, || new).map(|_| None)
            }
            _ => Ok(self.try_insert(cx, at, new)?.flatten()),
        }
    }

    fn resize(&self, cx: &'gc Context, from: usize, to: usize) -> Fallible<()> {
        match to {
            0 => self.clear(cx),
            _ => self.retain(cx, |&key, _| key < to),
        }
        (from..to).try_for_each(|key| self.try_insert(cx, key, None).map(drop))
    }

    fn change_many(&self, cx: &'gc Context, _: Bulk) -> Fallible<bool> {
        self.shrink_to_fit(cx);
        Ok(false)
    }
}

fn refusal(error: StackError) -> AllocError {
    match error {
        StackError::OutOfMemory(error) => error,
        other => panic!("a stack far below its maximum: {other}"),
    }
}

impl<'gc> Store<'gc> for Stack<'gc, Value<'gc>> {
    fn get(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.open(cx)[at]
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        Ok(std::mem::replace(&mut self.open(cx)[at], new))
    }

    fn resize(&self, cx: &'gc Context, from: usize, to: usize) -> Fallible<()> {
        let mut items = self.open(cx);
        assert_eq!(items.len(), from, "the length of a stack");
        items.resize(to, None).map_err(refusal)
    }

    fn open_slot(&self, cx: &'gc Context, at: usize) -> Fallible<()> {
        let mut items = self.open(cx);
        items.push(None).map_err(refusal)?;
        items[at..].rotate_right(1);
        Ok(())
    }

    fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        let mut items = self.open(cx);
        // The marker may come to a stack that is open.
        testing::step(cx);
        items[at..].rotate_left(1);
        items.pop().expect("a stack lost a slot")
    }
}
