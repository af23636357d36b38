//! The pages that a span needs, and what it adds to the footprint.

use super::page_heap::USABLE_PAGES;
use super::size_class::{Contents, Placement, SpanClass};
use crate::address::PAGE;

/// The pages that a new span needs.
#[derive(Clone, Copy)]
pub(crate) struct SpanShape {
    pub class: SpanClass,
    pub pages: usize,
    pub align_pages: usize,
}

impl SpanShape {
    /// Whether it surely lies in an arena, and needs no mapping of its own.
    pub fn fits_an_arena(self) -> bool {
        self.pages.saturating_add(self.align_pages - 1) <= USABLE_PAGES
    }

    pub fn small(class: SpanClass) -> Self {
        Self {
            class,
            pages: class.pages(),
            align_pages: 1,
        }
    }

    pub fn large(size: usize, align: usize, contents: Contents) -> Self {
        let (pages, align_pages) = (size.div_ceil(PAGE).max(1), align.div_ceil(PAGE));
        let class = SpanClass::large(contents);
        Self {
            class,
            pages,
            align_pages,
        }
    }

    /// The most that one object of `bytes` can add to the footprint.
    pub fn most_footprint(bytes: usize) -> usize {
        /// Room for a header and a length.
        const PADDING: usize = 64;
        match Placement::of(bytes + PADDING, 1, Contents::Destructor) {
            Placement::Small(class, _) => Self::small(class).footprint(),
            _ => Self::large(bytes + PADDING, 1, Contents::Destructor).footprint(),
        }
    }

    pub fn bytes(self) -> usize {
        self.pages * PAGE
    }

    /// What the span adds to the footprint.
    pub fn footprint(self) -> usize {
        footprint(self.class, self.pages)
    }
}

pub(super) fn footprint(class: SpanClass, pages: usize) -> usize {
    let records = if class.contents() == Contents::Destructor {
        class.slots()
    } else {
        0
    };
    pages * PAGE + records * size_of::<usize>()
}
