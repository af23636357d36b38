//! Memory for value stacks, in spans that are managed by hand.
//!
//! Blocks of 2 to 16 KiB are cut from 32 KiB spans and pooled by size. A larger stack gets a span of
//! its own. A span goes back to the page heap as soon as its last block does.

use super::arena::Arena;
use super::descriptor::SpanUse;
use super::ledger::{Ledger, Refusal};
use super::page_bitmap::low_bits;
use super::page_heap::PageHeap;
use crate::address::{Address, PAGE};
use crate::platform;
use crate::sync::unpoisoned;
use crate::user_code::Caller;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// The size of a new stack, and the alignment of all. Every stack's size is a power of two.
pub const MIN_STACK: usize = 2 << 10;
const POOL_SPAN: usize = 32 << 10;
const POOLED_SIZES: usize = 4;
/// Blocks of each size that a cache keeps at most.
const STOCK: usize = 8;

/// One heap's stack memory.
pub struct StackPool {
    pages: Arc<PageHeap>,
    ledger: Arc<Ledger>,
    /// For each size, the spans that have free blocks, with a bit per free block.
    partial: Mutex<[BTreeMap<PoolSpan, u64>; POOLED_SIZES]>,
}

/// A span of blocks. They are ordered by their place in the heap, which is the same in every run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PoolSpan {
    place: (usize, usize),
    base: Address,
}

impl PoolSpan {
    /// `block` is in a span that the pool has taken, which keeps its arena mapped.
    unsafe fn of(block: Address) -> Self {
        // SAFETY: passed on from the caller.
        let arena = unsafe { Arena::of(block) };
        let base = arena.span_base(block);
        let place = arena.place(base);
        Self { place, base }
    }
}

/// A mutator's own stock of pooled blocks.
#[derive(Default)]
pub(crate) struct StackCache([Vec<Address>; POOLED_SIZES]);

fn order(bytes: usize) -> Option<usize> {
    debug_assert!(bytes.is_power_of_two() && bytes >= MIN_STACK);
    (bytes < POOL_SPAN).then(|| (bytes / MIN_STACK).ilog2() as usize)
}

impl StackPool {
    pub(crate) fn new(pages: Arc<PageHeap>, ledger: Arc<Ledger>) -> Self {
        Self {
            pages,
            ledger,
            partial: Mutex::default(),
        }
    }

    /// A block of `bytes`, which is a power of two and at least [`MIN_STACK`].
    pub fn take(&self, bytes: usize) -> Result<Address, Refusal> {
        let mut one = Vec::new();
        let block = match order(bytes) {
            Some(order) => self.take_pooled(order, &mut one, 1).map(|()| one[0]),
            None => self.take_span(bytes),
        };
        block.inspect(|&block| self.hand_out(block, bytes))
    }

    /// Takes a block back.
    ///
    /// # Safety
    ///
    /// It came from this pool with this size, and nothing uses it any more.
    pub unsafe fn give(&self, block: Address, bytes: usize, by: Caller) {
        self.take_back(block, bytes, by);
        // SAFETY: passed on from the caller.
        unsafe {
            match order(bytes) {
                Some(order) => self.give_pooled(order, block),
                None => self.give_span(block),
            }
        }
    }

    fn hand_out(&self, block: Address, bytes: usize) {
        self.ledger.add_stack(bytes);
        platform::set_accessible(block, bytes, true);
    }

    fn take_back(&self, block: Address, bytes: usize, by: Caller) {
        self.ledger.remove_stack(bytes, by);
        platform::set_accessible(block, bytes, false);
    }

