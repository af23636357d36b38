//! Reads the parts of a value within one object, for the impls and for the derive.

use super::error::{Outcome, ParcelError, TypeName, failure};
use super::reader::Reader;
use super::traits::no_value;
use super::wire::{LARGE_ITEM, levels_for};
use crate::Transfer;
use crate::context::alloc::try_fill;
use std::any::TypeId;
use std::fmt::Display;

impl<'gc> Reader<'_, 'gc> {
    /// Runs `read` inside a box or a collection.
    #[inline(always)]
    pub(super) fn nested<R>(
        &mut self,
        levels: usize,
        read: impl FnOnce(&mut Self) -> Outcome<R>,
    ) -> Outcome<R> {
        self.depth.enter(levels)?;
        let inner = read(self)?;
        self.depth.leave(levels);
        Ok(inner)
    }

    /// Runs `read`, which has an `Item` on the stack. A large one gets a frame of its own, or it would take
    /// room at every level of a recursion that only may come to one.
    #[inline(always)]
    pub(super) fn holding<Item, R>(&mut self, read: impl FnOnce(&mut Self) -> R) -> R {
        #[inline(never)]
        fn in_own_frame<R>(run: impl FnOnce() -> R) -> R {
            run()
        }
        match const { size_of::<Item>() >= LARGE_ITEM } {
            true => in_own_frame(|| read(self)),
            false => read(self),
        }
    }

    /// Reads a length, and has `items` read that many.
    #[inline(always)]
    pub(super) fn sequence<Item, R>(
        &mut self,
        items: impl FnOnce(&mut Self, usize) -> Outcome<R>,
    ) -> Outcome<R> {
        let len = self.input.count()?;
        self.nested(levels_for(size_of::<Item>()), |from| {
            from.holding::<Item, _>(|from| items(from, len))
        })
    }

    /// Reads `len` items to the places from `first`. After a failure none of those holds a value.
    ///
    /// # Safety
    ///
    /// There is room for them.
    #[inline(always)]
    pub(super) unsafe fn items<T: Transfer<'gc>>(&mut self, first: *mut T, len: usize) -> Outcome {
        // SAFETY: passed on from the caller. Any byte is a `u8`.
        unsafe {
            if typeid::of::<T>() == TypeId::of::<u8>() {
                first.copy_from_nonoverlapping(self.input.raw(len)?.as_ptr().cast(), len);
                return Ok(());
            }
            self.holding::<T, _>(|from| {
                try_fill(
                    first,
                    len,
                    #[inline(always)]
                    |_| T::__read(from),
                )
            })
        }
    }
}

/// For the derive.
impl<'gc> Reader<'_, 'gc> {
    /// Reads the number of a variant.
    #[inline(always)]
    pub fn tag(&mut self) -> Outcome<usize> {
        self.input.index()
    }

    /// Reads a variant's fields. Unoptimised code shares no room on the stack between the arms of a `match`,
    /// so each is a closure.
    #[inline(always)]
    pub fn variant<T>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        read(self)
    }

    /// Refuses a number that is no variant's.
    #[cold]
    pub fn no_variant<T>(tag: usize) -> Outcome<T> {
        #[inline(never)]
        fn error(tag: usize, name: TypeName) -> ParcelError {
            failure!(
                Invalid,
                "the parcel is invalid: `{name}` has no variant {tag}"
            )
        }
        Err(error(tag, TypeName::of::<T>()))
    }

    /// Refuses a value of a type that only a name can stand for.
    #[cold]
    pub fn unnamed<T>() -> Outcome<T> {
        Err(no_value(TypeName::of::<T>()))
    }

    /// Reads the byte that stands for a struct with no fields.
    #[inline(always)]
    pub fn nothing(&mut self) -> Outcome {
        match self.input.byte()? {
            0 => Ok(()),
            _ => Err(ParcelError::invalid("an empty value is not 0")),
        }
    }

    /// Reads a field that has a default. That has no pointer, since `default` has no context.
    #[inline]
    pub fn optional<T: Transfer<'gc>>(&mut self, default: fn() -> T) -> Outcome<T> {
        if self.input.flag()? {
            return T::__read(self);
        }
        let mut value = default();
        self.later.skip(|places| value.__find(places))?;
        Ok(value)
    }

    /// Makes a field that is not stored. It has no pointer, for the same reason.
    #[inline(always)]
    pub fn skipped<T>(default: fn() -> T) -> T {
        default()
    }

    /// Clones a value that the parcel carries.
    pub fn cloned<T: Clone + 'static>(&mut self) -> Outcome<T> {
        let carried = self.contents.tables.carried.get(self.input.index()?);
        let carried = carried.ok_or_else(|| ParcelError::invalid("a value is not listed"))?;
        carried.value.downcast_ref().cloned().ok_or_else(|| {
            let (found, wanted) = (carried.type_name, TypeName::of::<T>());
            failure!(
                Name,
                "a value in the catalog is a `{found}`, and the parcel needs a `{wanted}`"
            )
        })
    }

    /// Reads an `S`, and makes a `T` of it. A type that is `Transfer` at every lifetime holds no pointer, so
    /// the user's code sees none.
    #[inline]
    pub fn stand_in<S, T>(&mut self) -> Outcome<T>
    where
        S: for<'any> Transfer<'any>,
        T: TryFrom<S, Error: Display>,
    {
        let levels = levels_for(size_of::<S>());
        let stand_in = self.nested(levels, |from| from.apart(<S as Transfer<'gc>>::__read))?;
        T::try_from(stand_in).map_err(|error| {
            let name = TypeName::of::<T>();
            failure!(
                Invalid,
                "the parcel is invalid: `{name}` refuses its stand-in: {error}"
            )
        })
    }
}
