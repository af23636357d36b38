//! When an arena collects.

use gc_arena::{Arena, Collect, Rootable, arena::Root};

/// Objects of debt to let build up: gc-arena advises against collecting in tiny increments.
const MIN_DEBT: f64 = 1024.0;

pub fn pay_debt<R>(arena: &mut Arena<R>)
where
    R: for<'a> Rootable<'a>,
    for<'a> Root<'a, R>: Collect<'a> + Sized,
{
    if arena.metrics().allocation_debt() > MIN_DEBT {
        arena.collect_debt();
    }
}
