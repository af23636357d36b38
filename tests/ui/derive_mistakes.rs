// Each mistake in a derive gets an error where it was made, which says what to do.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;

use spangc::{AtomicGc, Gc, GcCell, GcRefCell, Trace};

struct Plain;

#[derive(Trace)]
struct NotTrace<'gc> {
    first: Gc<'gc, u8>,
    #[cfg_attr(not(bad), trace(skip))]
    second: Plain, //~ `Plain` cannot be stored in the heap
}

#[derive(Trace)]
enum StdCell<'gc> {
    Good(GcRefCell<Gc<'gc, u8>>, RefCell<u8>),
    #[cfg(bad)]
    Bad(RefCell<Gc<'gc, u8>>), //~ cannot be stored in the heap
}

#[derive(Trace)]
struct NotSend {
    #[trace(skip)]
    good: Arc<u8>,
    #[cfg(bad)]
    #[trace(skip)]
    bad: Rc<u8>, //~ a skipped field must be `Send`
}

#[derive(Trace)]
struct Unshared(fn(Rc<u8>));

#[derive(Trace)]
#[cfg_attr(bad, trace(shared))]
struct Shared<'gc> {
    good: AtomicGc<'gc, u8>,
    cell: GcCell<u8>,           //~ cannot be shared between mutators
    target: Gc<'gc, Unshared>, //~ cannot be shared between mutators
    #[trace(skip)]
    skipped: Cell<u8>, //~ a skipped field of a shared type must be `Sync`
}

#[derive(Trace)]
struct Fields<'gc> {
    good: PhantomData<Gc<'gc, ()>>,
    #[cfg(bad)]
    reference: Vec<&'gc str>, //~ cannot follow a reference: store a `Gc`
    #[cfg(bad)]
    marker: PhantomData<&'gc ()>, //~ write `PhantomData<Gc<'gc, ()>>`
    #[cfg(bad)]
    for_ever: Option<Gc<'static, u8>>, //~ give the type a lifetime
    #[cfg_attr(bad, trace(skip))]
    skipped: Gc<'gc, u8>, //~ remove `#[trace(skip)]`
}

//~ at most one lifetime
#[cfg_attr(bad, derive(Trace))]
struct TwoLifetimes<'a, 'b>(Gc<'a, u8>, Gc<'b, u8>);

//~ remove this bound
#[cfg_attr(bad, derive(Trace))]
struct StaticBound<'gc: 'static>(Gc<'gc, u8>);

//~ remove this bound
#[cfg_attr(bad, derive(Trace))]
struct StaticClause<'gc>(Gc<'gc, u8>)
where
    'gc: 'static;

//~ use an enum
#[cfg_attr(bad, derive(Trace))]
union Union<'gc> {
    pointer: Gc<'gc, u8>,
    bits: usize,
}

//~ remove `packed`
#[derive(Trace)]
#[repr(C)]
#[cfg_attr(bad, repr(packed(2)))]
struct Packed<'gc>(u8, Gc<'gc, u8>);

//~ unknown option
#[derive(Trace)]
#[cfg_attr(bad, trace(sharde))]
struct Typo;

//~ `skip` goes on a field
#[derive(Trace)]
#[cfg_attr(bad, trace(skip))]
struct SkippedType;

//~ a field takes only `skip`
#[derive(Trace)]
struct SharedField(#[cfg_attr(bad, trace(shared))] u8);

//~ means nothing on a variant
#[derive(Trace)]
enum SkippedVariant {
    #[cfg_attr(bad, trace(skip))]
    Variant(u8),
}

//~ means nothing on a generic parameter
#[derive(Trace)]
struct SkippedParameter<#[cfg_attr(bad, trace(skip))] T>(T);

//~ takes no value
#[derive(Trace)]
struct SkipFalse(#[cfg_attr(bad, trace(skip = false))] u8);

//~ given twice
#[derive(Trace)]
#[trace(shared)]
#[cfg_attr(bad, trace(shared))]
struct Twice;

//~ expected `label = path`
#[derive(Trace)]
#[cfg_attr(bad, trace(label = "name"))]
struct QuotedLabel;

//~ expected `slot_names = path`
#[derive(Trace)]
struct QuotedSlotNames(#[cfg_attr(bad, trace(slot_names = "names"))] Vec<u8>);

//~ a skipped field has no slots
#[derive(Trace)]
struct SkippedSlots(#[cfg_attr(bad, trace(slot_names = names))] #[trace(skip)] Vec<u8>);

//~ expected `crate = path`
#[derive(Trace)]
#[cfg_attr(bad, trace(crate = "spangc"))]
struct QuotedCrate;

//~ E0308
#[derive(Trace)]
#[cfg_attr(bad, trace(label = String::new))]
struct WrongLabel;
