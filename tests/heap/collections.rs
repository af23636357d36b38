//! Cells, collections, stacks and trait objects.

use crate::support::*;
use spangc::{Context, DynTrace, Gc, GcCell, GcMap, GcMutex, GcRef, GcRefCell, GcRefMut, GcVec};
use spangc::{Stack, StackError, Trace};
use std::collections::HashMap;
use std::mem;

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_ref_cell_keeps_the_rules_of_borrowing() {
    manual().mutator().enter(|cx| {
        let cell = cx.alloc(GcRefCell::new((1, cx.alloc(2u64))));
        let readers = (cell.borrow(), GcRef::map(cell.borrow(), |pair| &pair.0));
        assert_panics("already borrowed", || cell.borrow_mut(cx));
        drop(readers.0);
        assert!(cell.try_borrow_mut(cx).is_err() && *readers.1 == 1);
        drop(readers.1);
        let mut writer = GcRefMut::map(cell.borrow_mut(cx), |pair| &mut pair.1);
        *writer = cx.alloc(3);
        assert_panics("already mutably borrowed", || cell.borrow());
        assert!(cell.try_borrow_mut(cx).is_err());
        assert_eq!(format!("{cell:?}"), "GcRefCell(<borrowed>)");
        drop(writer);
        assert_eq!(format!("{cell:?}"), "GcRefCell((1, 3))");
    });
}

#[test]
fn cells_and_handles_are_no_larger_than_promised() {
    assert_eq!(size_of::<GcCell<[u8; 3]>>(), 3);
    assert_eq!(size_of::<GcCell<Option<Gc<u8>>>>(), size_of::<usize>());
    assert_eq!(size_of::<GcCell<Option<Gc<str>>>>(), size_of::<&str>());
    assert_eq!(
        size_of::<(GcVec<u8>, GcMap<u8, u8>)>(),
        2 * size_of::<usize>()
    );
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn forgotten_guards_lock_their_cells_but_lose_nothing() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let cells = cx.alloc((GcRefCell::new(None), GcMutex::new(None), Stack::new(cx)));
        let (mut cell, mut mutex) = (cells.0.borrow_mut(cx), cells.1.lock(cx));
        (*cell, *mutex) = (Some(cx.alloc(tokens.make())), Some(cx.alloc(tokens.make())));
        cells.2.open(cx).push(cx.alloc(1u64)).unwrap();
        let mut stack = cells.2.open(cx);
        stack.resize(10_000, cx.alloc(2)).unwrap();
        stack.truncate(0);
        mem::forget((cell, mutex, stack));
        let root = cx.root(cells);
        (0..3).for_each(|_| cx.collect());
        let cells = root.get(cx);
        assert!(cells.0.try_borrow().is_err() && cells.1.try_lock(cx).is_none());
        assert_panics("already open", || cells.2.open(cx));
        assert_eq!(tokens.alive(), 2);
        drop(root);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().in_use_bytes), (0, 0));
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panic_does_not_poison_a_mutex() {
    manual().mutator().enter(|cx| {
        let mutex = cx.alloc(GcMutex::new(1));
        assert_panics("on purpose", || {
            let mut guard = mutex.lock(cx);
            *guard = 2;
            panic_quietly()
        });
        assert_eq!(*mutex.try_lock(cx).unwrap(), 2);
    });
}

#[test]
fn a_vector_acts_as_stds_while_cycles_run() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc(GcVec::<Gc<usize>>::new()));
            let (mut model, mut dice) = (Vec::new(), Dice(0));
            for n in 0..30_000 {
                let (vec, at) = (root.get(cx), dice.below(model.len() + 1));
                match (dice.below(3000), at < model.len()) {
                    (0, _) if n % 3 == 0 => {
                        vec.clear(cx);
                        model.clear();
                    }
                    (1, _) => {
                        vec.truncate(cx, at);
                        model.truncate(at);
                    }
                    (2, _) => vec.reserve(cx, at),
                    (..300, true) => assert_eq!(*vec.remove(cx, at), model.remove(at)),
                    (..600, _) => {
                        vec.insert(cx, at, cx.alloc(n));
                        model.insert(at, n);
                    }
                    (..1100, _) => assert_eq!(vec.pop(cx).map(|n| *n), model.pop()),
                    (..1800, true) => {
                        vec.set(cx, at, cx.alloc(n));
                        model[at] = n;
                    }
                    _ => {
                        vec.push(cx, cx.alloc(n));
                        model.push(n);
                    }
                }
                assert_eq!(vec.get(at).as_deref(), model.get(at));
                assert_eq!(
                    (vec.len(), vec.last().as_deref()),
                    (model.len(), model.last())
                );
                assert!(n % 500 != 0 || vec.iter().map(|n| *n).eq(model.iter().copied()));
                churn(cx, 128);
            }
            assert!(cx.heap().stats().cycles > 10);
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_vector_checks_its_bounds_and_holds_any_layout() {
    manual().mutator().enter(|cx| {
        let vec = GcVec::with_capacity(cx, 10);
        vec.push(cx, 1u128);
        assert_panics("len is 1 but the index is 1", || vec.set(cx, 1, 0));
        assert_panics("out of bounds", || vec.remove(cx, 1));
        assert_panics("out of bounds", || vec.insert(cx, 2, 0));
        assert_eq!((format!("{vec:?}").as_str(), vec.get(1)), ("[1]", None));
        // Growing it during iteration is allowed.
        vec.iter().take(99).for_each(|n| vec.push(cx, n + 1));
        assert!(vec.iter().eq(1..=100));
        let units = GcVec::new();
        (0..1000).for_each(|_| units.push(cx, ()));
        assert_eq!((units.pop(cx), units.len()), (Some(()), 999));
    });
}

