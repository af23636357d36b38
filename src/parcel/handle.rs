//! The parcel as users have it.

use super::contents::Contents;
use super::error::TypeName;
use super::schema::Schema;
use super::writer::Writer;
use super::{file, path, reader};
use crate::{Context, Gc, ParcelCatalog, ParcelError, ParcelNames, Rebind, Transfer};
use std::fmt;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// A copy of all that one [`Gc`] reaches, which can be opened in any heap, any number of times.
///
/// It points into no heap, so it is `Send + Sync + 'static`, and a clone costs one count. Use it to send a value
/// to another thread, to give each request a fresh copy of a booted VM, or to save a program. As with a
/// [`Root`](crate::Root), its type is written with `'static`. Each type in the graph derives
/// [`Transfer`](macro@crate::Transfer), whose page says what becomes of each kind of thing.
///
/// ```
/// use spangc::{Gc, GcCell, Heap, Parcel, Trace, Transfer};
///
/// #[derive(Trace, Transfer)]
/// struct Room<'gc> {
///     name: Gc<'gc, str>,
///     door: GcCell<Option<Gc<'gc, Room<'gc>>>>,
/// }
///
/// let parcel: Parcel<Room<'static>> = Heap::new().mutator().enter(|cx| {
///     let room = cx.alloc(Room { name: cx.alloc_str("hall"), door: GcCell::new(None) });
///     room.door.set(cx, Some(room));
///     Parcel::new(cx, room)
/// })?;
///
/// let bytes = parcel.to_bytes()?;
/// Heap::new().mutator().enter(|cx| {
///     let room = Parcel::<Room>::from_bytes(&bytes)?.open(cx)?;
///     assert!(room.name == "hall" && Gc::ptr_eq(room.door.get().unwrap(), room));
///     Ok::<_, spangc::ParcelError>(())
/// })?;
/// # Ok::<(), spangc::ParcelError>(())
/// ```
///
/// # Limits
///
/// - A parcel holds up to 4 billion objects. Chains of `Gc`s may be of any length, but at most 256 boxes,
///   collections and stand-ins lie one inside another in one object. Each counts once more for every 256 bytes
///   of its item's size, up to 63 times in all. Opening goes by its own sizes, so it may refuse a value that was
///   near this limit if the type has grown, or the platform is wider.
/// - Neither making nor opening is a safepoint, so other mutators' cycles wait for them. The parcel itself is
///   in memory from `malloc`, and counts toward no heap's limit.
/// - Each [`GcMutex`](crate::GcMutex) and [`AtomicGc`](crate::AtomicGc) is read once, in its turn. If other
///   mutators change the graph meanwhile, the copy is of no one moment.
///
/// # Bytes are input
///
/// No bytes can break memory safety. The time and memory that it takes to read and open them are proportional
/// to their length, apart from hashing and comparing keys: many maps may have one long string for a key. The
/// sum catches damage, and is no defence against forgery. Forged bytes can
///
/// - set private fields to any values of their types, as with `Deserialize`. So check what your code relies on,
///   and derive `Transfer` for no type whose `unsafe` code relies on its fields;
/// - make a cycle where your program could not, through fields that never change;
/// - claim any number of [`ExternalBytes`](crate::ExternalBytes), which puts off collections. So open them in a
///   heap that has a [`memory_limit`](crate::HeapBuilder::memory_limit).
///
#[doc = include_str!("format.md")]
pub struct Parcel<T: ?Sized>(Arc<Contents>, PhantomData<fn(*mut T) -> *mut T>);

impl<T: ?Sized> Parcel<T> {
    /// Copies all that `gc` reaches.
    ///
    /// # Errors
    ///
    /// If the graph has something that cannot be copied, such as a cell that is mutably borrowed. The error has
    /// the [path](ParcelError::path) to it.
    #[inline]
    pub fn new<'gc, U>(cx: &'gc Context, gc: Gc<'gc, U>) -> Result<Self, ParcelError>
    where
        U: ?Sized + Transfer<'gc> + Rebind<'static, Out = T>,
    {
        Self::copy(cx, gc, None)
    }

