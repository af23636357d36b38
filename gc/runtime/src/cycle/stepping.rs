//! Single steps of the cycle, for tests.

use super::assists::Assists;
use super::collector::Collector;
use super::participant::Participant;
use super::phases::Next;
use super::rounds::Asked;
use super::safepoint::Safepoint;
use crate::address::PAGE;
use crate::policy::waiting::LEAST_PATIENCE;
use crate::stats::Cause;
use std::time::Duration;

/// Starts a cycle as another thread would, which the running mutators have then yet to join.
pub(crate) fn start_from_outside(collector: &Collector) -> bool {
    collector.start(Cause::Explicit, Duration::ZERO).is_ok()
}

/// Takes the smallest step that needs no safepoint: answers a handshake, traces one object, changes
/// phase, or sweeps one plain span. False if there is none.
pub(crate) fn step(collector: &Collector, part: &Participant, assists: &Assists) -> bool {
    part.answer()
        || match collector.next() {
            Next::Mark => assists.mark(part, 1) > 0,
            Next::Advance => collector.advance(),
            Next::Sweep => collector.sweep_plain(|swept| swept.bytes >= PAGE).bytes > 0,
            Next::Nothing | Next::Stop | Next::Finish | Next::Wait(_) => false,
        }
}

/// Collects the nursery if there is one, and opens one if it can. False if it collected none.
pub(crate) fn step_young(at: &Safepoint<'_>) -> bool {
    let collected = at.collect_young(Asked::ByTest);
    at.open_nursery(Asked::ByTest);
    at.report_faults();
    collected
}

/// Takes the smallest step of any kind, which between cycles is to start one.
pub(crate) fn step_at_safepoint(at: &Safepoint<'_>) -> bool {
    let collector = at.collector;
    let stepped = match collector.next() {
        _ if at.join() => collector.advance() | true,
        Next::Nothing => at.stepped_out(|| {
            let started = collector.start(Cause::Explicit, LEAST_PATIENCE).is_ok();
            started && (collector.advance() | true)
        }),
        Next::Stop => at.stepped_out(|| collector.verify(LEAST_PATIENCE).is_ok()),
        Next::Sweep | Next::Finish => at.sweep(PAGE, PAGE) || collector.finish(),
        Next::Advance | Next::Mark | Next::Wait(_) => step(collector, at.part, at.assists),
    };
    at.deliver_report();
    at.report_faults();
    stepped
}
