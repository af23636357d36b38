use bench_common::{Outcome, Records, Rng, text_digest};
use dumpster::{Trace, unsync::Gc};

#[derive(Trace)]
struct Record {
    id: u64,
    name: Gc<str>,
    other: Gc<str>,
}

pub fn run(size: Records) {
    let mut rng = Rng::default();
    let first = |id| {
        let name = Gc::<str>::from(rng.text());
        Gc::new(Record {
            id,
            other: name.clone(),
            name,
        })
    };
    let mut table: Vec<_> = (0..size.slots as u64).map(first).collect();
    for id in 0..size.steps as u64 {
        let name = Gc::from(rng.text());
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