    /// Copies all that `gc` reaches without passing through an object that has one of these `names`.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    #[inline]
    pub fn new_with<'gc, U>(
        cx: &'gc Context,
        gc: Gc<'gc, U>,
        names: &ParcelNames<'gc>,
    ) -> Result<Self, ParcelError>
    where
        U: ?Sized + Transfer<'gc> + Rebind<'static, Out = T>,
    {
        Self::copy(cx, gc, Some(names))
    }

    fn copy<'gc, U: ?Sized + Transfer<'gc>>(
        cx: &'gc Context,
        gc: Gc<'gc, U>,
        names: Option<&ParcelNames<'gc>>,
    ) -> Result<Self, ParcelError> {
        let mut writer = Writer::new(cx, names);
        match gc.__write(&mut writer).and_then(|()| writer.finish()) {
            Ok((objects, tables)) => {
                let root = Schema::node::<Gc<'gc, U>>;
                Ok(Self::holding(Contents::new(
                    writer.out.0,
                    objects,
                    tables,
                    root,
                )))
            }
            Err(error) => Err(path::explain(error, &writer, TypeName::of::<U>())),
        }
    }

    fn holding(contents: Contents) -> Self {
        Self(Arc::new(contents), PhantomData)
    }

    /// Builds the graph in `cx`'s heap. The copy shares no object with any other.
    ///
    /// # Errors
    ///
    /// If the heap has no room, if the parcel needs [names](Self::open_with), if a map's keys turn out equal, or
    /// if the parcel came from forged bytes. After an error, or a panic in your `Hash`, the heap is as it was but
    /// for garbage, and each value that was built is dropped once. As for any allocation, a
    /// [`collect`](Context::collect) may make room for another try.
    #[inline]
    pub fn open<'gc>(
        &self,
        cx: &'gc Context,
    ) -> Result<Gc<'gc, <T as Rebind<'gc>>::Out>, ParcelError>
    where
        T: Rebind<'gc, Out: Transfer<'gc>>,
    {
        reader::open(cx, &self.0, None)
    }

    /// Builds the graph, with the opener's own objects and interner from `names`.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open), and if a name is missing or has an object of another type.
    #[inline]
    pub fn open_with<'gc>(
        &self,
        cx: &'gc Context,
        names: &ParcelNames<'gc>,
    ) -> Result<Gc<'gc, <T as Rebind<'gc>>::Out>, ParcelError>
    where
        T: Rebind<'gc, Out: Transfer<'gc>>,
    {
        reader::open(cx, &self.0, Some(names))
    }

    /// The parcel in a [format](#the-stored-format) that every later release can read, on any platform.
    ///
    /// # Errors
    ///
    /// If it has a trait object, a function pointer or a cloned field, which need a
    /// [catalog](Self::to_bytes_with).
    pub fn to_bytes(&self) -> Result<Vec<u8>, ParcelError> {
        self.to_bytes_with(&ParcelCatalog::new())
    }

    /// The same, with names from `catalog`.
    ///
    /// # Errors
    ///
    /// If the parcel has something that the catalog does not list.
    pub fn to_bytes_with(&self, catalog: &ParcelCatalog) -> Result<Vec<u8>, ParcelError> {
        file::write(&self.0, catalog)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) has written, in this program or in an
    /// [earlier version](macro@crate::Transfer#changing-a-type) of it.
    ///
    /// # Errors
    ///
    /// If the bytes are cut short, damaged, of other types, or of a later version of the format. Forged values,
    /// and numbers that are too large for this platform, are refused by [`open`](Self::open).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ParcelError>
    where
        T: Transfer<'static>,
    {
        Self::from_bytes_with(bytes, &ParcelCatalog::new())
    }

    /// The same, with the types and values that `catalog` has under the stored names.
    ///
    /// # Errors
    ///
    /// As for [`from_bytes`](Self::from_bytes), and if the catalog lacks a name.
    pub fn from_bytes_with(bytes: &[u8], catalog: &ParcelCatalog) -> Result<Self, ParcelError>
    where
        T: Transfer<'static>,
    {
        file::read(bytes, Schema::node::<Gc<'static, T>>, catalog).map(Self::holding)
    }
}

impl<T: ?Sized> Clone for Parcel<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: ?Sized> fmt::Debug for Parcel<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, objects) = (std::any::type_name::<T>(), self.0.objects);
        write!(f, "Parcel<{name}>({objects} objects)")
    }
}

// It never changes.
impl<T: ?Sized> UnwindSafe for Parcel<T> {}
impl<T: ?Sized> RefUnwindSafe for Parcel<T> {}
