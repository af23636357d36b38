//! What a heap costs its process, as Windows reports it.

use crate::support::*;
use spangc::Gc;
use std::mem::MaybeUninit;
use windows_sys::Win32::System::Memory::{MEM_COMMIT, MEMORY_BASIC_INFORMATION, VirtualQuery};

fn region_at(address: usize) -> MEMORY_BASIC_INFORMATION {
    let mut region = MaybeUninit::<MEMORY_BASIC_INFORMATION>::uninit();
    // SAFETY: it is given the size of what it writes, and reads nothing at the address.
    unsafe {
        let written = VirtualQuery(address as _, region.as_mut_ptr(), size_of_val(&region));
        assert_ne!(written, 0);
        region.assume_init()
    }
}

/// The bytes that the reservation around `address` has, and those of them that are committed.
fn reserved_and_committed(address: usize) -> (usize, usize) {
    let base = region_at(address).AllocationBase;
    let (mut reserved, mut committed) = (0, 0);
    loop {
        let region = region_at(base.addr() + reserved);
        if region.AllocationBase != base {
            return (reserved, committed);
        }
        reserved += region.RegionSize;
        committed += region.RegionSize * usize::from(region.State == MEM_COMMIT);
    }
}

#[test]
fn a_small_heap_is_charged_for_little() {
    manual().mutator().enter(|cx| {
        let (reserved, committed) = reserved_and_committed(Gc::as_ptr(cx.alloc(1u64)).addr());
        assert!(
            reserved <= 10 * MIB && committed <= 3 * MIB / 2,
            "{committed} of {reserved}"
        );
    });
}

#[test]
fn idle_pages_are_decommitted_and_work_again_afterwards() {
    manual().mutator().enter(|cx| {
        for _ in 0..2 {
            let buffers = [(); 40].map(|()| cx.alloc_zeroed_bytes(200 * KIB));
            assert!(
                buffers
                    .iter()
                    .all(|bytes| bytes.iter().all(|byte| byte.replace(1) == 0))
            );
            let places = buffers.map(|bytes| bytes.as_ptr().addr() + 100 * KIB);
            // They keep the arenas.
            let kept = [1, 11, 21, 31, 39].map(|n| (places[n], cx.root(buffers[n])));
            cx.collect();
            cx.heap().release_memory();
            let is_committed = |&place: &usize| region_at(place).State == MEM_COMMIT;
            assert!(kept.iter().all(|(place, _)| is_committed(place)));
            let near = |&place: &usize| kept.iter().any(|kept| kept.0.abs_diff(place) == 200 * KIB);
            let dead: Vec<_> = places.into_iter().filter(near).collect();
            assert!(dead.len() >= 5 && !dead.iter().any(is_committed));
            assert_eq!(cx.heap().stats().idle_bytes, 0);
        }
    });
}
