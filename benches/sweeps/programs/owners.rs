//! Objects that have something to do when they die. They take the place of some of the list's nodes.

use std::hint::black_box;
use std::rc::Rc;

use spangc::{FinalizationQueue, Gc, GcCell, Trace};

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{NODE, churn, list, rc_churn, rc_list};
use crate::sweep::{KIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "owners/drop",
        parameter: "objects with a Drop that live for 1 MiB, for each MiB",
        range: (1, 32 * KIB),
        program: lasting,
    },
    Sweep {
        name: "owners/vec",
        parameter: "short-lived objects that own a Vec, for each KiB",
        range: (1, 32),
        program: with_vec,
    },
    Sweep {
        name: "owners/buffer",
        parameter: "bytes in each Vec that a short-lived object owns",
        range: (KIB, 4 * KIB * KIB),
        program: with_buffer,
    },
    Sweep {
        name: "owners/finalizers",
        parameter: "objects registered for finalization, for each MiB",
        range: (1, 32 * KIB),
        program: finalizers,
    },
];

/// Stands for a file or a socket, with the size of a node.
#[derive(Trace)]
struct Handle([u64; 4]);

impl Drop for Handle {
    fn drop(&mut self) {
        black_box(self.0[0]);
    }
}

fn lasting(job: Job) -> Figures {
    let mut turns = (0..job.value).cycle();
    if job.is_rc() {
        let mut open = vec![None; job.value];
        return job.on_rc(|step| {
            let count = job.times_in(step);
            rc_list(KIB - count * NODE);
            for slot in turns.by_ref().take(count) {
                open[slot] = black_box(Some(Rc::new(Handle([0; 4]))));
            }
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc_slice_with(job.value, |_| GcCell::new(None::<Gc<Handle>>))),
        |cx, open, step| {
            let count = job.times_in(step);
            list(cx, KIB - count * NODE);
            for slot in turns.by_ref().take(count) {
                open.get(cx)[slot].set(cx, Some(cx.alloc(Handle([0; 4]))));
            }
        },
    )
}

fn with_vec(job: Job) -> Figures {
    let (owner, rest) = (|| (0u64, vec![1u64; 4]), KIB - job.value * NODE);
    if job.is_rc() {
        return job.on_rc(|_| {
            rc_list(rest);
            for _ in 0..job.value {
                black_box(Rc::new(owner()));
            }
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            list(cx, rest);
            for _ in 0..job.value {
                black_box(cx.alloc(owner()));
            }
        },
    )
}

/// The buffers take as many bytes as the list's nodes do.
fn with_buffer(job: Job) -> Figures {
    let (job, buffer) = (job.with_steps_of(2 * job.value), || vec![1u8; job.value]);
    if job.is_rc() {
        return job.on_rc(|_| {
            black_box(Rc::new(buffer()));
            rc_churn(job.value);
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            black_box(cx.alloc(buffer()));
            churn(cx, job.value);
        },
    )
}

fn finalizers(job: Job) -> Figures {
    // On `Rc`, a finalizer is a `Drop`.
    if job.is_rc() {
        return job.on_rc(|step| {
            let count = job.times_in(step);
            rc_list(KIB - count * NODE);
            for _ in 0..count {
                black_box(Rc::new(Handle([0; 4])));
            }
        });
    }
    job.on_heap(
        |cx| cx.root_cell(FinalizationQueue::<[u64; 4]>::new(cx)),
        |cx, queue, step| {
            let (queue, count) = (queue.get(cx), job.times_in(step));
            list(cx, KIB - count * NODE);
            (0..count).for_each(|_| queue.register(cx, cx.alloc([0; 4])));
            if step.is_multiple_of(64) {
                while let Some(dead) = queue.pop(cx) {
                    black_box(dead[0]);
                }
            }
        },
    )
}
