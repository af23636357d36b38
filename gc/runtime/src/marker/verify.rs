//! Verify mode: with the world stopped after marking, checks the marks and the allocator. Before a
//! young collection frees anything, checks what it has promoted.
//!
//! A check that cannot have the memory for its tables finds no fault, so the collection goes on as it
//! would without verify mode.

use super::Marker;
use super::root_tables::RootTables;
use super::roots::RootTable;
use super::tracer::Tracer;
use super::walk::{Visit, walk_from};
use crate::address::{Address, PAGE};
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::span::Span;
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use crate::platform::Scratch;
use std::ops::ControlFlow;
use std::sync::Arc;

/// Says what is wrong, if anything. `born_marked` is what the accounts have for this cycle.
///
/// # Safety
///
/// The world is stopped in the verifying phase of generation `now`.
pub(crate) unsafe fn verify(
    allocator: &Allocator,
    marker: &Arc<Marker>,
    roots: &RootTables,
    born_marked: usize,
    now: Sweepgen,
) -> Result<(), String> {
    allocator.pages.check()?;
    let (mut bases, mut listed) = (Scratch::new(), Ok(()));
    // SAFETY: the caches are empty while the world is stopped, and the last sweep is over.
    unsafe {
        allocator.for_each_span(|span| listed = listed.and_then(|()| bases.push(span.base())))
    };
    if listed.is_err() {
        return Ok(());
    }
    bases.sort_unstable();
    // SAFETY: as above.
    let span_at = |&base: &Address| unsafe { Span::from_base(base) };
    let (mut in_use, mut marked) = (0, 0);
    for span in bases.iter().map(span_at) {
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
        let before = bases[..bases.partition_point(|&base| base <= target)]
            .last()
            .map(span_at);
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
    unsafe { check_reachable(marker, &roots.all(), &check) }?;

    let counted = marker.marked() + born_marked;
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
/// Their mutator has a nursery, and is at a safepoint. No other is writing what they lead to.
pub(crate) unsafe fn verify_young(
    marker: &Arc<Marker>,
    roots: &Arc<RootTable>,
) -> Result<(), String> {
    // SAFETY: every earlier collection was verified, so the object is there.
    let check = |target| match unsafe { Arena::of(target) }.is_doomed(target) {
        true => Err("a young collection has missed"),
        false => Ok(()),
    };
    // SAFETY: passed on from the caller, and no marker runs before that mutator has joined a cycle.
    unsafe { check_reachable(marker, std::slice::from_ref(roots), &check) }
}

/// Follows every pointer from the roots in `tables`, using neither marks nor stamps. It stops at the
/// first, strong or weak, in whose target `check` finds a fault.
///
/// # Safety
///
/// All mutators that can reach those objects are at safepoints, and no marker is running.
unsafe fn check_reachable(
    marker: &Arc<Marker>,
    tables: &[Arc<RootTable>],
    check: &dyn Fn(Address) -> Result<(), &'static str>,
) -> Result<(), String> {
    let (mut tracer, mut verdict) = (Tracer::for_walk(marker), Ok(()));
    // SAFETY: only a marker, or a mutator that joins a cycle, prunes a table.
    for chunk in tables.iter().flat_map(|table| unsafe { table.chunks() }) {
        // SAFETY: passed on from the caller.
        unsafe { chunk.trace(&mut tracer) };
    }
    let mut vet = |visit: Visit<'_>| {
        let weak_type: fn() -> &'static str = || "weak target";
        let strong = visit.new.iter().map(|it| (it.address, it.object_type.name));
        let mut targets = strong.chain(visit.weak.iter().map(|&it| (it, weak_type)));
        verdict = targets.try_for_each(|(target, target_type)| {
            check(target).map_err(|fault| {
                let name = visit.holder.map(|it| (it.object_type.name)());
                let holder = name.map_or("a root".to_owned(), |name| format!("a `{name}`"));
                let target_type = target_type();
                format!("{holder} points to a `{target_type}` at {target:?} that {fault}")
            })
        });
        match verdict {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    };
    // SAFETY: passed on from the caller, and `vet` breaks at a target that has been freed.
    _ = unsafe { walk_from(tracer, &mut vet) };
    verdict
}
