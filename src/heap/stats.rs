//! What a heap reports of itself.

use super::obstacle::NurseryObstacle;
use crate::heap::size::Bytes;
use spangc_runtime::{self as rt, PAGE, SpanUse};
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// A heap's totals, from [`Heap::stats`](crate::Heap::stats). `Display` gives a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Cycles that have finished, sweep and all.
    pub cycles: u64,
    /// Bytes of slots ever allocated. A running mutator counts each span's free slots as it takes
    /// the span, and gives back the rest when it leaves or collects.
    pub allocated_bytes: u64,
    /// Bytes of slots that the last finished cycle marked.
    pub live_bytes: usize,
    /// Slots not yet known to be dead, stacks and external memory: what the goal applies to.
    pub heap_bytes: usize,
    /// The `heap_bytes` by which the next cycle should have marked, or `usize::MAX` for none.
    pub goal_bytes: usize,
    /// Spans of objects and stacks, with their free slots and their records of destructors. The
    /// memory limit applies to this plus `external_bytes`.
    pub in_use_bytes: usize,
    /// Free pages that have not been given back to the OS.
    pub idle_bytes: usize,
    /// Pages ever given back to the OS.
    pub released_bytes: u64,
    /// Memory outside the heap that [`External`](crate::External) and
    /// [`ExternalBytes`](crate::ExternalBytes) values, weak maps, interners, finalization queues and root
    /// sets own.
    pub external_bytes: usize,
    /// Time that mutators have been stopped to start or join a cycle, for a young collection, for
    /// verification, to collect at the memory limit, or to upgrade a weak pointer. Collections
    /// that they asked for do not count.
    pub total_pause: Duration,
    /// The longest of those pauses.
    ///
    /// No pause grows with the size of the heap, or with the number of roots, weak entries, spans, or
    /// mutators that are not running. These are the exceptions:
    ///
    /// | Cause | Remedy |
    /// |---|---|
    /// | A mutator that uses `SharedRoot`s waits for another that is slow to reach a safepoint, or has no core to run on | Call `safepoint` in its loops, and wait inside `blocking` |
    /// | Each time that a cycle changes phase, it sets a flag for every running mutator | Run no more threads in one heap than there are cores |
    /// | A large `Vec` or `HashMap` in a `GcRefCell` or `GcMutex` is traced in one step. A young collection traces it too, if it was borrowed mutably. If its cell is in a `Box` or a `Vec`, or shared, so does dropping that borrow | Use `GcVec`, `GcMap` or `Gc<[T]>`, which are traced in pieces |
    /// | A vector, map or weak table is copied when it grows, and a `GcMap` rebuilds its index after many removals | Reserve capacity beforehand |
    /// | During marking, `GcVec`'s `insert`, `remove`, `truncate` and similar methods first trace the items that they move or drop | Use `push`, `pop`, `swap_remove` and `clear` |
    /// | `WeakMap::iter` copies all the entries, and holds up whoever else needs that map | Walk large weak maps rarely |
    /// | A deep `Stack` is traced whole when it is first opened in a cycle, and by a young collection if it was opened | Bound it with `set_max_len` |
    /// | Upgrades of weak pointers, or walks of a `WeakMap`, have kept so much garbage alive that the next upgrade or walk waits for marking to end | To see whether a weak pointer is dead, ask `is_cleared` |
    /// | A mutator allocates faster than the workers mark, so it must do some marking itself, an *assist* (`Stats::max_assist`). Close under a limit, assists are up to four times as long | Raise `gc_percent` or the limit, leave a core free, or call `collect_for` |
    /// | Once in a heap's life, the first `enter` of a second mutator may wait for the first to finish tracing an object | Make the mutators before the heap is large |
    /// | A thread loses its core in the middle of marking, and the heap passes its goal, so allocations wait for it | Leave a core free |
    /// | The heap grows while no core is spare for a worker, or with `workers(0)`, so the allocating thread waits while the kernel supplies a huge page | Leave a core free, or set `huge_pages(false)` |
    /// | Slow destructors and callbacks, which may run at a safepoint and delay that thread alone | Hand slow cleanup to a thread of your own |
    /// | The heap nears `memory_limit`, and a safepoint collects in full | Raise the limit, or set a soft limit below it |
    /// | `collect`, the `stress` and `verify` settings, snapshots and reports | Keep them for tests and quiet moments |
    pub max_pause: Duration,
    /// Time that mutators have spent keeping the collector on schedule: marking, sweeping, giving
    /// pages back, or waiting past the goal for another thread. What they do in
    /// [`collect_for`](crate::Context::collect_for) beyond that is not counted.
    pub total_assist: Duration,
    /// The longest of those assists.
    pub max_assist: Duration,
    /// Destructors that panicked. Under `panic = "abort"`, the first ends the process.
    pub destructor_panics: u64,
    /// Panics in [`Trace::trace`](crate::Trace::trace). A cycle with one frees nothing.
    pub trace_panics: u64,
    /// Collections of a [nursery](crate::HeapBuilder::nursery). They are not counted in `cycles`.
    pub young_collections: u64,
    /// Bytes of slots that those have freed.
    pub young_freed_bytes: u64,
    /// Bytes of slots that have survived one, and so become old.
    pub promoted_bytes: u64,
    /// Why most of the recent garbage has not died young: that since the last cycle, or before it if that
    /// is under 4 MiB. `None` if it has, or if the heap is so small that a nursery would gain nothing.
    pub nursery_obstacle: Option<NurseryObstacle>,
}