#[test]
fn a_map_acts_as_stds_while_cycles_run() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc(GcMap::<Gc<str>, Gc<usize>>::new()));
            let (mut model, mut dice) = (HashMap::new(), Dice(0));
            for n in 0..30_000 {
                let (map, key) = (root.get(cx), dice.below(2000).to_string());
                let (found, expected) = match dice.below(10) + n / 5000 % 2 * 4 {
                    ..6 => (
                        map.insert(cx, cx.alloc_str(&key), cx.alloc(n)),
                        model.insert(key, n),
                    ),
                    6 => (map.get(&*key), model.get(&key).copied()),
                    _ => (map.remove(cx, &*key), model.remove(&key)),
                };
                assert_eq!((found.map(|n| *n), map.len()), (expected, model.len()));
                if n % 1000 == 0 {
                    assert_eq!(map.iter().count(), model.len());
                    assert!(map.iter().all(|(key, value)| model[&*key] == *value));
                    map.reserve(cx, dice.below(1000));
                }
                if n == 22_222 {
                    map.clear(cx);
                    model.clear();
                }
                churn(cx, 128);
            }
            assert!(cx.heap().stats().cycles > 10);
        });
    }
}

#[test]
fn a_map_with_a_steady_turnover_does_not_grow() {
    plain()
        .workers(0)
        .memory_limit(256 * KIB)
        .build()
        .mutator()
        .enter(|cx| {
            let map = cx.root(cx.alloc(GcMap::<u64, u64>::new()));
            for n in 100..100_000u64 {
                map.get(cx).insert(cx, n, n);
                assert_eq!(
                    map.get(cx).remove(cx, &(n - 100)),
                    (n >= 200).then(|| n - 100)
                );
                cx.safepoint();
            }
        });
}

#[test]
fn a_stack_acts_as_a_vec_while_cycles_run() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root_cell(Stack::<Gc<usize>>::new(cx));
            let (mut model, mut dice) = (Vec::new(), Dice(0));
            for n in 0..10_000 {
                let (mut stack, item) = (root.get(cx).open(cx), cx.alloc(n));
                let (at, more) = (dice.below(model.len() + 1), dice.below(3000));
                match dice.below(200) {
                    0 => {
                        stack.truncate(at / 8);
                        model.truncate(at / 8);
                    }
                    1 => {
                        stack.resize(more, item).unwrap();
                        model.resize(more, n);
                    }
                    2 => {
                        stack.extend_from_slice(&[item; 300]).unwrap();
                        model.extend([n; 300]);
                    }
                    3..50 if at < model.len() => (stack[at], model[at]) = (item, n),
                    50..120 => assert_eq!(stack.pop().map(|n| *n), model.pop()),
                    _ => {
                        stack.push(item).unwrap();
                        model.push(n);
                    }
                }
                assert_eq!(
                    (stack.len(), stack.get(at).map(|n| &**n)),
                    (model.len(), model.get(at))
                );
                assert!(n % 100 != 0 || stack.iter().map(|n| &**n).eq(&model));
                drop(stack);
                churn(cx, 256);
            }
            assert!(cx.heap().stats().cycles > 10);
        });
    }
}

#[test]
fn a_small_stack_is_small_and_any_is_aligned_for_its_items() {
    #[derive(Clone, Copy, spangc::Trace)]
    #[repr(align(2048))]
    struct Aligned(u8);
    manual().mutator().enter(|cx| {
        for _ in 0..10_000 {
            Stack::new(cx).open(cx).resize(8, [0u64; 2]).unwrap();
        }
        assert!(cx.heap().stats().in_use_bytes < 10_000 * 256);
        let stacks = cx.root(cx.alloc_slice_with(20, |_| Stack::<Aligned>::new(cx)));
        for len in [3, 0, 1] {
            for stack in stacks.get(cx).iter() {
                let mut stack = stack.open(cx);
                stack.resize(len, Aligned(7)).unwrap();
                assert!(stack.as_ptr().is_aligned() && stack.iter().all(|it| it.0 == 7));
            }
            cx.collect();
        }
    });
}

