//! The stack pool against a list of the blocks that it has handed out.

use crate::address::Address;
use crate::allocator::Allocator;
use crate::allocator::arena::Arena;
use crate::allocator::stack_pool::MIN_STACK;
use crate::user_code::Caller;
use quickcheck::quickcheck;
use std::collections::BTreeMap;

fn span_bytes(size: usize) -> usize {
    if size < 2 << 10 { 8 << 10 } else { 32 << 10 }
}

/// The bytes that are taken in each span.
fn by_span(blocks: &[(Address, usize)]) -> BTreeMap<(usize, Address), usize> {
    let mut spans = BTreeMap::new();
    for &(block, size) in blocks {
        // SAFETY: the block is taken, so its arena is mapped.
        let span = unsafe { Arena::of(block) }.span_base(block);
        *spans.entry((size, span)).or_default() += size;
    }
    spans
}

quickcheck! {
    fn blocks_lie_apart_and_a_span_is_taken_only_while_it_is_needed(steps: Vec<(u8, u8)>) -> () {
        let (allocator, mut blocks) = (Allocator::new(), Vec::new());
        allocator.ledger.set_limit(usize::MAX);
        for (kind, number) in steps {
            for _ in 0..number % 8 {
                if kind % 2 == 0 || blocks.is_empty() {
                    let (size, before) = (MIN_STACK << (kind / 2 % 8), by_span(&blocks));
                    let has_room = before.iter().any(|(span, &taken)| span.0 == size && taken < span_bytes(size));
                    let block = allocator.stacks.take(size).unwrap();
                    assert!(blocks.iter().all(|&(at, len)| at + len <= block || block + size <= at));
                    blocks.push((block, size));
                    assert_eq!(by_span(&blocks).len(), before.len() + usize::from(!has_room));
                } else {
                    let (block, size) = blocks.swap_remove(usize::from(number) % blocks.len());
                    // SAFETY: it came from there, and was never used.
                    unsafe { allocator.stacks.give(block, size, Caller::Program) };
                }
                let spans = by_span(&blocks).into_keys().map(|(size, _)| span_bytes(size));
                assert_eq!(allocator.ledger.footprint(), spans.sum());
            }
        }
    }
}
