//! What every kind of write is made of while a cycle marks: shading, and tracing under a stamp.

use super::Mutator;
use crate::coverage::{Event, hit};
use crate::marker::pass::Pass;
use crate::marker::stamp::Stamp;
use crate::marker::tracer::Tracer;

impl Mutator {
    /// Shades the objects that `trace` shows, if marking is on.
    #[inline(always)]
    pub(super) fn shade(&self, trace: impl Fn(&mut Tracer)) {
        if self.part.is_marking() {
            // Moved, so that what it holds has to be in memory only on this path.
            self.shade_now(&{ trace });
        }
    }

    #[inline(never)]
    pub(super) fn shade_now(&self, trace: &dyn Fn(&mut Tracer)) {
        self.shade_inline(trace);
    }

    /// For a barrier that runs on every write, and so is worth a copy for each type.
    #[inline(always)]
    pub(super) fn shade_inline(&self, trace: impl FnOnce(&mut Tracer)) {
        self.assists.shade(&self.part, trace);
    }

    /// Returns once the marker is done, for this cycle, with what `stamp` guards and `trace` shows.
    #[inline(always)]
    pub(super) fn secure(&self, stamp: &Stamp, trace: impl Fn(&mut Tracer)) {
        if self.part.is_marking() && !stamp.is_published(self.part.cycle()) {
            self.secure_now(stamp, trace);
        }
    }

    #[cold]
    #[inline(never)]
    fn secure_now(&self, stamp: &Stamp, trace: impl Fn(&mut Tracer)) {
        if let Some(_claim) = stamp.claim_or_wait(self.part.cycle()) {
            hit(Event::StampByMutator);
            self.shade_now(&trace);
        }
    }

    /// The stamp for contents that are made now, and so need no tracing in the running cycle.
    #[inline]
    pub fn fresh_stamp(&self) -> Stamp {
        Stamp::published(self.part.cycle())
    }

    /// While this stays the same, `before_writing_whole` need not be called twice for the same contents.
    #[inline(always)]
    pub fn pass(&self) -> Pass {
        self.part.owner().pass()
    }

    /// Answers the collector's handshake, if it has asked. This is no safepoint.
    #[inline]
    pub fn answer_handshake(&self) {
        self.assists.answer_handshake(&self.part);
    }
}
