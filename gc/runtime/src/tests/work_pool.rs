//! The work pool against a plain list, with its packets, its reserve and its stages in use at once.

use crate::marker::packets::Taker;
use crate::marker::stage::{STAGES, Stage};
use crate::marker::work_pool::WorkPool;
use crate::platform::Scratch;
use crate::policy::marker::STACK_ITEMS;
use quickcheck::quickcheck;
use std::collections::BTreeSet;

fn spill(pool: &WorkPool<usize>, items: &[usize]) {
    items.iter().for_each(|&item| pool.spill(item));
}

/// Takes and finishes all that is to be had.
fn drain(pool: &WorkPool<usize>) -> Vec<usize> {
    let (mut taker, mut stack, mut taken) = (Taker::default(), Scratch::new(), Vec::new());
    stack.reserve(8).unwrap();
    while pool.take(&mut taker, &mut stack) {
        assert!(!pool.is_drained() && (1..=STACK_ITEMS).contains(&stack.len()));
        taken.extend(std::iter::from_fn(|| stack.pop()));
        pool.finish();
    }
    assert!(pool.is_drained() && !pool.has_packets());
    taken
}

quickcheck! {
    fn every_item_comes_out_once_unless_the_cycle_is_abandoned(reserve: u8, moves: Vec<(u8, u8)>) -> bool {
        let (pool, mut next) = (WorkPool::default(), 0);
        pool.reserve_for(usize::from(reserve) * 4);
        let (mut ready, mut deferred) = (BTreeSet::new(), STAGES.map(|_| Vec::new()));
        for (kind, size) in moves {
            let stage = STAGES[usize::from(size) % STAGES.len()];
            let len = usize::from(size) * if kind % 5 == 0 { 10 } else { 1 } + 1;
            let items: Vec<_> = (next..next + len).collect();
            next += len;
            match kind % 5 {
                0 | 1 => {
                    [WorkPool::publish, spill][usize::from(kind % 5)](&pool, &items);
                    ready.extend(items);
                }
                2 => {
                    pool.defer(stage, &items);
                    deferred[stage as usize].extend(items);
                }
                3 => {
                    assert_eq!(pool.has_deferred(stage), !deferred[stage as usize].is_empty());
                    pool.promote(stage);
                    ready.extend(deferred[stage as usize].drain(..));
                }
                _ => {
                    assert!(drain(&pool).iter().all(|item| ready.remove(item)));
                    assert!(ready.is_empty() || pool.is_abandoned());
                }
            }
        }
        drain(&pool).iter().all(|item| ready.remove(item)) && (ready.is_empty() || pool.is_abandoned())
    }
}

#[test]
fn a_long_stack_comes_back_in_its_own_order() {
    let (pool, items) = (WorkPool::default(), Vec::from_iter(0..5 * STACK_ITEMS / 2));
    pool.publish(&items);
    assert!(drain(&pool).iter().eq(items.iter().rev()));
}

#[test]
fn only_a_full_reserve_abandons_the_cycle() {
    let pool = WorkPool::default();
    pool.reserve_for(100);
    for _ in 0..3 {
        spill(&pool, &[7; 100]);
        assert_eq!((drain(&pool).len(), pool.is_abandoned()), (100, false));
    }
    spill(&pool, &[7; 100]);
    spill(&pool, &[8]);
    assert_eq!((drain(&pool), pool.is_abandoned()), (vec![7; 100], true));
    assert!(!pool.promote(Stage::Clear));
}

#[test]
fn nothing_is_taken_from_a_sealed_pool() {
    for share in [WorkPool::publish, spill] {
        let pool = WorkPool::default();
        pool.reserve_for(10);
        pool.open_sealed();
        share(&pool, &[1]);
        let mut stack = Scratch::new();
        stack.reserve(1).unwrap();
        assert!(!pool.take(&mut Taker::default(), &mut stack));
        pool.unseal();
        assert_eq!(drain(&pool), [1]);
    }
}
