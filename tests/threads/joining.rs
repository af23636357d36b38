//! A cycle that has started, and a mutator that has yet to join it.

use crate::places::{cargo, checked_id};
use crate::support::*;
use spangc::testing::{self, __start_from_outside as start_from_outside, Phase};
use spangc::{AtomicGc, Context, GcCell};

fn finish_cycle(cx: &mut Context) {
    while testing::phase(cx) != Phase::Idle {
        assert!(testing::step_at_safepoint(cx));
    }
}

fn stepped(test: impl FnOnce(&mut Context)) {
    let heap = testing::heap().gc_percent(u32::MAX).build();
    heap.mutator().enter(test);
}

#[test]
fn nothing_is_traced_before_every_mutator_has_joined() {
    stepped(|cx| {
        let cells = cx.root(cx.alloc([(); 2].map(|()| GcCell::new(cargo(cx, 1)))));
        assert!(start_from_outside(cx));
        // Its barriers are off, so a marker would not see these moves.
        let [first, second] = &*cells.get(cx);
        let held = first.replace(cx, None);
        assert!(!testing::step(cx));
        second.set(cx, held);
        let late = cx.root_cell(cargo(cx, 2));
        finish_cycle(cx);
        assert_eq!(cx.heap().stats().cycles, 1);
        assert_eq!(cells.get(cx)[1].get().map(checked_id), Some(1));
        assert_eq!(late.get(cx).map(checked_id), Some(2));
    });
}

#[test]
fn sharing_before_joining_makes_the_cycle_free_nothing() {
    let tokens = Tokens::default();
    stepped(|cx| {
        cx.alloc(tokens.make());
        let unmarked = cargo(cx, 1);
        assert!(start_from_outside(cx));
        let shared = cx.share(cx.alloc(AtomicGc::new(unmarked)));
        finish_cycle(cx);
        assert_eq!((cx.heap().stats().cycles, tokens.alive()), (0, 1));
        assert_eq!(shared.get(cx).load().map(checked_id), Some(1));
        cx.collect();
        assert_eq!((cx.heap().stats().cycles, tokens.alive()), (1, 0));
    });
}

#[test]
fn collect_does_not_settle_for_a_cycle_that_freed_nothing() {
    without_hanging(|| {
        let (heap, tokens) = (manual(), Tokens::default());
        std::thread::scope(|scope| {
            heap.mutator().enter(|cx| {
                scope.spawn(|| {
                    heap.mutator().enter(|cx| {
                        cx.alloc(tokens.make());
                        cx.collect();
                        assert_eq!(tokens.alive(), 0);
                    })
                });
                eventually("its cycle starts", || testing::phase(cx) != Phase::Idle);
                cx.share(cx.alloc(0u64));
            });
        });
        assert_eq!(heap.stats().cycles, 1);
    });
}

#[test]
fn a_cycle_starts_around_no_running_sharer() {
    stepped(|cx| {
        cx.share(cx.alloc(0u64));
        assert!(!start_from_outside(cx));
    });
}
