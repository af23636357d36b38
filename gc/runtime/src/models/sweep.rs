//! The claim of a span's generation, and the end of a sweep.

use super::{Guarded, explore};
use crate::allocator::sweepgen::{SpanSweepgen, SweepState, Sweepgen};
use crate::sweeper::active::ActiveSweep;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::Arc;

#[derive(Default)]
struct Span {
    sweepgen: SpanSweepgen,
    bitmaps: Guarded,
}

impl Span {
    fn try_sweep(&self, now: Sweepgen) -> bool {
        let claimed = self.sweepgen.claim(now);
        if claimed {
            self.bitmaps.increment();
            self.sweepgen
                .change(now, SweepState::Sweeping, SweepState::Swept);
        }
        claimed
    }
}

#[test]
fn one_sweeper_claims_a_span_and_publishes_it() {
    let outcomes = explore(6, |order| {
        let (span, now) = (Arc::new(Span::default()), Sweepgen::default().next());
        let sweep_and_use = move |span: &Arc<Span>| {
            let claimed = span.try_sweep(now);
            let swept = span.sweepgen.state(now) == Some(SweepState::Swept);
            assert!(!swept || span.bitmaps.get() == 1);
            (claimed, swept)
        };
        let ((ours, swept), theirs) =
            order.race(&span, sweep_and_use, move |span| span.try_sweep(now));
        assert_ne!(ours, theirs);
        (ours, swept)
    });
    assert_eq!(outcomes, [(false, false), (false, true), (true, true)]);
}

#[test]
fn a_cached_span_is_claimed_only_once_it_is_given_up() {
    let claimed = explore(6, |order| {
        let (span, before) = (Arc::new(Span::default()), Sweepgen::default());
        let now = before.next();
        span.sweepgen
            .change(before, SweepState::Swept, SweepState::Cached);
        let give_up = move |span: &Arc<Span>| {
            span.bitmaps.increment();
            span.sweepgen
                .change(now, SweepState::Stale, SweepState::Unswept);
        };
        let (claimed, ()) = order.race(&span, move |span| span.try_sweep(now), give_up);
        assert_eq!(span.bitmaps.get(), 1 + usize::from(claimed));
        claimed
    });
    assert_eq!(claimed, [false, true]);
}

#[derive(Default)]
struct Sweep {
    active: ActiveSweep,
    /// Stands for the unswept sets. Relaxed, so that only `active` orders anything.
    popped: AtomicUsize,
    spans: [Span; 2],
}

impl Sweep {
    /// As `Sweeper::sweep`, for so many spans. Says whether it found the sweep done afterwards.
    fn shift(&self, most: usize) -> bool {
        if let Some(ticket) = self.active.register() {
            for _ in 0..most {
                match self.spans.get(self.popped.fetch_add(1, Relaxed)) {
                    Some(span) => assert!(span.try_sweep(Sweepgen::default().next())),
                    None => ticket.mark_drained(),
                }
            }
        }
        let done = self.active.is_done();
        if done {
            assert!(self.spans.iter().all(|span| span.bitmaps.get() == 1));
        }
        done
    }
}

#[test]
fn a_sweep_is_done_only_when_every_sweeper_is() {
    let outcomes = explore(2, |order| {
        let sweep = Arc::new(Sweep::default());
        sweep.active.open();
        let one_span = |sweep: &Arc<Sweep>| sweep.shift(1);
        let (ours, theirs) = order.race(
            &sweep,
            |sweep| sweep.shift(3),
            move |sweep| order.race(sweep, one_span, one_span),
        );
        assert!(ours || theirs.0 || theirs.1, "nobody saw the end");
        ours
    });
    assert_eq!(outcomes, [false, true]);
}

#[test]
fn a_sweeper_joins_only_an_open_sweep_and_sees_its_marks() {
    let joined = explore(6, |order| {
        let sweep = Arc::new(Sweep::default());
        let join = |sweep: &Arc<Sweep>| {
            let ticket = sweep.active.register();
            ticket.map(|_ticket| sweep.spans[0].bitmaps.get())
        };
        let open = |sweep: &Arc<Sweep>| {
            sweep.spans[0].bitmaps.increment();
            sweep.active.open();
        };
        order.race(&sweep, join, open).0
    });
    assert_eq!(joined, [None, Some(1)]);
}
