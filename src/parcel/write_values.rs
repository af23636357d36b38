//! Writes the parts of a value within one object, for the impls and for the derive.

use super::contents::Carried;
use super::error::{Outcome, ParcelError, TypeName, failure, position, refused, try_push};
use super::wire::levels_for;
use super::writer::Writer;
use crate::Transfer;
use spangc_runtime::Step;
use std::any::TypeId;
use std::sync::Arc;

impl<'gc> Writer<'_, 'gc> {
    /// Runs `write` inside a box or a collection.
    #[inline(always)]
    pub(super) fn nested(
        &mut self,
        levels: usize,
        write: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.depth.enter(levels)?;
        write(self)?;
        self.depth.leave(levels);
        Ok(())
    }

    /// Writes items with no length.
    #[inline(always)]
    pub(super) fn items<T: Transfer<'gc>>(&mut self, items: &[T]) -> Outcome {
        if typeid::of::<T>() == TypeId::of::<u8>() {
            // SAFETY: that is their type.
            return self
                .out
                .raw(unsafe { &*(std::ptr::from_ref(items) as *const [u8]) });
        }
        if size_of::<T>() == 0 {
            // There may be more of them than there is memory for, at a byte each.
            self.out.0.try_reserve(items.len()).map_err(refused)?;
        }
        let mut items = items.iter().enumerate();
        items.try_for_each(|(index, item)| self.item(index, item))
    }

    #[inline(always)]
    pub(super) fn item<T: Transfer<'gc>>(&mut self, index: usize, item: &T) -> Outcome {
        item.__write(self).map_err(|error| error.in_item(index))
    }

    /// Writes a length, and then that many `items`.
    #[inline(always)]
    pub(super) fn sequence<Item>(
        &mut self,
        len: usize,
        items: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.out.count(len)?;
        self.nested(levels_for(size_of::<Item>()), items)
    }

    /// Writes an entry of a map.
    #[inline(always)]
    pub(super) fn entry<K: Transfer<'gc>, V: Transfer<'gc>>(
        &mut self,
        index: usize,
        key: &K,
        value: &V,
    ) -> Outcome {
        #[cold]
        fn in_value(error: ParcelError, index: usize, key: Option<String>) -> ParcelError {
            error.inside(key.map_or(Step::Entry(position(index)), Step::Key))
        }
        (key.__write(self)).map_err(|error| error.inside(Step::KeyOf(position(index))))?;
        (value.__write(self)).map_err(|error| in_value(error, index, key.__key_text()))
    }

    /// Has the parcel carry a clone of `value`.
    pub(super) fn carry<T: Clone + Send + Sync + 'static>(
        &mut self,
        value: &T,
        field: Option<&'static str>,
    ) -> Outcome {
        self.add_carried(Carried {
            value: Arc::new(value.clone()),
            type_name: TypeName::of::<T>(),
            field,
        })
    }

    fn add_carried(&mut self, carried: Carried) -> Outcome {
        let list = &mut self.rare().tables.carried;
        let number = list.len();
        try_push(list, carried)?;
        self.out.count(number)
    }
}

/// For the derive.
impl<'gc> Writer<'_, 'gc> {
    /// Writes the number of a variant, or a flag, or the 0 that stands for a struct with no fields.
    #[inline(always)]
    pub fn tag(&mut self, tag: usize) -> Outcome {
        self.out.count(tag)
    }

    /// Puts an error in a field.
    #[inline(always)]
    pub fn in_field(outcome: Outcome, name: &'static str) -> Outcome {
        outcome.map_err(|error| error.in_field(name))
    }

    /// Calls the item that has an error by the name of its slot.
    #[inline(always)]
    pub fn in_slots(outcome: Outcome, names: impl FnOnce() -> Vec<(usize, String)>) -> Outcome {
        outcome.map_err(|error| error.in_slots(names()))
    }

    /// Has the parcel carry a clone of `value`, which is in `field`.
    pub fn cloned<T: Clone + Send + Sync + 'static>(
        &mut self,
        value: &T,
        field: &'static str,
    ) -> Outcome {
        self.carry(value, Some(field))
    }

    /// Writes an `S` in the place of `value`.
    #[inline]
    pub fn stand_in<S, T: ?Sized>(&mut self, value: &T) -> Outcome
    where
        S: for<'any> Transfer<'any> + for<'a> From<&'a T>,
    {
        self.nested(levels_for(size_of::<S>()), |to| {
            <S as Transfer<'gc>>::__write(&S::from(value), to)
        })
    }

    /// Refuses a value of a type that only a name can stand for.
    #[cold]
    pub fn unnamed(name: &str) -> Outcome {
        Err(failure!(
            NotTransferable,
            "a `{name}` cannot be copied: name the object that holds it in `ParcelNames`"
        ))
    }
}
