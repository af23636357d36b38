//! `trees` and `requests` as a WebAssembly module, from the same sources as the native peers, on
//! the target's default allocator. `run.mjs` starts a new instance for each run.

#![expect(dead_code, reason = "the shared files serve other workloads too")]

// The workloads know these items by that name.
extern crate self as bench_common;

mod outcome;

#[path = "../../common/src"]
mod common {
    pub mod frames;
    pub mod requests;
    pub mod rng;
    pub mod workload;
}

#[path = "../../spangc/src"]
mod on_spangc {
    pub mod requests;
    pub mod trees;
}

#[path = "../../peers/src/arena"]
mod on_arena {
    mod debt;
    pub mod requests;
    pub mod trees;
    use debt::pay_debt;
}

#[path = "../../peers/src/owned"]
mod owned {
    pub mod requests;
    pub mod trees;
}

use common::frames::Frames;
use common::requests::{Request, Requests, Text};
use common::rng::{self, Rng};
use common::workload::{Trees, Workload};
use outcome::{Outcome, Steps};
use spangc::Heap;

/// The numbers are positions in the lists of `run.mjs`.
// SAFETY: nothing else in the module has this name.
#[unsafe(no_mangle)]
extern "C" fn run_workload(peer: u32, workload: usize) {
    match (peer, Workload::new(["trees", "requests"][workload], 1.0)) {
        (0, Some(Workload::Trees(size))) => {
            (Heap::new().mutator()).enter(|cx| on_spangc::trees::run(cx, size))
        }
        (0, Some(Workload::Requests(size))) => {
            (Heap::new().mutator()).enter(|cx| on_spangc::requests::run(cx, size))
        }
        (1, Some(Workload::Trees(size))) => on_arena::trees::run(size),
        (1, Some(Workload::Requests(size))) => on_arena::requests::run(size),
        (2, Some(Workload::Trees(size))) => owned::trees::run(size),
        (2, Some(Workload::Requests(size))) => owned::requests::run(size),
        _ => panic!("no such peer"),
    }
}
