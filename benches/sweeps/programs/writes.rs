//! Writes to `GcCell`s in old objects.

use std::array;
use std::cell::Cell;
use std::hint::black_box;
use std::rc::Rc;

use spangc::{Context, GcCell, Root};

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{Link, NODE, RcLink, RcValue, Value, leaf, list, rc_leaf, rc_list};
use crate::sweep::{KIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "writes/numbers",
        parameter: "numbers written to an old cell, for each object",
        range: (1, KIB),
        program: numbers,
    },
    Sweep {
        name: "writes/old-pointers",
        parameter: "old pointers written to old places, for each object",
        range: (1, KIB),
        program: old_pointers,
    },
    Sweep {
        name: "writes/young-pointers",
        parameter: "old places that each new object is written to",
        range: (1, KIB),
        program: young_pointers,
    },
    Sweep {
        name: "writes/width",
        parameter: "bytes in a value that is written to an old cell",
        range: (8, KIB),
        program: width,
    },
];

const PLACES: usize = 1024;

/// A step makes one node, and writes `value` times. Past 32 writes, which then take most of the time,
/// the run makes fewer nodes instead of more writes.
fn for_each_object(mut job: Job) -> Job {
    job.shortening = job.value.div_ceil(32);
    job.with_steps_of(NODE)
}

/// The places that a step writes to. Steps take them in turn.
fn turns(job: Job, step: usize) -> std::ops::Range<usize> {
    let first = step.wrapping_mul(job.value) % PLACES;
    first..first + job.value
}

fn places(cx: &Context) -> Root<[GcCell<Link<'static>>]> {
    cx.root(cx.alloc_slice_with(PLACES, |_| GcCell::new(Link::None)))
}

fn rc_places() -> Rc<[Cell<RcLink>]> {
    black_box((0..PLACES).map(|_| Cell::new(None)).collect())
}

fn numbers(job: Job) -> Figures {
    let job = for_each_object(job);
    if job.is_rc() {
        let counter = Rc::new(Cell::new(RcValue::Number(0)));
        return job.on_rc(|_| {
            rc_leaf();
            (0..job.value as u64).for_each(|n| black_box(&*counter).set(RcValue::Number(n)));
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc(GcCell::new(Value::Number(0)))),
        |cx, counter, _| {
            leaf(cx);
            let counter = counter.get(cx);
            (0..job.value as u64).for_each(|n| black_box(&*counter).set(cx, Value::Number(n)));
        },
    )
}

fn old_pointers(job: Job) -> Figures {
    let job = for_each_object(job);
    // With three targets, each write changes its place.
    if job.is_rc() {
        let (places, targets) = (rc_places(), [(); 3].map(|()| rc_leaf()));
        return job.on_rc(|step| {
            rc_leaf();
            let target = &targets[step % 3];
            places[turns(job, step)]
                .iter()
                .for_each(|place| place.set(Some(target.clone())));
        });
    }
    job.on_heap(
        |cx| (places(cx), [(); 3].map(|()| cx.root(leaf(cx)))),
        |cx, (places, targets), step| {
            leaf(cx);
            let target = targets[step % 3].get(cx);
            places.get(cx)[turns(job, step)]
                .iter()
                .for_each(|place| place.set(cx, Some(target)));
        },
    )
}

fn young_pointers(job: Job) -> Figures {
    let job = for_each_object(job);
    if job.is_rc() {
        let places = rc_places();
        return job.on_rc(|step| {
            let target = rc_leaf();
            places[turns(job, step)]
                .iter()
                .for_each(|place| place.set(Some(target.clone())));
        });
    }
    job.on_heap(places, |cx, places, step| {
        let target = leaf(cx);
        places.get(cx)[turns(job, step)]
            .iter()
            .for_each(|place| place.set(cx, Some(target)));
    })
}

fn width(job: Job) -> Figures {
    let programs = [
        wide::<1>,
        wide::<2>,
        wide::<4>,
        wide::<8>,
        wide::<16>,
        wide::<32>,
        wide::<64>,
        wide::<128>,
    ];
    programs[(job.value / 8).ilog2() as usize](job)
}

/// Each step's list replaces the last, in a value that has room for so many pointers.
fn wide<const WORDS: usize>(job: Job) -> Figures {
    if job.is_rc() {
        let place = Rc::new(Cell::new([const { None }; WORDS]));
        return job.on_rc(|_| {
            let mut head = rc_list(KIB);
            black_box(&*place).set(array::from_fn(|_| head.take()));
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc(GcCell::new([Link::None; WORDS]))),
        |cx, place, _| {
            let mut head = list(cx, KIB);
            black_box(&*place.get(cx)).set(cx, array::from_fn(|_| head.take()));
        },
    )
}
