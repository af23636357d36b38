// An attribute macro below the derive changes the item after the derive has read it.

use reshape::replace_with;
use spangc::{Gc, Trace};

type Pointer<'gc> = Gc<'gc, u8>;

struct Disguise<'gc>(Pointer<'gc>, Pointer<'gc>);

impl<'gc> std::ops::Deref for Disguise<'gc> {
    type Target = Pointer<'gc>;

    fn deref(&self) -> &Pointer<'gc> {
        &self.0
    }
}

#[derive(Trace)]
#[replace_with(struct Unchanged<'gc>(Pointer<'gc>);)]
struct Unchanged<'gc>(Pointer<'gc>);

//~ pattern
#[derive(Trace)]
#[cfg_attr(bad, replace_with(struct Field<'gc> { seen: Pointer<'gc>, unseen: Pointer<'gc> }))]
struct Field<'gc> {
    seen: Pointer<'gc>,
}

//~ E0004
#[derive(Trace)]
#[cfg_attr(bad, replace_with(enum Variant<'gc> { Seen(Pointer<'gc>), Unseen(Pointer<'gc>) }))]
enum Variant<'gc> {
    Seen(Pointer<'gc>),
}

//~ E0308
#[derive(Trace)]
#[cfg_attr(bad, replace_with(struct Dereferences<'gc>(Disguise<'gc>);))]
struct Dereferences<'gc>(Pointer<'gc>);

//~ lifetime
#[derive(Trace)]
#[cfg_attr(bad, replace_with(struct Subtype<'gc>(Pointer<'gc>, Pointer<'static>);))]
struct Subtype<'gc>(Pointer<'gc>, Pointer<'gc>);

//~ E0308
#[derive(Trace)]
#[cfg_attr(bad, replace_with(struct Skipped<'gc>(Pointer<'gc>, Pointer<'gc>);))]
struct Skipped<'gc>(Pointer<'gc>, #[trace(skip)] u8);

//~ E0133
#[derive(Trace)]
#[cfg_attr(bad, replace_with(union Union<'gc> { pointer: Pointer<'gc>, bits: usize }))]
struct Union<'gc> {
    pointer: Pointer<'gc>,
}

//~ E0793
#[derive(Trace)]
#[cfg_attr(bad, replace_with(#[repr(packed)] struct Packed<'gc>(u8, Pointer<'gc>);))]
struct Packed<'gc>(u8, Pointer<'gc>);

// It would be written as one type, and described as another.
//~ E0308
#[derive(spangc::Transfer)]
#[cfg_attr(bad, replace_with(#[derive(Trace)] struct Transferred(Box<u8>);))]
#[cfg_attr(not(bad), derive(Trace))]
struct Transferred(u8);
