//! Which pages of one arena are free, and which of those the OS has back.
//!
//! With one bit per page, freed neighbours merge by themselves. Each chunk of up to 512 pages has a summary
//! of its leading, longest and trailing free run, so a search reads the bits of one chunk at most.
//!
//! bitvec's `Lsb0` numbers the bits of a word from the lowest, as our own code does.

use crate::address::ARENA_PAGES;
use bitvec::array::BitArray;
use bitvec::field::BitField;
use std::ops::Range;

/// Pages in a [`PageBlock`], which starts on a multiple of this.
pub(crate) const BLOCK: usize = 64;
const WORD: usize = usize::BITS as usize;
const CHUNK: usize = if ARENA_PAGES < 512 { ARENA_PAGES } else { 512 };

type Bits = BitArray<[usize; ARENA_PAGES / WORD]>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Summary {
    leading: u16,
    longest: u16,
    trailing: u16,
}

/// The free pages among 64 neighbours.
#[derive(Clone, Copy, Default)]
pub(crate) struct PageBlock {
    pub free: u64,
    /// Those of `free` that have no memory behind them.
    pub released: u64,
}

pub(crate) struct PageBitmap {
    free: Bits,
    /// A subset of `free`. A page that is free and not released is idle.
    released: Bits,
    /// `None` after a change, until the next search needs it.
    summaries: [Option<Summary>; ARENA_PAGES / CHUNK],
    free_pages: usize,
    idle_pages: usize,
}

impl PageBitmap {
    /// `pages` are free, and untouched.
    pub fn new(pages: Range<usize>) -> Self {
        let mut bitmap = Self {
            free: Bits::ZERO,
            released: Bits::ZERO,
            summaries: Default::default(),
            free_pages: 0,
            idle_pages: 0,
        };
        bitmap.give(pages, true);
        bitmap
    }

    pub fn free_pages(&self) -> usize {
        self.free_pages
    }

    pub fn idle_pages(&self) -> usize {
        self.idle_pages
    }

    pub fn are_free(&self, pages: Range<usize>) -> bool {
        self.free.get(pages).is_some_and(|free| free.all())
    }

    pub fn are_taken(&self, pages: Range<usize>) -> bool {
        self.free.get(pages).is_some_and(|free| free.not_any())
    }

    /// Those of `pages` that are not free.
    pub fn taken_in(&self, pages: Range<usize>) -> impl Iterator<Item = usize> {
        let free = &self.free[pages.start..pages.end.max(pages.start)];
        free.iter_zeros().map(move |at| pages.start + at)
    }

    /// It goes by words, since a chunk may have hundreds of runs.
    fn summarize(&self, chunk: usize) -> Summary {
        let (mut leading, mut longest, mut run) = (None, 0, 0);
        for &word in &self.free.as_raw_slice()[chunk * CHUNK / WORD..][..CHUNK / WORD] {
            run += word.trailing_ones() as u16;
            if word != !0 {
                leading.get_or_insert(run);
                longest = longest.max(run).max(longest_run(word));
                run = word.leading_ones() as u16;
            }
        }
        Summary {
            leading: leading.unwrap_or(run),
            longest: longest.max(run),
            trailing: run,
        }
    }

    /// The first run of `pages` free pages.
    pub fn find(&mut self, pages: usize) -> Option<usize> {
        if pages > self.free_pages {
            return None;
        }
        let mut carried = 0;
        for chunk in 0..self.summaries.len() {
            let summary = self.summaries[chunk].unwrap_or_else(|| self.summarize(chunk));
            self.summaries[chunk] = Some(summary);
            if carried + usize::from(summary.leading) >= pages {
                return Some(chunk * CHUNK - carried);
            }
            if usize::from(summary.longest) >= pages {
                return self.find_from(chunk * CHUNK, pages);
            }
            let whole = usize::from(summary.leading) == CHUNK;
            carried = usize::from(summary.trailing) + if whole { carried } else { 0 };
        }
        None
    }

    fn find_from(&self, mut start: usize, pages: usize) -> Option<usize> {
        loop {
            start += self.free[start..].first_one()?;
            match self.free.get(start..start + pages)?.last_zero() {
                Some(used) => start += used + 1,
                None => return Some(start),
            }
        }
    }

    /// The first aligned group of `pages` pages that are all released.
    pub fn find_released(&self, pages: usize) -> Option<usize> {
        if self.free_pages - self.idle_pages < pages {
            return None;
        }
        Some((self.released.chunks_exact(pages)).position(|group| group.all())? * pages)
    }

