//! A comparison or a hash that changes the very collection, or panics, breaks nothing.

use crate::support::*;
use spangc::{Context, Gc, GcCell, GcMap, GcRefCell, GcVec, Trace};
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem;

/// A key whose `Hash`, `Eq` and `Ord` run a script, as a language's own would.
#[derive(Clone, Copy, Trace)]
struct Scripted<'gc>(Gc<'gc, u64>);

thread_local!(static SCRIPT: RefCell<Option<*const dyn Fn()>> = const { RefCell::new(None) });

fn with_script(script: &dyn Fn(), body: impl FnOnce()) {
    // SAFETY: this only erases a lifetime, and the pointer is taken back before that ends.
    SCRIPT.set(Some(unsafe {
        mem::transmute::<&dyn Fn(), &'static dyn Fn()>(script)
    }));
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body));
    SCRIPT.set(None);
    // A map may refuse to be changed from inside, and a script may panic.
    drop(result);
}

fn run_script() {
    if let Some(script) = SCRIPT.take() {
        // SAFETY: `with_script` is still running.
        unsafe { (*script)() };
        SCRIPT.set(Some(script));
    }
}

impl Hash for Scripted<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        run_script();
        // Collisions make for calls of `eq`.
        (*self.0 % 7).hash(state);
    }
}

impl PartialEq for Scripted<'_> {
    fn eq(&self, other: &Self) -> bool {
        run_script();
        self.0 == other.0
    }
}

impl Eq for Scripted<'_> {}

impl PartialOrd for Scripted<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Scripted<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        run_script();
        self.0.cmp(&other.0)
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_map_that_its_keys_change_or_unwind_through_stays_sound() {
    without_hanging(|| {
        let [builder, _] = restless();
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc(GcMap::<Scripted, Gc<u64>>::new()));
            let dice = RefCell::new(Dice(0));
            let roll = |bound| dice.borrow_mut().below(bound) as u64;
            for _ in 0..4000 {
                let map = root.get(cx);
                let change = || match (roll(100), roll(40)) {
                    (0, _) => map.clear(cx),
                    (1, _) => map.reserve(cx, 100),
                    (2, _) => panic_quietly(),
                    (..60, n) => _ = map.insert(cx, Scripted(cx.alloc(n)), cx.alloc(!n)),
                    (_, n) => _ = map.remove(cx, &Scripted(cx.alloc(n))),
                };
                with_script(&|| _ = (roll(3) == 0).then(change), change);
                // Which entries it has is unspecified, but each is one that was put in.
                assert_eq!(map.iter().count(), map.len());
                assert!(map.iter().all(|(key, value)| *value == !*key.0));
                churn(cx, 256);
            }
        });
    });
}

type Items<'gc> = GcVec<'gc, Scripted<'gc>>;

/// One of the ways to compare or hash two vectors.
fn compare<'gc>(way: u64, a: &Items<'gc>, b: &Items<'gc>) {
    match way {
        0 => _ = a == b,
        1 => _ = a.cmp(b),
        2 => _ = a.partial_cmp(b),
        3 => _ = *a == b.to_vec(),
        4 => _ = a.to_vec() == *b,
        _ => a.hash(&mut DefaultHasher::new()),
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn vectors_that_change_while_they_are_compared_have_every_change() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc([Items::new(), Items::new()]));
            let (models, dice) = (RefCell::new([vec![], vec![]]), RefCell::new(Dice(0)));
            let roll = |bound| dice.borrow_mut().below(bound);
            let changes = Cell::new(0);
            for n in 0..2000 {
                let vecs = root.get(cx);
                for (vec, model) in vecs.iter().zip(&mut *models.borrow_mut()) {
                    *model = Vec::from_iter(n..n + 9);
                    vec.truncate(cx, 0);
                    vec.extend(cx, model.iter().map(|&n| Scripted(cx.alloc(n))));
                }
                let change = || {
                    let (which, len) = (roll(2), roll(9));
                    let (vec, model) = (&vecs[which], &mut models.borrow_mut()[which]);
                    changes.update(|count| count + 1);
                    match roll(20) {
                        0 => _ = (vec.clear(cx), model.clear()),
                        1 => _ = (vec.truncate(cx, len), model.truncate(len)),
                        2 => panic_quietly(),
                        3..6 => vec.reserve(cx, 100),
                        6..9 => vec.shrink_to_fit(cx),
                        _ => _ = (vec.push(cx, Scripted(cx.alloc(n))), model.push(n)),
                    }
                };
                with_script(&change, || compare(n % 6, &vecs[0], &vecs[roll(2)]));
                churn(cx, 256);
                for (vec, model) in root.get(cx).iter().zip(&*models.borrow()) {
                    assert_eq!(Vec::from_iter(vec.iter().map(|item| *item.0)), *model);
                }
            }
            assert!(changes.get() > 4000);
        });
    }
}

