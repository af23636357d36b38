use std::rc::Rc;

use bench_common::{Outcome, Records, Rng, text_digest};

struct Record {
    id: u64,
    name: Rc<str>,
    other: Rc<str>,
}

pub fn run(size: Records) {
    let mut rng = Rng::default();
    let first = |id| {
        let name = Rc::<str>::from(rng.text());
        Box::new(Record {
            id,
            other: name.clone(),
            name,
        })
    };
    let mut table: Vec<_> = (0..size.slots as u64).map(first).collect();
    for id in 0..size.steps as u64 {
        let name = Rc::from(rng.text());
        let other = table[rng.below(size.slots)].name.clone();
        let record = Box::new(Record { id, name, other });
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
