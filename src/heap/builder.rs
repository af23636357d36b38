//! A heap's settings.

use super::env;
use super::handle::Heap;
use crate::CycleReport;
use spangc_runtime::{self as rt, CycleCallback, Settings};
use std::fmt;
use std::io::Write;
use std::sync::Arc;

/// Settings for a [`Heap`].
///
/// ```
/// let heap = spangc::Heap::builder().gc_percent(50).memory_limit(64 << 20).build();
/// ```
///
/// The environment sets the defaults, and a call here overrides it. A value that does not parse is
/// ignored, with a message on standard error that names the variable.
///
#[doc = include_str!("../../docs/environment.md")]
#[derive(Clone)]
#[must_use]
pub struct HeapBuilder {
    pub(crate) config: rt::Config,
    on_cycle: Option<CycleCallback>,
    print_cycles: bool,
}

impl Heap {
    /// A heap with the default settings, or those that the environment gives: see [`HeapBuilder`].
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Settings for a new heap.
    pub fn builder() -> HeapBuilder {
        HeapBuilder::default()
    }
}

impl Default for Heap {
    fn default() -> Self {
        Self::new()
    }
}

impl Default for HeapBuilder {
    fn default() -> Self {
        let mut settings = Settings {
            percent: env::percent("SPANGC_PERCENT").unwrap_or(100),
            min_heap: 4 << 20,
            soft_limit: usize::MAX,
            memory_limit: usize::MAX,
            container_limit: rt::container_limit(),
        };
        if let Some(bytes) = env::size("SPANGC_SOFT_LIMIT") {
            settings.set_soft_limit(bytes);
        }
        let config = rt::Config {
            settings,
            workers: (rt::cores() - 1).clamp(1, 8),
            huge_pages: true,
            nursery: env::switch("SPANGC_NURSERY").unwrap_or(true),
            nursery_limits: rt::NurseryLimits::USUAL,
            stress: env::switch("SPANGC_STRESS").unwrap_or(false),
            stress_young: env::switch("SPANGC_STRESS_YOUNG").unwrap_or(false),
            verify: env::switch("SPANGC_VERIFY").unwrap_or(false),
            track_roots: env::switch("SPANGC_TRACK_ROOTS").unwrap_or(false),
            stepped: false,
            hash_seed: None,
        };
        Self {
            config,
            on_cycle: None,
            print_cycles: env::switch("SPANGC_TRACE").unwrap_or(false),
        }
    }
}

impl HeapBuilder {
    /// How far the heap may grow past its live size before a cycle has ended. The default is 100,
    /// which doubles it. Less saves memory and costs time; with 0, a heap over
    /// [`min_heap`](Self::min_heap) starts a cycle about every 32 KiB.
    ///
    /// `u32::MAX` turns it off: cycles then start only for a limit, or by
    /// [`collect`](crate::Context::collect).
    ///
    /// More exactly, the percentage is taken of all that a cycle must trace, which includes roots, and
    /// the buffers of std's `Vec`s and maps that hold pointers. A dead object that lasts one more cycle,
    /// such as one that waits to be finalized, does not count. [Memory that objects
    /// own](crate::External#what-is-counted-without-it) brings cycles on too. Each running mutator beyond
    /// the number of cores adds 256 KiB to the goal, since every cycle must wait for it to get a core.
    pub fn gc_percent(mut self, percent: u32) -> Self {
        self.config.settings.percent = percent;
        self
    }

    /// The size below which `gc_percent` aims for no cycle. The default is 4 MiB. A heap that has stopped
    /// allocating collects below it too.
    pub fn min_heap(mut self, bytes: usize) -> Self {
        self.config.settings.min_heap = bytes;
        self
    }

    /// A size that the heap tries to stay under, by collecting sooner and by giving idle pages back.
    ///
    /// Nothing fails if it cannot. Rather than collect without end, the heap then keeps a sixteenth of
    /// its live size free, and so marks 16 bytes for each that survives the nursery. A limit of 1.2 times
    /// the live data or more is met.
    ///
    /// The default is none, except in a Linux container, which kills the process at its limit. There it
    /// is 7/8 of the lowest limit of the process's cgroup and its ancestors (`memory.max` and
    /// `memory.high`, or `memory.limit_in_bytes` in version 1), unless [`gc_percent`](Self::gc_percent)
    /// is off. That is read once, and each heap takes all of it as its own. Any value given here or in
    /// `SPANGC_SOFT_LIMIT` replaces it, and `usize::MAX` means none.
    pub fn soft_limit(mut self, bytes: usize) -> Self {
        self.config.settings.set_soft_limit(bytes);
        self
    }