    /// Adds between one and `most` blocks to `blocks`.
    fn take_pooled(
        &self,
        order: usize,
        blocks: &mut Vec<Address>,
        most: usize,
    ) -> Result<(), Refusal> {
        let size = MIN_STACK << order;
        let pooled = unpoisoned(self.partial.lock())[order]
            .first_entry()
            .map(|mut span| {
                let taken = (span.key().base, lowest(span.get_mut(), most));
                if *span.get() == 0 {
                    span.remove();
                }
                taken
            });
        let (span, taken) = match pooled {
            Some(pooled) => pooled,
            None => {
                let (span, mut free) = (self.take_span(POOL_SPAN)?, low_bits(POOL_SPAN / size));
                let taken = lowest(&mut free, most);
                if free != 0 {
                    // SAFETY: just taken.
                    let span = unsafe { PoolSpan::of(span) };
                    unpoisoned(self.partial.lock())[order].insert(span, free);
                }
                (span, taken)
            }
        };
        let indices = (0..POOL_SPAN / size).filter(|index| taken >> index & 1 != 0);
        blocks.extend(indices.map(|index| span + index * size));
        Ok(())
    }

    unsafe fn give_pooled(&self, order: usize, block: Address) {
        let size = MIN_STACK << order;
        // SAFETY: the block keeps its span taken.
        let span = unsafe { PoolSpan::of(block) };
        let mut partial = unpoisoned(self.partial.lock());
        let free = partial[order].entry(span).or_default();
        *free |= 1 << ((block - span.base) / size);
        if *free == low_bits(POOL_SPAN / size) {
            partial[order].remove(&span);
            drop(partial);
            // SAFETY: all its blocks are free, and it has left the pool.
            unsafe { self.give_span(span.base) };
        }
    }

    fn take_span(&self, bytes: usize) -> Result<Address, Refusal> {
        self.ledger.reserve(bytes)?;
        let Some(run) = self.pages.take(bytes / PAGE, 1) else {
            self.ledger.unreserve(bytes);
            return Err(Refusal::Os);
        };
        // SAFETY: we have just taken the pages.
        let arena = unsafe { Arena::of(run.base) };
        arena.descriptor(run.base).open(SpanUse::Stacks, run.pages);
        arena.map_pages(run.base.page()..run.base.page() + POOL_SPAN / PAGE, 0);
        Ok(run.base)
    }

    unsafe fn give_span(&self, span: Address) {
        // SAFETY: the caller owns the span, which came from `take_span`, and gives it up.
        unsafe {
            let descriptor = Arena::of(span).descriptor(span);
            let pages = descriptor.pages();
            descriptor.close();
            self.pages.give(&[(span, pages)]);
            self.ledger.unreserve(pages * PAGE);
        }
    }
}

/// Removes up to `count` of the lowest set bits from `bits`, and returns them.
fn lowest(bits: &mut u64, count: usize) -> u64 {
    let before = *bits;
    (0..count).for_each(|_| *bits &= bits.wrapping_sub(1));
    before ^ *bits
}

impl StackCache {
    pub fn take(&mut self, pool: &StackPool, bytes: usize) -> Result<Address, Refusal> {
        let Some(order) = order(bytes) else {
            return pool.take(bytes);
        };
        if self.0[order].is_empty() {
            pool.take_pooled(order, &mut self.0[order], STOCK / 2)?;
        }
        let block = self.0[order].pop().expect("a stock that was just filled");
        pool.hand_out(block, bytes);
        Ok(block)
    }

    /// # Safety
    ///
    /// As for [`StackPool::give`].
    pub unsafe fn give(&mut self, pool: &StackPool, block: Address, bytes: usize) {
        match order(bytes) {
            Some(order) if self.0[order].len() < STOCK => {
                pool.take_back(block, bytes, Caller::Program);
                self.0[order].push(block);
            }
            // SAFETY: passed on from the caller.
            _ => unsafe { pool.give(block, bytes, Caller::Program) },
        }
    }

    /// Returns the stock to the pool that it came from.
    pub fn flush(&mut self, pool: &StackPool) {
        for (order, stock) in self.0.iter_mut().enumerate() {
            // SAFETY: blocks in stock are the pool's, and unused.
            stock
                .drain(..)
                .for_each(|block| unsafe { pool.give_pooled(order, block) });
        }
    }
}
