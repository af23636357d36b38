//! The remembered set: every way from an old place to a young object.
//!
//! | Written | Remembered | Because |
//! |---|---|---|
//! | a `Copy` value | the value | Its place may move or vanish unseen. |
//! | something under a stamp | where it is | Any number of writes may follow, with no barrier. |
//! | an entry of a weak table | nothing: its objects are promoted | The table cannot trace its keys. |

use super::Ending;
use crate::address::Address;
use crate::marker::Marker;
use crate::marker::roots::{RootTrace, RootValue};
use crate::marker::tracer::young::{Looker, YoungTracer};
use crate::marker::tracer::{Shown, Tracer, WorkFn};
use crate::platform::{OutOfMemory, Scratch, try_box};
use crate::policy::nursery::LAST_VALUES;
use std::any::TypeId;
use std::cmp::Reverse;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::Arc;

const _: () = assert!(LAST_VALUES <= 1 << u8::BITS);

/// What is known of the contents under a stamp from their type.
pub struct StampedType {
    /// Their size.
    pub bytes: usize,
    /// Traces the contents that its first word points to.
    pub trace: WorkFn,
    /// How long they stay where they are.
    pub stay: Stay,
}

/// How long some contents stay where they are.
#[derive(Clone, Copy)]
pub enum Stay {
    /// Until the next cycle: they are a chunk of the writer's roots.
    Fixed,
    /// In an object, they can move only when an outer cell is borrowed, which is remembered too.
    InObject,
    /// The same, if their type can hold a pointer. One that cannot may sit in a std `Mutex`, which
    /// tells nobody when it drops its value. The function names the type, as no address could: the
    /// linker merges what is alike.
    IfHoldingPointers(fn() -> TypeId),
}

/// The last value with a young pointer that was written to a place.
///
/// A later one may take its place. If the cell has moved meanwhile, it has gone into a young object
/// or into a borrowed cell, and is traced with that.
struct LastValue {
    place: Address,
    trace: RootTrace,
    value: MaybeUninit<RootValue>,
}

pub(crate) struct Remembered {
    looker: Looker,
    /// How many more values may be looked at in this round.
    looks_left: usize,
    tracer: YoungTracer,
    /// By the place's offset in its arena, which is the same in every run.
    last_values: [Option<LastValue>; LAST_VALUES],
    /// The indices that are in use.
    filled: Scratch<u8>,
    stamped: Scratch<(*const (), &'static StampedType)>,
    most_work: u64,
}

impl Remembered {
    pub fn new(marker: &Arc<Marker>, most_work: u64) -> Result<Box<Self>, OutOfMemory> {
        try_box(Self {
            looker: Looker::new(marker),
            looks_left: 0,
            tracer: YoungTracer::new(marker),
            last_values: [const { None }; LAST_VALUES],
            filled: Scratch::new(),
            stamped: Scratch::new(),
            most_work,
        })
    }

    /// Sets how often `look` may be called in a round, before the barrier costs more than it saves.
    pub fn allow_looks(&mut self, looks: usize) {
        self.looks_left = looks;
    }

    /// Says what `trace` shows.
    #[inline(always)]
    pub fn look(&mut self, trace: impl FnOnce(&mut Tracer)) -> Result<Shown, Ending> {
        self.looks_left = self
            .looks_left
            .checked_sub(1)
            .ok_or(Ending::ManyOldWrites)?;
        Ok(self.looker.look(trace)?)
    }

    /// Has what `trace` shows survive the round.
    #[inline]
    pub fn promote(&mut self, trace: impl FnOnce(&mut Tracer)) -> Result<(), Ending> {
        self.tracer.promote(trace)?;
        self.check_size()
    }

    #[inline]
    fn check_size(&self) -> Result<(), Ending> {
        match self.tracer.backlog() + self.stamped.len() > self.most_work as usize {
            true => Err(Ending::OverBudget),
            false => Ok(()),
        }
    }

    /// Remembers the last value of `place`, so that a variable which is overwritten in a loop
    /// promotes only one.
    ///
    /// # Safety
    ///
    /// `value` points to `bytes` that fit a [`RootValue`], and `trace` traces a copy of them.
    pub unsafe fn add_value(
        &mut self,
        place: Address,
        (value, bytes): (*const u8, usize),
        trace: RootTrace,
    ) -> Result<(), Ending> {
        let index = place.granule() % LAST_VALUES;
        match &self.last_values[index] {
            None => self.filled.push(index as u8)?,
            Some(last) if last.place == place => {}
            Some(_) => self.promote_value(index)?,
        }
        let last = self.last_values[index].insert(LastValue {
            place,
            trace,
            value: MaybeUninit::uninit(),
        });
        // SAFETY: passed on from the caller.
        unsafe { ptr::copy_nonoverlapping(value, last.value.as_mut_ptr().cast(), bytes) };
        Ok(())
    }

    fn promote_value(&mut self, index: usize) -> Result<(), Ending> {
        let last = self.last_values[index].take().expect("an index in use");
        // SAFETY: `add_value` was given the function for the value, whose objects are all still there.
        self.promote(|tracer| unsafe { (last.trace)(last.value.as_ptr(), tracer) })
    }

    /// Has the last values survive, whatever is written to their places from now on.
    pub fn promote_values(&mut self) -> Result<(), Ending> {
        while let Some(index) = self.filled.pop() {
            self.promote_value(index.into())?;
        }
        Ok(())
    }

    /// # Safety
    ///
    /// `contents` are of that type. They stay there until the round is over, unless they lie inside
    /// others that are added before they go.
    pub unsafe fn add_stamped(
        &mut self,
        contents: *const (),
        of: &'static StampedType,
    ) -> Result<(), Ending> {
        self.stamped.push((contents, of))?;
        self.check_size()
    }

    /// Promotes all that is remembered and all that it leads to, and forgets it. Returns the *fixed*
    /// work: the part that went into old places.
    ///
    /// # Safety
    ///
    /// This is a safepoint, and no cycle has begun to mark since the round began.
    pub unsafe fn trace(&mut self) -> Result<u64, Ending> {
        self.tracer.reset();
        self.promote_values()?;
        (self.stamped).sort_unstable_by_key(|(contents, of)| (contents.addr(), Reverse(of.bytes)));
        let mut traced_to = 0;
        for &(contents, of) in self.stamped.iter() {
            // What lies inside the one before may be gone, and has been traced if it is not.
            if contents.addr() >= traced_to && self.tracer.work() <= self.most_work {
                traced_to = contents.addr() + of.bytes;
                self.tracer.promote(|tracer| {
                    tracer.count_work(1);
                    // SAFETY: they are still there, and no guard outlives a safepoint.
                    unsafe { (of.trace)(contents, ptr::null(), tracer) }
                })?;
            }
        }
        self.stamped.clear();
        let fixed_work = self.tracer.work();
        // SAFETY: passed on from the caller.
        unsafe { self.tracer.drain(self.most_work) }?;
        if self.tracer.work() > self.most_work {
            return Err(Ending::OverBudget);
        }
        Ok(fixed_work)
    }
}
