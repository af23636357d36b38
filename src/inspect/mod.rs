//! Heap snapshots and the HTML report. Nothing here runs, or is recorded, until one is asked for.

mod objects;
mod report;
mod snapshot;
mod type_name;

use crate::Context;
use objects::Objects;
use report::Report;
use spangc_runtime::ObjectGraph;
use std::io::{self, BufWriter, Write};

type Output<'a> = BufWriter<&'a mut dyn Write>;

impl Context {
    /// Collects, and writes every reachable object of the heap in V8's `.heapsnapshot` format, which
    /// the Memory panel of Chrome DevTools loads.
    ///
    /// An object is named by its [label](crate::Trace::snapshot_label), or else by its Rust type.
    /// The heap's other mutators are stopped while it is walked, but not while `out` is written.
    /// Time and memory grow in proportion to the objects and their pointers. `out` needs no buffer.
    ///
    /// ```
    /// spangc::Heap::new().mutator().enter(|cx| {
    ///     let _greeting = cx.root(cx.alloc(String::from("hello")));
    ///     let mut json = Vec::new();
    ///     cx.write_heap_snapshot(&mut json).unwrap();
    ///     assert!(String::from_utf8(json).unwrap().contains("\"hello\""));
    /// });
    /// ```
    ///
    /// # Errors
    ///
    /// The first error from `out`.
    pub fn write_heap_snapshot(&mut self, mut out: impl Write) -> io::Result<()> {
        let graph = self.object_graph();
        self.write_outside(&mut out, |out| snapshot::write(&Objects::new(graph), out))
    }

    /// Collects, and writes one self-contained HTML page about the heap: its size over time, a map
    /// of its pages as they were before this call, its types by live bytes, and what keeps the
    /// largest alive.
    ///
    /// It walks the heap as [`write_heap_snapshot`](Self::write_heap_snapshot) does. The page stays
    /// under a megabyte, however large the heap. It may quote the program's strings.
    ///
    /// # Errors
    ///
    /// The first error from `out`.
    pub fn write_report(&mut self, mut out: impl Write) -> io::Result<()> {
        // Before the collection, which would leave every span swept.
        let spans = self.engine().census();
        let graph = self.object_graph();
        let (stats, history) = (self.heap().stats(), self.heap().engine().history());
        self.write_outside(&mut out, |out| {
            let objects = Objects::new(graph);
            Report {
                stats,
                history,
                spans,
                objects,
            }
            .write(out)
        })
    }

    fn object_graph(&mut self) -> ObjectGraph {
        // A walk follows every value of a weak map, so the entries of dead keys must go first.
        self.collect();
        // SAFETY: every pointer and guard borrows `self`.
        unsafe { self.engine().object_graph() }
    }

    /// Runs `write` outside the heap, so that a slow writer holds no other mutator up.
    fn write_outside(
        &mut self,
        out: &mut dyn Write,
        write: impl FnOnce(&mut Output<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.blocking(|| {
            let mut out = BufWriter::with_capacity(64 << 10, out);
            let written = write(&mut out).and_then(|()| out.flush());
            // Dropping it would write again after an error.
            let _ = out.into_parts();
            written
        })
    }
}
