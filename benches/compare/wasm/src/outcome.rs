//! Stands in for the native peers' clocks and output. The host times the whole run.

use std::time::Duration;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// It throws, so that no peer is charged for freeing its heap.
    safe fn finish(checksum: u64) -> !;
}

pub struct Outcome(u64);

impl Outcome {
    pub fn new(checksum: u64) -> Self {
        Self(checksum)
    }

    pub fn exit(self) -> ! {
        finish(self.0)
    }
}

pub struct Steps;

impl Steps {
    pub fn start() -> Self {
        Self
    }

    pub fn tick(&mut self) {}

    pub fn tick_with_gap(&mut self, _: Duration, _: impl FnOnce()) {
        unreachable!("only `frames` has gaps")
    }

    pub fn outcome(&self, checksum: u64) -> Outcome {
        Outcome(checksum)
    }
}
