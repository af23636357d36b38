//! A user's crate, which calls its dependency `heap`. `.ci/package` builds it.
#![forbid(unsafe_code)]

use heap::{DynTrace, Gc, GcCell, Heap, Trace};

#[derive(Trace)]
struct Ring<'gc> {
    name: Gc<'gc, str>,
    next: GcCell<Option<Gc<'gc, Ring<'gc>>>>,
}

trait Named<'gc>: DynTrace<'gc> {
    fn name(&self) -> &str;
}
heap::dyn_trace!(Named);

impl<'gc> Named<'gc> for Ring<'gc> {
    fn name(&self) -> &str {
        &self.name
    }
}

fn main() {
    let heap = Heap::new();
    heap.mutator().enter(|cx| {
        let ring = cx.alloc(Ring {
            name: cx.alloc_str("outside"),
            next: GcCell::new(None),
        });
        ring.next.set(cx, Some(ring));
        let named: Gc<dyn Named> = Gc::unsize(ring, |it| it as _);
        let root = cx.root(named);
        cx.collect();
        assert_eq!(root.get(cx).name(), "outside");
        assert_ne!(heap.stats().live_bytes, 0);
        drop(root);
        cx.collect();
    });
    assert_eq!(heap.stats().live_bytes, 0);
    println!("the outside crate ran");
}
