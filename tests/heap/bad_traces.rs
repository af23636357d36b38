//! Hand-written implementations of `Trace` that panic, or that miss a pointer.

use crate::support::*;
use spangc::{Context, FinalizationQueue, Gc, GcRefCell, Rebind, Trace, Tracer, WeakMap};
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

const WORKS: u8 = 0;
const PANICS: u8 = 1;
const SKIPS_ONCE: u8 = 2;

struct Moody<'gc> {
    mood: AtomicU8,
    token: Gc<'gc, Token>,
}

// SAFETY: it traces its one pointer, or panics. It skips it only in a verified heap, which then
// frees nothing.
unsafe impl<'gc> Trace<'gc> for Moody<'gc> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        match self.mood.load(SeqCst) {
            PANICS => panic_quietly(),
            SKIPS_ONCE => self.mood.store(WORKS, SeqCst),
            _ => self.token.trace(tracer),
        }
    }
}

// SAFETY: only the lifetime changes.
unsafe impl<'a> Rebind<'a> for Moody<'_> {
    type Out = Moody<'a>;
}

fn moody<'gc>(cx: &'gc Context, tokens: &Tokens, mood: u8) -> Moody<'gc> {
    let (mood, token) = (AtomicU8::new(mood), cx.alloc(tokens.make()));
    Moody { mood, token }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn verify_names_the_type_whose_pointer_the_marker_missed() {
    for builder in both() {
        let tokens = Tokens::default();
        builder.verify(true).build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc(moody(cx, &tokens, SKIPS_ONCE)));
            let message = panic_message(|| cx.collect());
            for part in ["verification failed", "Moody", "Token", "was not marked"] {
                assert!(message.contains(part), "{message}");
            }
            assert_eq!((tokens.alive(), root.get(cx).token.id), (1, 0));
            drop(root);
            cx.collect();
            assert_eq!(tokens.alive(), 0);
        });
    }
}

#[test]
#[cfg_attr(spangc_asan, ignore = "reads a freed slot on purpose")]
fn verify_overwrites_freed_slots() {
    manual().mutator().enter(|cx| {
        let _keeps_the_span = cx.root(cx.alloc([0u8; 32]));
        let dead = Gc::as_ptr(cx.alloc([0u8; 32]));
        cx.collect();
        // SAFETY: the slot's span is still mapped, and nobody else uses this heap.
        assert_eq!(unsafe { dead.read_volatile() }, [0xDB; 32]);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_cycle_in_which_trace_panics_frees_and_clears_nothing() {
    without_hanging(|| {
        for builder in both() {
            let tokens = Tokens::default();
            builder.verify(true).build().mutator().enter(|cx| {
                let cell = cx.alloc(GcRefCell::new(vec![moody(cx, &tokens, PANICS)]));
                let (queue, map) = (FinalizationQueue::new(cx), WeakMap::new(cx));
                let hidden = cell.borrow()[0].token;
                queue.register(cx, hidden);
                map.insert(cx, hidden, cx.alloc(tokens.make()));
                let root = cx.root(cx.alloc((cell, queue, map, cx.weak(hidden))));
                cx.alloc(tokens.make());
                for cycles in 1..=3 {
                    cx.collect();
                    let (_, queue, map, weak) = *root.get(cx);
                    assert_eq!(map.get(cx, weak.upgrade(cx).unwrap()).unwrap().id, 1);
                    assert!(queue.pop(cx).is_none());
                    assert_eq!(
                        (tokens.alive(), cx.heap().stats().trace_panics),
                        (3, cycles)
                    );
                }
                root.get(cx).0.borrow_mut(cx)[0].mood.store(WORKS, SeqCst);
                cx.collect();
                assert_eq!(tokens.alive(), 2);
            });
        }
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
#[cfg(feature = "testing")]
fn barriers_work_at_every_step_of_a_cycle_in_which_trace_panics() {
    use spangc::testing::{self, Phase};
    use spangc::{GcCell, GcVec, Stack};
    without_hanging(|| {
        for steps in 1..30 {
            let tokens = Tokens::default();
            testing::heap().build().mutator().enter(|cx| {
                let cell = GcRefCell::new(moody(cx, &tokens, PANICS));
                let behind = GcCell::new(Some(cx.alloc(cx.alloc(tokens.make()))));
                let (vec, stack) = (
                    GcVec::<Gc<Gc<Token>>>::new(),
                    Stack::<Gc<Gc<Token>>>::new(cx),
                );
                let root = cx.root(cx.alloc((cell, behind, vec, stack)));
                (0..steps).for_each(|_| _ = testing::step_at_safepoint(cx));
                let (cell, behind, vec, stack) = Gc::as_ref(root.get(cx));
                let taken = behind.replace(cx, None).unwrap();
                vec.push(cx, taken);
                stack.open(cx).push(taken).unwrap();
                cell.borrow_mut(cx).mood.store(WORKS, SeqCst);
                while testing::phase(cx) != Phase::Idle {
                    testing::step_at_safepoint(cx);
                }
                assert!(cx.heap().stats().trace_panics > 0);
                (0..2).for_each(|_| cx.collect());
                assert_eq!((tokens.alive(), root.get(cx).2.last().unwrap().id), (2, 1));
            });
        }
    });
}

/// The marker holds some items back while their memory is fetched. If a panic lost those, chunks of
/// roots would be left for the next cycle in a state that it does not expect.
#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panic_loses_none_of_the_items_that_wait_to_be_traced() {
    without_hanging(|| {
        let tokens = Tokens::default();
        manual().mutator().enter(|cx| {
            let far_apart = |_| {
                cx.alloc_zeroed_bytes(128 * KIB);
                (0..200).for_each(|_| _ = cx.alloc([None::<Gc<u8>>; 2]));
                let panics = cx.alloc((moody(cx, &tokens, PANICS), [0u64; 5000]));
                let roots: Vec<_> = (0..100).map(|_| cx.root(cx.alloc(tokens.make()))).collect();
                (cx.root(panics), roots)
            };
            let all: Vec<_> = (0..40).map(far_apart).collect();
            cx.collect();
            assert_eq!(cx.heap().stats().trace_panics, 40);
            all.iter()
                .for_each(|(root, _)| root.get(cx).0.mood.store(WORKS, SeqCst));
            cx.collect();
            assert_eq!(
                (tokens.alive(), cx.heap().stats().trace_panics),
                (40 * 101, 40)
            );
        });
    });
}
