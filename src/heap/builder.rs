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
    /// Nothing fails if it cannot. Rather than collect without end, the heap then keeps a sixteenth
    /// of its live size free.
    ///
    /// The default is none, or in a Linux container 7/8 of its memory limit, unless
    /// [`gc_percent`](Self::gc_percent) is off. `usize::MAX` means none there too.
    pub fn soft_limit(mut self, bytes: usize) -> Self {
        self.config.settings.set_soft_limit(bytes);
        self
    }

    /// The most that spans, stacks and [`External`](crate::External) memory may take together. An
    /// allocation that would pass it gives [`AllocError`](crate::AllocError).
    ///
    /// Garbage alone does not fail a program that, between two safepoints, allocates less than half
    /// of the room that its live data leaves; before more, call [`reserve`](crate::Context::reserve).
    /// Once live data leaves under 1/256 of the limit (or up to 1/32 of one below 32 MiB), the heap
    /// counts as full, and lets allocation fail rather than collect for every page. The next
    /// safepoint after a failure collects in full, unless that is sure not to help.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.config.settings.memory_limit = bytes;
        self
    }

    /// The most background threads that work for this heap at once. The default is one less than
    /// the number of cores, from 1 to 8. Cores that its mutators are using are left to them.
    ///
    /// With 0 the heap starts no thread: mutators do all the work, in small steps, and one mutator
    /// does it the same way in every run. The child of a `fork` can use a heap of its parent's only
    /// if that has 0, and no other thread was using it. On WebAssembly every heap has 0.
    pub fn workers(mut self, threads: usize) -> Self {
        self.config.workers = threads;
        self
    }

    /// Whether to ask Linux for transparent huge pages once the heap is over 4 MiB. The default is
    /// true. A smaller heap always declines them, and so does any on 32 bits.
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
