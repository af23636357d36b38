//! Large objects that die soon, among as many bytes of small ones.

use std::hint::black_box;
use std::rc::Rc;

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{Link, RcLink, churn, leaf, rc_churn, rc_leaf};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "temporary/pointers",
        parameter: "bytes in a temporary array of pointers",
        range: (KIB, 16 * MIB),
        program: pointers,
    },
    Sweep {
        name: "temporary/bytes",
        parameter: "bytes in a temporary string",
        range: (KIB, 16 * MIB),
        program: bytes,
    },
    Sweep {
        name: "temporary/rooted",
        parameter: "bytes in an array that is rooted for 4 safepoints",
        range: (KIB, 16 * MIB),
        program: rooted,
    },
];

fn rc_array(len: usize) -> Rc<[RcLink]> {
    black_box(std::iter::repeat_n(Some(rc_leaf()), len).collect())
}

fn pointers(job: Job) -> Figures {
    let (job, len) = (
        job.with_steps_of(2 * job.value),
        job.value / size_of::<Link>(),
    );
    if job.is_rc() {
        return job.on_rc(|_| {
            rc_array(len);
            rc_churn(job.value);
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            let item = Some(leaf(cx));
            black_box(cx.alloc_slice_with(len, |_| item));
            churn(cx, job.value);
        },
    )
}

fn bytes(job: Job) -> Figures {
    let (job, text) = (job.with_steps_of(2 * job.value), "a".repeat(job.value));
    if job.is_rc() {
        return job.on_rc(|_| {
            black_box(Rc::<str>::from(text.as_str()));
            rc_churn(job.value);
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            black_box(cx.alloc_str(&text));
            churn(cx, job.value);
        },
    )
}

fn rooted(job: Job) -> Figures {
    /// What is allocated while the array is in use, with a safepoint for each KiB.
    const MEANWHILE: usize = 4 * KIB;
    let (job, len) = (
        job.with_steps_of(2 * job.value + MEANWHILE),
        job.value / size_of::<Link>(),
    );
    if job.is_rc() {
        return job.on_rc(|_| {
            let array = rc_array(len);
            rc_churn(MEANWHILE);
            drop(array);
            rc_churn(job.value);
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            let item = Some(leaf(cx));
            let array = cx.root(cx.alloc_slice_with(len, |_| item));
            churn(cx, MEANWHILE);
            drop(array);
            churn(cx, job.value);
        },
    )
}
