//! Tests of the engine's parts against simple models.

#[cfg(not(target_family = "wasm"))]
mod crews;
mod idle;
mod memory;
mod nursery;
mod pacer;
mod page_bitmap;
mod page_heap;
mod routes;
mod scratch;
mod size_classes;
mod span_sets;
mod spans;
mod stack_pool;
mod waiting;
mod work_pool;
