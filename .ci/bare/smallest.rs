//! The least that a module can do with a heap.

#[derive(spangc::Trace)]
struct Boxed {
    /// Only snapshots and reports need this name.
    known_to_inspectors: u32,
}

// SAFETY: nothing else in the module has this name.
#[unsafe(no_mangle)]
extern "C" fn through_the_heap(known_to_inspectors: u32) -> u32 {
    spangc::Heap::new().mutator().enter(|cx| {
        let root = cx.root(cx.alloc(Boxed {
            known_to_inspectors,
        }));
        cx.collect();
        root.get(cx).known_to_inspectors
    })
}