    /// The most that spans, stacks and [`External`](crate::External) memory may take together. An
    /// allocation that would pass it gives [`AllocError`](crate::AllocError).
    ///
    /// Call the memory limit less the live data the *headroom*. Each time that half of the headroom is
    /// used, a safepoint collects in full. So a program that grows into the limit pays for a dozen or
    /// more cycles before it fails, and one that stays close under the limit pays two cycles for each
    /// headroom's worth of garbage. When the headroom is under 1/256 of the limit, the heap counts as
    /// full: it lets allocation fail rather than collect for every page. For a limit below 32 MiB, that
    /// threshold is 128 KiB or 1/32 of the limit, whichever is less.
    ///
    /// An allocation cannot start a cycle, so garbage can make it fail. That never happens if the heap is
    /// not full and the program allocates less than half of the headroom between two safepoints. Before
    /// you allocate more than that, call [`reserve`](crate::Context::reserve).
    ///
    /// The safepoint after a refusal collects in full. Once two such collections have left the same
    /// memory in use, a request that still cannot fit is refused with none, for as long as nothing can
    /// have died. That lasts until a root is made or dropped, a cell, collection or `Stack` that can hold
    /// pointers is written or opened, external memory is given back, any mutator enters or leaves, or new
    /// garbage takes 64 KiB or 1/32 of the headroom.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.config.settings.memory_limit = bytes;
        self
    }

    /// The most background threads that work for this heap at once. The default is one less than the
    /// number of cores, from 1 to 8. Cores that its mutators are using are left to them. All heaps of a
    /// process share the threads, which start on first need and sleep when there is no work.
    ///
    /// - The workers are in rayon pools of their own, so rayon's global pool is left to the program. A
    ///   destructor or callback that calls rayon on a worker gets that worker's pool, unless it names
    ///   another. If it then blocks until a task of that pool has run, a spare worker is started for the
    ///   task after half a second. Dropping the last heap waits for such tasks.
    /// - If the OS refuses a thread, the heap works as with `workers(0)`, and asks again at each cycle
    ///   and when a mutator leaves `enter`.
    /// - A worker that is stuck in a destructor or callback for half a second is replaced, up to 16 times
    ///   for each heap.
    /// - Dropping the last heap ends the threads, and waits for them. But they first wait 100 ms for the
    ///   next heap, and then end by themselves, on Windows, when a worker drops the last heap, and in a
    ///   loop of short-lived heaps (except in a [library](crate::manual::plugins#loading-and-unloading)
    ///   that could be unloaded).
    ///
    /// # With none
    ///
    /// With 0 the heap starts no thread, and on WebAssembly every heap has 0. Mutators do all the work,
    /// and one mutator does it the same way in every run. A cycle is spread in proportion to allocation,
    /// with about 8 bytes marked for each that is allocated, however many safepoints are passed. If
    /// allocation stops, one safepoint in 4,096 does a few microseconds' work, so that the cycle still
    /// ends. Such a heap has no idle cycles, and returns pages only as it allocates, or on
    /// [`release_memory`](Heap::release_memory).
    ///
    /// The child of a `fork` can use a heap of its parent's only if that has 0, and no other thread was
    /// using it. The child has none of the parent's other threads, so if one was inside `enter`, the heap
    /// frees nothing and `collect` waits for ever.
    pub fn workers(mut self, threads: usize) -> Self {
        self.config.workers = threads;
        self
    }

    /// Whether to ask Linux for transparent huge pages once the heap is over 4 MiB. The default is
    /// true. A smaller heap always declines them, and so does any on 32 bits.
    ///
    /// They make marking and allocation faster. While the heap grows, a worker faults in up to 16 MiB of
    /// them ahead of allocation. Where the kernel is slow to supply them, the heap takes few, and a
    /// worker that has a core to itself faults in small pages instead.
    pub fn huge_pages(mut self, enabled: bool) -> Self {
        self.config.huge_pages = enabled;
        self
    }

    /// Whether a mutator may keep its recent objects in a *nursery*, and free the dead ones by itself
    /// in a short *young collection*, with no cycle. The default is true.
    ///
    /// It has one only while that pays, and [`Stats::nursery_obstacle`](crate::Stats::nursery_obstacle)
    /// says when it does not. The objects do not move. For a young object, a young collection does what
    /// a cycle would to weak pointers, weak maps, interners and finalization queues.
    ///
    /// The dead objects' destructors run at once on the mutator's thread, which is also the cheapest way
    /// to free a `Vec` that they own.
    ///
    /// A nursery takes 512 KiB. It grows if each collection has much to trace, such as a deep `Stack`, or
    /// if objects live a little longer than it lasts. The running mutators' nurseries together are given
    /// a quarter of the room before the next cycle, and count toward the limits. Between calls of
    /// `enter`, a mutator keeps its young objects and gives back the spans that it has emptied. If 32
    /// others are doing so already, it collects its nursery as it leaves, and hands it to the next.
    ///
    /// There is no nursery while a cycle runs, before the first one, or in a heap so small that cycles
    /// cost next to nothing: under about 32,000 objects and 32 MiB of room, unless many new objects have
    /// destructors. Otherwise a mutator keeps its nursery for as long as that costs less than cycles
    /// would, and tries again now and then.
    ///
    /// Old objects wait for a cycle, and with a nursery cycles become rare. One comes at the latest when
    /// 32 times the room has been allocated, external memory included, or as an [idle
    /// cycle](Heap::release_memory).
    ///
    /// Files and other *handles* do not wait that long. A handle is an object that has a `Drop` of its
    /// own, as opposed to a `Vec` or a `String` that only frees memory, or that is registered for
    /// finalization. Once 200 have become old, and as many as were alive at the last cycle, the next
    /// comes as soon as it would with no nursery.
    pub fn nursery(mut self, enabled: bool) -> Self {
        self.config.nursery = enabled;
        self
    }

    /// Collects the nursery, and then in full, at every safepoint. Slow, and good at showing up a
    /// missing root.
    pub fn stress(mut self, enabled: bool) -> Self {
        self.config.stress = enabled;
        self
    }

    /// Has a [`nursery`](Self::nursery) wherever one is possible, and collects it at every safepoint.
    /// Unlike [`stress`](Self::stress), this lets old objects stay as they are for long.
    pub fn stress_young(mut self, enabled: bool) -> Self {
        self.config.stress_young = enabled;
        self
    }

    /// After each marking, stops the world, marks again independently and compares, and checks the
    /// allocator's invariants. Each young collection is checked against such a walk too. Freed slots
    /// are overwritten with `0xDB`.
    ///
    /// If a check fails, that collection frees nothing, and a mutator panics with the finding at its next
    /// safepoint.
    pub fn verify(mut self, enabled: bool) -> Self {
        self.config.verify = enabled;
        self
    }

    /// Records the file, line and column at which each root is made, for heap snapshots and reports.
    /// The default is false, since making a root then takes a call and a lock.
    ///
    /// ```
    /// spangc::Heap::builder().track_roots(true).build().mutator().enter(|cx| {
    ///     let (_kept, line) = (cx.root(cx.alloc(7)), line!());
    ///     let mut page = Vec::new();
    ///     cx.write_report(&mut page).unwrap();
    ///     assert!(String::from_utf8(page).unwrap().contains(&format!(":{line}:")));
    /// });
    /// ```
    pub fn track_roots(mut self, enabled: bool) -> Self {
        self.config.track_roots = enabled;
        self
    }

    /// Calls `callback` when each cycle has finished, after any that were given before.
    ///
    /// It runs where a destructor might, and under the same rules: on any thread, never inside an
    /// allocation, with its panics caught unless they abort. If it holds a [`Heap`] of this heap, that
    /// is never freed.
    ///
    /// Cycles do not wait for it: if it is slower than they are, their reports queue up, and `collect`
    /// and dropping the heap wait until it has had them all.
    ///
    /// ```
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let heap = spangc::Heap::builder().on_cycle(move |cycle| _ = sender.send(*cycle)).build();
    /// heap.mutator().enter(|cx| cx.collect());
    /// assert_eq!(receiver.recv().unwrap().number, 1);
    /// ```
    pub fn on_cycle(mut self, callback: impl Fn(&CycleReport) + Send + Sync + 'static) -> Self {
        let before = self.on_cycle.take();
        self.on_cycle = Some(Arc::new(move |record| {
            rt::contain_panic(|| before.iter().for_each(|before| before(record)));
            callback(&CycleReport::new(record));
        }));
        self
    }

    /// Makes the heap. It maps no memory and starts no thread until it needs to.
    pub fn build(mut self) -> Heap {
        if self.print_cycles {
            // One write, so that the lines of two heaps do not mix.
            let print = |line: String| _ = std::io::stderr().write_all(line.as_bytes());
            self = self.on_cycle(move |cycle| print(format!("{cycle}\n")));
        }
        Heap(rt::Heap::new(self.config, self.on_cycle))
    }
}

impl fmt::Debug for HeapBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rt::Config {
            settings,
            workers,
            huge_pages,
            nursery,
            stress,
            stress_young,
            verify,
            track_roots,
            ..
        } = &self.config;
        f.debug_struct("HeapBuilder")
            .field("settings", settings)
            .field("workers", workers)
            .field("huge_pages", huge_pages)
            .field("nursery", nursery)
            .field("stress", stress)
            .field("stress_young", stress_young)
            .field("verify", verify)
            .field("track_roots", track_roots)
            .finish_non_exhaustive()
    }
}
