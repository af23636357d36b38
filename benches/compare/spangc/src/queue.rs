use bench_common::{Queue, Steps};
use spangc::{Context, Gc, GcCell};

use crate::trees;

type Slot<'gc> = GcCell<Option<Gc<'gc, [u8; Queue::MESSAGE]>>>;

pub fn run(cx: &mut Context, size: Queue) {
    let live = cx.root(trees::build(cx, size.live_leaves));
    let ring = cx.root(cx.alloc_slice_with(size.slots, |_| Slot::new(None)));
    cx.safepoint();
    let mut buffer = [0; Queue::MESSAGE];
    let mut checksum = 0;
    let mut steps = Steps::start();
    for step in 0..size.steps {
        let at = step % Queue::MESSAGE;
        buffer[at] = (step % 251) as u8;
        let slot = &Gc::as_ref(ring.get(cx))[step % size.slots];
        checksum += slot.get().map_or(0, |old| u64::from(old[at]));
        slot.set(cx, Some(cx.alloc(buffer)));
        cx.safepoint();
        steps.tick();
    }
    steps.outcome(checksum + trees::count(&live.get(cx))).exit()
}
