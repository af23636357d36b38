// No pointer reaches another thread but through a root, and two mutators share only what is `Share`.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use spangc::*;

trait Native<'gc>: DynTrace<'gc> {}
dyn_trace!(Native);

trait SharedNative<'gc>: DynTrace<'gc> + Share {}
dyn_trace!(SharedNative);

#[derive(Trace)]
struct Unmarked(u8);

#[derive(Trace)]
#[trace(shared)]
struct Shared<T, Host>(T, #[trace(skip)] Host);

/// `Share` or not, as the twin or the case needs.
#[cfg(not(bad))]
type Item = u8;
#[cfg(bad)]
type Item = Local;

#[derive(Clone, Copy, Trace)]
struct Local;

fn send<T: ?Sized + Send>() {}
fn sync<T: ?Sized + Sync>() {}
fn share<T: ?Sized + Share>() {}
fn stored<'gc, T: Trace<'gc>>() {}
fn exists<T: ?Sized>() {}

macro_rules! not {
    ($check:ident: $ty:ty) => {
        exists::<$ty>();
        #[cfg(bad)]
        $check::<$ty>();
    };
}

fn what_may_travel() {
    fn both<T: Send + Sync + 'static>() {}
    send::<Mutator>();
    both::<Heap>();
    both::<Root<GcCell<Gc<u8>>>>();
    both::<SharedRoot<AtomicGc<u8>>>();
    both::<RootCell<Gc<u8>>>();
    both::<RootKey<GcCell<Gc<u8>>>>();
    both::<RootKey<dyn Native>>();
    both::<ExternalBytes>();
    share::<(RootKey<Local>, ExternalBytes)>();
    both::<ThreadBound<Rc<u8>>>();
    share::<(Root<Local>, ThreadBound<Rc<u8>>, Interner, Gc<Symbol>, Gc<ThinStr>)>();
    share::<Gc<dyn SharedNative>>();
}

fn not_send() {
    not!(send: Context); //~ E0277
    not!(send: Gc<u8>); //~ E0277
    not!(send: Gc<str>); //~ E0277
    not!(send: Gc<dyn Native>); //~ E0277
    not!(send: AtomicGc<u8>); //~ E0277
    not!(send: GcCell<Gc<u8>>); //~ E0277
    not!(send: GcRefCell<Gc<u8>>); //~ E0277
    not!(send: GcMutex<Gc<u8>>); //~ E0277
    not!(send: GcOnceCell<Gc<u8>>); //~ E0277
    not!(send: Packed<Gc<u8>>); //~ E0277
    not!(send: GcVecIter<GcVec<u8>>); //~ E0277
    not!(send: GcMapIter<u8, u8>); //~ E0277
    not!(send: GcRef<u8>); //~ E0277
    not!(send: GcRefMut<u8>); //~ E0277
    not!(send: GcMutexGuard<u8>); //~ E0277
    not!(send: Weak<u8>); //~ E0277
    not!(send: WeakMap<u8, u8>); //~ E0277
    not!(send: FinalizationQueue<u8>); //~ E0277
    not!(send: RootSet); //~ E0277
    not!(send: Interner); //~ E0277
    not!(send: GcVec<u8>); //~ E0277
    not!(send: GcMap<u8, u8>); //~ E0277
    not!(send: Stack<u8>); //~ E0277
    not!(send: StackMut<u8>); //~ E0277
    not!(send: ThinSlice<Gc<u8>>); //~ E0277
    not!(send: External<Vec<Gc<u8>>>); //~ E0277
}

fn not_sync() {
    not!(sync: Context); //~ E0277
    not!(sync: Gc<u8>); //~ E0277
    not!(sync: Gc<str>); //~ E0277
    not!(sync: Gc<dyn Native>); //~ E0277
    not!(sync: AtomicGc<u8>); //~ E0277
    not!(sync: GcCell<Gc<u8>>); //~ E0277
    not!(sync: GcRefCell<Gc<u8>>); //~ E0277
    not!(sync: GcMutex<Gc<u8>>); //~ E0277
    not!(sync: GcRef<u8>); //~ E0277
    not!(sync: GcRefMut<u8>); //~ E0277
    not!(sync: GcMutexGuard<u8>); //~ E0277
    not!(sync: Weak<u8>); //~ E0277
    not!(sync: WeakMap<u8, u8>); //~ E0277
    not!(sync: FinalizationQueue<u8>); //~ E0277
    not!(sync: RootSet); //~ E0277
    not!(sync: Interner); //~ E0277
    not!(sync: GcVec<u8>); //~ E0277
    not!(sync: GcMap<u8, u8>); //~ E0277
    not!(sync: Stack<u8>); //~ E0277
    not!(sync: StackMut<u8>); //~ E0277
    not!(sync: ThinSlice<Gc<u8>>); //~ E0277
    not!(sync: External<Vec<Gc<u8>>>); //~ E0277
    not!(sync: GcCell<u8>); //~ E0277
    not!(sync: GcRefCell<u8>); //~ E0277
    not!(sync: GcOnceCell<u8>); //~ E0277
    not!(sync: Packed<Gc<u8>>); //~ E0277
    not!(sync: ThinDyn<dyn Native>); //~ E0277
}

fn not_share() {
    not!(share: GcCell<u8>); //~ E0277
    not!(share: GcRefCell<u8>); //~ E0277
    not!(share: GcOnceCell<u8>); //~ E0277
    not!(share: Packed<Local>); //~ E0277
    not!(share: ThinDyn<dyn Native>); //~ E0277
    not!(share: GcVec<u8>); //~ E0277
    not!(share: GcMap<u8, u8>); //~ E0277
    not!(share: RootSet); //~ E0277
    not!(share: Stack<u8>); //~ E0277
    not!(share: Cell<u8>); //~ E0277
    not!(share: RefCell<u8>); //~ E0277
    not!(share: Unmarked); //~ E0277
    not!(share: Gc<dyn Native>); //~ E0277
    not!(share: HashMap<u8, u8, Cell<u8>>); //~ E0277
    not!(share: Shared<u8, Cell<u8>>); //~ E0277
    not!(share: Shared<u8, GcCell<u8>>); //~ E0277
    not!(share: Shared<u8, Arc<GcCell<u8>>>); //~ E0277
}

fn share_only_if_the_contents_are() {
    share::<Gc<Item>>(); //~ E0277
    share::<Gc<[Item]>>(); //~ E0277
    share::<AtomicGc<Item>>(); //~ E0277
    share::<GcMutex<Item>>(); //~ E0277
    share::<GcMutex<Gc<Item>>>(); //~ E0277
    share::<Weak<Item>>(); //~ E0277
    share::<WeakMap<Item, u8>>(); //~ E0277
    share::<WeakMap<u8, Item>>(); //~ E0277
    share::<FinalizationQueue<Item>>(); //~ E0277
    share::<ThinSlice<Item>>(); //~ E0277
    share::<ThinSlice<u8, Item>>(); //~ E0277
    share::<External<Item>>(); //~ E0277
    share::<Shared<Item, u8>>(); //~ E0277
    share::<Option<Item>>(); //~ E0277
    share::<Box<Item>>(); //~ E0277
    share::<Vec<Item>>(); //~ E0277
    share::<[Item; 1]>(); //~ E0277
    share::<(u8, Item)>(); //~ E0277
    share::<HashMap<Item, u8>>(); //~ E0277
    share::<HashMap<u8, Item>>(); //~ E0277
    share::<PhantomData<Item>>(); //~ E0277
}

// The sweeper drops an object on another thread.
fn not_stored() {
    not!(stored: Rc<u8>); //~ E0277
    not!(stored: Arc<Cell<u8>>); //~ E0277
    not!(stored: Mutex<Rc<u8>>); //~ E0277
    not!(stored: Cell<Rc<u8>>); //~ E0277
    not!(stored: &'static Cell<u8>); //~ E0277
    not!(stored: HashMap<u8, u8, Rc<u8>>); //~ E0277
    not!(stored: Shared<u8, Rc<u8>>); //~ E0277
    not!(stored: External<Box<Rc<u8>>>); //~ E0277
    not!(stored: PhantomData<Rc<u8>>); //~ E0277
    not!(stored: GcRef<u8>); //~ E0277
    not!(stored: StackMut<u8>); //~ E0277
}

//~ E0277
fn sharing(cx: &Context, item: Item) {
    cx.share(cx.alloc(item));
}

//~ E0277
#[derive(Trace)]
#[cfg_attr(not(bad), trace(shared))]
struct Implementor;
impl SharedNative<'_> for Implementor {}

/// With a trait object in a type, coherence lets an implementation past the blanket one.
mod forged_proofs {
    trait Private {}
    struct Forged(std::rc::Rc<()>, &'static dyn Private);

    #[cfg(bad)] //~ E0277
    impl spangc::__derive::SendField for Forged {}
    #[cfg(bad)] //~ E0277
    impl spangc::__derive::SyncField for Forged {}
}