#[test]
fn a_stack_doubles_and_a_cycle_shrinks_it() {
    manual().mutator().enter(|cx| {
        let root = cx.root_cell(Stack::<u64>::new(cx));
        let mut stack = root.get(cx).open(cx);
        for n in 0..100_000u64 {
            stack.push(n).unwrap();
            assert_eq!(
                stack.capacity(),
                stack.len().next_power_of_two().max(128 / 8)
            );
        }
        drop(stack);
        for (len, shrinks) in [(40_000, false), (10_000, true), (1, true)] {
            root.get(cx).open(cx).truncate(len);
            let before = root.get(cx).open(cx).capacity();
            cx.collect();
            let stack = root.get(cx).open(cx);
            assert_eq!(stack.capacity() < before, shrinks);
            assert!(stack.iter().copied().eq(0..len as u64));
        }
        assert!(cx.heap().stats().in_use_bytes < 128 * KIB);
    });
}

#[test]
fn a_stack_refuses_to_pass_its_maximum() {
    manual().mutator().enter(|cx| {
        let handle = Stack::new(cx);
        assert_eq!(
            handle.open(cx).reserve(256 * MIB / 8 + 1),
            Err(StackError::Overflow)
        );
        for max in [0, 10, 1000] {
            handle.open(cx).set_max_len(max);
            let mut stack = handle.open(cx);
            while stack.push(7u64).is_ok() {}
            stack.pop();
            let results = [stack.extend_from_slice(&[0; 2]), stack.resize(max + 1, 0)];
            assert_eq!(results, [Err(StackError::Overflow); 2]);
            assert_eq!(stack.reserve(usize::MAX), Err(StackError::Overflow));
            assert_eq!(*stack, vec![7; max.saturating_sub(1)]);
        }
        let mut stack = handle.open(cx);
        stack.set_max_len(5);
        assert_eq!(
            (stack.push(0), stack.len()),
            (Err(StackError::Overflow), 999)
        );
        stack.set_max_len(usize::MAX);
        assert!(matches!(
            stack.reserve(usize::MAX / 2),
            Err(StackError::OutOfMemory(_))
        ));
    });
}

#[test]
fn a_suspended_stack_dies_with_its_coroutine() {
    #[derive(Trace)]
    struct Coroutine<'gc>(Stack<'gc, (Gc<'gc, Token>, Gc<'gc, Coroutine<'gc>>)>);
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let spawn = |_| {
            let coroutine = cx.alloc(Coroutine(Stack::new(cx)));
            let mut stack = coroutine.0.open(cx);
            (0..2).for_each(|_| stack.push((cx.alloc(tokens.make()), coroutine)).unwrap());
            stack.pop();
            cx.root(coroutine)
        };
        let coroutines: Vec<_> = (0..5000).map(spawn).collect();
        cx.collect();
        assert_eq!(tokens.alive(), 5000, "what was popped is not kept");
        assert!(cx.heap().stats().in_use_bytes < 5000 * 3 * KIB);
        drop(coroutines);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().in_use_bytes), (0, 0));
    });
}

trait Native<'gc>: DynTrace<'gc> {
    fn call(&self) -> u64;
}
spangc::dyn_trace!(Native);

#[derive(Trace)]
struct Closure<'gc>(Gc<'gc, u64>, Token);
#[derive(Trace)]
struct Constant<const N: u64>;
#[derive(Trace)]
struct Outer(Constant<1>);

impl<'gc> Native<'gc> for Closure<'gc> {
    fn call(&self) -> u64 {
        *self.0
    }
}

impl<const N: u64> Native<'_> for Constant<N> {
    fn call(&self) -> u64 {
        N
    }
}

impl Native<'_> for u8 {
    fn call(&self) -> u64 {
        (*self).into()
    }
}

fn natives<'gc>(cx: &'gc Context, token: Token) -> [Gc<'gc, dyn Native<'gc> + 'gc>; 3] {
    [
        Gc::unsize(cx.alloc(Closure(cx.alloc(1), token)), |it| it as _),
        Gc::unsize(cx.alloc(Constant::<2>), |it| it as _),
        Gc::unsize(cx.alloc(3u8), |it| it as _),
    ]
}

#[test]
fn trait_objects_are_traced_called_downcast_and_destroyed() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let natives = natives(cx, tokens.make());
        let (roots, weak) = (
            natives.map(|it| cx.root(it)),
            cx.root_cell(cx.weak(natives[0])),
        );
        cx.collect();
        let [closure, constant, tiny] = roots.each_ref().map(|root| root.get(cx));
        assert_eq!([closure, constant, tiny].map(|it| it.call()), [1, 2, 3]);
        assert_eq!(Gc::downcast::<Closure>(closure).unwrap().1.id, 0);
        assert!(Gc::downcast::<Constant<2>>(constant).is_some());
        assert!(Gc::downcast::<Constant<3>>(constant).is_none());
        assert!(Gc::downcast::<Closure>(tiny).is_none());
        drop(roots);
        cx.collect();
        assert!(tokens.alive() == 0 && weak.get(cx).upgrade(cx).is_none());
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn unsizing_to_anything_but_the_object_panics() {
    manual().mutator().enter(|cx| {
        let (outer, byte) = (cx.alloc(Outer(Constant)), cx.alloc(1u8));
        let expected = "must return its argument";
        assert_panics(expected, || Gc::unsize::<dyn Native>(outer, |it| &it.0));
        assert_panics(expected, || Gc::unsize::<dyn Native>(byte, |_| &1u8));
    });
}
