use bench_common::{GcBench, Outcome};
use spangc::{Context, Gc, GcCell, Heap, Trace};

type Link<'gc> = Option<Gc<'gc, Node<'gc>>>;

#[derive(Trace)]
struct Node<'gc> {
    left: GcCell<Link<'gc>>,
    right: GcCell<Link<'gc>>,
    weight: u64,
}

fn node<'gc>(cx: &'gc Context, left: Link<'gc>, right: Link<'gc>) -> Gc<'gc, Node<'gc>> {
    cx.alloc(Node {
        left: GcCell::new(left),
        right: GcCell::new(right),
        weight: 1,
    })
}

fn populate<'gc>(cx: &'gc Context, parent: Gc<'gc, Node<'gc>>, leaves: usize) {
    if leaves > 1 {
        let (left, right) = (node(cx, None, None), node(cx, None, None));
        parent.left.set(cx, Some(left));
        parent.right.set(cx, Some(right));
        populate(cx, left, leaves / 2);
        populate(cx, right, leaves - leaves / 2);
    }
}

fn top_down<'gc>(cx: &'gc Context, leaves: usize) -> Gc<'gc, Node<'gc>> {
    let top = node(cx, None, None);
    populate(cx, top, leaves);
    top
}

fn bottom_up<'gc>(cx: &'gc Context, leaves: usize) -> Gc<'gc, Node<'gc>> {
    if leaves == 1 {
        return node(cx, None, None);
    }
    node(
        cx,
        Some(bottom_up(cx, leaves / 2)),
        Some(bottom_up(cx, leaves - leaves / 2)),
    )
}

fn spine(node: &Node<'_>) -> u64 {
    node.weight + node.left.get().map_or(0, |left| spine(&left))
}

fn mutate(cx: &mut Context, size: GcBench) -> u64 {
    let mut checksum = spine(&bottom_up(cx, 4 * size.live_leaves));
    cx.safepoint();
    let live = cx.root(top_down(cx, size.live_leaves));
    let doubles = cx.root(cx.alloc_slice_with(size.doubles, GcBench::double));
    for leaves in size.short_lived() {
        checksum += spine(&top_down(cx, leaves));
        cx.safepoint();
        checksum += spine(&bottom_up(cx, leaves));
        cx.safepoint();
    }
    checksum + spine(&live.get(cx)) + GcBench::digest(&doubles.get(cx))
}

pub fn run(heap: &Heap, size: GcBench) {
    Outcome::new(size.on_threads(|| heap.mutator().enter(|cx| mutate(cx, size)))).exit()
}
