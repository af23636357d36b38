//! What every kind of write is made of while there is a nursery: keeping the remembered set whole.
//!
//! A write first asks whether it moves a pointer, and whether its place is in a young object. Usually
//! that settles it. The place may also be on a thread's stack or in memory from `malloc`, so the bitmap
//! is read only for an address inside a known arena. Any other place is *outside*.
//!
//! | Place that is not young | Remembered | Argument |
//! |---|---|---|
//! | `GcCell` or `AtomicGc` in an old object | its address, if it is given a young pointer | The collection reads it as it is then. It can move only when a cell around it is mutably borrowed, and then that cell is remembered too. Only the outermost places are read. |
//! | `GcRefCell`, `GcOnceCell`, `GcMutex`, `Stack` in an old object | its address and size, once a round, which its stamp records | The same. But a std `Mutex` may drop a cell unseen if the cell's type holds no pointers. So a cell is remembered only if its type is known to hold a `Gc`, from its definition or from a value seen earlier. Otherwise the nursery ends. |
//! | an item of a `GcVec` or `GcMap` | its buffer and index; for items that shift, their pieces | A buffer is a whole object. The collection reads only the items that still exist. |
//! | any cell outside | the young pointers that it holds after each write, or when its guard is dropped | It may move or be freed unseen, so it is never read. The next write to the same address replaces the entry: if the cell has moved, it has gone into a young object or into a mutably borrowed cell, and its pointers are found there. With `workers(0)` they are promoted at once, since addresses differ from run to run. |
//! | a cell that has moved outside | nothing more | Its stamp may name this round, so that it would skip its barrier with nobody to trace it. Looking at the cell that it has moved into clears that stamp. |
//! | a cell whose guard is forgotten | nothing: the nursery ends | Guards that still owe a look are counted, and the count must be zero at a collection. |
//! | a root | its chunk, once a round | Chunks are freed only when a cycle begins. |
//! | a slot of a `RootSet` | its group of 64 slots, once a round | The slots are outside the heap, under a lock that keys take too. Each group is a `GcRefCell` in the heap that traces them, and inserting borrows it. |
//! | an entry of a weak map, interner or finalization queue | the table | A table keeps the entries that the round has added or changed together at the end of its list, whatever is removed meanwhile. |
//! | a new object that is too large for an arena | nothing: the nursery ends | It is filled with no barrier. If it has no pointers and no destructor, it is born old and the nursery goes on. |
//!
//! Rounds and cycles have different numbers, so a stamp cannot mistake one for the other. The numbers of
//! rounds are used again only after a cycle has overwritten every reachable stamp.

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
