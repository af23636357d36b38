//! Allocation: layouts, failures, thin types and zeroed bytes.

use crate::support::*;
use spangc::{AllocErrorKind, Context, Gc, GcCell, GcMap, GcVec, Trace};
use std::cell::Cell;
use std::collections::{BTreeSet, HashSet};

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads or processes")]
fn ten_million_links_are_collected_live_and_then_dead() {
    const BYTES: usize = 10_000_000 * size_of::<Link>();
    // Whoever marks, the small stack of this thread would not survive recursion.
    let thread = std::thread::Builder::new().stack_size(256 * KIB);
    let test = || {
        plain().gc_percent(u32::MAX).build().mutator().enter(|cx| {
            let list = rooted_list(cx, BYTES);
            cx.collect();
            assert_eq!(cx.heap().stats().live_bytes, BYTES);
            assert_whole(list.get(cx), BYTES);
            drop(list);
            cx.collect();
            let stats = cx.heap().stats();
            assert_eq!((stats.live_bytes, stats.in_use_bytes), (0, 0));
        });
    };
    thread.spawn(test).unwrap().join().unwrap();
}

#[test]
fn objects_of_every_size_keep_their_bytes_and_addresses() {
    let sizes = (0..300).chain((300..40 * KIB).step_by(211));
    let sizes: Vec<_> = sizes.chain([32 * KIB, 32 * KIB + 1, MIB]).collect();
    manual().mutator().enter(|cx| {
        let mut kept = Vec::new();
        for round in 0..3 {
            for &len in &sizes {
                let byte = (len + round) as u8;
                cx.alloc_slice_with(len, |_| !byte);
                let bytes = cx.alloc_slice_with(len, |_| byte);
                kept.push((cx.root(bytes), Gc::as_ptr(bytes), byte));
            }
            cx.collect();
        }
        for (root, address, byte) in kept {
            assert_eq!(Gc::as_ptr(root.get(cx)), address);
            assert!(root.get(cx).iter().all(|&found| found == byte));
        }
    });
}

#[test]
fn an_object_larger_than_an_arena_is_traced_and_freed() {
    const LEN: usize = 70 * MIB / size_of::<usize>();
    plain().build().mutator().enter(|cx| {
        let last = |index| (index == LEN - 1).then(|| cx.alloc(7u64));
        let huge = cx.root(cx.alloc_slice_with(LEN, last));
        cx.collect();
        assert_eq!(cx.heap().stats().live_bytes, 70 * MIB + 8);
        assert_eq!(*huge.get(cx)[LEN - 1].unwrap(), 7);
        drop(huge);
        cx.collect();
        assert_eq!(cx.heap().stats().in_use_bytes, 0);
    });
}

#[test]
fn over_aligned_types_are_aligned() {
    #[track_caller]
    fn check<T: ?Sized>(object: Gc<'_, T>, align: usize) {
        assert_eq!(Gc::as_ptr(object).addr() % align, 0, "align {align}");
    }
    macro_rules! at {
        ($cx:ident: $($align:literal)*) => {$({
            #[derive(Clone, Copy, Trace)]
            #[repr(align($align))]
            struct Aligned<T>(T);
            #[derive(Trace)]
            #[repr(align($align))]
            struct EmptyWithDrop;
            impl Drop for EmptyWithDrop {
                fn drop(&mut self) {
                    assert_eq!(std::ptr::from_mut(self).addr() % $align, 0);
                }
            }
            let kept = $cx.root($cx.alloc(Aligned($cx.alloc(Aligned(9u8)))));
            let empty = $cx.root($cx.alloc(Aligned(())));
            for len in 0..5 {
                // Leaves a tiny block at an odd offset.
                $cx.alloc(1u8);
                check($cx.alloc(Aligned(1u8)), $align);
                check($cx.alloc(Aligned(())), $align);
                check($cx.alloc(Aligned([0u8; 100])), $align);
                check($cx.alloc(EmptyWithDrop), $align);
                check($cx.alloc_slice_with(len, |_| Aligned(1u8)), $align);
                check($cx.alloc_slice_with(len, |_| Aligned(String::new())), $align);
                let thin = $cx.alloc_thin_slice(1u8, len, |_| Aligned(1u8));
                assert_eq!(thin.as_ptr().addr() % $align, 0);
            }
            $cx.collect();
            assert_eq!(kept.get($cx).0.0, 9);
            check(empty.get($cx), $align);
        })*};
    }
    manual().mutator().enter(|cx| {
        at!(cx: 2 4 16 64 4096 16384);
        assert_eq!(cx.heap().stats().destructor_panics, 0);
    });
}

