//! Turns a body into a graph. The module's head says why that is sound.

use super::contents::Contents;
use super::dynamic::View;
use super::error::{Outcome, ParcelError, TypeName, failure, refused};
use super::later::{FindPlaces, Later, TooEarly};
use super::names::Named;
use super::traits::no_value;
use super::wire::{Depth, FIRST_KNOWN, Input, Mention, NEW, levels_for};
use crate::context::alloc::try_fill;
use crate::{AllocError, Context, Interner, ParcelNames, Transfer};
use spangc_runtime::Address;
use std::any::TypeId;
use std::collections::BTreeMap;
use std::fmt::Display;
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
    depth: Depth,
    /// The first `mentioned` are initialised.
    objects: &'a mut [MaybeUninit<Object<'gc>>],
    mentioned: usize,
    /// The numbers of those whose records are still to come, of which the first `waiting` are initialised.
    unwritten: &'a mut [MaybeUninit<usize>],
    waiting: usize,
    /// Part of the result of `find_known`, so that the rest fits in registers.
    found_extent: usize,
    contents: &'a Contents,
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

/// Parts of values.
impl<'gc> Reader<'_, 'gc> {
    /// Runs `read` inside a box or a collection.
    #[inline(always)]
    pub(super) fn nested<R>(
        &mut self,
        levels: usize,
        read: impl FnOnce(&mut Self) -> Outcome<R>,
    ) -> Outcome<R> {
        self.depth.enter(levels)?;
        let inner = read(self)?;
        self.depth.leave(levels);
        Ok(inner)
    }

    /// Reads a length, and has `items` read that many.
    #[inline(always)]
    pub(super) fn sequence<Item, R>(
        &mut self,
        items: impl FnOnce(&mut Self, usize) -> Outcome<R>,
    ) -> Outcome<R> {
        let len = self.input.count()?;
        self.nested(levels_for(size_of::<Item>()), |from| items(from, len))
    }

    /// Reads `len` items to the places from `first`. After a failure none of those holds a value.
    ///
    /// # Safety
    ///
    /// There is room for them.
    #[inline(always)]
    pub(super) unsafe fn items<T: Transfer<'gc>>(&mut self, first: *mut T, len: usize) -> Outcome {
        // SAFETY: passed on from the caller. Any byte is a `u8`.
        unsafe {
            if typeid::of::<T>() == TypeId::of::<u8>() {
                first.copy_from_nonoverlapping(self.input.raw(len)?.as_ptr().cast(), len);
                return Ok(());
            }
            try_fill(
                first,
                len,
                #[inline(always)]
                |_| T::__read(self),
            )
        }
    }
}

/// For the derive.
impl<'gc> Reader<'_, 'gc> {
    /// Reads the number of a variant.
    #[inline(always)]
    pub fn tag(&mut self) -> Outcome<usize> {
        self.input.index()
    }

    /// Refuses a number that is no variant's.
    #[cold]
    pub fn no_variant<T>(tag: usize) -> Outcome<T> {
        #[inline(never)]
        fn error(tag: usize, name: TypeName) -> ParcelError {
            failure!(
                Invalid,
                "the parcel is invalid: `{name}` has no variant {tag}"
            )
        }
        Err(error(tag, TypeName::of::<T>()))
    }

    /// Refuses a value of a type that only a name can stand for.
    #[cold]
    pub fn unnamed<T>() -> Outcome<T> {
        Err(no_value(TypeName::of::<T>()))
    }

    /// Reads the byte that stands for a struct with no fields.
    #[inline(always)]
    pub fn nothing(&mut self) -> Outcome {
        match self.input.byte()? {
            0 => Ok(()),
            _ => Err(ParcelError::invalid("an empty value is not 0")),
        }
    }

    /// Reads a field that has a default. That has no pointer, since `default` has no context.
    #[inline]
    pub fn optional<T: Transfer<'gc>>(&mut self, default: fn() -> T) -> Outcome<T> {
        if self.input.flag()? {
            return T::__read(self);
        }
        let mut value = default();
        self.later.skip(|places| value.__find(places))?;
        Ok(value)
    }

    /// Makes a field that is not stored. It has no pointer, for the same reason.
    #[inline(always)]
    pub fn skipped<T>(default: fn() -> T) -> T {
        default()
    }

    /// Clones a value that the parcel carries.
    pub fn cloned<T: Clone + 'static>(&mut self) -> Outcome<T> {
        let carried = self.contents.tables.carried.get(self.input.index()?);
        let carried = carried.ok_or_else(|| ParcelError::invalid("a value is not listed"))?;
        carried.value.downcast_ref().cloned().ok_or_else(|| {
            let (found, wanted) = (carried.type_name, TypeName::of::<T>());
            failure!(
                Name,
                "a value in the catalog is a `{found}`, and the parcel needs a `{wanted}`"
            )
        })
    }

    /// Reads an `S`, and makes a `T` of it. A type that is `Transfer` at every lifetime holds no pointer, so
    /// the user's code sees none.
    #[inline]
    pub fn stand_in<S, T>(&mut self) -> Outcome<T>
    where
        S: for<'any> Transfer<'any>,
        T: TryFrom<S, Error: Display>,
    {
        let levels = levels_for(size_of::<S>());
        let stand_in = self.nested(levels, |from| from.apart(<S as Transfer<'gc>>::__read))?;
        T::try_from(stand_in).map_err(|error| {
            let name = TypeName::of::<T>();
            failure!(
                Invalid,
                "the parcel is invalid: `{name}` refuses its stand-in: {error}"
            )
        })
    }
}
