//! Work that calls the user's code with pointers, and so has to wait until every slot is written: filling maps
//! whose keys have such pointers, and measuring `External`s.
//!
//! A value moves until its object is written, so a job cannot know its place when it is made. Each map and
//! `External` that may hold pointers takes the next *ordinal* of its *scope*, which is a record, or the entries that a
//! job holds. Once the scope lies still, `Transfer::__find` lists their places in the same order.

use super::error::{Outcome, ParcelError, TypeName, failure, refused, try_push};
use super::order::Order;
use crate::ParcelErrorKind;
use spangc_runtime::{Address, try_box};
use std::any::TypeId;

/// Shows the places in the object with this address and extent, to which nobody has a reference.
pub(super) type FindPlaces = unsafe fn(Address, usize, &mut Places);

/// Fails unless the map at a place finds each of its keys.
type Check = unsafe fn(*const ()) -> Outcome;

/// Is given its place, to which nobody has a reference.
type Run<'gc> = Box<dyn FnOnce(*mut ()) -> Outcome + 'gc>;

/// What `Transfer::__find` shows places to.
#[derive(Default)]
pub struct Places {
    found: Vec<(*mut (), TypeId)>,
    /// `Some` if maps are to be checked, and not filled.
    checks: Option<Vec<(*const (), TypeId, Check)>>,
    is_refused: bool,
}

impl Places {
    /// Shows something that has taken an ordinal.
    pub(super) fn add<T>(&mut self, place: *mut T) {
        self.is_refused |= try_push(&mut self.found, (place.cast(), typeid::of::<T>())).is_err();
    }

    /// Shows a map. True if those among its values should be shown too.
    ///
    /// # Safety
    ///
    /// `check` may be called with `place`.
    pub(super) unsafe fn add_check<T>(&mut self, place: *const T, check: Check) -> bool {
        let entry = (place.cast(), typeid::of::<T>(), check);
        (self.checks.as_mut())
            .map(|checks| self.is_refused |= try_push(checks, entry).is_err())
            .is_some()
    }

    fn gather(mut self, show: impl FnOnce(&mut Self)) -> Outcome<Self> {
        show(&mut self);
        match self.is_refused {
            true => Err(refused(())),
            false => Ok(self),
        }
    }
}

/// An object that has jobs.
struct Holder {
    number: usize,
    find: FindPlaces,
    address: Address,
    extent: usize,
    /// They are in the order in which they can run.
    jobs: std::ops::Range<usize>,
}

/// A job of the scope at hand that has yet to learn its place.
struct Unplaced {
    job: usize,
    ordinal: usize,
    place_type: TypeId,
}

#[derive(Default)]
pub(super) struct Later<'gc> {
    ordinal: usize,
    jobs: Vec<(Option<Run<'gc>>, *mut ())>,
    /// So many of the jobs have a holder.
    held: usize,
    unplaced: Vec<Unplaced>,
    holders: Vec<Holder>,
    /// The types of map in which some key has led to other pointers. Only these need a check, and only these are
    /// sure to have the `'gc` lifetime, which keeps user code from writing a cell around one.
    deep_maps: Vec<TypeId>,
}

impl<'gc> Later<'gc> {
    #[inline(always)]
    pub fn ordinal(&self) -> usize {
        self.ordinal
    }

    #[inline(always)]
    pub fn set_ordinal(&mut self, ordinal: usize) {
        self.ordinal = ordinal;
    }

    /// Takes an ordinal for each place of a value that has not been read.
    pub fn skip(&mut self, find: impl FnOnce(&mut Places)) -> Outcome {
        self.ordinal += Places::default().gather(find)?.found.len();
        Ok(())
    }

    /// How many jobs are without a place.
    #[inline(always)]
    pub fn unplaced(&self) -> usize {
        self.unplaced.len()
    }

    pub fn note_deep_keys<M>(&mut self) -> Outcome {
        match self.deep_maps.contains(&typeid::of::<M>()) {
            true => Ok(()),
            false => try_push(&mut self.deep_maps, typeid::of::<M>()),
        }
    }

    /// Adds a job that needs no place. The closure has a size.
    pub fn add(&mut self, run: impl FnOnce(*mut ()) -> Outcome + 'gc) -> Outcome {
        let run: Run<'gc> = try_box(run).map_err(refused)?;
        try_push(&mut self.jobs, (Some(run), std::ptr::null_mut()))
    }

    /// Adds a job for the `T` that has taken `ordinal`.
    pub fn add_for<T>(
        &mut self,
        ordinal: usize,
        run: impl FnOnce(*mut T) -> Outcome + 'gc,
    ) -> Outcome {
        let unplaced = Unplaced {
            job: self.jobs.len(),
            ordinal,
            place_type: typeid::of::<T>(),
        };
        self.add(move |place| run(place.cast()))?;
        try_push(&mut self.unplaced, unplaced)
    }

