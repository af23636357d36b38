//! Root sets and their keys.

use crate::support::*;
use spangc::{AllocErrorKind, Context, DynTrace, Gc, GcOnceCell, RootKey, RootSet, Trace};
use std::sync::mpsc;
use std::thread;

trait Named<'gc>: DynTrace<'gc> {
    fn name(&self) -> &str;
}
spangc::dyn_trace!(Named);

#[derive(Trace)]
struct Owner<'gc> {
    name: Gc<'gc, str>,
    set: RootSet<'gc>,
    own_key: GcOnceCell<RootKey<Owner<'static>>>,
    token: Token,
}

impl<'gc> Named<'gc> for Owner<'gc> {
    fn name(&self) -> &str {
        &self.name
    }
}

/// An object that its own set keeps.
fn owner<'gc>(cx: &'gc Context, tokens: &Tokens) -> Gc<'gc, Owner<'gc>> {
    let owner = cx.alloc(Owner {
        name: cx.alloc_str("an owner"),
        set: RootSet::new(cx),
        own_key: GcOnceCell::new(),
        token: tokens.make(),
    });
    assert!(owner.own_key.set(cx, owner.set.insert(cx, owner)).is_ok());
    owner
}

#[test]
fn an_object_lives_while_both_a_key_and_the_set_do() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let set = cx.root_cell(RootSet::new(cx));
        let [first, second] = [(); 2].map(|()| set.get(cx).insert(cx, cx.alloc(tokens.make())));
        let clone = first.clone();
        drop(first);
        cx.collect();
        assert_eq!((set.get(cx).get(cx, &clone).id, tokens.alive()), (0, 2));
        drop(clone);
        cx.collect();
        assert_eq!(tokens.alive(), 1);
        drop(set);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().external_bytes), (0, 0));
        drop(second.clone());
    });
}

#[test]
fn a_cycle_through_a_key_is_freed_with_the_set() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        (0..100).for_each(|_| _ = owner(cx, &tokens));
        assert!(cx.heap().stats().external_bytes > 100 * 100);
        cx.collect();
        assert_eq!((tokens.alive(), cx.heap().stats().heap_bytes), (0, 0));
    });
}

#[test]
fn a_key_in_a_dead_object_keeps_its_own_for_one_more_cycle() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let set = cx.root_cell(RootSet::new(cx));
        cx.alloc(set.get(cx).insert(cx, cx.alloc(tokens.make())));
        (0..2).for_each(|_| cx.collect());
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn an_idle_heap_learns_of_a_dropped_key_and_of_the_key_that_its_object_held() {
    let (heap, tokens) = (plain().min_heap(0).build(), Tokens::default());
    let mut mutator = heap.mutator();
    let (_set, outer) = mutator.enter(|cx| {
        let set = RootSet::new(cx);
        let inner = set.insert(
            cx,
            cx.alloc((tokens.make(), cx.alloc_zeroed_bytes(4 * MIB))),
        );
        let outer = set.insert(cx, cx.alloc((inner, cx.alloc_zeroed_bytes(4 * MIB))));
        (cx.root_cell(set), outer)
    });
    // After this cycle, nothing but the key can tell the heap that there is garbage.
    let cycles = heap.stats().cycles;
    eventually("the heap is idle", || heap.stats().cycles > cycles);
    drop(outer);
    eventually("both are freed", || tokens.alive() == 0);
}

