//! The stamp of a cell: its contents are traced once per cycle, and before they change.

use super::{Guarded, explore};
use crate::marker::stamp::{CycleId, Stamp};
use crate::sync::Writers;
use std::sync::Arc;

#[derive(Default)]
struct Cell {
    stamp: Stamp,
    writes: Guarded,
}

impl Cell {
    /// As `Tracer::stamped`. Returns what it saw, if it traced.
    fn mark(&self, cycle: CycleId) -> Option<usize> {
        self.stamp
            .try_claim(cycle, Writers::Several)
            .map(|_claim| self.writes.get())
    }

    /// As `Mutator::secure`, followed by a write. Returns what it saw, if it traced.
    fn write(&self, cycle: CycleId) -> Option<usize> {
        let unpublished = !self.stamp.is_published(cycle);
        let claim = unpublished.then(|| self.stamp.claim_or_wait(cycle));
        let seen = claim.flatten().map(|_claim| self.writes.get());
        self.writes.increment();
        seen
    }
}

#[test]
fn a_cell_is_traced_once_per_cycle_before_it_changes() {
    let marker_won = explore(6, |order| {
        let (cell, mut cycle) = (Arc::new(Cell::default()), CycleId::default());
        [0, 1].map(|snapshot| {
            cycle = cycle.next();
            let (by_marker, by_writer) = order.race(
                &cell,
                move |cell| cell.mark(cycle),
                move |cell| cell.write(cycle),
            );
            assert_eq!(by_marker.xor(by_writer), Some(snapshot));
            by_marker.is_some()
        })
    });
    assert_eq!(marker_won.len(), 4);
}

#[test]
fn of_three_who_race_for_a_stamp_one_traces() {
    let winners = explore(3, |order| {
        let (cell, cycle) = (Arc::new(Cell::default()), CycleId::default().next());
        let mark = move |cell: &Arc<Cell>| cell.mark(cycle);
        let ((first, second), writer) = order.race(
            &cell,
            move |cell| order.race(cell, mark, mark),
            move |cell| cell.write(cycle),
        );
        let seen = [first, second, writer];
        assert!(seen.into_iter().flatten().eq([0]), "traced as {seen:?}");
        seen
    });
    assert_eq!(winners.len(), 3);
}
