//! Turns a body into a graph. The module's head says why that is sound.

use super::contents::Contents;
use super::dynamic::View;
use super::error::{Outcome, ParcelError, TypeName, failure, refused};
use super::later::{FindPlaces, Later, TooEarly};
use super::names::Named;
use super::wire::{Depth, FIRST_KNOWN, Input, Mention, NEW};
use crate::{AllocError, Context, Interner, ParcelNames, Transfer};
use spangc_runtime::Address;
use std::any::TypeId;
use std::collections::BTreeMap;
use std::mem::{self, MaybeUninit};

/// The table of a parcel with up to so many objects is on the stack.
const FEW: usize = 32;

/// So many orders are tried for maps whose keys lead back to them.
const MOST_ATTEMPTS: usize = 8;

/// Reads something into the object with this address and extent.
type ReadInto<'gc> = unsafe fn(Address, usize, &mut Reader<'_, 'gc>) -> Outcome;

/// What the reader knows of a type of object.
pub(super) struct Kind<'gc> {
    pub id: fn() -> TypeId,
    pub name: TypeName,
    /// Writes the slot. Without this, the mention has.
    pub record: Option<ReadInto<'gc>>,
    pub find: FindPlaces,
    pub tie: Option<ReadInto<'gc>>,
}

impl Kind<'_> {
    /// That of a `T` which is complete from its mention on.
    pub const fn of<T: ?Sized>() -> Self {
        Self {
            id: id_of::<T>,
            name: TypeName::of::<T>(),
            record: None,
            find: |_, _, _| {},
            tie: None,
        }
    }

    /// That of the object behind a handle `H`, which is no `H` itself, as the target of a `Gc<H>` is.
    pub const fn behind<H>() -> Self {
        struct Behind<H>(H);
        Self {
            id: id_of::<Behind<H>>,
            ..Self::of::<H>()
        }
    }

    /// True only of the same type. A function may have several addresses, but no two that differ share one.
    #[inline(always)]
    fn is_surely(&self, other: &Self) -> bool {
        std::ptr::fn_addr_eq(self.id, other.id)
    }

    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        self.is_surely(other) || (self.id)() == (other.id)()
    }
}

/// It is not inline, so that a crate has one copy of it.
#[inline(never)]
fn id_of<T: ?Sized>() -> TypeId {
    typeid::of::<T>()
}

/// An object that has been mentioned. The extent is a length, or the number of a view.
#[derive(Clone, Copy)]
pub(super) struct Object<'gc> {
    pub address: Address,
    pub extent: usize,
    pub kind: &'gc Kind<'gc>,
}

/// Memory for a table, which for a small parcel is on the stack.
struct Room<T>([MaybeUninit<T>; FEW], Vec<T>);

impl<T> Room<T> {
    #[inline(always)]
    fn new() -> Self {
        Self([const { MaybeUninit::uninit() }; FEW], Vec::new())
    }

    #[inline(always)]
    fn take(&mut self, len: usize) -> Outcome<&mut [MaybeUninit<T>]> {
        if len <= FEW {
            return Ok(&mut self.0[..len]);
        }
        self.1.try_reserve_exact(len).map_err(refused)?;
        Ok(&mut self.1.spare_capacity_mut()[..len])
    }
}

/// What `Transfer` reads a value from.
pub struct Reader<'a, 'gc> {
    pub(super) cx: &'gc Context,
    pub(super) input: Input<'a>,
    pub(super) depth: Depth,
    /// The first `mentioned` are initialised.
    objects: &'a mut [MaybeUninit<Object<'gc>>],
    mentioned: usize,
    /// The numbers of those whose records are still to come, of which the first `waiting` are initialised.
    unwritten: &'a mut [MaybeUninit<usize>],
    waiting: usize,
    /// Part of the result of `find_known`, so that the rest fits in registers.
    found_extent: usize,
    pub(super) contents: &'a Contents,
    names: Option<&'a ParcelNames<'gc>>,
    /// For each of the parcel's names.
    named: Vec<&'a Named>,
    /// The bytes choose the keys, so they are not hashed.
    interners: Option<BTreeMap<u32, Interner<'gc>>>,
    /// It changes with each pointer to an object that may be incomplete, or lead to one that is.
    pub(super) deep_pointers: usize,
    pub(super) later: Later<'gc>,
}

/// Opens a parcel whose body begins with a `P`.
#[inline]
pub(super) fn open<'gc, P: Transfer<'gc>>(
    cx: &'gc Context,
    contents: &Contents,
    names: Option<&ParcelNames<'gc>>,
) -> Outcome<P> {
    let (mut attempts, mut last_holders) = (1, Vec::new());
    loop {
        let (root, too_early) = attempt(cx, contents, names)?;
        let Some(TooEarly { error, mut holders }) = too_early else {
            return Ok(root);
        };
        holders.sort_unstable();
        holders.dedup();
        if attempts == MOST_ATTEMPTS || holders == last_holders {
            return Err(error);
        }
        contents.order()?.put_off(&holders)?;
        (attempts, last_holders) = (attempts + 1, holders);
    }
}

