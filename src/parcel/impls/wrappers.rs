//! Owners of a fixed number of values.

use crate::parcel::error::failure;
use crate::parcel::reader::Reader;
use crate::parcel::schema::{Role, Shape};
use crate::parcel::traits::Form;
use crate::parcel::wire::levels_for;
use crate::parcel::writer::Writer;
use crate::{Pack, Packed, ParcelError, Trace, Transfer};
use std::any::TypeId;
use std::cmp::Reverse;
use std::marker::PhantomData;
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

/// Enums whose variants have at most one field.
macro_rules! choices {
    ($($name:ident<$($item:ident),+> { $($tag:literal $variant:ident $(($value:ident: $ty:ident))?),+ })+) => {$(
        transfer! {
            [$($item: Transfer<'gc>),+] $name<$($item),+>;
            shape(schema) {
                Shape::choice(stringify!($name), &[$((stringify!($variant), &[$(schema.field::<$ty>("0"))?])),+])
            }
            write(this, to) {
                match this {
                    $(Self::$variant $(($value))? => to.tag($tag) $(.and_then(|()| $value.__write(to)))?,)+
                }
            }
            read(from) {
                match from.input.byte()? {
                    $($tag => Ok(Self::$variant $(($ty::__read(from)?))?),)+
                    other => Reader::no_variant(other.into()),
                }
            }
            find(this, places) {
                match this {
                    $(Self::$variant $(($value))? => { $($value.__find(places);)? })+
                }
            }
            key_text(this) {
                match this {
                    $(Self::$variant $(($value))? => None $(.or($value.__key_text()))?,)+
                }
            }
        }
    )+};
}
choices! {
    Option<T> { 0 None, 1 Some(value: T) }
    Result<T, E> { 0 Ok(value: T), 1 Err(error: E) }
    Bound<T> { 0 Included(value: T), 1 Excluded(value: T), 2 Unbounded }
}

/// Structs whose fields are all public, and of one type.
macro_rules! records {
    ($($name:ident { $($field:tt),+ })+) => {$(
        transfer! {
            [T: Transfer<'gc>] $name<T>;
            shape(schema) { Shape::record(stringify!($name), &[$(schema.field::<T>(stringify!($field))),+]) }
            write(this, to) {
                $(Writer::in_field(this.$field.__write(to), stringify!($field))?;)+
                Ok(())
            }
            read(from) { Ok(Self { $($field: T::__read(from)?),+ }) }
            find(this, places) { $(this.$field.__find(places);)+ }
        }
    )+};
}
records! {
    Range { start, end }
    RangeFrom { start }
    RangeTo { end }
    RangeToInclusive { end }
    Reverse { 0 }
    Saturating { 0 }
    Wrapping { 0 }
}

transfer! {
    [T: Transfer<'gc>] RangeInclusive<T>;
    shape(schema) {
        let fields = [schema.field::<T>("start"), schema.field::<T>("end"), schema.field::<bool>("exhausted")];
        Shape::record("RangeInclusive", &fields)
    }
    write(range, to) {
        Writer::in_field(range.start().__write(to), "start")?;
        Writer::in_field(range.end().__write(to), "end")?;
        matches!(range.end_bound(), Bound::Excluded(_)).__write(to)
    }
    read(from) {
        let unplaced = from.later.unplaced();
        let mut range = from.apart(|from| Ok(T::__read(from)?..=T::__read(from)?))?;
        // std gives no `&mut` to its ends.
        if from.later.unplaced() != unplaced {
            return Err(failure!(NotTransferable, "a map whose keys are objects cannot be the end of a `RangeInclusive`"));
        }
        if from.input.flag()? {
            exhaust(&mut range);
        }
        Ok(range)
    }
}

/// Iterates over the one item that a range has left, if it is of a type that can be iterated over.
fn exhaust<T>(range: &mut RangeInclusive<T>) {
    macro_rules! as_one_of {
        ($($ty:ty),+) => {$(
            if typeid::of::<T>() == TypeId::of::<$ty>() {
                // SAFETY: that is its type.
                unsafe { &mut *std::ptr::from_mut(range).cast::<RangeInclusive<$ty>>() }.next();
            }
        )+};
    }
    as_one_of!(
        u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, char
    );
}

transfer! {
    [T: ?Sized + Transfer<'gc>] Box<T>;
    shape(schema) { schema.wrapper::<T>("Box").with(Role::Boxed) }
    write(this, to) { to.nested(levels_for(T::__Form::boxed_item_bytes(this)), |to| T::__write(this, to)) }
    read(from) { from.nested(1, T::__Form::read_box) }
    find(this, places) { T::__find(this, places) }
    key_text(this) { T::__key_text(this) }
}

transfer! {
    [T: ?Sized + Trace<'gc> + 'gc] PhantomData<T>;
    shape(_) { Shape::record("PhantomData", &[]) }
    write(_, to) { to.tag(0) }
    read(from) { from.nothing().map(|()| Self) }
}

// It is stored as its enum, so no word is ever made but by packing one.
transfer! {
    [T: Pack + Transfer<'gc>] Packed<T>;
    shape(schema) { schema.wrapper::<T>("Packed") }
    write(packed, to) { packed.get().__write(to) }
    read(from) {
        Self::try_new(T::__read(from)?).map_err(|_| ParcelError::invalid("a packed value does not fit in a word"))
    }
    key_text(packed) { packed.get().__key_text() }
}

/// Implements `Transfer` for each tuple that ends at one of these fields.
macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($done:tt)*] $field:tt $item:ident $($rest:tt)*) => {
        tuples!(@one $($done)* $field $item);
        tuples!([$($done)* $field $item] $($rest)*);
    };
    (@one $($field:tt $item:ident)+) => {
        transfer! {
            [$($item: Transfer<'gc>),+] ($($item,)+);
            shape(schema) { Shape::record("tuple", &[$(schema.field::<$item>(stringify!($field))),+]) }
            write(tuple, to) {
                $(Writer::in_field(tuple.$field.__write(to), stringify!($field))?;)+
                Ok(())
            }
            read(from) { Ok(($($item::__read(from)?,)+)) }
            find(tuple, places) { $(tuple.$field.__find(places);)+ }
        }
    };
}
tuples!([] 0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L);
