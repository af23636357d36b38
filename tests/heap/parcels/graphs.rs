//! A copy has the same shape, and shares nothing.

use super::{both_ways, copies, enter};
use crate::support::*;
use spangc::*;

#[derive(Trace, Transfer)]
struct Link<'gc> {
    number: u32,
    next: GcCell<Option<Gc<'gc, Link<'gc>>>>,
}

fn ring(cx: &Context, len: u32) -> Gc<'_, Link<'_>> {
    let link = |next, number| {
        cx.alloc(Link {
            number,
            next: GcCell::new(next),
        })
    };
    let last = link(None, 0);
    let first = (1..len).fold(last, |next, number| link(Some(next), number));
    last.next.set(cx, Some(first));
    first
}

fn assert_ring<'gc>(first: Gc<'gc, Link<'gc>>, len: u32) {
    let after = (0..len).rev().fold(first, |link, number| {
        assert_eq!(link.number, number);
        link.next.get().unwrap()
    });
    assert!(Gc::ptr_eq(after, first));
}

#[test]
fn rings_of_any_length_keep_their_shape() {
    // The writer and the reader each have another table from 32 objects on.
    for len in [1, 2, 31, 32, 33, 200_000] {
        copies!(|cx| ring(cx, len), |copy| assert_ring(copy, len));
    }
}

#[test]
fn copies_share_nothing() {
    enter(|cx| {
        let original = ring(cx, 3);
        let parcel = Parcel::new(cx, original).unwrap();
        original.next.set(cx, None);
        let first = parcel.open(cx).unwrap();
        assert_ring(first, 3);
        first.next.set(cx, None);
        assert_ring(parcel.clone().open(cx).unwrap(), 3);
    });
}

#[cfg(not(target_family = "wasm"))]
#[test]
fn threads_open_one_parcel_while_their_heaps_collect() {
    let parcel = enter(|cx| Parcel::new(cx, ring(cx, 500)).unwrap());
    std::thread::scope(|scope| {
        for heap in restless() {
            let parcel = &parcel;
            scope.spawn(move || {
                heap.build().mutator().enter(|cx| {
                    for _ in 0..100 {
                        let copy = cx.root(parcel.open(cx).unwrap());
                        churn(cx, 8 * KIB);
                        assert_ring(copy.get(cx), 500);
                    }
                });
            });
        }
    });
}

#[test]
fn a_cycle_may_pass_through_a_cell_that_is_never_empty() {
    #[derive(Trace, Transfer)]
    enum Knot<'gc> {
        End,
        Loop(GcCell<Gc<'gc, Knot<'gc>>>),
    }
    copies!(
        |cx| {
            let knot = cx.alloc(Knot::Loop(GcCell::new(cx.alloc(Knot::End))));
            let Knot::Loop(cell) = &*knot else {
                unreachable!()
            };
            cell.set(cx, knot);
            knot
        },
        |copy| assert!(matches!(&*copy, Knot::Loop(cell) if Gc::ptr_eq(cell.get(), copy))),
    );
}

#[test]
fn an_address_is_no_identity_without_a_slot_and_tiny_neighbours_stay_apart() {
    copies!(
        |cx| {
            let (empty, bytes) = (
                cx.alloc_slice::<u8>(&[]),
                Vec::from_iter((0..99u8).map(|n| cx.alloc(n))),
            );
            cx.alloc((cx.alloc(()), cx.alloc_str(""), empty, bytes[7], bytes))
        },
        |copy| {
            assert!(copy.1.is_empty() && copy.2.is_empty() && Gc::ptr_eq(copy.3, copy.4[7]));
            assert!(copy.4.iter().map(|it| **it).eq(0..99));
        },
    );
}

