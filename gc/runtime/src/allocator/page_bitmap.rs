//! Which pages of one arena are free, and which of those the OS has back.
//!
//! With one bit per page, freed neighbours merge by themselves. Each chunk of up to 512 pages has a summary
//! of its leading, longest and trailing free run, so a search reads the bits of one chunk at most.

use crate::address::ARENA_PAGES;
use std::num::NonZeroU64;
use std::ops::Range;

const WORDS: usize = ARENA_PAGES / 64;
const CHUNK: usize = if ARENA_PAGES < 512 { ARENA_PAGES } else { 512 };

type Bits = [u64; WORDS];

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
            free: [0; WORDS],
            released: [0; WORDS],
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

    pub fn is_free(&self, page: usize) -> bool {
        self.free[page / 64] >> (page % 64) & 1 != 0
    }

    pub fn are_free(&self, pages: Range<usize>) -> bool {
        pages.end <= ARENA_PAGES && last_clear(&self.free, pages).is_none()
    }

    fn summarize(&self, chunk: usize) -> Summary {
        let (mut leading, mut longest, mut run) = (None, 0, 0);
        for &word in &self.free[chunk * CHUNK / 64..][..CHUNK / 64] {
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
            start = first_set(&self.free, start).filter(|first| first + pages <= ARENA_PAGES)?;
            match last_clear(&self.free, start..start + pages) {
                Some(used) => start = used + 1,
                None => return Some(start),
            }
        }
    }

    /// The first aligned group of `pages` pages, a multiple of 64, that are all released.
    pub fn find_released(&self, pages: usize) -> Option<usize> {
        let mut groups = self.released.chunks_exact(pages / 64);
        Some(groups.position(|words| words.iter().all(|&word| word == !0))? * pages)
    }

    /// How many of `pages`, from the start, it takes to cover all that are not released.
    pub fn unreleased_prefix(&self, pages: Range<usize>) -> usize {
        last_clear(&self.released, pages.clone()).map_or(0, |last| last + 1 - pages.start)
    }

    /// Takes free pages, and returns how many of them were released.
    pub fn take(&mut self, pages: Range<usize>) -> usize {
        let released = |(word, mask)| self.take_block(word, mask).released.count_ones() as usize;
        words_of(pages).map(released).sum()
    }

    /// Gives back pages that were taken.
    pub fn give(&mut self, pages: Range<usize>, released: bool) {
        for (word, free) in words_of(pages) {
            self.give_block(
                word,
                PageBlock {
                    free,
                    released: if released { free } else { 0 },
                },
            );
        }
    }

    /// The first block that has a free page, and its free pages.
    pub fn first_block(&self) -> Option<(usize, u64)> {
        let mut words = self.free.iter().copied().enumerate();
        (self.free_pages > 0).then(|| words.find(|&(_, free)| free != 0))?
    }

    pub fn take_block(&mut self, word: usize, free: u64) -> PageBlock {
        assert!(self.free[word] & free == free, "took a page that is in use");
        let released = self.released[word] & free;
        self.free[word] &= !free;
        self.released[word] &= !free;
        self.free_pages -= free.count_ones() as usize;
        self.idle_pages -= (free & !released).count_ones() as usize;
        self.summaries[word * 64 / CHUNK] = None;
        PageBlock { free, released }
    }

    pub fn give_block(&mut self, word: usize, PageBlock { free, released }: PageBlock) {
        assert!(self.free[word] & free == 0, "freed a page that is free");
        self.free[word] |= free;
        self.released[word] |= released;
        self.free_pages += free.count_ones() as usize;
        self.idle_pages += (free & !released).count_ones() as usize;
        self.summaries[word * 64 / CHUNK] = None;
    }

    /// The last run worth releasing before the page `end`, of about `most` pages at most. It
    /// consists of whole, aligned groups of `unit` pages (an OS page), each wholly free and at least
    /// partly idle.
    pub fn last_releasable(&self, unit: usize, most: usize, end: usize) -> Option<Range<usize>> {
        let (free, released) = (&self.free, &self.released);
        let releasable = |&first: &usize| {
            let (word, mask) = (first / 64, low_bits(unit) << (first % 64));
            first < end && free[word] & mask == mask && released[word] & mask != mask
        };
        let words = (0..WORDS)
            .rev()
            .filter(|&word| free[word] != released[word]);
        let groups = |word| (word * 64..(word + 1) * 64).step_by(unit).rev();
        let last = words.flat_map(groups).find(releasable)?;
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
        let count = |bits: &Bits| bits.iter().map(|word| word.count_ones() as usize).sum();
        let (free, released) = (count(&self.free), count(&self.released));
        if (0..WORDS).any(|word| self.released[word] & !self.free[word] != 0)
            || (free, free - released) != self.counts()
        {
            return Err("the counts of free and idle pages contradict the bitmaps");
        }
        Ok(())
    }

    fn counts(&self) -> (usize, usize) {
        (self.free_pages, self.idle_pages)
    }
}

/// A word with its lowest `count` bits set, for 1 to 64.
pub(crate) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

fn first_set(bits: &Bits, from: usize) -> Option<usize> {
    words_of(from..ARENA_PAGES).find_map(|(word, mask)| {
        let set = NonZeroU64::new(bits[word] & mask)?;
        Some(word * 64 + set.trailing_zeros() as usize)
    })
}

fn last_clear(bits: &Bits, pages: Range<usize>) -> Option<usize> {
    words_of(pages)
        .rev()
        .find_map(|(word, mask)| Some(word * 64 + (!bits[word] & mask).checked_ilog2()? as usize))
}

fn longest_run(mut word: u64) -> u16 {
    let mut length = 0;
    while word != 0 {
        word &= word >> 1;
        length += 1;
    }
    length
}

/// Each word that a range of pages touches, with the mask of its pages.
fn words_of(pages: Range<usize>) -> impl DoubleEndedIterator<Item = (usize, u64)> {
    (pages.start / 64..pages.end.div_ceil(64)).map(move |word| {
        let (start, end) = (pages.start.max(word * 64), pages.end.min(word * 64 + 64));
        (word, low_bits(end - start) << (start % 64))
    })
}
