//! Roots that die with their owner.
//!
//! The pointers are in a [`KeyTable`], where a key frees its slot with no barrier. That is sound since
//! reading a key shades its object: what no mutator has read in this cycle needs no marking.
//!
//! The collector comes to the slots by way of one small heap object for each [`Group`] of them. So a
//! large set is traced in pieces, and a nursery remembers only the groups that have gained an object.

use super::counted::Counted;
use super::key_table::KeyTable;
use crate::context::error::or_panic;
use crate::trace::erasure::{AnyGc, Stored};
use crate::trace::handle::handle;
use crate::trace::inspector::Inspector;
use crate::trace::shape::drops;
use crate::{AllocError, Context, Gc, GcRefCell, GcVec, Rebind, Share, Trace, Tracer};
use spangc_runtime::Address;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, mem};

/// Keeps objects alive for as long as it lives itself, each under a [`RootKey`] with no lifetime.
///
/// A closure or a future in the heap cannot hold a [`Gc`], and if it holds a [`Root`](crate::Root),
/// no cycle through it is ever freed. Give it a key, and give its owner the set. An object lives while
/// both a clone of its key and the set do, so the cycle is freed with the owner.
///
/// Put the set in the object that owns the closure. In a set that outlives the closure, such as one for
/// the whole VM, a key leaks a cycle as a root does.
///
/// It is a `Copy` handle, for one mutator. Its slots count as external memory. That of a dropped key
/// is used again, so a set has as many slots as it has ever had keys at once.
///
/// ```
/// use spangc::{Context, Gc, GcOnceCell, RootSet, Trace};
///
/// type Handler = Box<dyn for<'gc> Fn(&'gc Context, RootSet<'gc>) -> Gc<'gc, str> + Send>;
///
/// #[derive(Trace)]
/// struct OnClick(#[trace(skip)] Handler);
///
/// #[derive(Trace)]
/// struct Button<'gc> { title: Gc<'gc, str>, kept: RootSet<'gc>, on_click: GcOnceCell<OnClick> }
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let (title, kept) = (cx.alloc_str("OK"), RootSet::new(cx));
/// let button = cx.alloc(Button { title, kept, on_click: GcOnceCell::new() });
/// let this = kept.insert(cx, button);
/// let on_click = OnClick(Box::new(move |cx, kept| kept.get(cx, &this).title));
/// assert_eq!(on_click.0(cx, kept), "OK");
/// assert!(button.on_click.set(cx, on_click).is_ok()); // a cycle
///
/// let weak = cx.root_cell(cx.weak(button));
/// cx.collect();
/// assert!(weak.get(cx).is_cleared());
/// # });
/// ```
pub struct RootSet<'gc>(Gc<'gc, Roots<'gc>>);

handle!(RootSet<'gc> where);

struct Roots<'gc> {
    /// Enough for all the slots.
    groups: GcVec<'gc, GroupCell<'gc>>,
    table: Counted<KeyTable>,
}

impl Drop for Roots<'_> {
    fn drop(&mut self) {
        self.table.close();
    }
}

// SAFETY: the groups trace what is in the table, and closing that follows no pointer.
unsafe impl<'gc> Trace<'gc> for Roots<'gc> {
    const NEEDS_TRACE: bool = true;

    drops!();

    fn trace(&self, tracer: &mut Tracer) {
        self.groups.trace(tracer);
    }

    /// A snapshot or a report shows one object, whose items are the slots.
    fn __inspect(&self, to: &mut Inspector<'_>) {
        self.groups.__inspect(to);
        to.survey().add_external(self.table.bytes());
        if to.survey().is_full() {
            // SAFETY: the set is reachable, and so is every group.
            unsafe { self.table.inspect_slots(to) };
        }
    }
}

/// Borrowing it mutably is the barrier for the group's slots.
#[derive(Clone, Copy)]
struct GroupCell<'gc>(Gc<'gc, GcRefCell<Group<'gc>>>);

