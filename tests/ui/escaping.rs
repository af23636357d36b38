// Nothing that points into the heap is alive at a safepoint, or leaves `enter`.

use spangc::*;

trait Native<'gc>: DynTrace<'gc> {}
dyn_trace!(Native);
impl Native<'_> for u8 {}

type Pointer<'gc> = Gc<'gc, u8>;

fn used<T>(_: T) {}

/// The value may be used before a safepoint, and not after it.
macro_rules! held {
    (|$cx:ident| $value:expr) => {
        held!(|$cx| $value, $cx.safepoint());
    };
    (|$cx:ident| $value:expr, $safepoint:expr) => {
        const _: fn(&mut Context) = |$cx| {
            let value = $value;
            #[cfg(bad)]
            let _ = $safepoint;
            used(value);
            let _ = $safepoint;
        };
    };
}

/// The guard must be dropped before a safepoint, even if it is never used again.
macro_rules! guard {
    (|$cx:ident| $value:expr) => {
        const _: fn(&mut Context) = |$cx| {
            let _guard = $value;
            #[cfg(not(bad))]
            drop(_guard);
            $cx.safepoint();
        };
    };
}

fn heap<'gc, T: Trace<'gc> + 'gc>(cx: &'gc Context, value: T) -> &'gc T {
    Gc::as_ref(cx.alloc(value))
}

held!(|cx| cx.alloc(1), cx.safepoint()); //~ E0502
held!(|cx| cx.alloc(1), cx.collect()); //~ E0502
held!(|cx| cx.alloc(1), cx.reserve(1)); //~ E0502
held!(|cx| cx.alloc(1), cx.blocking(|| ())); //~ E0502

held!(|cx| cx.try_alloc(1)); //~ E0502
held!(|cx| cx.alloc_str("")); //~ E0502
held!(|cx| cx.alloc_slice(&[1])); //~ E0502
held!(|cx| cx.alloc_slice_with(1, |i| i)); //~ E0502
held!(|cx| cx.alloc_zeroed_bytes(1)); //~ E0502
held!(|cx| cx.alloc_thin_str("")); //~ E0502
held!(|cx| cx.alloc_thin_str_concat(&[])); //~ E0502
held!(|cx| cx.alloc_thin_slice((), 1, |i| i)); //~ E0502
held!(|cx| Gc::as_ref(cx.alloc(1))); //~ E0502
held!(|cx| Gc::as_ref(cx.alloc_thin_str("")).as_str()); //~ E0502
held!(|cx| Gc::as_ref(cx.alloc_thin_slice(1, 0, |i| i)).header()); //~ E0502
held!(|cx| Gc::unsize::<dyn Native>(cx.alloc(1_u8), |it| it as _)); //~ E0502
held!(|cx| Gc::downcast::<u8>(cx.alloc(1_u8))); //~ E0502

held!(|cx| cx.root(cx.alloc(1)).get(cx)); //~ E0502
held!(|cx| cx.share(cx.alloc(1)).get(cx)); //~ E0502
held!(|cx| cx.root_cell(cx.alloc(1)).get(cx)); //~ E0502
held!(|cx| heap(cx, GcCell::new(None::<Pointer>)).get()); //~ E0502
held!(|cx| heap(cx, AtomicGc::<u8>::new(None)).load()); //~ E0502
held!(|cx| AtomicGc::<u8>::new(None).swap(cx, None)); //~ E0502

held!(|cx| cx.weak(cx.alloc(1))); //~ E0502
held!(|cx| cx.weak(cx.alloc(1)).upgrade(cx)); //~ E0502
held!(|cx| WeakMap::<u8, u8>::new(cx)); //~ E0502
held!(|cx| WeakMap::<u8, Pointer>::new(cx).get(cx, cx.alloc(1))); //~ E0502
held!(|cx| FinalizationQueue::<u8>::new(cx)); //~ E0502
held!(|cx| FinalizationQueue::<u8>::new(cx).pop(cx)); //~ E0502
held!(|cx| FinalizationQueue::<u8>::new(cx).take_all(cx)); //~ E0502
held!(|cx| RootSet::new(cx)); //~ E0502
held!(|cx| RootSet::new(cx).get(cx, &RootSet::new(cx).insert(cx, cx.alloc(0u8)))); //~ E0502
held!(|cx| Interner::new(cx)); //~ E0502
held!(|cx| Interner::new(cx).intern(cx, "")); //~ E0502
held!(|cx| Interner::new(cx).intern_bytes(cx, b"")); //~ E0502
held!(|cx| Some(WeakMap::<u8, u8>::new(cx)).map(|it| it.iter(cx))); //~ E0502
held!(|cx| Stack::<u8>::new(cx)); //~ E0502

