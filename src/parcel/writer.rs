//! Turns a graph into a body.
//!
//! It reads the graph as any code with a context would, and so needs nothing of the collector.

use super::FastMap;
use super::contents::Tables;
use super::dynamic::View;
use super::error::{Outcome, ParcelError, failure, position, refused, try_push};
use super::identities::Identities;
use super::names::Named;
use super::wire::{Depth, FIRST_KNOWN, NAMED, NEW, Output};
use crate::trace::erasure::slot_address;
use crate::{Context, Interner, ParcelNames, Transfer};
use spangc_runtime::{Address, try_box};
use std::any::TypeId;
use std::collections::VecDeque;
use std::mem;
use std::num::NonZero;

/// The most objects in a parcel. One more would be the mark of a vacant cell.
const MOST_OBJECTS: u32 = u32::MAX - 1;

/// Writes the record of the object with this address and extent.
pub(super) type WriteRecord<'gc> = unsafe fn(Address, usize, &mut Writer<'_, 'gc>) -> Outcome;

/// Writes something that has had to wait.
type Write<'gc> = Box<dyn FnOnce(&mut Writer<'_, 'gc>) -> Outcome + 'gc>;

/// An object that has a record.
#[derive(Clone, Copy)]
pub(super) struct Queued<'gc> {
    pub address: Address,
    extent: usize,
    write: WriteRecord<'gc>,
    /// The position in the queue of the object that has mentioned it.
    pub parent: Position,
    /// That of the object whose turn comes after this one and all that it mentions.
    next: Position,
}

/// A position in the queue, plus 1.
pub(super) type Position = Option<NonZero<u32>>;

/// Work for a weak pointer or a weak table, which is at that position in the queue.
struct Waiting<'gc>(Position, Write<'gc>);

/// What only some graphs need.
#[derive(Default)]
pub(super) struct Rare<'gc> {
    pub(super) tables: Tables,
    name_numbers: FastMap<*const Named, usize>,
    view_numbers: FastMap<[TypeId; 2], usize>,
    interners: Vec<Interner<'gc>>,
    interner_numbers: FastMap<Address, u32>,
    /// Ties that are due once the object at an address is mentioned.
    waiting: FastMap<Address, Vec<Waiting<'gc>>>,
    due: VecDeque<Waiting<'gc>>,
    /// What is due once nothing more can be reached.
    last: VecDeque<Waiting<'gc>>,
}

/// What `Transfer` writes a value to.
pub struct Writer<'a, 'gc> {
    pub(super) cx: &'gc Context,
    pub(super) out: Output,
    pub(super) names: Option<&'a ParcelNames<'gc>>,
    pub(super) depth: Depth,
    objects: u32,
    identities: Identities,
    /// One that has had its turn stays for as long as it may be on the way to an error.
    queue: Vec<Queued<'gc>>,
    /// So many stay for good, since something weak among them has work waiting.
    pinned: usize,
    /// The object whose turn is next, and the one at hand.
    next: Position,
    pub(super) current: Position,
    /// The last that the record at hand has queued.
    sibling: Position,
    /// Each symbol, and where the number of its interner goes.
    symbols: Vec<(Address, usize)>,
    /// A mention of this object fails, which shows the way to it.
    sought: Option<Address>,
    /// Something is named or sought.
    is_watchful: bool,
    rare: Option<Box<Rare<'gc>>>,
}

impl<'a, 'gc> Writer<'a, 'gc> {
    #[inline]
    pub(super) fn new(cx: &'gc Context, names: Option<&'a ParcelNames<'gc>>) -> Self {
        Self {
            cx,
            out: Output::default(),
            names,
            depth: Depth::default(),
            objects: 0,
            identities: Identities::default(),
            queue: Vec::new(),
            pinned: 0,
            next: None,
            sibling: None,
            current: None,
            symbols: Vec::new(),
            sought: None,
            is_watchful: names.is_some_and(ParcelNames::has_objects),
            rare: None,
        }
    }

    /// Writes all that follows the root. Returns the number of objects, and the tables.
    pub(super) fn finish(&mut self) -> Outcome<(usize, Tables)> {
        self.write_records()?;
        while let Some(Waiting(holder, write)) =
            (self.rare.as_mut()).and_then(|it| it.due.pop_front().or_else(|| it.last.pop_front()))
        {
            self.current = holder;
            write(self)?;
        }
        self.out.byte(0)?;
        self.current = None;
        let tables = match self.rare.take() {
            Some(rare) => self.house_symbols(&rare.interners).map(|()| rare.tables)?,
            None => Tables::default(),
        };
        Ok((self.objects as usize, tables))
    }