// SAFETY: it traces its one pointer.
unsafe impl<'gc> Trace<'gc> for GroupCell<'gc> {
    const NEEDS_TRACE: bool = true;

    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }

    fn __inspect(&self, to: &mut Inspector<'_>) {
        match to.survey().is_full() {
            // SAFETY: it is a reachable object, and has a size.
            true => unsafe { to.survey().absorb(Address::of(Gc::as_ptr(self.0))) },
            false => self.0.__inspect(to),
        }
    }
}

/// Stands for some neighbouring slots, and so for pointers with the lifetime `'gc`.
struct Group<'gc> {
    table: Counted<KeyTable>,
    number: usize,
    _objects: PhantomData<Gc<'gc, ()>>,
}

impl Group<'_> {
    const SLOTS: usize = 64;
}

// SAFETY: it traces its slots, under their lock. One gains an object only in `try_insert`, which then
// runs the barrier of the group's cell. For one that loses its object, see the top of this file.
unsafe impl<'gc> Trace<'gc> for Group<'gc> {
    const NEEDS_TRACE: bool = true;
    const __HOLDS_GC: bool = true;

    drops!();

    fn trace(&self, tracer: &mut Tracer) {
        let slots = self.number * Self::SLOTS..(self.number + 1) * Self::SLOTS;
        // SAFETY: the group has survived every collection so far, and each has traced it if need be.
        unsafe { self.table.trace_slots(slots, tracer) };
    }
}

impl<'gc> RootSet<'gc> {
    /// An empty set.
    ///
    /// # Panics
    ///
    /// Where [`try_new`](Self::try_new) fails.
    #[track_caller]
    pub fn new(cx: &'gc Context) -> Self {
        or_panic(Self::try_new(cx))
    }

    /// An empty set, or the reason that there is no room for it.
    pub fn try_new(cx: &'gc Context) -> Result<Self, AllocError> {
        cx.check_room(size_of::<KeyTable>())?;
        let (groups, table) = (GcVec::new(), Counted::try_new(KeyTable::new(cx))?);
        cx.try_alloc(Roots { groups, table }).map(Self)
    }

    /// Keeps `object` alive while both the key and this set are. Each call gives a new key.
    ///
    /// # Panics
    ///
    /// Where [`try_insert`](Self::try_insert) fails.
    #[track_caller]
    pub fn insert<T>(&self, cx: &'gc Context, object: Gc<'gc, T>) -> RootKey<T::Out>
    where
        T: ?Sized + Trace<'gc> + Rebind<'static>,
    {
        or_panic(self.try_insert(cx, object))
    }

    /// Gives `object` a key, or says why the set cannot grow.
    pub fn try_insert<T>(
        &self,
        cx: &'gc Context,
        object: Gc<'gc, T>,
    ) -> Result<RootKey<T::Out>, AllocError>
    where
        T: ?Sized + Trace<'gc> + Rebind<'static>,
    {
        Ok(RootKey {
            slot: self.occupy(cx, AnyGc::new(Gc::as_non_null(object)))?,
            table: self.0.table.clone(),
            // SAFETY: the two types differ only in a lifetime.
            object: unsafe { mem::transmute_copy(&Gc::as_ptr(object)) },
        })
    }

    fn occupy(&self, cx: &'gc Context, object: AnyGc) -> Result<usize, AllocError> {
        let (groups, table) = (&self.0.groups, &self.0.table);
        loop {
            if let Some((slot, grown)) = table.occupy(object) {
                let group = groups.get(slot / Group::SLOTS);
                // Afterwards is soon enough: the marker has a lock, and the nursery waits for a safepoint.
                drop(group.expect("every slot has a group").0.borrow_mut(cx));
                cx.pay_for(grown);
                return Ok(slot);
            }
            if table.len() == groups.len() * Group::SLOTS {
                let group = Group {
                    table: table.clone(),
                    number: groups.len(),
                    _objects: PhantomData,
                };
                groups.try_push(cx, GroupCell(cx.try_alloc(GcRefCell::new(group))?))?;
            }
            table.grow(cx)?;
        }
    }

