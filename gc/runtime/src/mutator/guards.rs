//! Contents under a stamp: what comes before any number of writes to them, and what comes after.
//!
//! While a cycle marks, they are traced first. A nursery remembers where they are, if they are in an old
//! object that no other mutator can reach. Otherwise their guard is *watched*: when it is dropped, the
//! nursery looks at what they hold by then. A guard can be forgotten, so the watched ones are counted.

use super::Mutator;
use crate::address::Address;
use crate::coverage::{Event, hit};
use crate::marker::stamp::Stamp;
use crate::marker::tracer::Tracer;
use crate::nursery::arenas::Place;
use crate::nursery::remembered::StampedType;
use crate::nursery::types::Identify;
use std::ptr;

/// Some contents, and the mutator that has the one guard for them.
#[derive(Clone, Copy)]
struct Guarded<'a> {
    mutator: &'a Mutator,
    stamp: &'a Stamp,
    contents: *const (),
    of: &'static StampedType,
}

impl Guarded<'_> {
    fn show(self, tracer: &mut Tracer) {
        // SAFETY: they are of that type, and their guard is not in use.
        unsafe { (self.of.trace)(self.contents, ptr::null(), tracer) };
    }

    /// False if it is known that they may be written with no more ado.
    #[inline(always)]
    fn needs_barrier(self) -> bool {
        let Mutator { part, rounds, .. } = self.mutator;
        part.has_barrier()
            && !self.stamp.is_of(part.period())
            && !rounds.arenas().is_surely_young(Address::of(self.contents))
    }

    fn watch(self) {
        hit(Event::GuardWatched);
        (self.mutator.rounds.watched_guards()).update(|count| count + 1);
    }

    /// With no nursery, it has been counted by one that has ended.
    fn unwatch(self) {
        (self.mutator.rounds.watched_guards()).update(|count| count.saturating_sub(1));
    }

    /// The stamp's address is the cell's alone. That of its contents may be an inner cell's too.
    fn remember_outside(self) {
        let Mutator { part, rounds, .. } = self.mutator;
        rounds.remember(part, |nursery| {
            nursery.remember_outside(Address::of(self.stamp), |tracer| self.show(tracer))
        });
    }
}

/// The barriers of one guard of a lock. It is dropped before the lock is let go.
pub struct LockedWrites<'a> {
    guarded: Guarded<'a>,
    /// Names the lock's type.
    identify: Identify,
    state: Writes,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Writes {
    NoneYet,
    SeenTo,
    Watched,
}

impl Mutator {
    /// Returns once `contents` may be changed, until the next safepoint. True if their guard is watched:
    /// [`after_watched_writes`](Self::after_watched_writes) then follows the last write, or else the nursery
    /// ends.
    ///
    /// # Safety
    ///
    /// They are of that type, `stamp` guards them, and nobody is writing them.
    #[inline(always)]
    #[must_use]
    pub unsafe fn before_writing(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) -> bool {
        let guarded = Guarded {
            mutator: self,
            stamp,
            contents,
            of,
        };
        // SAFETY: passed on from the caller.
        guarded.needs_barrier() && unsafe { self.before_first_write(stamp, contents, of) }
    }

    /// The same for a small object, or a chunk of roots. It need not be called again while the
    /// [`pass`](Self::pass) stays the same.
    ///
    /// # Safety
    ///
    /// The same.
    #[inline]
    pub unsafe fn before_writing_whole(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) {
        // SAFETY: passed on from the caller.
        let is_watched = unsafe { self.before_writing(stamp, contents, of) };
        assert!(!is_watched, "a small object is in an arena");
    }

