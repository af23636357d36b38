//! Several threads on one heap, and the barriers that make that safe. These also run under the
//! sanitizers.

mod barriers;
mod joining;
mod places;
mod roots;
mod sharing;
mod steps;
#[allow(dead_code, reason = "the tests of the heap use the rest")]
#[path = "../common/support.rs"]
mod support;
