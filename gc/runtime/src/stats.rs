//! What a heap tells of itself.

use crate::address::Address;
use crate::allocator::Allocator;
use crate::allocator::descriptor::SpanUse;
use crate::allocator::sweepgen::{SweepState, Sweepgen};
use crate::policy::obstacle::{Obstacle, Tally};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Why a cycle began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cause {
    /// The heap reached the trigger.
    #[default]
    Growth,
    /// The program, or stress mode, asked for it.
    Explicit,
    /// The memory limit was near.
    Limit,
    /// The heap had gone a while without one.
    Idle,
}

/// How long something took, over all the times that it happened.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs, reason = "each name says it")]
pub struct Times {
    pub total: Duration,
    pub max: Duration,
}

/// Gathers [`Times`]. Relaxed: statistics order nothing.
#[derive(Default)]
pub(crate) struct Stopwatch {
    total_nanos: AtomicU64,
    max_nanos: AtomicU64,
}

impl Stopwatch {
    pub fn add(&self, time: Duration) {
        self.total_nanos.fetch_add(time.as_nanos() as u64, Relaxed);
        self.max_nanos.fetch_max(time.as_nanos() as u64, Relaxed);
    }

    pub fn read(&self) -> Times {
        let read = |nanos: &AtomicU64| Duration::from_nanos(nanos.load(Relaxed));
        Times {
            total: read(&self.total_nanos),
            max: read(&self.max_nanos),
        }
    }
}

/// Counts young collections. Relaxed: statistics order nothing.
#[derive(Default)]
pub(crate) struct YoungCounts {
    collections: AtomicU64,
    promoted_bytes: AtomicU64,
    blamed: [AtomicU64; Obstacle::ALL.len()],
}

impl YoungCounts {
    pub fn add(&self, promoted_bytes: usize) {
        self.collections.fetch_add(1, Relaxed);
        (self.promoted_bytes).fetch_add(promoted_bytes as u64, Relaxed);
    }

    /// Counts bytes that have not died young.
    pub fn blame(&self, obstacle: Obstacle, bytes: usize) {
        self.blamed[obstacle as usize].fetch_add(bytes as u64, Relaxed);
    }

    pub fn blamed(&self) -> Tally {
        Tally(self.blamed.each_ref().map(|bytes| bytes.load(Relaxed)))
    }

    pub fn collections(&self) -> u64 {
        self.collections.load(Relaxed)
    }

    pub fn promoted_bytes(&self) -> u64 {
        self.promoted_bytes.load(Relaxed)
    }
}

/// One cycle. `spangc::CycleReport` documents the fields.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs, reason = "documented where users see them")]
pub struct CycleRecord {
    pub number: u64,
    pub cause: Cause,
    pub started_at: Duration,
    pub mark_time: Duration,
    pub sweep_time: Duration,
    pub pause: Duration,
    pub assist_time: Duration,
    pub start_bytes: usize,
    pub peak_bytes: usize,
    pub live_bytes: usize,
    pub goal_bytes: usize,
    pub next_goal_bytes: usize,
    pub young_collections: u64,
    pub young_freed_bytes: u64,
    pub obstacle: Option<Obstacle>,
}

#[cfg(feature = "tracing")]
impl CycleRecord {
    /// Tells the `tracing` subscriber, with each figure as a field.
    pub(crate) fn send_event(&self) {
        let nanos = |time: Duration| time.as_nanos() as u64;
        tracing::debug!(
            target: "spangc",
            number = self.number,
            cause = ?self.cause,
            started_at_ns = nanos(self.started_at),
            mark_time_ns = nanos(self.mark_time),
            sweep_time_ns = nanos(self.sweep_time),
            pause_ns = nanos(self.pause),
            assist_time_ns = nanos(self.assist_time),
            start_bytes = self.start_bytes,
            peak_bytes = self.peak_bytes,
            live_bytes = self.live_bytes,
            goal_bytes = self.goal_bytes,
            next_goal_bytes = self.next_goal_bytes,
            young_collections = self.young_collections,
            young_freed_bytes = self.young_freed_bytes,
            nursery_obstacle = self.obstacle.map(tracing::field::debug),
            record = ?self,
            "cycle finished"
        );
    }
}

/// The last cycles in full, and older ones ever more thinly, in bounded memory.
#[derive(Default)]
pub(crate) struct History(Vec<CycleRecord>);

impl History {
    const KEPT: usize = 256;

    pub fn push(&mut self, record: CycleRecord) {
        if self.0.len() == Self::KEPT {
            // Drop the one whose neighbours are closest for their age.
            let age = |index: usize| record.number - self.0[index].number;
            let gap =
                |&index: &usize| (age(index - 1) - age(index + 1)) * 1024 / age(index).isqrt();
            self.0
                .remove((1..Self::KEPT / 4 * 3).min_by_key(gap).unwrap_or(0));
        }
        self.0.push(record);
    }

    pub fn records(&self) -> &[CycleRecord] {
        &self.0
    }
}

/// A heap's totals. `spangc::Stats` documents the fields.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "documented where users see them")]
pub struct Totals {
    pub cycles: u64,
    pub allocated_bytes: u64,
    pub size_bytes: usize,
    pub live_bytes: usize,
    pub in_use_bytes: usize,
    pub idle_bytes: usize,
    pub released_bytes: u64,
    pub external_bytes: usize,
    pub goal_bytes: usize,
    pub pauses: Times,
    pub assists: Times,
    pub destructor_panics: u64,
    pub trace_panics: u64,
    pub young_collections: u64,
    pub young_freed_bytes: u64,
    pub promoted_bytes: u64,
    pub obstacle: Option<Obstacle>,
}

/// One span, as a census found it while the heap ran.
#[derive(Clone, Copy, Debug)]
pub struct SpanRecord {
    /// Its first page.
    pub base: Address,
    /// How many pages it has.
    pub pages: usize,
    /// What they are used for.
    pub usage: SpanUse,
    /// Slots in use when a cache or a sweeper last let go of it. 0 for stacks.
    pub used_slots: usize,
    /// Where it stands in the sweep. Stacks are never swept.
    pub sweep_state: Option<SweepState>,
}

impl SpanRecord {
    /// Shows `visit` every span of a heap whose sweep generation is `now`.
    pub(crate) fn for_each(allocator: &Allocator, now: Sweepgen, visit: &mut dyn FnMut(Self)) {
        allocator.pages.for_each_span(|arena, base| {
            let descriptor = arena.descriptor(base);
            let Some(usage) = descriptor.usage() else {
                return;
            };
            let (used_slots, sweep_state) = match usage {
                SpanUse::Stacks => (0, None),
                SpanUse::Objects(class) => (
                    class.slots().saturating_sub(descriptor.free_slots()),
                    descriptor.sweepgen.state(now),
                ),
            };
            visit(Self {
                base,
                pages: descriptor.pages(),
                usage,
                used_slots,
                sweep_state,
            });
        });
    }
}
