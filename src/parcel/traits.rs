//! The trait of what may go into a parcel.

use super::error::{Outcome, TypeName, failure};
use super::later::Places;
use super::reader::Reader;
use super::schema::{Schema, Shape};
use super::writer::Writer;
use crate::{Gc, ParcelError, Trace};
use spangc_runtime::Address;
use std::any::TypeId;

/// A type that can be copied into a [`Parcel`](crate::Parcel), and built again from one.
///
/// Use [`#[derive(Transfer)]`](macro@crate::Transfer), which needs no `unsafe`, and whose page lists the
/// types that have it already. For a trait object, see [`DynTransfer`](crate::DynTransfer).
///
/// # Safety
///
/// Not to be implemented: its items are not for users, and may change. To copy a type in a way of your
/// own, give it a [stand-in](macro@crate::Transfer#stand-ins).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot go into a parcel",
    label = "does not implement `Transfer`",
    note = "add `#[derive(Transfer)]` to the type, or name a trait in `dyn_transfer!`",
    note = "or mark the field `#[transfer(clone)]`, `#[transfer(skip)]` or `#[transfer(via = Type)]`"
)]
pub unsafe trait Transfer<'gc>: Trace<'gc> + 'gc {
    // An implementation writes at least one byte, and reads exactly what `__shape` describes. While it
    // reads, it follows no pointer and shows none to the user's code, but as `later` allows.

    /// Not for users. How the type lies behind a pointer.
    #[doc(hidden)]
    type __Form: Form<'gc, Self>;

    /// Not for users. The name and the encoding.
    #[doc(hidden)]
    fn __shape(schema: &mut Schema<'static>) -> Shape<'static>;

    /// Not for users.
    #[doc(hidden)]
    fn __write(&self, to: &mut Writer<'_, 'gc>) -> Outcome;

    /// Not for users. A type that is only the header of an object has no values apart from one.
    #[doc(hidden)]
    fn __read(_: &mut Reader<'_, 'gc>) -> Outcome<Self>
    where
        Self: Sized,
    {
        Err(no_value(TypeName::of::<Self>()))
    }

    /// Not for users. Shows the maps and the `External`s in the value, in the order of `__read`.
    #[doc(hidden)]
    #[inline]
    fn __find(&mut self, _: &mut Places) {}

    /// Not for users. What a path calls the value under this key.
    #[doc(hidden)]
    fn __key_text(&self) -> Option<String> {
        self.snapshot_label()
    }
}

#[cold]
pub(super) fn no_value(name: TypeName) -> ParcelError {
    failure!(
        Invalid,
        "the parcel is invalid: it cannot hold a `{name}` there"
    )
}

/// A pointer with no type.
#[derive(Clone, Copy)]
pub struct Identity {
    pub(super) address: Address,
    /// The length of a slice or a `str`.
    pub(super) extent: usize,
    /// The type of the object, which for a trait object is not that of the pointer.
    pub(super) object_type: TypeId,
}

/// How a `T` lies behind a `Gc` or in a `Box`. Users cannot name this, which seals `Transfer`.
pub trait Form<'gc, T: ?Sized> {
    /// That of a `Gc<T>`.
    fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static>;

    fn write_pointer(gc: Gc<'gc, T>, to: &mut Writer<'_, 'gc>) -> Outcome;

    fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, T>>;

    /// The size of what [`read_box`](Self::read_box) has on the stack for such a value.
    fn boxed_item_bytes(_: &T) -> usize {
        0
    }

    /// The caller has counted one level of nesting.
    fn read_box(_: &mut Reader<'_, 'gc>) -> Outcome<Box<T>> {
        Err(no_value(TypeName::of::<Box<T>>()))
    }

    fn identify(gc: Gc<'gc, T>) -> Identity {
        Identity {
            address: Address::of(Gc::as_ptr(gc)),
            extent: Self::extent(gc),
            object_type: typeid::of::<T>(),
        }
    }

    fn extent(_: Gc<'gc, T>) -> usize {
        0
    }
}
