//! `requests-vec` with `Rc` over the system allocator. A program has one global allocator, so this
//! is a program of its own.

#[path = "owned/requests_vec.rs"]
mod requests_vec;

use bench_common::{Workload, command_line};

fn main() {
    let (_, Workload::RequestsVec(size)) = command_line(&["box"]) else {
        eprintln!("box-system runs only requests-vec");
        std::process::exit(64);
    };
    requests_vec::run(size);
}
