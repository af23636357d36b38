use bench_common::{Outcome, Records, Rng, text_digest};
use spangc::{Context, Gc, GcCell, Trace};

#[derive(Trace)]
struct Record<'gc> {
    id: u64,
    name: Gc<'gc, str>,
    other: Gc<'gc, str>,
}

pub fn run(cx: &mut Context, size: Records) {
    let mut rng = Rng::default();
    let root = cx.root(cx.alloc_slice_with(size.slots, |id| {
        let name = cx.alloc_str(rng.text());
        GcCell::new(cx.alloc(Record {
            id: id as u64,
            name,
            other: name,
        }))
    }));
    for id in 0..size.steps as u64 {
        let table = root.get(cx);
        let name = cx.alloc_str(rng.text());
        let other = table[rng.below(size.slots)].get().name;
        table[rng.below(size.slots)].set(cx, cx.alloc(Record { id, name, other }));
        cx.safepoint();
    }
    let table = root.get(cx);
    let records = table.iter().map(GcCell::get);
    Outcome::new(
        records
            .map(|it| it.id + text_digest(&it.name) + text_digest(&it.other))
            .sum(),
    )
    .exit()
}
