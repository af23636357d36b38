//! The claim of a span's generation, and the end of a sweep.

use super::{Guarded, explore};
use crate::address::{Address, PAGE};
use crate::allocator::sweepgen::{SpanSweepgen, SweepState, Sweepgen};
use crate::sweeper::active::ActiveSweep;
use crate::sweeper::calls::DestructorCall;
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
    /// As `Sweeper::sweep_plain`, for so many spans. Says whether it found the sweep done afterwards.
    fn take_part(&self, most: usize) -> bool {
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
        let one_span = |sweep: &Arc<Sweep>| sweep.take_part(1);
        let (ours, theirs) = order.race(
            &sweep,
            |sweep| sweep.take_part(3),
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

#[derive(Default)]
struct Destroying {
    call: DestructorCall,
    span: Guarded,
    slot: Guarded,
}

#[test]
fn a_span_has_one_owner_and_a_slot_is_reused_only_after_its_destructor() {
    let outcomes = explore(6, |order| {
        let (kept, (taken, spared)) = order.race(
            &Arc::new(Destroying::default()),
            |it| {
                it.span.increment();
                let kept = it.call.run(Address(PAGE), || it.slot.increment());
                kept.then(|| it.span.increment()).is_some()
            },
            |it| {
                let taken = it.call.take_back();
                assert_eq!(it.call.take_back().and(taken), None);
                taken.inspect(|_| it.span.increment());
                // A later sweep.
                let spared = taken.and_then(|_| it.call.spared_object());
                if taken.is_some() && spared.is_none() {
                    it.slot.increment();
                }
                (taken, spared)
            },
        );
        assert!(spared.is_none_or(|object| Some(object) == taken));
        (kept, taken.is_some(), spared.is_some())
    });
    assert!(outcomes.contains(&(true, false, false)));
    assert!(outcomes.contains(&(false, true, true)) && outcomes.contains(&(false, true, false)));
}
