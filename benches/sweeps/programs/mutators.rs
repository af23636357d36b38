//! Many mutators, and mutators that often step out. `Rc` has nothing to enter, so it only makes the garbage.

use std::thread;

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{churn, rc_churn};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "mutators/vms",
        parameter: "VMs on one heap that serve requests of 16 KiB",
        range: (1, 16 * KIB),
        program: vms,
    },
    Sweep {
        name: "mutators/fresh",
        parameter: "bytes in a request that has a new mutator",
        range: (KIB, 16 * MIB),
        program: fresh,
    },
    Sweep {
        name: "mutators/enter",
        parameter: "bytes allocated in each enter",
        range: (64, MIB),
        program: enter,
    },
    Sweep {
        name: "mutators/blocking",
        parameter: "bytes allocated between calls of blocking",
        range: (64, MIB),
        program: blocking,
    },
    Sweep {
        name: "mutators/threads",
        parameter: "threads that each make their own garbage",
        range: (1, 16),
        program: threads,
    },
];

fn garbage_on_rc(job: Job) -> Figures {
    job.on_rc(|_| rc_churn(job.step_bytes))
}

fn vms(job: Job) -> Figures {
    let job = job.with_steps_of(16 * KIB);
    if job.is_rc() {
        return garbage_on_rc(job);
    }
    job.on_mutator(
        |cx| Vec::from_iter((0..job.value).map(|_| cx.heap().mutator())),
        |_, vms, steps| {
            for step in 0..steps {
                // Each takes its turn, in an order other than that in which they were made.
                let vm = &mut vms[step.wrapping_mul(7919) % job.value];
                vm.enter(|cx| churn(cx, job.step_bytes));
            }
        },
    )
}

fn fresh(job: Job) -> Figures {
    let job = job.with_steps_of(job.value);
    if job.is_rc() {
        return garbage_on_rc(job);
    }
    job.on_mutator(
        |_| (),
        |first, (), steps| {
            (0..steps).for_each(|_| first.heap().mutator().enter(|cx| churn(cx, job.value)));
        },
    )
}

fn enter(job: Job) -> Figures {
    let job = job.with_steps_of(job.value);
    if job.is_rc() {
        return garbage_on_rc(job);
    }
    job.on_mutator(
        |_| (),
        |mutator, (), steps| {
            (0..steps).for_each(|_| mutator.enter(|cx| churn(cx, job.value)));
        },
    )
}

fn blocking(job: Job) -> Figures {
    let job = job.with_steps_of(job.value);
    if job.is_rc() {
        return garbage_on_rc(job);
    }
    job.on_heap(
        |_| (),
        |cx, (), _| {
            churn(cx, job.value);
            cx.blocking(|| ());
        },
    )
}

/// A step is a KiB on each thread.
fn threads(job: Job) -> Figures {
    let job = job.with_steps_of(job.value * KIB);
    let on_each = |work: &(dyn Fn() + Sync)| {
        thread::scope(|scope| {
            for _ in 0..job.value {
                scope.spawn(work);
            }
        });
    };
    if job.is_rc() {
        return job.beside_rc_tree(|steps| on_each(&|| (0..steps).for_each(|_| rc_churn(KIB))));
    }
    job.on_mutator(
        |_| (),
        |first, (), steps| {
            let heap = first.heap();
            on_each(&|| {
                heap.mutator()
                    .enter(|cx| (0..steps).for_each(|_| churn(cx, KIB)))
            });
        },
    )
}
