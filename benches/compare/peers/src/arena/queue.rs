use bench_common::{Queue, Steps};
use gc_arena::{Arena, Gc, Lock, Rootable};

use super::{pay_debt, trees};

type Slot<'gc> = Lock<Option<Gc<'gc, [u8; Queue::MESSAGE]>>>;

type Live<'gc> = (Gc<'gc, trees::Node<'gc>>, Gc<'gc, Vec<Slot<'gc>>>);

pub fn run(size: Queue) {
    let mut arena = Arena::<Rootable![Live<'_>]>::new(|mc| {
        let ring = vec![Lock::new(None); size.slots];
        (trees::build(mc, size.live_leaves), Gc::new(mc, ring))
    });
    pay_debt(&mut arena);
    let mut buffer = [0; Queue::MESSAGE];
    let mut checksum = 0;
    let mut steps = Steps::start();
    for step in 0..size.steps {
        let at = step % Queue::MESSAGE;
        buffer[at] = (step % 251) as u8;
        checksum += arena.mutate(|mc, &(_, ring)| {
            let slot = Gc::write(mc, ring)[step % size.slots].unlock();
            slot.replace(Some(Gc::new(mc, buffer)))
                .map_or(0, |old| u64::from(old[at]))
        });
        pay_debt(&mut arena);
        steps.tick();
    }
    steps
        .outcome(checksum + arena.mutate(|_, (tree, _)| trees::count(tree)))
        .exit()
}
