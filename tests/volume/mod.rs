//! Tests that allocate so much that optimising them takes less time than it saves.

mod garbage;
mod limits;
#[allow(dead_code, reason = "the tests of the heap use the rest")]
#[path = "../common/support.rs"]
mod support;
