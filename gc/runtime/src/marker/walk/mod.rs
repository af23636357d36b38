//! An exact walk of the reachable objects, which uses neither marks nor stamps.

mod graph;
mod ids;
mod names;
mod survey;

pub use graph::{Edge, Node, NodeId, NodeKind, ObjectGraph};
pub use names::{Name, Names, Step, TextId};
pub use survey::{Detail, Survey};

use super::Marker;
use super::tracer::Tracer;
use std::sync::Arc;

/// Walks from all the roots of a heap.
///
/// # Safety
///
/// Every mutator is at a safepoint, and no marker is running.
pub(crate) unsafe fn walk(marker: &Arc<Marker>, detail: Detail) -> ObjectGraph {
    let (mut tracer, tables) = (Tracer::for_walk(marker), marker.roots.all());
    tracer.findings().survey = Some(Survey::new(detail));
    // SAFETY: only a marker, or a mutator that joins a cycle, prunes a table.
    for chunk in tables.iter().flat_map(|it| unsafe { it.chunks() }) {
        // SAFETY: passed on from the caller.
        unsafe {
            chunk.trace_each(&mut tracer, |origin, tracer| {
                let found = std::mem::take(&mut tracer.findings().strong);
                tracer.survey().add_root(&origin, found);
            });
        }
    }
    tracer.survey().finish_roots();
    while let Some((words, object_type)) = tracer.survey().begin_object() {
        // SAFETY: the object is reachable, these are its own functions, and nobody is writing it.
        let label = unsafe {
            (object_type.inspect)(words[0], words[1], &mut tracer);
            (detail == Detail::Full).then(|| (object_type.label)(words))
        };
        tracer.survey().end_object(label.flatten().as_deref());
    }
    let survey = tracer.findings().survey.take();
    survey.expect("it was put there above").finish()
}

/// Walks from the pointers that `tracer` has been shown. `visit` is told of each object once: its
/// address, whether the marker would trace it, and what its `trace` shows.
///
/// # Safety
///
/// As for [`walk`]. `tracer` was made for a walk, and what it has been shown is still reachable.
#[cfg(feature = "testing")]
pub(crate) unsafe fn walk_from(
    mut tracer: Tracer,
    mut visit: impl FnMut(crate::Address, bool, Vec<crate::Address>),
) {
    let mut pending = std::mem::take(&mut tracer.findings().strong);
    let mut seen = std::collections::HashSet::new();
    while let Some(found) = pending.pop() {
        if seen.insert(found.address) {
            // SAFETY: the object is reachable, this is its own function, and nobody is writing it.
            unsafe { (found.object_type.trace)(found.words[0], found.words[1], &mut tracer) };
            let shown = &mut tracer.findings().strong;
            let targets = shown.iter().map(|target| target.address).collect();
            visit(found.address, found.object_type.scan, targets);
            pending.append(shown);
        }
    }
}
