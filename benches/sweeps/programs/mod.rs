//! The programs. Each function has one program twice: as a user of `Rc` would write it, and on a heap.
//!
//! Unless a program says otherwise, a step makes a list of 1 KiB that dies at once.

mod cells;
mod collections;
mod heap;
mod mutators;
mod owners;
mod sharing;
mod temporaries;
mod weak;
mod writes;

use crate::sweep::Sweep;

pub fn all() -> impl Iterator<Item = &'static Sweep> {
    let groups = [
        temporaries::SWEEPS,
        writes::SWEEPS,
        cells::SWEEPS,
        collections::SWEEPS,
        weak::SWEEPS,
        owners::SWEEPS,
        mutators::SWEEPS,
        sharing::SWEEPS,
        heap::SWEEPS,
    ];
    groups.into_iter().flatten()
}
