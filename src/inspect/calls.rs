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
    /// # In the file
    ///
    /// - A path that ends at `(GC roots)` ends at a `Root`, `RootCell` or `SharedRoot` that the host
    ///   still holds.
    /// - `Weak` pointers, and the keys of weak maps and interners, are weak edges. A weak map's values
    ///   show as held by the map.
    /// - An object's id comes from its address, so the Comparison view works on two snapshots of one run.
    ///   A new object in a dead one's slot passes for the old one. If the heap is spread over more than 4
    ///   GiB of addresses, ids are serial numbers, and only the counts and sizes can be compared.
    /// - A `ThinSlice<u8>` counts as a string. A string shows up to 200 characters. One that is cut, or
    ///   is not UTF-8, ends with its length and a hash, so that only equal strings pass for duplicates.
    ///
    /// # Names
    ///
    /// | A pointer in | Is called |
    /// |---|---|
    /// | a field of a struct or a tuple | `parent`, `0`; the only field of a tuple struct adds nothing |
    /// | a variant | `head::Pair` |
    /// | a slice, `Vec`, `GcVec`, `Stack`, set or other sequence | `items[3]` |
    /// | the value of a `GcMap`, `WeakMap`, `HashMap` or other map | `variables.server`, `files["a b"]`, `ports[80]` |
    /// | the same, if the key has no text | `table[#3]`, by the entry's position |
    /// | a map's key | `table[key #3]` |
    /// | a cell, `Box` or `Option` | what that is called |
    ///
    /// A key's text is its label if it has one. Otherwise it comes from the strings, integers, characters
    /// and fieldless variants in the key, and from the text or label of objects that the key points to. A
    /// `WeakMap` goes by the label or text of the key's object. A key or label is cut at 256 characters.
    /// Names and strings are escaped, but they are the program's data, so share snapshots and reports
    /// with care.
    ///
    /// # Sizes
    ///
    /// An object's size in a snapshot or report is the sum of these:
    ///
    /// | Memory | Counted as | Also in `Stats` and limits |
    /// |---|---|---|
    /// | its slot | the whole slot; objects under 8 bytes split the block that they share | yes |
    /// | a `Stack`'s values, a weak table's entries, a `RootSet`'s slots | what the heap has set aside | yes |
    /// | an `External` | what it has declared, or its buffers if they are more | what it has declared |
    /// | an `ExternalBytes` | what it has declared | yes |
    /// | the buffer of a `Vec`, `String`, `Box`, `VecDeque` or `PathBuf` | its capacity, and what its items own | no |
    /// | the table of a `HashMap`, `BTreeMap` or other map or set | an estimate, and what its entries own | no |
    ///
    /// A `GcVec` or `GcMap` is one object, with its buffer in its size. If it is all that another object
    /// holds, through cells and newtypes, or if it has `slot_names`, it is counted with that object.
    ///
    /// Nothing is seen in a skipped field, behind an `Arc` or a `ThreadBound`, or in std's `Cell`,
    /// `RefCell` and locks: use `GcRefCell` or `GcMutex`. `External` memory in such a place, or in the
    /// host's hands, is given as one sum, which a snapshot calls `(other external memory)`.
    ///
    /// A snapshot or report reads the cells of a derived type without taking any lock of yours. So if you
    /// implement `Sync` by hand around a `GcCell` or `GcRefCell` that holds no pointer, mark that field
    /// `#[trace(skip)]`.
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
    /// # On the page
    ///
    /// | Section | Shows |
    /// |---|---|
    /// | What retains most | Up to five places, each with its path from a root and what it holds. |
    /// | Types by live bytes | The largest types, each with its largest labels. |
    /// | What keeps them alive | For the five largest types, the shortest path from a root to a typical object. |
    /// | Size over time | The heap's size against its goal, with each pause. Hover over a cycle for its figures. |
    /// | Pages | A map of pages by span class, occupancy and sweep state. Hover over a page for its figures. |
    ///
    /// Something *retains* the memory that would be freed with it: its own, and that of every object to
    /// which all paths from the roots go through it. A *place* is where that memory stops having names of
    /// its own: a large collection or buffer, the head of a list or a tree, or many roots of one origin.
    /// A place has at least 1% of what is reachable. Its figure leaves out the places inside it, so no
    /// byte counts twice.
    ///
    /// What several fields share, none retains alone. The report then names four of them, counts the
    /// rest, and gives the bytes that are freed once all have let go. A weak map's values count as held
    /// by the map. In a path, `next × 500` stands for 500 equal steps, and the middle of a long path is
    /// left out.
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
