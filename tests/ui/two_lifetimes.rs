// An object is never seen at two lifetimes: what is written through a root could be read through
// the longer one, after it has died.

use spangc::*;

trait Native<'gc>: DynTrace<'gc> {}
dyn_trace!(Native);

#[derive(Trace)]
struct Node<'gc>(GcCell<Option<Gc<'gc, Node<'gc>>>>);

#[derive(Clone, Copy, Trace, Pack)]
enum Value<'gc> {
    Node(Gc<'gc, Node<'gc>>),
}

fn stored<'gc, T: ?Sized + Trace<'gc>>() {}

/// The type is `Trace<'gc>` if `'a` is `'gc`, and not if it is longer.
macro_rules! exact {
    ($gc:lifetime, $a:lifetime, $ty:ty) => {
        const _: () = {
            #[cfg(not(bad))]
            fn case<$gc: $a, $a: $gc>() {
                stored::<$gc, $ty>();
            }
            #[cfg(bad)]
            fn case<$gc, $a: $gc>() {
                stored::<$gc, $ty>();
            }
        };
    };
}

exact!('gc, 'a, Gc<'a, u8>); //~ lifetime
exact!('gc, 'a, Gc<'gc, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, Node<'a>); //~ lifetime
exact!('gc, 'a, Vec<Option<Gc<'a, u8>>>); //~ lifetime
exact!('gc, 'a, GcCell<Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, GcRefCell<Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, GcMutex<Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, AtomicGc<'a, u8>); //~ lifetime
exact!('gc, 'a, AtomicGc<'gc, Node<'a>>); //~ lifetime
exact!('gc, 'a, Weak<'a, u8>); //~ lifetime
exact!('gc, 'a, Weak<'gc, Node<'a>>); //~ lifetime
exact!('gc, 'a, WeakMap<'a, u8, u8>); //~ lifetime
exact!('gc, 'a, WeakMap<'gc, Node<'a>, u8>); //~ lifetime
exact!('gc, 'a, WeakMap<'gc, u8, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, FinalizationQueue<'a, u8>); //~ lifetime
exact!('gc, 'a, FinalizationQueue<'gc, Node<'a>>); //~ lifetime
exact!('gc, 'a, RootSet<'a>); //~ lifetime
exact!('gc, 'a, Interner<'a>); //~ lifetime
exact!('gc, 'a, GcVec<'a, u8>); //~ lifetime
exact!('gc, 'a, GcVec<'gc, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, GcMap<'a, u8, u8>); //~ lifetime
exact!('gc, 'a, GcMap<'gc, Gc<'a, u8>, u8>); //~ lifetime
exact!('gc, 'a, GcMap<'gc, u8, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, Stack<'a, u8>); //~ lifetime
exact!('gc, 'a, Stack<'gc, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, ThinSlice<Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, ThinSlice<u8, Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, External<Vec<Gc<'a, u8>>>); //~ lifetime
exact!('gc, 'a, dyn Native<'a> + 'gc); //~ lifetime
exact!('gc, 'a, ThinDyn<dyn Native<'a> + 'a>); //~ lifetime
exact!('gc, 'a, GcOnceCell<Gc<'a, u8>>); //~ lifetime
exact!('gc, 'a, Packed<Value<'a>>); //~ lifetime

#[cfg(bad)]
type Slot<'gc> = Option<Gc<'static, u8>>;
#[cfg(not(bad))]
type Slot<'gc> = Option<Gc<'gc, u8>>;

//~ lifetime
fn alloc(cx: &Context) {
    cx.alloc(GcCell::<Slot>::new(None));
}

//~ lifetime
fn alloc_slice(cx: &Context) {
    cx.alloc_slice(&[GcCell::<Slot>::new(None)]);
}

//~ lifetime
fn alloc_slice_with(cx: &Context) {
    cx.alloc_slice_with(1, |_| GcCell::<Slot>::new(None));
}

//~ lifetime
fn alloc_thin_slice(cx: &Context) {
    cx.alloc_thin_slice(GcCell::<Slot>::new(None), 0, |_| ());
}

//~ lifetime
fn downcast<'gc>(object: Gc<'gc, dyn Native<'gc> + 'gc>) {
    Gc::downcast::<GcCell<Slot>>(object);
}

//~ lifetime
fn set(cx: &Context) {
    GcCell::<Slot>::new(None).set(cx, None);
}

//~ lifetime
fn borrow_mut(cx: &Context) {
    GcRefCell::<Slot>::new(None).borrow_mut(cx);
}

//~ lifetime
fn lock(cx: &Context) {
    GcMutex::<Slot>::new(None).lock(cx);
}

//~ lifetime
fn from_a_root(cx: &Context, root: &Root<GcCell<Option<Gc<'static, u8>>>>) {
    let _: Slot = root.get(cx).get();
}

//~ lifetime
fn from_a_shared_root(cx: &Context, root: &SharedRoot<AtomicGc<'static, u8>>) {
    let _: Slot = root.get(cx).load();
}

//~ lifetime
fn from_a_root_cell(cx: &Context, root: &RootCell<Option<Gc<'static, u8>>>) {
    let _: Slot = root.get(cx);
}
