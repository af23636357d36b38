//! What an object may do while it is traced, where that depends on who is tracing it.

use crate::marker::tracer::{Tracer, WorkItem};

impl Tracer {
    /// Takes a part of the object that is being traced, for later. False if the object must show all
    /// of itself now.
    #[inline]
    pub fn take_for_later(&mut self, part: WorkItem) -> bool {
        let takes = self.takes_pieces();
        if takes {
            self.push(part);
        }
        takes
    }

    /// Runs `tidy`, which changes what is being traced under a stamp, if this tracer has the claim.
    #[inline]
    pub fn tidy(&self, tidy: impl FnOnce()) {
        if self.marks() {
            tidy();
        }
    }

    /// Runs `inspect` if an object is showing itself to a survey, and else `trace`.
    #[inline(always)]
    pub fn inspect_or_trace(
        &mut self,
        inspect: impl FnOnce(&mut Self),
        trace: impl FnOnce(&mut Self),
    ) {
        match self.is_inspecting() {
            true => inspect(self),
            false => trace(self),
        }
    }
}
