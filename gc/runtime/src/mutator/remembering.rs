//! What every kind of write is made of while there is a nursery: keeping the remembered set whole.

use super::Mutator;
use super::value::{Value, holds_pointers};
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::roots::{RootTrace, RootValue};
use crate::marker::stamp::Stamp;
use crate::marker::tracer::Shown;
use crate::marker::tracer::Tracer;
use crate::nursery::Ending;
use crate::nursery::arenas::Place;
use crate::nursery::remembered::{Remembered, StampedType, Stay};
use std::alloc::Layout;
use std::ptr;

impl Mutator {
    /// Whether a write to `place` has to do more than store: shade while marking, or else remember.
    #[inline(always)]
    pub(super) fn needs_barrier<V: Value>(&self, place: *const V) -> bool {
        holds_pointers::<V>()
            && self.part.has_barrier()
            && !self.nursery.arenas().is_surely_young(Address::of(place))
    }

    #[inline]
    fn locate(&self, place: Address) -> Place {
        self.nursery.arenas().locate(place, &self.allocator().pages)
    }

    /// Notes that `value`, which has a size, is written to `place`, if there is a nursery.
    #[inline]
    pub(super) fn remember_value<V: Value>(&self, place: Address, value: V) {
        // SAFETY: it is given a copy of `value`.
        let trace: RootTrace = |value, tracer| unsafe { &*value.cast::<V>() }.show(tracer);
        self.nursery.remember(&self.part, |set| {
            // Whether a young place gets this far depends on addresses, so it must not use up a look.
            if self.collector().config.is_repeatable() && self.locate(place) == Place::Young {
                return Ok(());
            }
            match set.look(|tracer| value.show(tracer))? {
                Shown::Nothing | Shown::Old => Ok(()),
                // SAFETY: those are the value's layout and function.
                Shown::Young => unsafe {
                    let value = (ptr::from_ref(&value).cast(), Layout::new::<V>());
                    self.remember_young_value(set, place, value, trace)
                },
            }
        });
    }

    /// `trace` traces the value, which has that layout.
    #[inline(never)]
    unsafe fn remember_young_value(
        &self,
        set: &mut Remembered,
        place: Address,
        (value, layout): (*const RootValue, Layout),
        trace: RootTrace,
    ) -> Result<(), Ending> {
        // SAFETY: passed on from the caller.
        let show = |tracer: &mut Tracer| unsafe { trace(value, tracer) };
        match self.locate(place) {
            Place::Young => Ok(()),
            // Whether two such places are one may differ from run to run.
            Place::Outside if self.collector().config.is_repeatable() => {
                hit(Event::RememberedOutside);
                set.promote(show)
            }
            _ if !RootValue::fits(layout) => set.promote(show),
            _ => {
                hit(Event::RememberedValue);
                // SAFETY: it fits, and the rest is passed on from the caller.
                unsafe { set.add_value(place, (value.cast(), layout.size()), trace) }
            }
        }
    }

    /// Comes before values move from one place to another in the object at `object`.
    pub(super) fn before_moving_values(&self, object: Address) {
        self.nursery
            .remember(&self.part, |set| match self.locate(object) {
                Place::Young => Ok(()),
                Place::Old | Place::Outside => set.promote_values(),
            });
    }

    /// Has the objects that `trace` shows last until the next cycle, however young they are.
    #[inline]
    pub(super) fn promote(&self, trace: impl Fn(&mut Tracer)) {
        if self.part.has_barrier() {
            self.promote_now(&{ trace });
        }
    }

    #[inline(never)]
    fn promote_now(&self, trace: &dyn Fn(&mut Tracer)) {
        self.nursery.remember(&self.part, |set| set.promote(trace));
    }

    /// Returns once `contents` may be changed, with no further barrier until the next safepoint.
    ///
    /// # Safety
    ///
    /// They are of that type, `stamp` guards them, and nobody is writing them.
    #[inline(always)]
    pub unsafe fn before_writing(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) {
        if self.part.has_barrier()
            && !stamp.is_of(self.part.period())
            && !self.nursery.arenas().is_surely_young(Address::of(contents))
        {
            // SAFETY: passed on from the caller.
            unsafe { self.before_first_write(stamp, contents, of) };
        }
    }

    #[cold]
    #[inline(never)]
    unsafe fn before_first_write(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) {
        // SAFETY: passed on from the caller.
        let show = |tracer: &mut Tracer| unsafe { (of.trace)(contents, ptr::null(), tracer) };
        self.secure(stamp, show);
        self.nursery.remember(&self.part, |set| {
            let place = match of.stay {
                Stay::Fixed => Place::Old,
                Stay::InObject | Stay::IfHoldingPointers(_) => self.locate(Address::of(contents)),
            };
            match place {
                Place::Young => {}
                Place::Old if self.will_stay(set, of, show)? => {
                    hit(Event::RememberedStamped);
                    // SAFETY: as `Stay` says.
                    unsafe { set.add_stamped(contents, of) }?;
                }
                Place::Old | Place::Outside => return Err(Ending::LooseCell),
            }
            stamp.set(self.part.period());
            Ok(())
        });
    }

    /// A type is known to hold pointers once a value of it has shown one.
    fn will_stay(
        &self,
        set: &mut Remembered,
        of: &'static StampedType,
        show: impl FnOnce(&mut Tracer),
    ) -> Result<bool, Ending> {
        let Stay::IfHoldingPointers(type_id) = of.stay else {
            return Ok(true);
        };
        let (mut proven, type_id) = (self.pointer_holders.borrow_mut(), type_id());
        Ok(proven.contains(&type_id) || set.look(show)? > Shown::Nothing && proven.insert(type_id))
    }
}