    /// The object of `key`. It lasts until the next safepoint, even if the key is dropped.
    ///
    /// # Panics
    ///
    /// If the key is from another set.
    #[inline]
    #[track_caller]
    pub fn get<T>(&self, cx: &'gc Context, key: &RootKey<T>) -> Gc<'gc, <T as Rebind<'gc>>::Out>
    where
        T: ?Sized + Rebind<'gc>,
    {
        let is_ours = key.table.ptr_eq(&self.0.table);
        assert!(is_ours, "this key belongs to another `RootSet`");
        // SAFETY: it is such a pointer, but for the lifetime. The key and the set have both lived
        // since the object was inserted, and so has the object.
        let object: Gc<'gc, T::Out> = unsafe { mem::transmute_copy(&key.object) };
        cx.engine().hand_out(Stored(object)).0
    }
}

// SAFETY: the heap owns the set, and its objects are rebound as they are read.
unsafe impl<'a> Rebind<'a> for RootSet<'_> {
    type Out = RootSet<'a>;
}

/// Names an object in a [`RootSet`], which keeps it alive until the last clone of the key is dropped.
///
/// `T` is the object's type with `'static` for `'gc`, as in a [`Root`](crate::Root). A key may be
/// cloned, sent, and dropped or forgotten on any thread, also after its set or its heap is gone.
///
/// A key that is in a dead object is dropped when that is destroyed. So if the set lives on, the key's
/// object lasts one collection longer, and one that leads back to its own key lasts as long as the set.
///
/// ```
/// use spangc::{RootKey, RootSet};
///
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let set = cx.root_cell(RootSet::new(cx));
/// let key: RootKey<str> = set.get(cx).insert(cx, cx.alloc_str("kept"));
/// let key = cx.blocking(|| std::thread::spawn(move || key.clone()).join().unwrap());
/// cx.collect();
/// assert_eq!(set.get(cx).get(cx, &key), "kept");
/// # });
/// ```
pub struct RootKey<T: ?Sized> {
    table: Counted<KeyTable>,
    slot: usize,
    /// A copy of what is in the slot. It is `*mut` to make the key invariant.
    object: *mut T,
}

// SAFETY: only the set's mutator can follow the pointer, and the table has a lock.
unsafe impl<T: ?Sized> Send for RootKey<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized> Sync for RootKey<T> {}
// SAFETY: it is `Sync`, and gives nothing without its set, which is not `Share`.
unsafe impl<T: ?Sized> Share for RootKey<T> {}

// No user code runs while a set changes.
impl UnwindSafe for RootSet<'_> {}
impl RefUnwindSafe for RootSet<'_> {}
impl<T: ?Sized> UnwindSafe for RootKey<T> {}
impl<T: ?Sized> RefUnwindSafe for RootKey<T> {}

impl<T: ?Sized> Clone for RootKey<T> {
    fn clone(&self) -> Self {
        let table = self.table.clone();
        table.add_key(self.slot);
        Self { table, ..*self }
    }
}

impl<T: ?Sized> Drop for RootKey<T> {
    fn drop(&mut self) {
        self.table.remove_key(self.slot);
    }
}

impl<T: ?Sized> fmt::Debug for RootKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RootKey<{}>", std::any::type_name::<T>())
    }
}

// SAFETY: it is `Send` and `'static`, and its set traces its object.
unsafe impl<T: ?Sized + 'static> Trace<'_> for RootKey<T> {
    const NEEDS_TRACE: bool = false;

    drops!();

    fn trace(&self, _: &mut Tracer) {}
}

// SAFETY: it is `'static`, and left alone.
unsafe impl<T: ?Sized + 'static> Rebind<'_> for RootKey<T> {
    type Out = Self;
}
