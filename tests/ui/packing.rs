// What `#[derive(Pack)]` refuses.

use spangc::*;

//~ does not fit in a packed value
#[derive(Clone, Copy, Pack)]
enum Wide {
    Fits(u64),
    #[cfg(bad)]
    Wide(u128),
}

//~ E0277
#[derive(Clone, Copy, Pack)]
enum WidePointer<'gc> {
    Thin(Gc<'gc, ThinStr>),
    #[cfg(bad)]
    Wide(Gc<'gc, str>),
}

//~ does not fit in a packed value
#[derive(Clone, Copy, Pack)]
enum Reference {
    Nil,
    #[cfg(bad)]
    Borrowed(&'static u8),
}

//~ one field at most
#[derive(Clone, Copy, Pack)]
enum TwoFields {
    Pair(u8, #[cfg(bad)] u8),
}

type Alias = f64;

//~ only one variant of a packed enum can hold an `f64`
#[derive(Clone, Copy, Pack)]
enum TwoFloats {
    First(f64),
    #[cfg(bad)]
    Second(Alias),
}

//~ at most 14 variants
#[rustfmt::skip]
#[derive(Clone, Copy, Pack)]
enum Many {
    A(u8), B(u8), C(u8), D(u8), E(u8), F(u8), G(u8), H(u8), I(u8), J(u8), K(u8), L(u8), M(u8), N(u8),
    #[cfg(bad)]
    O(u8),
}

//~ no generic parameter but its lifetime
#[derive(Clone, Copy)]
#[cfg_attr(bad, derive(Pack))]
enum Generic<T> {
    Some(T),
}

#[derive(Clone, Copy)]
struct Own;

//~ E0277
#[cfg(bad)]
impl __derive::PackField for Own {}