#[test]
fn a_comparison_that_always_pushes_comes_to_an_end() {
    manual().mutator().enter(|cx| {
        for way in 0..6 {
            let item = Scripted(cx.alloc(0));
            let vec = GcVec::from_iter(cx, [item; 5]);
            let push = || _ = (vec.len() < 100).then(|| vec.push(cx, item));
            with_script(&push, || compare(way, &vec, &vec));
            assert_eq!(vec.len(), 10);
        }
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn maps_that_change_while_they_are_compared_have_every_change() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc([(); 2].map(|()| GcMap::<Scripted, Scripted>::new())));
            let (dice, changes) = (RefCell::new(Dice(0)), Cell::new(0));
            let roll = |bound| dice.borrow_mut().below(bound);
            for _ in 0..1000 {
                let (maps, item) = (root.get(cx), |n| Scripted(cx.alloc(n)));
                let len = 1 + roll(20) as u64;
                let models = [(); 2].map(|()| Cell::new((1u64 << len) - 1));
                for map in maps.iter() {
                    map.retain(cx, |_, _| false);
                    map.extend(cx, (0..len).map(|n| (item(n), item(!n))));
                }
                let change = || {
                    let (which, n) = (roll(2), roll(64) as u64);
                    let (map, model) = (&maps[which], &models[which]);
                    changes.update(|count| count + 1);
                    match roll(40) {
                        0 => _ = (map.clear(cx), model.set(0)),
                        1 => panic_quietly(),
                        2..5 => map.reserve(cx, 100),
                        5..15 => _ = (map.remove(cx, &item(n)), model.update(|it| it & !(1 << n))),
                        _ => {
                            map.insert(cx, item(n), item(!n));
                            model.update(|it| it | 1 << n);
                        }
                    }
                };
                with_script(&change, || _ = maps[0] == maps[roll(2)]);
                churn(cx, 256);
                for (map, model) in root.get(cx).iter().zip(models.map(Cell::into_inner)) {
                    assert_eq!(map.len(), model.count_ones() as usize);
                    for n in 0..64 {
                        let found = map.get(&Scripted(cx.alloc(n))).map(|value| !*value.0);
                        assert_eq!(found, (model >> n & 1 == 1).then_some(n));
                    }
                }
            }
            assert!(changes.get() > 2000);
        });
    }
}

#[test]
fn a_key_that_changes_in_its_map_loses_no_entry() {
    fn key<'gc>(cx: &'gc Context, n: u64) -> Gc<'gc, GcVec<'gc, Gc<'gc, u64>>> {
        cx.alloc(GcVec::from_iter(cx, [cx.alloc(n)]))
    }
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let root = cx.root(cx.alloc(GcMap::from_iter(cx, [(key(cx, 0), cx.alloc(0u64))])));
            for n in 1..500 {
                let (map, new) = (root.get(cx), key(cx, n));
                map.insert(cx, new, cx.alloc(n));
                // Every other key becomes equal to the first.
                if n % 2 == 1 {
                    new.set(cx, 0, cx.alloc(0));
                }
                churn(cx, 256);
            }
            let map = root.get(cx);
            assert_eq!(map.values().map(|n| *n).sum::<u64>(), (0..500).sum());
            assert!(
                (2..500)
                    .step_by(2)
                    .all(|n| *map.get(&key(cx, n)).unwrap() == n)
            );
        });
    }
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_cell_keeps_what_is_being_compared() {
    manual().mutator().enter(|cx| {
        let item = |n| Scripted(cx.alloc(n));
        let (a, b) = (GcCell::new(item(1)), GcCell::new(item(1)));
        let equal = Cell::new(false);
        with_script(&|| a.set(cx, item(2)), || equal.set(a == b));
        assert!(equal.get() && a > b);

        let (a, b) = (GcRefCell::new(vec![item(1)]), GcRefCell::new(vec![item(1)]));
        with_script(&|| a.borrow_mut(cx).clear(), || _ = a == b);
        with_script(&|| b.borrow_mut(cx).clear(), || _ = a.cmp(&b));
        assert_eq!((a.borrow_mut(cx).len(), b.borrow_mut(cx).len()), (1, 1));
        let _guard = b.borrow_mut(cx);
        assert_panics("already mutably borrowed", || a == b);
        assert!(a.try_borrow_mut(cx).is_ok());
    });
}
