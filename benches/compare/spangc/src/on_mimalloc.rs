//! `requests-vec` with its `Vec`s on mimalloc. A program has one global allocator, so this is a
//! program of its own.

#![forbid(unsafe_code)]

mod requests_vec;

use bench_common::{Workload, command_line};
use spangc::Heap;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let (_, Workload::RequestsVec(size)) = command_line(&["default"]) else {
        eprintln!("spangc-mimalloc runs only requests-vec");
        std::process::exit(64);
    };
    let heap = Heap::new();
    heap.mutator().enter(|cx| requests_vec::run(cx, size));
}
