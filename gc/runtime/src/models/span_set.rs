//! Span sets, whose blocks have two entries here, with the real epoch collector.

use super::{Guarded, explore};
use crate::address::{Address, PAGE};
use crate::allocator::span_set::SpanSet;
use crossbeam_epoch::{Collector, Guard};
use std::sync::Arc;

struct Spans {
    set: SpanSet,
    /// One for each thread, pinned beforehand so that the orders explored are those of the set.
    guards: [Guard; 2],
    /// Each owner of a span writes to it.
    owners: [Guarded; 4],
}

impl Spans {
    #[expect(
        clippy::arc_with_non_send_sync,
        reason = "loom's threads share one of the OS's"
    )]
    fn new() -> Arc<Self> {
        let epochs = Collector::new();
        Arc::new(Self {
            set: SpanSet::default(),
            guards: [(); 2].map(|()| epochs.register().pin()),
            owners: Default::default(),
        })
    }

    fn push(&self, thread: usize, span: usize) {
        self.owners[span].increment();
        self.set
            .push(Address((span + 1) * PAGE), &self.guards[thread]);
    }

    fn pop(&self, thread: usize) -> Option<usize> {
        let span = self.set.pop(&self.guards[thread])?.0 / PAGE - 1;
        self.owners[span].increment();
        Some(span)
    }

    /// Empties the set, and checks that each of `pushed` spans came out once.
    fn check_rest(&self, pushed: usize) {
        while self.pop(0).is_some() {}
        for owners in &self.owners[..pushed] {
            assert_eq!(owners.get(), 2, "a span has one pusher and one popper");
        }
    }
}

#[test]
fn a_pop_that_overtakes_a_push_loses_nothing() {
    let popped = explore(4, |order| {
        let spans = Spans::new();
        let (popped, ()) = order.race(
            &spans,
            |spans| spans.pop(0),
            |spans| (0..2).for_each(|span| spans.push(1, span)),
        );
        spans.check_rest(2);
        popped
    });
    assert!(popped.contains(&None) && popped.contains(&Some(0)));
}

#[test]
fn two_pushers_agree_on_the_next_block() {
    let first_in_next_block = explore(4, |order| {
        let spans = Spans::new();
        (0..2).for_each(|span| spans.push(0, span));
        order.race(&spans, |spans| spans.push(0, 2), |spans| spans.push(1, 3));
        let popped = [(); 3].map(|()| spans.pop(0));
        spans.check_rest(4);
        popped[2]
    });
    assert_eq!(first_in_next_block, [Some(2), Some(3)]);
}

/// The end of a sweep rests on this: a set that seems empty is.
#[test]
fn two_poppers_miss_no_span_at_the_end_of_a_block() {
    let popped = explore(3, |order| {
        let spans = Spans::new();
        (0..4).for_each(|span| spans.push(0, span));
        assert_eq!(spans.pop(0), Some(0));
        let (two, one) = order.race(
            &spans,
            |spans| [(); 2].map(|()| spans.pop(0)),
            |spans| spans.pop(1),
        );
        assert!(!two.contains(&None), "a span was left");
        spans.check_rest(4);
        one
    });
    assert_eq!(popped, [Some(1), Some(2), Some(3)]);
}

#[test]
fn a_block_is_retired_while_a_pusher_leaves_it() {
    let popped = explore(3, |order| {
        let spans = Spans::new();
        for span in 0..2 {
            spans.push(0, span);
            assert_eq!(spans.pop(0), Some(span));
        }
        let pop_and_push = |spans: &Arc<Spans>| (spans.pop(0), spans.push(0, 3));
        let ((popped, ()), ()) = order.race(&spans, pop_and_push, |spans| spans.push(1, 2));
        spans.check_rest(4);
        popped
    });
    assert_eq!(popped, [None, Some(2)]);
}
