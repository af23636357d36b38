//! The marking loop. An item waits in a short queue while its object is prefetched.

use super::visit::{Purpose, Tracer, WorkItem};
use crate::coverage::{Event, hit};
use crate::platform::{self, Instant};
use crate::policy::marker::{HEAD, NEAR, PREFETCH_DEPTH, SLICE};
use crate::policy::route::Route;
use crate::sync::Writers;

/// When a slice began, and the work that had been done by then.
type Timing = Option<(Instant, u64)>;

impl Tracer {
    /// Marks until about `budget` work is done or there is none to be had. Returns the work done.
    pub(crate) fn drain(&mut self, budget: u64) -> u64 {
        self.flush();
        let mut done = 0;
        while done < budget && self.shared.pool.take(&mut self.taker, &mut self.stack) {
            self.cycle = self.shared.cycle();
            let mut allowed = budget - done;
            if self.may_be_alone && self.shared.company.begin_alone() {
                hit(Event::MarkedAlone);
                self.writers = Writers::One;
            }
            // What the pool cannot take back is done here, whatever the budget.
            while !self.stack.is_empty() {
                self.guarded(|tracer| tracer.empty_stack(allowed));
                self.purpose = Purpose::Mark;
                self.mark_all_queued();
                self.share_oldest(self.stack.len());
                allowed = self.counts.work + SLICE;
            }
            self.end_alone();
            done += self.counts.work.max(1);
            self.flush();
            self.shared.pool.finish();
        }
        done
    }

    pub(super) fn end_alone(&mut self) {
        if self.writers == Writers::One {
            self.writers = Writers::Several;
            self.shared.company.end_alone();
        }
    }

    /// Chooses the route for a slice of work, after the one that `last` has timed.
    #[inline(never)]
    fn begin_slice(&mut self, last: Timing) -> Timing {
        let is_timed = self.writers == Writers::Several && !self.shared.repeatable;
        let now = is_timed.then(|| (Instant::now(), self.counts.work));
        if let Some(((began, before), (ended, work))) = last.zip(now) {
            let route = match self.purpose {
                Purpose::MarkSoon => Route::Queued,
                _ => Route::Direct,
            };
            self.routes
                .record(route, work - before, ended.saturating_duration_since(began));
        }
        let route = match is_timed {
            _ if self.shared.is_checked => self.routes.take_turns(),
            true => self.routes.next(),
            false => Route::Direct,
        };
        self.purpose = match route {
            Route::Direct => Purpose::Mark,
            Route::Queued => {
                hit(Event::MarksQueued);
                Purpose::MarkSoon
            }
        };
        now
    }

    /// Comes between two slices: lets others join, and leaves them work.
    #[inline(never)]
    fn mind_others(&mut self) {
        if !self.shared.company.has_several() {
            return;
        }
        self.end_alone();
        if self.stack.len() > 1 && !self.shared.pool.has_packets() {
            // The oldest part of an array is as long as all the later ones together.
            self.share_oldest(match self.stack[0].is_part() {
                true => 1,
                false => self.stack.len() / 2,
            });
        }
    }

    #[inline(never)]
    fn empty_stack(&mut self, budget: u64) {
        let mut timing = self.begin_slice(None);
        let mut queue = PrefetchQueue {
            items: &mut [WorkItem::NOTHING; PREFETCH_DEPTH],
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
                tracer.mind_others();
                timing = tracer.begin_slice(timing);
                next_look = budget.min(tracer.counts.work + SLICE);
            }
        }
    }
}

/// Items that are off the stack, and wait for their memory. When this is dropped, on unwind too,
/// they go back.
struct PrefetchQueue<'a> {
    /// Borrowed, so that the other fields can stay in registers.
    items: &'a mut [WorkItem; PREFETCH_DEPTH],
    head: usize,
    tail: usize,
    tracer: &'a mut Tracer,
}

impl PrefetchQueue<'_> {
    /// The item to run after the one for the object at `last`.
    #[inline(always)]
    fn next(&mut self, last: usize, depth: usize) -> Option<WorkItem> {
        loop {
            let Some(item) = self.tracer.stack.pop() else {
                // The marks stay queued for as long as there is other work to overlap them with.
                match self.head == self.tail && self.tracer.mark_queued() {
                    true => continue,
                    false => break,
                }
            };
            let object = item.words[0].addr();
            if object.wrapping_sub(last).wrapping_add(NEAR) < 2 * NEAR {
                platform::prefetch(object.wrapping_sub(NEAR));
                platform::prefetch(object.wrapping_add(NEAR));
                return Some(item);
            }
            if item.is_part() {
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