    /// Ends a scope, which began when `outer` jobs were without a place. What `find` shows stays where it is
    /// until the jobs have run.
    pub fn end_scope(&mut self, outer: usize, find: impl FnOnce(&mut Places)) -> Outcome {
        if self.unplaced.len() == outer {
            return Ok(());
        }
        let places = Places::default().gather(find)?.found;
        for unplaced in self.unplaced.drain(outer..) {
            let found = places.get(unplaced.ordinal);
            let found = found.filter(|&&(_, place_type)| place_type == unplaced.place_type);
            self.jobs[unplaced.job].1 = found.expect("`__find` agrees with `__read`").0;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn begin_record(&mut self) {
        self.ordinal = 0;
    }

    /// Whether the record at hand has made any job.
    #[inline(always)]
    pub fn has_news(&self) -> bool {
        self.jobs.len() > self.held
    }

    /// # Safety
    ///
    /// `find` may be called with that address and extent, until the jobs have run.
    #[cold]
    pub unsafe fn end_record(
        &mut self,
        number: usize,
        find: FindPlaces,
        address: Address,
        extent: usize,
    ) -> Outcome {
        // SAFETY: passed on from the caller.
        self.end_scope(0, |places| unsafe { find(address, extent, places) })?;
        let jobs = std::mem::replace(&mut self.held, self.jobs.len())..self.jobs.len();
        let holder = Holder {
            number,
            find,
            address,
            extent,
            jobs,
        };
        try_push(&mut self.holders, holder)
    }

    #[inline(always)]
    pub fn has_work(&self) -> bool {
        !self.jobs.is_empty()
    }

    /// Runs the jobs. If maps lose entries in a way that another order may mend, it returns their holders.
    ///
    /// # Safety
    ///
    /// Every slot is written, from the body that `order` is of.
    pub unsafe fn finish(&mut self, order: &Order) -> Outcome<Option<TooEarly>> {
        let is_settled = !self.has_news() && self.unplaced.is_empty();
        assert!(is_settled, "only records make jobs");
        order.sort(&mut self.holders, |holder| holder.number);
        let mut too_early: Option<TooEarly> = None;
        for group in (self.holders).chunk_by(|a, b| order.are_together(a.number, b.number)) {
            // Keys are then hashed while some map that they reach is still empty.
            let is_cyclic = order.is_reached_by_own_keys(group[0].number);
            let mut note = |holder: &Holder, outcome: Outcome| match outcome {
                Err(error)
                    if error.kind() == ParcelErrorKind::Keys
                        && (is_cyclic || too_early.is_some()) =>
                {
                    let holders = Vec::new();
                    try_push(
                        &mut too_early.get_or_insert(TooEarly { error, holders }).holders,
                        holder.number,
                    )
                }
                other => other,
            };
            for holder in group {
                let mut jobs = self.jobs[holder.jobs.clone()].iter_mut();
                note(
                    holder,
                    jobs.try_for_each(|(run, place)| {
                        run.take().expect("a job has one holder")(*place)
                    }),
                )?;
            }
            for holder in group.iter().filter(|_| is_cyclic) {
                // SAFETY: passed on from the caller.
                note(holder, unsafe { holder.check(&self.deep_maps) })?;
            }
        }
        Ok(too_early)
    }
}

/// Objects whose maps may have been filled before others that their keys depend on.
pub(super) struct TooEarly {
    pub error: ParcelError,
    pub holders: Vec<usize>,
}

impl Holder {
    /// Checks the maps of those types. Nobody has a reference into the object.
    unsafe fn check(&self, types: &[TypeId]) -> Outcome {
        let places = Places {
            checks: Some(Vec::new()),
            ..Places::default()
        };
        // SAFETY: passed on from the caller. The checks only read, and begin when `find` is over. One may
        // free a map of another type, but none of these: see `Later::deep_maps`.
        unsafe {
            let places = places.gather(|places| (self.find)(self.address, self.extent, places))?;
            (places.checks.into_iter().flatten())
                .filter(|(_, map_type, _)| types.contains(map_type))
                .try_for_each(|(place, _, check)| check(place))
        }
    }
}

/// The error for an `M` in which two keys have turned out equal, or a key cannot be found.
#[cold]
pub(super) fn lost_entries<M>() -> ParcelError {
    let name = TypeName::of::<M>();
    failure!(
        Keys,
        "a `{name}` would lose entries: its keys do not hash or compare in the copy as they did"
    )
}
