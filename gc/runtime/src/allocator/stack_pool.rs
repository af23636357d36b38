//! Memory for value stacks, in spans that are managed by hand.
//!
//! Blocks of up to 16 KiB are cut from spans and pooled by size. A larger stack gets a span of
//! its own. A span goes back to the page heap as soon as its last block does. The spans that
//! have a free block are linked through their descriptors, so the pool needs no memory itself.

use super::arena::Arena;
use super::descriptor::{Blocks, Descriptor, MOST_BLOCKS, SpanUse};
use super::ledger::{Ledger, Refusal};
use super::page_heap::PageHeap;
use crate::address::{Address, PAGE};
use crate::platform;
use crate::policy::allocator::STACK_STOCK;
use crate::sync::unpoisoned;
use crate::user_code::Caller;
use std::sync::{Arc, Mutex};

/// The least size of a stack. Every size is a power of two, and a stack is aligned to that or to a page.
pub const MIN_STACK: usize = PAGE / MOST_BLOCKS;
const POOL_SPAN: usize = 32 << 10;
const POOLED_SIZES: usize = (POOL_SPAN / MIN_STACK).ilog2() as usize;

/// The size of the spans that blocks of `size` are cut from.
fn span_for(size: usize) -> usize {
    if size <= PAGE / 8 { PAGE } else { POOL_SPAN }
}

/// One heap's stack memory.
pub struct StackPool {
    pages: Arc<PageHeap>,
    ledger: Arc<Ledger>,
    /// One for each size.
    partial: Mutex<[PartialSpans; POOLED_SIZES]>,
}

/// Stands for no span.
const END: Address = Address(0);

/// The spans of one size that have a free block, the last to get one first. Their order does not
/// depend on their addresses, so it is the same in every run.
#[derive(Default)]
struct PartialSpans {
    first: Address,
}

/// `span` is always one that the pool has taken for blocks of this size.
impl PartialSpans {
    fn descriptor(&self, span: Address) -> &Descriptor {
        // SAFETY: a span that is taken keeps its arena mapped.
        unsafe { Arena::of(span) }.descriptor(span)
    }

    fn blocks(&mut self, span: Address) -> &mut Blocks {
        // SAFETY: `&mut self` is the pool's lock.
        unsafe { &mut *self.descriptor(span).blocks.get() }
    }

    fn link(&mut self, span: Address) {
        let next = std::mem::replace(&mut self.first, span);
        self.descriptor(span).set_next_in_set(next);
        self.blocks(span).previous = END;
        if next != END {
            self.blocks(next).previous = span;
        }
    }

    fn unlink(&mut self, span: Address) {
        let (previous, next) = (
            self.blocks(span).previous,
            self.descriptor(span).next_in_set(),
        );
        match previous {
            END => self.first = next,
            _ => self.descriptor(previous).set_next_in_set(next),
        }
        if next != END {
            self.blocks(next).previous = previous;
        }
    }
}

/// Some unused blocks of one size.
#[derive(Default)]
struct Stock {
    blocks: [Address; STACK_STOCK],
    len: usize,
}

impl Stock {
    fn push(&mut self, block: Address) {
        self.blocks[self.len] = block;
        self.len += 1;
    }

    fn pop(&mut self) -> Option<Address> {
        self.len = self.len.checked_sub(1)?;
        Some(self.blocks[self.len])
    }
}

/// A mutator's own stock of pooled blocks.
#[derive(Default)]
pub(crate) struct StackCache([Stock; POOLED_SIZES]);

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

    /// What taking a block of `bytes` is sure to add to the footprint.
    pub(crate) fn least_footprint(bytes: usize) -> usize {
        order(bytes).map_or(bytes, |_| 0)
    }

    /// A block of `bytes`, which is a power of two and at least [`MIN_STACK`].
    pub fn take(&self, bytes: usize) -> Result<Address, Refusal> {
        let mut one = Stock::default();
        let block = match order(bytes) {
            Some(order) => self.take_pooled(order, &mut one, 1).map(|()| one.blocks[0]),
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

    /// Adds between one and `most` blocks to `stock`.
    fn take_pooled(&self, order: usize, stock: &mut Stock, most: usize) -> Result<(), Refusal> {
        let (size, mut partial) = (MIN_STACK << order, unpoisoned(self.partial.lock()));
        if partial[order].first == END {
            drop(partial);
            let span = self.take_span(span_for(size))?;
            partial = unpoisoned(self.partial.lock());
            *partial[order].blocks(span) = Blocks::default();
            partial[order].blocks(span).free[..span_for(size) / size].fill(true);
            partial[order].link(span);
        }
        let span = partial[order].first;
        let free = &mut partial[order].blocks(span).free;
        for _ in 0..most {
            let Some(index) = free.first_one() else { break };
            free.set(index, false);
            stock.push(span + index * size);
        }
        if free.not_any() {
            partial[order].unlink(span);
        }
        Ok(())
    }

    unsafe fn give_pooled(&self, order: usize, block: Address) {
        // SAFETY: the block keeps its span taken, and so its arena mapped.
        let span = unsafe { Arena::of(block) }.span_base(block);
        let (size, mut partial) = (MIN_STACK << order, unpoisoned(self.partial.lock()));
        let free = &mut partial[order].blocks(span).free;
        free.set((block - span) / size, true);
        match free.count_ones() {
            1 => partial[order].link(span),
            all if all == span_for(size) / size => {
                partial[order].unlink(span);
                drop(partial);
                // SAFETY: all its blocks are free, and it has left the pool.
                unsafe { self.give_span(span) };
            }
            _ => {}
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
        let mapped = bytes.min(POOL_SPAN) / PAGE;
        arena.map_pages(run.base.page()..run.base.page() + mapped, 0);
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

impl StackCache {
    pub fn take(&mut self, pool: &StackPool, bytes: usize) -> Result<Address, Refusal> {
        let Some(order) = order(bytes) else {
            return pool.take(bytes);
        };
        if self.0[order].len == 0 {
            pool.take_pooled(order, &mut self.0[order], STACK_STOCK / 2)?;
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
            Some(order) if self.0[order].len < STACK_STOCK => {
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
            while let Some(block) = stock.pop() {
                // SAFETY: blocks in stock are the pool's, and unused.
                unsafe { pool.give_pooled(order, block) };
            }
        }
    }
}