#[test]
fn the_root_may_be_unsized_over_aligned_or_too_large_for_a_span() {
    #[derive(Trace, Transfer)]
    #[repr(align(16384))]
    struct Aligned<'gc>(Gc<'gc, str>);

    copies!(|cx| cx.alloc_str("text"), |copy| assert_eq!(copy, "text"));
    copies!(|cx| cx.alloc(Aligned(cx.alloc_str("a"))), |copy| {
        assert!(Gc::as_ptr(copy).is_aligned() && copy.0 == "a");
    });
    copies!(
        |cx| cx.alloc_slice_with(20_000, |at| cx.alloc(at.to_string())),
        |copy| {
            assert!(
                copy.len() == 20_000
                    && copy
                        .iter()
                        .enumerate()
                        .all(|(at, it)| **it == at.to_string())
            );
        }
    );
}

/// It is born old, after the objects that it points to have been mentioned or before.
#[cfg(feature = "testing")]
#[test]
fn an_object_too_large_for_an_arena_keeps_young_ones_alive() {
    #[derive(Clone, Copy, Trace, Transfer)]
    #[repr(align(4096))]
    struct Page<'gc>(Option<Gc<'gc, u64>>);

    let len = if usize::BITS == 64 { 64 * MIB } else { MIB } / 4096;
    let parcel = enter(|cx| {
        let number = cx.alloc(7u64);
        let pages = cx.alloc_slice_with(len, |at| Page((at == 0).then_some(number)));
        Parcel::new(cx, cx.alloc((cx.weak(number), pages))).unwrap()
    });
    testing::heap().build().mutator().enter(|cx| {
        testing::collect_young(cx);
        let pages = cx.root(parcel.open(cx).unwrap().1);
        testing::collect_young(cx);
        churn(cx, 64 * KIB);
        assert_eq!(*pages.get(cx)[0].0.unwrap(), 7);
    });
}

#[test]
fn a_traversal_of_a_map_goes_on_in_the_copy() {
    for len in [2, 3, 50, 600u32] {
        // With workers, a traversal begins at a random position.
        let (parcels, position, rest) = plain().build().mutator().enter(|cx| {
            let (map, mut position) = (cx.alloc(GcMap::from_iter(cx, (0..len).map(|n| (n, n)))), 0);
            map.retain(cx, |key, _| key % 3 != 2);
            map.next_entry(&mut position);
            (
                both_ways(cx, map),
                position,
                Vec::from_iter(map.iter().skip(1)),
            )
        });
        for parcel in parcels {
            plain().build().mutator().enter(|cx| {
                let (map, mut position) = (parcel.open(cx).unwrap(), position);
                assert_eq!(
                    Vec::from_iter(std::iter::from_fn(|| map.next_entry(&mut position))),
                    rest
                );
                map.extend(cx, (0..2 * len).map(|n| (n, n + 1)));
                assert!(
                    map.len() == 2 * len as usize
                        && (0..2 * len).all(|n| map.get(&n) == Some(n + 1))
                );
            });
        }
    }
}

#[test]
fn external_memory_goes_on_the_openers_account() {
    copies!(
        |cx| {
            let (bytes, pointers) = (
                ExternalBytes::new(cx),
                vec![cx.alloc(cx.alloc_str("a")); 100],
            );
            bytes.set(cx, 30_000);
            cx.alloc((
                bytes,
                External::new(cx, vec![0u8; 5000]),
                External::new(cx, pointers),
            ))
        },
        |copy| {
            assert_eq!(*copy.2[99], "a");
            assert_eq!(
                cx.heap().stats().external_bytes,
                35_000 + 100 * size_of::<usize>()
            );
        },
    );
}

#[test]
fn boxes_nest_up_to_the_limit() {
    #[derive(Trace, Transfer)]
    struct Nest(Option<Box<Nest>>);

    let nest = |depth| (0..depth).fold(Nest(None), |inner, _| Nest(Some(Box::new(inner))));
    copies!(|cx| cx.alloc(nest(256)), |copy| {
        assert_eq!(
            std::iter::successors(Some(&*copy), |it| it.0.as_deref()).count(),
            257
        );
    });
    enter(|cx| {
        super::assert_fails(
            Parcel::new(cx, cx.alloc(nest(257))),
            ParcelErrorKind::TooLarge,
            "256",
        )
    });
}
