//! Verify mode: with the world stopped after marking, checks the marks and the allocator. Before a
//! young collection frees anything, checks what it has promoted.

use super::Marker;
use super::roots::RootTable;
use super::tracer::{Found, Tracer};
use crate::address::{Address, GRANULE, PAGE};
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use foldhash::fast::FixedState;
use std::collections::HashMap;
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
    let mut spans = Vec::new();
    // SAFETY: the caches are empty while the world is stopped, and the last sweep is over.
    unsafe { allocator.for_each_span(|span| spans.push(span)) };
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
    unsafe { check_reachable(marker, &marker.roots.all(), &check) }?;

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
    unsafe { check_reachable(marker, std::slice::from_ref(roots), &check) }
}

/// The objects that a check has come to, with a bit for each. Any thread may verify, and `malloc`
/// keeps the most that each has ever needed, so this is far smaller than the heap.
#[derive(Default)]
struct Seen(HashMap<usize, u64, FixedState>);

impl Seen {
    /// False if it was there. Each offset into a tiny block has words of its own.
    fn insert(&mut self, object: Address) -> bool {
        let bit = object.0 / GRANULE % 64;
        let word = self.0.entry(object.0 - bit * GRANULE).or_default();
        std::mem::replace(word, *word | 1 << bit) >> bit & 1 == 0
    }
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
    let (mut tracer, mut seen, mut pending) = (Tracer::for_walk(marker), Seen::default(), vec![]);
    // SAFETY: only a marker, or a mutator that joins a cycle, prunes a table.
    for chunk in tables.iter().flat_map(|table| unsafe { table.chunks() }) {
        // SAFETY: passed on from the caller.
        unsafe { chunk.trace(&mut tracer) };
    }
    let mut holder: Option<Found> = None;
    loop {
        let vet = |target: Address, target_type: &dyn Fn() -> &'static str| {
            check(target).map_err(|fault| {
                let name = holder.as_ref().map(|it| (it.object_type.name)());
                let holder = name.map_or("a root".to_owned(), |name| format!("a `{name}`"));
                let target_type = target_type();
                format!("{holder} points to a `{target_type}` at {target:?} that {fault}")
            })
        };
        let findings = tracer.findings();
        findings.outside_bytes = 0;
        for found in findings.strong.drain(..) {
            if seen.insert(found.address) {
                vet(found.address, &found.object_type.name)?;
                pending.push(found);
            }
        }
        (findings.weak.drain(..)).try_for_each(|target| vet(target, &|| "weak target"))?;
        let Some(next) = pending.pop() else {
            return Ok(());
        };
        // SAFETY: the object is reachable, this is its own function, and nobody is writing it.
        unsafe { (next.object_type.trace)(next.words[0], next.words[1], &mut tracer) };
        holder = Some(next);
    }
}
