//! `Gc`, the headers of thin objects, and symbols with their interners.

use crate::parcel::error::Outcome;
use crate::parcel::forms::{Sliced, Text};
use crate::parcel::reader::{Kind, Reader, two_types};
use crate::parcel::schema::{Encoding, Field, Schema, Shape, Target};
use crate::parcel::traits::Form;
use crate::parcel::wire::{Mention, utf8};
use crate::parcel::writer::Writer;
use crate::{ByteSymbol, Gc, Interner, Symbol, ThinSlice, ThinStr, Transfer};
use spangc_runtime::Address;
use std::mem::transmute_copy;

transfer! {
    [T: ?Sized + Transfer<'gc>] Gc<'gc, T>;
    shape(schema) { T::__Form::pointer_shape(schema) }
    write(&gc, to) { T::__Form::write_pointer(gc, to) }
    read(from) { T::__Form::read_pointer(from) }
    key_text(gc) { T::snapshot_label(gc) }
}

header!([T: Transfer<'gc>, H: Transfer<'gc>] ThinSlice<T, H>, "ThinSlice", Sliced);
header!([] ThinStr, "ThinStr", Text);
header!([] Symbol, "Symbol", Interned);
header!([] ByteSymbol, "ByteSymbol", Interned);

/// A `Copy` handle of an object of its own.
///
/// # Safety
///
/// It is the pointer to that object, and nothing else.
pub(super) unsafe trait Handle: Copy {
    fn address(self) -> Address {
        const { assert!(size_of::<Self>() == size_of::<*const ()>()) };
        // SAFETY: see the trait.
        Address::of(unsafe { transmute_copy::<Self, *const ()>(&self) })
    }

    /// `address` is that of such a handle, which is still valid.
    unsafe fn at(address: Address) -> Self {
        // SAFETY: see the trait.
        unsafe { transmute_copy(&address.as_ptr::<()>()) }
    }
}

// SAFETY: its other field has no size.
unsafe impl Handle for Interner<'_> {}

transfer! {
    [] Interner<'gc>;
    shape(_) { Shape::new("Interner", Encoding::Number) }
    write(&interner, to) {
        let named = to.names.and_then(|names| names.interner);
        let number = match named.is_some_and(|it| it.address() == interner.address()) {
            true => 0,
            false => to.interner(interner, interner.address())?,
        };
        number.__write(to)
    }
    read(from) {
        let number = u32::__read(from)?;
        from.interner(number)
    }
}

/// The form of both kinds of symbol. One object may be seen as either.
pub struct Interned;

fn symbol_shape(name: &'static str, schema: &mut Schema<'static>) -> Shape<'static> {
    let mut field = |name, encoding| Field {
        name,
        node: schema.add(Shape::new(name, encoding)),
        is_optional: false,
    };
    let fields = [
        field("interner", Encoding::Fixed(4)),
        field("bytes", Encoding::Bytes),
    ];
    let target = Target {
        is_inline: true,
        head: Some(schema.add(Shape::record("symbol", &fields))),
        ..Target::default()
    };
    Shape::pointer(name, target)
}

fn write_symbol(symbol: Address, bytes: &[u8], to: &mut Writer<'_, '_>) -> Outcome {
    if to.mention_slot(symbol)? {
        to.home_of(symbol)?;
        to.out.bytes(bytes)?;
    }
    Ok(())
}

/// An object has the kind of a `Symbol` once its bytes have been checked.
fn read_symbol<'gc>(from: &mut Reader<'_, 'gc>, is_text: bool) -> Outcome<Address> {
    let (text, bytes) = (
        const { &Kind::of::<Symbol>() },
        const { &Kind::of::<ByteSymbol>() },
    );
    let kind = if is_text { text } else { bytes };
    match from.input.mention()? {
        Mention::New => {
            let (home, spelling) = (u32::from_le_bytes(from.input.array()?), from.input.bytes()?);
            if is_text {
                utf8(spelling)?;
            }
            let symbol = from.interner(home)?.try_intern_bytes(from.cx, spelling)?;
            Ok(from.add((Address::of(Gc::as_ptr(symbol)), 0), kind)?.0)
        }
        Mention::Known(number) => {
            let object = from.object(number)?;
            if object.kind.is(kind) || object.kind.is(text) {
                return Ok(object.address);
            }
            if !object.kind.is(bytes) {
                return Err(two_types(object.kind, kind));
            }
            // SAFETY: that is its type, and it is complete.
            utf8(unsafe { &*object.address.as_ptr::<ByteSymbol>() })?;
            object.kind = text;
            Ok(object.address)
        }
        Mention::Named(number) => match from.named_object(number, text) {
            Ok((symbol, _)) => Ok(symbol),
            Err(_) => Ok(from.named_object(number, kind)?.0),
        },
    }
}

macro_rules! symbols {
    ($($ty:ident: $name:literal, $is_text:literal;)+) => {$(
        impl<'gc> Form<'gc, $ty> for Interned {
            fn pointer_shape(schema: &mut Schema<'static>) -> Shape<'static> {
                symbol_shape($name, schema)
            }

            #[inline]
            fn write_pointer(gc: Gc<'gc, $ty>, to: &mut Writer<'_, 'gc>) -> Outcome {
                write_symbol(Address::of(Gc::as_ptr(gc)), gc.as_bytes(), to)
            }

            #[inline]
            fn read_pointer(from: &mut Reader<'_, 'gc>) -> Outcome<Gc<'gc, $ty>> {
                // SAFETY: it is a symbol, and is text if it has to be.
                read_symbol(from, $is_text).map(|symbol| unsafe { Gc::from_ptr(symbol.as_ptr()) })
            }
        }
    )+};
}
symbols! {
    Symbol: "Gc<Symbol>", true;
    ByteSymbol: "Gc<ByteSymbol>", false;
}
