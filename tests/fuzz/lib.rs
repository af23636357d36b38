//! The model-based fuzzer, as a library for its test (`seeds.rs`) and its command (`command.rs`).

#![forbid(unsafe_code)]

mod audit;
mod bulk;
pub mod coverage;
mod dice;
mod exchange;
mod generate;
mod graves;
mod hubs;
mod keyed;
mod loose;
mod machine;
mod model;
mod moves;
mod objects;
mod packed;
mod program;
pub mod runner;
mod shifting;
mod shrink;
mod stores;
mod turns;
mod weak_moves;
