//! Owners of items that need no hashing and no comparing.

use crate::Transfer;
use crate::parcel::error::{Outcome, refused};
use crate::parcel::forms::Sliced;
use crate::parcel::later::Places;
use crate::parcel::schema::{Encoding, Schema, Shape};
use crate::parcel::writer::Writer;
use std::collections::{LinkedList, VecDeque};
use std::mem::MaybeUninit;

// SAFETY: it is written as a `Vec` is read.
unsafe impl<'gc, T: Transfer<'gc>> Transfer<'gc> for [T] {
    type __Form = Sliced;

    fn __shape(schema: &mut Schema<'static>) -> Shape<'static> {
        schema.sequence::<T>("slice")
    }

    #[inline]
    fn __write(&self, to: &mut Writer<'_, 'gc>) -> Outcome {
        to.sequence::<T>(self.len(), |to| to.items(self))
    }

    fn __find(&mut self, places: &mut Places) {
        if T::NEEDS_TRACE {
            self.iter_mut().for_each(|item| item.__find(places));
        }
    }
}

transfer! {
    [T: Transfer<'gc>, const N: usize] [T; N];
    shape(schema) { Shape::new("array", Encoding::Array(N as u64, schema.node::<T>())) }
    write(items, to) { if N == 0 { to.tag(0) } else { to.items(items) } }
    read(from) {
        if N == 0 {
            from.nothing()?;
        }
        let mut items = MaybeUninit::<Self>::uninit();
        // SAFETY: there is room for them, and then all are written.
        unsafe { from.items(items.as_mut_ptr().cast::<T>(), N).map(|()| items.assume_init()) }
    }
    find(items, places) { items[..].__find(places) }
}

transfer! {
    [T: Transfer<'gc>] Vec<T>;
    shape(schema) { schema.sequence::<T>("Vec") }
    write(items, to) { items[..].__write(to) }
    read(from) {
        from.sequence::<T, _>(|from, len| {
            let mut items = Self::new();
            items.try_reserve_exact(len).map_err(refused)?;
            // SAFETY: there is room for them, and then all are written.
            unsafe { from.items(items.as_mut_ptr(), len).map(|()| items.set_len(len)) }?;
            Ok(items)
        })
    }
    find(items, places) { items[..].__find(places) }
}

macro_rules! lists {
    ($($name:ident),+) => {$(
        transfer! {
            [T: Transfer<'gc>] $name<T>;
            shape(schema) { schema.sequence::<T>(stringify!($name)) }
            write(items, to) {
                to.sequence::<T>(items.len(), |to| items.iter().enumerate().try_for_each(|(at, it)| to.item(at, it)))
            }
            read(from) { Vec::__read(from).map(Self::from_iter) }
            find(items, places) { items.iter_mut().for_each(|item| item.__find(places)) }
        }
    )+};
}
lists!(VecDeque, LinkedList);