#[inline(always)]
fn attempt<'gc, P: Transfer<'gc>>(
    cx: &'gc Context,
    contents: &Contents,
    names: Option<&ParcelNames<'gc>>,
) -> Outcome<(P, Option<TooEarly>)> {
    let (mut objects, mut unwritten) = (Room::new(), Room::new());
    let mut reader = Reader {
        cx,
        input: Input::new(&contents.body),
        depth: Depth::default(),
        objects: objects.take(contents.objects)?,
        mentioned: 0,
        unwritten: unwritten.take(contents.objects)?,
        waiting: 0,
        found_extent: 0,
        contents,
        names,
        named: Vec::new(),
        interners: None,
        deep_pointers: 0,
        later: Later::default(),
    };
    if !contents.tables.names.is_empty() {
        reader.look_up_names()?;
    }
    let root = P::__read(&mut reader)?;
    Ok((root, reader.finish()?))
}

/// Objects.
impl<'a, 'gc> Reader<'a, 'gc> {
    fn look_up_names(&mut self) -> Outcome {
        let names = self.contents.tables.names.iter();
        self.named = Result::from_iter(names.map(|name| ParcelNames::get(self.names, name)))?;
        Ok(())
    }

    fn finish(&mut self) -> Outcome<Option<TooEarly>> {
        self.read_records()?;
        while let Some(number) = self.input.index()?.checked_sub(1) {
            let holder = *self.object(number)?;
            let tie = holder.kind.tie;
            let tie =
                tie.ok_or_else(|| ParcelError::invalid("a weak entry is in no weak table"))?;
            // SAFETY: that is the object's own function.
            unsafe { tie(holder.address, holder.extent, self) }?;
        }
        self.input.finish()?;
        if self.mentioned < self.objects.len() {
            return Err(ParcelError::invalid("it has fewer objects than it says"));
        }
        match self.later.has_work() {
            // SAFETY: every slot is written, and this is the order of the body that they were read from.
            true => unsafe { self.later.finish(self.contents.order()?) },
            false => Ok(None),
        }
    }

