//! The choice of a route for marks, with simulated slices.

use crate::policy::marker::SLICE;
use crate::policy::route::{Route, Routes};
use std::time::Duration;

const SLICES: u64 = 4000;

/// The share of the slices that are queued, in percent, if they take so many nanoseconds by each route.
/// Every so often the thread loses its core for a hundred times as long.
fn queued_share(routes: &mut Routes, direct: u64, queued: u64) -> u64 {
    let is_queued = |slice: &u64| {
        let route = routes.next();
        let nanos = if route == Route::Direct {
            direct
        } else {
            queued
        };
        let stall = if slice % 97 == 96 { 100 } else { 1 };
        routes.record(route, SLICE, Duration::from_nanos(nanos * stall));
        route == Route::Queued
    };
    (0..SLICES).filter(is_queued).count() as u64 * 100 / SLICES
}

#[test]
fn a_marker_keeps_to_the_faster_route_as_that_changes() {
    let routes = &mut Routes::default();
    for _ in 0..3 {
        assert!(queued_share(routes, 5000, 6500) < 10);
        assert!(queued_share(routes, 14_000, 6500) > 90);
    }
}

#[test]
fn a_route_that_has_become_faster_is_found_by_trying_it() {
    let routes = &mut Routes::default();
    assert!(queued_share(routes, 10_000, 20_000) < 2);
    assert!(queued_share(routes, 10_000, 5000) > 70);
}

#[test]
fn a_short_slice_changes_nothing() {
    let routes = &mut Routes::default();
    queued_share(routes, 14_000, 6500);
    let route = routes.next();
    (0..10).for_each(|_| routes.record(route, 1, Duration::from_secs(1)));
    assert_eq!(routes.next(), route);
}
