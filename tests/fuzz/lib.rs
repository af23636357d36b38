//! The model-based fuzzer, as a library for its test (`seeds.rs`) and its command (`command.rs`).

#![forbid(unsafe_code)]

mod audit;
mod bulk;
mod copying;
pub mod coverage;
mod dice;
mod exchange;
mod fuse;
mod generate;
mod graves;
mod hubs;
mod indexed;
mod keyed;
mod loose;
mod machine;
mod model;
mod moves;
mod objects;
mod packed;
mod program;
pub mod runner;
mod settings;
mod shifting;
mod shrink;
mod stores;
mod turns;
mod weak_moves;
