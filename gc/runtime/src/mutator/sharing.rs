//! What keeps a sharer's young objects from every other mutator.
//!
//! Another mutator can see a write only through a shared root, or through a place of an
//! [exposed](crate::nursery::types) type that is not young. Putting a pointer there *publishes* it: its
//! object is made old first. Such a place is never remembered, since others write it too.
//!
//! | Event | Rule | Argument |
//! |---|---|---|
//! | `share`, or a write to an exposed place that is not young | Publish first: a young object that holds no pointer is made old alone, and any other ends the nursery. | Its young bits are clear before the store or the unlock that lets another thread find it. Promoting would not do, since a promoted object keeps those bits, and the other thread's barrier would take it for its own. |
//! | An exposed `GcMutex` is unlocked | Look at the contents, if they were written, or if any other guard still owes a look. Ignore its stamp, and never remember it. | The stamp may have another mutator's round. The other guard may be a forgotten one of a lock inside, which the next holder could take out. |
//! | More types become exposed | End the nursery, if the round has remembered any place of those kinds. | Until then such a place was private, and may have a young pointer. |
//! | The walk finds a trait object, a hand-written `Trace`, or a cell or collection that is not `Share` | This mutator has no nursery, for good. | A hand-written `Share` may guard any of those with a lock of its own, and nobody would ask before a write. |
//!
//! In verify mode a sharer checks a young collection only while no other mutator runs, since that walk
//! takes no lock.

use super::Mutator;
use crate::address::Address;
use crate::marker::tracer::{Tracer, WorkFn};
use crate::nursery::Ending;
use crate::nursery::arenas::Place;
use crate::nursery::types::{Describe, Exposure, Identify};
use std::ptr;

impl Mutator {
    /// Comes before every use of the shared root table, for an object of that type.
    #[inline]
    pub(super) fn expose(&self, describe: Describe) {
        if self.last_exposed.get() != describe as usize {
            self.expose_another(describe);
        }
    }

    #[inline(never)]
    fn expose_another(&self, describe: Describe) {
        let (part, rounds) = (&self.part, &self.rounds);
        if !part.is_sharer() {
            part.begin_sharing(|| rounds.end(part, Ending::Joined));
        }
        let exposure = self.types.borrow_mut().expose(describe);
        match exposure {
            Exposure::Total => rounds.end(part, Ending::OpaqueSharing),
            Exposure::Wider if rounds.nursery().is_ok_and(|it| it.has_shareable) => {
                rounds.end(part, Ending::Exposed);
            }
            Exposure::Wider | Exposure::Unchanged => {}
        }
        self.last_exposed.set(describe as usize);
    }

    #[inline]
    pub(super) fn is_exposed(&self, identify: Identify) -> bool {
        self.part.is_sharer() && self.types.borrow().is_exposed(identify)
    }

    /// Comes before what `show` shows is put where another mutator may find it.
    pub(super) fn publish(&self, show: &dyn Fn(&mut Tracer)) {
        (self.rounds).remember(&self.part, |nursery| nursery.publish(show));
    }

    /// Comes before the value at `value` is written to `place`, which has the type that `identify`
    /// names. True if the place is this mutator's alone, and so has to be remembered afterwards.
    ///
    /// # Safety
    ///
    /// `show` shows that value.
    #[inline(never)]
    pub(super) unsafe fn before_storing(
        &self,
        (place, identify): (Address, Identify),
        value: *const (),
        show: WorkFn,
    ) -> bool {
        let is_private = self.rounds.remember(&self.part, |nursery| {
            if self.locate(place) == Place::Young {
                return Ok(false);
            }
            if self.is_exposed(identify) {
                // SAFETY: passed on from the caller.
                nursery.publish(|tracer| unsafe { show(value, ptr::null(), tracer) })?;
                return Ok(false);
            }
            nursery.has_shareable = true;
            Ok(true)
        });
        is_private == Some(true)
    }
}
