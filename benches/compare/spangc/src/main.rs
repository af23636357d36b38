//! The workloads on spangc, through its public, safe API.

#![forbid(unsafe_code)]

mod accounts;
#[cfg(feature = "frames")]
mod frames;
mod gcbench;
mod graph;
mod queue;
mod records;
mod requests;
mod requests_vec;
mod splay;
mod trees;

use bench_common::{Workload, command_line};
use spangc::Heap;

fn main() {
    let (variant, workload) = command_line(&["default", "small-pages"]);
    let mut builder = Heap::builder();
    if variant == "small-pages" {
        builder = builder.huge_pages(false);
    }
    if let Workload::Frames(_) = workload {
        builder = builder.workers(0);
    }
    let heap = builder.build();
    match workload {
        Workload::Trees(size) => heap.mutator().enter(|cx| trees::run(cx, size)),
        Workload::Records(size) => heap.mutator().enter(|cx| records::run(cx, size)),
        Workload::Queue(size) => heap.mutator().enter(|cx| queue::run(cx, size)),
        Workload::Graph(size) => heap.mutator().enter(|cx| graph::run(cx, size)),
        Workload::Accounts(size) => heap.mutator().enter(|cx| accounts::run(cx, size)),
        Workload::Splay(size) => heap.mutator().enter(|cx| splay::run(cx, size)),
        Workload::Requests(size) => heap.mutator().enter(|cx| requests::run(cx, size)),
        Workload::RequestsVec(size) => heap.mutator().enter(|cx| requests_vec::run(cx, size)),
        #[cfg(feature = "frames")]
        Workload::Frames(size) => heap.mutator().enter(|cx| frames::run(cx, size)),
        #[cfg(not(feature = "frames"))]
        Workload::Frames(_) => {
            eprintln!("this build does not run frames");
            std::process::exit(64);
        }
        Workload::GcBench(size) => gcbench::run(&heap, size),
    }
}
