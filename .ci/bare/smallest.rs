//! The least that a module can do with a heap.

// SAFETY: nothing else in the module has this name.
#[unsafe(no_mangle)]
extern "C" fn through_the_heap(number: u32) -> u32 {
    spangc::Heap::new().mutator().enter(|cx| {
        let root = cx.root(cx.alloc(number));
        cx.collect();
        *root.get(cx)
    })
}
