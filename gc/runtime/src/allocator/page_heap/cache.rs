//! A mutator's own stock of pages.

use super::PageRun;
use crate::address::{Address, PAGE};
use crate::allocator::page_bitmap::{PageBlock, low_bits};
use crate::platform;

/// Up to 64 neighbouring pages that one mutator hands out without a lock.
#[derive(Default)]
pub(crate) struct PageCache {
    pub(super) base: Address,
    pub(super) block: PageBlock,
}

impl PageCache {
    /// Requests of this many pages or more go to the page heap.
    pub const LIMIT: usize = 16;

    pub fn is_empty(&self) -> bool {
        self.block.free == 0
    }

    pub fn take(&mut self, pages: usize) -> Option<PageRun> {
        let fits = (1..pages).fold(self.block.free, |fits, _| fits & (fits >> 1));
        let first = (fits != 0).then(|| fits.trailing_zeros() as usize)?;
        let mask = low_bits(pages) << first;
        let zeroed = platform::RELEASE_ZEROES && self.block.released & mask == mask;
        let dirty_pages = if zeroed { 0 } else { pages };
        self.block.free &= !mask;
        self.block.released &= !mask;
        Some(PageRun {
            base: self.base + first * PAGE,
            pages,
            dirty_pages,
        })
    }
}