#[test]
fn a_set_keeps_objects_of_every_shape() {
    manual().mutator().enter(|cx| {
        let set = RootSet::new(cx);
        let named = Gc::unsize::<dyn Named>(owner(cx, &Tokens::default()), |it| it as _);
        let named: RootKey<dyn Named<'static>> = set.insert(cx, named);
        let texts = set.insert(cx, cx.alloc_slice(&[cx.alloc_str("a text")]));
        let (tiny, unit) = (set.insert(cx, cx.alloc(7u8)), set.insert(cx, cx.alloc(())));
        let set = cx.root_cell(set);
        cx.collect();
        let set = set.get(cx);
        assert_eq!(set.get(cx, &named).name(), "an owner");
        assert_eq!(set.get(cx, &texts)[0], "a text");
        assert_eq!((*set.get(cx, &tiny), *set.get(cx, &unit)), (7, ()));
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn no_other_set_takes_a_key_even_where_its_own_was() {
    let key = manual().mutator().enter(|cx| {
        let key = RootSet::new(cx).insert(cx, cx.alloc(1u64));
        cx.collect();
        let set = RootSet::new(cx);
        let _same_slot = set.insert(cx, cx.alloc(2u64));
        assert_panics("another `RootSet`", || *set.get(cx, &key));
        key
    });
    // Its heap has gone.
    manual().mutator().enter(|cx| {
        assert_panics("another `RootSet`", || {
            *RootSet::new(cx).get(cx, &key.clone())
        });
    });
}

#[test]
fn slots_are_used_again_and_count_toward_the_limit() {
    plain().memory_limit(4 * MIB).build().mutator().enter(|cx| {
        let (set, object) = (RootSet::new(cx), cx.alloc(0u64));
        (0..10_000).for_each(|_| _ = set.insert(cx, object));
        assert!(cx.heap().stats().external_bytes < KIB);
        let mut keys = Vec::new();
        let refusal = (0..MIB).try_for_each(|_| set.try_insert(cx, object).map(|it| keys.push(it)));
        assert_eq!(refusal.unwrap_err().kind(), AllocErrorKind::MemoryLimit);
        let stats = cx.heap().stats();
        assert!(stats.in_use_bytes + stats.external_bytes <= 4 * MIB);
        keys.swap_remove(0);
        assert!(set.try_insert(cx, object).is_ok());
    });
}

#[test]
#[cfg(feature = "testing")]
fn a_nursery_frees_what_has_lost_its_key_or_its_set_and_nothing_else() {
    use spangc::testing;
    let tokens = Tokens::default();
    testing::heap().build().mutator().enter(|cx| {
        let set = cx.root_cell(RootSet::new(cx));
        testing::collect_young(cx);
        let mut keys = Vec::new();
        for round in 1..=4 {
            for _ in 0..40 {
                let insert = |()| set.get(cx).insert(cx, cx.alloc(tokens.make()));
                let [_dropped, kept] = [(); 2].map(insert);
                keys.push(kept);
            }
            owner(cx, &tokens);
            let before = tokens.alive();
            assert!(testing::collect_young(cx));
            assert!((40 * round..before).contains(&tokens.alive()));
        }
        assert!(keys.is_sorted_by_key(|key| set.get(cx).get(cx, key).id));
    });
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn keys_are_cloned_and_dropped_on_another_thread_all_through_cycles() {
    without_hanging(|| {
        for builder in restless() {
            let (heap, (send, receive)) = (builder.build(), mpsc::channel::<RootKey<str>>());
            let dropper = thread::spawn(|| receive.into_iter().for_each(|key| _ = key.clone()));
            heap.mutator().enter(|cx| {
                let (set, mut dice) = (cx.root_cell(RootSet::new(cx)), Dice(1));
                let entry = |cx: &Context, n: usize| {
                    let text = format!("the text of number {n}");
                    (set.get(cx).insert(cx, cx.alloc_str(&text)), text)
                };
                let mut entries = Vec::from_iter((0..300).map(|n| entry(cx, n)));
                while heap.stats().cycles < 20 {
                    let (key, text) = entries.swap_remove(dice.below(300));
                    let object = set.get(cx).get(cx, &key);
                    send.send(key).unwrap();
                    let hidden = cx.root(cx.alloc(object));
                    entries.push(entry(cx, dice.below(1000)));
                    churn(cx, 256);
                    assert_eq!(**hidden.get(cx), text);
                }
            });
            drop((heap, send));
            dropper.join().unwrap();
        }
    });
}