    fn write_records(&mut self) -> Outcome {
        while let Some(object) = self.queued(self.next) {
            self.current = mem::replace(&mut self.next, object.next);
            self.sibling = None;
            while self.queue.len() > self.pinned
                && self.queue.pop_if(|it| it.parent > object.parent).is_some()
            {}
            // SAFETY: it was queued with this function, and the context is still borrowed.
            unsafe { (object.write)(object.address, object.extent, self) }?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn queued(&self, position: Position) -> Option<Queued<'gc>> {
        Some(self.queue[position?.get() as usize - 1])
    }

    /// The error of a pointer from `parent`'s record to `child`, if there is one.
    pub(super) fn seek(&self, parent: Queued<'gc>, child: Address) -> Option<ParcelError> {
        let mut seeker = Self::new(self.cx, self.names);
        (seeker.sought, seeker.is_watchful) = (Some(child), true);
        // SAFETY: as in `write_records`.
        unsafe { (parent.write)(parent.address, parent.extent, &mut seeker) }.err()
    }

    pub(super) fn rare(&mut self) -> &mut Rare<'gc> {
        self.rare.get_or_insert_default()
    }
}

/// Objects.
impl<'a, 'gc> Writer<'a, 'gc> {
    /// Writes a pointer. True if that is the object's mention, which the caller then goes on with.
    #[inline(always)]
    pub(super) fn mention<T: ?Sized>(&mut self, object: &T) -> Outcome<bool> {
        match slot_address(object) {
            Some(address) => self.mention_slot(address),
            None => self.mention_slotless(Address::of(object), typeid::of::<T>()),
        }
    }

    #[inline(never)]
    pub(super) fn mention_slot(&mut self, address: Address) -> Outcome<bool> {
        if self.is_watchful && self.write_name(address, None)? {
            return Ok(false);
        }
        if let Some(known) = self.identities.get_or_insert(address, self.objects)? {
            return (self.out.number(FIRST_KNOWN + u64::from(known))).map(|()| false);
        }
        if let Some(rare) = &mut self.rare
            && !rare.waiting.is_empty()
            && let Some(woken) = rare.waiting.remove(&address)
        {
            rare.due.try_reserve(woken.len()).map_err(refused)?;
            rare.due.extend(woken);
        }
        self.begin_object()
    }

    /// Such an object has no identity, so each pointer to it mentions another.
    #[inline(never)]
    fn mention_slotless(&mut self, address: Address, object_type: TypeId) -> Outcome<bool> {
        if self.is_watchful && self.write_name(address, Some(object_type))? {
            return Ok(false);
        }
        self.begin_object()
    }

    #[inline(always)]
    fn begin_object(&mut self) -> Outcome<bool> {
        if self.objects == MOST_OBJECTS {
            return Err(failure!(
                TooLarge,
                "a parcel holds at most {MOST_OBJECTS} objects"
            ));
        }
        self.objects += 1;
        self.out.byte(NEW).map(|()| true)
    }

    /// False if the object has no name.
    #[inline(never)]
    fn write_name(&mut self, address: Address, slotless: Option<TypeId>) -> Outcome<bool> {
        if self.sought == Some(address) {
            return Err(failure!(InUse, "it is sought"));
        }
        let Some(named) = self.named(address, slotless) else {
            return Ok(false);
        };
        self.out.byte(NAMED)?;
        self.name(named).map(|()| true)
    }

    pub(super) fn named(&self, address: Address, slotless: Option<TypeId>) -> Option<&'a Named> {
        self.names?.find(address, slotless)
    }

    /// Writes the number of an object's name.
    pub(super) fn name(&mut self, named: &Named) -> Outcome {
        let rare = self.rare();
        let number = *rare.name_numbers.entry(named).or_insert_with(|| {
            rare.tables.names.push(named.name.clone());
            rare.tables.names.len() - 1
        });
        self.out.count(number)
    }

    /// Writes a pointer to the state behind a handle. `write` is given that in its turn, if it is new.
    pub(super) fn handle(&mut self, state: Address, write: WriteRecord<'gc>) -> Outcome {
        match self.mention_slot(state)? {
            true => self.queue(state, 0, write),
            false => Ok(()),
        }
    }

    /// Has `write` called in its turn, for an object that has just been mentioned.
    #[inline(always)]
    pub(super) fn queue(
        &mut self,
        address: Address,
        extent: usize,
        write: WriteRecord<'gc>,
    ) -> Outcome {
        /// Most messages then need one block.
        const LEAST: usize = 16;
        if self.queue.len() == self.queue.capacity() {
            self.queue.try_reserve(LEAST).map_err(refused)?;
        }
        let position = NonZero::new(self.queue.len() as u32 + 1);
        let before = match mem::replace(&mut self.sibling, position) {
            Some(sibling) => &mut self.queue[sibling.get() as usize - 1].next,
            None => &mut self.next,
        };
        let next = mem::replace(before, position);
        self.queue.push(Queued {
            address,
            extent,
            write,
            parent: self.current,
            next,
        });
        Ok(())
    }

    /// Runs `write` at once for an object that holds no pointer, and otherwise in its turn.
    ///
    /// # Safety
    ///
    /// `write` may be called with the address and the extent of this object.
    #[inline(always)]
    pub(super) unsafe fn contents<T: ?Sized + Transfer<'gc>>(
        &mut self,
        (object, extent): (&T, usize),
        write: WriteRecord<'gc>,
    ) -> Outcome {
        if T::NEEDS_TRACE {
            return self.queue(Address::of(object), extent, write);
        }
        let outer = mem::take(&mut self.depth);
        // SAFETY: passed on from the caller.
        unsafe { write(Address::of(object), extent, self) }?;
        self.depth = outer;
        Ok(())
    }

    /// The number of the view that has these types, which are those of the trait object and of the value.
    pub(super) fn view(&mut self, types: [TypeId; 2], make: impl FnOnce() -> View) -> usize {
        let rare = self.rare();
        *rare.view_numbers.entry(types).or_insert_with(|| {
            rare.tables.views.push(make());
            rare.tables.views.len() - 1
        })
    }
}

