//! A mutator that shares a little, and keeps its garbage to itself. On `Rc`, only what is shared is an `Arc`.

use std::hint::black_box;
use std::sync::{Arc, Mutex};

use spangc::AtomicGc;

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{NODE, list, rc_list};
use crate::sweep::{KIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "sharing/share",
        parameter: "calls of share, for each MiB",
        range: (1, KIB),
        program: share,
    },
    Sweep {
        name: "sharing/reads",
        parameter: "reads of a shared constant, for each object",
        range: (1, 64),
        program: reads,
    },
    Sweep {
        name: "sharing/atomic",
        parameter: "stores to a shared AtomicGc, for each MiB",
        range: (1, KIB),
        program: atomic,
    },
];

const MESSAGE: [u64; 4] = [1, 2, 3, 4];

fn share(job: Job) -> Figures {
    if job.is_rc() {
        return job.on_rc(|step| {
            rc_list(KIB);
            if job.times_in(step) > 0 {
                black_box(Arc::new(MESSAGE));
            }
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), step| {
            list(cx, KIB);
            if job.times_in(step) > 0 {
                black_box(cx.share(cx.alloc(MESSAGE)));
            }
        },
    )
}

fn reads(job: Job) -> Figures {
    let reads = job.value * KIB / NODE;
    if job.is_rc() {
        let constant = Arc::new(MESSAGE);
        return job.on_rc(|_| {
            rc_list(KIB);
            for _ in 0..reads {
                black_box(black_box(&constant)[0]);
            }
        });
    }
    job.on_heap(
        |cx| cx.share(cx.alloc(MESSAGE)),
        |cx, constant, _| {
            list(cx, KIB);
            for _ in 0..reads {
                black_box(black_box(constant).get(cx)[0]);
            }
        },
    )
}

fn atomic(job: Job) -> Figures {
    if job.is_rc() {
        let latest = Arc::new(Mutex::new(None));
        return job.on_rc(|step| {
            rc_list(KIB);
            if job.times_in(step) > 0 {
                *black_box(&latest).lock().unwrap() = Some(Arc::new(MESSAGE));
            }
        });
    }
    job.on_heap(
        |cx| cx.share(cx.alloc(AtomicGc::<[u64; 4]>::new(None))),
        |cx, latest, step| {
            list(cx, KIB);
            if job.times_in(step) > 0 {
                latest.get(cx).store(cx, Some(cx.alloc(MESSAGE)));
            }
        },
    )
}
