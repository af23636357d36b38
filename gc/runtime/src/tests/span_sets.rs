//! The lists of spans against queues.

use crate::allocator::page_heap::PageCache;
use crate::allocator::size_class::SpanClass;
use crate::allocator::span::Span;
use crate::allocator::span_set::{SpanList, SpanSet};
use crate::allocator::sweepgen::Sweepgen;
use crate::allocator::{Allocator, SpanShape};
use quickcheck::quickcheck;
use std::collections::{BTreeSet, VecDeque};
use std::{iter, thread};

fn spans(allocator: &Allocator, count: usize) -> Vec<Span> {
    allocator.ledger.set_limit(usize::MAX);
    let (shape, mut cache) = (SpanShape::small(SpanClass::TINY), PageCache::default());
    let new = |_| allocator.new_span(shape, &mut cache, Sweepgen::default());
    (0..count).map(new).map(|new| new.unwrap().0).collect()
}

quickcheck! {
    fn one_thread_sees_a_queue(bursts: Vec<(u8, u8)>) -> () {
        let allocator = Allocator::new();
        let (set, mut model) = (SpanSet::default(), VecDeque::new());
        // Popped spans come back, with the links that they had before.
        let mut outside = spans(&allocator, 300);
        for (pushes, pops) in bursts {
            for span in iter::from_fn(|| outside.pop()).take(pushes.into()) {
                model.push_back(span.base());
                set.push(span);
            }
            for _ in 0..pops {
                let span = set.pop();
                assert_eq!(span.as_ref().map(Span::base), model.pop_front());
                outside.extend(span);
            }
        }
    }

    fn two_lists_follow_their_models(steps: Vec<(u8, bool)>) -> () {
        let allocator = Allocator::new();
        let mut outside = spans(&allocator, 10);
        let [mut one, mut other] = <[(SpanList, VecDeque<_>); 2]>::default();
        for (kind, swaps) in steps {
            if swaps {
                std::mem::swap(&mut one, &mut other);
            }
            let (list, model) = &mut one;
            match (kind % 4, outside.pop()) {
                (0, Some(span)) => {
                    model.push_front(span.base());
                    list.push_front(span);
                }
                (1, Some(span)) => {
                    model.push_back(span.base());
                    list.push_back(span);
                }
                (2, unused) => {
                    list.prepend(&mut other.0);
                    other.1.drain(..).rev().for_each(|base| model.push_front(base));
                    outside.extend(unused);
                }
                (_, unused) => {
                    let span = list.pop_front();
                    assert_eq!(span.as_ref().map(Span::base), model.pop_front());
                    outside.extend(span.into_iter().chain(unused));
                }
            }
            let mut expected = model.iter().copied();
            assert!(list.all(|span| Some(span.base()) == expected.next()));
            assert_eq!((expected.next(), list.is_empty()), (None, model.is_empty()));
        }
    }
}

#[test]
fn threads_that_pass_spans_around_lose_none() {
    let (allocator, set) = (Allocator::new(), SpanSet::default());
    let all = spans(&allocator, 8);
    let bases: BTreeSet<_> = all.iter().map(Span::base).collect();
    all.into_iter().for_each(|span| set.push(span));
    let pass_on = || (0..50_000).for_each(|_| set.push(set.pop().expect("a span for each")));
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(pass_on)));
    let mut left: Vec<_> = iter::from_fn(|| Some(set.pop()?.base())).collect();
    left.sort_unstable();
    assert!(left.into_iter().eq(bases));
}