/// What is weak.
impl<'gc> Writer<'_, 'gc> {
    pub(super) fn has_mentioned(&self, address: Address) -> bool {
        self.identities.get(address).is_some()
    }

    fn waiting(
        &mut self,
        write: impl FnOnce(&mut Writer<'_, 'gc>) -> Outcome + 'gc,
    ) -> Outcome<Waiting<'gc>> {
        self.pinned = self.queue.len();
        Ok(Waiting(self.current, try_box(write).map_err(refused)?))
    }

    /// Has `write` called once the parcel has the object at `key` for another reason. With no key, that is so
    /// from the start.
    pub(super) fn once_reached(
        &mut self,
        key: Option<Address>,
        write: impl FnOnce(&mut Writer<'_, 'gc>) -> Outcome + 'gc,
    ) -> Outcome {
        let work = self.waiting(write)?;
        let is_missing =
            |&key: &Address| !self.has_mentioned(key) && self.named(key, None).is_none();
        let (missing, rare) = (key.filter(is_missing), self.rare());
        let Some(key) = missing else {
            rare.due.try_reserve(1).map_err(refused)?;
            rare.due.push_back(work);
            return Ok(());
        };
        rare.waiting.try_reserve(1).map_err(refused)?;
        try_push(rare.waiting.entry(key).or_default(), work)
    }

    /// Has `write` called once nothing more can be reached.
    pub(super) fn at_last(
        &mut self,
        write: impl FnOnce(&mut Writer<'_, 'gc>) -> Outcome + 'gc,
    ) -> Outcome {
        let (work, last) = (self.waiting(write)?, &mut self.rare().last);
        last.try_reserve(1).map_err(refused)?;
        last.push_back(work);
        Ok(())
    }

    /// Writes a tie of the object at `holder`, and the records of all that it mentions.
    pub(super) fn tie(
        &mut self,
        holder: Address,
        write: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let number = self.identities.get(holder).expect("it has been mentioned");
        let current = self.current;
        self.out.number(u64::from(number) + 1)?;
        write(self)?;
        self.write_records()?;
        self.current = current;
        Ok(())
    }

    /// The number of an interner. The one that the host has named has 0.
    pub(super) fn interner(&mut self, interner: Interner<'gc>, address: Address) -> Outcome<u32> {
        let rare = self.rare();
        if let Some(&number) = rare.interner_numbers.get(&address) {
            return Ok(number);
        }
        rare.interner_numbers.try_reserve(1).map_err(refused)?;
        try_push(&mut rare.interners, interner)?;
        let number = position(rare.interners.len());
        rare.interner_numbers.insert(address, number);
        Ok(number)
    }

    /// Leaves room for the number of a symbol's interner, which may not have been reached yet.
    #[inline]
    pub(super) fn home_of(&mut self, symbol: Address) -> Outcome {
        try_push(&mut self.symbols, (symbol, self.out.0.len()))?;
        self.out.raw(&[0; 4])
    }

    fn house_symbols(&mut self, interners: &[Interner<'gc>]) -> Outcome {
        if interners.is_empty() {
            return Ok(());
        }
        let mut places = FastMap::default();
        places.try_reserve(self.symbols.len()).map_err(refused)?;
        places.extend(self.symbols.drain(..));
        for (number, interner) in (1u32..).zip(interners) {
            interner.for_each_address(|symbol| {
                if let Some(&at) = places.get(&symbol) {
                    self.out.0[at..][..4].copy_from_slice(&number.to_le_bytes());
                }
            });
        }
        Ok(())
    }
}