    /// Returns once every slot is written.
    pub(super) fn read_records(&mut self) -> Outcome {
        let mut earlier = 0;
        while self.waiting > 0 {
            match &mut self.unwritten[earlier..self.waiting] {
                [] | [_] => {}
                [first, last] | [first, _, last] => mem::swap(first, last),
                many => many.reverse(),
            }
            self.waiting -= 1;
            earlier = self.waiting;
            // SAFETY: see the fields, and `add`.
            let (number, object) = unsafe {
                let number = self.unwritten.get_unchecked(self.waiting).assume_init();
                (number, self.objects.get_unchecked(number).assume_init())
            };
            if let Some(record) = object.kind.record {
                // SAFETY: these are the object's own functions, and each record is read once.
                unsafe {
                    self.later.begin_record();
                    record(object.address, object.extent, self)?;
                    if self.later.has_news() {
                        (self.later).end_record(
                            number,
                            object.kind.find,
                            object.address,
                            object.extent,
                        )?;
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn get(&self, number: usize) -> Option<Object<'gc>> {
        // SAFETY: it has been mentioned.
        (number < self.mentioned)
            .then(|| unsafe { self.objects.get_unchecked(number).assume_init() })
    }

    #[inline(always)]
    pub(super) fn object(&mut self, number: usize) -> Outcome<&mut Object<'gc>> {
        if number >= self.mentioned {
            return Err(ParcelError::invalid("a pointer leads to no object"));
        }
        // SAFETY: it has been mentioned.
        Ok(unsafe { self.objects.get_unchecked_mut(number).assume_init_mut() })
    }

    /// Reads a pointer to an object of that kind, and returns its address and extent. `mention` reads the rest
    /// of a mention, and reserves a slot or makes the object. It reads no other pointer.
    #[inline(always)]
    pub(super) fn pointer(
        &mut self,
        kind: &'gc Kind<'gc>,
        mention: impl FnOnce(&mut Self) -> Outcome<(Address, usize)>,
    ) -> Outcome<(Address, usize)> {
        if kind.record.is_some() || kind.tie.is_some() {
            self.deep_pointers = self.deep_pointers.wrapping_add(1);
        }
        if self.input.byte_if(|byte| byte == NEW).is_some() {
            return mention(self).and_then(|object| self.add(object, kind));
        }
        self.find_known(kind)
            .map(|address| (address, self.found_extent))
    }

    /// Reads a pointer that is no mention. It is apart, so that each field's code is short.
    #[inline(never)]
    fn find_known(&mut self, kind: &'gc Kind<'gc>) -> Outcome<Address> {
        if let Some((number, len)) = self.input.short_number()
            && let Some(object) = self.get((number as usize).wrapping_sub(FIRST_KNOWN as usize))
            && object.kind.is_surely(kind)
        {
            self.input.skip(len);
            self.found_extent = object.extent;
            return Ok(object.address);
        }
        self.find_any(kind)
    }

    /// All the other cases. Apart, so that its caller need save no registers.
    #[inline(never)]
    fn find_any(&mut self, kind: &'gc Kind<'gc>) -> Outcome<Address> {
        let (address, extent) = match self.input.mention()? {
            Mention::Known(number) => match self.object(number)? {
                object if object.kind.is(kind) => (object.address, object.extent),
                object => return Err(two_types(object.kind, kind)),
            },
            Mention::Named(number) => self.named_object(number, kind)?,
            Mention::New => {
                return Err(ParcelError::invalid("a mention is not written as one byte"));
            }
        };
        self.found_extent = extent;
        Ok(address)
    }

    /// Reads a pointer to the object of a handle, which `make` makes empty.
    #[inline]
    pub(super) fn handle(
        &mut self,
        kind: &'gc Kind<'gc>,
        make: impl FnOnce(&'gc Context) -> Result<Address, AllocError>,
    ) -> Outcome<Address> {
        Ok(self.pointer(kind, |from| Ok((make(from.cx)?, 0)))?.0)
    }

    #[inline(always)]
    pub(super) fn add(
        &mut self,
        (address, extent): (Address, usize),
        kind: &'gc Kind<'gc>,
    ) -> Outcome<(Address, usize)> {
        let place = self.objects.get_mut(self.mentioned);
        let place =
            place.ok_or_else(|| ParcelError::invalid("it has more objects than it says"))?;
        place.write(Object {
            address,
            extent,
            kind,
        });
        if kind.record.is_some() {
            // SAFETY: it has as much room as `objects`, and no more items.
            unsafe { self.unwritten.get_unchecked_mut(self.waiting) }.write(self.mentioned);
            self.waiting += 1;
        }
        self.mentioned += 1;
        Ok((address, extent))
    }

    pub(super) fn named(&self, number: usize) -> Outcome<&'a Named> {
        (self.named.get(number).copied())
            .ok_or_else(|| ParcelError::invalid("a name is not listed"))
    }

    #[inline(never)]
    pub(super) fn named_object(
        &self,
        number: usize,
        kind: &Kind<'gc>,
    ) -> Outcome<(Address, usize)> {
        let named = self.named(number)?;
        match named.identity.object_type == (kind.id)() {
            true => Ok((named.identity.address, named.identity.extent)),
            false => Err(named.is_not(kind.name)),
        }
    }

    /// Runs `read` for the contents of an object that follow its mention.
    #[inline(always)]
    pub(super) fn inline<R>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<R>) -> Outcome<R> {
        let outer = mem::take(&mut self.depth);
        let contents = self.apart(read)?;
        self.depth = outer;
        Ok(contents)
    }

    /// Runs `read` for something that `__find` will not look into.
    #[inline(always)]
    pub(super) fn apart<R>(&mut self, read: impl FnOnce(&mut Self) -> Outcome<R>) -> Outcome<R> {
        let ordinal = self.later.ordinal();
        read(self).inspect(|_| self.later.set_ordinal(ordinal))
    }

    /// The view with that number, which is checked to be of a `D`.
    pub(super) fn view<D: ?Sized>(&self, number: usize) -> Outcome<&'a View> {
        let view = self.contents.tables.views.get(number);
        (view.filter(|view| view.trait_object == typeid::of::<D>()))
            .ok_or_else(|| ParcelError::invalid("a trait object is of another trait"))
    }

    /// The interner with that number, which is made if it is new.
    pub(super) fn interner(&mut self, number: u32) -> Outcome<Interner<'gc>> {
        if number == 0 {
            return self.names.and_then(|names| names.interner).ok_or_else(|| {
                failure!(
                    Name,
                    "the parcel has symbols without their interner: open it with `ParcelNames` that have one"
                )
            });
        }
        let interners = self.interners.get_or_insert_default();
        if let Some(&interner) = interners.get(&number) {
            return Ok(interner);
        }
        let interner = Interner::try_new(self.cx)?;
        interners.insert(number, interner);
        Ok(interner)
    }
}

#[cold]
pub(super) fn two_types(first: &Kind<'_>, second: &Kind<'_>) -> ParcelError {
    let (first, second) = (first.name, second.name);
    failure!(
        Invalid,
        "the parcel is invalid: one object is both a `{first}` and a `{second}`"
    )
}
