//! Objects that a marker has found, and marks a little later, once their marks are in its cache.

use crate::policy::marker::QUEUED_MARKS;

/// A ring that gives up its oldest item when it is full.
pub(super) struct MarkQueue<Item> {
    /// The `len` places before `next` are taken.
    places: [Option<Item>; QUEUED_MARKS],
    next: usize,
    len: usize,
}

impl<Item: Copy> MarkQueue<Item> {
    pub fn new() -> Self {
        Self {
            places: [None; QUEUED_MARKS],
            next: 0,
            len: 0,
        }
    }

    /// Returns the item that has had to make room.
    #[inline(always)]
    pub fn push(&mut self, item: Item) -> Option<Item> {
        let oldest = self.places[self.next % QUEUED_MARKS].replace(item);
        self.next = self.next.wrapping_add(1);
        if oldest.is_none() {
            self.len += 1;
        }
        oldest
    }

    /// Takes the oldest item.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<Item> {
        let len = self.len;
        self.len = len.checked_sub(1)?;
        self.places[self.next.wrapping_sub(len) % QUEUED_MARKS].take()
    }
}
