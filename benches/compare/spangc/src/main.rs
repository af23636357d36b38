//! The workloads on spangc, through its public, safe API.

#![forbid(unsafe_code)]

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
    let heap = match variant.as_str() {
        "default" => Heap::new(),
        _ => Heap::builder().huge_pages(false).build(),
    };
    match workload {
        Workload::Trees(size) => heap.mutator().enter(|cx| trees::run(cx, size)),
        Workload::Records(size) => heap.mutator().enter(|cx| records::run(cx, size)),
        Workload::Queue(size) => heap.mutator().enter(|cx| queue::run(cx, size)),
        Workload::Graph(size) => heap.mutator().enter(|cx| graph::run(cx, size)),
        Workload::Splay(size) => heap.mutator().enter(|cx| splay::run(cx, size)),
        Workload::Requests(size) => heap.mutator().enter(|cx| requests::run(cx, size)),
        Workload::RequestsVec(size) => heap.mutator().enter(|cx| requests_vec::run(cx, size)),
        Workload::GcBench(size) => gcbench::run(&heap, size),
    }
}
