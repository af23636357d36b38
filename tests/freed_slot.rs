//! Shows that AddressSanitizer sees inside the arenas: without poisoning it would pass anything.
//! `.ci/sanitize` runs this.

#![cfg(spangc_asan)]

use spangc::{Gc, Heap};
use std::process::Command;

/// Set in the process that makes the bad read, and is ended for it.
const CHILD: &str = "SPANGC_READ_FREED_SLOT";

fn read_both_slots() {
    Heap::new().mutator().enter(|cx| {
        // The live neighbour keeps the span in use, so only the one slot is poisoned.
        let (kept, lost) = (cx.alloc(1u64), cx.alloc(2u64));
        let (_root, kept, lost) = (cx.root(kept), Gc::as_ptr(kept), Gc::as_ptr(lost));
        cx.collect();
        // SAFETY: the object is rooted.
        eprintln!("the live slot holds {}", unsafe { kept.read_volatile() });
        // SAFETY: none, on purpose. The sanitizer ends the process before this read.
        eprintln!("the freed slot holds {}", unsafe { lost.read_volatile() });
    });
}

#[test]
fn a_read_of_a_freed_slot_is_reported() {
    if std::env::var_os(CHILD).is_some() {
        return read_both_slots();
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.env(CHILD, "1").arg("--nocapture").output().unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success(), "{report}");
    assert!(report.contains("the live slot holds 1"), "{report}");
    assert!(report.contains("use-after-poison"), "{report}");
}
