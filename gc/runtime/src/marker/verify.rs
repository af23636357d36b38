//! Verify mode: with the world stopped after marking, checks the marks and the allocator. Before a
//! young collection frees anything, checks what it has promoted.

use super::Marker;
use super::roots::RootTable;
use super::walk::walk;
use crate::address::{Address, PAGE};
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use std::sync::Arc;

/// Says what is wrong, if anything. `born_marked` is what the accounts have for this cycle.
///
/// # Safety
///
/// The world is stopped in the verifying phase of generation `now`.
pub(crate) unsafe fn verify(
    allocator: &Allocator,
    marker: &Arc<Marker>,
    born_marked: usize,
    now: Sweepgen,
) -> Result<(), String> {
    allocator.pages.check()?;
    // SAFETY: the caches are empty while the world is stopped, and the last sweep is over.
    let mut spans = unsafe { allocator.all_spans() };
    spans.sort_unstable_by_key(|span| span.base());
    let (mut in_use, mut marked) = (0, 0);
    for span in &spans {
        let swept = span.descriptor().sweepgen.state(now) == Some(SweepState::Swept);
        let checked = if swept {
            span.check()
        } else {
            Err("is unswept or still in a cache")
        };
        let bytes = checked.map_err(|fault| format!("the span at {:?} {fault}", span.base()))?;
        (in_use, marked) = (in_use + bytes.0, marked + bytes.1);
    }

    // It looks the address up before it reads anything there, since it may be wild.
    let check = |target: Address| {
        let before = spans[..spans.partition_point(|span| span.base() <= target)].last();
        match before.filter(|span| target - span.base() < span.descriptor().pages() * PAGE) {
            Some(span) if span.holds(target.slot()) => {
                // SAFETY: an object starts there.
                let marked = unsafe { super::tracer::is_marked(target) };
                if marked {
                    Ok(())
                } else {
                    Err("was not marked")
                }
            }
            _ => Err("has been freed"),
        }
    };
    // SAFETY: passed on from the caller.
    unsafe { walk(marker, &marker.roots.all(), false, &check) }.map_err(|bad| bad.to_string())?;

    let counted = marker.tally().counts.marked + born_marked;
    match (allocator.ledger.slots(), counted) {
        counted if counted == (in_use, marked) => Ok(()),
        counted => Err(format!(
            "the accounts have {counted:?} bytes in use and marked, the bitmaps {:?}",
            (in_use, marked)
        )),
    }
}

/// Says what is reachable from `roots` and yet doomed, if anything.
///
/// # Safety
///
/// Their mutator has a nursery, and is at a safepoint.
pub(crate) unsafe fn verify_young(
    marker: &Arc<Marker>,
    roots: &Arc<RootTable>,
) -> Result<(), String> {
    // SAFETY: every earlier collection was verified, so the object is there.
    let check = |target| match unsafe { Arena::of(target) }.is_doomed(target) {
        true => Err("a young collection has missed"),
        false => Ok(()),
    };
    // SAFETY: such a mutator shares nothing, and no marker runs before it has joined a cycle.
    let walked = unsafe { walk(marker, [roots], false, &check) };
    walked.map(drop).map_err(|bad| bad.to_string())
}
