//! Pages that have left the page heap: a run, and a mutator's own stock.

use crate::address::{Address, PAGE};
use crate::allocator::page_bitmap::{BLOCK, PageBlock};
use crate::platform;

/// Pages that the caller owns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PageRun {
    pub base: Address,
    pub pages: usize,
    /// The pages after the first so many are known to hold only zeros.
    pub dirty_pages: usize,
}

/// Up to 64 neighbouring pages that one mutator hands out without a lock.
#[derive(Default)]
pub(crate) struct PageCache {
    pub(super) base: Address,
    pub(super) block: PageBlock,
}

impl PageCache {
    pub fn is_empty(&self) -> bool {
        self.block.free == 0
    }

    pub fn take(&mut self, pages: usize) -> Option<PageRun> {
        let fits = (1..pages).fold(self.block.free, |fits, _| fits & (fits >> 1));
        let first = (fits != 0).then(|| fits.trailing_zeros() as usize)?;
        let mask = u64::MAX >> (BLOCK - pages) << first;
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
