//! The steps that a thread can take while it is not running as a mutator, and may call user code.

use super::collector::Collector;
use super::phases::Next;
use crate::marker::tracer::Tracer;
use crate::policy::work::{MARK_STEP, SWEEP_BATCH, SWEEP_STEP};
use std::time::Duration;

pub(super) struct Outsider<'a> {
    collector: &'a Collector,
    tracer: &'a mut Tracer,
}

impl<'a> Outsider<'a> {
    pub fn new(collector: &'a Collector, tracer: &'a mut Tracer) -> Self {
        Self { collector, tracer }
    }

    /// Takes the step `next`, and waits for nobody. False if it got nowhere.
    pub fn take(&mut self, next: Next) -> bool {
        let collector = self.collector;
        match next {
            Next::Nothing | Next::Wait(_) => false,
            Next::Advance => collector.advance(),
            Next::Mark => self.mark() || collector.advance(),
            Next::Stop => {
                collector.world.running() == 0 && collector.verify(Duration::ZERO).is_ok()
            }
            Next::Sweep => self.sweep() || collector.finish(),
            Next::Finish => collector.finish(),
        }
    }

    fn mark(&mut self) -> bool {
        traced!("mark");
        let marked = self.tracer.drain(MARK_STEP) > 0;
        self.collector.recruit_markers();
        marked
    }

    fn sweep(&self) -> bool {
        traced!("sweep");
        let collector = self.collector;
        // Destructors first, since allocation takes care of the plain spans.
        if let Some(destructors) = collector.sweeper.claim_destructors(&collector.allocator) {
            destructors.run(SWEEP_BATCH);
            return true;
        }
        collector.sweep_plain(|it| it.bytes >= SWEEP_STEP).bytes > 0
    }
}