impl Stats {
    pub(crate) fn new(totals: rt::Totals) -> Self {
        Self {
            cycles: totals.cycles,
            allocated_bytes: totals.allocated_bytes,
            live_bytes: totals.live_bytes,
            heap_bytes: totals.size_bytes,
            goal_bytes: totals.goal_bytes,
            in_use_bytes: totals.in_use_bytes,
            idle_bytes: totals.idle_bytes,
            released_bytes: totals.released_bytes,
            external_bytes: totals.external_bytes,
            total_pause: totals.pauses.total,
            max_pause: totals.pauses.max,
            total_assist: totals.assists.total,
            max_assist: totals.assists.max,
            destructor_panics: totals.destructor_panics,
            trace_panics: totals.trace_panics,
            young_collections: totals.young_collections,
            young_freed_bytes: totals.young_freed_bytes,
            promoted_bytes: totals.promoted_bytes,
            nursery_obstacle: totals.obstacle.map(NurseryObstacle::new),
        }
    }
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "cycles     {}", self.cycles)?;
        if self.young_collections > 0 {
            let (count, freed) = (self.young_collections, Bytes(self.young_freed_bytes));
            let promoted = Bytes(self.promoted_bytes);
            writeln!(
                f,
                "young      {count} collections freed {freed}, promoted {promoted}"
            )?;
        }
        if let Some(obstacle) = self.nursery_obstacle {
            writeln!(f, "not young  {obstacle}")?;
        }
        for (name, bytes) in [
            ("allocated", self.allocated_bytes),
            ("live", self.live_bytes as u64),
            ("heap", self.heap_bytes as u64),
            ("goal", Bytes::of(self.goal_bytes).0),
            ("in use", self.in_use_bytes as u64),
            ("idle", self.idle_bytes as u64),
            ("released", self.released_bytes),
            ("external", self.external_bytes as u64),
        ] {
            writeln!(f, "{name:<11}{}", Bytes(bytes))?;
        }
        for (name, total, max) in [
            ("pauses", self.total_pause, self.max_pause),
            ("assists", self.total_assist, self.max_assist),
        ] {
            writeln!(
                f,
                "{name:<11}{:.3} ms, longest {:.3} ms",
                millis(total),
                millis(max)
            )?;
        }
        write!(
            f,
            "panics     {} in destructors, {} in trace",
            self.destructor_panics, self.trace_panics
        )
    }
}

/// One row of [`Heap::size_classes`](crate::Heap::size_classes).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SizeClassStats {
    /// The size of a slot, or `None` for the objects over 32 KiB, which have a span each.
    pub slot_size: Option<usize>,
    /// Spans of this class.
    pub spans: usize,
    /// Their pages, in bytes.
    pub span_bytes: usize,
    /// Their slots that are in use, whether by live objects or by garbage not yet swept.
    pub used_slots: usize,
    /// Those slots, in bytes.
    pub used_bytes: usize,
}

impl SizeClassStats {
    pub(crate) fn of(heap: &rt::Heap) -> Vec<Self> {
        let mut rows = BTreeMap::new();
        heap.census(&mut |span| {
            let SpanUse::Objects(class) = span.usage else {
                return;
            };
            let slot_size = (!class.is_large()).then(|| class.slot_size());
            let row: &mut Self = rows.entry(slot_size.unwrap_or(usize::MAX)).or_default();
            row.slot_size = slot_size;
            row.spans += 1;
            row.span_bytes += span.pages * PAGE;
            row.used_slots += span.used_slots;
            row.used_bytes += span.used_slots * slot_size.unwrap_or(span.pages * PAGE);
        });
        rows.into_values().collect()
    }
}

/// Why a cycle began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CycleCause {
    /// The heap had grown enough, by `gc_percent` or for a limit.
    Growth,
    /// The program, or stress mode, asked for it.
    Explicit,
    /// A mutator had to stop and collect to stay under the memory limit.
    Limit,
    /// The heap had gone some seconds without one, and was over `min_heap` or had stopped allocating.
    Idle,
}

