//! No amount of garbage reaches the memory limit.

use crate::support::*;
use spangc::{AllocError, Context, External, Stack};

const LIMIT: usize = 8 * MIB;

fn footprint(cx: &Context) -> usize {
    let stats = cx.heap().stats();
    stats.in_use_bytes + stats.external_bytes
}

/// Allocates twice the limit, as garbage of `size` bytes, beside each share of live data.
fn garbage_never_fails(size: usize, garbage: impl Fn(&Context, usize) -> Result<(), AllocError>) {
    for builder in both() {
        for percent_live in [0, 50, 90] {
            let (heap, live) = (
                builder.clone().memory_limit(LIMIT),
                LIMIT * percent_live / 100,
            );
            heap.clone().build().mutator().enter(|cx| {
                let list = rooted_list(cx, live);
                for n in 0..2 * LIMIT / size {
                    if let Err(error) = garbage(cx, n) {
                        panic!(
                            "{error}, {percent_live}% live, {heap:?}\n{}",
                            cx.heap().stats()
                        );
                    }
                    assert!(n % 64 != 0 || footprint(cx) <= LIMIT);
                    cx.safepoint();
                }
                assert_whole(list.get(cx), live);
            });
        }
    }
}

#[test]
fn plain_garbage_never_fails() {
    garbage_never_fails(128, |cx, _| cx.try_alloc([0u64; 16]).map(drop));
}

#[test]
fn garbage_with_destructors_never_fails() {
    garbage_never_fails(128, |cx, _| {
        cx.try_alloc((Box::new(()), [0u64; 15])).map(drop)
    });
}

#[test]
fn garbage_of_many_sizes_never_fails() {
    garbage_never_fails(8 * KIB, |cx, n| {
        cx.try_alloc_zeroed_bytes(n * 977 % (16 * KIB)).map(drop)
    });
}

#[test]
fn large_garbage_never_fails() {
    garbage_never_fails(200 * KIB, |cx, _| {
        cx.try_alloc_zeroed_bytes(200 * KIB).map(drop)
    });
}

#[test]
fn external_garbage_never_fails() {
    garbage_never_fails(50 * KIB, |cx, _| {
        let buffer = External::try_new(cx, Vec::<u8>::with_capacity(50 * KIB))?;
        cx.try_alloc(buffer).map(drop)
    });
}

#[test]
fn dead_stacks_never_fail() {
    garbage_never_fails(2 * KIB, |cx, _| Stack::<u64>::try_new(cx).map(drop));
}
