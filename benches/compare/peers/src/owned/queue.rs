use bench_common::{Queue, Steps};

use super::trees;

pub fn run(size: Queue) {
    let live = trees::build(size.live_leaves);
    let mut ring = vec![None; size.slots];
    let mut buffer = [0; Queue::MESSAGE];
    let mut checksum = 0;
    let mut steps = Steps::start();
    for step in 0..size.steps {
        let at = step % Queue::MESSAGE;
        buffer[at] = (step % 251) as u8;
        let old = ring[step % size.slots].replace(Box::new(buffer));
        checksum += old.map_or(0, |old| u64::from(old[at]));
        steps.tick();
    }
    steps.outcome(checksum + trees::count(&live)).exit()
}
