//! Entering and leaving, and the roots that belong to a mutator.

use crate::support::*;
use spangc::{Gc, Mutator, Root, Trace};
use std::cell::RefCell;
use std::thread;

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_root_opens_only_for_its_own_mutator() {
    let heap = manual();
    let mut owner = heap.mutator();
    let (root, cell) = owner.enter(|cx| (cx.root(cx.alloc(1u64)), cx.root_cell(2u64)));
    for mut stranger in [heap.mutator(), manual().mutator()] {
        stranger.enter(|cx| {
            assert_panics("another mutator", || root.get(cx));
            assert_panics("another mutator", || root.clone().get(cx));
            assert_panics("another mutator", || cell.get(cx));
            assert_panics("another mutator", || cell.set(cx, 3));
            cx.collect();
        });
    }
    owner.enter(|cx| assert_eq!((*root.get(cx), cell.get(cx)), (1, 2)));
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_dead_mutators_root_opens_for_nobody() {
    let (heap, tokens, mut roots) = (manual(), Tokens::default(), Vec::<Root<Token>>::new());
    // The allocator soon gives a new mutator the address of a dead one.
    for _ in 0..20 {
        heap.mutator().enter(|cx| {
            cx.collect();
            assert_eq!(tokens.alive(), 0, "its roots went with it");
            roots.push(cx.root(cx.alloc(tokens.make())));
            for root in &roots[..roots.len() - 1] {
                assert_panics("another mutator", || root.get(cx));
            }
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_shared_root_outlives_its_mutator_and_opens_only_in_its_heap() {
    let heap = manual();
    let shared = heap.mutator().enter(|cx| cx.share(cx.alloc_str("for all")));
    heap.mutator().enter(|cx| {
        cx.collect();
        assert_eq!(&*shared.get(cx), "for all");
    });
    drop(heap);
    for _ in 0..20 {
        manual().mutator().enter(|cx| {
            let _own = cx.share(cx.alloc_str("another"));
            assert_panics("another heap", || shared.get(cx));
        });
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn roots_may_be_cloned_dropped_and_forgotten_in_any_order() {
    let (tokens, mut dice) = (Tokens::default(), Dice(0));
    manual().mutator().enter(|cx| {
        let (mut roots, mut forgotten) = (Vec::new(), Vec::new());
        for _ in 0..20 {
            for _ in 0..300 {
                let token = cx.alloc(tokens.make());
                roots.push((token.id, cx.root(token)));
                roots.push(roots[dice.below(roots.len())].clone());
            }
            dice.shuffle(&mut roots);
            let (id, root) = roots.pop().unwrap();
            forgotten.push(id);
            std::mem::forget(root);
            let elsewhere = roots.split_off(roots.len() / 2);
            thread::spawn(|| drop(elsewhere)).join().unwrap();
            roots.truncate(dice.below(roots.len()));
            cx.collect();
            assert!(roots.iter().all(|(id, root)| root.get(cx).id == *id));
            let ids = roots.iter().map(|(id, _)| id).chain(&forgotten);
            assert_eq!(
                tokens.alive(),
                ids.collect::<std::collections::HashSet<_>>().len()
            );
        }
    });
    assert_eq!(tokens.alive(), 0);
}

#[test]
fn a_root_cell_keeps_only_its_present_value_and_allocates_nothing() {
    #[derive(Clone, Copy, Trace)]
    enum Value<'gc> {
        Number(f64),
        Object(Gc<'gc, Token>),
    }
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let local = cx.root_cell(Value::Number(1.0));
        assert_eq!(cx.heap().stats().allocated_bytes, 0);
        for id in 0..3 {
            local.set(cx, Value::Object(cx.alloc(tokens.make())));
            cx.collect();
            assert!(matches!(local.get(cx), Value::Object(token) if token.id == id));
            assert_eq!(tokens.alive(), 1);
        }
        local.set(cx, Value::Number(2.0));
        cx.collect();
        assert!(matches!(local.get(cx), Value::Number(2.0)) && tokens.alive() == 0);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_nested_enter_panics_and_leaves_both_usable() {
    let heap = manual();
    for mut inner in [heap.mutator(), manual().mutator()] {
        heap.mutator().enter(|cx| {
            let root = cx.root(cx.alloc(1u64));
            // The first refusal must not make the thread look free.
            for _ in 0..2 {
                assert_panics("Context::blocking", || inner.enter(|_| ()));
            }
            cx.collect();
            assert_eq!(*root.get(cx), 1);
        });
        inner.enter(|cx| cx.collect());
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn blocking_lets_the_thread_enter_another_mutator() {
    without_hanging(|| {
        let (heap, tokens) = (manual(), Tokens::default());
        heap.mutator().enter(|cx| {
            let root = cx.root(cx.alloc(tokens.make()));
            cx.alloc(tokens.make());
            cx.blocking(|| {
                heap.mutator().enter(|cx| {
                    cx.blocking(|| manual().mutator().enter(|cx| cx.collect()));
                    cx.collect();
                });
            });
            assert_eq!((tokens.alive(), root.get(cx).id), (1, 0));
            assert_panics("already inside", || heap.mutator().enter(|_| ()));
        });
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn blocking_steps_back_in_on_unwind() {
    manual().mutator().enter(|cx| {
        let list = rooted_list(cx, KIB);
        assert_panics("on purpose", || cx.blocking(|| panic_quietly()));
        assert_panics("already inside", || manual().mutator().enter(|_| ()));
        churn(cx, 64 * KIB);
        cx.collect();
        assert_whole(list.get(cx), KIB);
    });
}

/// Only a stackful coroutine can leave a context open beneath `blocking`.
#[test]
#[cfg(not(target_family = "wasm"))]
fn blocking_aborts_rather_than_return_beside_another_context() {
    use {crate::child, corosensei::Coroutine};
    let test = || {
        let mut inner =
            Coroutine::new(|yielder, ()| manual().mutator().enter(|_| yielder.suspend(())));
        manual().mutator().enter(|cx| {
            cx.blocking(|| inner.resume(()));
            println!("two contexts");
        });
    };
    if child::is_child() {
        return test();
    }
    let output = child::output_of(&test, &[]);
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(
        errors.contains("while another context is active"),
        "{errors}"
    );
    assert!(!output.status.success() && !out.contains("two contexts") && !out.contains("FAILED"));
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panic_inside_enter_leaves_the_heap_usable() {
    without_hanging(|| {
        for builder in restless() {
            let (heap, tokens) = (builder.build(), Tokens::default());
            let mut mutator = heap.mutator();
            let list = mutator.enter(|cx| rooted_list(cx, 256 * KIB));
            for round in 0..30 {
                assert_panics("on purpose", || {
                    mutator.enter(|cx| {
                        let _root = cx.root(cx.alloc(tokens.make()));
                        churn(cx, round * KIB);
                        panic_quietly()
                    })
                });
            }
            heap.mutator().enter(|cx| cx.collect());
            assert_eq!(tokens.alive(), 0);
            mutator.enter(|cx| assert_whole(list.get(cx), 256 * KIB));
        }
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn roots_and_mutators_may_live_in_thread_locals() {
    /// Uses the heap while its thread is exiting.
    struct Vm(Mutator);
    impl Drop for Vm {
        fn drop(&mut self) {
            self.0.enter(|cx| {
                churn(cx, 64 * KIB);
                cx.collect();
            });
        }
    }
    thread_local! {
        static VM: RefCell<Option<Vm>> = const { RefCell::new(None) };
        static ROOT: RefCell<Option<Root<Token>>> = const { RefCell::new(None) };
    }
    for builder in both() {
        for root_first in [false, true] {
            let (builder, tokens) = (builder.clone(), Tokens::default());
            let token = tokens.make();
            let run = move || {
                // The order of first use decides the order of destruction.
                match root_first {
                    true => ROOT.set(None),
                    false => VM.set(None),
                }
                let mut mutator = builder.build().mutator();
                ROOT.set(Some(mutator.enter(|cx| cx.root(cx.alloc(token)))));
                VM.set(Some(Vm(mutator)));
            };
            thread::spawn(run).join().unwrap();
            assert_eq!(tokens.alive(), 0);
        }
    }
}

#[test]
fn a_recursive_evaluator_collects_at_any_depth() {
    fn sum(cx: &mut spangc::Context, depth: u64) -> u64 {
        let local = cx.root(cx.alloc(depth));
        cx.safepoint();
        let below = depth.checked_sub(1).map_or(0, |depth| sum(cx, depth));
        cx.safepoint();
        below + *local.get(cx)
    }
    let heap = plain().stress(true).verify(true).build();
    assert_eq!(heap.mutator().enter(|cx| sum(cx, 200)), 200 * 201 / 2);
    assert!(
        heap.stats().cycles >= 400,
        "stress collects at every safepoint"
    );
}
