//! The walk that builds a graph: it has each object show itself to a survey, breadth first.

use super::graph::ObjectGraph;
use super::survey::{Detail, Survey};
use crate::marker::Marker;
use crate::marker::root_tables::RootTables;
use crate::marker::tracer::{Found, Tracer, note_inspection};
use crate::platform::{OutOfMemory, Scratch};
use std::mem;
use std::sync::Arc;

/// Walks from all the roots of a heap.
///
/// # Safety
///
/// Every mutator is at a safepoint, and no marker is running.
pub(crate) unsafe fn walk(
    marker: &Arc<Marker>,
    roots: &RootTables,
    detail: Detail,
) -> Result<ObjectGraph, OutOfMemory> {
    note_inspection();
    let (mut tracer, tables) = (Tracer::for_walk(marker), roots.all());
    tracer.findings().survey = Some(Survey::new(detail)?);
    // SAFETY: only a marker, or a mutator that joins a cycle, prunes a table.
    for chunk in tables.iter().flat_map(|it| unsafe { it.chunks() }) {
        // SAFETY: passed on from the caller.
        unsafe {
            chunk.trace_each(&mut tracer, |origin, tracer| {
                let findings = tracer.findings();
                let survey = findings.survey.as_mut().expect("it was put there above");
                for &found in findings.strong.iter() {
                    survey.attempt(|survey| {
                        match survey.add_root(&origin, found.address, found.object_type.name)? {
                            true => findings.reached.push(found),
                            false => Ok(()),
                        }
                    });
                }
                findings.strong.clear();
            });
        }
    }
    tracer.survey().attempt(Survey::finish_roots);
    check(&mut tracer)?;

    let mut level = Scratch::new();
    while !tracer.findings().reached.is_empty() {
        level.clear();
        mem::swap(&mut level, &mut tracer.findings().reached);
        for &Found {
            words, object_type, ..
        } in level.iter()
        {
            tracer.survey().begin_object();
            // SAFETY: the object is reachable, these are its own functions, and nobody is writing it.
            let label = unsafe {
                (object_type.inspect)(words[0], words[1], &mut tracer);
                (detail == Detail::Full).then(|| (object_type.label)(words, true))
            };
            tracer.survey().end_object(label.flatten().as_deref());
            check(&mut tracer)?;
        }
    }
    let survey = tracer.findings().survey.take();
    survey.expect("it was put there above").finish()
}

fn check(tracer: &mut Tracer) -> Result<(), OutOfMemory> {
    match tracer.findings().is_partial || tracer.survey().has_given_up() {
        true => Err(OutOfMemory),
        false => Ok(()),
    }
}
