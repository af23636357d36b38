//! Size classes, span classes, and where an object of a given layout goes.

use crate::address::{ARENA, GRANULE, IS_ROOMY, PAGE, PAGE_WORDS};

/// The largest object that shares a span with others.
const MAX_SMALL: usize = 32 << 10;
/// The largest alignment. It leaves room in an arena for the largest young object.
pub(crate) const MAX_ALIGN: usize = if IS_ROOMY { ARENA / 2 } else { ARENA / 4 };

/// Slot bytes and span pages of each size class. Class 0 stands for all large objects.
#[rustfmt::skip]
const CLASSES: [(u16, u8); SIZE_CLASSES] = [
    (0, 0), (8, 1), (16, 1), (24, 1), (32, 1), (48, 1), (64, 1), (80, 1), (96, 1), (112, 1),
    (128, 1), (144, 1), (160, 1), (176, 1), (192, 1), (208, 1), (224, 1), (240, 1), (256, 1),
    (288, 1), (320, 1), (352, 1), (384, 1), (416, 1), (448, 1), (480, 1), (512, 1), (576, 1),
    (640, 1), (704, 1), (768, 1), (896, 1), (1024, 1), (1152, 1), (1280, 1), (1408, 2), (1536, 1),
    (1792, 2), (2048, 1), (2304, 2), (2688, 1), (3072, 3), (3200, 2), (3456, 3), (4096, 1),
    (4864, 3), (5376, 2), (6144, 3), (6528, 4), (6784, 5), (6912, 6), (8192, 1), (9472, 7),
    (9728, 6), (10240, 5), (10880, 4), (12288, 3), (13568, 5), (14336, 7), (16384, 2), (18432, 9),
    (19072, 7), (20480, 5), (21760, 8), (24576, 3), (27264, 10), (28672, 7), (32768, 4),
];
const SIZE_CLASSES: usize = 68;
pub(crate) const SPAN_CLASSES: usize = SIZE_CLASSES * 3;

/// The least class that holds each number of granules.
static CLASS_OF_GRANULES: [u8; MAX_SMALL / GRANULE + 1] = {
    let mut table = [1; MAX_SMALL / GRANULE + 1];
    let (mut granules, mut class) = (1, 1);
    while granules < table.len() {
        if granules * GRANULE > CLASSES[class].0 as usize {
            class += 1;
        }
        table[granules] = class as u8;
        granules += 1;
    }
    table
};

/// Where each class's words lie in `SLOT_STARTS`. A large object needs one word.
const FIRST_WORD: [u16; SIZE_CLASSES + 1] = {
    let mut table = [1; SIZE_CLASSES + 1];
    table[0] = 0;
    let mut class = 1;
    while class < SIZE_CLASSES {
        table[class + 1] = table[class] + CLASSES[class].1 as u16 * PAGE_WORDS as u16;
        class += 1;
    }
    table
};

/// For each class, a bitmap of the granules of a span at which a slot starts.
static SLOT_STARTS: [u64; FIRST_WORD[SIZE_CLASSES] as usize] = {
    let mut table = [0; FIRST_WORD[SIZE_CLASSES] as usize];
    table[0] = 1;
    let mut class = 1;
    while class < SIZE_CLASSES {
        let (size, pages) = (CLASSES[class].0 as usize, CLASSES[class].1 as usize);
        let mut offset = 0;
        while offset + size <= pages * PAGE {
            let granule = offset / GRANULE;
            table[FIRST_WORD[class] as usize + granule / 64] |= 1 << (granule % 64);
            offset += size;
        }
        class += 1;
    }
    table
};

/// Slots in a span of each class, and the reciprocal of the slot size scaled by 2³².
const SLOTS: [(u16, u32); SIZE_CLASSES] = {
    let mut table = [(1, 0); SIZE_CLASSES];
    let mut class = 1;
    while class < SIZE_CLASSES {
        let (size, pages) = (CLASSES[class].0 as usize, CLASSES[class].1 as usize);
        table[class] = (
            (pages * PAGE / size) as u16,
            (1u64 << 32).div_ceil(size as u64) as u32,
        );
        class += 1;
    }
    table
};

