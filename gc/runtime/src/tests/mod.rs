//! Tests of the engine's parts against simple models.

mod pacer;
mod page_bitmap;
#[cfg(target_os = "linux")]
mod page_heap;
mod size_classes;
mod span_sets;
mod spans;
