//! Keys that a script has chosen.

use crate::support::*;
use spangc::{GcMap, Heap, Interner, Trace};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

/// foldhash's fixed shared seed begins with these. A key with one of them in the right place would
/// have the same hash whatever else is in it, and whatever the other seed is.
const PUBLIC_WORDS: [u64; 2] = [0xC0AC_29B7_C97C_50DD, 0x3F84_D5B5_B547_0917];

const KEYS: u64 = 2000;

thread_local! {
    static COMPARISONS: Cell<u64> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Trace)]
struct Compared<T>(T);

impl<T: Hash> Hash for Compared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T: PartialEq> PartialEq for Compared<T> {
    fn eq(&self, other: &Self) -> bool {
        COMPARISONS.set(COMPARISONS.get() + 1);
        self.0 == other.0
    }
}

impl<T: Eq> Eq for Compared<T> {}

fn comparisons_to_fill<T>(key: impl Fn(u64) -> T) -> u64
where
    T: Copy + Hash + Eq + for<'gc> Trace<'gc>,
{
    COMPARISONS.set(0);
    manual().mutator().enter(|cx| {
        let map = GcMap::from_iter(cx, (0..KEYS).map(|n| (Compared(key(n)), ())));
        assert_eq!(map.len() as u64, KEYS);
    });
    COMPARISONS.get()
}

fn bytes(first: u64, second: u64) -> [u8; 16] {
    (u128::from(second) << 64 | u128::from(first)).to_le_bytes()
}

/// Stands for the hash that the symbol stores.
fn symbol_hashes(heap: &Heap, texts: impl Iterator<Item = [u8; 16]>) -> Vec<u64> {
    heap.mutator().enter(|cx| {
        let interner = Interner::new(cx);
        let hash = |text: [u8; 16]| {
            let mut hasher = DefaultHasher::new();
            interner.intern_bytes(cx, &text).hash(&mut hasher);
            hasher.finish()
        };
        texts.map(hash).collect()
    })
}

#[test]
fn prepared_keys_do_not_collide() {
    for word in PUBLIC_WORDS {
        assert!(comparisons_to_fill(|n| (n, word)) < KEYS);
        assert!(comparisons_to_fill(|n| bytes(n, word)) < KEYS);
        let hashes = symbol_hashes(&manual(), (0..KEYS).map(|n| bytes(n, word)));
        assert!(BTreeSet::from_iter(hashes).len() as u64 > KEYS - 10);
    }
}

#[test]
fn no_heap_crowds_consecutive_integers() {
    assert!((0..300).all(|_| comparisons_to_fill(|n| n) < KEYS / 4));
}

#[test]
fn heaps_from_one_builder_hash_differently_and_keep_one_order() {
    let builder = Heap::builder().workers(0);
    let [first, second] = [(); 2].map(|()| {
        let heap = builder.clone().build();
        heap.mutator().enter(|cx| {
            let map = GcMap::from_iter(cx, (0..100).map(|n| (n, ())));
            assert!(map.keys().eq(0..100));
        });
        symbol_hashes(&heap, (0..4).map(|n| bytes(n, 0)))
    });
    assert_ne!(first, second);
}

#[test]
#[cfg(feature = "testing")]
fn a_heap_for_testing_hashes_the_same_in_every_run() {
    let hashes = || {
        symbol_hashes(
            &spangc::testing::heap().build(),
            (0..4).map(|n| bytes(n, 0)),
        )
    };
    assert_eq!(hashes(), hashes());
}
