// What is lent across a safepoint holds no pointer, and goes back when the call is over.

use spangc::*;

trait Native<'gc>: DynTrace<'gc> {}
dyn_trace!(Native);

type Pointer<'gc> = Gc<'gc, u8>;

#[derive(Trace)]
struct Node<'gc>(GcCell<Option<Pointer<'gc>>>);

#[derive(Trace)]
struct Tree(Vec<Tree>, Root<Node<'static>>);

fn used<T>(_: T) {}

macro_rules! not_lent {
    ($ty:ty) => {
        const _: fn(&mut Context, Root<$ty>, Root<Tree>) = |cx, _root, plain| {
            plain.lend(cx, |cx, _| cx.collect());
            #[cfg(bad)]
            _root.lend(cx, |cx, _| cx.collect());
        };
    };
}

not_lent!(Pointer<'static>); //~ E0277
not_lent!(Node<'static>); //~ E0277
not_lent!(GcVec<'static, u8>); //~ E0277
not_lent!(ThinDyn<dyn Native<'static>>); //~ E0277

// A snapshot on another thread could read these while they are written inside `blocking`.
not_lent!(std::cell::RefCell<String>); //~ E0277
not_lent!(GcRefCell<String>); //~ E0277

// This one is `Sync`, and may hold pointers.
trait Synced<'gc>: DynTrace<'gc> + Sync {}
dyn_trace!(Synced);
not_lent!(dyn Synced<'static>); //~ mismatched types

//~ lifetime
fn kept_after_the_call(cx: &mut Context, root: &Root<str>) {
    root.lend(cx, |_, text| text.len());
    #[cfg(bad)]
    root.lend(cx, |_, text| text);
}

//~ E0505
fn root_dropped_during_the_call(cx: &mut Context, root: Root<str>) {
    root.lend(cx, |_, _| {
        #[cfg(bad)]
        drop(root);
    });
}

//~ E0505
fn mutator_dropped_during_the_call(mut mutator: Mutator, root: Root<str>) {
    mutator.enter(|cx| {
        root.lend(cx, |_, _| {
            #[cfg(bad)]
            drop(mutator);
        })
    });
}

//~ E0502
fn not_named_in_keep(cx: &mut Context) {
    let (kept, other) = (cx.alloc(1), cx.alloc(2));
    #[cfg(bad)]
    keep!(cx, kept => cx.collect());
    #[cfg(not(bad))]
    keep!(cx, kept, other => cx.collect());
    used((kept, other));
}

//~ E0505
fn handle_dropped_while_its_value_is_borrowed(cx: &Context, handle: ThreadBound<u8>) {
    let value = handle.borrow(cx);
    #[cfg(bad)]
    drop(handle);
    used(value);
}
