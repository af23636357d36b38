// Each mistake in `#[derive(Transfer)]` gets an error where it was made, and no attribute hides a pointer.

use spangc::*;
use std::sync::Arc;

#[derive(Trace, Transfer)]
struct Undecided {
    #[trace(skip)]
    #[cfg_attr(not(bad), transfer(default))]
    count: u8, //~ say what becomes of the skipped field `count`
}

#[derive(Trace, Transfer)]
struct Shared {
    #[cfg_attr(not(bad), transfer(clone))]
    code: Arc<str>, //~ `Arc<str>` cannot go into a parcel
}

#[derive(Trace, Transfer)]
struct ClonedPointer<'gc> {
    #[cfg_attr(bad, transfer(clone))]
    text: Gc<'gc, str>, //~ E0277
}

#[derive(Trace, Transfer)]
struct ClonedCell {
    #[cfg_attr(bad, transfer(clone))]
    count: std::cell::Cell<u8>, //~ E0277
}

#[derive(Trace)]
struct Wrapper<'gc>(Gc<'gc, u8>);

impl<'gc> From<&Wrapper<'gc>> for Gc<'gc, u8> {
    fn from(wrapper: &Wrapper<'gc>) -> Self {
        wrapper.0
    }
}

impl<'gc> From<Gc<'gc, u8>> for Wrapper<'gc> {
    fn from(pointer: Gc<'gc, u8>) -> Self {
        Self(pointer)
    }
}

//~ not general enough
#[derive(Trace, Transfer)]
struct PointerStandsIn<'gc> {
    #[cfg(bad)]
    #[transfer(via = Gc<'gc, u8>)]
    wrapper: Wrapper<'gc>,
    pointer: Gc<'gc, u8>,
}

//~ expected `default = path`
#[derive(Trace, Transfer)]
struct Expression(#[cfg_attr(bad, transfer(default = { 1 }))] u8);

//~ a field takes only
#[derive(Trace, Transfer)]
struct Unknown(#[cfg_attr(bad, transfer(by_name))] u8);

//~ go with no other option
#[derive(Trace, Transfer)]
struct Both(#[cfg_attr(bad, transfer(clone, skip))] u8);

//~ two variants are stored as `First`
#[derive(Trace, Transfer)]
enum Twice {
    First,
    #[cfg_attr(bad, transfer(name = "First"))]
    Second,
}

//~ means nothing in a type that is `via` or `by_name`
#[derive(Trace, Transfer)]
#[transfer(by_name)]
struct Ignored(#[cfg_attr(bad, transfer(skip))] u8);

//~ E0277
#[cfg_attr(not(bad), derive(Trace))]
#[derive(Transfer)]
struct Untraced;
