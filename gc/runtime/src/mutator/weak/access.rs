//! What a mutator does to put something in a holder of weak pointers, or to take something out.

use super::holder::{Settling, WeakHolder};
use super::recent::Admission;
use super::target::{WeakState, WeakTarget};
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::stage::Stage;
use crate::marker::tracer::{Tracer, is_young, track_tiny};
use crate::marker::work_pool::Revival;
use crate::mutator::Mutator;
use crate::mutator::value::Value;
use crate::nursery::arenas::Place;
use crate::platform::OutOfMemory;

/// When an unmarked target that is given out is shaded.
#[derive(Clone, Copy)]
enum Shading {
    Now,
    /// Once all else is marked. So the pacer learns how much has survived only by upgrades.
    Last,
}

/// Putting in. The caller holds a pointer to each target.
impl Mutator {
    /// Comes before a holder gains an entry, or the entry of `key` a new value.
    #[inline]
    pub fn admit<H: WeakHolder>(
        &self,
        holder: &H,
        (key, state): (WeakTarget, &WeakState),
        value: impl Value,
    ) -> Admission {
        if !self.part.has_nursery() {
            return Admission::UNLISTED;
        }
        let show = move |tracer: &mut Tracer| {
            key.show(tracer);
            value.show(tracer);
        };
        // SAFETY: the caller holds the key, and one without a slot is not asked after.
        let has_young_key = state.is_mortal() && unsafe { is_young(key.address) };
        match has_young_key || value.may_point::<true>() {
            true => self.admit_with_nursery(holder, &show),
            false => Admission::UNLISTED,
        }
    }

    /// Comes before a holder gains a target, with a slot, that it will set aside once that is dead.
    #[inline]
    pub fn admit_to_finalize<H: WeakHolder>(
        &self,
        holder: &H,
        target: WeakTarget,
    ) -> Result<Admission, OutOfMemory> {
        if target.is_tiny {
            // SAFETY: the caller holds it, and we shade it next.
            unsafe { track_tiny(target.address) }?;
        }
        // The holder may have been sorted out in this cycle already.
        self.shade(|tracer| target.show(tracer));
        // Even an old one is listed, so that it is counted as a handle.
        Ok(self.admit_with_nursery(holder, &|tracer| target.show(tracer)))
    }

    /// Comes before the program itself has a holder set `target` aside. A young collection takes all
    /// that was set aside before it to be old.
    pub fn before_setting_aside(&self, target: WeakTarget) {
        self.publish(&|tracer| target.show(tracer));
    }

    /// Has an entry settled in this round's collection, unless it has to publish what `show` shows.
    #[inline]
    fn admit_with_nursery<H: WeakHolder>(
        &self,
        holder: &H,
        show: &dyn Fn(&mut Tracer),
    ) -> Admission {
        let listed = self.rounds.remember(&self.part, |nursery| {
            let is_old = self.locate(Address::of(holder)) != Place::Young;
            if is_old && self.is_exposed(H::IDENTIFY) {
                return nursery.publish(show).map(|()| false);
            }
            if is_old {
                hit(Event::RememberedHolder);
                // SAFETY: it is old, so it outlasts the round.
                unsafe {
                    nursery.remember_holder(Address::of(holder), Settling::beginning(holder))
                }?;
            }
            Ok(true)
        });
        match listed {
            Some(true) => Admission::listed(self.pass()),
            _ => Admission::UNLISTED,
        }
    }
}

/// Taking out. A call that gives true has kept its target for the running cycle. After false, the
/// target is dead.
impl Mutator {
    /// Comes when a holder loses an entry, or an entry its value.
    #[inline]
    pub fn note_removal(&self) {
        self.part.stop_watching();
    }

    /// Gives out what a holder keeps alive. The marker may not have got to it, and never will if its
    /// entry goes.
    #[inline]
    pub fn hand_out<V: Value>(&self, value: V) -> V {
        self.shade(move |tracer| value.show(tracer));
        value
    }

    /// Gives out a weak pointer's target. It may wait, as [`before_upgrading`](Self::before_upgrading)
    /// does. `target` is called only while `state` is not cleared.
    #[inline(always)]
    pub fn upgrade(&self, state: &WeakState, target: impl FnOnce() -> WeakTarget) -> bool {
        !state.is_cleared()
            && (!self.part.is_marking() || self.upgrade_while_marking(state, target()))
    }

    #[inline(never)]
    fn upgrade_while_marking(&self, state: &WeakState, target: WeakTarget) -> bool {
        if state.is_in_doubt(self.part.cycle()) && !target.is_marked() {
            self.before_upgrading();
        }
        self.upgrade_locked(state, target)
    }

    /// Waits for the marks to be final, if upgrades have kept too much alive in the last cycles. It may
    /// mark and answer handshakes, so it comes before a holder is locked.
    #[inline]
    pub fn before_upgrading(&self) {
        if self.part.is_marking() {
            self.assists.before_reviving(&self.part);
        }
    }

    /// As [`upgrade`](Self::upgrade), but it never waits, so its holder may be locked.
    #[inline]
    pub fn upgrade_locked(&self, state: &WeakState, target: WeakTarget) -> bool {
        if !(self.part.is_marking() && state.is_in_doubt(self.part.cycle())) {
            return !state.is_cleared();
        }
        let is_alive = self.revive(target, Shading::Last);
        if is_alive {
            // So that polling queues no more than one item for each state.
            state.note_upgrade(self.part.cycle());
        }
        is_alive
    }

    /// Gives out the target of a locked holder in place of a new object, as an interner does. That is
    /// no polling, so the target counts as live data.
    #[inline]
    pub fn reuse(&self, target: WeakTarget) -> bool {
        !self.part.is_marking() || self.revive(target, Shading::Now)
    }

    /// Its barriers are on, so the sweep cannot begin, and it has answered no handshake since it saw
    /// that `target` was not dropped.
    fn revive(&self, target: WeakTarget, shading: Shading) -> bool {
        if !target.is_marked() {
            match (self.collector().marker.pool().revive(), shading) {
                (Revival::TooLate, _) if !target.is_marked() => {
                    hit(Event::UpgradeRefused);
                    return false;
                }
                (Revival::Allowed, Shading::Last) => {
                    self.shade_now(&|tracer| tracer.defer(Stage::Revive, target.shading()));
                    return true;
                }
                _ => hit(Event::UpgradeShaded),
            }
        }
        // Even if it is marked: that may be the mark of a neighbour in a tiny block.
        self.shade_now(&|tracer| target.show(tracer));
        true
    }
}
