//! `Transfer` for the types of this crate, of std, and of the optional crates.
//!
//! The names in the shapes are part of the stored format, and can never change.

/// Implements `Transfer` for a sized type that is more than a header.
macro_rules! transfer {
    (
        [$($generics:tt)*] $ty:ty $(where [$($bounds:tt)*])?;
        shape($schema:pat_param) $shape:block
        write($this:pat_param, $to:ident) $write:block
        read($from:ident) $read:block
        $(find($found:ident, $places:ident) $find:block)?
        $(key_text($key:ident) $text:block)?
    ) => {
        // SAFETY: the three bodies agree, and `read` follows no pointer.
        unsafe impl<'gc, $($generics)*> $crate::Transfer<'gc> for $ty $(where $($bounds)*)? {
            type __Form = $crate::parcel::forms::Plain;

            fn __shape(
                $schema: &mut $crate::parcel::schema::Schema<'static>,
            ) -> $crate::parcel::schema::Shape<'static> $shape

            #[inline]
            fn __write(
                &self,
                $to: &mut $crate::parcel::writer::Writer<'_, 'gc>,
            ) -> $crate::parcel::error::Outcome {
                let $this = self;
                $write
            }

            #[inline(always)]
            fn __read(
                $from: &mut $crate::parcel::reader::Reader<'_, 'gc>,
            ) -> $crate::parcel::error::Outcome<Self> $read

            $(fn __find(&mut self, $places: &mut $crate::parcel::later::Places) {
                let $found = self;
                if <Self as $crate::Trace<'gc>>::NEEDS_TRACE $find
            })?

            $(fn __key_text(&self) -> Option<String> {
                let $key = self;
                $text
            })?
        }
    };
}

/// Implements `Transfer` for a type that is only ever the header of an object, which has that form.
macro_rules! header {
    ([$($generics:tt)*] $ty:ty, $name:literal, $form:ty) => {
        // SAFETY: it has no values apart from objects, so it writes and reads none.
        unsafe impl<'gc, $($generics)*> $crate::Transfer<'gc> for $ty {
            type __Form = $form;

            fn __shape(_: &mut $crate::parcel::schema::Schema<'static>) -> $crate::parcel::schema::Shape<'static> {
                $crate::parcel::schema::Shape::never($name)
            }

            fn __write(&self, _: &mut $crate::parcel::writer::Writer<'_, 'gc>) -> $crate::parcel::error::Outcome {
                $crate::parcel::writer::Writer::unnamed($name)
            }
        }
    };
}

#[macro_use]
mod keyed;

mod cells;
mod heap_collections;
mod host;
mod optional;
mod pointers;
mod scalars;
mod sequences;
mod text;
mod weak;
mod wrappers;
