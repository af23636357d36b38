//! Names for what bytes cannot hold: the types behind trait objects, and values that are only cloned.

use super::contents::Carried;
use super::dynamic::{Covers, View};
use super::error::{Outcome, TypeName, failure};
use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

/// Names for the parts of a [`Parcel`](crate::Parcel) that mean something only in one process, so that it can
/// be stored: the concrete types of trait objects, function pointers, and fields that are cloned.
///
/// Make it in one function, and give it to both [`to_bytes_with`](crate::Parcel::to_bytes_with) and
/// [`from_bytes_with`](crate::Parcel::from_bytes_with). Bytes can bring about no type and no value that is not
/// listed, but may put one in any place that has its type.
///
/// ```
/// use spangc::{DynTransfer, Gc, Parcel, ParcelCatalog, Trace, Transfer};
///
/// trait Native<'gc>: DynTransfer<'gc> {
///     fn call(&self, argument: f64) -> f64;
/// }
/// spangc::dyn_trace!(Native);
/// spangc::dyn_transfer!(Native);
///
/// #[derive(Trace, Transfer)]
/// struct Unary(fn(f64) -> f64);
///
/// impl Native<'_> for Unary {
///     fn call(&self, argument: f64) -> f64 { self.0(argument) }
/// }
///
/// let sqrt: fn(f64) -> f64 = f64::sqrt;
/// let catalog = ParcelCatalog::new().implementor::<dyn Native, Unary>("Unary").value("sqrt", sqrt);
/// # spangc::Heap::new().mutator().enter(|cx| {
/// let native: Gc<dyn Native> = Gc::unsize(cx.alloc(Unary(sqrt)), |it| it as _);
/// let bytes = Parcel::new(cx, native).unwrap().to_bytes_with(&catalog).unwrap();
/// let parcel = Parcel::<dyn Native>::from_bytes_with(&bytes, &catalog).unwrap();
/// assert_eq!(parcel.open(cx).unwrap().call(9.0), 3.0);
/// # });
/// ```
#[derive(Clone, Default)]
pub struct ParcelCatalog {
    views: BTreeMap<String, View>,
    view_names: HashMap<[TypeId; 2], String>,
    values: BTreeMap<String, Carried>,
    values_by_type: HashMap<TypeId, Vec<Listed>>,
}

#[derive(Clone)]
struct Listed {
    name: String,
    value: Arc<dyn Any + Send + Sync>,
    equals: fn(&dyn Any, &dyn Any) -> bool,
}

impl ParcelCatalog {
    /// An empty catalog.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lists `C` as a concrete type of the trait object `D`, which is named in
    /// [`dyn_transfer!`](crate::dyn_transfer). A type that is seen as two traits is listed for each.
    ///
    /// # Panics
    ///
    /// If another implementor has that name.
    #[must_use]
    #[track_caller]
    pub fn implementor<D: ?Sized + for<'gc> Covers<'gc, C>, C>(mut self, name: &str) -> Self {
        let view = View::of::<D, C>();
        let is_new = self.views.insert(name.to_owned(), view).is_none();
        assert!(is_new, "two implementors are named `{name}`");
        self.view_names
            .entry(view.types())
            .or_insert_with(|| name.to_owned());
        self
    }

    /// Lists a function pointer, or a value for fields that are `#[transfer(clone)]`. One that has the same
    /// type and is equal to it is stored as `name`, and comes back as a clone of it.
    ///
    /// Cast a function to the field's own pointer type. Rust may give one function several addresses, so take
    /// the pointers in the heap and those listed here from one `static` table.
    ///
    /// # Panics
    ///
    /// If another value has that name.
    #[must_use]
    #[track_caller]
    pub fn value<V: Clone + PartialEq + Send + Sync + 'static>(
        mut self,
        name: &str,
        value: V,
    ) -> Self {
        let (name, value) = (name.to_owned(), Arc::new(value));
        let carried = Carried {
            value: value.clone(),
            type_name: TypeName::of::<V>(),
            field: None,
        };
        let is_new = self.values.insert(name.clone(), carried).is_none();
        assert!(is_new, "two values are named `{name}`");
        self.values_by_type
            .entry(TypeId::of::<V>())
            .or_default()
            .push(Listed {
                name,
                value,
                equals: |ours, theirs| ours.downcast_ref::<V>() == theirs.downcast_ref(),
            });
        self
    }

    pub(super) fn name_of_view(&self, view: &View) -> Outcome<&str> {
        let name = self.view_names.get(&view.types());
        name.map(String::as_str).ok_or_else(|| {
            let [object, concrete] = view.type_names();
            failure!(
                Name,
                "the parcel has a `{concrete}` as a `{object}`: list that in a `ParcelCatalog`"
            )
        })
    }

    pub(super) fn name_of_value(&self, carried: &Carried) -> Outcome<&str> {
        let value: &dyn Any = &*carried.value;
        let mut listed = self
            .values_by_type
            .get(&value.type_id())
            .into_iter()
            .flatten();
        let found = listed.find(|it| (it.equals)(&*it.value, value));
        found.map(|it| it.name.as_str()).ok_or_else(|| {
            let place = carried
                .field
                .map(|it| format!(" in `{it}`"))
                .unwrap_or_default();
            let name = carried.type_name;
            failure!(
                Name,
                "the parcel has a `{name}`{place} that has no name: list it in a `ParcelCatalog`"
            )
        })
    }

    pub(super) fn view(&self, name: &str) -> Outcome<View> {
        let missing = || {
            failure!(
                Name,
                "the parcel needs an implementor named `{name}` in the `ParcelCatalog`"
            )
        };
        self.views.get(name).copied().ok_or_else(missing)
    }

    pub(super) fn carried(&self, name: &str) -> Outcome<Carried> {
        let missing = || {
            failure!(
                Name,
                "the parcel needs a value named `{name}` in the `ParcelCatalog`"
            )
        };
        self.values.get(name).cloned().ok_or_else(missing)
    }
}

impl fmt::Debug for ParcelCatalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("ParcelCatalog")
            .field("implementors", &self.views.keys()))
        .field("values", &self.values.keys())
        .finish()
    }
}
