//! Memory that is on the heap's account but in no slot: external memory and stacks.

use super::Mutator;
use crate::address::Address;
use crate::allocator::ledger::{Ledger, Refusal};
use crate::allocator::stack_pool::StackPool;
use crate::cycle::pages;
use std::sync::Arc;

impl Mutator {
    /// The heap's accounts, for giving back external memory.
    pub fn ledger(&self) -> &Arc<Ledger> {
        &self.allocator().ledger
    }

    /// Whether the limit leaves room for `bytes` more.
    pub fn check_room(&self, bytes: usize) -> Result<(), Refusal> {
        self.or_after_collecting(bytes, || self.ledger().fits(bytes))
    }

    /// Counts memory outside the heap, unless that passes the limit.
    pub fn try_add_external(&self, bytes: usize) -> Result<(), Refusal> {
        self.ledger().could_ever_fit(bytes)?;
        self.or_after_collecting(bytes, || self.ledger().try_add_external(bytes))?;
        self.external_added(bytes);
        Ok(())
    }

    /// Does the collector's work for `bytes` that were added to the ledger.
    pub fn external_added(&self, bytes: usize) {
        self.pay_for(bytes);
        self.note_outside(bytes);
    }

    fn note_outside(&self, bytes: usize) {
        pages::release_for(self.collector(), bytes);
        // Young objects probably own it.
        let counted = bytes.min(self.collector().config.nursery_limits.usual_size);
        _ = (self.rounds.nursery()).map(|mut nursery| nursery.spans.add_fill(counted));
        self.note_growth();
    }

    /// The heap's stack memory, which lasts for as long as any of its objects.
    pub fn stack_pool(&self) -> &StackPool {
        &self.allocator().stacks
    }

    /// As [`StackPool::take`], from this mutator's stock.
    pub fn take_stack(&self, bytes: usize) -> Result<Address, Refusal> {
        self.ledger().could_ever_fit(bytes)?;
        self.pay_for(bytes);
        let take = || self.part.cache().take_stack(self.allocator(), bytes);
        let block = self.or_after_collecting(StackPool::least_footprint(bytes), take)?;
        self.note_outside(bytes);
        Ok(block)
    }

    /// As [`StackPool::give`], to this mutator's stock.
    ///
    /// # Safety
    ///
    /// The same.
    pub unsafe fn give_stack(&self, block: Address, bytes: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.part.cache().give_stack(self.allocator(), block, bytes) };
    }
}
