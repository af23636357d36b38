//! The steps of a cycle, from the pause that starts it to the report that ends it.

use super::world::{Mode, NotStopped, Phase, Stopped};
use super::{Collector, FIRST_PATIENCE};
use crate::allocator::span::Unmarked;
use crate::marker::roots::RootSnapshot;
use crate::marker::tracer::Tracer;
use crate::marker::verify::verify;
use crate::marker::walk::{ObjectGraph, walk};
use crate::policy::pacer::{Outcome, SweepSchedule};
use crate::stats::{Cause, CycleRecord};
use crate::sweeper::Lanes;
use crate::sync::unpoisoned;
use crate::user_code;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The size of one step for a thread that has nothing else to do: work, and bytes of pages.
const MARK_STEP: u64 = 16 << 10;
const SWEEP_STEP: usize = 1 << 20;

/// What is noted at one step of a cycle for a later one.
#[derive(Default)]
pub(super) struct Running {
    record: CycleRecord,
    outcome: Outcome,
    /// The work items of the roots point into these.
    roots: Vec<RootSnapshot>,
    slots_at_start: usize,
    intake_at_start: usize,
    live_slots: usize,
    outside_at_sweep: usize,
    outside_freed_at_sweep: usize,
    pauses_before: Duration,
    assists_before: Duration,
}

impl Collector {
    /// Stops the world, with `patience` for each mutator to get to a safepoint, and starts a cycle.
    /// The caller is not running.
    pub fn start_cycle(&self, cause: Cause, patience: Option<Duration>) -> Result<(), NotStopped> {
        traced!("pause", cause = ?cause);
        let stopped = self.world.stop(Phase::Idle, patience)?;
        let (ledger, marking) = (&self.allocator.ledger, &self.marking);
        stopped.begin_marking(|cycle| {
            *unpoisoned(marking.cycle.lock()) = cycle;
            marking.pool.open();
            marking.marked_bytes.store(0, Relaxed);
            marking.work.store(0, Relaxed);
            self.assist_work.store(0, Relaxed);
            self.idle_cycle_wanted.store(false, Relaxed);
            self.alarm.forget_touch();

            let roots = self.root_snapshots(&stopped);
            // SAFETY: the books keep the snapshots until marking is over.
            let work = roots
                .iter()
                .filter_map(|table| unsafe { table.work() })
                .collect();

            let (mut books, size) = (self.books(), ledger.size());
            books.patience = FIRST_PATIENCE;
            books.mark_schedule = books.pacer.mark_schedule(&books.plan, size);
            let record = CycleRecord {
                number: books.finished + 1,
                cause,
                started_at: self.created.elapsed(),
                start_bytes: size,
                goal_bytes: books.plan.goal,
                ..CycleRecord::default()
            };
            books.cycle = Running {
                record,
                roots,
                slots_at_start: ledger.slots(),
                intake_at_start: ledger.intake(),
                pauses_before: self.pauses.read().total,
                assists_before: self.assists.read().total,
                ..Running::default()
            };
            drop(books);
            marking.pool.publish(0, work);
        });
        drop(stopped);
        self.watch_cycle();
        Ok(())
    }

    /// Stops the world and checks the marks. The caller is not running.
    pub fn verify_cycle(&self, patience: Option<Duration>) -> Result<(), NotStopped> {
        let stopped = self.world.stop(Phase::Verifying, patience)?;
        let (roots, now) = (
            self.root_snapshots(&stopped),
            self.world.mode().epoch.sweepgen,
        );
        // SAFETY: the world is stopped in that phase.
        let check = || unsafe { verify(&self.allocator, &self.marking, &roots, now) };
        match catch_unwind(AssertUnwindSafe(check)) {
            Ok(Ok(())) => {}
            Ok(Err(fault)) => {
                self.marking.pool.abandon();
                unpoisoned(self.verify_failure.lock()).get_or_insert(fault);
            }
            Err(panic) => self.marking.abandon_after(panic),
        }
        stopped.end_verifying();
        Ok(())
    }

    /// Takes one step from marking toward sweeping, if the cycle is ready for it.
    pub fn advance(&self) -> bool {
        let mut opened = false;
        let moved = self.world.advance(&self.marking.pool, |mode| {
            self.open_sweep(mode);
            opened = true;
        });
        if opened {
            self.wake_workers_if_worthwhile();
        }
        moved
    }

    fn open_sweep(&self, mode: Mode) {
        let (ledger, marking) = (&self.allocator.ledger, &self.marking);
        let abandoned = marking.pool.is_abandoned();
        marking.waiters.clear();

        let books = &mut *self.books();
        let cycle = &mut books.cycle;
        cycle.roots.clear();
        cycle.record.mark_time = self.created.elapsed() - cycle.record.started_at;
        cycle.record.peak_bytes = ledger.size();
        let marked = marking.marked_bytes.load(Relaxed);
        let dead = if abandoned {
            0
        } else {
            cycle.slots_at_start - marked
        };
        cycle.live_slots = cycle.slots_at_start - dead + ledger.take_born_marked();
        cycle.outside_freed_at_sweep = ledger.outside_freed();
        cycle.outside_at_sweep = ledger.outside();
        cycle.outcome = Outcome {
            // Until the destructors have run, last cycle's is the best guess at what is outside.
            live: cycle.live_slots + books.live_outside,
            allocated_while_marking: grown(cycle.intake_at_start, ledger.intake()),
            freed: dead,
            work: marking.work.load(Relaxed),
            assist_work: self.assist_work.load(Relaxed),
            settled_footprint: 0,
        };
        ledger.remove_slots(dead, false);
        books.freed_slots += dead as u64;
        books.intake_at_sweep = ledger.intake();

        let mut pacer = books.pacer;
        pacer.record(&books.policy, cycle.outcome);
        let to_sweep = ledger.footprint().saturating_sub(ledger.outside());
        books.sweep_schedule =
            SweepSchedule::new(to_sweep, cycle.outcome.live, &pacer.plan(&books.policy));
        let unmarked = match (abandoned, self.config.verify) {
            (true, _) => Unmarked::Keep,
            (false, true) => Unmarked::Overwrite,
            (false, false) => Unmarked::Free,
        };
        self.sweeper.open(mode.epoch.sweepgen, unmarked);
    }

