//! What a mutator does with time that the host has to spare: the work that its allocation would soon pay for.

use super::phases::Next;
use super::rounds::Asked;
use super::safepoint::Safepoint;
use crate::address::PAGE;
use crate::platform::{HAS_CLOCK, Instant};
use crate::policy::waiting::Holdup;
use crate::policy::work::{self, SPARE_TIME_STEP, SWEEP_BATCH, USUAL_STEP_TIME};
use crate::stats::Cause;
use std::time::Duration;

/// What came of trying a step.
#[derive(PartialEq, Eq)]
enum Step {
    Taken,
    /// There is work, but it waits for a thread that should soon be done.
    Missed(Next),
    /// There is work, but it waits for another mutator, which may take any time.
    HeldUp,
    NoneLeft,
}

impl Safepoint<'_> {
    /// Works for about `budget`, and for one step at least. True if more is left to do.
    pub fn use_spare_time(&self, budget: Duration) -> bool {
        let (began, mut steps, mut misses) = (Instant::now(), 0u32, 0);
        let left_before = self.assists.left_after_spare_time.get();
        let mut lately = left_before.saturating_sub(self.room_left().0);
        self.pass();
        let last = loop {
            let step = self.take_spare_step(&mut lately);
            steps = steps.saturating_add(1);
            let spent = match HAS_CLOCK {
                true => began.elapsed(),
                false => USUAL_STEP_TIME.saturating_mul(steps),
            };
            match step {
                Step::Taken if spent < budget => misses = 0,
                Step::Missed(next) if spent < budget => {
                    (self.collector).nap_at_most(next, &mut misses, budget - spent);
                }
                _ => break step,
            }
        };
        self.assists.left_after_spare_time.set(self.room_left().0);
        self.open_nursery(Asked::ByPolicy);
        self.count_safepoints_if_needed();
        self.report_faults();
        last != Step::NoneLeft
    }

    fn room_left(&self) -> (usize, usize) {
        (self.collector.pacing.thresholds()).room_left(self.collector.ledger())
    }

    /// `lately` is what the program has allocated since its last spare time, and after the last cycle.
    fn take_spare_step(&self, lately: &mut usize) -> Step {
        let collector = self.collector;
        if self.part.poll().is_urgent() {
            self.pass();
        }
        match collector.next() {
            Next::Nothing => return self.prepare_for_allocation(lately),
            Next::Advance | Next::Mark => self.mark(SPARE_TIME_STEP),
            Next::Sweep => _ = self.sweep(PAGE, SWEEP_BATCH),
            Next::Finish => _ = collector.finish(),
            Next::Stop if self.attempt_stop(|patience| collector.verify(patience)) => {}
            Next::Stop | Next::Wait(Holdup::Mutator) => return Step::HeldUp,
            next @ Next::Wait(Holdup::Marker | Holdup::Sweeper) => return Step::Missed(next),
        }
        *lately = 0;
        Step::Taken
    }

    /// Between cycles.
    fn prepare_for_allocation(&self, lately: &mut usize) -> Step {
        let (left, room) = self.room_left();
        if self.collector.reports.are_ready() {
            self.deliver_report();
        } else if (self.away.rounds.nursery()).is_ok_and(|nursery| nursery.is_half_full()) {
            self.collect_young(Asked::ByPolicy);
        } else if !work::is_nearly_due(left, room, std::mem::take(lately)) {
            return Step::NoneLeft;
        } else if !self.start_cycle(Cause::Growth) {
            return Step::HeldUp;
        }
        Step::Taken
    }
}
