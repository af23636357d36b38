//! A process that runs out of addresses, as under `ulimit -v`.

use crate::child::{alone, is_child, rerun};
use crate::readings::{address_space, rss};
use crate::support::*;
use spangc::{AllocErrorKind, Context, Gc, Trace};
use std::ffi::c_int;
use std::io;

unsafe extern "C" {
    safe fn setrlimit(resource: c_int, soft_and_hard: &[usize; 2]) -> c_int;
}

/// glibc would otherwise have set 64 MiB of addresses aside for the test's thread.
#[track_caller]
fn with_one_malloc_arena(test: impl FnOnce()) {
    match is_child() {
        true => test(),
        false => drop(rerun(&test, &[("MALLOC_ARENA_MAX", "1")])),
    }
}

/// Runs `body` while the process can map only `bytes` more.
fn with_room<R>(bytes: usize, body: impl FnOnce() -> R) -> R {
    const RLIMIT_AS: c_int = 9;
    assert_eq!(
        setrlimit(RLIMIT_AS, &[address_space() + bytes, usize::MAX]),
        0
    );
    let result = body();
    assert_eq!(setrlimit(RLIMIT_AS, &[usize::MAX; 2]), 0);
    result
}

/// Its entry in a table of destructors is as large as it is.
#[derive(Trace)]
struct Handle(usize);

impl Drop for Handle {
    fn drop(&mut self) {}
}

fn fill_with_handles(cx: &Context) -> usize {
    let failure = (0..).find_map(|n| Some((n, cx.try_alloc(Handle(n)).err()?)));
    let (count, error) = failure.unwrap();
    assert_eq!(error.kind(), AllocErrorKind::System);
    count
}

#[test]
fn tables_of_destructors_leave_malloc_some_room_and_the_heap_goes_on() {
    with_one_malloc_arena(|| {
        for room in [20 * MIB, 33 * MIB, 50 * MIB] {
            let mut mutator = plain().workers(0).build().mutator();
            with_room(room, || {
                mutator.enter(|cx| {
                    let list = rooted_list(cx, 64 * KIB);
                    for _ in 0..2 {
                        assert!(fill_with_handles(cx) > 100_000);
                        assert!(Vec::<u8>::new().try_reserve(2 * MIB).is_ok());
                        cx.collect();
                    }
                    assert_whole(list.get(cx), 64 * KIB);
                });
            });
        }
    });
}

/// The marker follows the last field first, and so has every leaf on its stack at once.
#[derive(Trace)]
struct Comb<'gc> {
    leaf: Gc<'gc, Link<'gc>>,
    rest: Option<Gc<'gc, Comb<'gc>>>,
}

#[test]
fn a_marker_that_outgrows_the_process_loses_no_object() {
    with_one_malloc_arena(|| {
        let mut mutator = plain().workers(0).build().mutator();
        mutator.enter(|cx| {
            let (comb, mut teeth) = (cx.root_cell(None::<Gc<Comb>>), 0);
            let error = with_room(40 * MIB, || {
                loop {
                    let (number, rest) = (teeth, comb.get(cx));
                    let leaf = cx.try_alloc(Link { number, next: None });
                    match leaf.and_then(|leaf| cx.try_alloc(Comb { leaf, rest })) {
                        Ok(longer) => comb.set(cx, Some(longer)),
                        Err(error) => {
                            cx.collect();
                            return error;
                        }
                    }
                    teeth += 1;
                    cx.safepoint();
                }
            });
            assert!(error.kind() == AllocErrorKind::System && teeth > 500_000);
            let all = std::iter::successors(comb.get(cx), |it| it.rest);
            assert!(all.map(|it| it.leaf.number).eq((0..teeth).rev()));
            comb.set(cx, None);
            with_room(0, || cx.collect());
            assert_eq!(cx.heap().stats().live_bytes, 0);
        });
    });
}

#[test]
fn a_report_that_does_not_fit_is_an_error() {
    with_one_malloc_arena(|| {
        manual().mutator().enter(|cx| {
            let (list, mut errors) = (rooted_list(cx, 2 * MIB), 0);
            while let Err(error) = with_room((2 + 2 * errors) * MIB, || cx.write_report(io::sink()))
            {
                assert_eq!(error.kind(), io::ErrorKind::OutOfMemory);
                errors += 1;
            }
            assert!(errors >= 3, "{errors}");
            assert_whole(list.get(cx), 2 * MIB);
        });
    });
}

#[test]
fn the_tables_of_a_report_go_back_to_the_os() {
    alone(|| {
        plain()
            .workers(0)
            .huge_pages(false)
            .build()
            .mutator()
            .enter(|cx| {
                let _list = rooted_list(cx, 3 * MIB);
                cx.collect();
                let before = rss();
                // glibc keeps more with each, as it learns the sizes that are freed.
                (0..3).for_each(|_| cx.write_report(io::sink()).unwrap());
                assert!(rss() < before + 3 * MIB, "{before} became {}", rss());
            });
    });
}