#[test]
fn tiny_objects_share_blocks_and_survive_dead_neighbours() {
    manual().mutator().enter(|cx| {
        let all = |n: usize| Some(cx.alloc(n as u16)).filter(|_| n.is_multiple_of(7));
        let kept = cx.root(cx.alloc_slice_with(7000, all));
        cx.collect();
        let slice = size_of_val(&*kept.get(cx)).next_multiple_of(8 * KIB);
        assert!(cx.heap().stats().allocated_bytes as usize <= slice + 7000 * 4);
        (0..7000).for_each(|_| _ = cx.alloc(u16::MAX));
        let numbers = kept
            .get(cx)
            .iter()
            .flatten()
            .map(|n| **n)
            .collect::<Vec<_>>();
        assert_eq!(numbers, (0..7000).step_by(7).collect::<Vec<_>>());
    });
}

#[test]
fn zero_sized_objects_take_no_memory() {
    manual().mutator().enter(|cx| {
        let roots = (cx.root(cx.alloc(())), cx.root(cx.alloc_str("")));
        let units = cx.root(cx.alloc_slice_with(100_000, |_| ()));
        cx.collect();
        assert_eq!(cx.heap().stats().allocated_bytes, 0);
        assert_eq!((*roots.0.get(cx), &*roots.1.get(cx)), ((), ""));
        assert_eq!(units.get(cx).len(), 100_000);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn overflowing_sizes_are_errors_and_the_heap_goes_on() {
    fn never<T>(_: usize) -> T {
        panic!("no item should be made")
    }
    manual().mutator().enter(|cx| {
        let list = rooted_list(cx, 16 * KIB);
        // On 32 bits, so many bytes could be had. `address_space` has the lengths for that.
        let lens = [
            usize::MAX,
            usize::MAX / 2,
            usize::MAX / 8 + 1,
            usize::MAX / 16,
        ];
        for &len in if usize::BITS < 64 { &lens[..1] } else { &lens } {
            let errors = [
                cx.try_alloc_slice_with(len, never::<u8>).err(),
                cx.try_alloc_slice_with(len, never::<u64>).err(),
                cx.try_alloc_slice_with(len, never::<String>).err(),
                cx.try_alloc_thin_slice(0u64, len, never::<u64>).err(),
                cx.try_alloc_zeroed_bytes(len).err(),
                GcVec::<u64>::new().try_reserve(cx, len).err(),
                GcMap::<u64, u64>::new().try_reserve(cx, len).err(),
                cx.reserve(len).err(),
            ];
            let kinds = errors.map(|error| error.map(|error| error.kind()));
            assert_eq!(kinds, [Some(AllocErrorKind::TooLarge); 8], "len {len}");
            assert_panics("too large", || cx.alloc_slice_with(len, never::<u64>));
        }
        cx.collect();
        assert_eq!(cx.heap().stats().live_bytes, 16 * KIB);
        assert_whole(list.get(cx), 16 * KIB);
    });
}

#[test]
#[cfg_attr(panic = "abort", ignore = "needs unwinding")]
fn a_panicking_initialiser_drops_what_it_made_once() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        for len in [1, 3, 100, 5000] {
            // Leaves records of destructors behind in the slots that are about to be reused.
            cx.alloc_slice_with(len, |_| (tokens.make(), cx.alloc(0u64)));
            cx.collect();
            let item = |index| match index + 1 {
                made if made == len => panic_quietly(),
                _ => (tokens.make(), cx.alloc(0u64)),
            };
            assert_panics("on purpose", || cx.alloc_slice_with(len, item));
            assert_panics("on purpose", || {
                cx.alloc_thin_slice(tokens.make(), len, item)
            });
            assert_eq!(tokens.alive(), 0);
            cx.collect();
            assert_eq!((tokens.alive(), cx.heap().stats().in_use_bytes), (0, 0));
        }
    });
}

#[test]
fn an_initialiser_may_allocate_through_the_end_of_a_cycle() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            let _ballast = rooted_list(cx, 256 * KIB);
            for _ in 0..20 {
                let slice = cx.root(cx.alloc_slice_with(5000, |n| cx.alloc([n; 4])));
                churn(cx, 64 * KIB);
                let slice = slice.get(cx);
                assert!(slice.iter().enumerate().all(|(n, item)| **item == [n; 4]));
            }
            assert!(cx.heap().stats().cycles > 3);
        });
    }
}

