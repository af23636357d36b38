//! What happens when `malloc` refuses the marker. Every heap here is verified.

use crate::malloc::Refusing;
use crate::support::*;
use spangc::{Context, Gc, Root, Trace, Weak, WeakMap};

/// Less than a packet, and than what crossbeam-epoch takes at a time.
const PACKET: usize = 2 * KIB;

/// `count` lists of two links, which the marker finds all at once.
fn wide(cx: &Context, count: u64) -> Vec<Gc<'_, Link<'_>>> {
    let link = |number, next| cx.alloc(Link { number, next });
    Vec::from_iter((0..count).map(|n| link(n, Some(link(!n, None)))))
}

#[track_caller]
fn assert_wide(lists: &[Gc<'_, Link<'_>>], count: u64) {
    let numbers = lists.iter().map(|it| (it.number, it.next.unwrap().number));
    assert!(numbers.eq((0..count).map(|n| (n, !n))));
}

/// Work for the stack, for the weak stages and for waiting ephemerons.
#[derive(Trace)]
struct Varied<'gc> {
    lists: Vec<Gc<'gc, Link<'gc>>>,
    first_key: Gc<'gc, u64>,
    /// Each value is the next key.
    chain: WeakMap<'gc, u64, Gc<'gc, u64>>,
    to_garbage: Weak<'gc, Token>,
}

const CHAIN: u64 = 20;

fn varied(cx: &Context, count: u64, tokens: &Tokens) -> Root<Varied<'static>> {
    let (chain, keys) = (
        WeakMap::new(cx),
        Vec::from_iter((0..=CHAIN).map(|n| cx.alloc(n))),
    );
    (keys.windows(2).rev()).for_each(|pair| _ = chain.insert(cx, pair[0], pair[1]));
    cx.root(cx.alloc(Varied {
        lists: wide(cx, count),
        first_key: keys[0],
        chain,
        to_garbage: cx.weak(cx.alloc(tokens.make())),
    }))
}

/// Whether the garbage has been freed. All else is whole.
#[track_caller]
fn check(cx: &Context, root: &Root<Varied<'static>>, count: u64, tokens: &Tokens) -> bool {
    let varied = root.get(cx);
    assert_wide(&varied.lists, count);
    let keys = std::iter::successors(Some(varied.first_key), |&key| varied.chain.get(cx, key));
    assert!(keys.map(|key| *key).eq(0..=CHAIN));
    let is_freed = tokens.alive() == 0;
    assert!(!is_freed || varied.to_garbage.upgrade(cx).is_none());
    is_freed
}

#[test]
fn a_cycle_that_gets_no_packet_marks_from_its_reserve() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let list = rooted_list(cx, MIB);
        cx.collect();
        let root = varied(cx, 150, &tokens);
        assert!(Refusing::all(PACKET).during(|| cx.collect()).1);
        assert!(check(cx, &root, 150, &tokens));
        assert_whole(list.get(cx), MIB);
    });
}

#[test]
fn a_cycle_that_outgrows_its_reserve_frees_nothing() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        cx.collect();
        let root = varied(cx, 20_000, &tokens);
        for _ in 0..2 {
            Refusing::all(PACKET).during(|| cx.collect());
            assert!(!check(cx, &root, 20_000, &tokens));
        }
        cx.collect();
        assert!(check(cx, &root, 20_000, &tokens));
    });
}

#[test]
fn no_object_is_lost_whenever_the_refusals_begin() {
    for in_a_row in [1, usize::MAX - 1] {
        let mut outcomes = [0; 2];
        for after in 0.. {
            let tokens = Tokens::default();
            let was_refused = manual().mutator().enter(|cx| {
                let root = varied(cx, 2500, &tokens);
                let plan = Refusing {
                    after,
                    in_a_row,
                    ..Refusing::all(4 * PACKET)
                };
                let ((), was_refused) = plan.during(|| cx.collect());
                outcomes[usize::from(check(cx, &root, 2500, &tokens))] += 1;
                cx.collect();
                assert!(check(cx, &root, 2500, &tokens));
                was_refused
            });
            if !was_refused {
                break;
            }
        }
        let [abandoned, whole] = outcomes;
        assert!(
            whole > 1 && (abandoned > 1 || in_a_row == 1),
            "{outcomes:?}"
        );
    }
}

#[test]
fn clearing_is_never_left_half_done() {
    for after in 0.. {
        let was_refused = manual().mutator().enter(|cx| {
            let garbage = cx.alloc(0u64);
            let all = cx.root(cx.alloc_slice_with(3000, |_| cx.weak(garbage)));
            let plan = Refusing {
                after,
                ..Refusing::all(4 * PACKET)
            };
            let ((), was_refused) = plan.during(|| cx.collect());
            let all = all.get(cx);
            let cleared = all.iter().filter(|weak| weak.upgrade(cx).is_none()).count();
            assert!(
                cleared == all.len() || cleared == 0 && was_refused,
                "{cleared}"
            );
            was_refused
        });
        if !was_refused {
            break;
        }
    }
}

#[test]
fn young_objects_that_cannot_be_queued_become_old() {
    let heap = plain().workers(0).verify(true).stress_young(true).build();
    heap.mutator().enter(|cx| {
        cx.safepoint();
        let (root, before) = (cx.root(cx.alloc(wide(cx, 2000))), heap.stats());
        assert!(Refusing::all(4 * PACKET).during(|| cx.safepoint()).1);
        assert_eq!(heap.stats().young_collections, before.young_collections);
        churn(cx, KIB);
        assert!(heap.stats().young_collections > before.young_collections);
        assert_wide(&root.get(cx), 2000);
    });
}

#[test]
#[cfg(feature = "testing")]
fn a_parked_nursery_ends_although_the_work_of_ending_it_was_dropped() {
    use spangc::testing::{self, Phase};
    let (tokens, heap) = (Tokens::default(), testing::heap().build());
    let mut parked = heap.mutator();
    let root = parked.enter(|cx| {
        testing::collect_young(cx);
        cx.alloc(tokens.make());
        cx.root(cx.alloc(wide(cx, 100)))
    });
    heap.mutator().enter(|cx| {
        // The first cycle has no reserve to fall back on.
        assert!(Refusing::all(0).during(|| testing::step_at_safepoint(cx)).1);
        while testing::phase(cx) != Phase::Idle {
            testing::step_at_safepoint(cx);
        }
        assert_eq!(tokens.alive(), 1);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
    parked.enter(|cx| assert_wide(&root.get(cx), 100));
}
