//! Destructors and hand-written `Trace`s, where they meet a young collection.

use crate::support::*;
use spangc::testing::{self, collect_young};
use spangc::{Gc, GcCell, GcRefCell, Rebind, Trace, Tracer};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

#[test]
fn destructors_run_soon_even_in_a_small_heap() {
    const OBJECTS: usize = 1_000_000;
    thread_local!(static DESTROYED_HERE: Cell<usize> = const { Cell::new(0) });
    #[derive(Trace)]
    struct Owner([u64; 4]);
    impl Drop for Owner {
        fn drop(&mut self) {
            DESTROYED_HERE.set(DESTROYED_HERE.get() + 1);
        }
    }
    plain().workers(0).build().mutator().enter(|cx| {
        for _ in 0..OBJECTS {
            cx.alloc(Owner([0; 4]));
            cx.safepoint();
        }
        assert!(cx.heap().stats().young_freed_bytes as usize > OBJECTS * 32 / 2);
        assert!(DESTROYED_HERE.get() > OBJECTS - 20_000);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn a_cycle_goes_on_without_a_stuck_young_destructor_and_collect_waits_for_it() {
    without_hanging(|| {
        let (heap, tokens) = (plain().workers(0).verify(true).build(), Tokens::default());
        let ((begin, begun), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let has_returned = Arc::new(AtomicBool::new(false));
        let (returns, mut owner) = (has_returned.clone(), heap.mutator());
        let (before, after) = (tokens.make(), tokens.make());
        let stuck = thread::spawn(move || {
            owner.enter(|cx| {
                collect_young(cx);
                cx.alloc(on_drop(move || drop(before)));
                cx.alloc(on_drop(move || {
                    begin.send(()).unwrap();
                    _ = released.recv();
                    returns.store(true, Relaxed);
                }));
                cx.alloc(on_drop(move || drop(after)));
                collect_young(cx)
            })
        });
        begun.recv().unwrap();
        heap.mutator().enter(|cx| {
            // These would take the stuck object's slot, if that were free.
            while heap.stats().cycles < 3 {
                (0..1000).for_each(|_| _ = cx.alloc(on_drop(|| ())));
                cx.safepoint();
            }
            assert_eq!(tokens.alive(), 0);
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(50));
                drop(release);
            });
            cx.collect();
            assert!(has_returned.load(Relaxed));
            assert!(!cx.blocking(|| stuck.join().unwrap()));
            cx.collect();
        });
        assert_eq!(
            (heap.stats().heap_bytes, heap.stats().destructor_panics),
            (0, 0)
        );
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn slow_young_destructors_are_left_to_a_cycle() {
    let tokens = Tokens::default();
    plain().workers(1).build().mutator().enter(|cx| {
        collect_young(cx);
        for token in [(); 20].map(|()| tokens.make()) {
            cx.alloc(on_drop(move || {
                thread::sleep(Duration::from_millis(2));
                drop(token);
            }));
        }
        assert!(!collect_young(cx));
        assert_eq!(tokens.alive(), 19);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
fn dropping_the_heap_destroys_what_a_nursery_held() {
    let tokens = Tokens::default();
    plain().build().mutator().enter(|cx| {
        collect_young(cx);
        cx.alloc(tokens.make());
    });
    assert_eq!(tokens.alive(), 0);
}

/// A pointer whose `trace` panics if it has been told to.
#[derive(Clone, Copy)]
struct ByHand<'gc>(Gc<'gc, u64>, bool);

// SAFETY: it shows its pointer, or panics.
unsafe impl<'gc> Trace<'gc> for ByHand<'gc> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        if self.1 {
            panic_quietly();
        }
        self.0.trace(tracer);
    }
}

// SAFETY: only the lifetime differs.
unsafe impl<'a> Rebind<'a> for ByHand<'_> {
    type Out = ByHand<'a>;
}

#[test]
fn a_cell_of_a_hand_written_type_is_remembered_and_a_panic_in_it_frees_nothing() {
    testing::heap().build().mutator().enter(|cx| {
        let first = ByHand(cx.alloc(0), false);
        let old = cx.root(cx.alloc((GcRefCell::new(first), GcCell::new(first))));
        collect_young(cx);
        for (number, panics) in [(1, false), (2, true)] {
            *old.get(cx).0.borrow_mut(cx) = ByHand(cx.alloc(number), panics);
            assert_eq!(collect_young(cx), !panics);
            assert_eq!(*old.get(cx).0.borrow().0, number);
        }
        old.get(cx).1.set(cx, ByHand(cx.alloc(3), true));
        assert!(!collect_young(cx));
        assert_eq!(
            (*old.get(cx).1.get().0, cx.heap().stats().trace_panics),
            (3, 2)
        );
    });
}

/// Such a cell holds no pointer, so it may sit in a std `Mutex`, and go with nobody being told.
#[test]
fn a_cell_that_only_claims_to_need_tracing_is_not_traced_once_it_is_gone() {
    static TRACED: AtomicUsize = AtomicUsize::new(0);
    struct Cautious(#[allow(dead_code, reason = "it gives the type a size")] u64);
    // SAFETY: it has no pointer.
    unsafe impl Trace<'_> for Cautious {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, _: &mut Tracer) {
            TRACED.fetch_add(1, Relaxed);
        }
    }
    testing::heap().build().mutator().enter(|cx| {
        let old = cx.root(cx.alloc(Mutex::new(Some(GcRefCell::new(Cautious(0))))));
        collect_young(cx);
        let holder = old.get(cx);
        let mut cell = holder.lock().unwrap();
        cell.as_ref().unwrap().borrow_mut(cx);
        *cell = None;
        drop(cell);
        let traced = TRACED.load(Relaxed);
        collect_young(cx);
        assert_eq!(TRACED.load(Relaxed), traced);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn verify_finds_a_write_that_had_no_barrier() {
    struct Unguarded<'gc>(Cell<Option<Gc<'gc, u64>>>);
    // SAFETY: none, on purpose. Verify mode keeps the collection from freeing anything.
    unsafe impl<'gc> Trace<'gc> for Unguarded<'gc> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut Tracer) {
            self.0.get().trace(tracer);
        }
    }
    // SAFETY: only the lifetime differs.
    unsafe impl<'a> Rebind<'a> for Unguarded<'_> {
        type Out = Unguarded<'a>;
    }
    testing::heap().build().mutator().enter(|cx| {
        let old = cx.root(cx.alloc(Unguarded(Cell::new(None))));
        collect_young(cx);
        old.get(cx).0.set(Some(cx.alloc(7)));
        assert_panics("that a young collection has missed", || collect_young(cx));
        assert_eq!(old.get(cx).0.get().as_deref(), Some(&7));
    });
}

