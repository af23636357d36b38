//! The shape of the heap as a whole: what survives, how often it may collect, its size and its goal.

use std::hint::black_box;

use spangc::GcCell;

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{list, rc_churn, rc_list};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "heap/survivors",
        parameter: "KiB of each MiB that outlive the nursery",
        range: (1, KIB),
        program: survivors,
    },
    Sweep {
        name: "heap/safepoints",
        parameter: "bytes allocated between safepoints",
        range: (KIB, 128 * MIB),
        program: safepoints,
    },
    Sweep {
        name: "heap/live",
        parameter: "bytes in the live heap, whatever --live-mib says",
        range: (256 * KIB, 256 * MIB),
        program: live,
    },
    Sweep {
        name: "heap/gc-percent",
        parameter: "gc_percent",
        range: (5, 800),
        program: gc_percent,
    },
];

/// A survivor replaces the oldest of 8 MiB of lists, so the live size is the same at every point.
fn survivors(job: Job) -> Figures {
    const LISTS: usize = 8 * KIB;
    let mut turns = (0..LISTS).cycle();
    if job.is_rc() {
        let mut kept = Vec::from_iter((0..LISTS).map(|_| rc_list(KIB)));
        return job.on_rc(|step| {
            let head = rc_list(KIB);
            if job.times_in(step) > 0 {
                black_box(&mut kept)[turns.next().unwrap()] = head;
            }
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc_slice_with(LISTS, |_| GcCell::new(list(cx, KIB)))),
        |cx, kept, step| {
            let head = list(cx, KIB);
            if job.times_in(step) > 0 {
                kept.get(cx)[turns.next().unwrap()].set(cx, head);
            }
        },
    )
}

fn only_garbage(job: Job) -> Figures {
    if job.is_rc() {
        return job.on_rc(|_| rc_churn(job.step_bytes));
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            for _ in 0..job.step_bytes / KIB {
                list(cx, KIB);
            }
        },
    )
}

fn safepoints(job: Job) -> Figures {
    only_garbage(job.with_steps_of(job.value))
}

fn live(mut job: Job) -> Figures {
    job.live_bytes = job.value;
    only_garbage(job)
}

fn gc_percent(mut job: Job) -> Figures {
    job.gc_percent = job.value as u32;
    only_garbage(job)
}