    /// True if their guard is watched.
    #[cold]
    #[inline(never)]
    unsafe fn before_first_write(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) -> bool {
        let guarded = Guarded {
            mutator: self,
            stamp,
            contents,
            of,
        };
        self.part.stop_watching();
        self.secure(stamp, |tracer| guarded.show(tracer));
        // SAFETY: passed on from the caller. A mutator that could reach such a cell through a shared root
        // has no nursery, and one that can reach its own so has ended it.
        let is_remembered = self.rounds.remember(&self.part, |nursery| unsafe {
            self.remember_stamped(nursery, stamp, contents, of)
        });
        (is_remembered == Some(false))
            .then(|| guarded.watch())
            .is_some()
    }

    /// # Safety
    ///
    /// `before_writing` has given true for the same contents, since the last safepoint, and this comes once.
    /// They have not moved.
    #[cold]
    #[inline(never)]
    pub unsafe fn after_watched_writes(
        &self,
        stamp: &Stamp,
        contents: *const (),
        of: &'static StampedType,
    ) {
        let guarded = Guarded {
            mutator: self,
            stamp,
            contents,
            of,
        };
        guarded.unwatch();
        guarded.remember_outside();
    }

    /// Comes once a lock around `contents` has been taken. `identify` names the lock's type.
    ///
    /// # Safety
    ///
    /// As for [`before_writing`](Self::before_writing), and they stay where they are for `'a`.
    #[inline(always)]
    pub unsafe fn after_locking<'a>(
        &'a self,
        (stamp, identify): (&'a Stamp, Identify),
        contents: *const (),
        of: &'static StampedType,
    ) -> LockedWrites<'a> {
        let guarded = Guarded {
            mutator: self,
            stamp,
            contents,
            of,
        };
        // Even for a read: the next holder of the lock may overwrite what this one has taken.
        self.secure(stamp, move |tracer| guarded.show(tracer));
        LockedWrites {
            guarded,
            identify,
            state: Writes::NoneYet,
        }
    }
}

impl LockedWrites<'_> {
    /// Comes before each write.
    #[inline(always)]
    pub fn before_writing(&mut self) {
        if self.state == Writes::NoneYet {
            let part = &self.guarded.mutator.part;
            part.stop_watching();
            // The stamp of a sharer's lock may have the number of another mutator's round.
            let is_due = part.has_nursery() && (part.is_sharer() || self.guarded.needs_barrier());
            self.state = match is_due {
                true => Self::before_first_write(self.guarded, self.identify),
                false => Writes::SeenTo,
            };
        }
    }

    #[inline(never)]
    fn before_first_write(guarded: Guarded<'_>, identify: Identify) -> Writes {
        let Guarded {
            mutator,
            stamp,
            contents,
            of,
        } = guarded;
        let is_seen_to = mutator.rounds.remember(&mutator.part, |nursery| {
            if mutator.locate(Address::of(contents)) == Place::Young {
                return Ok(true);
            }
            if mutator.is_exposed(identify) {
                return Ok(false);
            }
            nursery.has_shareable = true;
            // SAFETY: `after_locking` was told so, and the lock is not exposed.
            Ok(stamp.is_of(mutator.part.period())
                || unsafe { mutator.remember_stamped(nursery, stamp, contents, of) }?)
        });
        if is_seen_to == Some(false) {
            guarded.watch();
            return Writes::Watched;
        }
        Writes::SeenTo
    }

    #[inline(never)]
    fn before_unlocking(guarded: Guarded<'_>, identify: Identify, is_watched: bool) {
        let mutator = guarded.mutator;
        if is_watched {
            guarded.unwatch();
        }
        if !mutator.is_exposed(identify) {
            is_watched.then(|| guarded.remember_outside());
        } else if mutator.locate(Address::of(guarded.contents)) != Place::Young {
            hit(Event::SharedGuardChecked);
            mutator.publish(&|tracer| guarded.show(tracer));
        }
    }
}

impl Drop for LockedWrites<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // This one's count is among them, if it is watched. Another may be that of a lock inside, which
        // has been written and forgotten, and which the next holder of this one could take out.
        if self.guarded.mutator.rounds.watched_guards().get() > 0 {
            Self::before_unlocking(self.guarded, self.identify, self.state == Writes::Watched);
        }
    }
}
