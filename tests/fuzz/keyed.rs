//! A root set, seen as a row of slots that hold its keys.

use crate::objects::{Fallible, Object, Value};
use crate::stores::Store;
use spangc::{Context, RootKey, RootSet, Trace, Transfer, testing};
use std::cell::RefCell;

type Key = RootKey<dyn Object<'static>>;

#[derive(Trace, Transfer)]
#[transfer(by_name)]
pub struct Keyed<'gc> {
    set: RootSet<'gc>,
    #[trace(skip)]
    keys: RefCell<Vec<Option<Key>>>,
}

impl<'gc> Keyed<'gc> {
    pub fn new(cx: &'gc Context) -> Fallible<Self> {
        let (set, keys) = (RootSet::try_new(cx)?, RefCell::default());
        Ok(Self { set, keys })
    }

    fn open(&self, cx: &'gc Context, key: Option<&Key>) -> Value<'gc> {
        key.map(|key| self.set.get(cx, key))
    }
}

impl<'gc> Store<'gc> for Keyed<'gc> {
    fn get(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        self.open(cx, self.keys.borrow()[at].as_ref())
    }

    fn replace(&self, cx: &'gc Context, at: usize, new: Value<'gc>) -> Fallible<Value<'gc>> {
        let mut key = new.map(|new| self.set.try_insert(cx, new)).transpose()?;
        if at % 2 == 1 {
            // The clone outlives the original.
            key = key.clone();
        }
        let old = std::mem::replace(&mut self.keys.borrow_mut()[at], key);
        Ok(self.open(cx, old.as_ref()))
    }

    fn resize(&self, _: &'gc Context, _: usize, to: usize) -> Fallible<()> {
        self.keys.borrow_mut().resize(to, None);
        Ok(())
    }

    fn open_slot(&self, _: &'gc Context, at: usize) -> Fallible<()> {
        self.keys.borrow_mut().insert(at, None);
        Ok(())
    }

    fn close_slot(&self, cx: &'gc Context, at: usize) -> Value<'gc> {
        let object = self.open(cx, self.keys.borrow_mut().remove(at).as_ref());
        // The marker may come to the slot that has just been freed.
        testing::step(cx);
        object
    }
}
