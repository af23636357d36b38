//! The objects that each side of a parcel has for itself.

use super::FastMap;
use super::error::{Outcome, TypeName, failure};
use super::traits::{Form, Identity};
use crate::trace::erasure::{slot_address, to_words};
use crate::{Gc, Interner, Transfer};
use spangc_runtime::{Address, Words};
use std::any::TypeId;
use std::collections::HashMap;
use std::fmt;

/// Objects that are not copied, since the sender and the opener each have their own: a class, the globals, an
/// open file, the interner.
///
/// [`Parcel::new_with`](crate::Parcel::new_with) stops at a named object and keeps only its name.
/// [`Parcel::open_with`](crate::Parcel::open_with) puts in the object that it is given under that name,
/// which must be of the type that the pointer has. A name that the graph does not reach is not asked for.
///
/// ```
/// use spangc::{Gc, Heap, Interner, Parcel, ParcelNames, Symbol, Trace, Transfer};
///
/// #[derive(Trace, Transfer)]
/// struct Point<'gc> { class: Gc<'gc, str>, key: Gc<'gc, Symbol> }
///
/// let parcel = Heap::new().mutator().enter(|cx| {
///     let class = cx.alloc_str("the sender's class");
///     let point = cx.alloc(Point { class, key: Interner::new(cx).intern(cx, "x") });
///     Parcel::new_with(cx, point, &ParcelNames::new().object("Point", class)).unwrap()
/// });
/// Heap::new().mutator().enter(|cx| {
///     let (class, symbols) = (cx.alloc_str("the receiver's class"), Interner::new(cx));
///     let names = ParcelNames::new().object("Point", class).interner(symbols);
///     let point = parcel.open_with(cx, &names).unwrap();
///     assert!(Gc::ptr_eq(point.class, class) && point.key == symbols.intern(cx, "x"));
/// });
/// ```
#[derive(Clone, Default)]
pub struct ParcelNames<'gc> {
    objects: Vec<Named>,
    /// Stored bytes choose what is looked up here, so it has std's hasher.
    by_name: HashMap<String, usize>,
    /// Objects without a slot share an address, and are told apart by their types.
    by_address: FastMap<(Address, Option<TypeId>), usize>,
    /// It makes the type invariant, so the objects are seen at their own lifetime only.
    pub(super) interner: Option<Interner<'gc>>,
}

#[derive(Clone)]
pub(super) struct Named {
    pub name: String,
    pub identity: Identity,
    /// The pointer as the host has given it, and the type that it points to.
    pub pointer: (Words, TypeId),
    type_name: TypeName,
}

impl<'gc> ParcelNames<'gc> {
    /// No names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names an object. One that has several names is sent under the first.
    ///
    /// # Panics
    ///
    /// If the name has been given already.
    #[must_use]
    #[track_caller]
    pub fn object<T: ?Sized + Transfer<'gc>>(mut self, name: &str, object: Gc<'gc, T>) -> Self {
        let (identity, position) = (T::__Form::identify(object), self.objects.len());
        let is_new = self.by_name.insert(name.to_owned(), position).is_none();
        assert!(is_new, "the name `{name}` is given twice");
        let slotless = slot_address(&*object).is_none();
        let key = (identity.address, slotless.then_some(identity.object_type));
        self.by_address.entry(key).or_insert(position);
        self.objects.push(Named {
            name: name.to_owned(),
            identity,
            pointer: (to_words(Gc::as_ptr(object)), typeid::of::<T>()),
            type_name: TypeName::of::<T>(),
        });
        self
    }

    /// Names this side's interner.
    ///
    /// The opener's takes every symbol whose own interner is not in the parcel, so that a message's keys
    /// equal the receiver's. The sender's is not copied, and the opener's stands in for it.
    #[must_use]
    pub fn interner(self, interner: Interner<'gc>) -> Self {
        let interner = Some(interner);
        Self { interner, ..self }
    }

    pub(super) fn has_objects(&self) -> bool {
        !self.objects.is_empty()
    }

    /// `slotless` is the object's type, if it has no slot.
    pub(super) fn find(&self, address: Address, slotless: Option<TypeId>) -> Option<&Named> {
        Some(&self.objects[*self.by_address.get(&(address, slotless))?])
    }

    pub(super) fn get<'a>(names: Option<&'a Self>, name: &str) -> Outcome<&'a Named> {
        let found = names.and_then(|names| Some(&names.objects[*names.by_name.get(name)?]));
        found.ok_or_else(|| {
            failure!(
                Name,
                "the parcel needs an object named `{name}`: open it with `ParcelNames` that have one"
            )
        })
    }
}

impl Named {
    #[cold]
    pub fn is_not(&self, wanted: TypeName) -> crate::ParcelError {
        let (name, found) = (&self.name, self.type_name);
        failure!(
            Name,
            "the object named `{name}` is a `{found}`, and the parcel needs a `{wanted}`"
        )
    }
}

impl fmt::Debug for ParcelNames<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let objects = Vec::from_iter(self.objects.iter().map(|it| &it.name));
        (f.debug_struct("ParcelNames").field("objects", &objects))
            .field("interner", &self.interner)
            .finish()
    }
}
