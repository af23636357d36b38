//! What must hold although a `usize` may have only 32 bits.

use crate::child::alone;
use crate::support::*;
use spangc::{AllocErrorKind, External, ExternalSize, Gc, GcMap, GcVec, Trace};

const GIB: u64 = 1 << 30;

#[test]
fn a_thousand_small_heaps_fit() {
    alone(|| {
        let small_heap = |_| {
            let mut mutator = plain().build().mutator();
            let list = mutator.enter(|cx| rooted_list(cx, KIB));
            (mutator, list)
        };
        let (mut heaps, mut places): (Vec<_>, _) = ((0..1000).map(small_heap).collect(), vec![]);
        for (mutator, list) in &mut heaps {
            mutator.enter(|cx| {
                assert_whole(list.get(cx), KIB);
                places.extend(list.get(cx).map(|link| Gc::as_ptr(link).addr()));
            });
        }
        places.sort_unstable();
        places.dedup();
        assert_eq!(places.len(), 1000);
    });
}

#[test]
fn totals_go_on_past_four_gigabytes() {
    const BUFFER: usize = 100 * MIB;
    plain().workers(0).build().mutator().enter(|cx| {
        let list = rooted_list(cx, 64 * KIB);
        let rounds = 5 * GIB / BUFFER as u64;
        for round in 1..=rounds {
            cx.alloc_zeroed_bytes(BUFFER);
            cx.collect();
            let stats = cx.heap().stats();
            assert!(stats.allocated_bytes >= round * BUFFER as u64, "{stats}");
            assert!(stats.released_bytes >= round * BUFFER as u64, "{stats}");
            assert!(
                stats.heap_bytes < MIB && stats.goal_bytes < 16 * MIB,
                "{stats}"
            );
        }
        assert_whole(list.get(cx), 64 * KIB);
    });
}

/// Says that it owns so many bytes.
#[derive(Trace)]
struct Claim(usize);

impl ExternalSize for Claim {
    fn external_size(&self) -> usize {
        self.0
    }
}

#[test]
fn garbage_goes_beside_more_live_data_than_could_be_doubled() {
    only_cycles().mutator().enter(|cx| {
        let _live = [(); 5].map(|()| cx.root(cx.alloc(External::new(cx, Claim(512 * MIB)))));
        for _ in 0..20 * GIB / (16 * MIB) as u64 {
            cx.alloc(External::new(cx, Claim(16 * MIB)));
            cx.safepoint();
        }
        let stats = cx.heap().stats();
        assert!(
            stats.cycles > 4 && stats.external_bytes as u64 <= 6 * GIB,
            "{stats}"
        );
    });
}

#[test]
fn a_goal_that_is_off_is_shown_as_none() {
    assert!(manual().stats().to_string().contains("goal       none"));
}

#[test]
fn a_length_whose_size_overflows_is_refused() {
    manual().mutator().enter(|cx| {
        // Each is a small number of bytes once it has wrapped.
        for len in [
            usize::MAX / 8 + 2,
            usize::MAX / 4 + 2,
            usize::MAX / 2 + 2,
            usize::MAX,
        ] {
            let errors = [
                cx.try_alloc_slice_with(len, |_| 0u64).err(),
                cx.try_alloc_thin_slice((), len, |_| 0u64).err(),
                GcVec::<u64>::new().try_reserve(cx, len).err(),
                GcMap::<u64, u64>::new().try_reserve(cx, len).err(),
            ];
            let kinds = errors.map(|error| error.map(|error| error.kind()));
            assert_eq!(kinds, [Some(AllocErrorKind::TooLarge); 4], "{len}");
        }
    });
}

#[test]
fn a_length_that_overflows_is_refused_for_items_without_a_size() {
    manual().mutator().enter(|cx| {
        let units = GcVec::from_iter(cx, [()]);
        let error = units.try_reserve(cx, usize::MAX).unwrap_err();
        assert_eq!((error.kind(), units.len()), (AllocErrorKind::TooLarge, 1));
    });
}
