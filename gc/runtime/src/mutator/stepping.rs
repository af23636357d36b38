//! What tests ask of a mutator.

use super::Mutator;
use crate::address::Address;
use crate::cycle::progress::Phase;
use crate::cycle::stepping;
use crate::marker::tracer::Tracer;
use crate::marker::walk::{Visit, walk_from};
use crate::platform::OutOfMemory;
use std::ops::ControlFlow;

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
        mut visit: impl FnMut(Address, bool, Vec<Address>),
    ) -> Result<(), OutOfMemory> {
        let mut tracer = Tracer::for_walk(&self.collector().marker);
        first(&mut tracer);
        let mut visit = |Visit { holder, strong, .. }: Visit<'_>| {
            if let Some(holder) = holder {
                let targets = strong.iter().map(|target| target.address).collect();
                visit(holder.address, holder.object_type.scan, targets);
            }
            ControlFlow::Continue(())
        };
        // SAFETY: passed on from the caller.
        unsafe {
            self.at_safepoint()
                .with_world_stopped(|| walk_from(tracer, &mut visit))
        }
    }
}
