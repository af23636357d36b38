//! The old places that may lead to a young object. A collection reads each as it is then.
//!
//! No old object is freed while a nursery is open, and nothing moves in one unless a cell around it is
//! mutably borrowed. That cell is then remembered too, and only the outermost places are read.

use super::types::{Describe, Identify};
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::hashing::hash_place;
use crate::marker::tracer::{WorkFn, WorkItem};
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::nursery::KNOWN_PLACES;
use hashbrown::HashTable;
use std::cmp::Reverse;
use std::ptr;

/// What is known of the contents under a stamp from their type.
pub struct StampedType {
    /// Their size.
    pub bytes: usize,
    /// Traces the contents that its first word points to.
    pub trace: WorkFn,
    /// How long they stay where they are.
    pub stay: Stay,
}

/// How long some contents stay where they are.
#[derive(Clone, Copy)]
pub enum Stay {
    /// Until the next cycle: they are a chunk of the writer's roots.
    Roots,
    /// In an object, they can move only when an outer cell is borrowed.
    InObject,
    /// The same, if their type can hold a pointer. One that cannot may sit in a std `Mutex`, which
    /// tells nobody when it drops its value.
    IfHoldingPointers(Identify, Describe),
}

/// The bytes that a mutable borrow may have changed.
#[derive(Clone, Copy)]
struct Borrowed {
    contents: *const (),
    of: &'static StampedType,
}

impl Borrowed {
    fn bytes(&self) -> (usize, usize) {
        (self.contents.addr(), self.contents.addr() + self.of.bytes)
    }
}

/// Places are traced in the order of their writes, which is the same in every run.
#[derive(Default)]
pub(super) struct Remembered {
    borrowed: Scratch<Borrowed>,
    /// The starts and ends of those that lie inside no other, in order. Only a collection has them.
    outermost: Scratch<(usize, usize)>,
    /// Cells that hold one value, with the function that traces it.
    cells: Scratch<(*const (), WorkFn)>,
    /// Work on whole objects: an item or a piece of a buffer, or the recent entries of a weak table.
    parts: Scratch<WorkItem>,
    /// Most of the cells and items, by their offsets in their arenas, which are the same in every run.
    /// It is empty until there is one.
    known: Scratch<Address>,
    holders: HashTable<Address>,
}

impl Remembered {
    #[inline]
    pub fn len(&self) -> usize {
        self.borrowed.len() + self.cells.len() + self.parts.len()
    }

    pub fn has_parts(&self) -> bool {
        !self.parts.is_empty()
    }

    /// False only if the cell or item at `place` has been here before.
    #[inline]
    pub fn is_new(&mut self, place: Address) -> Result<bool, OutOfMemory> {
        #[cold]
        fn fill(known: &mut Scratch<Address>) -> Result<(), OutOfMemory> {
            known.extend(std::iter::repeat_n(Address(0), KNOWN_PLACES))
        }
        if self.known.len() != KNOWN_PLACES {
            fill(&mut self.known)?;
        }
        Ok(std::mem::replace(&mut self.known[place.granule() % KNOWN_PLACES], place) != place)
    }

    /// False if the weak table at `holder` has been here before.
    pub fn is_new_holder(&mut self, holder: Address) -> Result<bool, OutOfMemory> {
        let (hash, rehash) = (hash_place(holder), |&place: &Address| hash_place(place));
        let is_new = self.holders.find(hash, |&known| known == holder).is_none();
        if is_new {
            (self.holders.try_reserve(1, rehash)).map_err(|_| OutOfMemory)?;
            self.holders.insert_unique(hash, holder, rehash);
        }
        Ok(is_new)
    }

    /// # Safety
    ///
    /// `contents` are of that type, and stay as it says.
    pub unsafe fn add_borrowed(
        &mut self,
        contents: *const (),
        of: &'static StampedType,
    ) -> Result<(), OutOfMemory> {
        self.borrowed.push(Borrowed { contents, of })
    }

    /// # Safety
    ///
    /// `cell` is in an old object, its type can hold a pointer, and `trace` traces it.
    #[inline]
    pub unsafe fn add_cell(&mut self, cell: *const (), trace: WorkFn) -> Result<(), OutOfMemory> {
        self.cells.push((cell, trace))
    }

    /// # Safety
    ///
    /// `part` may be run in this round's collection.
    #[inline]
    pub unsafe fn add_part(&mut self, part: WorkItem) -> Result<(), OutOfMemory> {
        self.parts.push(part)
    }

    /// Comes before reading any place. What lies inside another may be gone, and is traced with that
    /// one if it is not.
    pub fn find_outermost(&mut self) -> Result<(), OutOfMemory> {
        let places = &mut self.outermost;
        places.extend(self.borrowed.iter().map(Borrowed::bytes))?;
        places.sort_unstable_by_key(|&(start, end)| (start, Reverse(end)));
        let (mut kept, mut covered_to) = (0, 0);
        for at in 0..places.len() {
            let place @ (start, end) = places[at];
            if start >= covered_to {
                (places[kept], covered_to) = (place, end);
                kept += 1;
            } else {
                hit(Event::InnerBorrowSkipped);
            }
        }
        places.truncate(kept);
        Ok(())
    }

    /// The outermost borrowed place that `place` lies in, if any.
    fn around(&self, place: *const ()) -> Option<(usize, usize)> {
        let before = (self.outermost).partition_point(|&(start, _)| start <= place.addr());
        (self.outermost[..before].last().copied()).filter(|&(_, end)| place.addr() < end)
    }

    /// The work of tracing the places under stamps.
    ///
    /// # Safety
    ///
    /// This is a safepoint, `find_outermost` has been called, and the work is done at once.
    pub unsafe fn borrowed(&self) -> impl Iterator<Item = WorkItem> {
        let outer =
            (self.borrowed.iter()).filter(|it| self.around(it.contents) == Some(it.bytes()));
        // SAFETY: they are still there, and no guard outlives a safepoint.
        outer.map(|it| unsafe { WorkItem::new([it.contents, ptr::null()], it.of.trace) })
    }

    /// The work of tracing the others.
    ///
    /// # Safety
    ///
    /// As for [`borrowed`](Self::borrowed).
    pub unsafe fn written(&self) -> impl Iterator<Item = WorkItem> {
        let outer = move |cell| self.around(cell).inspect(|_| hit(Event::InnerCellSkipped));
        let cells = self.cells.iter().filter(move |it| outer(it.0).is_none());
        // SAFETY: no cell around it has been borrowed, so it is still there.
        let cells =
            cells.map(|&(cell, trace)| unsafe { WorkItem::new([cell, ptr::null()], trace) });
        cells.chain(self.parts.iter().copied())
    }

    pub fn clear(&mut self) {
        if !self.cells.is_empty() || self.has_parts() {
            self.known.fill(Address(0));
        }
        self.borrowed.clear();
        self.outermost.clear();
        self.cells.clear();
        self.parts.clear();
        self.holders.clear();
    }
}
