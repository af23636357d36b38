//! Symbols, weak-map entries and weak pointers that die at once.

use std::fmt::Write;
use std::hint::black_box;
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};
use spangc::{Interner, WeakMap};

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{NODE, leaf, list, rc_leaf, rc_list};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "weak/interner",
        parameter: "live symbols, beside a short-lived one for each KiB",
        range: (16, MIB),
        program: interner,
    },
    Sweep {
        name: "weak/map",
        parameter: "live WeakMap keys, beside a short-lived one for each KiB",
        range: (16, MIB),
        program: map,
    },
    Sweep {
        name: "weak/pointers",
        parameter: "weak pointers to short-lived objects, for each MiB",
        range: (1, 32 * KIB),
        program: pointers,
    },
];

fn name(buffer: &mut String, number: usize) -> &str {
    buffer.clear();
    write!(buffer, "name{number}").unwrap();
    buffer
}

fn rc_intern(table: &mut HashSet<Rc<str>>, text: &str) -> Rc<str> {
    table.get_or_insert_with(text, |text| text.into()).clone()
}

fn interner(job: Job) -> Figures {
    let mut buffer = String::new();
    if job.is_rc() {
        let mut table = HashSet::new();
        let _live =
            Vec::from_iter((0..job.value).map(|n| rc_intern(&mut table, name(&mut buffer, n))));
        return job.on_rc(|step| {
            rc_list(KIB);
            let symbol = black_box(rc_intern(&mut table, name(&mut buffer, job.value + step)));
            // The last user of a symbol takes it out of the table.
            if Rc::strong_count(&symbol) == 2 {
                table.remove(&symbol);
            }
        });
    }
    job.on_heap(
        |cx| {
            let (table, mut buffer) = (Interner::new(cx), String::new());
            let live = cx.alloc_slice_with(job.value, |n| table.intern(cx, name(&mut buffer, n)));
            (cx.root_cell(table), cx.root(live))
        },
        |cx, (table, _), step| {
            list(cx, KIB);
            black_box(
                table
                    .get(cx)
                    .intern(cx, name(&mut buffer, job.value + step)),
            );
        },
    )
}

fn map(job: Job) -> Figures {
    if job.is_rc() {
        let live = Vec::from_iter((0..job.value).map(|_| rc_leaf()));
        let entry = |key: &Rc<_>| (Rc::as_ptr(key), (Rc::downgrade(key), rc_leaf()));
        let mut map: HashMap<_, _> = live.iter().map(entry).collect();
        return job.on_rc(|_| {
            // Dead keys are cleared out whenever they are as many as the live ones.
            if map.len() >= 2 * job.value {
                map.retain(|_, (key, _)| key.strong_count() > 0);
            }
            let (address, value) = entry(&rc_list(KIB).unwrap());
            map.insert(address, value);
        });
    }
    job.on_heap(
        |cx| {
            let (map, live) = (
                WeakMap::new(cx),
                cx.alloc_slice_with(job.value, |_| leaf(cx)),
            );
            for &key in live.iter() {
                map.insert(cx, key, leaf(cx));
            }
            (cx.root_cell(map), cx.root(live))
        },
        |cx, (map, _), _| {
            map.get(cx).insert(cx, list(cx, KIB).unwrap(), leaf(cx));
        },
    )
}

/// The targets take the place of some of the list's nodes.
fn pointers(job: Job) -> Figures {
    if job.is_rc() {
        return job.on_rc(|step| {
            let count = job.times_in(step);
            rc_list(KIB - count * NODE);
            for _ in 0..count {
                let target = rc_leaf();
                black_box(black_box(Rc::downgrade(&target)).upgrade());
            }
        });
    }
    job.on_heap(
        |_| (),
        |cx, (), step| {
            let count = job.times_in(step);
            list(cx, KIB - count * NODE);
            for _ in 0..count {
                black_box(black_box(cx.weak(leaf(cx))).upgrade(cx));
            }
        },
    )
}
