//! Strings that are no objects of their own, and paths.

use crate::parcel::error::TypeName;
use crate::parcel::error::{Outcome, ParcelError, failure, refused};
use crate::parcel::forms::Text;
use crate::parcel::reader::Reader;
use crate::parcel::schema::{Encoding, Field, Schema, Shape};
use crate::parcel::traits::{Form, no_value};
use crate::parcel::writer::Writer;
use crate::{Gc, Transfer};
use std::borrow::Cow;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::path::{Path, PathBuf};

/// Implements `Transfer` for an unsized type, and for its owner.
macro_rules! texts {
    ($(
        $borrowed:ident in $form:ident, $owned:ident;
        shape($schema:pat_param) $encoding:block
        write($this:ident, $to:ident) $write:block
        read($from:ident) $read:block
    )+) => {$(
        // SAFETY: it is written as its owner is read.
        unsafe impl<'gc> Transfer<'gc> for $borrowed {
            type __Form = $form;

            fn __shape($schema: &mut Schema<'static>) -> Shape<'static> {
                Shape::new(stringify!($borrowed), $encoding)
            }

            #[inline]
            fn __write(&self, $to: &mut Writer<'_, 'gc>) -> Outcome {
                let $this = self;
                $write
            }
        }

        transfer! {
            [] $owned;
            shape(schema) { schema.wrapper::<$borrowed>(stringify!($owned)) }
            write(text, to) { <$borrowed>::__write(text, to) }
            read($from) $read
        }
    )+};
}

texts! {
    str in Text, String;
    shape(_) { Encoding::Bytes }
    write(text, to) { to.out.bytes(text.as_bytes()) }
    read(from) {
        let (text, mut owned) = (from.input.text()?, Self::new());
        owned.try_reserve_exact(text.len()).map_err(refused)?;
        owned.push_str(text);
        Ok(owned)
    }

    CStr in OnlyBoxed, CString;
    shape(_) { Encoding::Bytes }
    write(text, to) { to.out.bytes(text.to_bytes()) }
    read(from) { Self::new(from.input.bytes()?).map_err(|_| ParcelError::invalid("a C string has a nul")) }

    // One that is not Unicode means something only on its own platform.
    OsStr in OnlyBoxed, OsString;
    shape(schema) {
        let carried = Field { node: schema.carried(), ..schema.field::<str>("0") };
        Encoding::Choice(vec![("Unicode", vec![schema.field::<str>("0")]), ("Other", vec![carried])])
    }
    write(text, to) {
        match text.to_str() {
            Some(text) => to.tag(0).and_then(|()| text.__write(to)),
            None => to.tag(1).and_then(|()| to.carry(&text.to_owned(), None)),
        }
    }
    read(from) {
        match from.tag()? {
            0 => String::__read(from).map(Self::from),
            1 => from.cloned(),
            other => Reader::no_variant(other),
        }
    }

    Path in OnlyBoxed, PathBuf;
    shape(schema) { Encoding::Wrapper(schema.node::<OsStr>()) }
    write(path, to) { path.as_os_str().__write(to) }
    read(from) { OsString::__read(from).map(Self::from) }
}

/// The form of an unsized type that the heap has no way to allocate.
pub struct OnlyBoxed;

impl<'gc, T> Form<'gc, T> for OnlyBoxed
where
    T: ?Sized + ToOwned<Owned: Transfer<'gc> + Into<Box<T>>>,
{
    fn pointer_shape(_: &mut Schema<'static>) -> Shape<'static> {
        Shape::never("Gc")
    }

    fn write_pointer(_: Gc<'gc, T>, _: &mut Writer<'_, 'gc>) -> Outcome {
        let name = TypeName::of::<T>();
        Err(failure!(
            NotTransferable,
            "a `{name}` cannot be copied as an object of its own"
        ))
    }

    fn read_pointer(_: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, T>> {
        Err(no_value(TypeName::of::<Gc<'gc, T>>()))
    }

    fn read_box(from: &mut Reader<'_, 'gc>) -> Outcome<Box<T>> {
        T::Owned::__read(from).map(Into::into)
    }
}

// The copy is owned.
transfer! {
    [T: ?Sized + ToOwned<Owned: Transfer<'gc>> + 'static] Cow<'static, T> where [Self: Send + 'static];
    shape(schema) { schema.wrapper::<T::Owned>("Cow") }
    write(cow, to) {
        match cow {
            Cow::Owned(owned) => owned.__write(to),
            Cow::Borrowed(borrowed) => T::to_owned(borrowed).__write(to),
        }
    }
    read(from) { from.apart(T::Owned::__read).map(Cow::Owned) }
}
