//! The workloads on what a Rust program would use in place of spangc, all over mimalloc.

mod arena;
mod boa;
mod bump;
mod dump;
mod owned;

use bench_common::command_line;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let (peer, workload) = command_line(&["box", "gc-arena", "dumpster", "boa_gc", "bumpalo"]);
    match peer.as_str() {
        "box" => owned::run(workload),
        "gc-arena" => arena::run(workload),
        "dumpster" => dump::run(workload),
        "boa_gc" => boa::run(workload),
        _ => bump::run(workload),
    }
    // A workload that runs ends the process itself.
    eprintln!("{peer} does not run this workload");
    std::process::exit(64);
}
