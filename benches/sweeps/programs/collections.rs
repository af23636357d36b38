//! Objects that pass through long-lived collections. Each stays for at least one safepoint.

use std::collections::VecDeque;
use std::hint::black_box;

use spangc::{GcMap, GcVec, Stack};

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{Link, NODE, RcValue, Value, leaf, list, rc_leaf, rc_list};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "collections/ring",
        parameter: "slots of a GcVec ring that holds one object at a time",
        range: (16, MIB),
        program: ring,
    },
    Sweep {
        name: "collections/map",
        parameter: "lasting entries of a GcMap that objects pass through",
        range: (16, MIB),
        program: map,
    },
    Sweep {
        name: "collections/queue",
        parameter: "objects in flight in a queue",
        range: (1, 64 * KIB),
        program: queue,
    },
    Sweep {
        name: "collections/stack",
        parameter: "depth of a Stack whose top is in use",
        range: (16, 4 * MIB),
        program: stack,
    },
];

fn ring(job: Job) -> Figures {
    let (job, mask) = (job.with_steps_of(NODE), job.value - 1);
    if job.is_rc() {
        let mut ring = vec![None; job.value];
        return job.on_rc(|step| {
            black_box(ring[step & mask].take());
            ring[(step + 1) & mask] = Some(rc_leaf());
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc(GcVec::from_iter(cx, (0..job.value).map(|_| Link::None)))),
        |cx, ring, step| {
            let ring = ring.get(cx);
            black_box(ring.get(step & mask));
            ring.set(cx, step & mask, None);
            ring.set(cx, (step + 1) & mask, Some(leaf(cx)));
        },
    )
}

fn map(job: Job) -> Figures {
    const ENTRY: usize = 256;
    let job = job.with_steps_of(ENTRY);
    if job.is_rc() {
        let mut map: hashbrown::HashMap<_, _> =
            (0..job.value).map(|key| (key, Some(rc_leaf()))).collect();
        return job.on_rc(|step| {
            black_box(map.remove(&(job.value + step)));
            map.insert(job.value + step + 1, rc_list(ENTRY));
        });
    }
    job.on_heap(
        |cx| {
            let entries = (0..job.value).map(|key| (key, Some(leaf(cx))));
            cx.root(cx.alloc(GcMap::from_iter(cx, entries)))
        },
        |cx, map, step| {
            let map = map.get(cx);
            black_box(map.remove(cx, &(job.value + step)));
            map.insert(cx, job.value + step + 1, list(cx, ENTRY));
        },
    )
}

fn queue(job: Job) -> Figures {
    const MESSAGE: usize = 128;
    let job = job.with_steps_of(MESSAGE);
    if job.is_rc() {
        let mut queue = VecDeque::from_iter((0..job.value).map(|_| rc_list(MESSAGE)));
        return job.on_rc(|_| {
            black_box(queue.pop_front());
            queue.push_back(rc_list(MESSAGE));
        });
    }
    // A ring that is half full, as a `VecDeque` may be.
    let slots = 2 * job.value;
    job.on_heap(
        |cx| {
            let messages =
                (0..slots).map(|slot| list(cx, if slot < job.value { MESSAGE } else { 0 }));
            cx.root(cx.alloc(GcVec::from_iter(cx, messages)))
        },
        |cx, queue, step| {
            let (queue, front) = (queue.get(cx), step & (slots - 1));
            black_box(queue.get(front));
            queue.set(cx, front, None);
            queue.set(cx, (front + job.value) & (slots - 1), list(cx, MESSAGE));
        },
    )
}

fn stack(job: Job) -> Figures {
    if job.is_rc() {
        let mut stack = vec![RcValue::Object(Some(rc_leaf())); job.value];
        return job.on_rc(|_| {
            black_box(stack.pop());
            stack.push(RcValue::Object(rc_list(KIB)));
        });
    }
    job.on_heap(
        |cx| {
            let stack = Stack::new(cx);
            stack
                .open(cx)
                .resize(job.value, Value::Object(Some(leaf(cx))))
                .unwrap();
            cx.root_cell(stack)
        },
        |cx, stack, _| {
            let mut stack = stack.get(cx).open(cx);
            black_box(stack.pop());
            stack.push(Value::Object(list(cx, KIB))).unwrap();
        },
    )
}
