//! The marking loop. An item waits in a short queue while its object is prefetched.

use super::visit::{Tracer, WorkItem};
use crate::platform;
use crate::policy::marker::{HEAD, NEAR, PREFETCH_DEPTH, SLICE};

impl Tracer {
    /// Marks until about `budget` work is done or there is none to be had. Returns the work done.
    pub(crate) fn drain(&mut self, budget: u64) -> u64 {
        self.flush();
        let mut done = 0;
        while done < budget && self.shared.pool.take(&mut self.taker, &mut self.stack) {
            self.cycle = self.shared.cycle();
            let mut allowed = budget - done;
            // What the pool cannot take back is done here, whatever the budget.
            while !self.stack.is_empty() {
                self.guarded(|tracer| tracer.empty_stack(allowed));
                self.share_oldest(self.stack.len());
                allowed = self.counts.work + SLICE;
            }
            done += self.counts.work.max(1);
            self.flush();
            self.shared.pool.finish();
        }
        done
    }

    fn empty_stack(&mut self, budget: u64) {
        let mut queue = PrefetchQueue {
            items: [WorkItem::NOTHING; PREFETCH_DEPTH],
            head: 0,
            tail: 0,
            tracer: self,
        };
        // A budget too small for the queue is a test's single step.
        let depth = budget.min(PREFETCH_DEPTH as u64) as usize;
        let (mut last, mut next_look) = (0, budget.min(SLICE));
        while let Some(WorkItem { words: [a, b], run }) = queue.next(last, depth) {
            let tracer = &mut *queue.tracer;
            last = a.addr();
            // SAFETY: whoever made the item vouched for this call, and marking is not over.
            unsafe { run(a, b, tracer) };
            tracer.counts.work += 1;
            if tracer.counts.work >= next_look {
                if tracer.counts.work >= budget {
                    return;
                }
                if tracer.stack.len() > 1 && !tracer.shared.pool.has_packets() {
                    tracer.share_oldest(tracer.stack.len() / 2);
                }
                next_look = budget.min(tracer.counts.work + SLICE);
            }
        }
    }
}

/// Items that are off the stack, and wait for their memory. When this is dropped, on unwind too,
/// they go back.
struct PrefetchQueue<'a> {
    items: [WorkItem; PREFETCH_DEPTH],
    head: usize,
    tail: usize,
    tracer: &'a mut Tracer,
}

impl PrefetchQueue<'_> {
    /// The item to run after the one for the object at `last`.
    #[inline(always)]
    fn next(&mut self, last: usize, depth: usize) -> Option<WorkItem> {
        while let Some(item) = self.tracer.stack.pop() {
            let object = item.words[0].addr();
            if object.wrapping_sub(last).wrapping_add(NEAR) < 2 * NEAR {
                platform::prefetch(object.wrapping_sub(NEAR));
                platform::prefetch(object.wrapping_add(NEAR));
                return Some(item);
            }
            platform::prefetch(object);
            platform::prefetch(object.wrapping_add(HEAD));
            self.items[self.tail % PREFETCH_DEPTH] = item;
            self.tail += 1;
            if self.tail - self.head >= depth {
                break;
            }
        }
        (self.head != self.tail).then(|| {
            self.head += 1;
            self.items[(self.head - 1) % PREFETCH_DEPTH]
        })
    }
}

impl Drop for PrefetchQueue<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        for index in (self.head..self.tail).rev() {
            self.tracer.push(self.items[index % PREFETCH_DEPTH]);
        }
    }
}