    /// Ends the cycle, if its sweep is done. It may call the embedder.
    pub fn finish_cycle(&self) -> bool {
        if !self.world.begin_finishing(|| self.sweeper.is_done()) {
            return false;
        }
        let record = self.close_books();
        #[cfg(feature = "tracing")]
        user_code::call_user_code(|| tracing::debug!(target: "spangc", ?record, "cycle finished"));
        if let Some(on_cycle) = &self.config.on_cycle {
            user_code::call_user_code(|| on_cycle(&record));
        }
        self.world.end_cycle();
        true
    }

    fn close_books(&self) -> CycleRecord {
        let (ledger, books) = (&self.allocator.ledger, &mut *self.books());
        let Running {
            mut record,
            mut outcome,
            live_slots,
            ..
        } = books.cycle;
        let cycle = &books.cycle;
        let outside_freed = ledger
            .outside_freed()
            .wrapping_sub(cycle.outside_freed_at_sweep);
        books.live_outside = cycle.outside_at_sweep.saturating_sub(outside_freed);
        books.live_slots = live_slots;
        outcome.live = live_slots + books.live_outside;
        outcome.freed += cycle.outside_at_sweep - books.live_outside;
        let allocated =
            outcome.allocated_while_marking + grown(books.intake_at_sweep, ledger.intake());
        outcome.settled_footprint = ledger.footprint().saturating_sub(allocated);

        record.sweep_time = self.created.elapsed() - record.started_at - record.mark_time;
        record.pause = self.pauses.read().total - cycle.pauses_before;
        record.assist_time = self.assists.read().total - cycle.assists_before;
        record.live_bytes = outcome.live;
        books.pacer.record(&books.policy, outcome);
        self.replan(books);
        record.next_goal_bytes = books.plan.goal;
        books.finished += 1;
        books.history.push(record);
        books.idle.cycle_ended(&record, outcome.freed);
        self.retain_for(record.goal_bytes.max(record.next_goal_bytes));
        record
    }

    /// Takes one step of the running cycle, for a thread that is not running as a mutator and may
    /// call user code. False if there is none to take just now.
    pub fn step(&self, tracer: &mut Tracer, patience: Option<Duration>) -> bool {
        match self.world.phase() {
            Phase::Marking | Phase::Probing | Phase::Clearing => {
                traced!("mark");
                let marked = tracer.drain(MARK_STEP) > 0;
                self.recruit_markers();
                marked || self.advance()
            }
            Phase::Verifying => self.verify_cycle(patience).is_ok(),
            Phase::BarriersOff | Phase::Flushing => self.advance(),
            Phase::Sweeping => {
                traced!("sweep");
                let enough = |swept: &crate::sweeper::Swept| swept.bytes >= SWEEP_STEP;
                self.sweeper
                    .sweep(&self.allocator, Lanes::All, enough)
                    .bytes
                    > 0
                    || self.finish_cycle()
            }
            Phase::Idle | Phase::Finishing => false,
        }
    }

    /// Works, or waits, until `target` cycles have finished. The caller is not running.
    pub fn run_until(&self, target: u64, cause: Cause, tracer: &mut Tracer) {
        traced!("collect", cause = ?cause);
        let mut waits = 0u32;
        while self.world.cycles_finished() < target {
            let phase = self.world.phase();
            let moved = match phase {
                Phase::Idle if self.world.cycles_started() >= target => true,
                Phase::Idle => self.start_cycle(cause, None).is_ok(),
                _ => self.step(tracer, None),
            };
            waits = if moved { 0 } else { waits.saturating_add(1) };
            match waits {
                0 => {}
                // Another marker will soon share its work, and says so to nobody.
                1..256 => std::thread::yield_now(),
                _ => self
                    .world
                    .wait_for_change(phase, Duration::from_micros(waits.min(2000).into())),
            }
        }
    }

    /// Finishes any cycle, stops the world, and walks the heap. The caller is not running.
    pub fn object_graph(&self, tracer: &mut Tracer) -> ObjectGraph {
        let stopped: Stopped<'_> = loop {
            self.run_until(self.world.cycles_started(), Cause::Explicit, tracer);
            match self.world.stop(Phase::Idle, None) {
                Ok(stopped) => break stopped,
                Err(_) => std::thread::yield_now(),
            }
        };
        // SAFETY: the world is stopped between cycles.
        let walked = unsafe {
            walk(&self.root_snapshots(&stopped), &self.marking, true, &|_| {
                Ok(())
            })
        };
        walked.unwrap_or_else(|_| unreachable!("the check passes every pointer"))
    }
}

/// How far a wrapping count has risen. Emptying a cache can lower it a little.
pub(crate) fn grown(before: usize, now: usize) -> usize {
    usize::try_from(now.wrapping_sub(before).cast_signed()).unwrap_or(0)
}
