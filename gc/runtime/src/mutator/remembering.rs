//! What every kind of write is made of while there is a nursery: keeping the remembered set whole.

use super::Mutator;
use super::value::{Value, show_at};
use crate::address::Address;
use crate::marker::stamp::Stamp;
use crate::marker::tracer::{Tracer, WorkFn};
use crate::nursery::arenas::Place;
use crate::nursery::remembered::{StampedType, Stay};
use crate::nursery::{Ending, Nursery};
use crate::policy::obstacle::Obstacle;
use std::ptr;

impl Mutator {
    /// Whether a write to `place` has to do more than store: shade while marking, or else remember.
    #[inline(always)]
    pub(super) fn needs_barrier<T>(&self, place: *const T, stores_pointer: bool) -> bool {
        self.needs_barrier_to_replace(place, stores_pointer, || false)
    }

    /// The same for a cell, which may be outside the arenas.
    #[inline(always)]
    pub(super) fn needs_barrier_to_replace<T>(
        &self,
        place: *const T,
        stores_pointer: bool,
        erases_pointer: impl Fn() -> bool,
    ) -> bool {
        self.part.has_barrier_for(stores_pointer, erases_pointer)
            && !self.rounds.arenas().is_surely_young(Address::of(place))
    }

    /// Whether a young place gets this far depends on addresses, so the meter must not learn of it.
    #[inline]
    pub(super) fn locate(&self, place: Address) -> Place {
        self.rounds.arenas().locate(place, &self.allocator().pages)
    }

    /// Whether a place for which `needs_barrier` has held is in an old object.
    #[inline(always)]
    pub(super) fn is_old(&self, place: Address) -> bool {
        self.rounds.arenas().has_shortcut(place) || self.is_old_after_all(place)
    }

    #[inline(never)]
    fn is_old_after_all(&self, place: Address) -> bool {
        self.locate(place) == Place::Old
    }

    /// Notes that `cell` has been written, if there is a nursery.
    ///
    /// # Safety
    ///
    /// `needs_barrier` has held for it, it holds a value, and no other mutator can reach it.
    #[inline(always)]
    pub(super) unsafe fn remember_cell<V: Value>(&self, cell: *const V) {
        // SAFETY: passed on from the caller.
        unsafe {
            if !self.is_old(Address::of(cell)) {
                self.remember_cell_unless_young(cell.cast(), show_at::<V>);
            } else if !(*cell).may_point::<true>() {
                self.rounds.note_glance(&self.part);
            } else if V::HOLDS_GC {
                self.remember_old_cell(cell.cast(), show_at::<V>);
            } else {
                self.remember_old_cell_if_it_points(cell.cast(), show_at::<V>);
            }
        }
    }

    /// Its type can hold a pointer, so it stays as [`Stay`] says. Here and below, `trace` traces it.
    #[inline(never)]
    unsafe fn remember_old_cell(&self, cell: *const (), trace: WorkFn) {
        // SAFETY: passed on from the caller.
        (self.rounds).remember(&self.part, |nursery| unsafe {
            nursery.remember_cell(cell, trace)
        });
    }

    /// Only a pointer in it can show that its type can hold one.
    #[inline(never)]
    unsafe fn remember_old_cell_if_it_points(&self, cell: *const (), trace: WorkFn) {
        // SAFETY: passed on from the caller.
        self.rounds.remember(&self.part, |nursery| unsafe {
            match nursery.look(Obstacle::OldWrites, |tracer| {
                trace(cell, ptr::null(), tracer)
            })? {
                true => nursery.remember_cell(cell, trace),
                false => Ok(()),
            }
        });
    }

    /// It is not in an old object.
    #[inline(never)]
    unsafe fn remember_cell_unless_young(&self, cell: *const (), trace: WorkFn) {
        // SAFETY: passed on from the caller.
        let show = |tracer: &mut Tracer| unsafe { trace(cell, ptr::null(), tracer) };
        self.rounds
            .remember(&self.part, |nursery| match self.locate(Address::of(cell)) {
                Place::Young => Ok(()),
                Place::Old | Place::Outside => {
                    self.part.begin_forgetting();
                    nursery.remember_outside(Address::of(cell), show)
                }
            });
    }

    /// Has the collection trace `contents`, unless they are young. False if it cannot, since they are
    /// outside the arenas.
    ///
    /// # Safety
    ///
    /// They are of that type, `stamp` guards them, nobody is writing them, and no other mutator can
    /// reach them.
    pub(super) unsafe fn remember_stamped(
        &self,
        nursery: &mut Nursery,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) -> Result<bool, Ending> {
        let place = match of.stay {
            Stay::Roots => Place::Old,
            Stay::InObject | Stay::IfHoldingPointers(..) => self.locate(Address::of(contents)),
        };
        if place == Place::Old {
            // SAFETY: passed on from the caller, and they stay as `Stay` says.
            unsafe {
                self.check_stay(nursery, of, |tracer| {
                    (of.trace)(contents, ptr::null(), tracer)
                })?;
                nursery.remember_borrowed(contents, of)?;
            }
            stamp.set(self.part.period());
        }
        Ok(place != Place::Outside)
    }

    /// A type is known to hold pointers from its definition, or once a value of it has shown one.
    fn check_stay(
        &self,
        nursery: &mut Nursery,
        of: &'static StampedType,
        show: impl FnOnce(&mut Tracer),
    ) -> Result<(), Ending> {
        let Stay::IfHoldingPointers(identify, describe) = of.stay else {
            return Ok(());
        };
        let mut types = self.types.borrow_mut();
        let holds = types.holds_pointers(identify, describe);
        *holds = *holds || nursery.sees_pointer(show)?;
        holds.then_some(()).ok_or(Ending::OpaqueCell)
    }
}
