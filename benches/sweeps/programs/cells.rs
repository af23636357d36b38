//! Cells inside std collections, and std collections inside cells, as a port from `RefCell` has them.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::hint::black_box;
use std::rc::Rc;

use spangc::{GcCell, GcRefCell};

use crate::figures::Figures;
use crate::job::Job;
use crate::nodes::{RcValue, Value, leaf, list, rc_leaf, rc_list};
use crate::sweep::{KIB, MIB, Sweep};

pub const SWEEPS: &[Sweep] = &[
    Sweep {
        name: "cells/ref-cell-in-vec",
        parameter: "writes to a GcRefCell in a Vec, for each MiB",
        range: (1, KIB),
        program: ref_cell_in_vec,
    },
    Sweep {
        name: "cells/cell-in-vec",
        parameter: "writes to a GcCell in a Vec, for each MiB",
        range: (1, KIB),
        program: cell_in_vec,
    },
    Sweep {
        name: "cells/boxed-vec",
        parameter: "items of a Vec in a boxed GcRefCell, written every 64 KiB",
        range: (1, 256 * KIB),
        program: boxed_vec,
    },
    Sweep {
        name: "cells/hash-map",
        parameter: "entries of a HashMap in a GcRefCell, written every 64 KiB",
        range: (16, MIB),
        program: hash_map,
    },
];

const FIELDS: usize = 8;

/// Which of `value` items this step writes, if any.
fn now_and_then(job: Job, step: usize) -> Option<usize> {
    step.is_multiple_of(64).then(|| step / 64 % job.value)
}

fn ref_cell_in_vec(job: Job) -> Figures {
    if job.is_rc() {
        let fields = Rc::new(vec![RefCell::new(RcValue::Number(0)); FIELDS]);
        return job.on_rc(|step| {
            let value = RcValue::Object(rc_list(KIB));
            if job.times_in(step) > 0 {
                *black_box(&fields)[0].borrow_mut() = value;
            }
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc(Vec::from([Value::Number(0); FIELDS].map(GcRefCell::new)))),
        |cx, fields, step| {
            let value = Value::Object(list(cx, KIB));
            if job.times_in(step) > 0 {
                *fields.get(cx)[0].borrow_mut(cx) = value;
            }
        },
    )
}

fn cell_in_vec(job: Job) -> Figures {
    if job.is_rc() {
        let fields = Rc::new(Vec::from([0; FIELDS].map(RcValue::Number).map(Cell::new)));
        return job.on_rc(|step| {
            let value = RcValue::Object(rc_list(KIB));
            if job.times_in(step) > 0 {
                black_box(&fields)[0].set(value);
            }
        });
    }
    job.on_heap(
        |cx| cx.root(cx.alloc(Vec::from([Value::Number(0); FIELDS].map(GcCell::new)))),
        |cx, fields, step| {
            let value = Value::Object(list(cx, KIB));
            if job.times_in(step) > 0 {
                fields.get(cx)[0].set(cx, value);
            }
        },
    )
}

fn boxed_vec(job: Job) -> Figures {
    if job.is_rc() {
        let items = Vec::from_iter((0..job.value).map(|_| Some(rc_leaf())));
        let items = Rc::new(Box::new(RefCell::new(items)));
        return job.on_rc(|step| {
            let head = rc_list(KIB);
            if let Some(index) = now_and_then(job, step) {
                black_box(&items).borrow_mut()[index] = head;
            }
        });
    }
    job.on_heap(
        |cx| {
            let items = Vec::from_iter((0..job.value).map(|_| Some(leaf(cx))));
            cx.root(cx.alloc(Box::new(GcRefCell::new(items))))
        },
        |cx, items, step| {
            let head = list(cx, KIB);
            if let Some(index) = now_and_then(job, step) {
                items.get(cx).borrow_mut(cx)[index] = head;
            }
        },
    )
}

fn hash_map(job: Job) -> Figures {
    if job.is_rc() {
        let map: HashMap<_, _> = (0..job.value).map(|key| (key, Some(rc_leaf()))).collect();
        let map = Rc::new(RefCell::new(map));
        return job.on_rc(|step| {
            let head = rc_list(KIB);
            if let Some(key) = now_and_then(job, step) {
                map.borrow_mut().insert(key, head);
            }
        });
    }
    job.on_heap(
        |cx| {
            let map: HashMap<_, _> = (0..job.value).map(|key| (key, Some(leaf(cx)))).collect();
            cx.root(cx.alloc(GcRefCell::new(map)))
        },
        |cx, map, step| {
            let head = list(cx, KIB);
            if let Some(key) = now_and_then(job, step) {
                map.get(cx).borrow_mut(cx).insert(key, head);
            }
        },
    )
}
