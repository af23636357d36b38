//! How a tracer hands work over: for a later stage, until a key is marked, or to any other tracer.

use super::visit::{Purpose, Tracer, WorkItem};
use crate::address::Address;
use crate::allocator::arena::Arena;
use crate::marker::stage::{STAGES, Stage};
use crate::marker::waiters::Waited;
use crate::platform::{OutOfMemory, Scratch};
use crate::policy::marker::{
    BACKLOG_ITEMS, DEFERRED_ITEMS, MOST_KEPT_STACK_ITEMS, PIECE, STACK_ITEMS,
};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Tracer {
    /// Queues work for a later stage. Only a running work item may, and not in a walk; but a mutator
    /// that has spoiled the probe may for `Stage::Revive`.
    pub(crate) fn defer(&mut self, stage: Stage, item: WorkItem) {
        let promotes = self.promotes();
        let (pool, items) = (&self.shared.pool, &mut self.deferred[stage as usize]);
        if promotes {
            self.is_starved |= items.push(item).is_err();
        } else if items.push(item).is_err() {
            pool.defer(stage, &[item]);
        } else if items.len() == DEFERRED_ITEMS {
            pool.defer(stage, items);
            items.clear();
        }
    }

    /// Whether the collection that it traces for has found the object at `object` alive so far.
    ///
    /// # Safety
    ///
    /// An object of this heap starts there.
    #[inline]
    pub(crate) unsafe fn has_reached(&self, object: Address) -> bool {
        // SAFETY: the object keeps its arena mapped.
        let arena = unsafe { Arena::of(object) };
        match self.promotes() {
            true => !arena.is_doomed(object),
            false => arena.is_marked(object),
        }
    }

    /// Has `item` run when `key` is reached. False, and nothing queued, if it has been already, or if
    /// there is no memory to wait with: the caller then does the work now, as if it had been.
    ///
    /// # Safety
    ///
    /// An object of this heap starts at `key`.
    pub(crate) unsafe fn wait_for(&mut self, key: Address, item: WorkItem) -> bool {
        // SAFETY: passed on from the caller.
        let (arena, is_reached) = unsafe { (Arena::of(key), self.has_reached(key)) };
        if is_reached {
            return false;
        }
        if let Purpose::Promote { waiting } = &mut self.purpose {
            return waiting.push((key, item)).is_ok();
        }
        // Whoever marks the key after the second look finds the page watched, and then the item.
        let waited = self.shared.waiters.wait(key.slot(), item, || {
            arena.watch(key);
            !arena.is_marked(key)
        });
        if waited == Ok(Waited::First) {
            // Freeing all the shards in one go would take time in proportion to the entries.
            // SAFETY: the item uses its first word only as a number.
            let clear = unsafe {
                WorkItem::at(key.slot().as_ptr::<()>(), 0, |slot, _, tracer| {
                    tracer.shared.waiters.clear_shard_of(Address::of(slot));
                    tracer.count_work(PIECE);
                })
            };
            self.defer(Stage::Clear, clear);
        }
        !matches!(waited, Ok(Waited::Not) | Err(OutOfMemory))
    }

    /// Runs user code. If it panics we cannot know what it would have shown us.
    #[inline(always)]
    pub(crate) fn guarded(&mut self, trace: impl FnOnce(&mut Self)) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| trace(self))) {
            self.share_at = STACK_ITEMS;
            // The payload's destructor may take any time.
            self.end_alone();
            self.shared.abandon_after(payload);
        }
    }

    /// Whether a barrier has gathered enough grey objects to be worth sharing.
    #[inline]
    pub(crate) fn has_backlog(&self) -> bool {
        self.stack.len() >= BACKLOG_ITEMS
    }

    /// Hands over everything that this tracer holds or has counted.
    pub(crate) fn flush(&mut self) {
        if !self.stack.is_empty() {
            self.shared.pool.publish(&self.stack);
            self.stack.clear();
        }
        if self.stack.capacity() > MOST_KEPT_STACK_ITEMS {
            let mut shorter = Scratch::new();
            if shorter.reserve(STACK_ITEMS).is_ok() {
                self.stack = shorter;
            }
        }
        self.is_starved = false;
        for (stage, items) in STAGES.into_iter().zip(&mut self.deferred) {
            if items.capacity() > 0 {
                let items = mem::take(items);
                if !items.is_empty() {
                    self.shared.pool.defer(stage, &items);
                }
            }
        }
        let counts = mem::take(&mut self.counts);
        if counts.marked != 0 || counts.work != 0 || counts.owned != 0 {
            self.shared.add(&counts);
        }
    }
}
