//! No collector: `Box`, and `Rc` where an object is shared.

mod gcbench;
mod queue;
mod records;
mod splay;
mod trees;

use bench_common::Workload;

pub fn run(workload: Workload) {
    match workload {
        Workload::Trees(size) => trees::run(size),
        Workload::Records(size) => records::run(size),
        Workload::Queue(size) => queue::run(size),
        // There is no collection to time.
        Workload::Graph(_) => {}
        Workload::Splay(size) => splay::run(size),
        Workload::GcBench(size) => gcbench::run(size),
    }
}
