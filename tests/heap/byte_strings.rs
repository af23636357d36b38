//! Thin slices that are copied or joined, and byte strings above all.

use crate::support::*;
use spangc::{AllocErrorKind, Gc, GcMap, Interner, Pack, Packed, ThinSlice, Trace};
use std::collections::{BTreeSet, HashSet};

#[test]
fn bytes_are_copied_and_joined_at_every_size() {
    for builder in restless() {
        builder.build().mutator().enter(|cx| {
            for len in (0..70).chain([1000, 4096, 40_000, 300_000]) {
                let bytes = Vec::from_iter((0..len).map(|at| (at % 251) as u8));
                let (front, back) = bytes.split_at(len / 3);
                let copy = cx.alloc_thin_slice_copy((), &bytes);
                let joined = cx.alloc_thin_slice_concat((), &[front, &[], back, &copy]);
                // These items begin in the padding of the struct.
                let headed = cx.alloc_thin_slice_concat(7u8, &[front, back]);
                let root = cx.root_cell((copy, joined, headed));
                churn(cx, 16 * KIB);
                let (copy, joined, headed) = root.get(cx);
                assert!(copy == bytes && joined == bytes.repeat(2));
                assert!(*headed.header() == 7 && headed.as_slice() == bytes);
            }
        });
    }
}

#[test]
fn joined_pointers_and_the_header_live_as_long_as_the_slice() {
    let tokens = Tokens::default();
    manual().mutator().enter(|cx| {
        let parts = [3, 5000].map(|len| Vec::from_iter((0..len).map(|_| cx.alloc(tokens.make()))));
        let root = cx.root(cx.alloc_thin_slice_concat(tokens.make(), &[&parts[0], &parts[1]]));
        cx.collect();
        assert_eq!(tokens.alive(), 5004);
        assert!(root.get(cx).iter().map(|token| token.id).eq(0..5003));
        drop(root);
        cx.collect();
        assert_eq!(tokens.alive(), 0);
    });
}

#[test]
fn a_join_that_is_too_long_is_refused() {
    let (heap, tokens) = (plain().memory_limit(MIB).build(), Tokens::default());
    heap.mutator().enter(|cx| {
        let (bytes, units) = (vec![0u8; MIB / 2], &[(); usize::MAX][..]);
        let refused = cx.try_alloc_thin_slice_concat(tokens.make(), &[&bytes[..]; 4]);
        assert_eq!(refused.err().unwrap().kind(), AllocErrorKind::MemoryLimit);
        assert_eq!(tokens.alive(), 0);
        assert!(cx.try_alloc_thin_slice_concat((), &[units, &[()]]).is_err());
        assert_eq!(cx.alloc_thin_slice_copy((), units).len(), usize::MAX);
    });
}

#[test]
fn maps_are_searched_with_a_slice() {
    manual().mutator().enter(|cx| {
        let words = Vec::from_iter((0..100u8).map(|n| vec![0xFF - n; usize::from(n)]));
        let keys = || words.iter().map(|word| cx.alloc_thin_slice_copy((), word));
        let names = Interner::new(cx);
        let symbols = words.iter().map(|word| names.intern_bytes(cx, word));
        let by_symbol = GcMap::from_iter(cx, symbols.zip(0..));
        let map = GcMap::from_iter(cx, keys().zip(0..));
        let (hashed, sorted) = (HashSet::<_>::from_iter(keys()), BTreeSet::from_iter(keys()));
        for word in words.iter().map(Vec::as_slice) {
            assert!(hashed.contains(word) && sorted.contains(word));
            assert_eq!(by_symbol.get_bytes(word), Some(word.len()));
            assert_eq!(map.remove(cx, word), Some(word.len()));
            assert_eq!(map.get(word), None);
        }
        assert_eq!(by_symbol.get_bytes(b"absent"), None);
    });
}

#[test]
fn a_byte_string_is_packed_and_shared() {
    #[derive(Clone, Copy, Debug, PartialEq, Trace, Pack)]
    #[trace(shared)]
    enum Value<'gc> {
        Number(f64),
        Bytes(Gc<'gc, ThinSlice<u8>>),
    }
    manual().mutator().enter(|cx| {
        let value = Value::Bytes(cx.alloc_thin_slice_copy((), b"\0\xFF"));
        let shared = cx.share(cx.alloc(Packed::new(value)));
        cx.collect();
        let again = Value::Bytes(cx.alloc_thin_slice_copy((), b"\0\xFF"));
        assert_eq!(shared.get(cx).get(), again);
    });
}