#[test]
fn zeroed_bytes_are_zero_on_fresh_reused_and_released_pages() {
    fn check_and_soil(cx: &Context) {
        for len in [
            0,
            1,
            7,
            100,
            8 * KIB,
            32 * KIB,
            33 * KIB,
            100 * KIB,
            MIB + 1,
        ] {
            for _ in 0..3 {
                let bytes = cx.alloc_zeroed_bytes(len);
                assert_eq!(bytes.len(), len);
                assert!(bytes.iter().all(|byte| byte.replace(0xFF) == 0), "{len}");
            }
        }
    }
    for verify in [false, true] {
        let heap = plain().workers(0).verify(verify).build();
        heap.mutator().enter(|cx| {
            let _keeps_the_arena = cx.root(cx.alloc(0u64));
            for round in 0..6 {
                // Shifts the buffers, so that some straddle soiled and fresh pages.
                cx.alloc_slice_with(round * 50 * KIB, |_| Cell::new(0xFFu8));
                check_and_soil(cx);
                cx.collect();
                if round % 3 == 1 {
                    heap.release_memory();
                }
            }
        });
    }
}

#[test]
fn thin_strings_act_as_their_text() {
    let long = "é".repeat(40_000);
    let texts = ["", "a", "seven b", "eight by", "ünïcödé", &long];
    manual().mutator().enter(|cx| {
        let roots = texts.map(|text| cx.root(cx.alloc_thin_str(text)));
        cx.collect();
        let thin = roots.each_ref().map(|root| root.get(cx));
        assert_eq!(thin.map(|text| Gc::as_ref(text).as_str()), texts);
        assert_eq!(size_of_val(&Some(thin[0])), size_of::<usize>());
        assert_eq!(cx.alloc_thin_str_concat(&texts).as_str(), texts.concat());
        assert_eq!(cx.alloc_thin_str_concat(&[]), thin[0]);
        assert_eq!(format!("{0:>3} {0:?}", thin[1]), "  a \"a\"");
        assert!(HashSet::from(thin).contains(&cx.alloc_thin_str("ünïcödé")));
        let sorted = BTreeSet::from(thin)
            .into_iter()
            .map(|text| text.to_string());
        assert!(sorted.eq(BTreeSet::from(texts)));
    });
}

#[test]
fn thin_slices_trace_and_drop_their_header_and_items() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        for len in [0, 1, 2, 300, 5000] {
            let header = (cx.alloc(tokens.make()), tokens.make(), 3u8);
            let item = |n| (GcCell::new(cx.alloc(n)), tokens.make());
            let root = cx.root(cx.alloc_thin_slice(header, len, item));
            let bytes = cx.root(cx.alloc_thin_slice(5u8, len, |n| n as u8));
            cx.collect();
            let (slice, bytes) = (root.get(cx), bytes.get(cx));
            assert_eq!(size_of_val(&slice), size_of::<usize>());
            assert_eq!((slice.header().2, *bytes.header()), (3, 5));
            assert!(slice.iter().map(|item| *item.0.get()).eq(0..len));
            assert!(bytes.iter().copied().eq((0..len).map(|n| n as u8)));
            assert_eq!(tokens.alive(), len + 2);
            drop(root);
            cx.collect();
            assert_eq!(tokens.alive(), 0);
        }
    });
}

#[test]
fn pointers_compare_hash_and_format_as_their_objects() {
    manual().mutator().enter(|cx| {
        let [one, same, two] = [1, 1, 2].map(|n: u64| cx.alloc(n));
        assert!(one == same && one < two && one.max(two) == two);
        assert!(Gc::ptr_eq(one, one) && !Gc::ptr_eq(one, same));
        assert_eq!(HashSet::from([one, same, two]).len(), 2);
        assert_eq!(format!("{one:03} {:?}", cx.alloc_str("a")), "001 \"a\"");
        assert_eq!(format!("{one:p}"), format!("{:p}", Gc::as_ptr(one)));
    });
}

#[test]
fn pages_freed_by_one_size_class_serve_another() {
    // Huge pages would be made ready ahead of need.
    let builder = plain().workers(0).huge_pages(false).gc_percent(u32::MAX);
    builder.build().mutator().enter(|cx| {
        let _keeps_the_arena = cx.root(cx.alloc(0u64));
        for size in [16, 48, 1000, 20 * KIB, 512 * KIB] {
            (0..4 * MIB / size).for_each(|_| _ = cx.alloc_slice_with(size / 8, |n| n as u64));
            cx.collect();
            let stats = cx.heap().stats();
            let ever_touched = stats.idle_bytes + stats.released_bytes as usize;
            assert!((3 * MIB..6 * MIB).contains(&ever_touched), "{stats}");
        }
    });
}
