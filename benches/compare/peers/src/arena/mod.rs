//! `gc-arena`. An arena belongs to one thread, so each thread of `gcbench2` has its own.
//!
//! It paces by the number of objects, not their bytes, so it lets much garbage build up in `queue`.

mod debt;
mod frames;
mod gcbench;
mod graph;
mod queue;
mod records;
mod requests;
mod requests_vec;
mod splay;
mod trees;

use bench_common::Workload;
use debt::pay_debt;

pub fn run(workload: Workload) {
    match workload {
        Workload::Trees(size) => trees::run(size),
        Workload::Records(size) => records::run(size),
        Workload::Queue(size) => queue::run(size),
        Workload::Graph(size) => graph::run(size),
        Workload::Accounts(_) => {}
        Workload::Splay(size) => splay::run(size),
        Workload::Requests(size) => requests::run(size),
        Workload::RequestsVec(size) => requests_vec::run(size),
        Workload::Frames(size) => frames::run(size),
        Workload::GcBench(size) => gcbench::run(size),
    }
}
