//! No collector: `Box`, and `Rc` where an object is shared. The two forms of `requests` model an
//! interpreter, and `frames` a game's scripts. Those cannot know what will be shared, so there
//! every object is in an `Rc`.

mod frames;
mod gcbench;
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
        // There is no collection to time.
        Workload::Graph(_) | Workload::Accounts(_) => {}
        Workload::Splay(size) => splay::run(size),
        Workload::Requests(size) => requests::run(size),
        Workload::RequestsVec(size) => requests_vec::run(size),
        Workload::Frames(size) => frames::run(size),
        Workload::GcBench(size) => gcbench::run(size),
    }
}