/// One finished cycle, for [`HeapBuilder::on_cycle`](crate::HeapBuilder::on_cycle).
///
/// `Display` gives the line that `SPANGC_TRACE=1` prints:
///
/// ```text
/// gc 7 @0.412s growth: mark 3.120 ms, sweep 1.004 ms, pause 0.011 ms, assist 0.950 ms, 27.2 MiB -> 31.9 MiB -> 17.0 MiB, goal 32.0 MiB -> 34.0 MiB
/// ```
///
/// Its figures are the fields below, in order. Sizes count as [`Stats::heap_bytes`] does.
///
/// # The `tracing` feature
///
/// Everything is at the debug level, with the target `spangc`. Marking and sweeping also happen on
/// background threads, which only a global subscriber sees.
///
/// | Name | Kind | Covers |
/// |---|---|---|
/// | `pause` | span, with `cause` | Starting a cycle, or an upgrade waiting for its marks. |
/// | `mark`, `sweep` | spans | A stretch of that work on one thread. |
/// | `young` | span | A young collection. |
/// | `assist` | span | A mutator marking to pay for its allocation. |
/// | `collect` | span, with `cause` | A mutator waiting for a whole cycle, and working on it. |
/// | `cycle finished` | event | One for each cycle. |
///
/// The event has a field for each field of this type, such as `number`, `cause` and `live_bytes`. All but
/// `cause` and `nursery_obstacle` are integers. A time is in nanoseconds, and has `_ns` after its name,
/// as in `pause_ns`. The field `record` has them all as one text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CycleReport {
    /// Counts from 1.
    pub number: u64,
    /// When it began, since the heap was made.
    pub started_at: Duration,
    /// Why it began.
    pub cause: CycleCause,
    /// From its start to the end of marking, while mutators ran.
    pub mark_time: Duration,
    /// From then to the end of sweeping, while mutators ran.
    pub sweep_time: Duration,
    /// Its share of [`Stats::total_pause`].
    pub pause: Duration,
    /// Its share of [`Stats::total_assist`].
    pub assist_time: Duration,
    /// The heap's size at its start.
    pub start_bytes: usize,
    /// The size at the end of marking.
    pub peak_bytes: usize,
    /// What survived, including all that was allocated during marking.
    pub live_bytes: usize,
    /// The goal that `peak_bytes` aimed at.
    pub goal_bytes: usize,
    /// The goal of the next cycle.
    pub next_goal_bytes: usize,
    /// Young collections since the cycle before. If there were any, the line ends with
    /// `, after 412 young freed 205.1 MiB`.
    pub young_collections: u64,
    /// Bytes of slots that those have freed.
    pub young_freed_bytes: u64,
    /// [`Stats::nursery_obstacle`] at its start. If there is one, the line has
    /// `, not dying young (`, its sentence and `)` after the goals.
    pub nursery_obstacle: Option<NurseryObstacle>,
}

impl CycleReport {
    pub(crate) fn new(record: &rt::CycleRecord) -> Self {
        Self {
            number: record.number,
            started_at: record.started_at,
            cause: match record.cause {
                rt::Cause::Growth => CycleCause::Growth,
                rt::Cause::Explicit => CycleCause::Explicit,
                rt::Cause::Limit => CycleCause::Limit,
                rt::Cause::Idle => CycleCause::Idle,
            },
            mark_time: record.mark_time,
            sweep_time: record.sweep_time,
            pause: record.pause,
            assist_time: record.assist_time,
            start_bytes: record.start_bytes,
            peak_bytes: record.peak_bytes,
            live_bytes: record.live_bytes,
            goal_bytes: record.goal_bytes,
            next_goal_bytes: record.next_goal_bytes,
            young_collections: record.young_collections,
            young_freed_bytes: record.young_freed_bytes,
            nursery_obstacle: record.obstacle.map(NurseryObstacle::new),
        }
    }
}

impl fmt::Display for CycleReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = format!("{:?}", self.cause).to_lowercase();
        write!(
            f,
            "gc {} @{:.3}s {cause}: ",
            self.number,
            self.started_at.as_secs_f64()
        )?;
        let times = [
            self.mark_time,
            self.sweep_time,
            self.pause,
            self.assist_time,
        ];
        for (name, time) in ["mark", "sweep", "pause", "assist"].into_iter().zip(times) {
            write!(f, "{name} {:.3} ms, ", millis(time))?;
        }
        let sizes = [self.start_bytes, self.peak_bytes, self.live_bytes];
        let [start, peak, live] = sizes.map(Bytes::of);
        let [goal, next] = [self.goal_bytes, self.next_goal_bytes].map(Bytes::of);
        write!(f, "{start} -> {peak} -> {live}, goal {goal} -> {next}")?;
        if let Some(obstacle) = self.nursery_obstacle {
            write!(f, ", not dying young ({obstacle})")?;
        }
        match (self.young_collections, Bytes(self.young_freed_bytes)) {
            (0, _) => Ok(()),
            (count, freed) => write!(f, ", after {count} young freed {freed}"),
        }
    }
}
