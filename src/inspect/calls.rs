//! The calls that write a snapshot or a report.

use super::objects::Objects;
use super::output::Output;
use super::report::Report;
use super::snapshot;
use crate::Context;
use spangc_runtime::{Detail, ObjectGraph, OutOfMemory};
use std::io::{self, BufWriter, Write};

impl Context {
    /// Collects, and writes every reachable object of the heap in V8's `.heapsnapshot` format, which
    /// the Memory panel of Chrome DevTools loads.
    ///
    /// An object is named by its [label](crate::Trace::snapshot_label), or else by its Rust type,
    /// and a pointer by its field, index or key. A size includes the buffers that the object owns.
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
    /// The first error from `out`, or [`OutOfMemory`](io::ErrorKind::OutOfMemory) if the OS refuses
    /// the memory for the work. Part of the output may have been written by then.
    pub fn write_heap_snapshot(&mut self, mut out: impl Write) -> io::Result<()> {
        let graph = self.object_graph()?;
        let external_bytes = self.heap().stats().external_bytes;
        self.write_outside(&mut out, |out| {
            snapshot::write(&Objects::new(graph, external_bytes)?, out)
        })
    }

    /// Collects, and writes one self-contained HTML page about the heap: the places that retain
    /// most, each as a path of names, its types by live bytes and what keeps the largest alive, its
    /// size over time, and a map of its pages as they were before this call.
    ///
    /// It walks the heap as [`write_heap_snapshot`](Self::write_heap_snapshot) does. The page stays
    /// under a megabyte, however large the heap. It may quote the program's strings.
    ///
    /// ```
    /// #[derive(spangc::Trace)]
    /// struct Server {
    ///     log: Vec<String>,
    /// }
    ///
    /// spangc::Heap::new().mutator().enter(|cx| {
    ///     let _server = cx.root(cx.alloc(Server { log: vec!["GET /".to_owned(); 10_000] }));
    ///     let mut page = Vec::new();
    ///     cx.write_report(&mut page).unwrap();
    ///     assert!(String::from_utf8(page).unwrap().contains(">log<"));
    /// });
    /// ```
    ///
    /// # Errors
    ///
    /// The first error from `out`, or [`OutOfMemory`](io::ErrorKind::OutOfMemory) if the OS refuses
    /// the memory for the work. Part of the output may have been written by then.
    pub fn write_report(&mut self, mut out: impl Write) -> io::Result<()> {
        // Before the collection, which would leave every span swept.
        let spans = self.engine().census()?;
        let graph = self.object_graph()?;
        let (stats, history) = (self.heap().stats(), self.heap().engine().history());
        self.write_outside(&mut out, |out| {
            let objects = Objects::new(graph, stats.external_bytes)?;
            Report {
                stats,
                history,
                spans,
                objects,
            }
            .write(out)
        })
    }

    fn object_graph(&mut self) -> Result<ObjectGraph, OutOfMemory> {
        // A walk follows every value of a weak map, so the entries of dead keys must go first.
        self.collect();
        // SAFETY: every pointer and guard borrows `self`.
        unsafe { self.engine().object_graph(Detail::Full) }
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