/// What the collector has to do for the objects of a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Contents {
    /// Nothing: they hold no pointers.
    NoScan,
    /// Trace them.
    Scan,
    /// Run their destructors, so an allocation may not sweep the span. They may hold pointers.
    Destructor,
}

/// A size class and what its objects contain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpanClass(u8);

impl SpanClass {
    /// The class of the blocks that tiny objects share.
    pub(crate) const TINY: Self = Self::new(1, Contents::NoScan);

    const fn new(size_class: usize, contents: Contents) -> Self {
        Self((size_class * 3 + contents as usize) as u8)
    }

    pub(crate) const fn large(contents: Contents) -> Self {
        Self::new(0, contents)
    }

    pub(crate) fn from_index(index: usize) -> Self {
        debug_assert!(index < SPAN_CLASSES);
        Self(index as u8)
    }

    #[inline]
    pub(crate) const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    const fn size_class(self) -> usize {
        self.index() / 3
    }

    /// What the objects hold.
    pub fn contents(self) -> Contents {
        [Contents::NoScan, Contents::Scan, Contents::Destructor][self.index() % 3]
    }

    /// Whether each span holds one large object.
    pub fn is_large(self) -> bool {
        self.size_class() == 0
    }

    /// Bytes in a slot, or 0 for a large class.
    #[inline]
    pub const fn slot_size(self) -> usize {
        CLASSES[self.size_class()].0 as usize
    }

    /// Pages in a span, or 0 for a large class.
    #[inline]
    pub(crate) fn pages(self) -> usize {
        CLASSES[self.size_class()].1.into()
    }

    /// Slots in a span.
    #[inline]
    pub fn slots(self) -> usize {
        SLOTS[self.size_class()].0.into()
    }

    /// The slot at `offset` bytes into a span.
    #[inline]
    pub(crate) fn slot_index(self, offset: usize) -> usize {
        ((offset as u64 * u64::from(SLOTS[self.size_class()].1)) >> 32) as usize
    }

    /// Whether a slot starts `offset` bytes into a span.
    pub(crate) fn has_slot_at(self, offset: usize) -> bool {
        let index = self.slot_index(offset);
        index < self.slots() && index * self.slot_size() == offset
    }

    /// The granule after the last slot. A large object counts as one granule.
    #[inline]
    pub(crate) fn end_granule(self) -> usize {
        (self.slots() * self.slot_size() / GRANULE).max(1)
    }

    /// A bit for each granule of a span at which a slot starts.
    #[inline]
    pub(crate) fn slot_starts(self) -> &'static [u64] {
        let class = self.size_class();
        &SLOT_STARTS[FIRST_WORD[class].into()..FIRST_WORD[class + 1].into()]
    }
}

/// Where an object goes. For a sized type it is a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// It has no size and no destructor, so its address is just its alignment.
    Nowhere,
    /// It is smaller than a granule and plain, so it shares one with others.
    Tiny,
    /// In a slot of a span, of so many bytes.
    Small(SpanClass, usize),
    /// In a span of its own.
    Large(Contents),
}

impl Placement {
    /// The place for `size` bytes at `align`, which is a power of two.
    #[inline]
    pub const fn of(size: usize, align: usize, contents: Contents) -> Self {
        match contents {
            Contents::NoScan | Contents::Scan if size == 0 => return Self::Nowhere,
            Contents::NoScan if size < GRANULE => return Self::Tiny,
            _ if size > MAX_SMALL || align > PAGE => return Self::Large(contents),
            _ => {}
        }
        let mut class = CLASS_OF_GRANULES[size.div_ceil(GRANULE)] as usize;
        // Spans start on a page, so a slot is aligned as its size is. The last class always is.
        while align > GRANULE && CLASSES[class].0 as usize & (align - 1) != 0 {
            class += 1;
        }
        Self::Small(SpanClass::new(class, contents), CLASSES[class].0 as usize)
    }
}
