// A parcel holds no pointer, and gives none at another lifetime or type. User code gets no way to an object
// that is not complete.

use spangc::*;
use std::hash::{Hash, Hasher};

type Pointer<'gc> = Gc<'gc, u8>;

#[derive(Trace, Transfer)]
struct Node<'gc>(GcCell<Option<Gc<'gc, Node<'gc>>>>);

fn used<T>(_: T) {}

fn is_free<T: Clone + Send + Sync + 'static>() {}
const _: fn() = is_free::<Parcel<Node<'static>>>;
const _: fn() = is_free::<ParcelCatalog>;
const _: fn() = is_free::<ParcelError>;

//~ E0502
fn copy_across_a_safepoint(cx: &mut Context, parcel: &Parcel<Node<'static>>) {
    let copy = parcel.open(cx).unwrap();
    #[cfg(bad)]
    cx.safepoint();
    used(copy);
}

//~ E0502
fn names_across_a_safepoint(cx: &mut Context, parcel: &Parcel<u8>) {
    let names = ParcelNames::new().object("a", cx.alloc(1u8));
    #[cfg(bad)]
    cx.safepoint();
    used(parcel.open_with(cx, &names));
}

//~ lifetime
fn copy_out_of_enter(mutator: &mut Mutator, parcel: &Parcel<u8>) {
    mutator.enter(|cx| *parcel.open(cx).unwrap());
    #[cfg(bad)]
    mutator.enter(|cx| parcel.open(cx).unwrap());
}

//~ E0277
fn names_to_another_thread(names: ParcelNames<'_>) {
    #[cfg(bad)]
    std::thread::scope(|scope| drop(scope.spawn(move || used(names))));
    #[cfg(not(bad))]
    used(names);
}

//~ lifetime
fn names_at_a_shorter_lifetime<'long: 'short, 'short>(names: ParcelNames<'long>) {
    #[cfg(bad)]
    used::<ParcelNames<'short>>(names);
    #[cfg(not(bad))]
    used::<ParcelNames<'long>>(names);
}

//~ E0308
fn parcel_of_a_supertype(parcel: Parcel<for<'a> fn(&'a u8)>) {
    #[cfg(bad)]
    used::<Parcel<fn(&'static u8)>>(parcel);
    #[cfg(not(bad))]
    used(parcel);
}

/// As a scoped thread-local would give one.
fn with_context(_: impl FnOnce(&Context)) {}

struct Rooting<'gc>(Gc<'gc, Node<'gc>>, Pointer<'gc>);

// What may lie on a cycle cannot be kept by `Hash`, and so be seen while its maps are filled.
impl Hash for Rooting<'_> {
    //~ lifetime
    fn hash<H: Hasher>(&self, _: &mut H) {
        with_context(|cx| drop(cx.root(self.1)));
        #[cfg(bad)]
        with_context(|cx| drop(cx.root(self.0)));
    }
}

//~ lifetime
fn hash_writes_a_cell(_key: &Rooting<'_>) {
    #[cfg(bad)]
    with_context(|cx| _key.0.0.set(cx, None));
}

trait Native<'gc>: DynTransfer<'gc> {}
dyn_trace!(Native);
dyn_transfer!(Native);

#[derive(Trace, Transfer)]
struct ForEver;

#[cfg(bad)]
impl Native<'static> for ForEver {}
#[cfg(not(bad))]
impl Native<'_> for ForEver {}

//~ not general enough
fn implementor_at_one_lifetime(catalog: ParcelCatalog) {
    used(catalog.implementor::<dyn Native, ForEver>("a"));
}

//~ E0277
fn no_implementor(_catalog: ParcelCatalog) {
    #[cfg(bad)]
    used(_catalog.implementor::<dyn Native, u8>("a"));
}

//~ E0277
fn pointer_in_a_catalog(catalog: ParcelCatalog, _pointer: Pointer<'static>) {
    #[cfg(bad)]
    let catalog = catalog.value("a", _pointer);
    used(catalog);
}

trait OnlyTraced<'gc>: DynTrace<'gc> {}
dyn_trace!(OnlyTraced);
#[cfg(bad)]
dyn_transfer!(OnlyTraced); //~ E0277

struct ByHand;

#[cfg(bad)]
impl DynTransfer<'_> for ByHand {} //~ E0200
#[cfg(bad)]
impl Transfer<'_> for ByHand {} //~ E0200