/// The same, for a derived type that has the lifetime and no pointer.
#[test]
fn a_cell_that_only_names_the_lifetime_is_not_remembered() {
    #[derive(Trace)]
    struct Shape<'gc>(Vec<u64>, std::marker::PhantomData<Gc<'gc, u8>>);
    #[derive(Clone, Copy, Trace)]
    enum Value<'gc> {
        Number(u64),
        Pointer(Gc<'gc, u8>),
    }
    testing::heap().build().mutator().enter(|cx| {
        let shape = GcRefCell::new(Shape(Vec::new(), std::marker::PhantomData));
        let old = cx.root(cx.alloc((shape, GcRefCell::new(vec![Value::Number(1)]))));
        collect_young(cx);
        old.get(cx).1.borrow_mut(cx)[0] = Value::Pointer(cx.alloc(0));
        assert!(collect_young(cx));
        old.get(cx).0.borrow_mut(cx);
        assert!(!collect_young(cx));
    });
}

/// The two have the same size and the same code, so a linker may give them one address.
#[test]
fn one_type_that_holds_pointers_vouches_for_no_other() {
    struct Twin<'gc, const WHICH: u8>(Option<Gc<'gc, u8>>);
    // SAFETY: it shows its pointer.
    unsafe impl<'gc, const WHICH: u8> Trace<'gc> for Twin<'gc, WHICH> {
        const NEEDS_TRACE: bool = true;

        fn trace(&self, tracer: &mut Tracer) {
            self.0.trace(tracer);
        }
    }
    // SAFETY: only the lifetime differs.
    unsafe impl<'a, const WHICH: u8> Rebind<'a> for Twin<'_, WHICH> {
        type Out = Twin<'a, WHICH>;
    }
    testing::heap().build().mutator().enter(|cx| {
        let holder = GcRefCell::new(Twin::<0>(Some(cx.alloc(0))));
        let old = cx.root(cx.alloc((holder, GcRefCell::new(Twin::<1>(None)))));
        collect_young(cx);
        old.get(cx).0.borrow_mut(cx);
        assert!(collect_young(cx));
        old.get(cx).1.borrow_mut(cx);
        assert!(!collect_young(cx));
    });
}
