//! The policy of resident memory, with a simulated heap that grows.

use crate::policy::memory::{FaultAhead, Pages, SLACK, Usage, kept_for, release_for_allocation};
use std::time::Duration;

const MIB: usize = 1 << 20;
const HUGE_PAGE: usize = 2 * MIB;

/// Grows a heap to 256 MiB by turns of `small` and `large` bytes. Returns the bytes that were faulted in
/// ahead, as huge pages and as small ones.
fn grow(small: usize, large: usize, fault_time: Duration, has_spare_core: bool) -> [usize; 2] {
    let (mut from, mut faulted) = (FaultAhead::new(true), [0; 2]);
    let mut usage = Usage {
        goal: 256 * MIB,
        limit: usize::MAX,
        ..Usage::default()
    };
    while usage.size < usage.goal {
        for (bytes, is_large) in [(small, false), (large, true)] {
            usage.size += bytes;
            usage.resident += bytes.saturating_sub(usage.idle);
            usage.idle = usage.idle.saturating_sub(bytes);
            if is_large && bytes > 0 {
                from = from.after_large_object(usage.resident, bytes);
            }
            while !is_large && let Some(pages) = from.next(&usage, HUGE_PAGE, has_spare_core) {
                usage.resident += HUGE_PAGE;
                usage.idle += HUGE_PAGE;
                faulted[usize::from(pages == Pages::Small)] += HUGE_PAGE;
                from = from.after_fault(pages, usage.resident, Some(fault_time));
                assert!(usage.resident <= usage.goal && usage.idle <= 18 * MIB);
            }
        }
    }
    faulted
}

#[test]
fn huge_pages_are_for_small_objects_and_only_while_they_come_quickly() {
    let (quick, slow) = (Duration::from_micros(100), Duration::from_millis(5));
    for has_spare_core in [false, true] {
        assert!(grow(MIB / 2, 0, quick, has_spare_core)[0] > 240 * MIB);
        assert!(grow(MIB / 2, 0, slow, has_spare_core)[0] < 40 * MIB);
        assert_eq!(grow(8 << 10, MIB, quick, has_spare_core), [0, 0]);
    }
}

#[test]
fn only_a_spare_core_faults_in_small_pages_where_huge_ones_are_slow() {
    let slow = Duration::from_millis(5);
    assert!(grow(MIB / 2, 0, slow, true)[1] > 200 * MIB);
    assert_eq!(grow(MIB / 2, 0, slow, false)[1], 0);
}

#[test]
fn allocation_gives_back_faster_than_it_takes_and_stops_at_what_is_kept() {
    let mut usage = Usage {
        resident: 500 * MIB,
        idle: 490 * MIB,
        limit: usize::MAX,
        ..Usage::default()
    };
    assert_eq!(release_for_allocation(&usage, usize::MAX, MIB), 0);
    let keep = kept_for(20 * MIB);
    for _ in 0..250 {
        let released = release_for_allocation(&usage, keep, MIB);
        assert!(released <= 2 * MIB);
        usage.resident -= released;
        usage.idle -= released;
    }
    assert!((keep..=keep + SLACK).contains(&usage.resident));
}

#[test]
fn running_totals_survive_wrapping() {
    use crate::allocator::ledger::Ledger;
    let ledger = Ledger::default();
    let mut left = usize::MAX - 10;
    while left > 0 {
        let bytes = ledger.add_external(left);
        ledger.remove_external(bytes, crate::user_code::Caller::Collector);
        left -= bytes;
    }
    let before = ledger.intake();
    ledger.add_external(100);
    assert_eq!(ledger.intake().since(before), 100);
    assert_eq!(before.since(ledger.intake()), 0);
}
