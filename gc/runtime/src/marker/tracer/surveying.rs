//! The tracer's part in a walk that builds a graph.

use super::visit::{Purpose, Tracer};
use crate::marker::walk::Survey;
use std::mem::take;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const NO_SURVEY: &str = "not a tracer made for a survey";

/// Relaxed: only the thread that has set it relies on it.
static IS_INSPECTED: AtomicBool = AtomicBool::new(false);

/// Comes before a survey.
pub(crate) fn note_inspection() {
    IS_INSPECTED.store(true, Relaxed);
}

/// False unless this process has made a survey. Where it never can, an optimiser that sees the whole program
/// leaves out the code that this guards.
#[inline]
pub fn is_any_heap_inspected() -> bool {
    IS_INSPECTED.load(Relaxed)
}

impl Tracer {
    /// Runs `inspect` if an object is showing itself to a survey, and else `trace`.
    #[inline(always)]
    pub fn inspect_or_trace(
        &mut self,
        inspect: impl FnOnce(&mut Self),
        trace: impl FnOnce(&mut Self),
    ) {
        match self.is_inspecting() {
            true => inspect(self),
            false => trace(self),
        }
    }

    /// Whether an object is showing itself to this tracer's [`survey`](Self::survey).
    #[inline]
    fn is_inspecting(&self) -> bool {
        matches!(&self.purpose, Purpose::Note(findings)
            if findings.survey.as_ref().is_some_and(Survey::is_in_object))
            && is_any_heap_inspected()
    }

    /// The walk that this tracer was made for.
    #[inline]
    pub fn survey(&mut self) -> &mut Survey {
        self.findings().survey.as_mut().expect(NO_SURVEY)
    }

    /// Hands all that it has been shown to the survey, as being at the place where that is.
    pub fn settle(&mut self) {
        let buffers = take(&mut self.counts.uncounted) + take(&mut self.counts.small_buffers);
        let findings = self.findings();
        let survey = findings.survey.as_mut().expect(NO_SURVEY);
        let mut name = None;
        for &found in findings.strong.iter() {
            survey.attempt(|survey| {
                let name = *name.get_or_insert_with(|| survey.name_here());
                match survey.add_edge(found.address, found.object_type.name, name?)? {
                    true => findings.reached.push(found),
                    false => Ok(()),
                }
            });
        }
        survey.attempt(|survey| survey.add_weak_edges(&findings.weak));
        findings.strong.clear();
        findings.weak.clear();
        survey.add_buffer(buffers);
        survey.add_external(take(&mut findings.outside_bytes));
    }

    /// The labels of the objects that it has been shown since it last settled.
    pub fn labels(&mut self) -> impl Iterator<Item = String> {
        // SAFETY: a walk is shown only reachable objects, each with its own functions, and nobody
        // is writing them.
        (self.findings().strong.iter())
            .filter_map(|found| unsafe { (found.object_type.label)(found.words, false) })
    }
}
