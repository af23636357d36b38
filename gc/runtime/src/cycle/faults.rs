//! What verify mode has found. Any thread may find a fault, but only a mutator can panic with it.

use crate::sync::unpoisoned;
use std::sync::Mutex;

#[derive(Default)]
pub(super) struct Faults(Mutex<Option<String>>);

impl Faults {
    /// Keeps `fault`, unless an earlier one is still to be reported.
    pub fn note(&self, fault: String) {
        unpoisoned(self.0.lock()).get_or_insert(fault);
    }

    /// Panics if there is one, unless the thread is unwinding.
    pub fn report(&self) {
        if !std::thread::panicking() {
            let fault = unpoisoned(self.0.lock()).take();
            if let Some(fault) = fault {
                panic!("heap verification failed, so that cycle freed nothing: {fault}");
            }
        }
    }
}