    /// How many of `pages`, from the start, it takes to cover all that are not released.
    pub fn unreleased_prefix(&self, pages: Range<usize>) -> usize {
        self.released[pages].last_zero().map_or(0, |last| last + 1)
    }

    /// Takes free pages, and returns how many of them were released.
    pub fn take(&mut self, pages: Range<usize>) -> usize {
        let (free, released) = (
            &mut self.free[pages.clone()],
            &mut self.released[pages.clone()],
        );
        assert!(free.all(), "took a page that is in use");
        let count = released.count_ones();
        free.fill(false);
        released.fill(false);
        self.free_pages -= pages.len();
        self.idle_pages -= pages.len() - count;
        self.forget_summaries(pages);
        count
    }

    /// Gives back pages that were taken.
    pub fn give(&mut self, pages: Range<usize>, released: bool) {
        let free = &mut self.free[pages.clone()];
        assert!(free.not_any(), "freed a page that is free");
        free.fill(true);
        match released {
            true => self.released[pages.clone()].fill(true),
            false => self.idle_pages += pages.len(),
        }
        self.free_pages += pages.len();
        self.forget_summaries(pages);
    }

    fn forget_summaries(&mut self, pages: Range<usize>) {
        self.summaries[pages.start / CHUNK..pages.end.div_ceil(CHUNK)].fill(None);
    }

    fn block(&self, first: usize) -> PageBlock {
        PageBlock {
            free: self.free[first..first + BLOCK].load_le(),
            released: self.released[first..first + BLOCK].load_le(),
        }
    }

    fn set_block(&mut self, first: usize, block: PageBlock) {
        self.free[first..first + BLOCK].store_le(block.free);
        self.released[first..first + BLOCK].store_le(block.released);
        self.summaries[first / CHUNK] = None;
    }

    /// Takes the free pages of the first block that has any. Also returns that block's first page.
    pub fn take_first_block(&mut self) -> Option<(usize, PageBlock)> {
        let page = (self.free_pages > 0).then(|| self.free.first_one())??;
        let first = page - page % BLOCK;
        let block = self.block(first);
        self.set_block(first, PageBlock::default());
        self.free_pages -= block.free.count_ones() as usize;
        self.idle_pages -= (block.free & !block.released).count_ones() as usize;
        Some((first, block))
    }

    /// Gives back what is left of the block whose first page is `first`.
    pub fn give_block(&mut self, first: usize, PageBlock { free, released }: PageBlock) {
        let mut block = self.block(first);
        assert!(block.free & free == 0, "freed a page that is free");
        block.free |= free;
        block.released |= released;
        self.set_block(first, block);
        self.free_pages += free.count_ones() as usize;
        self.idle_pages += (free & !released).count_ones() as usize;
    }

    /// The last run worth releasing before the page `end`, of about `most` pages at most. It
    /// consists of whole, aligned groups of `unit` pages (an OS page), each wholly free and at least
    /// partly idle.
    pub fn last_releasable(&self, unit: usize, most: usize, end: usize) -> Option<Range<usize>> {
        let mut idle = self.free;
        (idle
            .as_raw_mut_slice()
            .iter_mut()
            .zip(self.released.as_raw_slice()))
        .for_each(|(idle, released)| *idle &= !released);
        let releasable = |&first: &usize| {
            self.free[first..first + unit].all() && idle[first..first + unit].any()
        };
        let mut last = end.min(ARENA_PAGES).next_multiple_of(unit);
        loop {
            last = idle[..last].last_one()? / unit * unit;
            if releasable(&last) {
                break;
            }
        }
        let below = (0..last)
            .step_by(unit)
            .rev()
            .take(most.saturating_sub(1) / unit);
        Some(below.take_while(releasable).last().unwrap_or(last)..last + unit)
    }

    pub fn check(&self) -> Result<(), &'static str> {
        let stale = |(chunk, kept): (usize, &Option<Summary>)| {
            kept.is_some_and(|kept| kept != self.summarize(chunk))
        };
        if self.summaries.iter().enumerate().any(stale) {
            return Err("a summary of free runs is out of date");
        }
        let (free, released) = (self.free.count_ones(), self.released.count_ones());
        let mut words = (self.released.as_raw_slice().iter()).zip(self.free.as_raw_slice());
        if words.any(|(released, free)| released & !free != 0)
            || (free, free - released) != (self.free_pages, self.idle_pages)
        {
            return Err("the counts of free and idle pages contradict the bitmaps");
        }
        Ok(())
    }
}

fn longest_run(mut word: usize) -> u16 {
    let mut length = 0;
    while word != 0 {
        word &= word >> 1;
        length += 1;
    }
    length
}
