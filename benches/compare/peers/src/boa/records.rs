use bench_common::{Outcome, Records, Rng, text_digest};
use boa_gc::{Finalize, Gc, Trace};

#[derive(Trace, Finalize)]
struct Record {
    id: u64,
    name: Gc<Box<str>>,
    other: Gc<Box<str>>,
}

pub fn run(size: Records) {
    let mut rng = Rng::default();
    let first = |id| {
        let name = Gc::new(Box::<str>::from(rng.text()));
        Gc::new(Record {
            id,
            other: name.clone(),
            name,
        })
    };
    let mut table: Vec<_> = (0..size.slots as u64).map(first).collect();
    for id in 0..size.steps as u64 {
        let name = Gc::new(rng.text().into());
        let other = table[rng.below(size.slots)].name.clone();
        let record = Gc::new(Record { id, name, other });
        table[rng.below(size.slots)] = record;
    }
    Outcome::new(
        table
            .iter()
            .map(|it| it.id + text_digest(&it.name) + text_digest(&it.other))
            .sum(),
    )
    .exit()
}