#[derive(Clone, Copy, Trace, Pack)]
enum Value<'gc> {
    Object(Pointer<'gc>),
}
held!(|cx| Packed::new(Value::Object(cx.alloc(1)))); //~ E0502
held!(|cx| cx.alloc_thin_dyn::<_, dyn Native>(1_u8, |it| it as _)); //~ E0502
held!(|cx| heap(cx, GcOnceCell::from(1)).get()); //~ E0502
held!(|cx| leaked(ThreadBound::new(1)).borrow(cx)); //~ E0502

// These have a buffer in the heap, though their items have no lifetime.
held!(|cx| GcVec::<u8>::with_capacity(cx, 1)); //~ E0502
held!(|cx| heap(cx, GcVec::<u8>::new()).iter()); //~ E0502
held!(|cx| heap(cx, GcMap::<u8, u8>::new()).iter()); //~ E0502
held!(|cx| GcVec::from_iter(cx, [1]).into_iter()); //~ E0502
held!(|cx| GcMap::from_iter(cx, [(1, 1)]).keys()); //~ E0502
held!(|cx| Some(GcVec::new()).inspect(|it| it.push(cx, 1))); //~ E0502
held!(|cx| Some(GcMap::new()).inspect(|it| used(it.insert(cx, 1, 1)))); //~ E0502

guard!(|cx| heap(cx, GcRefCell::new(1)).borrow()); //~ E0502
guard!(|cx| heap(cx, GcRefCell::new(1)).borrow_mut(cx)); //~ E0502
guard!(|cx| GcRef::map(heap(cx, GcRefCell::new(1)).borrow(), |it| it)); //~ E0502
guard!(|cx| heap(cx, GcMutex::new(1)).lock(cx)); //~ E0502
guard!(|cx| Stack::<u8>::new(cx).open(cx)); //~ E0502

// A write guard borrows the context wherever its cell is.
fn leaked<T: 'static>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
guard!(|cx| leaked(GcRefCell::new(1)).borrow_mut(cx)); //~ E0502
guard!(|cx| GcRefMut::map(leaked(GcRefCell::new(1)).borrow_mut(cx), |it| it)); //~ E0502
guard!(|cx| leaked(GcMutex::new(1)).try_lock(cx)); //~ E0502

//~ E0502
fn reference_through_deref(cx: &mut Context) {
    let pointer = cx.alloc(1);
    let reference: &u8 = &pointer;
    #[cfg(bad)]
    cx.collect();
    used(reference);
}

//~ E0502
fn into_another_heap(cx: &mut Context, other: &mut Mutator) {
    let pointer = cx.alloc(1_u8);
    #[cfg(not(bad))]
    let pointer = cx.root(pointer);
    cx.blocking(|| other.enter(|other| used(other.root(other.alloc(pointer)))));
}

//~ E0500
fn safepoint_in_an_initialiser(cx: &mut Context) {
    cx.alloc_slice_with(1, |_| {
        #[cfg(bad)]
        cx.collect();
    });
}

//~ lifetime
fn returned_from_enter(mutator: &mut Mutator) {
    mutator.enter(|cx| cx.root(cx.alloc(1)));
    #[cfg(bad)]
    mutator.enter(|cx| cx.alloc(1));
}

//~ lifetime
fn reference_returned_from_enter(mutator: &mut Mutator) {
    mutator.enter(|cx| *Gc::as_ref(cx.alloc(1)));
    #[cfg(bad)]
    mutator.enter(|cx| Gc::as_ref(cx.alloc(1)));
}

//~ lifetime
fn context_returned_from_enter(mutator: &mut Mutator) {
    mutator.enter(|cx| cx.heap().clone());
    #[cfg(bad)]
    mutator.enter(|cx| cx);
}

//~ lifetime
fn stored_outside_enter(mutator: &mut Mutator) {
    let outside = GcCell::new(None::<Pointer>);
    mutator.enter(|cx| {
        #[cfg(not(bad))]
        let outside = GcCell::new(None);
        outside.set(cx, Some(cx.alloc(1)));
    });
    used(outside);
}
