// No macro runs its caller's code inside `unsafe` or vouches for what it has not checked, and no
// guard gives out two `&mut`.

use spangc::{Context, DynTrace, Gc, GcRefCell, GcRefMut, Trace};

#[allow(unsafe_code)]
const unsafe fn dangerous<T>(_: &T) -> String {
    String::new()
}

//~ E0308
#[derive(Trace)]
#[cfg_attr(bad, trace(label = dangerous))]
struct UnsafeLabel;

#[allow(unsafe_code)]
const unsafe fn dangerous_names<T>(_: &T) -> Vec<(usize, String)> {
    Vec::new()
}

//~ E0308
#[derive(Trace)]
struct UnsafeSlotNames(#[cfg_attr(bad, trace(slot_names = dangerous_names))] Vec<u8>);

macro_rules! boxed {
    ($ty:ty) => { Box<$ty> };
}

//~ E0277
#[derive(Trace)]
struct MacroTyped(boxed!(u8), #[cfg(bad)] boxed!(*const u8));

trait Native<'gc>: DynTrace<'gc> {}
spangc::dyn_trace!(Native);

//~ E0277
trait NoSupertrait<'gc> {}
#[cfg(bad)]
spangc::dyn_trace!(NoSupertrait);

//~ lifetime
trait WrongLifetime<'gc>: DynTrace<'static> {}
#[cfg(bad)]
spangc::dyn_trace!(WrongLifetime);

//~ E0277
#[cfg_attr(not(bad), derive(Trace))]
struct Implementor<'gc>(Gc<'gc, u8>);
impl<'gc> Native<'gc> for Implementor<'gc> {}

//~ E0505
fn mapped_guard(cx: &Context, cell: &GcRefCell<(u8, u8)>) {
    let mut guard = cell.borrow_mut(cx);
    let _first = &mut guard.0;
    let _mapped = GcRefMut::map(guard, |it| &mut it.0);
    #[cfg(bad)]
    std::mem::swap(_first, &mut 0);
}

//~ lifetime
fn kept_by_the_mapping(cx: &Context, cell: &GcRefCell<(u8, u8)>) {
    let mut _kept: Vec<&mut u8> = Vec::new();
    GcRefMut::map(cell.borrow_mut(cx), |it| {
        #[cfg(bad)]
        _kept.push(&mut it.1);
        &mut it.0
    });
}

//~ E0596
fn shared_guard(cell: &GcRefCell<Vec<u8>>) {
    let _guard = cell.borrow();
    #[cfg(bad)]
    { _guard }.push(1);
}
