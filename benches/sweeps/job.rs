//! Runs a program at one point, in one way: builds the live heap, and times the program's loop.
//!
//! A *step* is one turn of that loop. Each way starts its clock when all that lives long is built.

use std::hint::black_box;
use std::mem::ManuallyDrop;

use spangc::{Context, Heap, Mutator};

use crate::figures::Figures;
use crate::nodes::{NODE, rc_tree, tree};
use crate::sweep::{KIB, MIB};
use crate::usage;

/// A run allocates enough for so many cycles of a heap with no nursery.
const CYCLES: u64 = 3;
/// But a run that allocated less than this would be too short to time.
const LEAST_BYTES: u64 = 32 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Default,
    NoNursery,
    Rc,
}

impl Way {
    pub const ALL: [Self; 3] = [Self::Default, Self::NoNursery, Self::Rc];

    pub fn name(self) -> &'static str {
        ["default", "nursery(false)", "Rc"][self as usize]
    }

    /// Its name on the command line.
    pub fn argument(self) -> &'static str {
        ["default", "no-nursery", "rc"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub struct Job {
    way: Way,
    /// The parameter's value.
    pub value: usize,
    pub live_bytes: usize,
    pub gc_percent: u32,
    /// What one step allocates.
    pub step_bytes: usize,
    /// Divides the number of steps, for a program that spends little of its time allocating.
    pub shortening: usize,
}

impl Job {
    pub fn new(way: Way, value: usize, live_bytes: usize) -> Self {
        Self {
            way,
            value,
            live_bytes,
            gc_percent: 100,
            step_bytes: KIB,
            shortening: 1,
        }
    }

    pub fn with_steps_of(mut self, bytes: usize) -> Self {
        self.step_bytes = bytes;
        self
    }

    pub fn is_rc(self) -> bool {
        self.way == Way::Rc
    }

    /// How often to do a thing in this step of 1 KiB, so as to do it `value` times for each MiB.
    pub fn times_in(self, step: usize) -> usize {
        const STEPS: usize = MIB / KIB;
        let step = step % STEPS;
        (step + 1) * self.value / STEPS - step * self.value / STEPS
    }

    /// Times `step` on `Rc`. It is given the step's number.
    pub fn on_rc(self, step: impl FnMut(usize)) -> Figures {
        self.beside_rc_tree(|steps| (0..steps).for_each(step))
    }

    /// Times `step` inside one `enter`, with a safepoint after each. All that `setup` roots is old.
    pub fn on_heap<S>(
        self,
        setup: impl FnOnce(&Context) -> S,
        mut step: impl FnMut(&mut Context, &S, usize),
    ) -> Figures {
        self.on_mutator(setup, |mutator, state, steps| {
            mutator.enter(|cx| {
                for number in 0..steps {
                    step(cx, state, number);
                    cx.safepoint();
                }
            });
        })
    }

    /// Times `run` on `Rc`. It is given the number of steps to take.
    pub fn beside_rc_tree(self, run: impl FnOnce(usize)) -> Figures {
        // Here and below, the process ends sooner if nothing is torn down.
        let _live = ManuallyDrop::new(black_box(rc_tree(self.live_bytes / NODE)));
        self.time(self.live_bytes, run)
    }

    /// Times `run`, which enters for itself. It is given the number of steps to take.
    pub fn on_mutator<S>(
        self,
        setup: impl FnOnce(&Context) -> S,
        run: impl FnOnce(&mut Mutator, &mut S, usize),
    ) -> Figures {
        let builder = Heap::builder().nursery(self.way == Way::Default);
        let heap = builder.gc_percent(self.gc_percent).build();
        let mut mutator = ManuallyDrop::new(heap.mutator());
        let mut kept = ManuallyDrop::new(mutator.enter(|cx| {
            let live = tree(cx, self.live_bytes / NODE).map(|tree| cx.root(tree));
            let state = setup(cx);
            cx.collect();
            (live, state)
        }));
        let before = heap.stats();
        let room = before.goal_bytes.saturating_sub(before.heap_bytes);
        let figures = self.time(room, |steps| run(&mut mutator, &mut kept.1, steps));
        let after = heap.stats();
        let allocated = after.allocated_bytes - before.allocated_bytes;
        let freed = after.young_freed_bytes - before.young_freed_bytes;
        Figures {
            cycles: after.cycles - before.cycles,
            young: freed as f64 / allocated.max(1) as f64,
            ..figures
        }
    }

    /// `room` is what can be allocated from one cycle to the next.
    fn time(self, room: usize, run: impl FnOnce(usize)) -> Figures {
        let bytes = (CYCLES * room as u64).max(LEAST_BYTES) / self.shortening as u64;
        // What one step leaves behind shows only in the next.
        let steps = bytes.div_ceil(self.step_bytes as u64).max(2) as usize;
        let start = usage::cpu_ns();
        run(steps);
        let units = steps as f64 * self.step_bytes as f64 / KIB as f64;
        Figures {
            cpu: (usage::cpu_ns() - start) / units,
            peak: usage::peak_mib(),
            ..Figures::default()
        }
    }
}
