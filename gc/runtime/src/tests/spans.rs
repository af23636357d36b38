//! A span against sets of addresses, through allocation, marking and sweeping.

use super::size_classes::small_classes;
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::allocator::page_heap::PageCache;
use crate::allocator::size_class::{Contents, SpanClass};
use crate::allocator::span::{Span, Unmarked};
use crate::allocator::sweepgen::{SpanSweepgen, SweepState, Sweepgen};
use crate::allocator::{Allocator, SpanShape};
use quickcheck::quickcheck;
use std::collections::BTreeSet;
use std::ops::ControlFlow;

struct Model {
    span: Span,
    slots: Vec<Address>,
    used: BTreeSet<Address>,
    marked: BTreeSet<Address>,
}

impl Model {
    /// Takes up to `wanted` slots, as a cache would. They must be the first free ones.
    fn allocate(&mut self, wanted: usize, born_marked: bool) {
        let (size, span) = (self.span.class().slot_size(), &mut self.span);
        let free = self.slots.iter().filter(|slot| !self.used.contains(slot));
        let expected: Vec<_> = free.copied().take(wanted).collect();
        if expected.is_empty() {
            return;
        }
        if born_marked {
            span.mark_free_slots();
        }
        let (mut run, mut holes) = span.next_run(None).expect("a free slot");
        for &slot in &expected {
            if run.is_empty() {
                match holes.next_run(run.end) {
                    Some(near) => run = near,
                    None => (run, holes) = span.next_run(Some(run.end)).expect("a free slot"),
                }
            }
            assert_eq!(run.start, slot);
            run.start = slot + size;
            if span.class().contents() == Contents::Destructor {
                // SAFETY: that is its class.
                unsafe { span.descriptor().record(span.class(), slot - span.base()) }.set(
                    &crate::Destructor {
                        run: |_, _| (),
                        is_handle: true,
                    },
                );
            }
        }
        if expected.len() < wanted {
            assert!(run.is_empty() && holes.next_run(run.end).is_none());
            assert!(span.next_run(Some(run.end)).is_none());
            span.end_full();
        } else {
            span.end_allocating(run, born_marked);
        }
        self.used.extend(&expected);
        self.marked.extend(expected.iter().filter(|_| born_marked));
    }

    /// Marks stretches of objects, by the bits of `pattern`.
    fn mark(&mut self, pattern: u16, stretch: usize) {
        for (index, &object) in self.used.iter().enumerate() {
            if pattern >> (index / stretch % 16) & 1 == 1 {
                // SAFETY: the allocator outlives the model.
                let newly = unsafe { Arena::of(object) }
                    .mark(object, crate::sync::Writers::Several)
                    .is_some();
                assert_eq!(newly, self.marked.insert(object));
            }
        }
    }

    fn sweep(&mut self, unmarked: Unmarked) {
        let mut destroyed = Vec::new();
        if unmarked != Unmarked::Keep {
            _ = self.span.take_destructors(|dead| {
                destroyed.push(dead.address);
                ControlFlow::Continue(())
            });
        }
        self.span.sweep(unmarked);
        let marked = std::mem::take(&mut self.marked);
        let kept = if unmarked == Unmarked::Keep {
            self.used.clone()
        } else {
            marked
        };
        let has_destructors = self.span.class().contents() == Contents::Destructor;
        assert!(
            destroyed
                .iter()
                .eq(self.used.difference(&kept).filter(|_| has_destructors))
        );
        self.used = kept;
    }

    fn compare(&self) {
        let size = self.span.class().slot_size();
        assert_eq!(
            self.span.check(),
            Ok((self.used.len() * size, self.marked.len() * size))
        );
        assert!(
            self.slots
                .iter()
                .all(|slot| self.span.holds(*slot) == self.used.contains(slot))
        );
    }
}

fn follows_the_model(class: SpanClass, steps: &[(u8, u16)]) {
    let (allocator, shape) = (Allocator::new(), SpanShape::small(class));
    allocator.ledger.set_limit(usize::MAX);
    let new = allocator.new_span(shape, &mut PageCache::default(), Sweepgen::default());
    let (span, (used, marked)) = (new.unwrap().0, Default::default());
    let slots = (0..class.slots())
        .map(|slot| span.base() + slot * class.slot_size())
        .collect();
    let mut model = Model {
        span,
        slots,
        used,
        marked,
    };
    for &(kind, number) in steps {
        let wanted = 1 + usize::from(number) % (class.slots() + 1);
        match kind % 10 {
            0..4 => model.allocate(wanted, kind % 3 == 0),
            4..7 => model.mark(number, 1 << (kind / 10 % 7)),
            7 => model.sweep(Unmarked::Free),
            8 => model.sweep(Unmarked::Overwrite),
            _ => model.sweep(Unmarked::Keep),
        }
        model.compare();
    }
    let mut destroyed = 0;
    // SAFETY: no cache holds the span, and it is not used again.
    unsafe { allocator.tear_down(|_| destroyed += 1) };
    let has_destructors = class.contents() == Contents::Destructor;
    assert_eq!(destroyed, model.used.len() * usize::from(has_destructors));
}

quickcheck! {
    fn a_span_of_any_class_follows_the_model(class: u16, steps: Vec<(u8, u16)>) -> bool {
        let classes: Vec<_> = small_classes().collect();
        follows_the_model(classes[usize::from(class) % classes.len()], &steps);
        // Those with many slots to a word of the bitmap have the most cases.
        follows_the_model(classes[usize::from(class) % 15], &steps);
        true
    }
}

#[test]
fn a_new_generation_changes_the_state_of_a_span_and_allows_one_claim() {
    use SweepState::{Cached, Stale, Sweeping, Swept, Unswept};
    let (span, now) = (SpanSweepgen::default(), Sweepgen::default());
    span.publish(now, Cached);
    assert!(span.state(now.next()) == Some(Stale) && !span.claim(now.next()));
    span.change(now, Cached, Swept);
    assert!(span.state(now.next()) == Some(Unswept) && !span.claim(now));
    assert!(span.claim(now.next()) && !span.claim(now.next()));
    assert_eq!(span.state(now.next()), Some(Sweeping));
    assert_ne!(now.parity(), now.next().parity());
}
