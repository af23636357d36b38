use bench_common::{Outcome, Records, Rng, text_digest};
use gc_arena::{Arena, Collect, Gc, Lock, Rootable};

use super::pay_debt;

#[derive(Collect)]
#[collect(no_drop)]
struct Record<'gc> {
    id: u64,
    name: Gc<'gc, Box<str>>,
    other: Gc<'gc, Box<str>>,
}

type Table<'gc> = Gc<'gc, Vec<Lock<Gc<'gc, Record<'gc>>>>>;

pub fn run(size: Records) {
    let mut rng = Rng::default();
    let mut arena = Arena::<Rootable![Table<'_>]>::new(|mc| {
        let first = |id| {
            let name = Gc::new(mc, rng.text().into());
            Lock::new(Gc::new(
                mc,
                Record {
                    id,
                    name,
                    other: name,
                },
            ))
        };
        Gc::new(mc, (0..size.slots as u64).map(first).collect())
    });
    for id in 0..size.steps as u64 {
        arena.mutate(|mc, &table| {
            let name = Gc::new(mc, rng.text().into());
            let other = table[rng.below(size.slots)].get().name;
            let record = Gc::new(mc, Record { id, name, other });
            Gc::write(mc, table)[rng.below(size.slots)]
                .unlock()
                .set(record);
        });
        pay_debt(&mut arena);
    }
    let checksum = arena.mutate(|_, table| {
        let records = table.iter().map(Lock::get);
        records
            .map(|it| it.id + text_digest(&it.name) + text_digest(&it.other))
            .sum()
    });
    Outcome::new(checksum).exit()
}
