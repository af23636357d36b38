//! Heap snapshots and the HTML report.
