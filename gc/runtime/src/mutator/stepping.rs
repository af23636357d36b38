//! What tests ask of a mutator.

use super::Mutator;
use crate::address::Address;
use crate::cycle::progress::Phase;
use crate::cycle::stepping;
use crate::marker::tracer::Tracer;
use crate::marker::walk::walk_from;

impl Mutator {
    /// Where the cycle stands.
    pub fn phase(&self) -> Phase {
        self.collector().world.phase()
    }

    /// Starts a cycle as another thread would. False if one is running, or a sharer is.
    pub fn start_from_outside(&self) -> bool {
        stepping::start_from_outside(self.collector())
    }

    /// Takes the smallest step that needs no safepoint. False if there is none.
    pub fn step(&self) -> bool {
        stepping::step(self.collector(), &self.part, &self.assists)
    }

    /// Takes the smallest step of any kind, which between cycles is to start one.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn step_at_safepoint(&self) -> bool {
        // SAFETY: passed on from the caller.
        stepping::step_at_safepoint(&unsafe { self.at_safepoint() })
    }

    /// Collects the nursery if there is one, and opens one if it can. False if it collected none.
    ///
    /// # Safety
    ///
    /// This is a safepoint.
    pub unsafe fn step_young(&self) -> bool {
        // SAFETY: passed on from the caller.
        stepping::step_young(&unsafe { self.at_safepoint() })
    }

    /// Walks from the pointers that `first` shows, with the world stopped. `visit` is told of each
    /// object once: its address, whether the marker would trace it, and what its `trace` shows.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and what `first` shows is rooted throughout.
    pub unsafe fn walk_from(
        &self,
        first: impl FnOnce(&mut Tracer),
        visit: impl FnMut(Address, bool, Vec<Address>),
    ) {
        let mut tracer = Tracer::for_walk(&self.collector().marker);
        first(&mut tracer);
        // SAFETY: passed on from the caller.
        unsafe {
            self.at_safepoint()
                .with_world_stopped(|| walk_from(tracer, visit))
        };
    }
}
