//! Room for work that was set aside while there was memory, and is used once packets are refused.
//!
//! When the reserve is full too, a marker keeps the items on its own stack if it can. Objects have no
//! headers, so work that is dropped cannot be found again, and dropping any abandons the cycle. None is
//! dropped once the marks are final, so clearing is never left half done.

use super::stage::Stage;
use crate::platform::{OutOfMemory, Scratch, check_headroom};

pub(super) struct Reserve<Item: Copy> {
    ready: Scratch<Item>,
    deferred: Scratch<(Stage, Item)>,
}

impl<Item: Copy> Reserve<Item> {
    pub fn new() -> Self {
        Self {
            ready: Scratch::new(),
            deferred: Scratch::new(),
        }
    }

    /// Between cycles: makes room for about `items` of each kind, or for as many as it can.
    pub fn provide_for(&mut self, items: usize) {
        resize(&mut self.ready, items);
        resize(&mut self.deferred, items);
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// It never asks for more, which would take the last bytes that `malloc` has.
    pub fn has_room_for(&self, items: usize) -> bool {
        items <= self.ready.capacity() - self.ready.len()
    }

    pub fn keep(&mut self, items: &[Item]) {
        (self.ready.extend_from_slice(items)).expect("it has room for them");
    }

    /// Moves up to `most` of the newest items, as far as `into` has room. Returns how many.
    pub fn take(&mut self, most: usize, into: &mut Scratch<Item>) -> usize {
        let room = into.capacity() - into.len();
        let left = self.ready.len().saturating_sub(most.min(room));
        let taken = &self.ready[left..];
        let count = into.extend_from_slice(taken).map_or(0, |()| taken.len());
        self.ready.truncate(self.ready.len() - count);
        count
    }

    /// Keeps all of `items` for a stage, or none.
    pub fn defer(&mut self, stage: Stage, items: &[Item]) -> Result<(), OutOfMemory> {
        // All of them must fit among the ready ones too, when their stage comes.
        if self.deferred.len() + items.len() > self.deferred.capacity().min(self.ready.capacity()) {
            return Err(OutOfMemory);
        }
        (self.deferred).extend(items.iter().map(|&item| (stage, item)))
    }

    pub fn has_deferred(&self, stage: Stage) -> bool {
        self.deferred.iter().any(|&(of, _)| of == stage)
    }

    /// Hands each item that was kept for `stage` to `take`.
    pub fn take_deferred(&mut self, stage: Stage, mut take: impl FnMut(&mut Self, Item)) {
        let mut kept = 0;
        for index in 0..self.deferred.len() {
            match self.deferred[index] {
                (of, item) if of == stage => take(self, item),
                other => (self.deferred[kept], kept) = (other, kept + 1),
            }
        }
        self.deferred.truncate(kept);
    }
}

/// A list that is within a factor of two stays, so that a steady heap makes no system call for this.
fn resize<T: Copy>(list: &mut Scratch<T>, mut items: usize) {
    while !(items / 2..=items * 2).contains(&list.capacity()) {
        let mut other = Scratch::new();
        // As much again is left, since a heap that has run out needs small things from `malloc` too.
        match (other.reserve(items)).and_then(|()| check_headroom(items * size_of::<T>())) {
            Ok(()) => return *list = other,
            Err(OutOfMemory) if items < list.capacity() => return,
            Err(OutOfMemory) => items /= 2,
        }
    }
}
