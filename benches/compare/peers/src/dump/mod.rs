//! `dumpster`, in its faster, thread-local flavour: each thread of `gcbench2` has its own heap.

mod gcbench;
mod graph;
mod queue;
mod records;
mod requests;
mod requests_vec;
mod splay;
mod trees;

use bench_common::Workload;

pub fn run(workload: Workload) {
    match workload {
        Workload::Trees(size) => trees::run(size),
        Workload::Records(size) => records::run(size),
        Workload::Queue(size) => queue::run(size),
        Workload::Graph(size) => graph::run(size),
        Workload::Splay(size) => splay::run(size),
        Workload::Requests(size) => requests::run(size),
        Workload::RequestsVec(size) => requests_vec::run(size),
        // It cannot collect a little at a time.
        Workload::Accounts(_) | Workload::Frames(_) => {}
        Workload::GcBench(size) => gcbench::run(size),
    }
}
